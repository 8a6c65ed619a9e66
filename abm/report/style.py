"""How figures look. Nothing here changes matplotlib's settings for the user's own figures."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from abm.errors import InputError
from abm.report.lettering import POINTS, any_glyphs, text_width, wrap_labels, wrapped

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
TREATMENT_COLOURS = (*COLOURS, "#8C564B", "#7F7F7F")
INK, GREY, PALE, RULE = "#1F2933", "#66727F", "#B8C0C9", "#E4E7EB"
HEAT = "viridis"
PREDICTION: dict[str, Any] = {"color": INK, "linestyle": (0, (4, 2.5)), "linewidth": 1.3, "zorder": 5}

PANEL_WIDTH = 4.4  # inches: text of 9 points is still legible in a journal's column, and on a phone
PANEL_DPI = 240  # 300 dots an inch in that column
EDGE = 0.06  # inches left clear around a figure
TEXT_SIZE = 9  # points
HANDLE, HANDLE_GAP, COLUMN_GAP = 1.8, 0.5, 1.3  # of a legend, in ems
MOST_WRAPPINGS = 4
MOST_STEPS = 6  # between the ticks of an axis
DIGIT_WIDTH = 0.08  # inches
LONGEST_LABEL = 60
LONGEST_WRAPPED = 160  # characters of a title or an axis's label
UNEQUAL = 30  # numbers whose peaks differ by more than this factor share a logarithmic axis
SMALL_SHARE = 0.25  # frequencies or probabilities that all stay below this get an axis that ends before 1

_legend_room: WeakKeyDictionary[Axes, float] = WeakKeyDictionary()  # inches that were made under these axes


class OwnFigure(Figure):
    """Made here and not by the user, so it may grow to hold its legend."""


class PanelFigure(OwnFigure):
    """The figure of a chart, whose legend may be as wide as it is."""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def treatment_colour(index: int) -> str:
    return TREATMENT_COLOURS[index % len(TREATMENT_COLOURS)]


def darker(ink: str) -> str:
    """For a prediction among others, which must show on its own mean."""
    red, green, blue = (0.55 * part for part in to_rgb(ink))
    return to_hex((red, green, blue))


def lighter(ink: str, share: float) -> str:
    red, green, blue = (part + share * (1 - part) for part in to_rgb(ink))
    return to_hex((red, green, blue))


def literal(text: object, longest: int = LONGEST_LABEL) -> str:
    """Users' text as a label: on one line, not too long, never mathtext and never hidden from a legend."""
    line = re.sub(r"[\x00-\x1f\x7f]+", " ", str(text))
    line = line if len(line) <= longest else f"{line[: longest - 1]}…"
    if line.startswith("_"):  # a legend would skip it
        line = f"\N{ZERO WIDTH SPACE}{line}"
    return line.replace("$", r"\$")


def new_panel(height: float = 3.0) -> tuple[Figure, Axes]:
    """The figure of a chart. `height` is in inches, without the legend."""
    figure, (ax,) = new_stack(1, height)
    return figure, ax


def new_stack(panels: int, height: float) -> tuple[Figure, list[Axes]]:
    """The figure of a chart whose panels share their x axis, and must be read together."""
    figure, axes = new_sheet(panels, 1, height, sharey=False)
    return figure, [ax for (ax,) in axes]


def new_sheet(rows: int, columns: int, height: float, sharey: bool = True) -> tuple[Figure, list[list[Axes]]]:
    """The figure of a chart whose panels stand in rows, and share their axes."""
    layout = ConstrainedLayoutEngine(h_pad=EDGE, w_pad=EDGE)
    figure = PanelFigure(figsize=(PANEL_WIDTH, height), dpi=PANEL_DPI, layout=layout)
    # About where the layout will put them, since labels are wrapped to the axes.
    margins = {"left": 0.17, "right": 0.98, "bottom": 0.45 / height, "top": 1 - 0.25 / height}
    axes = figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False, gridspec_kw=margins)
    return figure, [list(map(tidy, row)) for row in axes]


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

    return tidy(pyplot.subplots(figsize=(7.2, 4), layout="constrained", FigureClass=OwnFigure)[1])


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=TEXT_SIZE, length=3)
    ax.grid(axis="y", color=RULE, linewidth=0.7)
    ax.set_axisbelow(True)
    ax.set_prop_cycle(color=COLOURS)
    return ax


