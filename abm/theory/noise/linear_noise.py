"""The linear-noise approximation: a deterministic state, and the covariance of replicates around it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.model.scenario import Scenario
from abm.theory.genes import ratio
from abm.theory.noise.jumps import NudgedState
from abm.theory.noise.shocks import NUDGE, Shocks, departures
from abm.theory.state import Array, State, share_between_sexes, sum_over_sexes

MOST_KINDS, MOST_LARVAL_KINDS = 250, 50  # over all species; past either, no covariance is kept
FEWEST_INDIVIDUALS = 1e-6  # expected; below that, no replicate has any
SHARED_ROWS = 64  # that all sources of chance then share
WIDEST = 10  # standard deviations over the mean number, at which the approximation is given up


class Passage(NamedTuple):
    """A generation, a stretch of time, or a moment's events."""

    after: NudgedState
    drifted: State  # where its drift is measured
    generations: list[Array | float]  # that it lasts, for each species


Transition = Callable[[NudgedState, Shocks], Passage]


def is_tractable(scenario: Scenario) -> bool:
    kinds = sum(species.kinds for species in scenario.species)
    return kinds <= (MOST_LARVAL_KINDS if scenario.pools else MOST_KINDS)


class Cloud:
    """The first row of `state` is the deterministic one. The others are nudged along the covariance's axes.

    There is a path for each lean (see `jumps`) in each environment, and those that don't lean come first.
    """

    def __init__(self, scenario: Scenario, environments: Array, leans: tuple[int, ...]) -> None:
        self._upright, paths = slice(len(environments)), len(leans) * len(environments)
        starts = [population.start for population in scenario.populations]
        founders = [
            ratio(np.array(start.density), np.sum(start.density)) * sum(start.founders)
            if start.sample
            else np.array(start.founders)
            for start in starts
        ]
        by_kind = map(share_between_sexes, founders, scenario.species)
        self.state = NudgedState(
            scenario,
            time=0.0,
            densities=tuple(np.tile(each / scenario.scale, (1, paths, 1)) for each in by_kind),
            environment=np.tile(environments, (len(leans), 1)),
            settings=tuple(np.tile(setting.initial, (1, paths, 1)) for setting in scenario.settings),
            strict=False,
            leans=np.repeat(np.array(leans, float), len(environments))[:, None],
        )
        self.valid = is_tractable(scenario)
        self._signs = None if self.valid else np.random.default_rng(0)
        self._sources = 0 if self.valid else SHARED_ROWS

    @property
    def rows(self) -> int:
        return len(self.state.densities[0])

    @property
    def deterministic(self) -> State:
        """The paths that don't lean, without their nudges."""
        state, paths = self.state, self._upright
        densities, settings = (tuple(each[0, paths] for each in part) for part in (state.densities, state.settings))
        return State(state.scenario, state.time, densities, state.environment[paths], settings, False, state.smoothing)

    def take(self, transition: Transition) -> tuple[Passage, int]:
        """Move on. In the passage's states, the rows from the given one on hold the new noise alone."""
        first = self.rows
        while True:
            shocks = Shocks(self.state.scenario.scale, first, self._sources, self._signs)
            passage = transition(_rows_of(self.state, np.r_[np.arange(first), np.zeros(self._sources, int)]), shocks)
            if shocks.used <= self._sources:
                break
            self._sources = shocks.used
        state = _without_the_vanished(passage.after)
        for numbers in (N[:, self._upright] * state.scenario.scale for N in state.totals):
            self.valid &= bool((np.abs(departures(numbers)) <= WIDEST * np.maximum(numbers[0], 1)).all())
        self.state = _condensed(state) if self.valid else _rows_of(state, np.zeros(1, int))
        return passage, first


def _rows_of(state: NudgedState, rows: np.ndarray) -> NudgedState:
    """A setting that is the same in all rows has only one."""
    settings = tuple(each[rows] if len(each) > 1 else each for each in state.settings)
    return replace(state, densities=tuple(each[rows] for each in state.densities), settings=settings)


def _without_the_vanished(state: NudgedState) -> NudgedState:
    """A path only ever nears 0, so the rates of a species long dead would go on setting the length of the steps."""
    densities = []
    for density, N, species in zip(state.densities, state.totals, state.scenario.species, strict=True):
        vanished = (N[0] * state.scenario.scale < FEWEST_INDIVIDUALS) & (species.immigration is None)
        densities.append(np.where(vanished, 0.0, density))
    return replace(state, densities=tuple(densities))


def _condensed(state: NudgedState) -> NudgedState:
    """The same mean and covariance, in as few rows as can hold them.

    A setting that an event worked out from the populations varies with them, and so is a part of the covariance.
    """
    varying = [k for k, each in enumerate(state.settings) if np.nan_to_num(departures(each)).any()]
    parts = [*_remembered(state), *(state.settings[k] for k in varying)]
    flat = np.concatenate(parts, axis=-1)
    spread = np.nan_to_num(departures(flat), posinf=0, neginf=0)  # a setting that nobody needs may be anything
    axes = np.asarray(np.linalg.qr(spread.swapaxes(0, 1), mode="r")).swapaxes(0, 1)
    flat = np.concatenate([flat[:1], flat[0] + NUDGE * axes])
    parts, species = np.split(flat, np.cumsum([each.shape[-1] for each in parts])[:-1], axis=-1), len(state.densities)
    settings = [each[:1] for each in state.settings]
    for k, setting in zip(varying, parts[species:], strict=True):
        settings[k] = setting
    return replace(state, densities=tuple(np.maximum(each, 0) for each in parts[:species]), settings=tuple(settings))


def _remembered(state: State) -> list[Array]:
    """In discrete time the luck of the newborns' sexes belongs to the next generation, so it is left out here."""
    if not state.scenario.discrete:
        return list(state.densities)
    parts = zip(state.densities, state.scenario.species, strict=True)
    by_kind = [(each[0], np.repeat(sum_over_sexes(each, species), species.sexes, axis=-1)) for each, species in parts]
    return [np.where(both[0] > 0, ratio(mean, both[0]), 1) * both for mean, both in by_kind]
