"""How figures look. Nothing here changes matplotlib's settings for the user's own figures."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, NullFormatter

from abm.errors import InputError

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, PALE, RULE = "#1F2933", "#66727F", "#B8C0C9", "#E4E7EB"
HEAT = "viridis"
PREDICTION: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2.5)), "linewidth": 1.3, "zorder": 5}

PAGE_WIDTH = 9.6  # inches
LONGEST_LABEL = 60
SMALL_SHARE = 0.25  # frequencies or probabilities that all stay below this get an axis that ends before 1


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: object, longest: int = LONGEST_LABEL) -> str:
    """Users' text as a label: on one line, not too long, never mathtext and never hidden from a legend."""
    line = re.sub(r"[\x00-\x1f\x7f]+", " ", str(text))
    line = line if len(line) <= longest else f"{line[: longest - 1]}…"
    if line.startswith("_"):  # a legend would skip it
        line = f"\N{ZERO WIDTH SPACE}{line}"
    return line.replace("$", r"\$")


def new_figure(panels: int = 1, columns: int = 2, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot knows nothing of, and its panels row by row. `height` is a row's, in inches."""
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    layout = ConstrainedLayoutEngine(wspace=0.06, hspace=0.06, h_pad=0.06)
    figure = Figure(figsize=(PAGE_WIDTH if columns > 1 else 7.2, rows * height), layout=layout)
    return figure, [tidy(figure.add_subplot(rows, columns, place + 1)) for place in range(panels)]


def fill_last_row(last: Axes) -> None:
    """Widen a figure's last panel over the empty places beside it."""
    if place := last.get_subplotspec():
        last.set_subplotspec(place.get_gridspec()[-1, place.colspan.start :])


def axes_or_new(ax: Axes | None) -> Axes:
    """For `.plot(ax=None)`. New axes are pyplot's, so that a notebook or `plt.show()` shows them."""
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        message = f"The first argument of `plot` is one matplotlib Axes, not {type(ax).__name__}."
        if isinstance(ax, str):
            message += f" To choose what is drawn, name the argument, as in quantity={ax!r}."
        raise InputError(message)
    from matplotlib import pyplot  # slow to load, and reports don't need it

    return tidy(pyplot.subplots(figsize=(7.2, 4), layout="constrained")[1])


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
    ax.grid(axis="y", color=RULE, linewidth=0.7)
    ax.set_axisbelow(True)
    ax.set_prop_cycle(color=COLOURS)
    return ax


def label_axes(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Each may hold users' text."""
    ax.set_xlabel(literal(x), color=INK)
    ax.set_ylabel(literal(y), color=INK)
    if title:
        ax.set_title(literal(title), loc="left", fontsize=11, fontweight="bold", color=INK)


def legend_above(figure: Figure, key: Sequence[Artist]) -> None:
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False, fontsize=9.5)


def plain_ticks(axis: Axis) -> None:
    """Each tick says its whole value, as 12,000: no offset in a corner, and no mathtext."""
    axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.9g}")
    axis.set_minor_formatter(NullFormatter())


def round_ticks(axis: Axis, whole: bool = False) -> None:
    """A few plain ticks, at multiples of 1, 2 or 5."""
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
    plain_ticks(axis)


def to_svg(figure: Figure) -> str:
    """An <svg> element. Its text stays text, so the browser finds glyphs that matplotlib's font lacks."""
    file = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "abm"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = file.getvalue()
    return re.sub(r'<path [^>]*?d="M[^"]*"', _shortened, text[text.index("<svg") :])


def _shortened(path: re.Match[str]) -> str:
    """A hundredth of a point is finer than any screen, and halves the size of a curve."""
    return re.sub(r"(\.\d\d)\d+", r"\1", re.sub(r"\s+", " ", path[0]))
