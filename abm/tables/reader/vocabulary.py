"""A table's titles and labels in a scenario's terms, whether it has a row for each species or a column."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import InputError, suggest
from abm.model.demes import Demes
from abm.model.scenario import Scenario
from abm.tables.quantities import DEME, TREATMENT, Meaning, Quantity
from abm.tables.reader.titles import flag, loose, spelling, split_unit, titles_named
from abm.tables.reader.user_table import UserTable
from abm.text import listed, quoted, read_number, unguarded

Indices = NDArray[np.intp]
SPECIES = "species"
THE_WHOLE = -1  # in place of a deme's number
BEFORE = re.compile(r"before[._ ]+(.+)", re.IGNORECASE)
PARTING = re.compile(r"[._ :]+")


class Heading(NamedTuple):
    """What a title stands for."""

    name: str  # a column of the trajectories
    species: str | None = None  # None if the title doesn't say
    before: bool = False

    def __str__(self) -> str:
        return ".".join(filter(None, ("before" if self.before else "", self.species, self.name)))


class Vocabulary:
    def __init__(self, quantities: Iterable[Quantity]) -> None:
        self.quantities = list(dict.fromkeys(quantities))
        self.species = list(dict.fromkeys(each.species for each in self.quantities))
        self.names = list(dict.fromkeys(each.name for each in self.quantities))
        self._places = {(each.species, each.name): place for place, each in enumerate(self.quantities)}
        self._names, self._species = _spellings(self.names), _spellings(self.species)
        number = Meaning.NUMBER.column()
        self.example = number if len(self.species) == 1 else f"{self.species[0]}.{number}"
        self.choices = f"In place of {self.example} it may have any of {titles_named(self.names)}."

    def headings_read(self, table: UserTable) -> list[Heading]:
        return [heading for heading in self.headings(table.titles).values() if str(heading) in table.frame]

    def headings(self, titles: Iterable[str]) -> dict[str, Heading]:
        """Of those titles that have one. A title with a unit gives way to the same without."""
        plain = {title: found for title in titles if (found := self._heading(title))}
        bare = {title: split_unit(title)[0] for title in titles if title not in plain}
        with_units = {title: self._heading(name) for title, name in bare.items() if name != title}
        return plain | {title: found for title, found in with_units.items() if found and found not in plain.values()}

    def quantities_in(self, table: UserTable, heading: Heading, species: Indices) -> Indices:
        """For each row, the place of this column's quantity among `quantities`, given the row's place among `species`
        (or -1). It is -1 for an empty cell."""
        column = str(heading)
        filled = table.frame[column].notna().to_numpy()
        owners = [each for each in self.species if (each, heading.name) in self._places]
        shared = self.quantities[self._places[owners[0], heading.name]].meaning is Meaning.ENVIRONMENT
        if heading.species:
            return np.where(filled, self._places[heading.species, heading.name], -1)
        if len(owners) > 1 and not shared and (unnamed := filled & (species < 0)).any():
            if SPECIES in table.frame:
                cause = f"name the species. Choose from: {', '.join(owners)}."
                raise table.mistake(table.frame.index[unnamed.argmax()], SPECIES, cause)
            own = flag("column", str(heading._replace(species=owners[0])), table.theirs[column])
            raise InputError(
                f"{table.source} has no column `species`, and {listed(map(quoted, owners))} each have "
                f"{quoted(heading.name)}. Say whose it is, as in {own}, or give --column species=TITLE. "
                f"{table.titles_found}"
            )
        places = np.array([self._places.get((each, heading.name), -1) for each in (*self.species, owners[0])])[species]
        if (foreign := filled & (places < 0)).any():
            cause = f"species {quoted(self.species[species[foreign][0]])} has none. Leave the cell empty."
            raise table.mistake(table.frame.index[foreign.argmax()], column, cause)
        return np.where(filled, places, -1)

    def _heading(self, title: str) -> Heading | None:
        if title in self.species and title not in self.names:
            return Heading(Meaning.NUMBER.column(), title)
        if name := _look_up(title, self._names):
            return Heading(name)
        if species := _look_up(title, self._species):
            return Heading(Meaning.NUMBER.column(), species)
        for gap in PARTING.finditer(title[:200]):
            if species := _look_up(title[: gap.start()], self._species):
                name = _look_up(title[gap.end() :], self._names)
                if name and (species, name) in self._places:
                    return Heading(name, species)
        if (found := BEFORE.fullmatch(title[:200])) and (later := self._heading(found[1])) and not later.before:
            return later._replace(before=True)
        return None


def _spellings(names: Sequence[str]) -> dict[str, str]:
    return {form(name): name for form in (loose, spelling, str) for name in reversed(names)}


def _look_up(text: str, spellings: dict[str, str]) -> str | None:
    return spellings.get(text) or spellings.get(spelling(text)) or spellings.get(loose(text))


def with_known_labels(table: UserTable, scenario: Scenario, treatments: Sequence[str] = ()) -> UserTable:
    """`--where deme=hill` ignores that column. But if the scenario has a `hill`, the rows are still of it alone."""
    known = {
        SPECIES: [species.name for species in scenario.species],
        DEME: [str(label) for label in scenario.demes.labels] if scenario.demes else [],
        TREATMENT: treatments,
    }
    asked = {name: label for name, label in table.constants.items() if name in known and name not in table.frame}
    labels = {name: own for name, label in asked.items() for own in known[name] if own.casefold() == label.casefold()}
    labels |= {name: label for name, label in asked.items() if label in known[name]}
    return replace(table, frame=table.frame.assign(**labels), theirs={name: name for name in labels} | {**table.theirs})


def places_of_labels(table: UserTable, column: str, names: Sequence[str], numbered: int = 0) -> Indices:
    """For each row, its label's place among the names, or -1 for an empty cell. A name hides a number."""
    if column not in table.frame:
        return np.full(len(table.frame), -1)
    codes, labels = pd.factorize(table.frame[column])
    places = {name: place for place, name in enumerate(names)}
    found = []
    for code, label in enumerate(map(unguarded, labels)):
        number = read_number(label)
        if label in places:
            found.append(places[label])
        elif number is not None and number % 1 == 0 and 0 <= number < numbered:
            found.append(int(number))
        else:
            advice = suggest(label, names) if names else f"They are numbered from 0 to {numbered - 1:,}."
            if column != DEME:
                advice += (
                    f" Name it alike in both, or keep some rows with {flag('where', table.theirs[column], 'VALUE')}."
                )
            elif number == numbered and not names:
                advice += f" If yours begin at 1, give {flag('column', DEME, table.theirs[DEME] + '-1')}."
            cause = f"there is no {'' if column == SPECIES else f'{column} '}{quoted(label)}. {advice}"
            raise table.mistake(table.frame.index[(codes == code).argmax()], column, cause)
    return np.array([*found, -1])[codes]


def demes_of(table: UserTable, demes: Demes | None) -> Indices:
    """Each row's, by its number. An empty cell means THE_WHOLE."""
    if demes is None and DEME in table.frame and (given := table.frame[DEME].notna()).any():
        cause = "the scenario has no [demes]. Remove this column, or keep one deme with --where deme=VALUE."
        raise table.mistake(given.idxmax(), DEME, cause)
    return places_of_labels(table, DEME, demes.names if demes else (), demes.count if demes else 0)
