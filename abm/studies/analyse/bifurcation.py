"""How equilibria follow one key, and how outcomes lie over two."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from abm.report.curves import mark_values, name_ticks
from abm.report.grid import Dimension, Grid
from abm.report.style import BLUE, COLOURS, GREY, INK, PALE, PURPLE, label_axes, literal, new_figure, plain_ticks

MOST_PANELS = 6
FAR = 4  # an unstable equilibrium this many times beyond all that attracts is left off the diagram
REGIONS = (*COLOURS, "#F0E442", PALE, INK)  # the rest of Okabe and Ito's palette, and a grey
DOTS: dict[str, dict[str, Any]] = {
    "unstable": {"color": GREY, "markerfacecolor": "white", "markeredgewidth": 0.8},
    "neutral": {"color": INK, "marker": "D", "markerfacecolor": PALE, "markeredgewidth": 0.6},
    "stable": {"color": BLUE},
}


def variation_figure(outcomes: pd.DataFrame, branches: pd.DataFrame, swings: pd.DataFrame) -> Figure:
    """`outcomes` has the varied keys and `outcome`; the others have those keys, `species`, N and frequencies."""
    dimensions = _dimensions(outcomes)
    if len(dimensions) == 2:
        figure, (ax,) = new_figure(height=5.4)
        keys = _draw_map(ax, dimensions, outcomes)
    else:
        panels = _panels(branches, swings)
        figure, axes = new_figure(len(panels), height=3.3 if len(panels) > 1 else 4.4)
        drawn = (
            _draw_branches(ax, dimensions[0], branches, swings, *panel) for ax, panel in zip(axes, panels, strict=True)
        )
        keys = list({key.get_label(): key for each in drawn for key in each}.values())
    columns = 4 if len(dimensions) == 1 else 2 if max(len(str(key.get_label())) for key in keys) < 45 else 1
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure


def draw_variation(ax: Axes, outcomes: pd.DataFrame, branches: pd.DataFrame, swings: pd.DataFrame) -> None:
    """The map, or the first panel of the diagram."""
    dimensions = _dimensions(outcomes)
    if len(dimensions) == 2:
        keys = _draw_map(ax, dimensions, outcomes)
    else:
        keys = _draw_branches(ax, dimensions[0], branches, swings, *_panels(branches, swings)[0])
    ax.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)


def _dimensions(outcomes: pd.DataFrame) -> list[Dimension]:
    return Grid(list(outcomes.columns.drop("outcome")), outcomes, None, None).all


def _panels(branches: pd.DataFrame, swings: pd.DataFrame) -> list[tuple[str, str]]:
    """Each species' N, and its frequencies but for the last of two."""
    panels = []
    for species in dict.fromkeys([*branches["species"], *swings["species"]]):
        own = branches[branches["species"] == species].dropna(axis="columns", how="all")
        alleles = [column for column in own.columns if column.startswith("p_")]
        panels += [(species, column) for column in ["N", *(alleles if len(alleles) > 2 else alleles[:-1])]]
    return panels[:MOST_PANELS] or [("", "N")]


def _draw_branches(
    ax: Axes, dimension: Dimension, branches: pd.DataFrame, swings: pd.DataFrame, species: str, column: str
) -> list[Artist]:
    def dots(rows: pd.DataFrame, label: str, style: dict[str, Any]) -> list[Any]:
        rows = rows[(rows["species"] == species) & ((rows["N"] > 0) | (column == "N"))]
        if rows.empty:
            return []
        x = rows[dimension.key] if dimension.numeric else dimension.index(rows)
        plain: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": size, "rasterized": len(rows) > 2000}
        return ax.plot(x, rows[column], **(plain | style), label=label)

    size = float(np.clip(170 / len(dimension.values), 2.5, 6))
    keys = dots(swings, "Cycle or chaos", {"color": PURPLE, "markersize": size * 0.7, "markeredgewidth": 0})
    for kind, style in DOTS.items():
        keys += dots(branches[branches["stability"] == kind], f"{kind.capitalize()} equilibrium", style)
    attracting = [np.max(line.get_ydata()) for line in keys if not line.get_label().startswith("Unstable")]
    top = min(ax.get_ylim()[1], FAR * max(attracting, default=0) or np.inf) if column == "N" else 1.04
    ax.set_ylim(-0.04 * top, top)
    mark_values(ax, dimension)
    plain_ticks(ax.yaxis)
    label_axes(ax, dimension.label, "Density" if column == "N" else f"Frequency of {column[2:]}", species)
    return keys[::-1]


def _draw_map(ax: Axes, dimensions: list[Dimension], outcomes: pd.DataFrame) -> list[Artist]:
    """The commonest outcomes have a colour each, and the rest share the last."""
    across, up = dimensions
    names = list(outcomes["outcome"].value_counts().index)
    cells = np.zeros((len(up.values), len(across.values)))
    cells[up.index(outcomes), across.index(outcomes)] = pd.Index(names).get_indexer(outcomes["outcome"])
    if len(names) > len(REGIONS):
        names[len(REGIONS) - 1 :] = ["other outcomes"]
    colours = ListedColormap(REGIONS)
    ax.imshow(cells, cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, origin="lower", aspect="auto", interpolation="none")
    name_ticks(ax, across, "x")
    name_ticks(ax, up, "y")
    label_axes(ax, across.label, up.label)
    ax.grid(False)
    return [Patch(color=colour, label=literal(name, 90)) for name, colour in zip(names, REGIONS, strict=False)]
