"""Measuring a figure's text, and wrapping it to the room that it has. Lengths are in inches."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

POINTS = 72  # in an inch
WIDEST_GLYPH = 1.2  # in ems
# The pieces of a line that is too long, from the best place to break it to the worst. An escaped $ stays whole.
PROSE = (r"[^ ]+ *| +", r"[^._/]+[._/]*|[._/]+", r"\\\$|.")
FORMULA = (PROSE[0], r"[^*/+,]+[*/+,]*|[*/+,]+", r"[^_(]+[_(]*|[_(]+", PROSE[-1])  # never at a decimal point, if it can

_unwrapped: WeakKeyDictionary[Text, dict[str, str]] = WeakKeyDictionary()  # what each wrapped text was before


@contextmanager
def any_glyphs() -> Iterator[None]:
    """Without warnings of glyphs that matplotlib's font lacks. In an SVG, the browser finds them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def text_width(text: str, font: FontProperties) -> float:
    with any_glyphs():
        widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")]
    return max(widths) / POINTS


def wrapped(text: str, font: FontProperties, room: float, breaks: tuple[str, ...] = PROSE) -> str:
    """Broken at spaces. A word that is too long is broken at its dots, or failing that anywhere."""

    def fits(line: str) -> bool:
        return len(line) * font.get_size_in_points() * WIDEST_GLYPH <= room * POINTS or text_width(line, font) <= room

    def pieces(line: str, patterns: tuple[str, ...]) -> Iterator[str]:
        if not patterns or fits(line.rstrip()):
            yield line
            return
        for piece in re.findall(patterns[0], line):
            yield from pieces(piece, patterns[1:])

    lines = []
    for given in text.split("\n"):
        line = ""
        for piece in pieces(given, breaks):
            if line and not fits((line + piece).rstrip()):
                lines.append(line.rstrip())
                line = ""
            line += piece
        lines.append(line)
    return "\n".join(lines)


def wrap(text: Text, room: float) -> bool:
    """Whether it was too long. Wrapping again starts from the unbroken text, so that lines stay even."""
    before, font = text.get_text(), text.get_fontproperties()
    if wrapped(before, font, room) == before:
        return False
    unbroken = _unwrapped.get(text, {}).get(before, before)
    text.set_text(wrapped(unbroken, font, room))
    _unwrapped[text] = {text.get_text(): unbroken}
    return True


def wrap_labels(ax: Axes) -> bool:
    """Fit the title and the axes' labels to the axes as they now stand. Says whether any changed."""
    dpi = ax.figure.dpi
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    width, height = max(box.width / dpi, 1), max(box.height / dpi, 1)
    title = ax.get_title("left")
    texts = [(each, width) for each in ax.get_children() if isinstance(each, Text) and each.get_text() == title != ""]
    changed = [wrap(text, room) for text, room in [*texts, (ax.xaxis.label, width), (ax.yaxis.label, height)]]
    return any(changed)
