"""A user's table as a prediction: one value of a quantity at each time."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS
from abm.studies.validate.places import in_deme
from abm.tables.quantities import DEME, Quantity
from abm.tables.reader.titles import flag
from abm.tables.reader.user_table import Data, UserTable, Wanted, read_user_table
from abm.tables.reader.vocabulary import SPECIES, Vocabulary, demes_of, places_of_labels, with_known_labels
from abm.text import quoted

Reading = Mapping[str, Any]  # the reader's own arguments
HUGE = 1e100  # as wrong as any larger number, and its square can be worked out


class PredictedTable(NamedTuple):
    cells: pd.DataFrame  # by time, up to the scenario's duration, with a column for each of `quantities`
    quantities: list[Quantity]
    last_time: float  # of all its rows
    titles: Sequence[str]
    notes: list[str]


def read_prediction(data: Data, scenario: Scenario, known: Sequence[Quantity], reading: Reading) -> PredictedTable:
    vocabulary, demes = Vocabulary(known), scenario.demes
    table = with_known_labels(read_user_table(data, partial(_wanted, vocabulary), **reading), scenario)
    times, names = table.frame["time"].round(DECIMALS), vocabulary.names
    notes = [*table.notes, *(f"Column {quoted(name)} was ignored. {suggest(name, names)}" for name in table.ignored)]
    if late := int((times > scenario.duration).sum()):
        notes.append(f"Rows after the scenario's duration were ignored: {late:,} of them.")
    if demes and DEME not in table.frame:
        notes.append("The table has no `deme` column, so it was read as of all demes together. No deme was tested.")
    cells = _cells(table, vocabulary, times, scenario)
    if (cells := cells[cells["time"] <= scenario.duration]).empty:
        raise InputError(
            f"{table.source} predicts nothing from time 0 to {scenario.duration:g}. "
            f"Give values in any of the columns {', '.join(names[:12])}."
        )
    by_time = cells.pivot(index="time", columns=["quantity", DEME], values="value").sort_index().sort_index(axis=1)
    found = ((vocabulary.quantities[place], int(deme)) for place, deme in by_time.columns)
    quantities = [in_deme(each, deme, demes.labels[deme]) if demes and deme >= 0 else each for each, deme in found]
    by_time = by_time.set_axis(range(len(quantities)), axis="columns").clip(-HUGE, HUGE)
    return PredictedTable(by_time, quantities, float(times.max()), table.titles, notes)


def _wanted(vocabulary: Vocabulary, titles: Sequence[str]) -> Wanted:
    aliases = {title: str(heading) for title, heading in vocabulary.headings(titles).items() if not heading.before}
    required = ["time", next(iter(aliases.values()), vocabulary.example)]
    optional = dict.fromkeys([SPECIES, DEME, *vocabulary.names, *aliases.values()])
    others = [name for name in optional if name not in required]
    return Wanted(required, others, (SPECIES, DEME), aliases=aliases, advice="" if aliases else vocabulary.choices)


def _cells(table: UserTable, vocabulary: Vocabulary, times: pd.Series, scenario: Scenario) -> pd.DataFrame:
    """A row for each that is not empty, indexed by the user's row."""
    species, demes = places_of_labels(table, SPECIES, vocabulary.species), demes_of(table, scenario.demes)
    for faulty, cause in (
        (~(times >= 0), "give a time, from 0 up."),
        ((times % 1 > 0) & scenario.discrete, "the scenario counts generations, so times are whole numbers."),
    ):
        if faulty.any():
            raise table.mistake(faulty.idxmax(), "time", cause)
    keys = pd.DataFrame({"time": times, DEME: demes})
    _check_one_row_each(table, keys.assign(species=species), scenario)
    cells = pd.concat(
        keys.assign(quantity=vocabulary.quantities_in(table, heading, species), value=table.frame[str(heading)])
        for heading in vocabulary.headings_read(table)
    )
    cells = cells[cells["quantity"] >= 0].drop_duplicates()
    if (twice := cells.duplicated(["time", DEME, "quantity"])).any():
        quantity = vocabulary.quantities[cells["quantity"][twice.to_numpy()].iloc[0]]
        raise table.mistake(twice.idxmax(), quantity.name, f"{quantity} has another value at this time. Keep one.")
    return cells


def _check_one_row_each(table: UserTable, keys: pd.DataFrame, scenario: Scenario) -> None:
    if not (twice := keys.duplicated()).any():
        return
    second = twice.idxmax()
    first = keys.index[np.argmax((keys == keys.loc[second]).all(axis="columns"))]
    cause = f"this species has a row for this time{' and deme' if scenario.demes else ''} already."
    if apart := table.telling_apart(first, second):
        title, label = next(iter(apart.items()))
        cause += f" It differs from row {first} in {quoted(title)}: {flag('where', title, label)} keeps one."
    cause += (
        " Replicates are observations, not a prediction: judge the scenario by them with `abm fit --scenario`, "
        "or average them at each time."
    )
    raise table.mistake(second, "time", cause)
