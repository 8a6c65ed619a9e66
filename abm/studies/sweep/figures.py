"""A sweep's figures: curves for one key, and heat maps for more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from abm.errors import InputError
from abm.report import style
from abm.report.grid import Dimension, Grid, Response, name_ticks
from abm.report.page import Chart
from abm.report.responses import LIMITED, chosen_response, curve_chart, draw_curves, limit_key, response_table
from abm.report.style import INK, label_axes, literal, plain_ticks
from abm.report.words import predicted_heading
from abm.studies.sweep import words

MOST_SLICES = 4
MOST_WRITTEN = 6  # values are written in the cells if a side has no more than this
MAP_WIDTH = 200  # in points, roughly
PALE_FROM = 0.6  # the place on the colour scale above which a cell needs dark text


@dataclass(frozen=True)
class HeatMap:
    response: Response  # of two dimensions
    title: str
    scale: Normalize


def plot_sweep(ax: Axes | None, grid: Grid, quantity: str | None = None, species: str | None = None) -> Axes:
    """One quantity of the summary (default N) of one species (default the first), against the varied keys."""
    if grid.summary.empty:
        raise InputError(words.NOTHING)
    response = chosen_response(grid, quantity, species)
    ax, species = style.axes_or_new(ax), response.quantity.species
    if grid.has_curves:
        draw_curves(ax, grid, response, species)
    else:
        first = (0,) * (len(grid.shape) - 2)
        title = ", ".join([species, *_slice_names(grid, first)])
        _draw_heat_map(ax, grid.dimensions, HeatMap(response.part(first), title, _colour_scale(response)))
    return ax


def sweep_charts(grid: Grid, responses: list[Response], name_species: bool) -> Iterator[Chart]:
    if grid.has_curves:
        yield from (curve_chart(grid, response, name_species) for response in responses)
        return
    # Those with a prediction come first, since their pairs of maps fill the rows.
    for response in sorted(responses, key=lambda response: not response.has_prediction):
        for heat in _heat_maps(grid, response, name_species):
            figure, ax = style.new_panel(3.3)
            _draw_heat_map(ax, grid.dimensions, heat)
            name = heat.title if len(grid.shape) == 2 else f"{response.label}, {heat.title}"
            yield Chart(name, figure, response_table(grid.dimensions, heat.response))


def _heat_maps(grid: Grid, response: Response, name_species: bool) -> list[HeatMap]:
    """A map for each of a few combinations of the further keys, spread evenly from the first to the last."""
    quantity, scale, further = response.quantity, _colour_scale(response), grid.shape[2:]
    maps = []
    for flat in np.unique(np.linspace(0, math.prod(further) - 1, MOST_SLICES).round().astype(int)):
        where = tuple(map(int, np.unravel_index(flat, further))) if further else ()
        title = ", ".join(_slice_names(grid, where)) or response.label
        if name_species:
            title = f"{quantity.species}: {title}"
        part = response.part(where)
        maps.append(HeatMap(part, title, scale))
        if response.has_prediction:
            none = np.full_like(part.low, np.nan)
            predicted = replace(part, estimate=part.predicted, low=none, high=none, limited=np.zeros_like(part.limited))
            maps.append(HeatMap(predicted, f"{title}, {predicted_heading(response.approximate).lower()}", scale))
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
    bar.set_label(literal(response.label, 40), color=INK, fontsize=style.TEXT_SIZE)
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
    style.legend_below(ax, limit_key(response))