def label_axes(ax: Axes, x: str, y: str, title: str = "", above: float = 0) -> None:
    """Each may hold users' text, and wraps if it is long. The title leaves so many points free `above` the axes."""
    ax.set_xlabel(literal(x, LONGEST_WRAPPED), color=INK, fontsize=TEXT_SIZE + 0.5)
    ax.set_ylabel(literal(y, LONGEST_WRAPPED), color=INK, fontsize=TEXT_SIZE + 0.5)
    if title:
        ax.set_title(
            literal(title, LONGEST_WRAPPED),
            loc="left",
            fontsize=TEXT_SIZE + 1,
            fontweight="bold",
            color=INK,
            pad=6 + above,
        )
    wrap_labels(ax)


def legend_below(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A key under the axes, in as many columns as fit; by default, of all that has a label. Label the axes first.

    A figure made here grows to hold it. In the user's own figure, the axes give up the room.
    """
    if handles is None:
        handles = list({each.get_label(): each for each in ax.get_legend_handles_labels()[0]}.values())
    if not handles:
        return
    figure, dpi = ax.figure, ax.figure.dpi
    engine = figure.figure.get_layout_engine()
    if isinstance(figure, PanelFigure) and isinstance(engine, ConstrainedLayoutEngine):
        foot = figure.transFigure + ScaledTranslation(0, EDGE, figure.dpi_scale_trans)
        legend, height = _legend(ax, handles, PANEL_WIDTH - 3 * EDGE, loc="lower center", bbox_transform=foot)
        legend.set_in_layout(False)
        figure.set_figheight(whole := figure.get_figheight() + _more_room(ax, height))
        engine.set(rect=(0, _legend_room[ax] / whole, 1, 1 - _legend_room[ax] / whole))
        return
    with any_glyphs():
        lettering = ax.xaxis.get_tightbbox()
    depth = EDGE + (max(0, ax.bbox.y0 - lettering.y0) / dpi if lettering else 0)
    under = ax.transAxes + ScaledTranslation(0, -depth, figure.dpi_scale_trans)
    _, height = _legend(ax, handles, ax.bbox.width / dpi, loc="upper center", bbox_transform=under)
    height = _more_room(ax, height)
    if isinstance(figure, OwnFigure):
        figure.set_figheight(figure.get_figheight() + height)
    elif engine is None:
        box, needed = ax.get_position(original=True), height + max(0, depth - ax.bbox.y0 / dpi)
        given = min(needed * dpi / figure.bbox.height, 0.7 * box.height)
        ax.set_position((box.x0, box.y0 + given, box.width, box.height - given))
        ax.set_in_layout(True)  # which `set_position` turns off


def _more_room(ax: Axes, height: float) -> float:
    """What a legend needs beyond the room of the one that it replaces, when results are drawn on the same axes."""
    before = _legend_room.get(ax, 0)
    _legend_room[ax] = max(before, height)
    return _legend_room[ax] - before


def _legend(ax: Axes, handles: Sequence[Artist], room: float, **place: Any) -> tuple[Legend, float]:
    """Also gives the height that it needs. Both that and `room` are in inches."""
    font, em = FontProperties(size=TEXT_SIZE), TEXT_SIZE / POINTS
    handle = (HANDLE + HANDLE_GAP) * em
    labels = [wrapped(str(each.get_label()), font, max(room - handle, 1)) for each in handles]
    widths = np.array([handle + text_width(label, font) for label in labels])

    def width(columns: int) -> float:
        return sum(column.max() for column in np.array_split(widths, columns)) + (columns - 1) * COLUMN_GAP * em

    fitting = [columns for columns in range(1, min(len(labels), 12) + 1) if width(columns) <= room] or [1]
    columns = min(fitting, key=lambda columns: math.ceil(len(labels) / columns))  # the fewest rows, evenly filled
    spacing: dict[str, Any] = {
        "handlelength": HANDLE,
        "handletextpad": HANDLE_GAP,
        "columnspacing": COLUMN_GAP,
        "labelspacing": 0.35,
    }
    look: dict[str, Any] = {"prop": font, "labelcolor": INK, "frameon": False, "borderpad": 0, "borderaxespad": 0}
    legend = ax.legend(handles, labels, ncols=columns, bbox_to_anchor=(0.5, 0), **place, **spacing, **look)
    with any_glyphs():
        return legend, legend.get_window_extent().height / ax.figure.dpi + 1.5 * EDGE


def flatten_rounding(ax: Axes, resolution: float) -> None:
    """Draw as a constant what is one but for rounding, or for differences below the `resolution`."""
    top = ax.dataLim.y1
    if 0 <= ax.dataLim.height < 1e-9 * abs(top) + resolution:
        ax.set_ylim(*sorted([0, 1.25 * top] if abs(top) > resolution else [-1, 1]))


def plain_ticks(axis: Axis) -> None:
    """Each tick says its whole value, as 12,000: no offset in a corner, and no mathtext."""
    axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.9g}")
    axis.set_minor_formatter(NullFormatter())


def are_unequal(lines: Iterable[ArrayLike]) -> bool:
    """Whether the smallest of these numbers of individuals would be lost at the foot of a plain axis."""
    peaks = [peak for line in lines if (peak := np.nan_to_num(line).max(initial=0)) >= 1]
    return bool(peaks) and max(peaks) > UNEQUAL * min(peaks)


def fit_unequal_numbers(ax: Axes, lines: Sequence[ArrayLike]) -> None:
    """Eggs may outnumber adults a thousandfold, and both must show. The axis is then logarithmic above 1."""
    if are_unequal(lines):
        top = ax.dataLim.y1
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set_ylim(0.5 * ax.dataLim.y0 if ax.dataLim.y0 > 2 else 0, 1.5 * top)
        plain_ticks(ax.yaxis)


class _RoundLocator(MaxNLocator):
    """Fewer ticks along an x axis, if their labels would touch."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        for steps in range(MOST_STEPS, 1, -1):
            self.set_params(nbins=steps)
            ticks = super().tick_values(vmin, vmax)
            if not isinstance(self.axis, XAxis) or vmin == vmax:
                break
            step = self.axis.axes.bbox.width / self.axis.axes.figure.dpi * (ticks[1] - ticks[0]) / abs(vmax - vmin)
            if (max(len(f"{tick:,.9g}") for tick in ticks) + 1) * DIGIT_WIDTH <= step:
                break
        return ticks


def round_ticks(axis: Axis, whole: bool = False) -> None:
    """A few plain ticks, at multiples of 1, 2 or 5."""
    axis.set_major_locator(_RoundLocator(steps=[1, 2, 5, 10], integer=whole))
    plain_ticks(axis)


def lay_out(figure: Figure) -> None:
    """Settle where everything goes, once, however many formats the figure is then saved in."""
    if (engine := figure.get_layout_engine()) is None:
        return
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}), any_glyphs():
        engine.execute(figure)
        for _ in range(MOST_WRAPPINGS):  # a wrapped label narrows the axes for the other
            if not sum(map(wrap_labels, figure.axes)):
                break
            engine.execute(figure)
        figure.set_layout_engine(None)


def to_svg(figure: Figure) -> str:
    """An <svg> element. Its text stays text, so the browser finds glyphs that matplotlib's font lacks."""
    file = io.StringIO()
    lay_out(figure)
    # None, and not "standard": the classroom's server keeps rcParams of its own, which it does not convert.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "abm", "savefig.bbox": None}), any_glyphs():
        figure.savefig(file, format="svg", dpi=PANEL_DPI, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    text = re.sub(r'\n *(?=<)|(?<=<g) id="\w+_\d+"', "", file.getvalue())  # indentation, and names that nothing uses
    return re.sub(r'<path [^>]*?d="M[^"]*"', _shortened, text[text.index("<svg") :])


def _shortened(path: re.Match[str]) -> str:
    """A hundredth of a point is finer than any screen, and halves the size of a curve."""
    return re.sub(r"(\.\d\d)\d+", r"\1", re.sub(r"\s+", " ", path[0]))
