"""A laboratory's own values as marks, over a run or a fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.report.style import INK

MOST_JOINED = 10  # replicates whose marks are joined by lines
MOST_POINTS = 1000  # more are drawn as an image, which keeps the page small
MANY = 150  # marks, beyond which they shrink and fade
AREA, LEAST_AREA, MOST_AREA = 15.0, 2.0, 110.0  # of a mark, in square points
OBSERVED: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4, "markeredgewidth": 0}  # in a legend
SIZED = "Where several replicates have the same value, a mark's area grows with their number"


def draw_observed(ax: Axes, cells: pd.DataFrame, ink: str = INK, x: str = "time", zorder: float = 6) -> None:
    """Some of `Observations.cells`, of one observable in one treatment. A few replicates get a line each."""
    series = [own for _, own in cells.groupby("culture")] if cells["culture"].nunique() <= MOST_JOINED else []
    for own in series:
        ax.plot(own[x], own["observed"], color=ink, alpha=0.35, linewidth=0.6, zorder=zorder - 0.5)
    draw_weighted(ax, cells, x, "observed", ink, zorder=zorder)


def draw_weighted(
    ax: Axes, cells: pd.DataFrame, x: str, y: str, ink: str, marker: str = "o", zorder: float = 6
) -> None:
    """Cells that coincide make one mark, whose area grows with the replicates that it stands for."""
    marks = cells.groupby([x, y])["weight"].sum().reset_index()
    if marks.empty:
        return
    weights, crowding = marks["weight"].to_numpy(float), max(1, len(marks) / MANY)
    # Founders are all alike, and their one great mark must not shrink the rest to specks.
    area = min(AREA / np.sqrt(crowding), 0.5 * MOST_AREA / np.quantile(weights, 0.98))
    areas = np.clip(max(area, LEAST_AREA / weights.max()) * weights, LEAST_AREA, MOST_AREA)
    look: dict[str, Any] = {"color": ink, "alpha": max(0.3, 0.8 / crowding**0.25), "linewidths": 0, "zorder": zorder}
    ax.scatter(marks[x], marks[y], areas, marker=marker, rasterized=len(marks) > MOST_POINTS, **look)
