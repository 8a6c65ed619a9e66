"""Results over a grid: arrays with a dimension for each key that varies, and the ticks of a key's axis."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from abm.report.style import literal, plain_ticks, round_ticks
from abm.report.words import number
from abm.tables.quantities import Quantity, Unit
from abm.tables.records import Floats

LONGEST_VALUE = 22  # a longer one is called by its number, and written out once
MOST_TICKS = 12
LONGEST_ROW = 45  # characters of tick labels, beyond which they slant


@dataclass(frozen=True, eq=False)
class Dimension:
    key: str
    label: str
    values: pd.Index  # numbers in rising order, or text in the order given

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def logarithmic(self) -> bool:
        """Whether the values lie more evenly on a logarithmic axis, and span enough to need one."""
        if not self.numeric or len(self.values) < 3 or not 0 < self.values[0] <= self.values[-1] / 10:
            return False
        steps, ratios = np.diff(self.values), np.diff(np.log(self.values))
        return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())

    @property
    def numbered(self) -> bool:
        return not self.numeric and any(len(value) > LONGEST_VALUE for value in self.values)

    @cached_property
    def names(self) -> list[str]:
        if not self.numeric:
            return [f"Treatment {i + 1}" if self.numbered else value for i, value in enumerate(self.values)]
        for digits in 3, 6, 12:  # the fewest that tell the values apart
            names = [number(value, digits) for value in self.values]
            if len(set(names)) == len(names):
                break
        return names

    def index(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        return self.values.get_indexer(frame[self.key] if self.numeric else frame[self.key].map(str))


@dataclass(frozen=True, eq=False)
class Response:
    """One quantity over the grid; NaN where a point has no value."""

    quantity: Quantity
    estimate: Floats
    low: Floats
    high: Floats
    predicted: Floats
    limited: NDArray[np.bool_]

    @property
    def has_prediction(self) -> bool:
        return bool(np.isfinite(self.predicted).any())

    @property
    def bounded(self) -> bool:
        """A probability or a frequency."""
        return self.quantity.unit is Unit.SHARE

    def reshaped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Response":
        arrays = self.estimate, self.low, self.high, self.predicted, self.limited
        return Response(self.quantity, *map(change, arrays))

    def part(self, where: tuple[int, ...]) -> "Response":
        """With all but the first two dimensions held at these indices."""
        index: tuple[Any, ...] = (..., *where)
        return self.reshaped(lambda array: array[index])


class Grid:
    """Each frame has a column for each varied key, which holds numbers or text.

    `summary` has a `Quantity` in place of each name. `predicted` has the `quantity` and `estimate` of the points that
    have a deterministic answer, and `limited` has the `message` of those that passed a limit.
    """

    def __init__(
        self, keys: Sequence[str], summary: pd.DataFrame, predicted: pd.DataFrame | None, limited: pd.DataFrame | None
    ) -> None:
        self.summary, self.predicted = summary, predicted
        self.limited = pd.DataFrame(columns=[*keys, "message"]) if limited is None else limited
        self.all = [self._dimension(key, keys) for key in keys]
        varied = [each for each in self.all if len(each.values) > 1] or self.all[:1]
        # A figure can spread out two dimensions: those with the most values.
        spread = sorted(varied, key=lambda each: -len(each.values))[:2]
        self.dimensions = sorted(varied, key=lambda each: each not in spread)
        self.shape = tuple(len(each.values) for each in self.dimensions)

    def response(self, quantity: Quantity) -> Response:
        estimate, low, high = self._arrays(self.summary, quantity, "estimate", "low", "high")
        (predicted,) = self._arrays(self.predicted, quantity, "estimate")
        limited = np.zeros(self.shape, bool)
        limited[*self._places(self.limited)] = True
        predicted[limited] = np.nan  # runaway growth would flatten every other point
        return Response(quantity, estimate, low, high, predicted, limited)

    def _places(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        return np.array([each.index(frame) for each in self.dimensions])

    def _arrays(self, frame: pd.DataFrame | None, quantity: Quantity, *columns: str) -> Floats:
        """One of the grid's shape for each column."""
        arrays = np.full((len(columns), *self.shape), np.nan)
        if frame is not None and len(frame):
            rows = frame[frame["quantity"] == quantity]
            places = self._places(rows)
            known = (places >= 0).all(axis=0)  # an unfinished sweep has predictions for points that it never reached
            arrays[:, *places[:, known]] = rows.loc[known, list(columns)].to_numpy(float).T
        return arrays

    def _dimension(self, key: str, keys: Sequence[str]) -> Dimension:
        values = pd.Index([*self.summary[key].unique(), *self.limited[key].unique()]).unique()
        values = values.sort_values() if values.dtype.kind in "iuf" else values.map(str).unique()
        unique = [_short(other) for other in keys].count(_short(key)) == 1
        return Dimension(key, _short(key) if unique else key, values)


def _short(key: str) -> str:
    """species.fly.traits.B is `fly B`, and events.drought.at is `drought at`."""
    return re.sub(r"^(species|events)\.([^.]+)\.(traits\.)?", lambda m: m[0] if m[2].isdigit() else f"{m[2]} ", key)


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
