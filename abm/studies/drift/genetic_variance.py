"""The genetic variance of each heritable trait: within a line, and among the lines' means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.model.species import Species
from abm.studies.drift.estimators import RunningMoments
from abm.tables.intervals import mean_interval
from abm.tables.records import Floats
from abm.theory.noise.expected_drift import ExpectedDrift

PARTS = ("within", "among")


def genetic_variance_name(part: str, trait: str) -> str:
    """Of its row in the summary, and of its plot."""
    return f"genetic_variance_{part}_{trait}"


class GeneticVariances:
    """An extinct line has neither."""

    def __init__(self, species: Species, times: Floats) -> None:
        self._traits, self._times = [trait.name for trait in species.heritable], times
        self._within, self._means = (RunningMoments((len(times), len(self._traits))) for _ in PARTS)

    def add(self, heritable: Floats) -> None:
        """By replicate and time, the cells of a census that `Places.heritable` names."""
        self._within.add(heritable[..., 3::4] ** 2)
        self._means.add(heritable[..., 2::4])

    def table(self, expected: Sequence[ExpectedDrift]) -> pd.DataFrame:
        count, within = self._within.count, self._within.mean
        low, high = mean_interval(within, np.sqrt(self._within.variance()[0]), count)
        estimates = np.stack([(within, np.maximum(low, 0), high), self._means.variance()], axis=-1)
        theory = np.full(estimates.shape[1:], np.nan)
        for row, each in enumerate(expected):
            theory[row] = each.genetic
        table = pd.MultiIndex.from_product([self._times, self._traits, PARTS], names=["time", "trait", "part"])
        columns = dict(zip(("estimate", "low", "high"), estimates.reshape(3, -1), strict=True))
        replicates = np.repeat(count.astype(int), len(PARTS))
        return table.to_frame(index=False).assign(replicates=replicates, **columns, expected=theory.ravel())
