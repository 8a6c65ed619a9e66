"""Numbers as people write them, and what in a table settles whether `1,200` is 1200 or 1.2."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from abm.tables.reader.titles import tidy

MARKS = {".": "point", ",": "comma"}
MISSING = {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "nd", "n.d.", ".", "?"}
SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | dict.fromkeys("’ʼ", "'"))
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
TIMES_TEN = re.compile(r" ?[×x*·] ?10(?:\^|\*\*)")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Thousands come in threes, or in twos before the last three as in India, and never after a lone 0.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)(?:[{decimal}](?P<fraction>\d*))?"
        r"(?P<power>[eE][+-]?\d{1,4})? ?(?P<percent>%?)"
    )


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def numeral(cell: Any) -> str | float:
    """A cell that is stored as a number, as a float; any other as plain text."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    text = TIMES_TEN.sub("e", tidy(cell).translate(SIGNS).translate(FULL_WIDTH)).removeprefix("'")
    return math.nan if text.casefold() in MISSING or not text.strip("-") else text


def value(written: str | float, mark: str) -> float | None:
    """The number, given the decimal mark: NaN if it is missing, and None if this is no number."""
    if isinstance(written, float):
        return written
    if not (parts := PATTERNS[mark].fullmatch(written)):
        return None
    whole = re.sub(r"\D", "", parts["whole"])
    number = float(f"{parts['sign']}0{whole}.{parts['fraction'] or 0}{parts['power'] or ''}")
    return number / 100 if parts["percent"] else number


def is_missing(written: str | float) -> bool:
    return isinstance(written, float) and math.isnan(written)


def is_number(written: str | float) -> bool:
    return not is_missing(written) and any(value(written, mark) is not None for mark in MARKS)


def is_ambiguous(written: str | float) -> bool:
    return len(set(_readings(written).values())) > 1


def only_mark(written: str | float) -> str | None:
    """The decimal mark that this cell must have, if it reads only one way."""
    marks = list(_readings(written))
    return marks[0] if len(marks) == 1 else None


def _readings(written: str | float) -> dict[str, float]:
    """Of text with a point or a comma in it, the number under each decimal mark that gives one."""
    if isinstance(written, float) or not ("." in written or "," in written):
        return {}
    return {mark: number for mark in MARKS if (number := value(written, mark)) is not None}


def mark_by_neighbours(column: Sequence[str | float], counts: bool, separator: str | None) -> set[str]:
    """The decimal mark that a column's look implies, in a table where no single cell shows it."""
    doubtful = [str(cell) for cell in column if is_ambiguous(cell)]
    signs = {sign for cell in doubtful for sign in MARKS if sign in cell}
    if len(signs) != 1:
        return set()
    numbers = (value(cell, ".") for cell in column if not is_ambiguous(cell))
    plain = [abs(number) for number in numbers if number and number.is_integer()]
    # Beside a plain 800, 1.200 is 1200, since a format that padded 1.2 would pad 800 too.
    # Beside a plain 1400 it is not, since a format that grouped thousands would group both.
    padded = any(cell.endswith("0") for cell in doubtful) and any(size >= 10 for size in plain)
    grouped = bool(plain) and max(plain) < 1000 and (padded or (separator == "," and signs == {","}))
    if grouped or (counts and (plain or not all(cell.endswith("000") for cell in doubtful))):
        return set(MARKS) - signs
    # Commas between cells go with decimal points, unless the cell stands out among large whole numbers.
    stands_out = sum(size >= 100 for size in plain) > len(doubtful)
    return signs if separator == "," and signs == {"."} and not stands_out else set()
