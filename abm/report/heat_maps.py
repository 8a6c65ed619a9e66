"""Values in space as colours: the demes against time, and maps of a grid. Each gives the table of what it drew."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from abm.report import style
from abm.report.envelope import stride
from abm.report.lettering import wrap
from abm.report.page import Chart
from abm.report.profiles import name_demes
from abm.report.space import DrawnSpace
from abm.report.style import INK, PALE, TEXT_SIZE, label_axes, legend_below, literal, round_ticks
from abm.tables.records import Floats

FEW_COLUMNS, MOST_COLUMNS = 4, 201  # times of a heat map. Few are so wide that round ticks would fall beyond them
MOST_STRETCH = 4  # a grid that is longer than so many times its width is not drawn to scale
MAPS_WIDTH = 3.0  # inches, of a row of maps


@dataclass(frozen=True)
class Shading:
    """What the colours mean. Figures that are to be compared share one."""

    label: str
    low: float
    high: float
    counts: bool = False  # if so, a 0 is as blank as a missing value
    blank: str = "Nobody"

    @classmethod
    def spanning(
        cls, label: str, arrays: Iterable[ArrayLike], counts: bool = False, share: bool = False, resolution: float = 0.0
    ) -> Self:
        """Counts start at 0, and a `share` runs from 0 to 1 unless it stays small."""
        values = np.concatenate([np.ravel(each) for each in arrays]).astype(float)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        if share and not 0 < high < style.SMALL_SHARE:
            low, high = 0, 1
        if counts or share:
            low = 0
        if high - low <= 1e-9 * abs(high) + resolution:  # a constant, but for rounding
            low, high = sorted([0, 2 * high if abs(high) > resolution else 1])
        return cls(label, low, high, counts)


def heat_columns(records: int) -> NDArray[np.intp]:
    """The records that a heat map shows. They are thinned, since a mean over time would hide a cycle."""
    return np.arange(0, records, stride(records, MOST_COLUMNS))


def thinned_label(time_label: str, records: int) -> str:
    step = stride(records, MOST_COLUMNS)
    return f"{time_label} (one record in {step:,})" if step > 1 else time_label


def draw_heat_map(
    ax: Axes, space: DrawnSpace, times: ArrayLike, strips: Floats, shading: Shading, time_label: str, title: str = ""
) -> pd.DataFrame:
    """`strips` are from `space.strips`, with a row for each of the rising `times`. Many times are thinned."""
    shown = heat_columns(len(strips))
    time_label, when, strips = thinned_label(time_label, len(strips)), np.asarray(times, float)[shown], strips[shown]
    steps = np.diff(when) if len(when) > 1 else np.ones(1)
    edges = np.concatenate([when[:1] - steps[0] / 2, when[:-1] + np.diff(when) / 2, when[-1:] + steps[-1] / 2])
    sides = space.width * np.arange(strips.shape[1] + 1) - 0.5
    image = ax.pcolorfast(edges, sides, _masked(strips.T, shading), **_colours(shading))
    if type(image) is AxesImage:  # of even steps, so that a page need hold only a pixel for each value
        image.set_interpolation("none")
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylim(-0.5, len(space.crossed) - 0.5)
    if space.form == "map":  # whose first row is at the top
        ax.invert_yaxis()
    ax.grid(False)
    _colour_bar(ax, [ax], image, shading)
    round_ticks(ax.xaxis, whole=not (when % 1).any())
    if len(when) <= FEW_COLUMNS:
        ax.set_xticks(when[np.diff(when, append=np.inf) >= np.ptp(when) / 8])
    if space.form == "map" and len(space.crossed) < space.demes.count:
        round_ticks(ax.yaxis, whole=True)
    else:
        name_demes(ax, space, "y", space.crossed)
    label_axes(ax, time_label, space.strips_label, title)
    _blank_key(ax, [strips], shading)
    return pd.DataFrame(np.column_stack([when, strips]), columns=["time", *space.strip_names()])


def draw_map(ax: Axes, space: DrawnSpace, profile: Floats, shading: Shading, title: str = "") -> pd.DataFrame:
    """Of a grid at one time, from `space.profile`."""
    _colour_bar(ax, [ax], _paint(ax, space, profile, shading), shading)
    label_axes(ax, _columns_label(space), "Row", title)
    _blank_key(ax, [profile], shading)
    return space.profile_places().assign(value=profile)


def maps_chart(title: str, space: DrawnSpace, maps: Mapping[str, Mapping[str, Floats]], shading: Shading) -> Chart:
    """A few small maps, by the heading of their row and then by that of their column, such as a time."""
    headings = list(dict.fromkeys(heading for row in maps.values() for heading in row))
    rows, columns = space.map_shape
    width = min(MAPS_WIDTH / len(headings), 2)
    side = float(np.clip(width * rows / columns, 0.9, 1.6))
    figure, axes = style.new_sheet(len(maps), len(headings), 1.1 + len(maps) * (side + 0.1))
    table = space.profile_places()
    for (name, row), row_axes in zip(maps.items(), axes, strict=True):
        for heading, ax in zip(headings, row_axes, strict=True):
            image = _paint(ax, space, row.get(heading, np.full(len(table), np.nan)), shading)
            image.set_visible(heading in row)
            if heading in row:
                table[", ".join(filter(None, [name, heading]))] = row[heading]
        row_axes[0].set_ylabel(literal(name, 30), color=INK, fontsize=TEXT_SIZE - 1)
    for heading, ax in zip(headings, axes[0], strict=True):
        wrap(ax.set_title(literal(heading), color=INK, fontsize=TEXT_SIZE - 1), 0.9 * width)
    _colour_bar(axes[0][0], [ax for row_axes in axes for ax in row_axes], image, shading)
    bold: dict[str, Any] = {"fontsize": TEXT_SIZE + 1, "fontweight": "bold", "color": INK}
    wrap(figure.suptitle(literal(title, style.LONGEST_WRAPPED), x=0.02, ha="left", **bold), style.PANEL_WIDTH - 0.3)
    axes[-1][len(headings) // 2].set_xlabel("Column", color=INK, fontsize=TEXT_SIZE)
    blocks = [Patch(visible=False, label=f"Each cell is {_blocks(space)}")] if space.block > 1 else []
    _blank_key(axes[-1][0], [each for row in maps.values() for each in row.values()], shading, blocks)
    return Chart(title, figure, table)


def _blocks(space: DrawnSpace) -> str:
    rows, columns = (min(space.block, side) for side in space.demes.grid or (1, 1))
    return f"the mean of {rows} by {columns} demes"


def _columns_label(space: DrawnSpace) -> str:
    return f"Column (each cell is {_blocks(space)})" if space.block > 1 else "Column"


def _paint(ax: Axes, space: DrawnSpace, profile: Floats, shading: Shading) -> AxesImage:
    """Row 0 is at the top, as in a table."""
    (rows, columns), (down, across) = space.demes.grid or (1, 1), space.map_shape
    extent = (-0.5, across * space.block - 0.5, down * space.block - 0.5, -0.5)
    aspect: Any = "equal" if max(rows, columns) <= MOST_STRETCH * min(rows, columns) else "auto"
    values = _masked(profile.reshape(down, across), shading)
    image = ax.imshow(values, extent=extent, aspect=aspect, interpolation="none", **_colours(shading))
    ax.set_xlim(-0.5, columns - 0.5)
    ax.set_ylim(rows - 0.5, -0.5)
    ax.set_xticks(np.unique([0, columns - 1]))
    ax.set_yticks(np.unique([0, rows - 1]))
    ax.grid(False)
    return image


def _masked(values: Floats, shading: Shading) -> np.ma.MaskedArray:
    return np.ma.masked_where(~np.isfinite(values) | (shading.counts & (values == 0)), values)


def _colours(shading: Shading) -> dict[str, Any]:
    return {"cmap": colormaps[style.HEAT].with_extremes(bad=PALE), "norm": Normalize(shading.low, shading.high)}


def _colour_bar(ax: Axes, beside: list[Axes], image: Any, shading: Shading) -> None:
    bar = ax.figure.colorbar(image, ax=beside, fraction=0.06, pad=0.02)
    bar.set_label(literal(shading.label, 80), color=INK, fontsize=TEXT_SIZE)
    bar.ax.tick_params(labelsize=TEXT_SIZE)
    bar.outline.set_linewidth(0)
    round_ticks(bar.ax.yaxis)


def _blank_key(ax: Axes, drawn: Iterable[Floats], shading: Shading, more: Sequence[Patch] = ()) -> None:
    blank = any(np.ma.is_masked(_masked(values, shading)) for values in drawn)
    legend_below(ax, [*([Patch(color=PALE, label=shading.blank)] if blank else []), *more])
