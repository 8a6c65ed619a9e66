"""A table of competition experiments: starting numbers, and how they changed in one step."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.tables.reader.headers import loose, split_unit
from abm.tables.reader.user_table import UserTable, Wanted, rows_named
from abm.text import quoted

SUFFIXED = re.compile(r"(.+?)[\s_.\-–]+(change|se)", re.IGNORECASE)
LARGEST = 1e20  # products of several numbers stay within a float's range


@dataclass(frozen=True)
class Columns:
    """The titles of one species' columns."""

    number: str
    change: str
    se: str | None


@dataclass(frozen=True)
class Series:
    """What the table says of one species."""

    name: str
    rows: pd.DataFrame  # `own`, `rival`, `change` and `weight`, indexed by the user's row numbers
    left_out: Mapping[int, str]  # the reason for each of the other rows
    weights: str  # their formula
    alone: bool  # the table has no other species

    def without(self, rows: Iterable[int], reason: str) -> "Series":
        reasons = dict.fromkeys(rows, reason)
        return replace(self, rows=self.rows.drop(index=list(reasons)), left_out={**self.left_out, **reasons})


@dataclass(frozen=True)
class Experiment:
    series: tuple[Series, ...]  # one species or two
    starts: pd.DataFrame  # a column for each species, in every row of the table
    changes: pd.DataFrame  # likewise
    notes: tuple[str, ...]

    @property
    def largest(self) -> np.ndarray:
        return self.starts.max().to_numpy()


def species_columns(titles: Sequence[str]) -> list[Columns]:
    """Each species that has both a column of its own and one of its change, in the order of the former."""
    bare = {title: split_unit(title)[0] for title in titles}
    suffixed = [found for name in dict.fromkeys(bare.values()) if (found := SUFFIXED.fullmatch(name))]
    by_spelling = {loose(name): name for name in [*bare.values(), *titles]}
    owned: dict[str, dict[str, str]] = {"change": {}, "se": {}}
    for found in suffixed:
        stem = found[1] if found[1] in bare else by_spelling.get(loose(found[1]))
        if stem:
            owned[found[2].lower()].setdefault(stem, found[0])
    names = dict.fromkeys(name for title in titles for name in (title, bare[title]) if name in owned["change"])
    return [Columns(name, owned["change"][name], owned["se"].get(name)) for name in names]


def competition_columns(titles: Sequence[str]) -> Wanted:
    species = species_columns(titles)
    if not species:
        stems = [found[1] for title in titles if (found := SUFFIXED.fullmatch(title)) and found[2].lower() == "change"]
        name = stems[0] if stems else "<species>"
        return Wanted((name, f"{name}_change"), [title for title in titles if loose(title) == "replicates"])
    required = [title for each in species for title in (each.number, each.change)]
    return Wanted(required, [*(each.se for each in species if each.se), "replicates"], counts=("replicates",))


def read_experiment(table: UserTable, weighted: bool) -> Experiment:
    species = species_columns(table.titles)
    _check_species(table, species)
    _check_values(table, species)
    names = [each.number for each in species]
    starts = table.frame[names]
    changes = table.frame[[each.change for each in species]].set_axis(names, axis="columns")
    series = tuple(_series(table, each, starts, weighted) for each in species)
    return Experiment(series, starts, changes, tuple(_notes(series, weighted)))


def left_out_notes(left_out: Mapping[int, str], whose: str = "") -> list[str]:
    """A sentence for each reason."""
    by_reason: dict[str, list[int]] = {}
    for row, reason in sorted(left_out.items()):
        by_reason.setdefault(reason, []).append(row)
    owner = f" for {whose}" if whose else ""
    return [f"Left out {rows_named(rows)}{owner}: {reason}." for reason, rows in by_reason.items()]


