"""Which rows under a table's header hold its data."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from abm.errors import InputError
from abm.tables.reader.headers import Header
from abm.tables.reader.numerals import MARKS, is_missing, is_number, numeral, value
from abm.tables.reader.selection import RowFilter
from abm.tables.reader.sheets import Row, cell_mistake
from abm.tables.reader.titles import flag, tidy, titles_named
from abm.text import listed, quoted, unguarded

SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
SPLIT_THOUSANDS = re.compile(r"(^|,)-?[1-9]\d{0,2},\d{3}(\.\d+)?(,|$)")
UNITS = "the columns' units"
ROW_NAMES = "The header is one title short, as R writes it, so each row's first cell was taken as its name."
LONGEST_UNIT = 20  # characters


def read_body(header: Header) -> tuple[list[Row], dict[int, str], tuple[str, ...]]:
    """The rows of data, padded to the header's width; the units from a row of them; and notes on the rows skipped."""
    below = [row for row in islice(header.sheet.rows(), header.position + 1, None) if any(map(tidy, row[1]))]
    skipped: dict[str, list[int]] = {}
    named = _has_row_names(header, below)
    below = [(number, cells[1:]) for number, cells in below] if named else below
    equal_widths = len({len(cells) for _, cells in below}) == 1
    labels = Counter(label for _, cells in below for label in _summary_labels(header, cells))
    rows: list[Row] = []
    units: dict[int, str] = {}
    for number, written in below:
        _check_quotes(header, number, written)
        cells = [*written, *[""] * (len(header.written) - len(written))]
        reason = _why_not_data(header, cells, labels, first=number == below[0][0])
        if reason == UNITS:
            units = {place: _unit(cells[place]) for place in header.read}
        if reason:
            skipped.setdefault(reason, []).append(number)
        else:
            _check_width(header, number, written, equal_widths)
            rows.append((number, cells))
    notes = [ROW_NAMES] if named else []
    notes += [f"Skipped {rows_named(numbers)}: {why}." for why, numbers in skipped.items()]
    if not rows:
        raise InputError(" ".join([f"{header.sheet.source} has no rows of data under its header.", *notes]))
    for condition in header.filters:
        rows = _kept(header, rows, condition, notes)
    return rows, units, tuple(notes)


def rows_named(numbers: Sequence[int]) -> str:
    """Such as `rows 3, 4 and 9`."""
    shown = [str(number) for number in numbers[:20]]
    if len(numbers) > len(shown):
        shown.append(f"{len(numbers) - len(shown):,} more")
    return f"{'rows' if len(shown) > 1 else 'row'} {listed(shown)}"


def _has_row_names(header: Header, below: Sequence[Row]) -> bool:
    """R's `write.table` puts a name, by default a number, before each row, and gives that column no title."""
    sheet, names = header.sheet, [cells[0] for _, cells in below]
    if not isinstance(sheet.content, str) or not header.written[-1] or len(set(names)) < len(names):
        return False
    if {len(cells) for _, cells in below} != {len(header.written) + 1} or not all(cells[-1] for _, cells in below):
        return False
    ends_in_numbers = all(is_number(cell) or is_missing(cell) for cell in (numeral(cells[-1]) for _, cells in below))
    if sheet.content.rstrip().rpartition("\n")[2].startswith('"'):
        return ends_in_numbers or all(name.isdigit() for name in names)
    # Without R's quotes, the extra cell may as well be a remark, or come from a comma within a number.
    counted = names == [str(number) for number in range(1, len(names) + 1)]
    return counted and ends_in_numbers and len(names) > 2 and sheet.separator != ","


