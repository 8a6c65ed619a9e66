"""A theory's path through a scenario's whole schedule, and that path as the census rows that an engine would give."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.model.environment import environment_path
from abm.model.scenario import Scenario
from abm.model.schedule import Moment, moments, record_count
from abm.tables.pooling import pool_demes
from abm.tables.records import Layout
from abm.theory.dynamics import Dynamics, check_growth, reads_time
from abm.theory.events import apply_events
from abm.theory.integration import Integrator
from abm.theory.lockstep import Lockstep, evened
from abm.theory.moments import heritable, observed
from abm.theory.state import Array, Cohort, State
from abm.theory.variation.choice import founders_spreads
from abm.theory.variation.normal import NormalSpread
from abm.theory.variation.spread import Spread

MAX_CELLS = 250_000_000  # 2 GB
BUFFER = 500_000  # densities that are solved for at once
REST_TEST = 16  # generations between tests for rest
ROUNDING = 1e-15  # the relative change in a generation that counts as none
NO_MEAN = 1e-10  # a mean below this share of its standard deviation is what rounding has made of 0


class Visit(NamedTuple):
    moment: Moment
    before: State  # as it arrives there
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
    check_size(scenario, count)
    rows = np.full((count, layout.census_width), np.nan)
    recorded = (visit for visit in follow(dynamics, most_steps, times) if visit.moment.recorded)
    for row, visit in zip(rows, recorded, strict=True):
        record_census(row, layout, visit)
    return rows


def check_size(scenario: Scenario, count: int) -> None:
    """Refuse so many rows, if they would not fit in memory."""
    layout = Layout(scenario)
    if count * max(layout.shown_width, layout.census_width // 2) > MAX_CELLS:  # classes are held, if not shown
        raise InputError(
            f"{scenario.source}: the prediction would hold more than {MAX_CELLS:,} values. Raise `record_every`."
        )


def follow(dynamics: Dynamics, most_steps: float = np.inf, records: Array | None = None) -> Iterator[Visit]:
    """Visit every scheduled moment, in the environment of replicate 0."""
    environment = environment_path(dynamics.scenario)
    state = dynamics.admissible(dynamics.founded(environment[0]))
    schedule = moments(dynamics.scenario, records)
    if dynamics.scenario.discrete:
        return _generations(dynamics, state, environment, schedule)
    return _stretches(dynamics, state, environment, schedule, most_steps)


def _arrive(
    dynamics: Dynamics, lockstep: Lockstep, state: State, moment: Moment, environment: Array
) -> tuple[State, State]:
    """The state in the moment's environment, before and after its events."""
    if environment.size:
        state = replace(state, environment=environment[moment.environment_row])
    if not moment.events:
        return state, state
    after = check_growth(dynamics.admissible(apply_events(state, moment.events)))
    return state, evened(after) if lockstep.holds(state, moment.events) else after


def _generations(dynamics: Dynamics, state: State, environment: Array, schedule: Iterator[Moment]) -> Iterator[Visit]:
    """A population at rest in constant conditions is not worked out again, which makes long durations cheap."""
    constant = not environment.size and not reads_time(dynamics.scenario) and not dynamics.scenario.has_heritable_traits
    resting = None  # the cohorts, once every generation has the same
    lockstep = Lockstep(dynamics.scenario)
    for moment in schedule:
        if resting:
            state = replace(state, time=moment.time)
        before, state = _arrive(dynamics, lockstep, state, moment, environment)
        if moment.time == dynamics.scenario.duration:
            yield Visit(moment, before, state, None)
        elif resting and not moment.events:
            yield Visit(moment, before, state, resting)
        else:
            cohorts = dynamics.cohorts(state)
            yield Visit(moment, before, state, cohorts)
            census, state = state, dynamics.step(state, cohorts)
            if lockstep.holds(census):
                state = evened(state)
            resting = cohorts if constant and moment.time % REST_TEST == 0 and _unmoved(census, state) else None


def _unmoved(before: State, after: State) -> bool:
    pairs = zip(before.amounts, after.in_cells_of(before).amounts, strict=True)
    return all((np.abs(new - old) <= ROUNDING * np.abs(old)).all() for old, new in pairs)


