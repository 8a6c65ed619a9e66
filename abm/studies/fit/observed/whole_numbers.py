"""A likelihood between whole numbers of individuals, so that a smooth search can cross them."""

import math
from collections.abc import Callable, Sequence

from abm.studies.fit.observed.free import FreeNumber
from abm.tables.records import Floats

Values = tuple[float, ...]  # of the free numbers


class Between:
    """A point of the search, among the whole numbers that lie around it."""

    def __init__(self, free: Sequence[FreeNumber], point: Floats) -> None:
        values = [each.value(place) for each, place in zip(free, point, strict=True)]
        self._free, self._fractions = free, dict[int, float]()
        for k, each in enumerate(free):
            if each.grain:
                steps = round(values[k] / each.grain, 7)
                values[k], self._fractions[k] = _tidy(math.floor(steps) * each.grain), steps % 1
        self._floor = tuple(values)
        # By number: the two whole ones on each side of it.
        self._lines = {
            k: [self._moved(self._floor, k, step) for step in (-1, 0, 1, 2)] for k, t in self._fractions.items() if t
        }

    @property
    def corners(self) -> dict[Values, float]:
        """Those of the simplex that holds it, each with its share."""
        corners, corner, left = {}, self._floor, 1.0
        for k in sorted(self._fractions, key=self._fractions.__getitem__, reverse=True):
            corners[corner] = left - self._fractions[k]
            corner, left = self._moved(corner, k, 1), self._fractions[k]
        return {values: share for values, share in (corners | {corner: left}).items() if share > 0}

    @property
    def nearest(self) -> Values:
        return max(self.corners, key=self.corners.__getitem__)

    @property
    def needed(self) -> list[Values]:
        return [*self.corners, *(values for line in self._lines.values() for values in line)]

    def rounding_off(self, height: Callable[[Values], float]) -> float:
        """What a monotone cubic adds to straight lines. It has no kinks, and yet peaks only at whole numbers."""
        total = 0.0
        for k, line in self._lines.items():
            before, rise, after = (height(line[j + 1]) - height(line[j]) for j in range(3))
            t = self._fractions[k]
            total += t * (1 - t) * ((1 - t) * (_slope(rise, before) - rise) - t * (_slope(rise, after) - rise))
        return total

    def _moved(self, values: Values, k: int, steps: int) -> Values:
        number = self._free[k]
        value = min(max(_tidy(values[k] + steps * number.grain), number.low), number.high)
        return *values[:k], value, *values[k + 1 :]


def _slope(rise: float, neighbour: float) -> float:
    if math.isnan(neighbour):
        return rise
    return 2 * rise * neighbour / (rise + neighbour) if rise * neighbour > 0 else 0.0


def _tidy(value: float) -> float:
    return float(f"{value:.8g}") if abs(value) < 1e7 else value
