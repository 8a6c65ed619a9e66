"""What the life cycle leads one to expect of drift, step by step along its deterministic path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from abm.model.environment import environment_path
from abm.model.events import Add, Condition, Event
from abm.model.scenario import Scenario
from abm.model.schedule import moments
from abm.theory.genes import ratio
from abm.theory.noise.events import run_events, without
from abm.theory.noise.flow import STEEPEST, births_per_head, flow, may_jump, pace
from abm.theory.noise.generation import noisy_generation
from abm.theory.noise.jumps import NudgedState, is_true, leans_for
from abm.theory.noise.linear_noise import Cloud, Passage, Transition
from abm.theory.noise.prospect import ROUNDING, Consensus, Prospect
from abm.theory.noise.shocks import Shocks, departures
from abm.theory.state import Array, State, total

STRIDE = 0.5  # the longest step in continuous time, over `pace`
RAMP = 0.02  # the relative width over which a jump in a rate is spread
MOST_INDIVIDUALS = 1e12
NEGLIGIBLE = 1e-4  # individuals, or heterozygotes, in a replicate


@dataclass(frozen=True)
class Outlook:
    time: float
    species: list[Prospect]
    pace: float  # of the step that led here; 0 in discrete time
    stopped: bool  # by a formula in `stop_when`. Nothing is added to `drift` or `exposure` after that
    exhausted: bool  # no species has more than one allele left, or ever will
    disputed: list[bool]  # for each species, whether a value is blank for depending on the side of a jump


def heterozygosity(frequencies: Array) -> Array:
    """The chance that two random gene copies differ, with a last axis of length 1."""
    return total(frequencies * (1 - frequencies))


def outlooks(scenario: Scenario, environments: int = 1) -> Iterator[Outlook]:
    """One after each step, averaged over the first replicates' environments. They end if the path runs away."""
    weather = np.stack([environment_path(scenario, replicate) for replicate in range(environments)], axis=1)
    scenario = replace(scenario, events=tuple(map(_with_explicit_test, scenario.events)))
    walk = _Walk(scenario, weather[0])
    for moment in moments(scenario):
        while not scenario.discrete and walk.cloud.state.time < moment.time:
            walk.flow_towards(moment.time)
            if not walk.sound:
                return
            if walk.cloud.state.time < moment.time:
                yield walk.outlook()
        environment = np.tile(weather[moment.environment_row], (len(walk.leans), 1))
        if scenario.discrete or moment.events or not moment.time:
            walk.take(partial(_arrival, time=moment.time, environment=environment, events=moment.events))
        else:
            walk.cloud.state = replace(walk.cloud.state, environment=environment)
        if not walk.sound:
            return
        yield walk.outlook()


def _with_explicit_test(event: Event) -> Event:
    """`when = "y.N"` jumps just as `when = "y.N != 0"` does."""
    if event.when is None:
        return event
    return replace(event, when=replace(event.when, expression=is_true(event.when.expression)))


def _arrival(state: NudgedState, shocks: Shocks, time: float, environment: Array, events: tuple[Event, ...]) -> Passage:
    """The founding or the generation that leads up to a moment, and then its events."""
    breeds = state.scenario.discrete and time > 0
    if breeds:
        state = noisy_generation(state, shocks)
    elif not time:
        state = _founded(state, shocks)
    before = replace(state, environment=environment, smoothing=0.0)  # an event needs no ramps
    after, _ = run_events(before, events, shocks)
    # What events do in answer to chance changes the variance, but is no part of drift.
    drifted, added = run_events(replace(before, feedback=False), events, shocks)
    return Passage(replace(after, smoothing=state.smoothing), without(added, drifted), [float(breeds)] * len(added))


def _founded(state: NudgedState, shocks: Shocks) -> NudgedState:
    densities = (
        shocks.multinomial(each) if population.start.sample else shocks.sexed(each, population.species.sexes)
        for each, population in zip(state.densities, state.scenario.populations, strict=True)
    )
    return replace(state, densities=tuple(densities))


def _stretch(state: NudgedState, shocks: Shocks, end: float) -> Passage:
    time = end - state.time
    after, halfway = flow(replace(state, held={}), time, shocks)
    generations: list[Array | float] = [time * births_per_head(halfway, i)[0] for i in range(len(state.densities))]
    return Passage(replace(after, time=end, held=None), halfway, generations)


