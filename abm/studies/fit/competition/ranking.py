"""Each model fitted to every species, what it then predicts, and the models' ranking by AICc."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from abm.studies.fit import Status
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.growth import FittedEquilibrium, GrowthCurve, capacity_and_runaway, equilibria
from abm.studies.fit.competition.least_squares import SpeciesFit, fit_species

AICC_DECIMALS = 6  # a smaller difference is a tie
PARAMETER_COLUMNS = ["model", "species", "parameter", "estimate", "se", "t"]
RESIDUAL_COLUMNS = ["model", "species", "row", "start", "change", "fitted", "residual", "standardised"]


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


class RankedModels:
    """The models fitted to one table, best first. AICc ranks those that converged on the same rows."""

    def __init__(self, data: CompetitionData, fits: Sequence[ModelFit]) -> None:
        usable = [fit for fit in fits if fit.status == "converged" and math.isfinite(fit.aicc)]
        rows = max((fit.rows for fit in usable), default=0)
        ranked = sorted((fit for fit in usable if fit.rows == rows), key=lambda fit: round(fit.aicc, AICC_DECIMALS))
        others = sorted((fit for fit in fits if fit not in ranked), key=lambda fit: get_args(Status).index(fit.status))
        fits = ranked + others
        self.data, self.fits = data, {fit.model: fit for fit in fits}
        self.ranking = [fit.model for fit in ranked]
        self.summary = pd.DataFrame(map(self._summary_row, fits)).astype({"rank": "Int64"})
        self.parameters = pd.DataFrame([row for fit in fits for row in _parameters(fit)], columns=PARAMETER_COLUMNS)
        frames = [frame for fit in fits for frame in _residuals(fit)]
        self.residuals = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=RESIDUAL_COLUMNS)

    def _summary_row(self, fit: ModelFit) -> dict[str, Any]:
        place, delta = None, math.nan
        if fit.model in self.ranking:
            place = self.ranking.index(fit.model) + 1
            delta = round(fit.aicc - self.fits[self.ranking[0]].aicc, AICC_DECIMALS)
        row = {"rank": place, "model": fit.model, "status": fit.status, "aicc": fit.aicc, "delta_aicc": delta}
        row |= {f"r_squared_{name}": each.r_squared for name, each in fit.species.items()}
        row |= {f"capacity_{name}": fit.capacity[name] or math.nan for name in fit.species}
        return row | {f"equilibrium_{name}": (fit.equilibrium or {}).get(name, math.nan) for name in fit.species}


def _parameters(fit: ModelFit) -> Iterator[tuple[Any, ...]]:
    for name, each in fit.species.items():
        for parameter, estimate in each.parameters.items():
            yield fit.model, name, parameter, estimate, each.errors[parameter], each.t_values[parameter]


def _residuals(fit: ModelFit) -> Iterator[pd.DataFrame]:
    for name, each in fit.species.items():
        if each.growth is None:
            continue
        own, rival, change, weight = each.data.rows.to_numpy().T
        fitted = own * each.growth(own, rival)
        standardised = (change - fitted) * np.sqrt(weight) / each.deviation
        columns = fit.model, name, each.data.rows.index, own, change, fitted, change - fitted, standardised
        yield pd.DataFrame(dict(zip(RESIDUAL_COLUMNS, columns, strict=True)))
