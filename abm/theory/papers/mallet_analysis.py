"""Mallet's (2012) analysis: the kind of selection, the growth of a rare genotype, and the path of the logit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.tables.records import Layout
from abm.theory.prediction import predict_census
from abm.theory.state import Array

Selection = Literal["r", "c", "K", "pure alpha", "alpha", "general", "exponential", "neutral"]
POINTS = 1000  # along the logit's path


@dataclass(frozen=True)
class CrowdedGrowth:
    """Genotype i grows at r[i] - c[i] * sum(alpha[i, j] * n[j])."""

    r: Array
    c: Array
    alpha: Array

    @property
    def selection(self) -> Selection:
        """By Table 2, outside which stand `exponential` and `neutral`."""
        same_r, same_c = _alike(self.r), _alike(self.c)
        if not self.c.any():
            return "neutral" if same_r else "exponential"
        if _alike(self.alpha):
            if same_r:
                return "neutral" if same_c else "c"
            return "r" if same_c else "K"
        if same_r and same_c:
            return "pure alpha"
        return "alpha" if _alike(self.r / self.c) else "general"

    def capacity(self, genotype: int) -> float:
        """Where it settles alone; NaN if it dies out or grows for ever."""
        crowding = self.c[genotype] * self.alpha[genotype, genotype]
        return float(self.r[genotype] / crowding) if self.r[genotype] > 0 and crowding > 0 else math.nan

    def invasion(self, rare: int, resident: int) -> float:
        """Equation 18: the growth rate of a rare genotype, less that of the resident."""
        if not self.c.any():
            return float(self.r[rare] - self.r[resident])
        loss = self.c[rare] * self.alpha[rare, resident] * self.capacity(resident)
        return 0.0 if math.isclose(self.r[rare], loss) else float(self.r[rare] - loss)


@dataclass(frozen=True)
class LogitPath:
    time: Array
    N: Array
    logit: Array  # log10(p/(1 - p)) of the first of two alleles

    @property
    def time_to_half(self) -> float | None:
        """When p first reaches 1/2, by linear interpolation."""
        time, logit = self.time, self.logit
        crossings = np.flatnonzero((logit[:-1] * logit[1:] <= 0) & (logit[:-1] != 0))
        if not crossings.size:
            return None
        k = crossings[0]
        return float(time[k] + (time[k + 1] - time[k]) * logit[k] / (logit[k] - logit[k + 1]))


def predict_logit(scenario: Scenario, i: int, theory: str | None) -> LogitPath:
    scenario = load(scenario, {"record_every": max(scenario.duration / POINTS, 1e-6)})
    census = predict_census(scenario, theory)
    densities = Layout(scenario).genotypes(census, i) / scenario.scale
    first, second = (densities @ scenario.populations[i].species.genetics.copies).T
    return LogitPath(census[:, 1], densities.sum(axis=1), np.log10(first / second))


def _alike(values: Array) -> bool:
    return bool(np.allclose(values, values.flat[0], rtol=1e-6, atol=0))
