"""A user's file or frame as rows of cells, before anything is known about its header."""

import csv
import io
import os
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd
from python_calamine import CalamineWorkbook

from abm.errors import InputError, suggest
from abm.tables.reader.error_cells import column_number, error_cells
from abm.text import decode, quoted

FRAME = "The table"  # what messages call a DataFrame
FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000  # of a workbook
ROWS = 200_000
CELLS = 5_000_000
SEPARATORS = ",;\t| "
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x1a]")
PADDING = re.compile(r"(?<!\0)\0++(?=[,;\t\n\"]|$)")  # as fixed-width exports leave after a cell
FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]
Row = tuple[int, Sequence[Any]]  # its number as the user sees it, and its cells


@dataclass(frozen=True)
class Sheet:
    """One way to see the data: a sheet of a workbook, a frame, or text split at one separator."""

    source: str  # for messages
    content: str | Sequence[Row]
    name: str | None = None  # in a workbook
    separator: str | None = None  # in text

    def rows(self) -> Iterator[Row]:
        if not isinstance(self.content, str):
            yield from self.content
            return
        lines = csv.reader(io.StringIO(self.content), delimiter=self.separator or ",", skipinitialspace=True)
        number = 0
        try:
            for number, cells in enumerate(lines, 1):
                yield number, cells
        except csv.Error:
            raise InputError(
                f'{self.source}, row {number + 1}: a cell is far too long. Look for a quote (") that is not closed.'
            ) from None


def sheets_of(data: Data, sheet: str | None) -> list[Sheet]:
    """Every candidate for the table, or only the named sheet of a workbook."""
    if isinstance(data, pd.DataFrame | Mapping):
        found = [_from_frame(data)]
    elif isinstance(data, str | os.PathLike):
        source = os.fsdecode(data)
        content = _read(source)
        if content.startswith(WORKBOOK_MARKS):
            return _from_workbook(content, source, sheet)
        found = _from_text(content, source)
    else:
        raise InputError(f"A table is the path of a file or a pandas DataFrame, not {type(data).__name__}.")
    if sheet is not None:
        raise InputError(f"{found[0].source} is not a workbook, so it has no sheets. Leave out `sheet`.")
    return found


def cell_mistake(source: str, row: int, column: str, cause: str) -> InputError:
    return InputError(f"{source}, row {row}, column {quoted(column)}: {cause}")


def _check_size(source: str, rows: int, cells: int) -> None:
    if rows > ROWS or cells > CELLS:
        raise InputError(f"{source} passes the limit of {ROWS:,} rows or {CELLS:,} cells. Keep only the table.")


def _read(source: str) -> bytes:
    try:
        with open(os.path.expanduser(source), "rb") as file:
            content = file.read(FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{source}: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{source} can't be read: {getattr(error, 'strerror', error)}. Name a table's file.") from None
    if len(content) > FILE_BYTES:
        raise InputError(f"{source} is larger than the limit of {FILE_BYTES:,} bytes. Keep only the table.")
    return content


def _from_frame(data: pd.DataFrame | Mapping[str, Any]) -> Sheet:
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"The table can't be made into a DataFrame: {error}.") from None
    _check_size(FRAME, len(frame), frame.size)
    labelled = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique and not any(frame.index.names)
    numbers = frame.index.tolist() if labelled else range(len(frame))
    frame = frame.reset_index(level=[name for name in frame.index.names if name and name not in frame.columns])
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Sheet(FRAME, [(-1, list(frame.columns)), *zip(numbers, cells, strict=True)])


def _from_text(content: bytes, source: str) -> list[Sheet]:
    text = PADDING.sub("", decode(content))
    if CONTROL_CHARACTERS.search(text):
        raise InputError(f"{source} is neither text nor a workbook. Save the table as CSV, TSV or xlsx.")
    _check_size(source, text.strip().count("\n"), max(map(text.count, ",;\t|")))
    return [Sheet(source, text, separator=separator) for separator in SEPARATORS]


def _from_workbook(content: bytes, source: str, wanted: str | None) -> list[Sheet]:
    try:
        _check_unpacked(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if wanted is None else [_sheet_named(wanted, book.sheet_names, source)]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        if content.startswith(b"PK"):
            _restore_errors(content, grids)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any of zipfile's, zlib's and calamine's errors
        raise InputError(
            f"{source} can't be opened as a workbook ({error}). Save it again as xlsx or CSV, with no password."
        ) from None
    several = len(book.sheet_names) > 1
    return [
        Sheet(f"{source}, sheet `{name}`" if several else source, list(enumerate(grid, 1)), name)
        for name, grid in grids.items()
    ]


def _restore_errors(content: bytes, grids: Mapping[str, list[list[Any]]]) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name, grid in grids.items():
            for row, column, text in error_cells(archive, name):
                grid[row][column] = text


def _sheet_named(wanted: str, names: Sequence[str], source: str) -> str:
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    raise InputError(f"{source} has no sheet `{wanted}`. {suggest(str(wanted), names)}")


def _check_unpacked(content: bytes, source: str) -> None:
    """A sheet is read as a full rectangle, so one far-flung cell could take all the memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to over the limit of {UNPACKED_BYTES:,} bytes. Keep only the table.")
        spanned = 0
        for name in archive.namelist():
            if "worksheets/" in name:
                rows, columns = _extent(archive.read(name))
                spanned += rows * columns
                _check_size(source, rows, spanned)


def _extent(sheet_xml: bytes) -> tuple[int, int]:
    rows, letters = 0, {b"A"}
    for cell in FILLED_CELL.finditer(sheet_xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows, max(map(column_number, letters))
