"""A first look at a scenario's limit: where it goes, and what it will cost to simulate."""

import math
from dataclasses import dataclass

import numpy as np

from abm.model import limits
from abm.model.species import Rates
from abm.scenario.loading import load
from abm.studies.validate.quantities import census_quantities, measure
from abm.tables.records import Floats, Job, Layout
from abm.theory.dynamics import Dynamics
from abm.theory.path import follow
from abm.theory.prediction import record_census
from abm.theory.state import State

STEPS = 400
EVENT_WORK = {"fast": 3, "mesa": 4}  # a birth or death, in individual-generations
REREADING_WORK = 0.25  # of one agent's rates
GENOTYPES_AN_EVENT = 10  # more than this make each event dearer


@dataclass(frozen=True)
class Survey:
    """Per unit of scale. All but `densities` and `values` are totals from time 0 up to each time."""

    times: Floats
    densities: Floats  # by time and species
    values: Floats  # by time, of `census_quantities`
    lifetimes: Floats  # generations, or their like in continuous time
    work: Floats
    rereading: Floats  # per unit of scale squared: agents with rates of their own are all read after each event

    @property
    def total(self) -> Floats:
        return self.densities.sum(axis=1)

    @property
    def founders(self) -> float:
        return float(next(iter(self.total[self.total > 0]), np.inf))

    def last(self, time: float) -> int:
        """The first index that covers this time."""
        return min(int(np.searchsorted(self.times, time)), len(self.times) - 1)

    def lifetimes_by(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.lifetimes)

    def work_by(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.work)

    def cost(self, scale: float, time: float) -> float:
        """The work of one replicate."""
        work, rereading = (float(np.interp(time, self.times, each)) for each in (self.work, self.rereading))
        return max(1.0, scale * work + scale**2 * rereading)

    def affordable_scale(self, work: float, time: float) -> float:
        """At which one replicate costs this much."""
        linear, square = (float(np.interp(time, self.times, each)) for each in (self.work, self.rereading))
        if not linear or math.isinf(work):
            return math.inf
        return 2 * work / (linear + math.sqrt(linear**2 + 4 * square * work))


def survey(job: Job, duration: float, lifetimes: int) -> Survey:
    """Up to the duration, or to about so many lifetimes if those end sooner."""
    if job.scenario.discrete:
        return _survey(job, min(duration, lifetimes))
    start = next(follow(Dynamics(job.scenario, "limit"))).state
    turnover = _event_rate(start) / (np.sum(start.totals) or 1) / 2
    end = min(duration, lifetimes / turnover if turnover else np.inf)
    while (found := _survey(job, float(f"{end:.2g}") if end < duration / 1.1 else duration)).times[-1] < duration:
        if found.lifetimes[-1] > lifetimes / 4:
            break
        end *= 4
    return found


def _survey(job: Job, end: float) -> Survey:
    scenario = job.scenario
    every = 1 if scenario.discrete else max(end / STEPS, limits.SHORTEST_INTERVAL)
    visits = follow(Dynamics(load(scenario, {"duration": end, "record_every": every}), "limit"))
    layout, summaries, censuses = Layout(scenario), [], []
    for visit in visits:
        if visit.moment.recorded:
            summaries.append([visit.moment.time, _event_rate(visit.state), *np.ravel(visit.state.totals)])
            censuses.append(np.full(layout.census_width, np.nan))
            record_census(censuses[-1], layout, visit)
    rows, values = np.array(summaries), measure(scenario, np.array(censuses), census_quantities(scenario))
    times, rates, densities = rows[:, 0], rows[:, 1], rows[:, 2:]
    total = densities.sum(axis=1)
    if scenario.discrete:
        return Survey(times, densities, values, times, np.cumsum(total), np.zeros_like(times))
    turnover = np.nan_to_num(rates / total / 2)
    # The lesser end of each step, since a crash from a huge start is over at once; its deaths are added apart.
    events = _accumulated(rates, times) + np.cumsum(np.abs(np.diff(total, prepend=0)))
    genotypes = sum(len(species.genetics.genotypes) for species in scenario.species)
    work = events * EVENT_WORK[job.engine] * max(1, genotypes / GENOTYPES_AN_EVENT)
    rereading = np.cumsum(np.diff(events, prepend=events[0]) * total) * REREADING_WORK * _own_rates(job)
    return Survey(times, densities, values, _accumulated(turnover, times), work, rereading)


def _accumulated(rates: Floats, times: Floats) -> Floats:
    return np.cumsum([0, *(np.minimum(rates[1:], rates[:-1]) * np.diff(times))])


def _event_rate(state: State) -> float:
    cycles = zip((species.cycle for species in state.scenario.species), state.densities, strict=True)
    per_kind = (
        density * np.nan_to_num(np.abs(state.value(rate)), posinf=0)
        for cycle, density in cycles
        if isinstance(cycle, Rates)
        for rate in (cycle.birth, cycle.death)
    )
    return float(sum(each.sum() for each in per_kind))


def _own_rates(job: Job) -> bool:
    if not job.agents:
        return False
    from abm.agents.hooks import overridden  # it imports Mesa

    return any(overridden(agent) & {"birth_rate", "death_rate"} for agent in job.agents.values())
