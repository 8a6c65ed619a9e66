"""The part of the residuals that all replicates share, which is the limit's error and not drift.

Lande's approximation can misjudge the selection on a named locus where a trait bears on survival. The error is slight
in one step, but covariances count it over and over.
"""

import numpy as np

from abm.studies.drift.estimators import RunningRatios
from abm.tables.records import Floats

MARGINS = 2  # of its 95% interval, by which a mean must differ from 0


class Misprediction:
    """Of one population, whose residuals are multiplied by those up to `lags` steps away."""

    def __init__(self, periods: int, alleles: int, lags: int) -> None:
        self._means, self._lags = RunningRatios(periods * alleles), lags
        self._steps, self._products = np.zeros(periods * alleles), 0.0

    def add(self, residuals: Floats, steps: Floats, products: float) -> None:
        """The sums of the residuals by replicate, period and allele; the steps in them; and their products' total."""
        steps = np.repeat(steps, residuals.shape[-1], axis=1)
        self._means.add(residuals.reshape(steps.shape), steps)
        self._steps += steps.sum(axis=0)
        self._products += products

    def share(self) -> float:
        """Of the products: what the means that are surely not 0 explain."""
        mean, _, high = self._means.estimate()
        sure = np.abs(mean) > MARGINS * (high - mean)
        explained = (2 * self._lags + 1) * float(self._steps[sure] @ mean[sure] ** 2)
        return explained / self._products if self._products > 0 else 0.0
