"""Finding the header of a user's table, and the columns in it that are wanted."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from abm.errors import InputError, suggest
from abm.tables.reader.selection import MadeColumn, RowFilter, Selection
from abm.tables.reader.sheets import Sheet
from abm.tables.reader.titles import (
    LETTER,
    REPLICATE,
    flag,
    loose,
    spelling,
    split_unit,
    tidy,
    titles_named,
    usual_titles,
)
from abm.text import quoted

HEADER_WITHIN = 200  # rows
MOST_COLUMNS = 20_000
FIGURES = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Wanted:
    """The columns to read. All hold numbers, but for those in `text`."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    text: Collection[str] = ()
    counts: Collection[str] = ()  # whole numbers, 0 or more
    units: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # a column's units, each with its factor
    aliases: Mapping[str, str] = field(default_factory=dict)  # titles that stand for some of these columns
    advice: str = ""  # if one is missing


Choice = Wanted | Callable[[Sequence[str]], Wanted]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    position: int  # among the sheet's rows
    number: int  # as the user sees it; -1 in a frame, whose header is not a row
    written: Sequence[str]  # the user's titles
    titles: Sequence[str]  # those that are read as themselves, the rest blank; then one for each of `made`
    made: Sequence[MadeColumn]
    filters: Sequence[RowFilter]
    wanted: Wanted
    places: Mapping[str, Sequence[int]]  # of each wanted column among `titles`; more than one is a mistake

    @property
    def missing(self) -> list[str]:
        return [name for name in self.wanted.required if name not in self.places]

    @cached_property
    def sources(self) -> dict[str, MadeColumn]:
        """What each wanted column is made from."""
        own = len(self.written)
        return {
            name: self.made[place - own] if place >= own else MadeColumn(name, self.written[place], "title", [place])
            for name, (place, *_) in self.places.items()
        }

    @cached_property
    def read(self) -> list[int]:
        """The places of the user's columns that are read."""
        return sorted({place for source in self.sources.values() for place in source.places})

    @cached_property
    def unmet(self) -> list[tuple[str, str]]:
        """Each `--column` and `--where` that needs a title which this row lacks, with what it asks for."""
        labels = [self.sources.get(name) for name in self.wanted.text if name != REPLICATE]
        words = (each for each in self.made if each.kind == "word" and each not in labels)
        return [(flag("column", each.ours, each.theirs), each.theirs) for each in words] + [
            (flag("where", each.title, each.values[0]), each.title) for each in self.filters if each.place is None
        ]

    @property
    def titles_found(self) -> str:
        return f"{'Its header' if self.number < 0 else f'Row {self.number}'} has {titles_named(self.written)}."

    @property
    def complete(self) -> bool:
        return not self.missing and not self.unmet


def find_header(sheets: Sequence[Sheet], choice: Choice, selection: Selection) -> Header:
    """The first row that names every required column, in the only sheet that has one."""
    nearest = [header for sheet in sheets if (header := _best_row(sheet, choice, selection))]
    if not nearest:
        raise InputError(f"{sheets[0].source} is empty.")
    complete = [header for header in nearest if header.complete]
    if not complete:
        raise _no_header(max(nearest, key=_resemblance))
    names = [header.sheet.name for header in complete if header.sheet.name is not None]
    if len(names) > 1:
        raise InputError(
            f"{complete[0].sheet.source} is not the only sheet with such a table: see also "
            f"{', '.join(map(quoted, names[1:10]))}. Choose one with --sheet."
        )
    best = max(complete, key=_resemblance)
    _check_titles(best)
    return best


def _best_row(sheet: Sheet, choice: Choice, selection: Selection) -> Header | None:
    headers = []
    for position, (number, cells) in enumerate(islice(sheet.rows(), HEADER_WITHIN)):
        written = [tidy(cell) for cell in cells[:MOST_COLUMNS]]
        if not any(written):
            continue
        made, filters = selection.made(written), selection.filters(written)
        titles = selection.retitled(written, made, filters)
        wanted = choice if isinstance(choice, Wanted) else choice(titles)
        header = Header(sheet, position, number, written, titles, made, filters, wanted, _places(titles, wanted))
        if header.complete and len(header.read) > 1:  # one name alone may be a line such as `Time, 14:30`
            return header
        headers.append(header)
    below = _numbers_below(headers)
    return max(headers, key=lambda each: (_resemblance(each), below[each.position]), default=None)


