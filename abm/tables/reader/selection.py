"""`--column` and `--where`: which of the user's columns stand for ours, and which rows are kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from abm.errors import InputError
from abm.tables.reader.arithmetic import Arithmetic, parse_arithmetic
from abm.tables.reader.titles import LETTER, loose, split_unit, tidy
from abm.text import quoted, read_number

Pairs: TypeAlias = Mapping[str, Any] | str | Sequence[str]
EXAMPLES = {"column": "time=Year-1939", "where": "site=north"}


class MadeColumn(NamedTuple):
    """One of our columns, and what it is made from. A `word` is the same in every row; a `stack` is a column for each
    replicate."""

    ours: str
    theirs: str
    kind: Literal["title", "formula", "stack", "word"]
    places: Sequence[int] = ()
    formula: Arithmetic | None = None


class RowFilter(NamedTuple):
    title: str
    place: int | None  # None if the table has no such column
    values: Sequence[str]  # a row is kept if it has any of them


@dataclass(frozen=True)
class Selection:
    columns: Mapping[str, str]
    conditions: Mapping[str, Sequence[str]]

    @classmethod
    def of(cls, column: Pairs | None, where: Pairs | None) -> "Selection":
        columns = _pairs("column", column)
        for ours, sources in columns.items():
            if len(sources) > 1:
                raise InputError(
                    f"--column gives {quoted(ours)} twice. Keep one; or, if each column is a replicate, join their "
                    "titles with commas."
                )
        return cls({ours: theirs for ours, (theirs,) in columns.items()}, _pairs("where", where))

    def made(self, titles: Sequence[str]) -> list[MadeColumn]:
        return [_made(ours, theirs, titles) for ours, theirs in self.columns.items() if theirs]

    def filters(self, titles: Sequence[str]) -> list[RowFilter]:
        found = []
        for title, values in self.conditions.items():
            place = place_of(title, titles)
            if place is None and self.columns.get(title):
                place = place_of(self.columns[title], titles)
            found.append(RowFilter(title, place, values))
        return found

    def retitled(self, titles: Sequence[str], made: Sequence[MadeColumn], filters: Sequence[RowFilter]) -> list[str]:
        """The titles with ours after them, and with a blank for each that is no longer read as itself."""
        hidden = {place for each in made if len(each.places) == 1 or each.kind == "stack" for place in each.places}
        hidden |= {each.place for each in filters if each.place is not None and len(each.values) == 1}
        replaced = {loose(split_unit(ours)[0]) for ours in self.columns}
        if replaced:
            hidden |= {place for place, title in enumerate(titles) if loose(split_unit(title)[0]) in replaced}
        return ["" if place in hidden else title for place, title in enumerate(titles)] + [each.ours for each in made]


def place_of(text: str, titles: Sequence[str]) -> int | None:
    """Of the title that is so written; or failing that, but for its letter case or its unit."""
    if text in titles:
        return titles.index(text)
    alike = (text.casefold() in (title.casefold(), split_unit(title)[0].casefold()) for title in titles)
    places = [place for place, is_alike in enumerate(alike) if is_alike]
    return places[0] if len(places) == 1 else None


def _made(ours: str, theirs: str, titles: Sequence[str]) -> MadeColumn:
    if read_number(theirs) is None and (place := place_of(theirs.strip("`"), titles)) is not None:
        return MadeColumn(ours, theirs, "title", [place])
    words = [form for title in titles for form in (title, split_unit(title)[0]) if LETTER.search(form)]
    if formula := parse_arithmetic(theirs, words, lambda text: place_of(text, titles)):
        return MadeColumn(ours, theirs, "formula", list(formula.places.values()), formula)
    places = [place_of(part.strip(" `"), titles) for part in theirs.split(",")]
    if theirs.endswith("*"):
        stem = theirs[:-1].casefold()
        places = [place for place, title in enumerate(titles) if stem and title.casefold().startswith(stem)]
    if places and None not in places:
        return MadeColumn(ours, theirs, "stack", [place for place in dict.fromkeys(places) if place is not None])
    return MadeColumn(ours, theirs, "word")


def _pairs(name: str, given: Pairs | None) -> dict[str, list[str]]:
    """From a dict, a text `A=B`, or a list of such texts."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(given, Mapping):
        for key, values in given.items():
            pairs += [(key, value) for value in (values if isinstance(values, list | tuple) else [values])]
    elif given is not None:
        for text in given if isinstance(given, list | tuple) else [given]:
            key, sign, value = text.partition("=") if isinstance(text, str) else ("", "", "")
            if not (sign and key.strip()):
                raise InputError(f"--{name} {quoted(text)}: write a name, = and a value, as in {EXAMPLES[name]}.")
            pairs.append((key, value))
    found: dict[str, list[str]] = {}
    for key, value in dict.fromkeys((tidy(key), "" if value is None else tidy(value)) for key, value in pairs):
        found.setdefault(key, []).append(value)
    return found