def _kept(header: Header, rows: Sequence[Row], condition: RowFilter, notes: list[str]) -> list[Row]:
    """Letter case counts if the column has a label in two cases, which may be two genotypes."""
    assert condition.place is not None
    labels = [unguarded(tidy(cells[condition.place])) for _, cells in rows]
    present, chosen = dict.fromkeys(labels), list[str]()
    for asked in condition.values:
        same = [label for label in present if label == asked or _same_number(label, asked)]
        alike = [label for label in present if label.casefold() == asked.casefold()]
        if not same and len(alike) != 1:
            raise InputError(
                f"{flag('where', condition.title, asked)} keeps no row of {header.sheet.source}. "
                f"Column {quoted(condition.title)} has {titles_named(present) or 'only empty cells'}."
            )
        chosen += same or alike
    kept = [row for row, label in zip(rows, labels, strict=True) if label in chosen]
    if others := [label or "(empty)" for label in present if label not in chosen]:
        notes.append(
            f"Kept the {len(kept):,} of {len(rows):,} rows whose {quoted(condition.title)} is "
            f"{listed(map(quoted, chosen), 'or')}. The others have {titles_named(others)}."
        )
    return kept


def _same_number(label: str, asked: str) -> bool:
    readings = (value(numeral(label), mark) for mark in MARKS)
    number = next((each for each in readings if each is not None), None)
    return number is not None and number == value(numeral(asked), ".")


def _unit(cell: Any) -> str:
    return "" if is_missing(numeral(cell)) else tidy(cell).strip("()[] ")


def _summary_labels(header: Header, cells: Sequence[Any]) -> list[str]:
    text = [place for name in header.wanted.text if name in header.sources for place in header.sources[name].places]
    words = (cell.strip() for place, cell in enumerate(cells) if isinstance(cell, str) and place not in text)
    return [word for word in words if SUMMARY.fullmatch(word)]


def _why_not_data(header: Header, cells: Sequence[Any], labels: Mapping[str, int], first: bool) -> str | None:
    read = {place: cells[place] for place in header.read}
    opening = tidy(read.get(0, ""))
    if opening.startswith("#") and not SPREADSHEET_ERROR.fullmatch(opening):
        return "a comment"
    if labels and any(labels[label] == 1 for label in _summary_labels(header, cells)):
        return "a total or a mean of other rows"
    if all(tidy(cell).casefold() == header.written[place].casefold() for place, cell in read.items()):
        return "the header again"
    if any(is_number(numeral(cell)) for cell in read.values()):
        return None
    if any(SPREADSHEET_ERROR.fullmatch(tidy(cell)) and not is_missing(numeral(cell)) for cell in read.values()):
        return None
    filled = [tidy(cell) for cell in read.values() if not is_missing(numeral(cell))]
    if not filled:
        return "no values in the columns that are read"
    if first and all(len(text) <= LONGEST_UNIT and not text[0].isdigit() for text in filled):
        return UNITS
    return "a remark, with no numbers" if len(filled) < max(2, len(header.wanted.required)) else None


def _check_quotes(header: Header, number: int, cells: Sequence[Any]) -> None:
    if (separator := header.sheet.separator) is None:
        return
    for place, cell in enumerate(cells):
        if any(line.count(separator) >= max(2, len(header.written) - 1) for line in cell.split("\n")[1:]):
            title = header.written[min(place, len(header.written) - 1)]
            cause = 'a quote (") opens here and swallows the rows below. Close it or remove it.'
            raise cell_mistake(header.sheet.source, number, title, cause)


def _check_width(header: Header, number: int, cells: Sequence[Any], equal_widths: bool) -> None:
    """Refuse a line of text whose cells may have slid into the wrong columns."""
    separator, width = header.sheet.separator, len(header.written)
    if separator is None or len(cells) == width:
        return
    if separator == " ":
        slid = sum(map(bool, cells)) != sum(map(bool, header.written))
        advice = "Where spaces part the cells, write NA for a missing one and quote a name that has a space."
    else:
        spilled = any(is_number(numeral(cell)) for cell in cells[width:])
        extra_comma = separator == "," and len(cells) > width and not equal_widths
        slid = spilled or (extra_comma and bool(SPLIT_THOUSANDS.search(",".join(cells))))
        advice = 'Give every column a title, and put quotes around a number that has a comma, as in "1,200".'
    if slid:
        raise InputError(
            f"{header.sheet.source}, row {number}: it has {len(cells)} cells and the header has {width}. {advice}"
        )
