"""Users' text: as editors save it, with the slips that it may hold, and as a message, CSV or JSON gives it back."""

import codecs
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")

DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+,\d+")
SLIPS = {
    "[“”„‘’«»]": 'It has curly quotes: type straight ones (") instead.',
    "[−–—]": "It has a typographic minus or dash: type a plain - instead.",
    "[×·÷]": "It has a typographic sign: write * to multiply and / to divide.",
}
# Signs alone (the allele +) and numbers are harmless. A leading apostrophe is doubled, so `unguarded` is exact.
RISKY = re.compile(r"['=@\t\r]|[+-](?![+-]*\Z|\d*\.?\d+(e[+-]?\d+)?\Z)| +[=@+-]")


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or cp1252, with every line ending made a newline."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_number(text: str) -> int | float | None:
    """None if it is not one. A whole number stays whole."""
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    return None


def slip_in(text: str) -> str:
    """A sentence about a likely slip in text that could not be read, or nothing."""
    for pattern, advice in SLIPS.items():
        if re.search(pattern, text):
            return advice
    if found := DECIMAL_COMMA.search(text):
        return (
            f"If {found[0]} has a decimal comma, write {found[0].replace(',', '.')}; "
            "numbers take no thousands separator."
        )
    return ""


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f"`{text[:77]}...`" if len(text) > 80 else f"`{text}`"


def listed(items: Iterable[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def spread_out(items: Sequence[T], most: int) -> list[T]:
    """All of a few; of more, so many evenly spaced, the first and last among them."""
    if len(items) <= most:
        return list(items)
    return [items[round(place * (len(items) - 1) / (most - 1))] for place in range(most)]


def guarded(cell: Any) -> Any:
    """With an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and RISKY.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell.removeprefix("'")


def for_json(value: Any) -> Any:
    """What JSON can hold. It has no NaN or infinity, so those become null."""
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if type(value).__name__ == "NAType":  # pandas' missing value, without importing pandas
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def is_approximate(theory: str | None) -> bool:
    return theory == "lande"


def theory_label(theory: str) -> str:
    """Its name, with a warning if it is not exact."""
    return f"{theory}, an approximation" if is_approximate(theory) else theory
