"""Titles as people write them, and when two of them are the same."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from abm.tables.quantities import Meaning
from abm.text import quoted

INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\xad]")
OF_GENES = (Meaning.FREQUENCY, Meaning.GENOTYPE, Meaning.ADULT_GENOTYPE)  # these name an allele or a genotype
GENE_TITLES = {meaning: re.compile(meaning.column("(.+)"), re.IGNORECASE) for meaning in OF_GENES}
WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
LETTER = re.compile(r"[^\W\d_]")
MOST_LISTED = 30
REPLICATE = "replicate"
# What people call some of our columns.
USUAL_WORDS = {
    "time": "t|times?|timepoint|(time)?steps?|ticks?|gen|generations?|hours?|days?|weeks?|months?|years?|yr|census",
    REPLICATE: "rep|repl|line|vial|cage|pop|population|culture|bottle|flask|jar|tube|tank|microcosm|run",
    "before": "parents|start|initial|founders",
    "food": r"food\w*|yeast\w*|diet|ration|medium",
    "larvae": "eggs|density",
    "survivors": "adults|emerged|eclosed|survived|alive",
}


def tidy(cell: Any) -> str:
    """A cell as text, without its invisible characters and surplus spaces."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return " ".join(INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())


def spelling(title: str) -> str:
    """A title with spaces, hyphens and underscores made alike."""
    return re.sub(r"[\s_\-–]+", "_", title.lstrip("#")).strip("_")


@lru_cache(maxsize=4096)
def loose(title: str) -> str:
    """A title for loose matching, in which letter case counts only in the names of alleles and genotypes."""
    spelt = spelling(title)
    for meaning, pattern in GENE_TITLES.items():
        if found := pattern.fullmatch(spelt):
            return meaning.column(found[1])
    return re.sub(r"[_.]", "", spelt).casefold()


def split_unit(title: str) -> tuple[str, str]:
    """`food (mg)` as its name and its unit."""
    found = WITH_UNIT.fullmatch(title)
    return (found[1], found[2].strip()) if found else (title, "")


def usual_titles(name: str, titles: Iterable[str]) -> list[str]:
    """Those that are an obvious word for this column of ours, as `Generation` and `[step]` are for `time`."""
    if name not in USUAL_WORDS:
        return []
    pattern = re.compile(f"({USUAL_WORDS[name]}|{name})(id|no|number)?")
    return [title for title in titles if pattern.fullmatch(loose(split_unit(title)[0]).strip("[]"))]


def titles_named(titles: Iterable[str]) -> str:
    shown = [quoted(title) for title in titles if title]
    more = f" and {len(shown) - MOST_LISTED:,} more" if len(shown) > MOST_LISTED else ""
    return ", ".join(shown[:MOST_LISTED]) + more


def flag(name: str, ours: str, theirs: str) -> str:
    """Such as `--column 'time=[step]'`, as it can be typed."""
    text = f"{ours}={theirs[:80]}"
    if re.fullmatch(r"[\w.=/+,-]+", text):
        return f"--{name} {text}"
    return f'--{name} "{text}"' if "'" in text else f"--{name} '{text}'"
