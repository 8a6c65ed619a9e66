"""Confidence bands on errors, and the error of an infinite population."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from abm.studies.validate.ensembles import Ensemble
from abm.studies.validate.quantities import Yardstick
from abm.tables.records import Floats

LINEAR = 0.2  # a spread among replicates, as a share of the quantity's size, up to which noise acts linearly
OFF_THE_LINE = 4  # standard errors
POWER = 0.85  # the chance that a true prediction passes with the effort that is planned
SPREAD_BIAS = 0.75  # a fold, a kink or a threshold biases a mean by up to about this share of the spread


class Risks(NamedTuple):
    """Of each verdict being wrong, at one look."""

    converges: float
    differs: float


@dataclass(frozen=True)
class Bands:
    """Errors, simulated minus predicted. NaN where there is nothing to judge.

    To show that every error is small, each may be tested at the full risk, since all must pass (the
    intersection-union test; Berger 1982). To show that any is large takes Bonferroni's correction.
    """

    error: Floats
    standard_error: Floats
    margin: Floats  # one-sided, for each error alone
    half: Floats  # two-sided, for all at once
    spread: Floats  # among replicates at the largest scale

    def times(self, size: Floats) -> "Bands":
        return Bands(*(size * each for each in astuple(self)))

    @property
    def reach(self) -> Floats:
        """The largest error that the evidence allows."""
        return np.abs(self.error) + self.margin

    @property
    def excess(self) -> Floats:
        """The least error that is certain, whatever the order of the bias; negative if there may be none."""
        return np.abs(self.error) - np.maximum(self.half, SPREAD_BIAS * self.spread)


def make_bands(error: Floats, variance: Floats, freedom: Floats, spread: Floats, grain: Floats, risks: Risks) -> Bands:
    """From Student's t. `grain` is added for rounding, and for events too rare to be seen."""
    standard_error, cells = np.sqrt(variance), max(1, int(np.count_nonzero(~np.isnan(error))))
    margin, half = (
        np.where(variance == 0, 0, -stdtrit(freedom, tail) * standard_error) + grain
        for tail in (risks.converges, risks.differs / 2 / cells)
    )
    return Bands(error, standard_error, margin, np.maximum(half, margin), spread)


def band_of_mean(samples: Floats, grain: Floats, risks: Risks) -> Bands:
    """Replicates lie along the first axis."""
    counted, spread = (~np.isnan(samples)).sum(axis=0), np.nanstd(samples, axis=0, ddof=1)
    return make_bands(np.nanmean(samples, axis=0), spread**2 / counted, counted - 1, spread, grain, risks)


class Rungs(NamedTuple):
    """By rank, time and quantity. A cell's rank 0 is the largest scale that reaches it; NaN below the smallest."""

    scale: Floats
    mean: Floats
    spread: Floats
    counted: Floats


def ranked(ensembles: Sequence[Ensemble]) -> Rungs:
    """`ensembles` run from the largest scale down."""
    stacks = np.array([np.broadcast_arrays(each.scale, each.mean, each.spread, each.counted) for each in ensembles])
    ranks = (stacks[:, 3] > 0).argmax(axis=0) + np.arange(len(ensembles))[:, None, None]
    padded = np.concatenate([stacks, np.full_like(stacks, np.nan)])
    return Rungs(*np.take_along_axis(padded, ranks[:, None], axis=0).swapaxes(0, 1))


def extrapolate(rungs: Rungs, claimed: Floats, units: Yardstick, risks: Risks) -> Bands:
    """The intercept of the mean error against 1/scale.

    Each cell starts from its two largest scales, and takes in smaller ones for as long as they keep to the line.
    """
    errors, variances = rungs.mean - claimed, rungs.spread**2 / rungs.counted
    weights, in_line = _intercept_weights(rungs, 2), np.ones(claimed.shape, bool)
    for used in range(3, len(errors) + 1):
        wider = _intercept_weights(rungs, used)
        shift, noise = _combined(wider - weights, errors), np.sqrt(_combined((wider - weights) ** 2, variances))
        in_line &= (np.abs(shift) <= OFF_THE_LINE * noise) & (rungs.spread[used - 1] <= LINEAR * units.loose)
        weights = np.where(in_line, wider, weights)
    variance = _combined(weights**2, variances)
    freedom = variance**2 / _combined(weights**4, variances**2 / (rungs.counted - 1))  # Welch and Satterthwaite's
    grain = _combined(np.abs(weights), units.individual / rungs.scale)
    return make_bands(_combined(weights, errors), variance, freedom, rungs.spread[0], grain, risks)


def _intercept_weights(rungs: Rungs, used: int) -> Floats:
    """Of weighted least squares. A mean's variance goes as 1/(scale × replicates), which has no noise of its own."""
    x = rungs.scale[0] / rungs.scale[:used]
    precision = rungs.counted[:used] / x
    s0, s1, s2 = ((precision * x**power).sum(axis=0) for power in range(3))
    return np.pad(precision * (s2 - s1 * x) / (s0 * s2 - s1**2), ((0, len(rungs.scale) - used), (0, 0), (0, 0)))


def _combined(weights: Floats, values: Floats) -> Floats:
    """A scale that has no weight adds nothing, even if its value is NaN."""
    return np.where(weights == 0, 0, weights * values).sum(axis=0)
