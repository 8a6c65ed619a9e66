"""The demes as figures show them: few enough to draw, and in an order only if they have one."""

import itertools
import math
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from abm.model.demes import Demes
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, tick_count
from abm.tables.records import Floats

MOST_STRIPS = 60  # of a heat map
MOST_ALONG = 100  # places of a cline or of a map's side, and ranks
MOST_DOTS = 20  # demes without an order, that are drawn one by one
MOST_CELLS = 1600  # of a map

Form = Literal["cline", "map", "dots", "ranks"]
View = Literal["whole", "heat_map", "profile"]  # of a result's plot


def chosen_times(scenario: Scenario, end: float) -> Floats:
    """At which to draw the demes: the first record, the last up to `end`, and one halfway."""
    last = tick_count(0, scenario.record_every, end) - 1
    times = np.round(scenario.record_every * np.array([0.0, last // 2, last]), DECIMALS)
    if end >= scenario.duration:
        times[-1] = scenario.duration
    return np.unique(times)


class DrawnSpace:
    """`strips` and `profile` cut arrays whose last axis is the demes to a size that does not grow with their number.

    Only neighbours are ever averaged. A frequency or a mean takes the `numbers` that it describes as its weights.
    NaN is a deme without a value.
    """

    def __init__(self, demes: Demes) -> None:
        self.demes, count = demes, demes.count
        self.form: Form = "dots" if count <= MOST_DOTS else "ranks"
        if count > 1 and (demes.grid or demes.layout in ("line", "ring")):
            self.form = "map" if demes.grid else "cline"
        self.block = self._block()  # so many neighbours are one place of a cline, or the side of one of a map
        # The demes of a heat map, so many of which make a strip.
        self.crossed, self.width, self.strips_label = self._cross_section()

    def strips(self, values: ArrayLike, numbers: ArrayLike | None = None) -> Floats:
        """For a heat map of space against time."""
        amounts, weights = (each[..., self.crossed] for each in _weighted(values, numbers))
        return _ratio(*(_sums(each, self.width) for each in (amounts, weights)))

    def profile(self, values: ArrayLike, numbers: ArrayLike | None = None) -> Floats:
        """For one time: along a cline, row by row of a map, deme by deme, or from the lowest deme to the highest."""
        if self.form == "ranks":
            return _quantiles(np.asarray(values, float), self._shares)
        return _ratio(*map(self._sums_by_place, _weighted(values, numbers)))

    @property
    def plan(self) -> Hashable:
        """Profiles with the same plan can share their axes."""
        return self.profile_label, self.form, self.demes.count, self.demes.grid, self.demes.names

    @property
    def map_shape(self) -> tuple[int, int]:
        rows, columns = self.demes.grid or (1, self.demes.count)
        return math.ceil(rows / self.block), math.ceil(columns / self.block)

    @property
    def positions(self) -> Floats:
        """Of a profile's places on their axis."""
        if self.form == "ranks":
            return 100 * self._shares
        return _ratio(*(_sums(each, self.block) for each in _weighted(np.arange(self.demes.count), None)))

    @property
    def profile_label(self) -> str:
        if self.form == "ranks":
            return f"The {self.demes.count:,} demes, from lowest to highest (%)"
        return self._along(self.block) if self.form == "cline" else "Deme"

    def profile_places(self) -> pd.DataFrame:
        """The columns that say where each value of a profile is. A bin goes by its first deme."""
        if self.form == "ranks":
            return pd.DataFrame({"percentile": self.positions})
        if self.form == "map":
            rows, columns = self.block * np.indices(self.map_shape).reshape(2, -1)
            return pd.DataFrame({"row": rows, "column": columns})
        return pd.DataFrame({"deme" if self.block == 1 else "from_deme": self.demes.labels[:: self.block]})

    def strip_names(self) -> list[str]:
        labels, ends = self.demes.labels, range(0, len(self.crossed), self.width)
        if self.width == 1:
            return [f"deme {labels[deme]}" for deme in self.crossed]
        bins = (self.crossed[first : first + self.width] for first in ends)
        return [f"demes {labels[each[0]]} to {labels[each[-1]]}" for each in bins]

    @property
    def _shares(self) -> Floats:
        return np.linspace(0, 1, min(self.demes.count, MOST_ALONG + 1))

    def _block(self) -> int:
        if self.form == "cline":
            return math.ceil(self.demes.count / MOST_ALONG)
        rows, columns = self.demes.grid or (1, 1)
        sides = itertools.count(math.ceil(max(rows, columns) / MOST_ALONG))
        return next(n for n in sides if math.ceil(rows / n) * math.ceil(columns / n) <= MOST_CELLS)

    def _cross_section(self) -> tuple[np.ndarray, int, str]:
        count = self.demes.count
        everyone = np.arange(count)
        if self.form == "cline":
            width = math.ceil(count / MOST_STRIPS)
            return everyone, width, self._along(width)
        if count <= MOST_STRIPS:
            return everyone, 1, "Deme, row by row" if self.form == "map" else "Deme, in no spatial order"
        if not self.demes.grid:
            sample = np.linspace(0, count - 1, MOST_STRIPS).round().astype(np.intp)
            return sample, 1, f"{MOST_STRIPS} of {count:,} demes, in no spatial order"
        rows, columns = self.demes.grid
        grid = everyone.reshape(rows, columns)
        line, label = grid[rows // 2], f"Column, along row {rows // 2:,}"
        if rows > columns:
            line, label = grid[:, columns // 2], f"Row, down column {columns // 2:,}"
        width = math.ceil(len(line) / MOST_STRIPS)
        return line, width, label + _averaged(width)

    def _along(self, width: int) -> str:
        return ("Deme, round the ring" if self.demes.layout == "ring" else "Deme") + _averaged(width)

    def _sums_by_place(self, values: Floats) -> Floats:
        if not self.demes.grid:
            return _sums(values, self.block)
        grid = values.reshape(*values.shape[:-1], *self.demes.grid)
        return _sums(_sums(grid, self.block), self.block, axis=-2).reshape(
            *values.shape[:-1], math.prod(self.map_shape)
        )


def _averaged(width: int) -> str:
    return f" (means of {width:,} neighbours)" if width > 1 else ""


def _weighted(values: ArrayLike, numbers: ArrayLike | None) -> tuple[Floats, Floats]:
    known = np.isfinite(array := np.asarray(values, float))
    weights = np.where(known, 1.0 if numbers is None else np.asarray(numbers, float), 0)
    return np.where(known, array, 0) * weights, weights


def _sums(values: Floats, width: int, axis: int = -1) -> Floats:
    """Of runs of so many, of which the last may be short."""
    return np.add.reduceat(values, np.arange(0, values.shape[axis], width), axis=axis)


def _ratio(amounts: Floats, weights: Floats) -> Floats:
    return amounts / np.where(weights > 0, weights, np.nan)


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """Among the demes that have a value. Each is some deme's own."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    return np.take_along_axis(ordered, np.round(shares * last).astype(np.intp), axis=-1)
