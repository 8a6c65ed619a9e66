"""Finding the header of a user's table, and the columns in it that are wanted."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from abm.errors import InputError
from abm.tables.quantities import Meaning
from abm.tables.reader.sheets import Sheet
from abm.text import quoted

HEADER_WITHIN = 200  # rows
MOST_COLUMNS = 20_000
INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad]")
OF_GENES = (Meaning.FREQUENCY, Meaning.GENOTYPE, Meaning.ADULT_GENOTYPE)  # these name an allele or a genotype
GENE_TITLES = {meaning: re.compile(meaning.column("(.+)"), re.IGNORECASE) for meaning in OF_GENES}
WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Wanted:
    """The columns to read. All hold numbers, but for those in `text`."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    text: Collection[str] = ()
    counts: Collection[str] = ()  # whole numbers, 0 or more
    units: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # a column's units, each with its factor


Choice = Wanted | Callable[[Sequence[str]], Wanted]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    position: int  # among the sheet's rows
    number: int  # as the user sees it; -1 in a frame, whose header is not a row
    titles: Sequence[str]
    wanted: Wanted
    places: Mapping[str, Sequence[int]]  # where each wanted column stands; more than once is a mistake

    @property
    def missing(self) -> list[str]:
        return [name for name in self.wanted.required if name not in self.places]


def tidy(cell: Any) -> str:
    """A cell as text, without its invisible characters and surplus spaces."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return " ".join(INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def spelling(title: str) -> str:
    """A title with spaces, hyphens and underscores made alike."""
    return re.sub(r"[\s_\-–]+", "_", title.lstrip("#")).strip("_")


def loose(title: str) -> str:
    """A title for loose matching, in which letter case counts only in the names of alleles and genotypes."""
    spelt = spelling(title)
    for meaning, pattern in GENE_TITLES.items():
        if found := pattern.fullmatch(spelt):
            return meaning.column(found[1])
    return re.sub(r"[_.]", "", spelt).casefold()


def split_unit(title: str) -> tuple[str, str]:
    """`food (mg)` as its name and its unit."""
    found = WITH_UNIT.fullmatch(title)
    return (found[1], found[2].strip()) if found else (title, "")


def find_header(sheets: Sequence[Sheet], choice: Choice) -> Header:
    """The first row that names every required column, in the only sheet that has one."""
    nearest = [header for sheet in sheets if (header := _best_row(sheet, choice))]
    if not nearest:
        raise InputError(f"{sheets[0].source} is empty.")
    complete = [header for header in nearest if not header.missing]
    if not complete:
        raise _no_header(max(nearest, key=_resemblance))
    names = [header.sheet.name for header in complete if header.sheet.name is not None]
    if len(names) > 1:
        raise InputError(
            f"{complete[0].sheet.source} is not the only sheet with such a table: see also "
            f"{', '.join(map(quoted, names[1:10]))}. Save one as its own file. `abm fit` also takes --sheet."
        )
    best = max(complete, key=_resemblance)
    _check_titles(best)
    return best


def _best_row(sheet: Sheet, choice: Choice) -> Header | None:
    headers = []
    for position, (number, cells) in enumerate(islice(sheet.rows(), HEADER_WITHIN)):
        titles = [tidy(cell) for cell in cells[:MOST_COLUMNS]]
        if not any(titles):
            continue
        wanted = choice if isinstance(choice, Wanted) else choice(titles)
        header = Header(sheet, position, number, titles, wanted, _places(titles, wanted))
        if not header.missing and len(header.places) > 1:  # one name alone may be a line such as `Time, 14:30`
            return header
        headers.append(header)
    return max(headers, key=_resemblance, default=None)


def _resemblance(header: Header) -> tuple[bool, int, bool, bool]:
    """How much a row looks like the header that was meant, as a key for sorting."""
    worded = sum(title[:1].isalpha() for title in header.titles)
    return not header.missing, len(header.places), header.sheet.separator != " ", worded > 1


def _places(titles: Sequence[str], wanted: Wanted) -> dict[str, list[int]]:
    names = [*wanted.required, *wanted.optional]
    exact = {spelling(name): name for name in names}
    near = {loose(name): name for name in reversed(names)}
    places: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        if name := exact.get(spelling(title)) or near.get(loose(title)):
            places.setdefault(name, []).append(place)
    plain = set(places)
    for place, title in enumerate(titles):
        bare, unit = split_unit(title)
        if unit and (name := near.get(loose(bare))) and name not in plain:
            places.setdefault(name, []).append(place)
    return {name: places[name] for name in names if name in places}


def _check_titles(header: Header) -> None:
    source = header.sheet.source
    for name, places in header.places.items():
        if len(places) > 1:
            raise InputError(
                f"{source}: columns {places[0] + 1} and {places[1] + 1} of the header are both {quoted(name)}. "
                "Rename or remove one."
            )
    absent = {name.casefold(): name for name in header.wanted.optional if name not in header.places}
    used = {places[0] for places in header.places.values()}
    for place, title in enumerate(header.titles):
        if place not in used and (meant := absent.get(spelling(title).casefold())):
            raise InputError(
                f"{source}, column {quoted(title)}: letter case matters in the names of alleles and genotypes. "
                f"Did you mean {quoted(meant)}?"
            )


def _no_header(header: Header) -> InputError:
    seen = ", ".join(map(quoted, [title for title in header.titles if title][:12]))
    row = "Its header" if header.number < 0 else f"Row {header.number}"
    return InputError(
        f"{header.sheet.source} has no column {' or '.join(map(quoted, header.missing[:6]))}. {row} has {seen}. "
        f"One row must name the columns {', '.join(header.wanted.required[:12])}."
    )
