"""A sweep of two keys or more: heat maps, with the deterministic answer on the same colour scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from abm.report.curves import LIMITED, limit_key, name_ticks
from abm.report.grid import Dimension, Response
from abm.report.style import HEAT, INK, RULE, label_axes, literal, new_figure, plain_ticks

MOST_WRITTEN = 8  # values are written in the cells if a side has no more than this


@dataclass(frozen=True)
class HeatMap:
    response: Response  # of two dimensions
    title: str
    scale: Normalize
    deterministic: bool = False


def colour_scale(response: Response) -> Normalize:
    values = np.concatenate([response.estimate.ravel(), response.predicted.ravel()])
    values = values[np.isfinite(values)]
    if not values.size or (response.bounded and not 0 < values.max() < 0.25):
        return Normalize(0, 1)
    low = 0 if response.bounded or values.min() == values.max() else values.min()
    return Normalize(low, values.max() if values.max() > low else low + 1)


def heat_figure(dimensions: Sequence[Dimension], maps: Sequence[HeatMap]) -> Figure:
    figure, axes = new_figure(len(maps), height=3.4)
    for ax, each in zip(axes, maps, strict=True):
        draw_heat_map(ax, dimensions, each)
    if key := next(filter(None, (limit_key(each.response) for each in maps)), None):
        figure.legend(handles=key, loc="outside upper center", frameon=False)
    return figure


def draw_heat_map(ax: Axes, dimensions: Sequence[Dimension], heat: HeatMap) -> None:
    response, (across, up) = heat.response, dimensions[:2]
    values = response.predicted if heat.deterministic else response.estimate
    colours = colormaps[HEAT].with_extremes(bad=RULE)
    image = ax.imshow(values.T, cmap=colours, norm=heat.scale, origin="lower", aspect="auto", interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.06, pad=0.02)
    bar.set_label(literal(response.label), color=INK)
    bar.ax.tick_params(labelsize=9)
    bar.outline.set_linewidth(0)
    plain_ticks(bar.ax.yaxis)
    crossed = np.zeros_like(response.limited) if heat.deterministic else response.limited
    size = min(LIMITED["markersize"], 200 / max(values.shape))
    ax.plot(*np.nonzero(crossed), **(LIMITED | {"markersize": size, "rasterized": crossed.sum() > 1000}))
    if max(values.shape) <= MOST_WRITTEN:
        for x, y in zip(*np.nonzero(np.isfinite(values) & ~crossed), strict=True):
            ink = INK if heat.scale(values[x, y]) > 0.6 else "white"
            ax.text(x, y, _brief(values[x, y]), ha="center", va="center", fontsize=8, color=ink)
    label_axes(ax, across.label, up.label, heat.title)
    name_ticks(ax, across, "x")
    name_ticks(ax, up, "y")
    ax.grid(False)


def _brief(value: float) -> str:
    return f"{value:.0f}" if 10 <= abs(value) < 1e6 else f"{value:.2g}"
