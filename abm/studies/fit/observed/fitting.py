"""One scenario against one table, from the first guess to the test of adequacy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.scenario.overrides import split_key
from abm.scenario.treatments import treated
from abm.studies.fit import Status
from abm.studies.fit.likelihood.kalman import KalmanFilter
from abm.studies.fit.likelihood.measurement import Gauge, gauges_for
from abm.studies.fit.likelihood.method import IMPOSSIBLE, Forecasts, Sampling
from abm.studies.fit.observed.adequacy import Adequacy, adequacy_of
from abm.studies.fit.observed.cells import independent_cells
from abm.studies.fit.observed.estimates import FittedNumber, correlations, fitted_numbers
from abm.studies.fit.observed.first_rows import with_founders
from abm.studies.fit.observed.free import Bounds, FreeNumber, as_written, free_number
from abm.studies.fit.observed.objective import Objective
from abm.studies.fit.observed.search import Summit, search
from abm.studies.fit.observed.sharing import Scorer
from abm.studies.fit.observed.smoothness import by_least_squares
from abm.studies.fit.observed.whole_numbers import Values
from abm.tables.observations import Observations
from abm.tables.records import Floats
from abm.text import quoted

LARGEST_ERROR = 3.0
NEARLY_AS_GOOD = 0.25  # a drop in the log-likelihood
LEAST_KNEE, MOST_KNEE = 1e-4, 0.1  # of an error


@dataclass(frozen=True)
class FittedScenario:
    name: str
    observations: Observations  # the cells that were used
    objective: Objective
    numbers: tuple[FittedNumber, ...]
    correlations: Floats
    log_likelihood: float  # NaN if there is none
    settled: bool
    cutoff: float  # the drop in a profile at the ends of an interval
    forecasts: tuple[Forecasts, ...]  # for each group
    adequacy: Adequacy
    scenario: Scenario  # with the best values
    jumps: bool = False  # the filter's likelihood does, which is why the search has not settled
    too_smooth: bool = False  # the data are, so the estimates are by least squares

    @property
    def status(self) -> Status:
        if not self.settled:
            return "not_converged"
        return (
            "undetermined" if any(each.obstacle and not each.number.is_error for each in self.numbers) else "converged"
        )

    @property
    def has_scenario(self) -> bool:
        return math.isfinite(self.log_likelihood) and self.status != "undetermined"

    @property
    def aic(self) -> float:
        return 2 * len(self.objective.free) - 2 * self.log_likelihood

    @property
    def method(self) -> str:
        return "; ".join(dict.fromkeys(each.name for each in self.objective.methods))

    @property
    def impossible_rows(self) -> list[int]:
        pairs = zip(self.observations.groups, self.forecasts, strict=False)
        return sorted({int(row) for cultures, own in pairs for row in cultures.rows[own.log_chance <= IMPOSSIBLE]})


def prepared(
    scenario: Scenario, observations: Observations, free: Mapping[str, Bounds], error: float | None
) -> tuple[Observations, Objective]:
    """Everything is checked here, before any long work. An `error` of None is fitted."""
    if observations.last_time > scenario.duration:
        scenario = load(scenario, {"duration": as_written(observations.last_time)})
    scenarios = [treated(scenario, each.treatment) for each in observations.groups]
    start_is_known = all("start" not in (path := split_key(key)) or path[-1] == "N" for key in free)
    observations = independent_cells(with_founders(observations, scenarios), scenarios, start_is_known)
    gauges = gauges_for(observations)
    numbers = [free_number(scenario, key, bounds) for key, bounds in free.items()]
    names = sorted({each.error_name for each in gauges if each.error_name})
    if error is None:
        numbers += [_free_error(name, gauges, observations) for name in names]
    elif error == 0:
        _check_whole(observations, gauges)
    fixed = {} if error is None else dict.fromkeys(names, error)
    sampling = Sampling(observations.observables, gauges, observations.origin)
    return observations, Objective(scenario, tuple(numbers), fixed, sampling, observations.groups)


def fitted(name: str, observations: Observations, objective: Objective, scorer: Scorer, seed: int) -> FittedScenario:
    likeliest = search(objective, scorer, seed)
    objective, height, scenario = likeliest.objective, likeliest.peak.height, objective.scenario
    paired = np.full(likeliest.peak.information.shape, np.nan)
    if not math.isfinite(height):
        numbers = tuple(FittedNumber(each, math.nan, math.nan, math.nan, "unexplored", ()) for each in objective.free)
        adequacy = Adequacy(obstacle="there is no fit.")
        return FittedScenario(
            name, observations, objective, numbers, paired, math.nan, False, 0, (), adequacy, scenario
        )
    summit = by_least_squares(likeliest, scorer) or likeliest
    own, jumps = len(summit.objective.free), _jumps(summit)
    numbers, settled = (*_numbers_at(summit), *_numbers_at(likeliest)[own:]), summit.peak.settled and not jumps
    if settled:
        paired[:own, :own] = correlations(numbers[:own], summit.peak)
    else:  # an interval is measured from the peak
        numbers = tuple(replace(each, low=math.nan, high=math.nan) for each in numbers)
    values = tuple(each.best for each in numbers)
    each_group = zip(objective.methods, objective.candidates(values), objective.groups, strict=True)
    forecasts = tuple(method.forecasts([candidate], cultures)[0] for method, candidate, cultures in each_group)
    for method in objective.methods:
        method.describe()
    simulated = objective.candidates(_to_simulate(summit, numbers) + values[own:])
    return FittedScenario(
        name,
        observations,
        objective,
        numbers,
        paired,
        height,
        settled,
        summit.cutoff,
        forecasts,
        adequacy_of(objective, simulated, scorer, seed),
        load(scenario, objective.changes(values)),
        jumps,
        too_smooth=summit is not likeliest,
    )


def _numbers_at(summit: Summit) -> list[FittedNumber]:
    objective, peak, flanks, _ = summit
    return fitted_numbers(objective.free, objective.values_at(peak.point), peak, flanks)


def _jumps(summit: Summit) -> bool:
    """The filter puts a number on one side of a threshold, though it may be on either. So its cliffs are false."""
    objective = summit.objective
    pairs = zip(objective.free, summit.flanks, strict=True)
    cliffs = (each.at_a_cliff for number, own in pairs if not number.grain for each in own)
    return any(isinstance(each, KalmanFilter) for each in objective.methods) and any(cliffs)


def _to_simulate(summit: Summit, numbers: Sequence[FittedNumber]) -> Values:
    """The search leaves an undetermined number far out, as at millions of parents. A nearer value serves as well."""
    objective, peak, flanks, _ = summit
    loose = [own for each, own in zip(numbers, flanks, strict=False) if each.obstacle and not each.number.is_error]
    found = (each for own in loose for flank in own for each in flank.points)
    points = [peak.point, *(each.point for each in found if peak.height - each.height < NEARLY_AS_GOOD)]
    return objective.values_at(min(points, key=lambda point: float(np.abs(point - objective.guess).sum())))


def _free_error(name: str, gauges: tuple[Gauge, ...], observations: Observations) -> FreeNumber:
    """Its knee is about where it rivals the life cycle's own noise."""
    column = next(k for k, each in enumerate(gauges) if each.error_name == name)
    gauge, knee = gauges[column], 0.05
    if gauge.sort == "count":
        knee = max(each.size for each in gauges if each.error_name == name) ** -0.5
    elif gauge.sort == "value" and len(values := observations.all_values(column)):
        knee = 0.2 * float(values.std()) / gauge.size
    knee = min(max(knee, LEAST_KNEE), MOST_KNEE)
    return FreeNumber(name, knee, knee, 0.0, LARGEST_ERROR, is_error=True)


def _check_whole(observations: Observations, gauges: tuple[Gauge, ...]) -> None:
    for column, gauge in enumerate(gauges):
        for cultures in observations.groups if gauge.sort == "count" else ():
            values = np.nan_to_num(cultures.values[..., column])
            if (odd := (np.abs(values - np.round(values)) > 1e-6) | (values < 0)).any():
                raise InputError(
                    f"{observations.source}, row {cultures.rows[..., column][odd][0]}: with --error 0 the census is "
                    f"exact, but {quoted(observations.observables[column].quantity.name)} is {values[odd][0]:g}, which "
                    "no number of individuals can be. Leave out --error, so that it is fitted."
                )
