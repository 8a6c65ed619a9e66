"""The cells of an xlsx workbook that hold a formula's error. Calamine gives them as empty, and a CSV file as text."""

import html
import posixpath
import re
import zipfile
from collections.abc import Iterator

ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^<>]*\bt="e")[^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
VALUE = re.compile(rb"(?:<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?)?\s*<(?:\w+:)?v>(#[^<]{1,30})<")
ATTRIBUTE = re.compile(r'(?<![\w:])(?:\w+:)?(\w+)="([^"]*)"')
BOOK, LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"


def error_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Each one's row and column, from 0, and its text, such as `#DIV/0!`."""
    if not {BOOK, LINKS} <= set(archive.namelist()):
        return
    link = next((each.get("id") for each in _tags(archive, BOOK, "sheet") if each.get("name") == sheet), None)
    for each in _tags(archive, LINKS, "Relationship"):
        if each.get("Id") == link:
            xml = archive.read(posixpath.normpath(posixpath.join("xl", each["Target"])).lstrip("/"))
            for cell in ERROR_CELL.finditer(xml):
                if text := VALUE.match(xml, cell.end()):
                    yield int(cell[2]) - 1, column_number(cell[1]) - 1, text[1].decode(errors="replace")


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((code - ord("@")) * 26**i for i, code in enumerate(reversed(letters)))


def _tags(archive: zipfile.ZipFile, member: str, name: str) -> Iterator[dict[str, str]]:
    for tag in re.findall(rf"<(?:\w+:)?{name} [^<]*", archive.read(member).decode(errors="replace")):
        yield {key: html.unescape(text) for key, text in ATTRIBUTE.findall(tag)}
