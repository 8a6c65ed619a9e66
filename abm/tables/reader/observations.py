"""Reading a laboratory's table as observations of a scenario: which columns it has, and what their cells may hold."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.tables.columns import OF_A_CENSUS
from abm.tables.examples import example_named
from abm.tables.observations import Observable, Observations, Origin
from abm.tables.quantities import (
    DEME,
    OF_THE_WHOLE,
    TREATMENT,
    Meaning,
    Quantity,
    Unit,
    census_quantities,
    quantities_of_the_whole,
)
from abm.tables.reader.cultures import SAMPLED, TIME, WEIGHT, Cells, CultureSorter
from abm.tables.reader.titles import REPLICATE, flag, loose, split_unit, titles_named, usual_titles
from abm.tables.reader.user_table import LARGEST, Data, Pairs, UserTable, Wanted, read_user_table, rows_named
from abm.tables.reader.vocabulary import (
    SPECIES,
    THE_WHOLE,
    Heading,
    Indices,
    Vocabulary,
    demes_of,
    places_of_labels,
    with_known_labels,
)
from abm.tables.records import Floats
from abm.text import quoted, unguarded

LABELS = (REPLICATE, TREATMENT, DEME, SPECIES)
STARTS = ("scenario", "data")
CODES_FOR_MISSING = (-99, -999, -9999)
FEW = 5  # individuals, by which even a count of nobody may err
MOST_DECIMALS = 6


def read_observations(
    data: Data,
    scenario: Scenario,
    *,
    column: Pairs | None = None,
    where: Pairs | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    start: str = "scenario",
    treatment: str | None = None,
    treated: Mapping[str, Scenario] | None = None,
) -> Observations:
    """`treated` has the scenario under each of its treatments, whose columns and durations may be their own.

    Every column that is read is an observable, even one that follows from others, as `p_a` does from `p_A`.
    """
    if start not in STARTS:
        raise InputError(f"`start` is scenario or data, not {quoted(start)}.")
    if treatment is not None and treatment not in scenario.treatments:
        raise InputError(f"There is no treatment {quoted(treatment)}. {suggest(str(treatment), scenario.treatments)}")
    variants = {name: (treated or {}).get(name or "", scenario) for name in scenario.treatments or [None]}
    vocabulary = Vocabulary(each for variant in variants.values() for each in _quantities(variant))
    wanted = partial(_wanted, vocabulary)
    example = example_named(data)
    path = example.path if example else data
    table = read_user_table(path, wanted, column=column, where=where, sheet=sheet, decimal=decimal)
    if example:
        table = replace(table, source=example.path.stem, notes=(f"The data are from {example.credit}.", *table.notes))
    table = with_known_labels(table, scenario, () if treatment else scenario.treatments)
    headings = vocabulary.headings_read(table)
    notes = [*table.notes, *_notes_on_columns(table, scenario, headings)]
    table, treatments = _by_treatment(table, scenario, treatment, notes)
    origin = _origin(table, headings, start)
    species, demes = places_of_labels(table, SPECIES, vocabulary.species), demes_of(table, scenario.demes)
    found = [_cells(table, vocabulary, heading, species, demes, notes) for heading in headings]
    cells = Cells(*map(np.concatenate, zip(*found, strict=True)))
    _check_treatments_have(table, vocabulary, cells, treatments, variants)
    # In the trajectories' order: by deme, with the whole first, and then by species and column.
    count = len(vocabulary.quantities)
    cells = cells._replace(observable=(demes[cells.place] - THE_WHOLE) * count + cells.observable)
    sorter = CultureSorter(table, origin, variants, treatments, [species, demes], notes)
    codes, groups = sorter.sorted(cells)
    observables = (Observable(vocabulary.quantities[k % count], k // count - 1 if k >= count else None) for k in codes)
    return Observations(table.source, origin, tuple(observables), groups, tuple(dict.fromkeys(notes)))


def _quantities(scenario: Scenario) -> list[Quantity]:
    def rank(quantity: Quantity) -> int:
        return OF_A_CENSUS.index(quantity.meaning if quantity.meaning in OF_A_CENSUS else Meaning.MEAN)

    found = []
    for species in scenario.species:
        found += sorted(census_quantities(scenario, species, species.observe), key=rank)
        found += quantities_of_the_whole(scenario, species)
    return found


def _wanted(vocabulary: Vocabulary, titles: Sequence[str]) -> Wanted:
    headings = vocabulary.headings(titles)
    aliases = {title: str(heading) for title, heading in headings.items()}
    has_before = any(heading.before for heading in headings.values())
    spare = [title for title in titles if title not in headings]
    present = {loose(split_unit(title)[0]) for title in spare}
    for name in [] if has_before else [TIME, REPLICATE]:
        if name not in present and len(usual := usual_titles(name, spare)) == 1:
            aliases[usual[0]] = name
    example = vocabulary.example
    seen = [str(heading) for heading in headings.values() if not heading.before]
    required, advice = [*([] if has_before else [TIME]), *(seen[:1] or [example])], []
    timed = TIME in present or TIME in aliases.values()
    if not seen:
        advice.append(vocabulary.choices)
    if not seen and timed:
        advice.append(f"If each replicate has a column, name them all: --column {example}=TITLE,TITLE.")
    if not (has_before or timed):
        began = flag("column", f"before.{example}", next(iter(usual_titles("before", spare)), "TITLE"))
        advice.append(f"If each row is a replicate that was counted once, it needs no time: give {began}.")
        advice.append("A table with a column for each time must first be reshaped, to a row for each.")
    optional = dict.fromkeys([TIME, *LABELS, SAMPLED, WEIGHT, *map(str, headings.values()), *vocabulary.names])
    others = [name for name in optional if name not in required]
    return Wanted(required, others, LABELS, (SAMPLED, WEIGHT), aliases=aliases, advice=" ".join(advice))


def _notes_on_columns(table: UserTable, scenario: Scenario, headings: Sequence[Heading]) -> list[str]:
    notes = [f"Ignored columns: {titles_named(table.ignored)}."] if table.ignored else []
    if table.is_guess(TIME):
        notes.append(f"Column {quoted(table.theirs[TIME])} was taken as `time`.")
    if table.theirs.get(Meaning.NUMBER.column()) == "n" and SAMPLED not in table.frame and len(headings) > 1:
        notes.append("Column `n` was taken as `N`, the whole population. A sample's gene copies are `sampled`.")
    if scenario.demes and DEME not in table.frame:
        notes.append("The table has no `deme` column, so it was read as of all demes together.")
    return notes


def _by_treatment(
    table: UserTable, scenario: Scenario, chosen: str | None, notes: list[str]
) -> tuple[UserTable, Indices]:
    """The rows to use, and each one's place among the scenario's treatments."""
    frame, names = table.frame, scenario.treatments
    labels = [*frame[TREATMENT].dropna().unique()] if TREATMENT in frame else []
    if not names:
        if len(labels) > 1:
            cause = (
                f"the scenario has no treatments, and the table has {titles_named(labels)}. Give it a table "
                f"[treatments.NAME] for each, or keep one with {flag('where', table.theirs[TREATMENT], labels[0])}."
            )
            raise table.mistake(frame.index[(frame[TREATMENT] == labels[1]).argmax()], TREATMENT, cause)
        if labels:
            notes.append(f"The scenario has no treatments, so the table's one, {quoted(labels[0])}, was ignored.")
        return table, np.zeros(len(frame), np.intp)
    if not labels:
        name = chosen or str(scenario.control)
        advice = "" if chosen else " --treatment chooses another."
        notes.append(f"No column `treatment` was read, so every row was taken as under {quoted(name)}.{advice}")
        return table, np.full(len(frame), names.index(name))
    if (empty := frame[TREATMENT].isna()).any():
        raise table.mistake(empty.idxmax(), TREATMENT, f"name the treatment in every row. {suggest('', names)}")
    if chosen is not None:
        own = [label for label in labels if unguarded(label) == chosen]
        if not own:
            raise InputError(f"{table.source} has no rows of {quoted(chosen)}. It has {titles_named(labels)}.")
        if others := [label for label in labels if label not in own]:
            notes.append(f"Only the rows of {quoted(chosen)} were used, and not those of {titles_named(others)}.")
        table = replace(table, frame=frame[frame[TREATMENT].isin(own)])
    return table, places_of_labels(table, TREATMENT, names)


def _origin(table: UserTable, headings: Sequence[Heading], start: str) -> Origin:
    before = [str(heading) for heading in headings if heading.before]
    if start == "scenario":
        return "before" if before else "scenario"
    if before:
        raise InputError(
            f"{table.source} says in {quoted(before[0])} how each replicate began. Leave out --start data."
        )
    if WEIGHT in table.frame:
        raise InputError(
            f"{table.source} has a `weight`, so each row is seen only once and none is a first row. "
            "Leave out --start data, or leave that column unread with --column weight=."
        )
    return "data"


def _cells(
    table: UserTable, vocabulary: Vocabulary, heading: Heading, species: Indices, demes: Indices, notes: list[str]
) -> Cells:
    """Those of one column that are not empty."""
    name, quantities = str(heading), vocabulary.quantities_in(table, heading, species)
    values, sampled = table.frame[name].to_numpy(), np.full(len(table.frame), np.nan)
    quantity = vocabulary.quantities[quantities.max()]
    table.refuse(np.abs(values) > LARGEST, name, f"is over the limit of {LARGEST:g}. Use a larger unit.")
    if quantity.meaning in OF_THE_WHOLE:  # an estimate of Fst may lie below 0, and is no binomial sample
        table.refuse(~np.isnan(values) & (demes != THE_WHOLE), name, "is of all demes together, but its row names one.")
    elif quantity.unit is Unit.SHARE:
        formula = table.theirs[name] if not re.search(r"[-+]", table.theirs[name]) else f"({table.theirs[name]})"
        advice = (
            f"If it is a percentage, give {flag('column', name, formula + '/100')}; if a count, divide it likewise."
        )
        table.refuse((values < -1e-9) | (values > 1 + 1e-9), name, f"is not a frequency, from 0 to 1. {advice}")
        values = values.clip(0, 1)
        if SAMPLED in table.frame and not heading.before:
            sampled = table.frame[SAMPLED].to_numpy()
            notes += _not_whole_copies(table, name, values, sampled)
    elif quantity.scales:
        absurd = (values < -np.nanmax(values, initial=FEW)) | np.isin(values, CODES_FOR_MISSING)
        table.refuse(absurd, name, "is too far below 0 for a count. Write NA if it is missing.")
    places = np.flatnonzero((quantities >= 0) & (sampled != 0))
    return Cells(places, quantities[places], values[places], sampled[places], np.full(len(places), heading.before))


def _not_whole_copies(table: UserTable, name: str, values: Floats, sampled: Floats) -> list[str]:
    rounding = np.full(len(values), 10.0**-MOST_DECIMALS)
    for decimals in range(MOST_DECIMALS, 0, -1):
        rounding[np.abs(values - values.round(decimals)) < 1e-12] = 10.0**-decimals / 2
    copies = values * sampled
    if not (odd := np.abs(copies - copies.round()) > rounding * sampled + 1e-9).any():
        return []
    return [
        f"In {rows_named(table.frame.index[odd].unique().tolist())}, {quoted(name)} times `sampled` is not a whole "
        f"number of gene copies (the first is {copies[odd][0]:.4g}), so the nearest was used. Check `sampled`: "
        "a diploid has two copies."
    ]


def _check_treatments_have(
    table: UserTable, vocabulary: Vocabulary, cells: Cells, treatments: Indices, variants: Mapping[str | None, Scenario]
) -> None:
    for place, (name, variant) in enumerate(variants.items()):
        own = set(_quantities(variant))
        lacking = np.array([each not in own for each in vocabulary.quantities])
        if (faulty := lacking[cells.observable] & (treatments[cells.place] == place)).any():
            quantity = vocabulary.quantities[cells.observable[faulty][0]]
            cause = f"treatment {quoted(name)} has no {quantity}. Leave the cell empty."
            raise table.mistake(table.frame.index[cells.place[faulty][0]], quantity.name, cause)
