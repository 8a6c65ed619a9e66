"""Mueller's Figure 7: equilibrium eggs, and the boundary of stability, over a and m."""

from collections.abc import Iterator, Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from abm.report.page import Block, Caption
from abm.report.style import BLUE, INK, VERMILION, label_axes, literal, new_figure

MILLIGRAMS = 1000


def figures(frames: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    if "stability" not in frames:
        return
    groups = frames["stability"].groupby("species", sort=False)
    figure, axes = new_figure(len(groups), height=4.2)
    for ax, (name, grid) in zip(axes, groups, strict=True):
        draw_stability(ax, grid, f"{name}: equilibrium eggs, and their stability")
        for point in frames["homozygotes"][frames["homozygotes"]["species"] == name].itertuples():
            place = point.a, point.m * MILLIGRAMS
            ax.scatter(*place, 26, INK, zorder=6, clip_on=False)
            ax.annotate(literal(point.genotype), place, (6, -3), textcoords="offset points")
    yield figure
    yield Caption(
        "As in his Figure 7, for a population of one genotype, whose other traits are those of the first homozygote. "
        "Blue lines join equal numbers of eggs per unit of scale. In the shaded region the equilibrium is unstable. "
        "Points are the scenario's homozygotes."
    )


def draw_stability(ax: Axes, grid: pd.DataFrame, title: str) -> None:
    eggs, eigenvalue = (grid.pivot(index="m", columns="a", values=name) for name in ("eggs", "eigenvalue"))
    a, m = eggs.columns, eggs.index * MILLIGRAMS
    if (eigenvalue < -1).any(axis=None):
        ax.contourf(a, m, eigenvalue, [grid["eigenvalue"].min() - 1, -1], colors=[VERMILION], alpha=0.2)
        ax.contour(a, m, eigenvalue, [-1], colors=[VERMILION], linestyles="-", linewidths=1.5)
    if grid["eggs"].nunique() > 1:
        levels = MaxNLocator(6).tick_values(*grid["eggs"].quantile([0.05, 0.7]))
        ax.clabel(ax.contour(a, m, eggs, levels, colors=[BLUE], linewidths=0.8), fontsize=8, fmt="%g")
    ax.set(xlim=(0, a[-1]), ylim=(0, m[-1]))
    label_axes(ax, "Adult crowding, a", "Food needed to pupate, m (mg)", title)
    ax.grid(False)