def _stretches(
    dynamics: Dynamics, state: State, environment: Array, schedule: Iterator[Moment], most_steps: float
) -> Iterator[Visit]:
    """The solver runs through records without a halt, up to the next event or change in the environment."""
    scenario, integrator = dynamics.scenario, Integrator(dynamics, most_steps, may_coarsen=True)
    lockstep = Lockstep(scenario)
    most_pending = BUFFER // sum(each.size for each in state.densities)
    pending: list[Moment] = []
    for moment in schedule:
        changed = environment.size and (environment[moment.environment_row] != state.environment).any()
        halts = moment.events or changed or moment.time in (0, scenario.duration)
        if not halts and len(pending) <= most_pending:
            pending.append(moment)
            continue
        if moment.time > 0:
            times = np.array([each.time for each in [*pending, moment]])
            if lockstep.holds(state):
                rows = np.tile(integrator.solve(lockstep.first_deme(state), times), scenario.deme_count)
            else:
                rows = integrator.solve(state, times)
            for passed, amounts in zip(pending, rows, strict=False):
                there = _at(state, amounts, passed)
                yield Visit(passed, there, there, None)
            state, pending = _at(state, rows[-1], moment), []
        before, state = _arrive(dynamics, lockstep, state, moment, environment)
        yield Visit(moment, before, state, None)


def _at(conditions: State, amounts: Array, moment: Moment) -> State:
    return replace(conditions.with_amounts(amounts), time=moment.time)


def spreads_in(scenario: Scenario, census: Array) -> dict[int, Spread]:
    """Lande's, with the traits' means that these rows have. All kinds are taken to have the same."""
    layout, spreads = Layout(scenario), dict[int, Spread]()
    census = layout.in_demes(census) if scenario.demes else census
    for i, spread in founders_spreads(scenario, exact=False).items():
        assert isinstance(spread, NormalSpread)
        values = census[..., layout.populations[i].heritable]
        genetic, environmental = [], []
        for k, trait in enumerate(spread.species.heritable):
            mean, genetic_mean = values[..., 4 * k, None], values[..., 4 * k + 2, None]
            genetic.append(np.nan_to_num((genetic_mean - trait.mean) / (trait.sd or 1)))
            environmental.append(np.nan_to_num((mean - genetic_mean) / (trait.sd or 1)))
        spreads[i] = spread.with_shifts([*genetic, *environmental])
    return spreads


def record_census(rows: Array, layout: Layout, visit: Visit) -> None:
    """Fill in a row for each of the visit's states."""
    scenario = visit.state.scenario
    _record_parts(layout.in_demes(rows) if scenario.demes else rows, layout, visit)
    pool_demes(scenario, layout, rows)
    for part in (rows, layout.in_demes(rows)) if scenario.demes else (rows,):
        _round_means_to_zero(part, layout)


def _round_means_to_zero(rows: Array, layout: Layout) -> None:
    for columns in layout.populations:
        if (pairs := rows[..., columns.observed.start : columns.heritable.stop]).size:
            means, sds = pairs[..., ::2], pairs[..., 1::2]
            means[np.abs(means) < NO_MEAN * sds] = 0


def _record_parts(rows: Array, layout: Layout, visit: Visit) -> None:
    state, scenario = visit.state, visit.state.scenario
    rows[..., :2] = 0, visit.moment.time  # as replicate 0
    rows[..., layout.environment] = state.environment
    for i, columns in enumerate(layout.populations):
        rows[..., columns.kinds] = state.densities[i] * scenario.scale
        if visit.cohorts:
            cohort = visit.cohorts[i]
            rows[..., columns.adults] = cohort.adults * scenario.scale
            if cohort.mean_size is not None:
                rows[..., columns.mean_size] = cohort.mean_size[..., 0]
            if cohort.adult_means:
                rows[..., columns.adult_means] = np.concatenate(cohort.adult_means, axis=-1)
        if state.species_of(i).observe:
            rows[..., columns.observed] = observed(state, i)
        if state.species_of(i).heritable:
            rows[..., columns.heritable] = heritable(state, i)
