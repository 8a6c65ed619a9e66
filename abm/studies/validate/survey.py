"""A first look at a scenario's limit: what it will cost to simulate, and how far in time to follow it."""

import math
from dataclasses import dataclass

import numpy as np

from abm.model import limits
from abm.model.species import Rates
from abm.scenario.loading import load
from abm.studies.validate.measures import default_quantities, demes_in_effect, measure, reference_sizes
from abm.studies.validate.paths import Law
from abm.tables.records import Floats, Job, Layout
from abm.theory.dynamics import Dynamics
from abm.theory.limit import emigration, moves, vital_rates
from abm.theory.prediction import follow, record_census
from abm.theory.state import State

STEPS, FEWEST_STEPS = 400, 40  # of continuous time
MOST_VALUES = 4_000_000  # in all those steps, with demes
NEARLY_ALL = 1.1  # a survey that would end within this factor of the duration goes all the way
EXTENSION = 4  # one that has this many times too few lifetimes is done again, for this many times as long

EVENT_WORK = {"fast": 3, "mesa": 4}  # a birth or death, in individual-generations
REREADING_WORK = 0.25  # of one agent's rates
GENOTYPES_AN_EVENT = 10  # more than this make each event dearer

GENOME = 32  # bytes of heritable traits: more make each individual dearer
LONG, ENOUGH = 1000, 300  # generations, or as much work a head: a longer course that repeats itself is cut to this
NEW = 2  # tolerances beyond its range so far, at which a quantity does something new
BOUNDLESS = 250_000  # the growth past which no scale holds both a hundred founders and their descendants
FOUNDERS, FEWEST_LIFETIMES = 100, 3  # the least that are worth simulating
POPULATION, REPLICATES = 300, 50  # likewise, in a deme: half the budget must carry them to the horizon
HEADROOM = 10  # that population is cut down if `max_individuals` is less than this many times as large


