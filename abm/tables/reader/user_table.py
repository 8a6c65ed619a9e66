"""The one reader of users' tables: a file as people really save it gives the same frame as a clean one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.tables.reader.cells import read_cells
from abm.tables.reader.headers import Choice, Wanted, find_header
from abm.tables.reader.numerals import MARKS
from abm.tables.reader.rows import read_body, rows_named
from abm.tables.reader.selection import Pairs, Selection
from abm.tables.reader.sheets import Data, cell_mistake, sheets_of
from abm.tables.reader.titles import REPLICATE, loose, split_unit, tidy, usual_titles
from abm.text import quoted

__all__ = ["LARGEST", "Data", "Pairs", "UserTable", "Wanted", "read_user_table", "rows_named"]

LARGEST = 1e20  # products of several numbers stay within a float's range


@dataclass(frozen=True)
class UserTable:
    source: str  # the file, and the sheet if it has several
    frame: pd.DataFrame  # the wanted columns that are there, indexed by the user's row numbers; missing is NaN
    titles: tuple[str, ...]  # the whole header, as `--column` and `--where` leave it
    ignored: tuple[str, ...]  # the titles of the other columns
    notes: tuple[str, ...]  # a sentence for each kind of row that was not read as data: show them
    theirs: Mapping[str, str]  # the user's title, or formula, for each column of the frame
    constants: Mapping[str, str]  # the columns that `--where` left with one value, by their titles' loose form
    titles_found: str  # a sentence that lists the user's titles, for messages
    ignored_cells: Callable[[], Mapping[str, Mapping[int, str]]]  # by title and row, for messages

    def mistake(self, row: int, column: str, cause: str) -> InputError:
        theirs = self.theirs.get(column, column)
        return cell_mistake(self.source, row, column if loose(theirs) == loose(column) else theirs, cause)

    def refuse(self, faulty: pd.Series | np.ndarray, column: str, cause: str) -> None:
        """Raise for the first faulty row, if there is one. `cause` follows the cell's number in the message."""
        if faulty.any():
            first = int(faulty.argmax())
            raise self.mistake(self.frame.index[first], column, f"{self.frame[column].iloc[first]:g} {cause}")

    def telling_apart(self, row: int, other: int) -> dict[str, str]:
        """The ignored columns in which two rows differ, each with the first row's cell. Likely labels lead."""
        columns = {title: cells for title, cells in self.ignored_cells().items() if cells[row] != cells[other]}
        # Labels repeat down a table, and measurements seldom do.
        titles = sorted(columns, key=lambda each: (not usual_titles(REPLICATE, [each]), len({*columns[each].values()})))
        return {title: columns[title][row] for title in titles}

    def is_guess(self, name: str) -> bool:
        """Whether this column was found under another word, which the user did not give with `--column`."""
        return name in self.theirs and name not in (loose(split_unit(title)[0]) for title in self.titles)

    def check_magnitudes(self, names: Iterable[str] | None = None) -> None:
        for name in self.frame if names is None else names:
            column = self.frame[name]
            self.refuse(column.abs() > LARGEST, name, f"is over the limit of {LARGEST:g}. Use a larger unit.")
            if 0 < column.abs().max() < 1 / LARGEST:
                self.refuse(column.abs() > 0, name, f"is under the limit of {1 / LARGEST:g}. Use a smaller unit.")

    def reasons(self, faults: Mapping[str, pd.Series]) -> dict[int, str]:
        """For each row that has any of these faults, the first."""
        return {row: reason for reason, faulty in reversed([*faults.items()]) for row in self.frame.index[faulty]}


def read_user_table(
    data: Data,
    wanted: Choice,
    *,
    column: Pairs | None = None,
    where: Pairs | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> UserTable:
    """Read the wanted columns of a CSV or TSV file, a workbook or a DataFrame.

    `wanted` is such as `Wanted(("time", "species"), ("N", "p_A"), text=("species",))`, or a function that makes
    one from the titles in a row. `decimal` is "point" or "comma", for a file that doesn't settle it.
    `column` and `where` are the flags of those names.
    Whatever is unclear raises InputError with its row and column.
    """
    mark = next((mark for mark, name in MARKS.items() if decimal in (mark, name)), None)
    if mark is None and decimal is not None:
        raise InputError(f"`decimal` is point or comma, not {quoted(decimal)}.")
    header = find_header(sheets_of(data, sheet), wanted, Selection.of(column, where))
    rows, units, notes = read_body(header)
    words = (each for each in header.made if each.kind == "word")
    notes += tuple(
        f"No column is titled {quoted(each.theirs)}, so that is every row's `{each.ours}`." for each in words
    )
    others = (place for place, title in enumerate(header.titles[: len(header.written)]) if title)
    unread = {place: header.titles[place] for place in sorted(set(others) - set(header.read))}
    return UserTable(
        header.sheet.source,
        read_cells(header, rows, units, mark),
        tuple(header.titles),
        tuple(unread.values()),
        notes,
        {name: source.theirs for name, source in header.sources.items()},
        {loose(each.title): each.values[0] for each in header.filters if len(each.values) == 1},
        header.titles_found,
        lambda: {title: {row: tidy(cells[place]) for row, cells in rows} for place, title in unread.items()},
    )
