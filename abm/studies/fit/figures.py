"""Figures of a competition fit: the observed changes under the fitted isoclines, and the residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.report.page import Callout, Caption, Section
from abm.report.style import GREY, INK, RULE, colour, label_axes, literal, new_figure

MOST_ARROWS = 300
MOST_POINTS = 1000  # more are drawn as an image, which keeps the page small
MARKERS = "os"


@dataclass(frozen=True)
class Plane:
    model: str
    starts: pd.DataFrame  # a column for each species
    changes: pd.DataFrame
    grid: np.ndarray  # numbers of each species, along the first axis
    growth: np.ndarray | None  # per head at those numbers; None if there is no fit
    equilibria: Sequence[tuple[Sequence[float], bool]]  # each with whether it is stable


def ranking_section(overview: pd.DataFrame, weights: Mapping[str, str]) -> Section:
    ranked = overview[overview["rank"].notna()]
    if ranked.empty:
        verdict = Callout("No model could be ranked. Each one's section says why.", "caution")
    else:
        close = ranked["model"][ranked["AICc"] <= ranked["AICc"].min() + 2].tolist()
        rivals = f" Within 2 of it, and so about as good: {', '.join(close[1:])}." if close[1:] else ""
        verdict = Callout(f"{close[0]} has the lowest AICc.{rivals}")
    caption = Caption(
        f"Values are for {', then '.join(weights)}. The capacity is a species' equilibrium alone. Weights: "
        f"{'; '.join(dict.fromkeys(weights.values()))}. AICc judges one step ahead, so look at the isoclines and the "
        "cautions too before you trust a model over many steps."
    )
    return Section("Ranking", [verdict, overview, caption] if len(overview) > 1 else [overview, caption])


def model_figure(plane: Plane, residuals: pd.DataFrame) -> Figure:
    figure, (left, right) = new_figure(2, height=4)
    draw_plane(left, plane)
    for index, name in enumerate(plane.starts):
        own = residuals[residuals["species"] == name]
        draw_points(right, own["fitted"], own["standardised"], literal(name, 30), index)
    right.axhline(0, color=GREY, linewidth=0.8)
    label_axes(right, "Fitted change", "Standardised residual", "Residuals")
    right.legend(frameon=False, fontsize=9, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    return figure


def draw_points(ax: Axes, x: pd.Series, y: pd.Series, label: str | None = None, index: int = 0) -> None:
    style = {"color": colour(index), "marker": MARKERS[index], "s": 20, "alpha": 0.8, "linewidths": 0}
    ax.scatter(x, y, label=label, rasterized=len(x) > MOST_POINTS, **style)  # type: ignore[arg-type]


def draw_plane(ax: Axes, plane: Plane) -> None:
    (_draw_pair if plane.starts.shape[1] == 2 else _draw_alone)(ax, plane)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor=RULE, fontsize=9)


def _draw_alone(ax: Axes, plane: Plane) -> None:
    (name,) = plane.starts
    ax.axhline(0, color=GREY, linewidth=0.8)
    draw_points(ax, plane.starts[name], plane.changes[name], "observed")
    if plane.growth is not None:
        ax.plot(plane.grid[0], plane.grid[0] * plane.growth[0], color=INK, label="fitted")
    _mark_equilibria(ax, plane)
    label_axes(ax, f"{name} at the start", "Change in a step", plane.model)


def _draw_pair(ax: Axes, plane: Plane) -> None:
    changes = plane.changes.mask(plane.starts == 0, 0)
    arrows = np.column_stack([plane.starts, changes])
    arrows = arrows[np.isfinite(arrows).all(axis=1)]
    arrows = arrows[:: 1 + len(arrows) // MOST_ARROWS]
    if len(arrows):
        ax.quiver(*arrows.T, angles="xy", scale_units="xy", scale=1, color=GREY, width=0.004)
        ax.plot(*arrows.T[:2], ".", color=GREY, markersize=4, label="observed change")
    for index, name in enumerate(plane.starts):
        if plane.growth is not None and np.nanmin(plane.growth[index]) < 0 < np.nanmax(plane.growth[index]):
            ax.contour(*plane.grid, plane.growth[index], [0], colors=colour(index), linewidths=2)
            ax.plot([], [], color=colour(index), linewidth=2, label=f"{literal(name, 30)} isocline")
    _mark_equilibria(ax, plane)
    right, top = plane.grid.max(axis=(1, 2))
    ax.set(xlim=(-0.02 * right, right), ylim=(-0.02 * top, top))  # a species alone has its arrows along an axis
    ax.grid(visible=False)
    first, second = plane.starts
    label_axes(ax, f"Number of {first}", f"Number of {second}", plane.model)


def _mark_equilibria(ax: Axes, plane: Plane) -> None:
    tops = plane.grid.reshape(len(plane.grid), -1).max(axis=1)
    for stable, label, fill in (True, "stable equilibrium", INK), (False, "unstable equilibrium", "white"):
        points = [(*at, 0)[:2] for at, is_stable in plane.equilibria if is_stable == stable and (at <= tops).all()]
        if points:
            ax.plot(*np.transpose(points), "o", color=INK, markerfacecolor=fill, zorder=6, label=label)