@dataclass(frozen=True)
class LimitSurvey:
    """The arrays are by time. All but the census are per unit of scale."""

    job: Job
    times: Floats
    census: Floats
    densities: Floats  # by time and population
    demes: Floats  # by time and population: how many it is spread over, in effect
    lifetimes: Floats  # so far: generations, or their like in continuous time
    work: Floats  # so far
    rereading: Floats  # more work, per unit of scale squared: agents with rates of their own are read after each event

    @property
    def total(self) -> Floats:
        return self.densities.sum(axis=1)

    @property
    def founders(self) -> float:
        return float(next(iter(self.total[self.total > 0]), np.inf))

    def usual_densities(self, time: float) -> Floats:
        """By population: in its usual deme, on average up to this time."""
        densities = self.densities_until(time)
        return (densities / self.demes[: len(densities)]).mean(axis=0)

    def densities_until(self, time: float) -> Floats:
        return self.densities[: np.searchsorted(self.times, time) + 1]

    def lifetimes_by(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.lifetimes)

    def work_by(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.work)

    def cost(self, scale: float, time: float) -> float:
        """The work of one replicate."""
        linear, square = (float(np.interp(time, self.times, each)) for each in (self.work, self.rereading))
        return max(1.0, scale * linear + scale**2 * square)

    def largest_scale(self, time: float, work: float = math.inf) -> float:
        """At which one replicate reaches this time for this much work, and stays within half of `max_individuals`."""
        peak = self.densities_until(time).sum(axis=1).max() or 1
        fitting = self.job.scenario.individual_limit(self.job.engine) / 2 / peak
        linear, square = (float(np.interp(time, self.times, each)) for each in (self.work, self.rereading))
        if not linear or math.isinf(work):
            return fitting
        return min(2 * work / (linear + math.sqrt(linear**2 + 4 * square * work)), fitting)  # `cost`, solved for scale

    def needed_horizon(self, end: float, tolerance: float) -> float:
        """The end, unless the course is long and the exact limit shows that the rest only repeats, or only grows."""
        if not has_limit(self.job):
            return end
        scenario, total, times = self.job.scenario, self.total, self.times
        still_doubling = total[-1] > 2 * total[len(total) * 3 // 4]  # in the last quarter
        if still_doubling and total[-1] > BOUNDLESS * self.founders:
            return float(times[max(1, int(np.argmax(self.work > LONG * self.founders)) - 1)])
        per_head = np.cumsum(np.nan_to_num(np.diff(self.work, prepend=0) / total, nan=1, posinf=1))
        if per_head[-1] <= LONG + 1 and times[-1] >= end:
            return end
        last_event = max((event.at for event in scenario.events if event.at <= end), default=0)
        settled = max(self._last_novelty(tolerance), last_event)
        horizon = _two_digits(max(2 * settled, float(np.interp(ENOUGH + 1, per_head, times))))
        return min(end, math.ceil(horizon) if scenario.discrete else horizon)

    def affordable_horizon(self, budget: float) -> float:
        """As far as the budget carries populations that are large enough to show a difference."""
        times, total = self.times, self.total
        if not total.any():
            return float(times[-1])
        in_a_deme = (self.densities / self.demes).sum(axis=1)
        scales = np.maximum(FOUNDERS / self.founders, POPULATION * np.arange(1, len(total) + 1) / in_a_deme.cumsum())
        room = self.job.scenario.individual_limit(self.job.engine) / self.demes.max()
        scales *= min(1, room / (HEADROOM * POPULATION))
        shortest = min(int(np.searchsorted(self.lifetimes, FEWEST_LIFETIMES)), len(times) - 1)
        for last in range(len(times) - 1, shortest, -1):
            if scales[last] <= self.largest_scale(times[last], budget / 2 / REPLICATES):
                return float(times[last])
        return float(times[shortest])

    def _last_novelty(self, tolerance: float) -> float:
        """The time by which every quantity has covered the range that it ever will."""
        quantities = default_quantities(self.job.scenario)
        values = measure(self.job.scenario, self.census, quantities)
        margin = NEW * tolerance * reference_sizes(quantities, self.times, values).loose.max(axis=0)
        higher_to_come = np.fmax.accumulate(values) < np.nanmax(values, axis=0) - margin
        lower_to_come = np.fmin.accumulate(values) > np.nanmin(values, axis=0) + margin
        return float(self.times[(higher_to_come | lower_to_come).any(axis=1).sum()])


def has_limit(job: Job) -> bool:
    """Whether the exact limit of what it simulates is known."""
    return not job.agents and Law.best(job.scenario).theory == "limit"


def survey_limit(job: Job, duration: float, lifetimes: int) -> LimitSurvey:
    """Up to the duration, or to about so many lifetimes if those end sooner."""
    if job.scenario.discrete:
        return _survey(job, min(duration, lifetimes))
    start = next(follow(Dynamics(*Law.best(job.scenario)))).state
    turnover = _event_rate(start) / (np.sum(start.totals) or 1) / 2  # a lifetime is a birth and a death
    end = min(duration, lifetimes / turnover if turnover else np.inf)
    while True:
        survey = _survey(job, _two_digits(end) if end < duration / NEARLY_ALL else duration)
        if survey.times[-1] >= duration or survey.lifetimes[-1] > lifetimes / EXTENSION:
            return survey
        end *= EXTENSION


def _survey(job: Job, end: float) -> LimitSurvey:
    scenario, layout = job.scenario, Layout(job.scenario)
    steps = max(FEWEST_STEPS, min(STEPS, MOST_VALUES // layout.census_width)) if scenario.demes else STEPS
    every = 1 if scenario.discrete else max(end / steps, limits.SHORTEST_INTERVAL)
    summaries, censuses = [], []
    for visit in follow(Dynamics(*Law.best(load(scenario, {"duration": end, "record_every": every})))):
        if visit.moment.recorded:
            by_deme = np.reshape(visit.state.totals, (len(scenario.populations), -1))
            summaries.append([visit.moment.time, _event_rate(visit.state), *by_deme.sum(1), *demes_in_effect(by_deme)])
            censuses.append(np.full(layout.census_width, np.nan))
            record_census(censuses[-1], layout, visit)
    rows, census = np.array(summaries), np.array(censuses)
    times, rates, (densities, demes) = rows[:, 0], rows[:, 1], np.hsplit(rows[:, 2:], 2)
    total, rereading = densities.sum(axis=1), np.zeros_like(times)
    genomes = max(sum(trait.genome_bytes for trait in species.heritable) for species in scenario.species)
    if scenario.discrete:
        work = np.cumsum(total) * max(1, genomes / GENOME)
        return LimitSurvey(job, times, census, densities, demes, times, work, rereading)
    lifetimes = _lower_integral(np.nan_to_num(rates / total / 2), times)
    # A crash from a huge start is over at once, so the integral leaves it out and its deaths are added apart.
    events = _lower_integral(rates, times) + np.cumsum(np.abs(np.diff(total, prepend=0)))
    genotypes = sum(len(population.species.genetics.genotypes) for population in scenario.populations)
    work = events * EVENT_WORK[job.engine] * max(1, genotypes / GENOTYPES_AN_EVENT, genomes / GENOME)
    if job.agents:
        from abm.agents.hooks import RATES, overridden  # Mesa is slow to import

        if any(overridden(agent).intersection(RATES) for agent in job.agents.values()):
            rereading = np.cumsum(np.diff(events, prepend=events[0]) * total) * REREADING_WORK
    return LimitSurvey(job, times, census, densities, demes, lifetimes, work, rereading)


def _lower_integral(rates: Floats, times: Floats) -> Floats:
    """Up to each time, from the lesser end of each step."""
    return np.cumsum([0, *(np.minimum(rates[1:], rates[:-1]) * np.diff(times))])


def _event_rate(state: State) -> float:
    """Of births, deaths and moves to another class or deme, in continuous time."""
    total = 0.0
    for i, densities in enumerate(state.densities):
        if isinstance(cycle := state.species_of(i).cycle, Rates):
            rates = vital_rates(state, i) if i in state.spreads else map(state.value, (cycle.birth, cycle.death))
            moving = moves(state, i)
            total += sum((densities * np.nan_to_num(np.abs(rate), posinf=0)).sum() for rate in (*rates, *moving))
            total += emigration(state, i)[..., : densities.shape[-1]].sum()
    return float(total)


def _two_digits(time: float) -> float:
    return float(f"{time:.2g}")
