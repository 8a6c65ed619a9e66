"""The sizes in each replicate's later stages. No census shows them, so the limit carries them from one to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from abm.model.environment import environment_path
from abm.studies.drift.batch import CensusBatch, Indices
from abm.tables.records import Floats
from abm.theory.dynamics import Dynamics
from abm.theory.genes import ratio
from abm.theory.state import State, total
from abm.theory.variation.normal import NormalSpread
from abm.theory.variation.spread import Spread


class CarriedSizes:
    """Those that a replicate's own history of crowding leads one to expect."""

    def __init__(self, dynamics: Dynamics, batch: CensusBatch) -> None:
        self._batch, scenario = batch, dynamics.scenario
        founders = replace(dynamics.founded(environment_path(scenario)[0]), strict=False)
        self.founders = founders.with_densities(
            [np.tile(each, (len(batch.replicates), 1)) for each in founders.densities]
        )
        self._sized = [i for i, each in enumerate(scenario.populations) if each.species.fed.any()]
        self.carry(batch.first_rows, self.founders)

    def carry(self, rows: Indices, predicted: State) -> None:
        """Keep the sizes that are predicted for these rows, in place of those before."""
        self._owners, self._predicted = self._batch.owners[rows], predicted

    def spreads(self, rows: Indices, densities: Sequence[Floats], seen: Mapping[int, Spread]) -> dict[int, Spread]:
        """Of some of the rows last carried to. The traits' means are moved to those that were `seen`."""
        found, places = dict(seen), np.searchsorted(self._owners, self._batch.owners[rows])
        for i in self._sized:
            predicted, means = self._predicted.spreads[i], seen[i]
            spread = predicted.with_amounts(predicted.amounts(self._predicted.densities[i])[places])
            assert isinstance(spread, NormalSpread)
            assert isinstance(means, NormalSpread)
            shares = ratio(densities[i], total(densities[i]))
            pairs = zip(spread.shifts, means.shifts, strict=True)
            found[i] = spread.with_shifts([own - total(shares * own) + mean for own, mean in pairs])
        return found
