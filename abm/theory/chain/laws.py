"""The laws of counts, as rows of chances, and the counts that a chain tells apart."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, xlog1py, xlogy

from abm.model.founders import HALF
from abm.theory.genes import ratio
from abm.theory.state import Array

Counts = NDArray[Any]  # whole numbers, or places in a list

LEAST = 1e-290  # a smaller chance counts as 0, since a processor is very slow with numbers that have lost digits
ROUNDING = 1e-12  # what a row of chances may lack of 1, for no better reason
STIRLING = 1e3  # from here his series is better than a difference of two logs of the gamma function
NEAR_AN_END = 4  # a grid's points are no further apart than their distance from an end, over this


@dataclass(frozen=True, eq=False)
class CountGrid:
    """Whole numbers that rise from 0. Each is the middle of a run of numbers, for all of which it stands."""

    points: Array
    widths: Array

    @cached_property
    def weights(self) -> Array:
        """For a sum over all numbers: the midpoint rule, with the Euler-Maclaurin term where the width changes."""
        slopes = np.diff(self.widths**2) / 24 / np.diff(self.points)
        return self.widths + np.diff(slopes, prepend=0, append=0)

    @property
    def is_complete(self) -> bool:
        return len(self.points) > self.points[-1]

    def placed(self, counts: Array) -> Array:
        """A row for each count, which the points on either side share so as to keep its mean."""
        place = np.interp(counts, self.points, np.arange(len(self.points)))
        return np.maximum(1 - np.abs(place[:, None] - np.arange(len(self.points))), 0)

    def rows(self, logs: Array) -> Array:
        """From the log chances of the points themselves. The last point takes all that lies past it."""
        rows = chances(logs) * self.weights
        total = rows.sum(axis=-1)
        if not self.is_complete:  # only a row that reaches the last point can have lost more than the grid's error
            inside = (rows[:, -1] < ROUNDING) & (total > 1 / 2) | (total > 1)
            rows, total = rows / np.where(inside, total, 1)[:, None], np.where(inside, 1, total)
        rows[:, -1] += np.where((total < 1 - ROUNDING * len(self.points)) & ~np.isnan(logs[:, 0]), 1 - total, 0)
        return rows


@lru_cache(maxsize=64)
def count_grid(top: int, spacing: float = 0.0, bounded: bool = False) -> CountGrid:
    """Its points are `spacing` standard deviations apart: those of a Poisson count, or if `bounded` of a binomial."""

    def width_at(count: int) -> int:
        wanted = spacing * (count * (1 - bounded * count / top)) ** 0.5
        return 2 * int(min(wanted, count / NEAR_AN_END) / 2) + 1

    widths, covered = [1], 1
    while covered + width_at(covered) <= top / 2 if bounded else covered <= top:
        widths.append(width_at(covered))
        covered += widths[-1]
    if bounded:
        middle = max(top + 1 - 2 * covered, 0)
        pieces = [middle - 1, 1] if middle and not middle % 2 else [middle] if middle else []
        widths += ([1] * middle if widths[-1] == 1 else pieces) + widths[::-1]
    return CountGrid(np.cumsum(widths) - (np.array(widths) + 1) / 2, np.array(widths, float))


def chances(logs: Array) -> Array:
    """A law that is not finite leads nowhere, as the run that meets it stops."""
    return np.exp(logs, out=np.zeros(logs.shape), where=logs > np.log(LEAST))


def product(first: Array, second: Any) -> Array:
    """Of two tables of chances. The second may be sparse."""
    scaled = (first / LEAST) @ second
    return np.asarray(np.where(scaled > 1, scaled, 0) * LEAST)


def whole(numbers: Array) -> Array:
    """Of individuals: the nearest, halves up, and never below 0."""
    return np.maximum(np.floor(numbers + HALF), 0)


def log_ways(n: ArrayLike, k: ArrayLike) -> Array:
    """Of choosing k among n, which are whole numbers."""
    n, k = np.asarray(n, np.intp), np.asarray(k, np.intp)
    factorials = gammaln(np.arange(max(n.max(initial=0), k.max(initial=0)) + 1) + 1.0)
    ways = factorials[n] - factorials[np.abs(k)] - factorials.take(n - k, mode="clip")
    return np.where((k >= 0) & (k <= n), ways, -np.inf)


def log_successes(k: Array, n: Array, p: Array) -> Array:
    """The binomial law."""
    return np.asarray(log_ways(n, k) + xlogy(k, p) + xlog1py(np.maximum(n - k, 0), -p))


def log_brood(k: Array, mean: Array, excess: Array) -> Array:
    """A row for each mean: the gamma-Poisson law whose variance is (1 + excess) times that."""
    logs = k * _log(mean)[:, None] - gammaln(k + 1)
    if not excess.any():
        return np.asarray(logs - mean[:, None])
    lowered = np.log1p(excess)
    none = mean * np.where(excess > 0, ratio(lowered, excess), 1)
    return np.asarray(logs + _log_rising(ratio(excess, mean), k) - k * lowered[:, None] - none[:, None])


def log_copies(k: Array, n: int, p: Array, kinship: Array) -> Array:
    """A row for each frequency: the beta-binomial law of n copies, any two of which have this correlation."""
    logs = np.column_stack([_log(p), _log(1 - p), np.ones_like(p)]) @ np.array([k, n - k, log_ways(n, k)])
    if not kinship.any():
        return logs
    step = kinship / (1 - kinship)
    own, other = _log_rising(ratio(step, p), k), _log_rising(ratio(step, 1 - p), n - k)
    return np.asarray(logs + own + other - _log_rising(step, np.array([n])))


def two_points(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Gauss's rule for the binomial law with these moments: the counts and their weights, along a new last axis."""
    skew = ratio(variance, mean) - 1 / 2
    reach = np.sqrt(np.maximum(variance, 0) + skew**2)
    upper = (1 - ratio(skew, reach)) / 2
    counts = np.stack([mean + skew - reach, mean + skew + reach], axis=-1)
    return np.maximum(counts, 0), np.stack([1 - upper, upper], axis=-1)


def _log(values: Array) -> Array:
    """With a finite stand-in at 0, which a count of 0 can multiply."""
    return np.where(values <= 0, -1e100, np.log(values))


def _log_rising(step: Array, k: Array) -> Array:
    """A row for each step: the log of (1 + step)(1 + 2 step)..., up to k - 1 steps."""
    k = np.broadcast_to(k, (len(step), k.shape[-1]))
    found, long, short = np.zeros(k.shape), step > 1 / STIRLING, (step > LEAST) & (step <= 1 / STIRLING)
    r, j = 1 / step[long, None], k[long]
    found[long] = gammaln(j + r) - gammaln(r) - j * np.log(r)
    r, j = 1 / step[short, None], k[short]
    found[short] = (j + r - 1 / 2) * np.log1p(j / r) - j + (1 / (j + r) - 1 / r) / 12
    return found
