"""The one reader of users' tables: a file as people really save it gives the same frame as a clean one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from abm.errors import InputError
from abm.tables.reader import numerals
from abm.tables.reader.headers import Choice, Header, Wanted, find_header, loose, split_unit, tidy
from abm.tables.reader.numerals import MARKS, numeral
from abm.tables.reader.rows import read_body, rows_named
from abm.tables.reader.sheets import Data, Row, cell_mistake, sheets_of
from abm.text import quoted

__all__ = ["Data", "UserTable", "Wanted", "read_user_table", "rows_named"]

RESCALED = re.compile(r"%|per ?cent|\d{3}|10\^|thousand|million|log", re.IGNORECASE)  # in a unit
LARGEST = 1e20  # products of several numbers stay within a float's range


@dataclass(frozen=True)
class UserTable:
    source: str  # the file, and the sheet if it has several
    frame: pd.DataFrame  # the wanted columns that are there, indexed by the user's row numbers; missing is NaN
    titles: tuple[str, ...]  # the whole header
    ignored: tuple[str, ...]  # the titles of the other columns
    notes: tuple[str, ...]  # a sentence for each kind of row that was not read as data: show them

    def mistake(self, row: int, column: str, cause: str) -> InputError:
        return cell_mistake(self.source, row, column, cause)

    def refuse(self, faulty: pd.Series, column: str, cause: str) -> None:
        """Raise for the first faulty row, if there is one. `cause` follows the cell's number in the message."""
        if faulty.any():
            row = faulty.idxmax()
            raise self.mistake(row, column, f"{self.frame.at[row, column]:g} {cause}")

    def check_magnitudes(self) -> None:
        for name, column in self.frame.items():
            self.refuse(column.abs() > LARGEST, name, f"is over the limit of {LARGEST:g}. Use a larger unit.")
            if 0 < column.abs().max() < 1 / LARGEST:
                self.refuse(column.abs() > 0, name, f"is under the limit of {1 / LARGEST:g}. Use a smaller unit.")

    def reasons(self, faults: Mapping[str, pd.Series]) -> dict[int, str]:
        """For each row that has any of these faults, the first."""
        return {row: reason for reason, faulty in reversed([*faults.items()]) for row in self.frame.index[faulty]}


def read_user_table(data: Data, wanted: Choice, *, sheet: str | None = None, decimal: str | None = None) -> UserTable:
    """Read the wanted columns of a CSV or TSV file, a workbook or a DataFrame.

    `wanted` is such as `Wanted(("time", "species"), ("N", "p_A"), text=("species",))`, or a function that makes
    one from the titles in a row. `decimal` is "point" or "comma", for a file that doesn't settle it.
    Whatever is unclear raises InputError with its row and column.
    """
    mark = next((mark for mark, name in MARKS.items() if decimal in (mark, name)), None)
    if mark is None and decimal is not None:
        raise InputError(f"`decimal` is point or comma, not {quoted(decimal)}.")
    header = find_header(sheets_of(data, sheet), wanted)
    rows, units, notes = read_body(header)
    places = {name: found[0] for name, found in header.places.items()}
    numeric = {name: _numerals(rows, place) for name, place in places.items() if name not in header.wanted.text}
    mark = mark or _settle_mark(header, numeric, rows)
    columns: dict[str, Sequence[float | str | None]] = {}
    for name, place in places.items():
        if name in numeric:
            columns[name] = _numbers(header, name, numeric[name], mark, _unit_factor(header, name, units))
        else:
            columns[name] = [tidy(cells[place]) or None for _, cells in rows]
    frame = pd.DataFrame(columns, index=pd.Index([number for number, _ in rows], name="row"))
    ignored = tuple(title for place, title in enumerate(header.titles) if title and place not in places.values())
    return UserTable(header.sheet.source, frame, tuple(header.titles), ignored, notes)


def _numerals(rows: Sequence[Row], place: int) -> dict[int, str | float]:
    return {number: numeral(cells[place]) for number, cells in rows}


def _settle_mark(header: Header, columns: Mapping[str, Mapping[int, str | float]], rows: Sequence[Row]) -> str:
    """The table's decimal mark: from a cell that reads only one way, or else from the look of the columns."""
    cells = [(row, name, cell) for name, column in columns.items() for row, cell in column.items()]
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
    for name, column in columns.items():
        marks |= numerals.mark_by_neighbours([*column.values()], name in header.wanted.counts, header.sheet.separator)
    if not marks:  # the columns that are not read may show it
        marks = {mark for _, row in rows for cell in row if (mark := numerals.only_mark(numeral(cell)))}
    if len(marks) == 1:
        return marks.pop()
    row, name, cell = doubtful
    small, large = sorted((numerals.value(cell, mark) or 0 for mark in MARKS), key=abs)
    cause = (
        f"{quoted(cell)} is ambiguous: it may be {large:g} or {small:g}, and nothing else in the table settles it. "
        "Write it with no thousands separator, or with a fourth decimal. `abm fit` also takes --decimal point|comma."
    )
    raise cell_mistake(header.sheet.source, row, name, cause)


def _numbers(header: Header, name: str, column: Mapping[int, str | float], mark: str, factor: float) -> list[float]:
    numbers = []
    for row, cell in column.items():
        number = numerals.value(cell, mark)
        if number is None:
            with_mark = f" with a decimal {MARKS[mark]}" if numerals.is_number(cell) else ""
            cause = f"{quoted(cell)} is not a number{with_mark}. Write the number alone, or NA if it is missing."
        elif math.isinf(number):
            cause = f"{quoted(cell)} is not finite. Write NA if it is missing."
        elif name in header.wanted.counts and (number < 0 or abs(math.remainder(number, 1)) > 1e-6):
            cause = f"this is a count, so it must be a whole number, 0 or more, and not {number:g}."
        else:
            numbers.append(round(number, 0) if name in header.wanted.counts else number * factor)
            continue
        raise cell_mistake(header.sheet.source, row, name, cause)
    return numbers


def _unit_factor(header: Header, name: str, units: Mapping[str, str]) -> float:
    title = header.titles[header.places[name][0]]
    unit = units.get(name, "") if loose(title) == loose(name) else split_unit(title)[1]
    known = header.wanted.units.get(name, {})
    if unit.casefold() in known:
        return known[unit.casefold()]
    if unit and (known or RESCALED.search(unit)):
        advice = f"Choose from: {', '.join(known)}." if known else "Give the plain numbers."
        raise InputError(
            f"{header.sheet.source}, column {quoted(title)}: the unit {quoted(unit)} can't be converted. {advice}"
        )
    return 1.0
