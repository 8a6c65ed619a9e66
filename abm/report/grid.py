"""A sweep's tables as arrays, with a dimension for each key that varies."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.report.envelope import Floats
from abm.report.panels import numbers
from abm.report.sections import quantity_label

LONGEST_VALUE = 22  # a longer one is called by its number, and written out once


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
        for digits in 3, 6:
            names = [f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.{digits}g}" for value in self.values]
            if len(set(names)) == len(names):
                return names
        return [f"{value:.12g}" for value in self.values]

    def index(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        return self.values.get_indexer(frame[self.key] if self.numeric else frame[self.key].map(str))


@dataclass(frozen=True, eq=False)
class Response:
    """One quantity of one species over the grid; NaN where a point has no value."""

    species: str
    quantity: str
    estimate: Floats
    low: Floats
    high: Floats
    predicted: Floats
    limited: NDArray[np.bool_]

    @property
    def label(self) -> str:
        return quantity_label(self.quantity)

    @property
    def has_prediction(self) -> bool:
        return bool(np.isfinite(self.predicted).any())

    @property
    def bounded(self) -> bool:
        """A probability or a frequency."""
        return self.quantity in ("extinct", "stopped") or self.quantity.startswith(("p_", "fixed_"))

    def reshaped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Response":
        arrays = self.estimate, self.low, self.high, self.predicted, self.limited
        return Response(self.species, self.quantity, *map(change, arrays))

    def part(self, where: tuple[int, ...]) -> "Response":
        """With all but the first two dimensions held at these indices."""
        return self.reshaped(lambda array: array.T[where[::-1]].T)


class Grid:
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

    def response(self, species: str, quantity: str) -> Response:
        estimate, low, high = (self._array(self.summary, species, quantity, c) for c in ("estimate", "low", "high"))
        limited = np.zeros(self.shape, bool)
        limited[self.places(self.limited)] = True
        predicted = self._array(self.predicted, species, quantity, "estimate")
        predicted[limited] = np.nan  # runaway growth would flatten every other point
        return Response(species, quantity, estimate, low, high, predicted, limited)

    def places(self, frame: pd.DataFrame) -> tuple[NDArray[np.intp], ...]:
        return tuple(each.index(frame) for each in self.dimensions)

    def _array(self, frame: pd.DataFrame | None, species: str, quantity: str, column: str) -> Floats:
        array = np.full(self.shape, np.nan)
        if frame is not None and len(frame):
            rows = frame[(frame["species"] == species) & (frame["quantity"] == quantity)]
            places = np.array(self.places(rows))
            known = (places >= 0).all(axis=0)  # an unfinished sweep has predictions for points that it never reached
            array[*places[:, known]] = numbers(rows, column)[known]
        return array

    def _dimension(self, key: str, keys: Sequence[str]) -> Dimension:
        values = pd.Index([*self.summary[key].unique(), *self.limited[key].unique()]).unique()
        values = values.sort_values() if values.dtype.kind in "iuf" else values.map(str).unique()
        unique = [_short(other) for other in keys].count(_short(key)) == 1
        return Dimension(key, _short(key) if unique else key, values)


def _short(key: str) -> str:
    """species.fly.traits.B is `fly B`, and events.drought.at is `drought at`."""
    return re.sub(r"^(species|events)\.([^.]+)\.(traits\.)?", lambda m: m[0] if m[2].isdigit() else f"{m[2]} ", key)