def check_magnitudes(table: UserTable) -> None:
    for name, column in table.frame.items():
        table.refuse(column.abs() > LARGEST, name, f"is over the limit of {LARGEST:g}. Use a larger unit.")
        if 0 < column.abs().max() < 1 / LARGEST:
            table.refuse(column.abs() > 0, name, f"is under the limit of {1 / LARGEST:g}. Use a smaller unit.")


def _check_species(table: UserTable, species: Sequence[Columns]) -> None:
    if len(species) > 2:
        names = ", ".join(quoted(each.number) for each in species[:10])
        raise InputError(f"{table.source} has the species {names}, and the models take one or two. Fit a pair.")
    # A slip in a title must not turn two species into one.
    ignored = table.ignored[:100] if len(species) == 1 else ()
    for title in ignored:
        stem = next((other for other in ignored if _nearly_change_of(other, title)), None)
        if (found := SUFFIXED.fullmatch(split_unit(title)[0])) and found[1] != species[0].change:
            stem = found[1]
        if stem:
            raise InputError(
                f"{table.source}, column {quoted(title)}: a second species needs both {quoted(stem)} and "
                f"{quoted(stem + '_change')}. Add or respell them, or remove this column."
            )


def _nearly_change_of(name: str, title: str) -> bool:
    return title.startswith(name) and bool(get_close_matches(loose(title.removeprefix(name)), ["change"], cutoff=0.7))


def _check_values(table: UserTable, species: Sequence[Columns]) -> None:
    frame = table.frame
    check_magnitudes(table)
    for each in species:
        table.refuse(frame[each.number] < 0, each.number, "is negative, and can't be a starting number.")
        if each.se:
            table.refuse(frame[each.se] < 0, each.se, "is negative, and can't be a standard error.")
        if not (frame[each.number] > 0).any():
            raise InputError(
                f"{table.source}, column {quoted(each.number)}: no starting number is above 0. "
                "To fit one species alone, remove the other's columns."
            )


def _series(table: UserTable, columns: Columns, starts: pd.DataFrame, weighted: bool) -> Series:
    frame, name = table.frame, columns.number
    own, change = frame[name], frame[columns.change]
    faults = {
        "it is absent": (own == 0) & (change.fillna(0) == 0),
        "it starts at 0 and yet changes, which no model allows": own == 0,
        "a starting number is missing (write 0 for an absent species)": starts.isna().any(axis="columns"),
        "its change is missing": change.isna(),
    }
    variance, weights = pd.Series(1.0, index=frame.index), "equal"
    if weighted and columns.se and (frame[columns.se][own > 0] > 0).any():
        variance, weights = frame[columns.se] ** 2, "1/se²"
        faults["its standard error is missing (--unweighted keeps such rows)"] = variance.isna()
        faults["a standard error of 0 would get all the weight (--unweighted keeps such rows)"] = variance == 0
        if "replicates" in frame and (frame["replicates"] > 0).any():
            variance, weights = variance * frame["replicates"], "1/(replicates × se²)"
            faults["`replicates` is missing or 0 (--unweighted keeps such rows)"] = ~(frame["replicates"] > 0)
    left_out = table.reasons(faults)
    rival = starts.drop(columns=name).sum(axis="columns").astype(float)
    rows = pd.DataFrame({"own": own, "rival": rival, "change": change, "weight": 1 / variance})
    return Series(name, rows.drop(index=list(left_out)), left_out, weights, alone=starts.shape[1] == 1)


def _notes(series: Sequence[Series], weighted: bool) -> Iterable[str]:
    for each in series:
        yield from left_out_notes(each.left_out, each.name)
        if weighted and each.weights == "equal":
            yield f"There are no standard errors in a column `{each.name}_se`, so its rows have equal weights."
        if impossible := each.rows.index[each.rows["change"] < -each.rows["own"]].tolist():
            yield f"In {rows_named(impossible)}, {each.name} loses more than it starts with. Check the table."
        if len(each.rows) > 2 and (each.rows["change"] > 0).all():
            yield f"No change of {each.name} is negative. A change is the final number less the starting one."
