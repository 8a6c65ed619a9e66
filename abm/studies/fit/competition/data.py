"""A table of competition experiments: starting numbers, and how they changed in one step."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.tables.reader.titles import loose, split_unit
from abm.tables.reader.user_table import UserTable, Wanted
from abm.text import quoted

SUFFIXED = re.compile(r"(.+?)[\s_.\-–]+(change|se)", re.IGNORECASE)
EQUAL_WEIGHTS = "equal"


@dataclass(frozen=True)
class SpeciesTitles:
    number: str  # the species' name
    change: str
    se: str | None


@dataclass(frozen=True)
class SpeciesData:
    """What the table says of one species."""

    name: str
    rows: pd.DataFrame  # `own`, `rival`, `change` and `weight`, indexed by the user's row numbers
    left_out: Mapping[int, str]  # the reason for each of the other rows
    weights: str  # their formula
    alone: bool  # the table has no other species


@dataclass(frozen=True)
class CompetitionData:
    species: tuple[SpeciesData, ...]  # one species or two
    starts: pd.DataFrame  # a column for each species, in every row of the table
    changes: pd.DataFrame  # likewise
    weighted: bool  # by the standard errors, where there are any

    @property
    def largest(self) -> np.ndarray:
        return self.starts.max().to_numpy()

    @property
    def whole(self) -> bool:
        """Whether it counts individuals. The changes need not be whole, since they may be means."""
        return bool((self.starts.fillna(0) % 1 == 0).all(axis=None))


def species_titles(titles: Sequence[str]) -> list[SpeciesTitles]:
    """Each species that has both a column of its own and one of its change, in the order of the former."""
    bare = {title: split_unit(title)[0] for title in titles}
    suffixed = [found for name in dict.fromkeys(bare.values()) if (found := SUFFIXED.fullmatch(name))]
    by_spelling = {loose(name): name for name in [*bare.values(), *titles]}
    by_suffix: dict[str, dict[str, str]] = {"change": {}, "se": {}}  # each species' column with that suffix
    for found in suffixed:
        stem = found[1] if found[1] in bare else by_spelling.get(loose(found[1]))
        if stem:
            by_suffix[found[2].lower()].setdefault(stem, found[0])
    names = dict.fromkeys(name for title in titles for name in (title, bare[title]) if name in by_suffix["change"])
    return [SpeciesTitles(name, by_suffix["change"][name], by_suffix["se"].get(name)) for name in names]


def wanted_for_competition(titles: Sequence[str]) -> Wanted:
    species = species_titles(titles)
    if not species:
        stems = [found[1] for title in titles if (found := SUFFIXED.fullmatch(title)) and found[2].lower() == "change"]
        name = stems[0] if stems else "<species>"
        return Wanted((name, f"{name}_change"), [title for title in titles if loose(title) == "replicates"])
    required = [title for each in species for title in (each.number, each.change)]
    return Wanted(required, [*(each.se for each in species if each.se), "replicates"], counts=("replicates",))


def read_competition_data(table: UserTable, weighted: bool) -> CompetitionData:
    species = species_titles(table.titles)
    _check_species(table, species)
    _check_values(table, species)
    names = [each.number for each in species]
    starts = table.frame[names]
    changes = table.frame[[each.change for each in species]].set_axis(names, axis="columns")
    by_species = tuple(_species_data(table, each, starts, weighted) for each in species)
    return CompetitionData(by_species, starts, changes, weighted)


def _check_species(table: UserTable, species: Sequence[SpeciesTitles]) -> None:
    if len(species) > 2:
        names = ", ".join(quoted(each.number) for each in species[:10])
        raise InputError(f"{table.source} has the species {names}, and the models take one or two. Fit a pair.")
    if len(species) != 1:
        return
    # A slip in a title must not turn two species into one.
    ignored = table.ignored[:100]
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


def _check_values(table: UserTable, species: Sequence[SpeciesTitles]) -> None:
    frame = table.frame
    table.check_magnitudes()
    for each in species:
        table.refuse(frame[each.number] < 0, each.number, "is negative, and can't be a starting number.")
        if each.se:
            table.refuse(frame[each.se] < 0, each.se, "is negative, and can't be a standard error.")
        if not (frame[each.number] > 0).any():
            raise InputError(
                f"{table.source}, column {quoted(each.number)}: no starting number is above 0. "
                "To fit one species alone, remove the other's columns."
            )


def _species_data(table: UserTable, columns: SpeciesTitles, starts: pd.DataFrame, weighted: bool) -> SpeciesData:
    frame, name = table.frame, columns.number
    own, change = frame[name], frame[columns.change]
    faults = {
        "it is absent": (own == 0) & (change.fillna(0) == 0),
        "it starts at 0 and yet changes, which no model allows": own == 0,
        "a starting number is missing (write 0 for an absent species)": starts.isna().any(axis="columns"),
        "its change is missing": change.isna(),
    }
    variance, weights = pd.Series(1.0, index=frame.index), EQUAL_WEIGHTS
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
    return SpeciesData(name, rows.drop(index=list(left_out)), left_out, weights, alone=starts.shape[1] == 1)
