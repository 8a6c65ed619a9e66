"""The linear-noise approximation: a deterministic state, and the covariance of replicates around it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.model.events import Event
from abm.model.population import Metapopulation
from abm.model.scenario import Scenario
from abm.model.structure import Structure
from abm.theory.genes import ratio
from abm.theory.noise.events import mean_founders, run_events, with_chance, without_newcomers
from abm.theory.noise.flow import births_per_head, flow
from abm.theory.noise.generation import noisy_generation
from abm.theory.noise.jumps import NudgedState, shift_directions
from abm.theory.noise.shocks import NUDGE, SharedRows, Shocks, departures
from abm.theory.state import Array, State

MOST_KINDS, MOST_LARVAL_KINDS = 250, 50  # over all populations; past either, no covariance is kept
SHARED_ROWS = 64  # that all sources of chance then share
MOST_PATTERNS = 64  # of one population's kinds, that get rows of their own besides
MOST_STAGED_WORK = 3e7  # rows times paths times kinds, over all steps, after which it is dropped where there are stages
FEWEST_INDIVIDUALS = 1e-6  # expected; below that, no replicate has any
WIDEST = 10  # standard deviations over the mean number, at which the approximation is given up


class NoisyStep(NamedTuple):
    """A generation, a stretch of time, or a moment's events. Its states have a new row for each new shock."""

    after: NudgedState
    drifted: State  # where its drift is measured
    generations: list[Array | float]  # that it lasts, for each population


Transition = Callable[[NudgedState, Shocks], NoisyStep]


def all_kinds(scenario: Scenario) -> int:
    return sum(population.structure.kinds for population in scenario.populations)


def is_tractable(scenario: Scenario) -> bool:
    return all_kinds(scenario) <= (MOST_LARVAL_KINDS if scenario.pools else MOST_KINDS)


class LinearNoise:
    """The first row of `state` is the deterministic one. The others are nudged along the covariance's axes.

    There is a path for each direction of shift (see `jumps`) in each environment. The unshifted ones come first.
    """

    def __init__(self, scenario: Scenario, environments: Array) -> None:
        assert not scenario.demes, "the package `demes` has the theory of drift for them"
        self.directions = shift_directions(scenario)
        self._unshifted = slice(len(environments))
        copies = 1, len(self.directions) * len(environments), 1
        on_paths = np.tile(environments, (len(self.directions), 1))
        founders = [_mean_founders(scenario, each, on_paths).sum(axis=0) for each in scenario.populations]
        self.state = NudgedState(
            scenario,
            time=0.0,
            densities=tuple(each[None] / scenario.scale for each in founders),
            environment=on_paths,
            settings=tuple(np.tile(setting.initial, copies) for setting in scenario.settings),
            strict=False,
            directions=np.repeat(np.array(self.directions, float), len(environments))[:, None],
        )
        self.valid = self.has_shocks = True
        self._shared: SharedRows | None = None
        self._sources, self._work_left = 0, MOST_STAGED_WORK if scenario.has_stages else np.inf
        if not is_tractable(scenario):
            self._economise()

    def _economise(self) -> None:
        """Keep no covariance. With stages and random mating, drift is known without shocks, unless there are jumps."""
        known = all(each.structure.staged and each.mates_at_random for each in self.state.scenario.species)
        self.has_shocks = len(self.directions) > 1 or not known
        self.valid, self._sources = False, SHARED_ROWS * self.has_shocks
        self._shared = SharedRows(self._sources, np.random.default_rng(0), _patterns(self.state.scenario))
        self.state, self._work_left = _rows_of(self.state, np.zeros(1, int)), np.inf

    @property
    def deterministic(self) -> State:
        """The unshifted paths, without their nudges."""
        state, paths = self.state, self._unshifted
        densities, settings = (tuple(each[0, paths] for each in part) for part in (state.densities, state.settings))
        return State(state.scenario, state.time, densities, state.environment[paths], settings, False, state.smoothing)

    def advance(self, transition: Transition) -> NoisyStep:
        rows = len(self.state.densities[0])
        while True:  # until every source of chance has a row, which starts as a copy of the first
            shocks = Shocks(self.state.scenario.scale, rows, self._sources, self._shared)
            step = transition(_rows_of(self.state, np.r_[np.arange(rows), np.zeros(self._sources, int)]), shocks)
            if shocks.used <= self._sources:
                break
            self._sources = shocks.used
        state = _without_the_vanished(step.after)
        self._work_left -= sum(each.size for each in state.densities)
        for numbers in (N[:, self._unshifted] * state.scenario.scale for N in state.totals):
            self.valid &= bool((np.abs(departures(numbers)) <= WIDEST * np.maximum(numbers[0], 1)).all())
        self.state = _condensed(state) if self.valid else _rows_of(state, np.zeros(1, int))
        if self._work_left < 0:
            self._economise()
        return step


def reach_moment(
    state: NudgedState, shocks: Shocks, time: float, environment: Array, events: tuple[Event, ...]
) -> NoisyStep:
    """The founding or the generation that leads up to a moment, and then its events."""
    breeds = state.scenario.discrete and time > 0
    if breeds:
        state = noisy_generation(state, shocks)
    elif time == 0:
        state = replace(state, densities=tuple(_founders(state, i, shocks) for i in range(len(state.densities))))
    state = replace(state, given_sexes=_given_sexes(state.scenario, time, events))
    before = replace(state, environment=environment, smoothing=0.0)  # an event needs no ramps
    after, _ = run_events(before, events, shocks)
    # What events do in response to chance changes the variance, but is no part of drift.
    drifted, added = run_events(replace(before, feedback=False), events, shocks)
    generations: list[Array | float] = [float(breeds)] * len(added)
    return NoisyStep(replace(after, smoothing=state.smoothing), without_newcomers(drifted, added), generations)


