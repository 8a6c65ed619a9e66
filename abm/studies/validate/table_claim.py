"""A user's own prediction, from a table or from a function that returns one."""

import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, record_times
from abm.studies.validate.claim import Table
from abm.studies.validate.counts import per_unit_of_scale
from abm.studies.validate.quantities import Quantity, all_quantities
from abm.tables.reader.user_table import Data, UserTable, Wanted, read_user_table
from abm.tables.records import Floats
from abm.text import quoted

Function = Callable[[Scenario, Floats], Any]
HUGE = 1e100  # as wrong as any larger number, and its square can be worked out


def function_claim(scenario: Scenario, agents: Mapping[str, type], function: Function) -> Table:
    label = f"the function {getattr(function, '__name__', 'given')}"
    times = record_times(scenario)
    try:
        frame = function(scenario, times.astype(int) if scenario.discrete else times)
    except (Exception, SystemExit) as error:
        lines = [*traceback.format_tb(error.__traceback__)[1:][-3:], *traceback.format_exception_only(error)]
        raise InputError(f"Called as function(scenario, times), {label} failed:\n{''.join(lines).rstrip()}") from None
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(
            f"--against: {label} returned {type(frame).__name__}. "
            "Return a pandas DataFrame with the columns `time`, `species` and, say, `N`."
        )
    return table_claim(scenario, agents, frame, label)


def table_claim(scenario: Scenario, agents: Mapping[str, type], data: Data, label: str | None = None) -> Table:
    known = all_quantities(scenario, agents)
    names = list(dict.fromkeys(each.name for each in known))
    required = ["time"] if len(scenario.species) == 1 else ["time", "species"]
    optional = [name for name in ("species", *names) if name not in required]
    table = read_user_table(data, Wanted(required, optional, text=["species"]))
    frame = _checked(table, scenario)
    notes = [*table.notes, *(f"Column {quoted(name)} was ignored. {suggest(name, names)}" for name in table.ignored)]
    if late := int((frame["time"] > scenario.duration).sum()):
        notes.append(f"Rows after the scenario's duration were ignored: {late:,} of them.")
    cells = _cells(table, frame[frame["time"] <= scenario.duration], known)
    if not cells:
        raise InputError(
            f"{table.source} predicts nothing from time 0 to {scenario.duration:g}. "
            f"Give values in any of the columns {', '.join(names[:12])}."
        )
    by_time = pd.DataFrame(dict(enumerate(cells.values()))).sort_index().clip(-HUGE, HUGE)
    label = label or (os.fspath(data) if isinstance(data, str | os.PathLike) else "the table")
    claim = Table(label, by_time, list(cells), float(frame["time"].max()), notes)
    return per_unit_of_scale(claim, scenario, table.titles, data)


def _checked(table: UserTable, scenario: Scenario) -> pd.DataFrame:
    names = [species.name for species in scenario.species]
    frame = table.frame.assign(time=table.frame["time"].round(DECIMALS))
    frame = frame if "species" in frame else frame.assign(species=names[0])
    times, strangers = frame["time"], frame["species"][~frame["species"].isin(names)]
    stranger = str(next(iter(strangers.fillna("")), ""))
    for faulty, column, cause in (
        (~(times >= 0), "time", "give a time, from 0 up."),
        ((times % 1 > 0) & scenario.discrete, "time", "the scenario counts generations, so times are whole numbers."),
        (~frame["species"].isin(names), "species", f"there is no {quoted(stranger)}. {suggest(stranger, names)}"),
        (frame.duplicated(["time", "species"]), "time", "this species has a row for this time already. Keep one."),
    ):
        if faulty.any():
            raise table.mistake(faulty.idxmax(), column, cause)
    return frame


def _cells(table: UserTable, frame: pd.DataFrame, known: Sequence[Quantity]) -> dict[Quantity, pd.Series]:
    cells, applicable = {}, set(known)
    for species, rows in frame.groupby("species", sort=False):
        for name in rows.columns.drop(["time", "species"]):
            if not len(given := rows[name].dropna()):
                continue
            if Quantity(species, name) not in applicable:
                raise table.mistake(given.index[0], name, f"species {quoted(species)} has none. Leave the cell empty.")
            cells[Quantity(species, name)] = given.set_axis(rows["time"][given.index])
    return cells
