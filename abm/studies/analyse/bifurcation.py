"""How equilibria follow one key, and how outcomes lie over two."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from abm.report.grid import Dimension, Grid, mark_values, name_ticks
from abm.report.style import BLUE, COLOURS, GREY, INK, PALE, PURPLE, label_axes, literal, new_figure, plain_ticks
from abm.studies.analyse.variation import Variation
from abm.tables.quantities import Meaning, Quantity

MOST_PANELS = 6
FAR = 4  # an unstable equilibrium this many times beyond all that attracts is left off the diagram
MARGIN = 0.04  # beyond the ends of an axis, as a share of it
LONG_LABEL = 45  # characters, from which two outcomes don't fit side by side in the legend
REGIONS = (*COLOURS, "#F0E442", PALE, INK)  # the rest of Okabe and Ito's palette, and a grey
DOTS: dict[str, dict[str, Any]] = {
    "unstable": {"color": GREY, "markerfacecolor": "white", "markeredgewidth": 0.8},
    "neutral": {"color": INK, "marker": "D", "markerfacecolor": PALE, "markeredgewidth": 0.6},
    "stable": {"color": BLUE},
}


def variation_figure(variation: Variation) -> Figure:
    if variation.is_map:
        figure, (ax,) = new_figure(height=5.4)
        keys = _draw_map(ax, variation)
        columns = 2 if max(len(str(key.get_label())) for key in keys) < LONG_LABEL else 1
    else:
        panels = _panels(variation)
        figure, axes = new_figure(len(panels), height=3.3 if len(panels) > 1 else 4.4)
        drawn = [_draw_branches(ax, variation, quantity) for ax, quantity in zip(axes, panels, strict=True)]
        keys, columns = list({key.get_label(): key for each in drawn for key in each}.values()), 4
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure


def draw_variation(ax: Axes, variation: Variation) -> list[Artist]:
    """The map, or the first panel of the diagram. Gives the entries of its legend."""
    return _draw_map(ax, variation) if variation.is_map else _draw_branches(ax, variation, _panels(variation)[0])


def _dimensions(variation: Variation) -> list[Dimension]:
    return Grid(variation.keys, variation.outcomes, None, None).all


def _panels(variation: Variation) -> list[Quantity]:
    """Each species' N, and its frequencies but for the last of two."""
    frequencies = {(each.species, each.name): each for each in variation.quantities if not each.scales}
    branches, panels = variation.branches, []
    for species in dict.fromkeys([*branches["species"], *variation.swings["species"]]):
        columns = branches[branches["species"] == species].dropna(axis="columns", how="all").columns
        own = [frequencies[species, column] for column in columns if (species, column) in frequencies]
        panels += [Quantity(species, Meaning.NUMBER), *(own if len(own) > 2 else own[:-1])]
    return panels[:MOST_PANELS] or [Quantity("", Meaning.NUMBER)]


def _draw_branches(ax: Axes, variation: Variation, quantity: Quantity) -> list[Artist]:
    (dimension,), branches = _dimensions(variation), variation.branches
    is_density = quantity.meaning is Meaning.NUMBER
    size = float(np.clip(170 / len(dimension.values), 2.5, 6))  # smaller dots as they crowd

    def dots(rows: pd.DataFrame, label: str, style: dict[str, Any]) -> list[Any]:
        present = rows[quantity.whole.name] > 0
        rows = rows[(rows["species"] == quantity.species) & (present | is_density)]
        if rows.empty:
            return []
        x = rows[dimension.key] if dimension.numeric else dimension.index(rows)
        plain: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": size, "rasterized": len(rows) > 2000}
        return ax.plot(x, rows[quantity.name], **(plain | style), label=label)

    swings = dots(variation.swings, "Cycle or chaos", {"color": PURPLE, "markersize": size * 0.7, "markeredgewidth": 0})
    unstable, neutral, stable = (
        dots(branches[branches["stability"] == kind], f"{kind.capitalize()} equilibrium", DOTS[kind])
        for kind in ("unstable", "neutral", "stable")
    )
    attracting = [np.max(line.get_ydata()) for line in swings + neutral + stable]
    top = min(ax.get_ylim()[1], FAR * max(attracting, default=0) or np.inf) if is_density else 1 + MARGIN
    ax.set_ylim(-MARGIN * top, top)
    mark_values(ax, dimension)
    plain_ticks(ax.yaxis)
    label_axes(ax, dimension.label, "Density" if is_density else quantity.label, quantity.species)
    return stable + neutral + unstable + swings


def _draw_map(ax: Axes, variation: Variation) -> list[Artist]:
    """The commonest outcomes have a colour each, and the rest share the last."""
    outcomes, (across, up) = variation.outcomes, _dimensions(variation)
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
