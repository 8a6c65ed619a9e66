"""Confidence bands on errors, and the error of an infinite population."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from abm.studies.validate.ensembles import Ensemble
from abm.studies.validate.measures import ReferenceSizes
from abm.tables.records import Floats

LINEAR = 0.2  # a standard deviation among replicates, as a share of the quantity's size, up to which noise is linear
OFF_THE_LINE = 4  # standard errors
KINK_BIAS = 0.75  # a fold, a kink or a threshold biases a mean by up to about this many standard deviations
POWER = 0.85  # the chance that a true prediction passes with the effort that is planned
WIDEST = 1e15  # a bound on a band's width in tolerances, so that its square is finite


class Alphas(NamedTuple):
    """The significance level of each verdict, at one look."""

    converges: float
    differs: float


class Bands(NamedTuple):
    """Errors, simulated minus predicted. NaN where there is nothing to judge.

    To show that every error is small, each may be tested at the full level, since all must pass (the
    intersection-union test; Berger 1982). To show that any is large takes Bonferroni's correction.
    """

    error: Floats
    standard_error: Floats
    margin: Floats  # one-sided, for each error alone
    half_width: Floats  # two-sided, for all at once
    sd: Floats  # among replicates at the largest scale

    def scaled(self, size: Floats) -> "Bands":
        return Bands(*(size * each for each in self))

    @property
    def upper_bound(self) -> Floats:
        """On the size of the error."""
        return np.abs(self.error) + self.margin

    @property
    def lower_bound(self) -> Floats:
        """On the size of the error, whatever the order of the bias; negative if there may be none."""
        return np.abs(self.error) - np.maximum(self.half_width, KINK_BIAS * self.sd)


def _t_bands(error: Floats, variance: Floats, df: Floats, sd: Floats, rounding: Floats | int, alphas: Alphas) -> Bands:
    """From Student's t. `rounding` is a continuity correction, which also covers events too rare to be seen."""
    standard_error, cells = np.sqrt(variance), max(1, int(np.count_nonzero(~np.isnan(error))))
    margin, half_width = (
        np.where(variance == 0, 0, -stdtrit(df, tail) * standard_error) + rounding
        for tail in (alphas.converges, alphas.differs / 2 / cells)
    )
    return Bands(error, standard_error, margin, np.maximum(half_width, margin), sd)


def band_of_mean(samples: Floats, alphas: Alphas, rounding: Floats | int = 0) -> Bands:
    """Replicates lie along the first axis."""
    counted, sd = (~np.isnan(samples)).sum(axis=0), np.nanstd(samples, axis=0, ddof=1)
    return _t_bands(np.nanmean(samples, axis=0), sd**2 / counted, counted - 1, sd, rounding, alphas)


class ByRank(NamedTuple):
    """By rank, time and quantity. A cell's rank 0 is the largest scale that reaches it; NaN below the smallest."""

    scale: Floats
    mean: Floats
    sd: Floats
    counted: Floats


def by_rank(largest_first: Sequence[Ensemble]) -> ByRank:
    stacks = np.array([np.broadcast_arrays(each.scale, each.mean, each.sd, each.counted) for each in largest_first])
    places = (stacks[:, -1] > 0).argmax(axis=0) + np.arange(len(stacks))[:, None, None]
    padded = np.concatenate([stacks, np.full_like(stacks, np.nan)])
    return ByRank(*np.take_along_axis(padded, places[:, None], axis=0).swapaxes(0, 1))


def extrapolate(ranked: ByRank, claimed: Floats, sizes: ReferenceSizes, alphas: Alphas) -> Bands:
    """The intercept of the mean error against 1/scale.

    Each cell starts from its two largest scales, and takes in smaller ones for as long as they keep to the line.
    """
    errors, variances = ranked.mean - claimed, ranked.sd**2 / ranked.counted
    weights, in_line = _intercept_weights(ranked, 2), np.ones(claimed.shape, bool)
    for used in range(3, len(errors) + 1):
        wider = _intercept_weights(ranked, used)
        shift, noise = _weighted(wider - weights, errors), np.sqrt(_weighted((wider - weights) ** 2, variances))
        in_line &= (np.abs(shift) <= OFF_THE_LINE * noise) & (ranked.sd[used - 1] <= LINEAR * sizes.loose)
        weights = np.where(in_line, wider, weights)
    variance = _weighted(weights**2, variances)
    df = variance**2 / _weighted(weights**4, variances**2 / (ranked.counted - 1))  # Welch and Satterthwaite's
    rounding = _weighted(np.abs(weights), sizes.individual / ranked.scale)
    return _t_bands(_weighted(weights, errors), variance, df, ranked.sd[0], rounding, alphas)


def _intercept_weights(ranked: ByRank, used: int) -> Floats:
    """Of weighted least squares. A mean's variance goes as 1/(scale × replicates), which has no noise of its own."""
    x = ranked.scale[0] / ranked.scale[:used]
    precision = ranked.counted[:used] / x
    s0, s1, s2 = ((precision * x**power).sum(axis=0) for power in range(3))
    return np.pad(precision * (s2 - s1 * x) / (s0 * s2 - s1**2), ((0, len(ranked.scale) - used), (0, 0), (0, 0)))


def _weighted(weights: Floats, values: Floats) -> Floats:
    """The sum over scales. One that has no weight adds nothing, even if its value is NaN."""
    return np.where(weights == 0, 0, weights * values).sum(axis=0)
