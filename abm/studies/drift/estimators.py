"""Estimates with 95% intervals, of which replicates are the independent units."""

import math
import warnings

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from abm.tables.records import Floats

UPPER = 0.975
UNKNOWN = (np.nan, np.nan, np.nan)
Estimate = tuple[Floats, Floats, Floats]  # with the low and high ends of its 95% interval; NaN if there is none


class RunningRatios:
    """In each cell, the sum over replicates of one amount, divided by the sum of another."""

    def __init__(self, cells: int) -> None:
        self._sums = np.zeros((6, cells))

    def add(self, top: Floats, bottom: Floats) -> None:
        """Each has a row for each replicate."""
        self._sums += np.sum([bottom > 0, top, bottom, top * top, top * bottom, bottom * bottom], axis=1)

    @property
    def units(self) -> Floats:
        """How many replicates of equal weight these are worth."""
        with np.errstate(all="ignore"):
            return self._sums[2] ** 2 / self._sums[5]

    def estimate(self, *, positive: bool = False) -> Estimate:
        """The interval of a `positive` ratio is symmetric in its logarithm."""
        count, top, bottom, top_squared, product, bottom_squared = self._sums
        with np.errstate(all="ignore"):
            known = (bottom > 0) & (top > 0) if positive else bottom > 0
            ratio = np.where(known, top / bottom, np.nan)
            # When a few replicates hold most of the weight, as those that keep a rare allele do, only they count.
            units = np.where(count > 1, np.maximum(self.units, 2), np.nan)
            scatter = np.maximum(top_squared - 2 * ratio * product + ratio**2 * bottom_squared, 0)
            margin = stdtrit(units - 1, UPPER) * np.sqrt(scatter * units / (units - 1)) / bottom
            if positive:
                return ratio, ratio * np.exp(-margin / ratio), ratio * np.exp(margin / ratio)
        return ratio, ratio - margin, ratio + margin


class RunningShares(RunningRatios):
    """Ratios between 0 and 1, of which a few replicates may hold much of the top."""

    def __init__(self, cells: int) -> None:
        super().__init__(cells)
        self._cubes = np.zeros((4, cells))  # by the power of the bottom

    def add(self, top: Floats, bottom: Floats) -> None:
        super().add(top, bottom)
        self._cubes += np.sum([top ** (3 - k) * bottom**k for k in range(4)], axis=1)

    def share(self) -> Estimate:
        """The interval is on the logit scale. Its longer tail has the skewness term of Johnson's (1978) t."""
        count, top, bottom, top_squared, product, bottom_squared = self._sums
        with np.errstate(all="ignore"):
            share = np.where(bottom > 0, top / bottom, np.nan)
            units = np.where(count > 1, np.maximum(self.units, 2), np.nan)
            scatter = np.maximum(top_squared - 2 * share * product + share**2 * bottom_squared, 0)
            cubes = sum(math.comb(3, k) * (-share) ** k * each for k, each in enumerate(self._cubes))
            skew = np.clip(np.nan_to_num(cubes / scatter**1.5), -1, 1) * (2 * ndtri(UPPER) ** 2 + 1) / 6
            error = np.sqrt(scatter * units / (units - 1)) / (bottom * share * (1 - share))
            error = np.where((share > 0) & (share < 1), error, 0 * units)
            quantile = stdtrit(np.maximum(np.fmin(units, top**2 / top_squared), 2) - 1, UPPER)
            low, high = (expit(logit(share) + side * (quantile + (side * skew).clip(0)) * error) for side in (-1, 1))
        return share, np.minimum(low, share), np.maximum(high, share)


class RunningMoments:
    """The mean and variance among replicates of each cell. NaN counts as absent."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._origin = np.full(shape, np.nan)  # the first value seen, so that large numbers keep their digits
        self._sums = np.zeros((5, *shape))  # of the powers 0 to 4 of the offsets from it

    def add(self, values: Floats) -> None:
        present = ~np.isnan(values)
        earliest = np.take_along_axis(values, present.argmax(axis=0)[None], axis=0)[0]
        self._origin = np.where(np.isnan(self._origin), earliest, self._origin)
        power, offsets = present.astype(float), np.where(present, values - self._origin, 0)
        for sums in self._sums:
            sums += power.sum(axis=0)
            power *= offsets

    @property
    def count(self) -> Floats:
        return self._sums[0]

    @property
    def mean(self) -> Floats:
        with np.errstate(all="ignore"):
            return self._origin + self._sums[1] / self.count

    def variance(self) -> Estimate:
        """The interval allows for the kurtosis, since frequencies near fixation are far from normal."""
        n = self.count
        with np.errstate(all="ignore"):
            first, second, third, fourth = self._sums[1:] / n
            spread = np.maximum(second - first**2, 0)
            tails = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
            kurtosis = np.where(spread > 0, np.maximum(tails / spread**2, 1), 1)
            factor = np.exp(stdtrit(n - 1, UPPER) * np.sqrt((kurtosis - (n - 3) / n) / (n - 1)))
            variance = np.where(n > 1, spread * n / (n - 1), np.nan)
        return variance, variance / factor, variance * factor


def median_time(times: Floats, watched_until: Floats) -> tuple[float, ...]:
    """Kaplan and Meier's, with its 95% interval. Where `times` is NaN, the replicate is censored."""
    censored = np.isnan(times)
    if censored.all():
        return UNKNOWN
    from scipy.stats import CensoredData, ecdf  # slow to import

    waiting = ecdf(CensoredData.right_censored(np.where(censored, watched_until, times), censored)).sf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the band is undefined once nobody waits
        band = waiting.confidence_interval(method="log-log")

    def halved_at(curve: Floats) -> float:
        shares = np.where(np.isnan(curve), waiting.probabilities, curve)
        return next(iter(waiting.quantiles[shares <= 0.5 + 1e-12]), np.nan)

    median, low, high = (halved_at(each.probabilities) for each in (waiting, band.low, band.high))
    return (median, low, high) if len(times) > 1 else (median, np.nan, np.nan)