def flow_until(state: NudgedState, shocks: Shocks, end: float) -> NoisyStep:
    time = end - state.time
    after, halfway = flow(replace(state, frozen_jumps={}), time, shocks)
    generations: list[Array | float] = [time * births_per_head(halfway, i)[0] for i in range(len(state.densities))]
    return NoisyStep(replace(after, time=end, frozen_jumps=None), halfway, generations)


def _patterns(scenario: Scenario) -> dict[int, Array]:
    """Those that decide neutral frequencies: each class and sex, and its copies of each allele.

    One locus has so many genotypes only if it has many alleles, whose errors cancel in the sum.
    """
    found: dict[int, Array] = {}
    for species in (each for each in scenario.species if each.genetics.has_several_loci or not each.mates_at_random):
        structure, genetics = species.structure, species.genetics
        free = [allele for own in genetics.alleles_of for allele in own[:-1]]
        by_genotype = np.column_stack([np.ones(len(genetics.genes)), genetics.allele_copies[:, free]])
        cells = structure.life_class * len(structure.sexes) + structure.sex
        if (cells.max() + 1) * by_genotype.shape[1] > MOST_PATTERNS:
            cells = structure.sex
        by_kind = np.eye(cells.max() + 1)[cells, :, None] * by_genotype[structure.genotype, None]
        found |= {len(by_genotype): by_genotype, structure.kinds: by_kind.reshape(structure.kinds, -1)}
    return found


def _mean_founders(scenario: Scenario, population: Metapopulation, environments: Array) -> Array:
    """By batch, path and kind. A start may follow the environment."""
    shape = len(environments), len(population.rules), population.structure.kinds
    return np.reshape([mean_founders(scenario, population, each) for each in environments], shape).swapaxes(0, 1)


def _founders(state: State, i: int, shocks: Shocks) -> Array:
    """Their densities with chance, in the state's rows and paths."""
    population, like, scale = state.scenario.populations[i], state.densities[i], state.scenario.scale
    drawn, unsexed = np.zeros_like(like), np.zeros(like.shape[1:])
    means = _mean_founders(state.scenario, population, state.environment)
    for batch, numbers in zip(population.start.batches, means, strict=True):
        if batch.sex is None and not batch.sample:  # all classes toss their coins at once, which is quicker
            unsexed += numbers / scale
        else:
            drawn += with_chance(np.broadcast_to(numbers / scale, like.shape), batch, population.structure, shocks)
    return drawn + shocks.random_sexes(np.broadcast_to(unsexed, like.shape), population.structure)


def _given_sexes(scenario: Scenario, time: float, events: tuple[Event, ...]) -> frozenset[int]:
    """With stages an individual keeps its sex from census to census, so the rows always hold that chance."""
    return frozenset(
        i
        for i, population in enumerate(scenario.populations)
        if population.structure.staged
        or (time == 0 and population.start.by_sex)
        or any(event.adds_by_sex(i) for event in events)
    )


def _rows_of(state: NudgedState, rows: np.ndarray) -> NudgedState:
    """A setting that is the same in all rows has only one."""
    settings = tuple(each[rows] if len(each) > 1 else each for each in state.settings)
    return replace(state, densities=tuple(each[rows] for each in state.densities), settings=settings)


def _without_the_vanished(state: NudgedState) -> NudgedState:
    """A path only ever nears 0, so the rates of a population long dead would go on setting the length of the steps."""
    densities = []
    for density, N, population in zip(state.densities, state.totals, state.scenario.populations, strict=True):
        vanished = (N[0] * state.scenario.scale < FEWEST_INDIVIDUALS) & (population.species.immigration is None)
        densities.append(np.where(vanished, 0.0, density))
    return replace(state, densities=tuple(densities))


def _condensed(state: NudgedState) -> NudgedState:
    """The same mean and covariance, in as few rows as can hold them: those of a QR decomposition's triangle.

    A setting that an event worked out from the populations varies with them, and so is a part of the covariance.
    """
    populations, parts = state.scenario.populations, list(state.densities)
    if state.scenario.discrete:  # chance in the newborns' sexes belongs to the next generation
        for i, population in enumerate(populations):
            if i not in state.given_sexes:
                parts[i] = _at_mean_sex_ratio(parts[i], population.structure)
    varying = [k for k, each in enumerate(state.settings) if np.nan_to_num(departures(each)).any()]
    parts += [state.settings[k] for k in varying]
    flat = np.concatenate(parts, axis=-1)
    spread = np.nan_to_num(departures(flat), posinf=0, neginf=0)  # a setting that nobody needs may be anything
    axes = np.asarray(np.linalg.qr(spread.swapaxes(0, 1), mode="r")).swapaxes(0, 1)
    flat = np.concatenate([flat[:1], flat[0] + NUDGE * axes])
    parts = np.split(flat, np.cumsum([each.shape[-1] for each in parts])[:-1], axis=-1)
    densities = tuple(np.maximum(each, 0) for each in parts[: len(populations)])
    settings = [each[:1] for each in state.settings]
    for k, setting in zip(varying, parts[len(populations) :], strict=True):
        settings[k] = setting
    return replace(state, densities=densities, settings=tuple(settings))


def _at_mean_sex_ratio(density: Array, structure: Structure) -> Array:
    """Each row keeps its number of each genotype, but takes the first row's sex ratios."""
    both = structure.for_each_kind(structure.genotype_totals(density))
    return np.where(both[0] > 0, ratio(density[0], both[0]), 1) * both
