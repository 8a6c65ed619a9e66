"""A theory's path through a scenario's whole schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abm.model.environment import environment_path
from abm.model.schedule import Moment, moments
from abm.theory.dynamics import Dynamics, check_growth, reads_time
from abm.theory.events import apply_events
from abm.theory.integration import Integrator
from abm.theory.state import Array, Cohort, State, first_state

BUFFER = 500_000  # densities that are solved for at once
REST_TEST = 16  # generations between tests for rest
ROUNDING = 1e-15  # the relative change in a generation that counts as none


class Visit(NamedTuple):
    moment: Moment
    state: State  # once the moment's events have run
    cohorts: list[Cohort] | None  # what that census becomes; None in continuous time, and at the end


def follow(
    dynamics: Dynamics,
    start: Sequence[ArrayLike] | None = None,
    most_steps: float = np.inf,
    records: Array | None = None,
) -> Iterator[Visit]:
    """Visit every scheduled moment, in the environment of replicate 0, from the start or from these densities."""
    environment = environment_path(dynamics.scenario)
    state = dynamics.admissible(first_state(dynamics.scenario, environment[0], start))
    schedule = moments(dynamics.scenario, records)
    if dynamics.scenario.discrete:
        return _generations(dynamics, state, environment, schedule)
    return _stretches(dynamics, state, environment, schedule, most_steps)


def _arrive(dynamics: Dynamics, state: State, moment: Moment, environment: Array) -> State:
    """The state in the moment's environment, once its events have run."""
    if environment.size:
        state = replace(state, environment=environment[moment.environment_row])
    if moment.events:
        state = check_growth(dynamics.admissible(apply_events(state, moment.events)))
    return state


def _generations(dynamics: Dynamics, state: State, environment: Array, schedule: Iterator[Moment]) -> Iterator[Visit]:
    """A population at rest in constant conditions is not worked out again, which makes long durations cheap."""
    constant = not environment.size and not reads_time(dynamics.scenario)
    resting = None  # the cohorts, once every generation has the same
    for moment in schedule:
        if resting:
            state = replace(state, time=moment.time)
        state = _arrive(dynamics, state, moment, environment)
        if moment.time == dynamics.scenario.duration:
            yield Visit(moment, state, None)
        elif resting and not moment.events:
            yield Visit(moment, state, resting)
        else:
            cohorts = dynamics.cohorts(state)
            yield Visit(moment, state, cohorts)
            before, state = state, dynamics.step(state, cohorts)
            resting = cohorts if constant and moment.time % REST_TEST == 0 and _unmoved(before, state) else None


def _unmoved(before: State, after: State) -> bool:
    pairs = zip(before.densities, after.densities, strict=True)
    return all((np.abs(new - old) <= ROUNDING * old).all() for old, new in pairs)


def _stretches(
    dynamics: Dynamics, state: State, environment: Array, schedule: Iterator[Moment], most_steps: float
) -> Iterator[Visit]:
    """The solver runs through records without a halt, up to the next event or change in the environment."""
    scenario, integrator = dynamics.scenario, Integrator(dynamics, most_steps)
    most_pending = BUFFER // sum(population.structure.kinds for population in scenario.populations)
    pending: list[Moment] = []
    for moment in schedule:
        changed = environment.size and (environment[moment.environment_row] != state.environment).any()
        halts = moment.events or changed or moment.time in (0, scenario.duration)
        if not halts and len(pending) <= most_pending:
            pending.append(moment)
            continue
        if moment.time > 0:
            path = integrator.solve(state, np.array([each.time for each in [*pending, moment]]))
            yield from (Visit(each, _row(path, row, each), None) for row, each in enumerate(pending))
            state, pending = _row(path, -1, moment), []
        state = _arrive(dynamics, state, moment, environment)
        yield Visit(moment, state, None)


def _row(path: State, row: int, moment: Moment) -> State:
    return replace(path, time=moment.time, densities=tuple(each[row] for each in path.densities))