class _Walk:
    """The cloud, and running sums for each species (first axis) on each of its paths (second)."""

    def __init__(self, scenario: Scenario, environments: Array) -> None:
        self.scenario, self.leans = scenario, leans_for(scenario)
        self.cloud = Cloud(scenario, environments, self.leans)
        paths = len(self.leans) * len(environments)
        self._paths_by_lean = np.split(np.arange(paths), len(self.leans))
        self._lost, self._drift, self._exposure = np.zeros((3, len(scenario.species), paths, 1))
        self._running = np.ones((paths, 1), bool)
        self._consensus = [Consensus(len(species.genetics.alleles)) for species in scenario.species]
        self._last_arrivals = [_last_arrival(scenario, i) for i in range(len(scenario.species))]
        self._pace, self._stride = 0.0, STRIDE
        if may_jump(scenario):  # the path may slide along a jump, which only short steps on a ramp can follow
            self.cloud.state, self._stride = replace(self.cloud.state, smoothing=RAMP), STRIDE / STEEPEST

    @property
    def sound(self) -> bool:
        return all((N * self.scenario.scale < MOST_INDIVIDUALS).all() for N in self.cloud.deterministic.totals)

    def flow_towards(self, time: float) -> None:
        state = self.cloud.state
        with np.errstate(all="ignore"):
            self._pace = pace(self.cloud.deterministic)
        steps = math.ceil(min((time - state.time) * self._pace / self._stride, 1e12))
        self.take(partial(_stretch, end=time if steps <= 1 else state.time + (time - state.time) / steps))

    def take(self, transition: Transition) -> None:
        before = self.cloud.state
        with np.errstate(all="ignore"):
            passage, first = self.cloud.take(transition)
            for i in range(len(before.densities)):
                if passage.after.time:
                    self._count_drift(i, passage, first)
                self._lose_heterozygosity(i, before, passage.after, first)
        stop = self.scenario.stop_when
        if isinstance(stop, Condition) and self.cloud.state.time >= self.scenario.stops_from:
            state = self.cloud.deterministic
            met = np.broadcast_to(state.value_for_all(stop.expression), state.totals[0].shape)
            self._running &= np.tile(met == 0, (len(self.leans), 1))

    def _count_drift(self, i: int, passage: Passage, first: int) -> None:
        """A step counts for as much heterozygosity as is left by then, as it does in an ensemble."""
        frequencies = passage.drifted.frequencies[i]
        weight = (1 - self._lost[i]) * self._running * self._inhabited(passage.drifted, i)
        held = heterozygosity(frequencies[0])
        self._drift[i] += weight * np.minimum(_spread(frequencies, slice(first - 1, None)), held)
        self._exposure[i] += weight * held * passage.generations[i]

    def _lose_heterozygosity(self, i: int, before: State, after: State, first: int) -> None:
        """The share lost is the variance over the heterozygosity, made to level off as alleles are lost.

        That is exact for neutral alleles, with or without mutation.
        """
        old, new = before.frequencies[i], after.frequencies[i]
        was = ratio(_spread(old, slice(None)), heterozygosity(old[0]))
        carried = ratio(_spread(new, slice(first - 1)), heterozygosity(new[0]))
        growth = np.where(was > 0, ratio(carried, was), 1)
        lost = growth * self._lost[i] / (1 + np.maximum(growth - 1, 0) * self._lost[i])
        fresh = np.minimum(ratio(_spread(new, slice(first - 1, None)), heterozygosity(new[0])), 1)
        self._lost[i] = np.nan_to_num(lost + fresh * (1 - lost))

    def _inhabited(self, state: State, i: int) -> np.ndarray:
        return state.totals[i][0] * self.scenario.scale > 0.5

    def outlook(self) -> Outlook:
        prospects = []
        with np.errstate(all="ignore"):  # a path that leans may have run away
            for i, consensus in enumerate(self._consensus):
                own, *leaning = (self._prospect(i, paths) for paths in self._paths_by_lean)
                prospects.append(consensus.of(own, leaning))
            exhausted = all(map(self._exhausted, range(len(prospects))))
        disputed = [consensus.disputed for consensus in self._consensus]
        return Outlook(self.cloud.state.time, prospects, self._pace, not self._running.any(), exhausted, disputed)

    def _exhausted(self, i: int) -> bool:
        state, species = self.cloud.state, self.scenario.species[i]
        if len(species.genetics.alleles) == 1:
            return True
        left = 1 if species.mutation else heterozygosity(state.frequencies[i][0]) * (1 - self._lost[i])
        negligible = state.totals[i][0] * self.scenario.scale * left < NEGLIGIBLE
        return state.time >= self._last_arrivals[i] and bool(negligible.all())

    def _prospect(self, i: int, paths: np.ndarray) -> Prospect:
        state = self.cloud.state
        alive = paths[self._inhabited(state, i)[paths, 0]]
        numbers, frequencies = state.totals[i][:, paths] * self.scenario.scale, state.frequencies[i][:, alive]
        means, variances = np.full((2, 1 + frequencies.shape[-1]), np.nan)
        means[0], variances[0] = numbers[0].mean(), _variances(numbers)[0]
        if variances[0] <= ROUNDING * means[0] ** 2:  # a fixed number has none
            variances[0] = 0
        undrifted = left = math.nan
        if len(alive):
            means[1:], variances[1:] = frequencies[0].mean(axis=0), _variances(frequencies)
            held = heterozygosity(frequencies[0])
            undrifted, left = held.mean(), (held * (1 - self._lost[i][alive])).mean()
        drift, exposure = self._drift[i][paths].mean(), self._exposure[i][paths].mean()
        return Prospect(means, variances if self.cloud.valid else None, undrifted, left, drift, exposure)


def _last_arrival(scenario: Scenario, i: int) -> float:
    """The last time at which immigration or an event may add to species `i`."""
    if scenario.species[i].immigration is not None:
        return math.inf
    additions = ((event, action) for event in scenario.events for action in event.actions if isinstance(action, Add))
    return max((event.until for event, action in additions if action.population == i), default=0.0)


def _spread(frequencies: Array, rows: slice) -> Array:
    """The variance that these of the departures hold, summed over alleles."""
    return total((departures(frequencies)[rows] ** 2).sum(axis=0))


def _variances(values: Array) -> Array:
    """Within environments, plus among them."""
    within = (departures(values) ** 2).sum(axis=0).mean(axis=0)
    return within + values[0].var(axis=0, ddof=1) if values.shape[1] > 1 else within
