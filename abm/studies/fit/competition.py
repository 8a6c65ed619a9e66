"""Ayala's models fitted to an experiment, what each then predicts, and their ranking."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abm.studies.fit.experiment import Experiment, left_out_notes
from abm.studies.fit.growth import Growth
from abm.studies.fit.isoclines import Equilibrium, crossings, equilibria
from abm.studies.fit.least_squares import SpeciesFit, Status, fit_species

LOWEST_T = 2  # the paper's criterion
FAR = 2  # times the largest starting number
FAILURES = {
    "undetermined": "The data can't determine the parameters of",
    "not_converged": "The fit did not converge for",
}


@dataclass(frozen=True)
class ModelFit:
    model: str
    species: Mapping[str, SpeciesFit]
    capacity: Mapping[str, float | None]
    runaway: Mapping[str, float | None]  # the number above which a lone species grows without end
    equilibria: Sequence[Equilibrium]

    @property
    def status(self) -> Status:
        statuses = {fit.status for fit in self.species.values()}
        return "undetermined" if "undetermined" in statuses else max(statuses)

    @property
    def growths(self) -> list[Growth]:
        """One for each species, unless the model is undetermined."""
        return [fit.growth for fit in self.species.values() if fit.growth]

    @property
    def aicc(self) -> float:
        return sum(fit.aicc for fit in self.species.values())

    @property
    def rows(self) -> int:
        return sum(len(fit.series.rows) for fit in self.species.values())

    @property
    def equilibrium(self) -> dict[str, float] | None:
        """The least crowded stable one."""
        stable = (dict(zip(self.species, each.numbers, strict=True)) for each in self.equilibria if each.stable)
        return next(stable, None)

    @property
    def problems(self) -> list[str]:
        return [f"{FAILURES[fit.status]} {name}: {fit.problem}." for name, fit in self.species.items() if fit.problem]


def fit_model(model: str, experiment: Experiment) -> ModelFit:
    species = {series.name: fit_species(model, series) for series in experiment.series}
    capacity: dict[str, float | None] = dict.fromkeys(species)
    runaway = dict(capacity)
    for (name, fit), largest in zip(species.items(), experiment.largest, strict=True):
        if fit.growth:
            capacity[name], runaway[name] = crossings(fit.growth, largest)
    growths = [fit.growth for fit in species.values() if fit.growth]
    reach = np.maximum(experiment.largest, [number or 0 for number in capacity.values()])
    return ModelFit(
        model, species, capacity, runaway, equilibria(growths, reach) if len(growths) == len(species) else []
    )


def ranked(fits: Sequence[ModelFit]) -> list[ModelFit]:
    """The fits that AICc can compare, best first: those that converged, on the same rows."""
    usable = [fit for fit in fits if fit.status == "converged" and math.isfinite(fit.aicc)]
    rows = max((fit.rows for fit in usable), default=0)
    return sorted((fit for fit in usable if fit.rows == rows), key=lambda fit: round(fit.aicc, 6))


def cautions(fit: ModelFit, experiment: Experiment, is_ranked: bool) -> Iterator[str]:
    """What to know before trusting a fit."""
    for series, largest in zip(experiment.series, experiment.largest, strict=True):
        name, own = series.name, fit.species[series.name]
        yield from left_out_notes(
            {row: why for row, why in own.series.left_out.items() if row in series.rows.index}, name
        )
        if weak := [parameter for parameter, t in own.t_values.items() if abs(t) < LOWEST_T]:
            yield f"Poorly determined for {name}, with |t| below {LOWEST_T}: {', '.join(weak)}."
        if own.growth and fit.capacity[name] is None:
            yield f"Alone, {name} has no capacity: its fitted growth never falls through 0."
        elif (fit.capacity[name] or 0) > FAR * largest:
            yield f"The capacity of {name} lies far beyond the starting numbers."
        if runaway := fit.runaway[name]:
            yield f"Alone, {name} grows without end from above {runaway:.4g}."
    if fit.status != "undetermined" and fit.equilibrium is None:
        yield f"There is no stable equilibrium{' with both species' if len(fit.species) == 2 else ''}."
    if fit.status == "converged" and not is_ranked:
        reason = "it uses fewer rows than the others" if math.isfinite(fit.aicc) else "there are too few rows for AICc"
        yield f"Not ranked: {reason}."
