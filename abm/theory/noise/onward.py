"""The deterministic path from a state onwards, without end, since a reproductive value depends on all that follows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.model.events import Event
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, tick_count
from abm.theory.dynamics import Dynamics
from abm.theory.noise.events import run_events
from abm.theory.noise.flow import births_per_head, fastest_rate, flow
from abm.theory.noise.gene_flow import Passage, kept_and_added, passage_of, summed
from abm.theory.noise.prospects import prospects
from abm.theory.state import Array, State

STRIDE = 0.25  # the longest step in continuous time, times the fastest rate
SHORTEST = 1e-7  # of those steps, so that time passes in spite of rounding


class PathStep(NamedTuple):
    """One step, and the events at its end."""

    end: float
    span: float
    joined: float  # about the density of all species that is new, as a mean over the paths
    passages: dict[int, Passage]  # these two of each population with stages
    reached: dict[int, Array]  # the densities before the events, by class and sex


def onward(
    dynamics: Dynamics, state: State, environments: Array | None = None, stride: float | None = None
) -> Iterator[PathStep]:
    """Repeated events go on, and the environment stays as it last was.

    `environments` has a row for each of its steps. In continuous time, a `stride` is the longest step to take.
    """
    scenario = dynamics.scenario
    while True:
        turns = [next_turn(event, state.time) for event in scenario.events]
        with np.errstate(all="ignore"):
            end = min([*turns, _next_change(scenario, environments, state.time), state.time + _stride(state, stride)])
            end = round(end, DECIMALS)
            span = end - state.time
            state, during = (
                (dynamics.step(state), state) if scenario.discrete else flow_of_amounts(dynamics, state, span)
            )
            passages = {i: passage_of(each, span) for i, each in prospects(during).items()}
            reached = {i: state.species_of(i).structure.class_and_sex_totals(state.densities[i]) for i in passages}
            state = replace(state, time=end)
            if environments is not None:
                row = min(tick_count(0, scenario.environment_step, end), len(environments)) - 1
                state = replace(state, environment=environments[row])
            for event in (event for event, turn in zip(scenario.events, turns, strict=True) if turn <= end):
                before, state = state, run_events(state, [event])[0]
                passages = {
                    i: _ended_by(each, *kept_and_added(i, before, event, state)) for i, each in passages.items()
                }
            joined = sum(_joined(during, i, passages.get(i), span) for i in range(len(state.densities)))
        yield PathStep(end, span, joined, passages, reached)


def _joined(during: State, i: int, passage: Passage | None, span: float) -> float:
    if passage:
        return float(summed(passage.entering + passage.added).mean())
    return float((during.totals[i] * (1 if during.scenario.discrete else span * births_per_head(during, i))).mean())


def flow_of_amounts(dynamics: Dynamics, state: State, span: Array | float) -> tuple[State, State]:
    """The state after this time, and halfway. The means of traits move too, by the midpoint rule."""
    if not state.spreads:
        return flow(state, span)

    def moved(slope_at: State, time: Array | float) -> State:
        return state.with_amounts(state.flat_amounts + state.flattened([time * x for x in dynamics.rates(slope_at)]))

    halfway = moved(state, span / 2)
    return moved(halfway, span), halfway


def _ended_by(passage: Passage, kept: Array, added: Array) -> Passage:
    flows = passage.flows._replace(kept=passage.flows.kept * kept)
    return passage._replace(flows=flows, added=passage.added * kept + added)


def _stride(state: State, given: float | None) -> float:
    if state.scenario.discrete or given:
        return given or 1.0
    rate = fastest_rate(state)
    return max(STRIDE / rate, SHORTEST) if rate > 0 else state.scenario.record_every


def next_turn(event: Event, time: float) -> float:
    every = event.every or 1
    turn = round(event.at + every * tick_count(event.at, every, time), DECIMALS)
    return turn if turn <= event.until else math.inf


def _next_change(scenario: Scenario, environments: Array | None, time: float) -> float:
    if environments is None:
        return math.inf
    row = tick_count(0, scenario.environment_step, time)
    return row * scenario.environment_step if row < len(environments) else math.inf
