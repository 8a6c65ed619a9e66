"""Sorting the cells of a table of observations into cultures, and each culture's into censuses."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import InputError
from abm.model.expression import uses
from abm.model.scenario import Scenario, life_cycle_formulas
from abm.model.schedule import DECIMALS
from abm.tables.observations import Cultures, Origin
from abm.tables.reader.titles import REPLICATE, flag, loose, titles_named
from abm.tables.reader.user_table import UserTable, rows_named
from abm.tables.reader.vocabulary import Indices
from abm.tables.records import Floats
from abm.text import quoted

TIME, SAMPLED, WEIGHT = "time", "sampled", "weight"
CALENDAR = 1500, 2200  # years
MAY_BE_A_COUNT = ("pop", "population")
MOST_CELLS = 20_000_000  # of the cultures' arrays, in which each is as long as the longest

Mask = NDArray[np.bool_]


class Cells(NamedTuple):
    """Those that are not empty, side by side."""

    place: Indices  # among the rows of the table's frame
    observable: Indices
    value: Floats
    sampled: Floats
    before: Mask

    def only(self, kept: Mask) -> "Cells":
        return Cells._make(part[kept] for part in self)


class CultureSorter:
    """Its arrays have an entry for each row of the frame. What it skips or assumes, it adds to the notes."""

    def __init__(
        self,
        table: UserTable,
        origin: Origin,
        variants: Mapping[str | None, Scenario],
        treatments: Indices,
        subjects: Sequence[Indices],  # the species and the deme, each -1 if the row names none
        notes: list[str],
    ) -> None:
        self.table, self.origin, self.variants, self.notes = table, origin, variants, notes
        self.treatments, self.subjects = treatments, subjects
        self.rows, frame = table.frame.index.to_numpy(), table.frame
        durations = np.array([variant.duration for variant in variants.values()], float)[treatments]
        self.duration, self.timed = durations.max(), TIME in frame
        self.times = frame[TIME].to_numpy().round(DECIMALS) if self.timed else durations
        self.weights = frame[WEIGHT].to_numpy() if WEIGHT in frame else np.full(len(frame), np.nan)
        self.labels = frame[REPLICATE].fillna("").to_numpy(object) if REPLICATE in frame else np.full(len(frame), "")

    def sorted(self, cells: Cells) -> tuple[list[int], tuple[Cultures, ...]]:
        """The observables that are left with any cell, and the cultures of each treatment that has any."""
        cells = self._without_skipped_rows(cells)
        used, seen = self._rows_with(cells), self._rows_with(cells.only(~cells.before))
        self._check_times(seen)
        cultures, names = self._cultures(used)
        self._check_no_row_repeats(cultures, seen)
        cells = cells.only(self._complete(cultures, cells)[cells.place])
        self._check_any(cells)
        if self.origin == "data":
            firsts = self._over_culture("min", cultures, seen)
            self._note_unlike_beginnings(firsts, self._rows_with(cells))
            self.times = (self.times - firsts).round(DECIMALS)
        if next(iter(self.variants.values())).discrete and self.timed:
            cause = "is not a whole number of the scenario's steps. Convert the times, as in --column time=day/7."
            self.table.refuse(seen & (self.times % 1 > 0), TIME, cause)
        codes, columns = np.unique(cells.observable, return_inverse=True)
        cells, groups = cells._replace(observable=columns), []
        for place, treatment in enumerate(self.variants):
            if (own := self.treatments[cells.place] == place).any():
                groups.append(self._gathered(treatment, cells.only(own), cultures, names, len(codes)))
        if SAMPLED in self.table.frame and np.isnan(cells.sampled).all():
            self.notes.append("Column `sampled` was ignored, since no row has both it and a frequency.")
        return codes.tolist(), tuple(groups)

    def _note_unlike_beginnings(self, firsts: Floats, used: Mask) -> None:
        for place, scenario in enumerate(self.variants.values()):
            own = np.unique(firsts[used & (self.treatments == place)])
            if len(own) > 1 and _has_a_calendar(scenario):
                self.notes.append(
                    f"Replicates begin at different times, from {own[0]:g} to {own[-1]:g}, but each meets the "
                    "scenario's seasons and events as if it began at time 0. If they shared one calendar, that is "
                    "wrong: give each beginning a treatment, with those times shifted."
                )
                return

    def _rows_with(self, cells: Cells) -> Mask:
        return np.bincount(cells.place, minlength=len(self.rows)) > 0

    def _over_culture(self, reducer: str, cultures: Indices, seen: Mask) -> Floats:
        """Of the times of each row's culture."""
        return np.asarray(pd.Series(np.where(seen, self.times, np.nan)).groupby(cultures).transform(reducer), float)

    def _skip(self, skipped: Mask, reason: str) -> None:
        if skipped.any():
            self.notes.append(f"Skipped {rows_named(np.unique(self.rows[skipped]).tolist())}: {reason}.")

    def _check_any(self, cells: Cells) -> None:
        if cells.before.all():
            raise InputError(" ".join([f"{self.table.source} has no observation that can be used.", *self.notes]))

    def _without_skipped_rows(self, cells: Cells) -> Cells:
        used = self._rows_with(cells)
        self._skip(~np.isin(self.rows, self.rows[used]), "nothing was observed")
        unweighted = np.isnan(self.weights) & (self.labels == "") & (~np.isnan(self.weights)).any()
        self._skip(used & unweighted, "no `weight`")
        cells = cells.only(~(unweighted | (self.weights == 0))[cells.place])
        self._check_any(cells)
        return cells

    def _check_times(self, seen: Mask) -> None:
        if not self.timed:
            return
        table, first, last = self.table, self.times[seen].min(), self.times[seen].max()
        table.check_magnitudes([TIME, *([WEIGHT] if WEIGHT in table.frame else [])])
        if (untimed := seen & np.isnan(self.times)).any():
            raise table.mistake(self.rows[untimed.argmax()], TIME, "the row has observations, so give its time.")
        if self.origin == "data":
            return
        shifted = flag("column", TIME, f"{table.theirs[TIME]}{-first:+g}")
        advice = f"Count from the first with {shifted}"
        advice += "." if self.origin == "before" else ", or fit each replicate from its first row with --start data."
        table.refuse(seen & (self.times < 0), TIME, f"is negative, and a scenario begins at time 0. {advice}")
        if max(CALENDAR[0], self.duration) < first <= last < CALENDAR[1]:
            cause = f"looks like a calendar year, and a scenario begins at time 0. {advice}"
            table.refuse(seen & (self.times == first), TIME, cause)

    def _cultures(self, used: Mask) -> tuple[Indices, list[str]]:
        """Each row's culture, and their names. Named ones are in the order of their names, whatever the rows' is."""
        table, alone = self.table, ~np.isnan(self.weights)
        if table.is_guess(REPLICATE) and not alone[used].all():
            title = table.theirs[REPLICATE]
            if loose(title) in MAY_BE_A_COUNT and not self._repeats(self.treatments, used).any():
                self.labels = np.full(len(self.rows), "")
                self.notes.append(f"Column {quoted(title)} was ignored, since it may be a count or a name.")
            else:
                self.notes.append(f"Column {quoted(title)} was taken as `replicate`.")
        unnamed = self.labels == ""
        if not self.timed:  # a replicate may still have a row for each species or deme
            alone |= unnamed | all((each < 0).all() for each in self.subjects)
        if (faulty := used & ~alone & unnamed).any() and (used & ~alone & ~unnamed).any():
            cause = "name the replicate in every row, even where it is the same as above."
            raise table.mistake(self.rows[faulty.argmax()], REPLICATE, cause)
        names = sorted(set(self.labels[~alone].tolist()), key=_natural_order)
        cultures = pd.Index(names, dtype=object).get_indexer(self.labels)
        cultures[alone] = len(names) + np.arange(alone.sum())
        names = [name or "1" for name in names] + [f"row {row}" for row in self.rows[alone]]
        return cultures * len(self.variants) + self.treatments, [name for name in names for _ in self.variants]

    def _keys(self, cultures: Indices) -> pd.DataFrame:
        return pd.DataFrame(dict(enumerate([cultures, self.times, *self.subjects])))

    def _repeats(self, cultures: Indices, seen: Mask) -> Mask:
        repeats = np.zeros(len(seen), bool)
        repeats[seen] = self._keys(cultures)[seen].duplicated()
        return repeats

    def _check_no_row_repeats(self, cultures: Indices, seen: Mask) -> None:
        if not (repeats := self._repeats(cultures, seen)).any():
            return
        keys, table = self._keys(cultures), self.table
        twins = self.rows[seen & (keys == keys.iloc[repeats.argmax()]).all(axis="columns").to_numpy()]
        first, second = twins[:2]
        apart = table.telling_apart(first, second)
        title, label = next(iter(apart.items()), ("TITLE", "VALUE"))
        joined = f"{table.theirs[REPLICATE]}+{title}" if REPLICATE in table.theirs else title
        differ = f"They differ in {titles_named(apart)}." if apart else "No other column tells them apart."
        kept = flag("where", title, label)
        cause = (
            f"row {first} is of the same replicate and time already. {differ} If they are of two cultures, give "
            f"{flag('column', REPLICATE, joined)}; to keep only some rows, give {kept}."
        )
        raise table.mistake(second, TIME if self.timed else REPLICATE, cause)

    def _complete(self, cultures: Indices, cells: Cells) -> Mask:
        """By row: whether its culture has both a beginning and a later census."""
        used, seen = self._rows_with(cells), self._rows_with(cells.only(~cells.before))
        if self.origin == "data":
            kept = self._over_culture("nunique", cultures, seen) > 1
            self._skip(used & ~kept, "with --start data, a replicate that was counted only once tells nothing")
            return kept
        counted = np.isin(cultures, cultures[seen])
        self._skip(used & ~counted, "nothing was observed after the beginning")
        if self.origin == "scenario":
            return counted
        begun = np.isin(cultures, cultures[cells.place[cells.before]])
        self._skip(used & counted & ~begun, "what the replicate began with is missing")
        return counted & begun

    def _gathered(
        self, treatment: str | None, cells: Cells, cultures: Indices, names: Sequence[str], width: int
    ) -> Cultures:
        chosen, first, culture = np.unique(cultures[cells.place], return_index=True, return_inverse=True)
        later, own = cells.only(~cells.before), culture[~cells.before]
        moments, moment = np.unique(self.times[later.place], return_inverse=True)
        censuses, census = np.unique(own * len(moments) + moment, return_inverse=True)
        census -= np.searchsorted(censuses, own * len(moments))
        shape = len(chosen), int(census.max()) + 1, width
        if np.prod(shape, dtype=float) > MOST_CELLS:
            raise InputError(
                f"{self.table.source} has {shape[0]:,} replicates, of up to {shape[1]:,} censuses of {width:,} values, "
                f"which passes the limit of {MOST_CELLS:,} in all. Keep some with --where."
            )
        times, before = np.full(shape[:2], np.nan), np.full((len(chosen), width), np.nan)
        values, sampled, rows = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, -1, np.int64)
        at = own, census, later.observable
        times[at[:2]], sampled[at], rows[at] = self.times[later.place], later.sampled, self.rows[later.place]
        self._fill(
            values,
            at,
            later,
            "another column gives the same quantity another value. Leave one unread with --column TITLE=.",
        )
        began = cells.only(cells.before)
        cause = "the replicate began otherwise in another row. Tell cultures apart with --column replicate=TITLE."
        self._fill(before, (culture[cells.before], began.observable), began, cause)
        if self.origin == "data":
            before = values[:, 0].copy()
        weights = np.nan_to_num(self.weights[cells.place[first]], nan=1)
        return Cultures(treatment, tuple(names[each] for each in chosen), weights, times, values, sampled, rows, before)

    def _fill(self, array: Floats, at: tuple[Indices, ...], cells: Cells, conflict: str) -> None:
        array[at] = cells.value
        if (differs := array[at] != cells.value).any():
            row = self.rows[cells.place[differs][0]]
            raise InputError(f"{self.table.source}, row {row}: beside its {cells.value[differs][0]:g}, {conflict}")


def _has_a_calendar(scenario: Scenario) -> bool:
    formulas = (*scenario.environment.values(), *life_cycle_formulas(scenario))
    dated = any(event.at > 0 and event.every != 1 for event in scenario.events)
    return dated or any(uses(each, "t", "measured") for each in formulas)


def _natural_order(name: str) -> list[Any]:
    """So that vial 10 follows vial 9."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)] + [name]
