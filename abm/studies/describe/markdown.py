"""Markdown in which users' text stays text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def text(words: str) -> str:
    return re.sub(r"[\\`*_\[\]<>&$~#]", r"\\\g<0>", " ".join(words.split()))


def exact(value: float) -> str:
    """A user's own number, with every digit that they are likely to have typed."""
    return f"{value:.12g}"


def code(value: object) -> str:
    words = exact(value) if isinstance(value, float) else " ".join(str(value).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", words)), default=0))
    return f"{fence} {words} {fence}" if "`" in words else f"`{words}`"


def written(value: Any) -> str:
    """A number or a formula as the file gives it, or a table of them."""
    if isinstance(value, Mapping):
        return ", ".join(f"{text(name)}: {written(each)}" for name, each in value.items())
    return exact(value) if isinstance(value, int | float) and not isinstance(value, bool) else code(value)


def inline(value: Any) -> str:
    """As `written`, for the middle of a sentence."""
    return f"({written(value)})" if isinstance(value, Mapping) else written(value)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def steps(items: Iterable[str]) -> str:
    return "\n".join(f"{place}. {item}" for place, item in enumerate(items, 1))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)
