"""The limit's path through a schedule, step by step and cell by cell."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.model.environment import environment_path
from abm.model.events import Event
from abm.model.schedule import Moment, moments
from abm.theory.dynamics import Dynamics
from abm.theory.noise.demes.ancestry import Step
from abm.theory.noise.demes.passages import DemePassage, Lives, Turn, after_event, lived
from abm.theory.noise.events import mean_founders
from abm.theory.noise.flow import fastest_rate
from abm.theory.noise.onward import SHORTEST, STRIDE
from abm.theory.noise.prospects import needs_spreads
from abm.theory.state import Array, State


class Stride(NamedTuple):
    """A generation or a span of time, and the events at its end. That to time 0 has only those."""

    state: State  # at its end
    steps: dict[int, Step]
    lives: dict[int, Lives]
    events: tuple[Event, ...]
    rate: float  # the fastest, if its length was chosen by that
    recorded: bool


def from_the_founders(
    dynamics: Dynamics, populations: Collection[int], records: Array | None = None
) -> Iterator[Stride]:
    """From their whole numbers, in the environment of replicate 0."""
    scenario, environments = dynamics.scenario, environment_path(dynamics.scenario)
    founders = [sum(mean_founders(scenario, each, environments[0])) / scenario.scale for each in scenario.populations]
    state = replace(dynamics.founded(environments[0], founders), strict=False)
    if not needs_spreads(scenario):
        state = replace(state, spreads={})
    return _strides(dynamics, state, moments(scenario, records), populations, environments)


def numbers_by_cell(state: State, i: int) -> Array:
    return state.species_of(i).structure.class_and_sex_totals(state.densities[i])


def _strides(
    dynamics: Dynamics,
    state: State,
    schedule: Iterable[Moment],
    populations: Collection[int],
    environments: Array,
) -> Iterator[Stride]:
    """Continuous time is divided further wherever the rates are fast."""
    for moment in schedule:
        arrived = False
        while not arrived:
            start, end, rate, lives = state, moment.time, 0.0, dict[int, Lives]()
            with np.errstate(all="ignore"):
                if not dynamics.scenario.discrete:
                    rate = fastest_rate(state)
                    parts = math.ceil((end - state.time) * min(rate / STRIDE, 1 / SHORTEST))
                    end = end if parts <= 1 else state.time + (end - state.time) / parts
                if end > state.time:
                    state, lives = lived(dynamics, state, end - state.time, populations)
                legs: dict[int, list[DemePassage | Turn]] = {
                    i: [lives[i].passage()] if lives else [] for i in populations
                }
                state, arrived = replace(state, time=end), end == moment.time
                if arrived:
                    state = replace(state, environment=environments[moment.environment_row])
                for event in (events := moment.events if arrived else ()):
                    state, turns = after_event(state, event, populations)
                    for i, turn in turns.items():
                        legs[i].append(turn)
            steps = {i: Step(numbers_by_cell(start, i), legs[i], numbers_by_cell(state, i)) for i in populations}
            yield Stride(state, steps, lives, events, rate, arrived and moment.recorded)
