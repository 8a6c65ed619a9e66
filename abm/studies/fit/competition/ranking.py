"""Each model fitted to every species, what it then predicts, and the models' ranking by AICc."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from abm.studies.fit import Status
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.growth import FittedEquilibrium, GrowthCurve, capacity_and_runaway, equilibria
from abm.studies.fit.competition.least_squares import SpeciesFit, fit_species

AICC_DECIMALS = 6  # a smaller difference is a tie


@dataclass(frozen=True, eq=False)
class ModelFit:
    model: str
    species: Mapping[str, SpeciesFit]
    capacity: Mapping[str, float | None]
    runaway: Mapping[str, float | None]  # the number above which a lone species grows without end
    equilibria: Sequence[FittedEquilibrium]

    @property
    def status(self) -> Status:
        """The worst of its species'."""
        return max((fit.status for fit in self.species.values()), key=get_args(Status).index)

    @property
    def growths(self) -> list[GrowthCurve]:
        """One for each species, unless the model is undetermined."""
        return [fit.growth for fit in self.species.values() if fit.growth]

    @property
    def aicc(self) -> float:
        return sum(fit.aicc for fit in self.species.values())

    @property
    def rows(self) -> int:
        return sum(len(fit.data.rows) for fit in self.species.values())

    @property
    def equilibrium(self) -> dict[str, float] | None:
        """The least crowded stable one."""
        stable = (dict(zip(self.species, each.numbers, strict=True)) for each in self.equilibria if each.stable)
        return next(stable, None)


def fit_model(model: str, data: CompetitionData) -> ModelFit:
    species = {each.name: fit_species(model, each) for each in data.species}
    capacity: dict[str, float | None] = dict.fromkeys(species)
    runaway = dict(capacity)
    for (name, fit), largest in zip(species.items(), data.largest, strict=True):
        if fit.growth:
            capacity[name], runaway[name] = capacity_and_runaway(fit.growth, largest)
    growths = [fit.growth for fit in species.values() if fit.growth]
    reach = np.maximum(data.largest, [number or 0 for number in capacity.values()])
    found = equilibria(growths, reach) if len(growths) == len(species) else []
    return ModelFit(model, species, capacity, runaway, found)


def rank(fits: Sequence[ModelFit]) -> tuple[list[ModelFit], list[ModelFit]]:
    """The fits that AICc can compare, best first, and the others. It compares those that converged on the same rows."""
    usable = [fit for fit in fits if fit.status == "converged" and math.isfinite(fit.aicc)]
    rows = max((fit.rows for fit in usable), default=0)
    ranked = sorted((fit for fit in usable if fit.rows == rows), key=lambda fit: round(fit.aicc, AICC_DECIMALS))
    others = [fit for fit in fits if fit not in ranked]
    return ranked, sorted(others, key=lambda fit: get_args(Status).index(fit.status))
