"""A theory's path through a scenario's whole schedule, and that path as the census rows that an engine would give."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.model.environment import environment_path
from abm.model.scenario import Scenario
from abm.model.schedule import Moment, moments, record_count
from abm.tables.records import Layout
from abm.theory.dynamics import Dynamics, check_growth, reads_time
from abm.theory.events import apply_events
from abm.theory.integration import Integrator
from abm.theory.state import Array, Cohort, State, first_state, total

MAX_CELLS = 250_000_000  # 2 GB
BUFFER = 500_000  # densities that are solved for at once
REST_TEST = 16  # generations between tests for rest
ROUNDING = 1e-15  # the relative change in a generation that counts as none


class Visit(NamedTuple):
    moment: Moment
    state: State  # once the moment's events have run
    cohorts: list[Cohort] | None  # what that census becomes; None in continuous time, and at the end


def predict_census(
    scenario: Scenario, theory: str | None = None, most_steps: float = np.inf, times: Array | None = None
) -> Array:
    """Rows in `Layout(scenario)`, as counts, at every recorded time or at these `times`. `stop_when` is ignored.

    In continuous time, a solver that needs more than `most_steps` raises a LimitError.
    """
    dynamics, layout = Dynamics(scenario, theory), Layout(scenario)
    count = record_count(scenario) if times is None else len(times)
    if count * layout.shown_width > MAX_CELLS:
        raise InputError(
            f"{scenario.source}: the prediction would hold more than {MAX_CELLS:,} values. Raise `record_every`."
        )
    rows = np.full((count, layout.census_width), np.nan)
    recorded = (visit for visit in follow(dynamics, most_steps, times) if visit.moment.recorded)
    for row, visit in zip(rows, recorded, strict=True):
        record_census(row, layout, visit)
    return rows


def follow(dynamics: Dynamics, most_steps: float = np.inf, records: Array | None = None) -> Iterator[Visit]:
    """Visit every scheduled moment, in the environment of replicate 0."""
    environment = environment_path(dynamics.scenario)
    state = dynamics.admissible(first_state(dynamics.scenario, environment[0]))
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


def record_census(rows: Array, layout: Layout, visit: Visit) -> None:
    """Fill in a row for each of the visit's states."""
    state, scenario = visit.state, visit.state.scenario
    rows[..., :2] = 0, visit.moment.time  # as replicate 0
    rows[..., layout.environment] = state.environment
    for i, columns in enumerate(layout.populations):
        rows[..., columns.kinds] = state.densities[i] * scenario.scale
        if visit.cohorts:
            adults, mean_size, _ = visit.cohorts[i]
            rows[..., columns.adults] = adults * scenario.scale
            if mean_size is not None:
                rows[..., columns.mean_size] = mean_size[..., 0]
        if state.species_of(i).observe:
            rows[..., columns.observed] = _observed(state, i)


def _observed(state: State, i: int) -> Array:
    """The mean and standard deviation of each observed value, or NaN if it is not finite for somebody."""
    present, moments = state.densities[i] > 0, []
    with np.errstate(all="ignore"):
        shares = state.densities[i] / state.totals[i]
        for expression in state.species_of(i).observe.values():
            values = np.broadcast_to(state.value(expression), present.shape)
            first = np.take_along_axis(values, present.argmax(axis=-1, keepdims=True), axis=-1)
            values = np.where(present, values, first)
            mean = first + total(shares * (values - first))  # exact if all are alike
            moments += [mean, np.sqrt(total(shares * (values - mean) ** 2))]
    return np.concatenate(moments, axis=-1)
