"""A few named estimates of one quantity, each as a point with its interval on a row of its own."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from abm.report import style
from abm.report.lettering import wrapped
from abm.report.page import Chart
from abm.report.style import GREY, INK, label_axes, literal
from abm.report.words import prediction_label

NAME_WIDTH = 1.5  # inches
FRAME, GAP, LINE = 1.05, 0.15, 0.16  # inches: around the rows, between them, and for each line of a name
PREDICTED_POINT: dict[str, Any] = {"marker": "D", "markersize": 7, "markerfacecolor": "none", "color": INK, "ls": ""}
NO_VALUE: dict[str, Any] = {"ha": "center", "va": "center", "color": GREY, "fontsize": 8, "backgroundcolor": "white"}


def intervals_chart(
    title: str, rows: pd.DataFrame, colours: Sequence[str], approximate: bool = False, baseline: str | None = None
) -> Chart:
    lines = 1 + max(name.count("\n") for name in row_names(rows["name"]))
    figure, ax = style.new_panel(FRAME + len(rows) * (GAP + LINE * lines) + LINE * (len(baseline or "") // 25))
    draw_intervals(ax, title, rows, colours, approximate, baseline)
    return Chart(title if baseline is None else f"Difference in {title}", figure, rows)


def draw_intervals(
    ax: Axes, title: str, rows: pd.DataFrame, colours: Sequence[str], approximate: bool, baseline: str | None
) -> None:
    """`rows` has each `name`, `estimate`, `low`, `high` and `predicted`. They are differences from any `baseline`."""
    places = np.arange(len(rows))
    ax.hlines(places, rows["low"], rows["high"], color=colours, linewidth=1.8)
    ax.scatter(rows["estimate"], places, c=colours, s=30, zorder=4)
    ax.plot(rows["predicted"], places, **PREDICTED_POINT)
    for place in places[rows["estimate"].isna()]:
        ax.annotate("no value", (0.5, place), xycoords=("axes fraction", "data"), **NO_VALUE)
    if baseline is not None:
        ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(places, row_names(rows["name"]))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.margins(x=0.08)
    label_axes(ax, "Estimate" if baseline is None else f"Difference from {baseline}", "", title)
    style.round_ticks(ax.xaxis)
    key: list[Artist] = [Line2D([], [], color=GREY, marker="o", markersize=5, label="Simulated, with 95% interval")]
    if rows["predicted"].notna().any():
        key.append(Line2D([], [], label=prediction_label(approximate), **PREDICTED_POINT))
    style.legend_below(ax, key)


def row_names(names: Iterable[str]) -> list[str]:
    """Wrapped, to stand beside the rows."""
    font = FontProperties(size=style.TEXT_SIZE)
    return [wrapped(literal(name, style.LONGEST_WRAPPED), font, NAME_WIDTH) for name in names]
