"""From the rows of a user's table to our columns of numbers and labels."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.tables.reader import numerals
from abm.tables.reader.headers import Header
from abm.tables.reader.numerals import MARKS, numeral
from abm.tables.reader.selection import MadeColumn
from abm.tables.reader.sheets import Row, cell_mistake
from abm.tables.reader.titles import REPLICATE, flag, loose, split_unit, tidy
from abm.tables.records import Floats
from abm.text import quoted

RESCALED = re.compile(r"%|per ?cent|\d{3}|10\^|thousand|million|log", re.IGNORECASE)  # in a unit
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b")


def read_cells(header: Header, rows: Sequence[Row], units: Mapping[int, str], mark: str | None) -> pd.DataFrame:
    """Indexed by the user's row numbers. With a column for each replicate, each row comes once for each of them."""
    labels = {name for name, source in header.sources.items() if name in header.wanted.text and _as_written(source)}
    numeric = (place for name, source in header.sources.items() if name not in labels for place in source.places)
    written = {place: {row: numeral(cells[place]) for row, cells in rows} for place in dict.fromkeys(numeric)}
    dated = {place for source in header.made if source.formula for place in source.formula.dated}
    written |= {place: _days(header, place, written[place]) for place in dated}
    mark = mark or _settle_mark(header, written, rows)
    numbers = {place: _numbers(header, place, column, mark) for place, column in written.items()}
    stacked = _stacked_titles(header)
    copies, index = max(len(stacked), 1), [row for row, _ in rows]
    columns: dict[str, Any] = {}
    for name, source in header.sources.items():
        if name in labels:
            columns[name] = [_label(source, cells) for _, cells in rows] * copies
            continue
        if source.formula:
            parts = [_worked_out(header, source, numbers, index)]
        else:
            parts = [numbers[place] * _unit_factor(header, name, place, units) for place in source.places]
        values = np.concatenate(parts * (copies // len(parts)))
        if name in header.wanted.text:
            columns[name] = [None if math.isnan(each) else tidy(each) for each in values.tolist()]
        else:
            columns[name] = _whole(header, source, values, index) if name in header.wanted.counts else values
    if stacked:
        titles = (title for title in stacked for _ in rows)
        within = columns.get(REPLICATE, [None] * copies * len(rows))
        columns[REPLICATE] = [f"{own} {title}" if own else title for own, title in zip(within, titles, strict=True)]
    return pd.DataFrame(columns, index=pd.Index(index * copies, name="row"))


def _as_written(source: MadeColumn) -> bool:
    """Of a column of labels. `block+vial` joins two, since their sum would not tell vials apart."""
    return source.formula is None or source.formula.only_adds_titles


def _label(source: MadeColumn, cells: Sequence[Any]) -> str | None:
    if source.kind == "word":
        return source.theirs
    return ", ".join(filter(None, (tidy(cells[place]) for place in source.places))) or None


def _stacked_titles(header: Header) -> list[str]:
    stacks = [each for name, each in header.sources.items() if each.kind == "stack" and name not in header.wanted.text]
    for each in stacks:
        asked = flag("column", each.ours, each.theirs)
        if REPLICATE not in header.wanted.text:
            raise InputError(f"{asked}: only observations of a scenario have a column for each replicate. Name one.")
        if len(each.places) != len(stacks[0].places):
            raise InputError(
                f"{asked} names {len(each.places)} columns, and {quoted(stacks[0].theirs)} names "
                f"{len(stacks[0].places)}. Give each a column for every replicate, in the same order."
            )
    return [header.written[place] for place in stacks[0].places] if stacks else []


def _settle_mark(header: Header, columns: Mapping[int, Mapping[int, str | float]], rows: Sequence[Row]) -> str:
    """The table's decimal mark: from a cell that reads only one way, or else from the look of the columns."""
    cells = [(row, header.written[place], cell) for place, column in columns.items() for row, cell in column.items()]
    # For each mark, the first cell that must have it.
    witnesses = {mark: (row, name, cell) for row, name, cell in reversed(cells) if (mark := numerals.only_mark(cell))}
    if len(witnesses) > 1:
        (row, name, cell), (other_row, other_name, other) = witnesses[","], witnesses["."]
        cause = (
            f"{quoted(cell)} needs a decimal comma, but {quoted(other)} in row {other_row}, column "
            f"{quoted(other_name)} needs a decimal point. Use one decimal mark throughout."
        )
        raise cell_mistake(header.sheet.source, row, name, cause)
    doubtful = next((found for found in cells if numerals.is_ambiguous(found[2])), None)
    if witnesses or doubtful is None:
        return next(iter(witnesses), ".")
    marks: set[str] = set()
    plain = (source for name, source in header.sources.items() if name in header.wanted.counts and not source.formula)
    counts = {place for source in plain for place in source.places}
    for place, column in columns.items():
        marks |= numerals.mark_by_neighbours([*column.values()], place in counts, header.sheet.separator)
    if not marks:  # the columns that are not read may show it
        marks = {mark for _, row in rows for cell in row if (mark := numerals.only_mark(numeral(cell)))}
    if len(marks) == 1:
        return marks.pop()
    row, name, cell = doubtful
    small, large = sorted((numerals.value(cell, mark) or 0 for mark in MARKS), key=abs)
    cause = (
        f"{quoted(cell)} is ambiguous: it may be {large:g} or {small:g}, and nothing else in the table settles it. "
        "Give --decimal point|comma, or write it with no thousands separator or with a fourth decimal."
    )
    raise cell_mistake(header.sheet.source, row, name, cause)


def _numbers(header: Header, place: int, column: Mapping[int, str | float], mark: str) -> Floats:
    numbers = []
    for row, cell in column.items():
        number = numerals.value(cell, mark)
        if number is None and DATE.match(str(cell)):
            days = flag("column", "time", f"days({header.written[place]})")
            cause = f"{quoted(cell)} looks like a date, and is not a number. If dates are your times, give {days}."
        elif number is None:
            with_mark = f" with a decimal {MARKS[mark]}" if numerals.is_number(cell) else ""
            cause = f"{quoted(cell)} is not a number{with_mark}. Write the number alone, or NA if it is missing."
        elif math.isinf(number):
            cause = f"{quoted(cell)} is not finite. Write NA if it is missing."
        else:
            numbers.append(number)
            continue
        raise cell_mistake(header.sheet.source, row, header.written[place], cause)
    return np.array(numbers, float)


def _days(header: Header, place: int, column: Mapping[int, str | float]) -> dict[int, str | float]:
    """Since the column's earliest date."""
    dates = {}
    for row, cell in column.items():
        try:
            if not numerals.is_missing(cell):
                dates[row] = datetime.fromisoformat(tidy(cell)).replace(tzinfo=None)
        except ValueError:
            cause = f"{quoted(tidy(cell))} is not a date with its year first. Write it as in 2024-03-31."
            raise cell_mistake(header.sheet.source, row, header.written[place], cause) from None
    first = min(dates.values(), default=datetime.min)
    return {row: (dates[row] - first) / timedelta(days=1) if row in dates else math.nan for row in column}


def _worked_out(header: Header, source: MadeColumn, numbers: Mapping[int, Floats], index: Sequence[int]) -> Floats:
    """Empty where a cell that it needs is, and for 0/0, as when nobody was sampled."""
    assert source.formula
    values = np.broadcast_to(source.formula.worked_out(numbers), len(index))
    if np.isinf(values).any():
        cause = "the formula is not finite here. Look for a division by 0, or write NA in the row."
        raise cell_mistake(header.sheet.source, index[int(np.isinf(values).argmax())], source.theirs, cause)
    return values


def _whole(header: Header, source: MadeColumn, values: Floats, index: Sequence[int]) -> Floats:
    if (faulty := (values < 0) | (np.abs(values - values.round()) > 1e-6)).any():
        cause = f"this is a count, so it must be a whole number, 0 or more, and not {values[faulty][0]:g}."
        raise cell_mistake(header.sheet.source, index[int(faulty.argmax()) % len(index)], source.theirs, cause)
    return values.round()


def _unit_factor(header: Header, name: str, place: int, units: Mapping[int, str]) -> float:
    """A unit in `--column`'s own name comes first, then one in the title, then one in the row below."""
    title, ours = header.written[place], header.sources[name].ours
    in_titles = (split_unit(each)[1] for each in (ours, title) if loose(each) != loose(name))
    unit = next(filter(None, in_titles), units.get(place, ""))
    known = header.wanted.units.get(name, {})
    if unit.casefold() in known:
        return known[unit.casefold()]
    if unit and (known or RESCALED.search(unit)):
        formula = f"{title}/100" if re.search("%|cent", unit) else f"{title}*FACTOR"
        advice = f"Choose from: {', '.join(known)}" if known else "Give the plain numbers"
        raise InputError(
            f"{header.sheet.source}, column {quoted(title)}: the unit {quoted(unit)} can't be converted. {advice}, "
            f"or convert them with {flag('column', name, formula)}."
        )
    return 1.0
