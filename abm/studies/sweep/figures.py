"""A sweep's figures: curves for one key, heat maps for more, and the differences between a few treatments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.errors import InputError, suggest
from abm.report import style
from abm.report.grid import Dimension, Grid, Response, mark_values, name_ticks
from abm.report.style import BLUE, GREY, INK, PREDICTION, VERMILION, label_axes, literal, new_figure, plain_ticks
from abm.studies.sweep import words
from abm.tables.quantities import Meaning

ALL_PAIRS = 4  # more treatments than this are each compared with the first
MOST_POINTS = 40  # beyond this, a curve has a band and no dots
MOST_SLICES = 4
MOST_WRITTEN = 8  # values are written in the cells if a side has no more than this
MAP_WIDTH = 200  # in points, roughly
PALE_FROM = 0.6  # the place on the colour scale above which a cell needs dark text
LIMITED: dict[str, Any] = {"marker": "X", "markersize": 9, "color": VERMILION, "markeredgecolor": "white", "ls": ""}
PREDICTED_POINT: dict[str, Any] = {"marker": "D", "markersize": 7, "markerfacecolor": "none", "color": INK, "ls": ""}


@dataclass(frozen=True)
class HeatMap:
    response: Response  # of two dimensions
    title: str
    scale: Normalize


def plot_sweep(ax: Axes | None, grid: Grid, quantity: str | None = None, species: str | None = None) -> Axes:
    """One quantity of the summary (default N) of one species (default the first), against the varied keys."""
    if grid.summary.empty:
        raise InputError(words.NOTHING)
    known, name = grid.summary["quantity"].unique(), quantity or Meaning.NUMBER.column()
    _check_known("quantity", name, list(dict.fromkeys(each.name for each in known)))
    by_species = {each.species: each for each in known if each.name == name}
    species = species or next(iter(by_species))
    _check_known("species", species, list(by_species))
    response = grid.response(by_species[species])
    ax = style.axes_or_new(ax)
    if len(grid.shape) == 1:
        _draw_curve(ax, grid.dimensions[0], response, species)
        key = _curve_key(grid.dimensions[0], [response])
    else:
        first = (0,) * (len(grid.shape) - 2)
        title = ", ".join([species, *_slice_names(grid, first)])
        _draw_heat_map(ax, grid.dimensions, HeatMap(response.part(first), title, _colour_scale(response)))
        key = _limit_key([response.part(first)])
    if key:
        ax.legend(handles=key, fontsize=9, frameon=len(grid.shape) > 1)
    return ax


def curves_figure(dimension: Dimension, responses: list[Response], name_species: bool) -> Figure:
    figure, axes = new_figure(len(responses), height=3.3 if len(responses) <= 4 else 2.8)
    for ax, response in zip(axes, responses, strict=True):
        _draw_curve(ax, dimension, response, response.quantity.species if name_species else "")
    style.legend_above(figure, _curve_key(dimension, responses))
    return figure


def heat_figures(grid: Grid, responses: list[Response], name_species: bool) -> list[Figure]:
    """One for all the responses, or with more than two keys one for each."""
    # Those with a prediction come first, since their pairs of maps fill the rows.
    ordered = sorted(responses, key=lambda response: not response.has_prediction)
    groups = [_heat_maps(grid, response, name_species) for response in ordered]
    if len(grid.shape) == 2:
        groups = [[each for group in groups for each in group]]
    figures = []
    for maps in groups:
        figure, axes = new_figure(len(maps), height=3.4)
        for ax, each in zip(axes, maps, strict=True):
            _draw_heat_map(ax, grid.dimensions, each)
        if key := _limit_key([each.response for each in maps]):
            figure.legend(handles=key, loc="outside upper center", frameon=False)
        figures.append(figure)
    return figures


def differences_figure(names: Sequence[str], responses: Sequence[Response], name_species: bool) -> Figure:
    tables = [differences(names, response) for response in responses]
    figure, axes = new_figure(len(responses), height=1.1 + 0.3 * len(tables[0]))
    for ax, response, table in zip(axes, responses, tables, strict=True):
        ax.axvline(0, color=GREY, linewidth=1)
        ax.hlines(table.index, table["low"], table["high"], color=BLUE, linewidth=1.8)
        ax.plot(table["difference"], table.index, "o", color=BLUE, markersize=5)
        ax.plot(table["predicted"], table.index, **PREDICTED_POINT)
        ax.set_yticks(table.index, [literal(text, 36) for text in table["comparison"]])
        ax.set_ylim(len(table) - 0.4, -0.6)
        species, label = response.quantity.species, response.quantity.final_label
        label_axes(ax, "Difference", "", f"{species}: {label}" if name_species else label)
        style.round_ticks(ax.xaxis)
    return figure


def differences(names: Sequence[str], response: Response) -> pd.DataFrame:
    """Later minus earlier. A point that passed a limit has a biased sample of replicates, so it is left empty.

    Each end of the interval combines the two errors that push the difference that way. That is Welch's
    interval for large samples, and keeps the asymmetry of a probability's near 0 and 1.
    """
    pairs = [pair for pair in combinations(range(len(names)), 2) if len(names) <= ALL_PAIRS or pair[0] == 0]
    earlier, later = np.array(pairs).T
    estimate = np.where(response.limited, np.nan, response.estimate)
    below, above = estimate - response.low, response.high - estimate
    difference = estimate[later] - estimate[earlier]
    return pd.DataFrame(
        {
            "comparison": [f"{names[b]} − {names[a]}" for a, b in pairs],
            "difference": difference,
            "low": difference - np.hypot(below[later], above[earlier]),
            "high": difference + np.hypot(above[later], below[earlier]),
            "predicted": response.predicted[later] - response.predicted[earlier],
        }
    )


def _check_known(what: str, choice: str, known: list[str]) -> None:
    if choice not in known:
        raise InputError(f"There is no {what} `{choice}` to plot. {suggest(str(choice), known)}")


def _draw_curve(ax: Axes, dimension: Dimension, response: Response, title: str) -> None:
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
        top = top if top < style.SMALL_SHARE and np.nansum(response.estimate) > 0 else 1
        ax.set_ylim(-0.03 * top, 1.03 * top)
    plain_ticks(ax.yaxis)


def _curve_key(dimension: Dimension, responses: list[Response]) -> list[Artist]:
    joined = dimension.numeric and len(dimension.values) > 1
    key: list[Artist] = [Line2D([], [], color=BLUE, marker="o", markersize=5, label="Simulated, with 95% interval")]
    if any(response.has_prediction for response in responses):
        key.append(Line2D([], [], label="Deterministic prediction", **(PREDICTION if joined else PREDICTED_POINT)))
    return key + _limit_key(responses)


def _limit_key(responses: list[Response]) -> list[Artist]:
    limited = any(response.limited.any() for response in responses)
    return [Line2D([], [], label="Passed a limit", **LIMITED)] if limited else []


def _heat_maps(grid: Grid, response: Response, name_species: bool) -> list[HeatMap]:
    """A map for each of a few combinations of the further keys, spread evenly from the first to the last."""
    quantity, scale, further = response.quantity, _colour_scale(response), grid.shape[2:]
    maps = []
    for flat in np.unique(np.linspace(0, math.prod(further) - 1, MOST_SLICES).round().astype(int)):
        where = tuple(map(int, np.unravel_index(flat, further))) if further else ()
        title = ", ".join(_slice_names(grid, where)) or quantity.final_label
        if name_species:
            title = f"{quantity.species}: {title}"
        part = response.part(where)
        maps.append(HeatMap(part, title, scale))
        if response.has_prediction:
            predicted = replace(part, estimate=part.predicted, limited=np.zeros_like(part.limited))
            maps.append(HeatMap(predicted, f"{title}, predicted", scale))
    return maps


def _slice_names(grid: Grid, where: tuple[int, ...]) -> list[str]:
    return [f"{each.label} = {each.names[i]}" for each, i in zip(grid.dimensions[2:], where, strict=True)]


def _colour_scale(response: Response) -> Normalize:
    """One for both the estimates and the prediction."""
    values = np.concatenate([response.estimate.ravel(), response.predicted.ravel()])
    values = values[np.isfinite(values)]
    if not values.size or (response.bounded and not 0 < values.max() < style.SMALL_SHARE):
        return Normalize(0, 1)
    low = 0 if response.bounded or values.min() == values.max() else values.min()
    return Normalize(low, values.max() if values.max() > low else low + 1)


def _draw_heat_map(ax: Axes, dimensions: Sequence[Dimension], heat: HeatMap) -> None:
    response, (across, up) = heat.response, dimensions[:2]
    values, crossed = response.estimate, response.limited
    colours = colormaps[style.HEAT].with_extremes(bad=style.RULE)
    image = ax.imshow(values.T, cmap=colours, norm=heat.scale, origin="lower", aspect="auto", interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.06, pad=0.02)
    bar.set_label(literal(response.quantity.final_label), color=INK)
    bar.ax.tick_params(labelsize=9)
    bar.outline.set_linewidth(0)
    plain_ticks(bar.ax.yaxis)
    size = min(LIMITED["markersize"], MAP_WIDTH / max(values.shape))
    ax.plot(*np.nonzero(crossed), **(LIMITED | {"markersize": size, "rasterized": crossed.sum() > 1000}))
    if max(values.shape) <= MOST_WRITTEN:
        for x, y in zip(*np.nonzero(np.isfinite(values) & ~crossed), strict=True):
            value = values[x, y]
            text = f"{value:.0f}" if 10 <= abs(value) < 1e6 else f"{value:.2g}"  # shorter than `number`, to fit
            ink = INK if heat.scale(value) > PALE_FROM else "white"
            ax.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)
    label_axes(ax, across.label, up.label, heat.title)
    name_ticks(ax, across, "x")
    name_ticks(ax, up, "y")
    ax.grid(False)