def _resemblance(header: Header) -> tuple[bool, bool, int, bool, bool]:
    """How much a row looks like the header that was meant, as a key for sorting."""
    worded = sum(bool(LETTER.search(title)) and not FIGURES.fullmatch(title) for title in header.written)
    spaced = header.sheet.separator == " "
    wrongly_split = spaced and any(re.search(r"\S[,;|]\S", title) for title in header.written)
    return header.complete, not wrongly_split, len(header.read), not spaced, worded > 1


def _numbers_below(rows: Sequence[Header]) -> dict[int, int]:
    """For each row of words, how many rows with numbers it heads. A preamble's lines head few or none."""
    below, run, words = {}, 0, None
    for row in reversed(rows):
        if any(map(FIGURES.fullmatch, row.written)):
            run = run + 1 if words is None else 1
            below[row.position], words = 0, None
            continue
        filled = sum(map(bool, row.written))
        if words is not None and filled < words:  # one that is no shorter may have its units below it
            run = 0
        below[row.position], words = run, filled
    return below


def _places(titles: Sequence[str], wanted: Wanted) -> dict[str, list[int]]:
    names = [*wanted.required, *wanted.optional]
    exact = {spelling(name): name for name in names}
    near = {loose(name): name for name in reversed(names)}
    places: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        if name := wanted.aliases.get(title) or exact.get(spelling(title)) or near.get(loose(title)):
            places.setdefault(name, []).append(place)
    plain = set(places)
    for place, title in enumerate(titles):
        bare, unit = split_unit(title)
        if unit and title not in wanted.aliases and (name := near.get(loose(bare))) and name not in plain:
            places.setdefault(name, []).append(place)
    return {name: places[name] for name in names if name in places}


def _check_titles(header: Header) -> None:
    source = header.sheet.source
    for name, places in header.places.items():
        if places[-1] >= len(header.written) and len(places) > 1:
            first, second = (header.titles[place] for place in places[:2])
            raise InputError(
                f"{source}: {quoted(first)} and {quoted(second)} are both {quoted(name)}. "
                f"Leave one out, as with {flag('column', first, '')}."
            )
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
    for made in header.made:
        if twice := [title for place in made.places if header.written.count(title := header.written[place]) > 1]:
            raise InputError(f"{source} has two columns titled {quoted(twice[0])}. Rename or remove one.")
        if made not in header.sources.values():
            names = [*header.wanted.required, *header.wanted.optional]
            raise InputError(
                f"{flag('column', made.ours, made.theirs)}: no column {quoted(made.ours)} is read here. Our name "
                f"comes first, and then your title. {suggest(made.ours, names)}"
            )


def _no_header(header: Header) -> InputError:
    source, wanted, seen = header.sheet.source, header.wanted, header.titles_found
    if header.unmet:
        asked, title = header.unmet[0]
        advice = "Give one of them"
        if asked.startswith("--column"):
            advice += ", a number, or a formula of them with + - * / ^ and brackets"
        return InputError(f"{asked}: {source} has no column {quoted(title)}. {seen} {advice}.")
    flags = (flag("column", name, title) for name, title in _likeliest_titles(header).items())
    return InputError(
        f"{source} has no column {' or '.join(map(quoted, header.missing[:6]))}. {seen} "
        f"One row must name the columns {', '.join(wanted.required[:12])}; "
        f"or say which of yours to use, as in {' '.join(flags)}. {wanted.advice}".rstrip()
    )


def _likeliest_titles(header: Header) -> dict[str, str]:
    """For each missing column: a usual word for it, or the only title that is left, or else a blank to fill in."""
    spare = [title for place, title in enumerate(header.titles) if title and place not in header.read]
    usual = {name: usual_titles(name, spare) for name in header.missing[:6]}
    taken = [*usual_titles(REPLICATE, spare), *(title for titles in usual.values() for title in titles)]
    left = [title for title in spare if title not in taken]
    last = left[0] if len(left) == 1 == sum(not titles for titles in usual.values()) else "TITLE"
    return {name: titles[0] if titles else last for name, titles in usual.items()}
