"""A sweep of one key: a curve over numbers, or a point for each named treatment."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm.report.grid import Dimension, Response
from abm.report.style import (
    BLUE,
    INK,
    PREDICTION,
    SMALL_SHARE,
    VERMILION,
    label_axes,
    literal,
    plain_ticks,
    round_ticks,
)

MOST_POINTS = 40  # beyond this, a curve has a band and no dots
MOST_TICKS = 12
LONGEST_ROW = 45  # characters of tick labels, beyond which they slant
LIMITED: dict[str, Any] = {"marker": "X", "markersize": 9, "color": VERMILION, "markeredgecolor": "white", "ls": ""}
PREDICTED_POINT: dict[str, Any] = {"marker": "D", "markersize": 7, "markerfacecolor": "none", "color": INK, "ls": ""}


def draw_curve(ax: Axes, dimension: Dimension, response: Response, title: str) -> None:
    x = dimension.values.to_numpy(float) if dimension.numeric else np.arange(len(dimension.values), dtype=float)
    joined = dimension.numeric and len(x) > 1
    if len(x) <= MOST_POINTS or not joined:
        ax.vlines(x, response.low, response.high, color=BLUE, linewidth=1.4)
        ax.plot(x, response.estimate, "o", color=BLUE, markersize=5, zorder=4)
    if joined:
        ax.fill_between(x, response.low, response.high, color=BLUE, alpha=0.15, linewidth=0)
        ax.plot(x, response.estimate, color=BLUE, linewidth=1.8)
    ax.plot(x, response.predicted, **(PREDICTION if joined else PREDICTED_POINT))
    if response.limited.any():
        marked, upright = x[response.limited], ax.get_xaxis_transform()
        ax.vlines(marked, 0, 1, transform=upright, color=VERMILION, linestyle=":", linewidth=1)
        ax.plot(marked, np.zeros(len(marked)), transform=upright, clip_on=False, zorder=6, **LIMITED)
        ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
    label_axes(ax, dimension.label, response.quantity.final_label, title)
    mark_values(ax, dimension)
    if response.bounded:
        top = ax.get_ylim()[1]
        top = top if top < SMALL_SHARE and np.nansum(response.estimate) > 0 else 1
        ax.set_ylim(-0.03 * top, 1.03 * top)
    plain_ticks(ax.yaxis)


def curve_key(dimension: Dimension, responses: list[Response]) -> list[Artist]:
    joined = dimension.numeric and len(dimension.values) > 1
    key: list[Artist] = [Line2D([], [], color=BLUE, marker="o", markersize=5, label="Simulated, with 95% interval")]
    if any(response.has_prediction for response in responses):
        key.append(Line2D([], [], label="Deterministic prediction", **(PREDICTION if joined else PREDICTED_POINT)))
    return key + limit_key(responses[0])


def limit_key(response: Response) -> list[Artist]:
    return [Line2D([], [], label="Passed a limit", **LIMITED)] if response.limited.any() else []


def name_ticks(ax: Axes, dimension: Dimension, side: str) -> None:
    """For an axis on which the values stand at 0, 1, 2 and so on."""
    places = range(0, len(dimension.values), math.ceil(len(dimension.values) / MOST_TICKS))
    names = [literal(dimension.names[place]) for place in places]
    if side == "y":
        ax.set_yticks(places, names)
    elif len(names) * (max(map(len, names)) + 1) > LONGEST_ROW:
        ax.set_xticks(places, names, rotation=35, horizontalalignment="right", rotation_mode="anchor")
    else:
        ax.set_xticks(places, names)


def mark_values(ax: Axes, dimension: Dimension) -> None:
    if not dimension.numeric:
        name_ticks(ax, dimension, "x")
        ax.set_xlim(-0.6, len(dimension.values) - 0.4)
    elif not dimension.logarithmic:
        round_ticks(ax.xaxis, whole=not (dimension.values % 1).any())
    else:
        ax.set_xscale("log")
        plain_ticks(ax.xaxis)
        if len(dimension.values) <= 8:
            ax.set_xticks(dimension.values, dimension.names)
            ax.minorticks_off()
    ax.autoscale_view(scaley=False)
