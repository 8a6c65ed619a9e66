"""Continuous time with demes. Each has its own box and wheels, and a sum tree over those says whose trial comes next.

So a trial touches one deme, or two if it is a migration, and costs the logarithm of their number.
"""

import math

from abm.compiled.census import recount
from abm.compiled.continuous.bounds import bound_rates
from abm.compiled.continuous.ceilings import renew_ceilings
from abm.compiled.continuous.happening import SPENT, TRIALS_AT_ONCE, left_its_box, next_moment, try_until
from abm.compiled.continuous.heredity import follow_arrival, follow_event
from abm.compiled.continuous.trials import discard_trials, plan_trials, stands
from abm.compiled.continuous.wheels import EVENT_WHEEL
from abm.compiled.continuous.wide_box import out_of_patience
from abm.compiled.pedigree import room_for_deaths
from abm.compiled.random.stream import uniform
from abm.compiled.records import CENSUS, EVENTS, MIGRATION, NONE, WHEN_TRUE, PlannedTrial, Sector
from abm.compiled.relocation import copy_individual, relocate
from abm.compiled.replicate import stopping
from abm.compiled.routes import destination
from abm.compiled.runtime.handle import fetch_part
from abm.compiled.runtime.jit import inline, kernel, unsigned
from abm.compiled.the_whole import report
from abm.compiled.world import GO, GROW, OF_EVERY_TRIAL, World, divided, enter, not_finite

TRIALS_IN_A_DEME = 16  # more at once, so that the pass over all demes which begins them is a small share
WORK_OF_A_TRIAL = 20
BEYOND_CACHE = 300  # demes
FETCHED = len(OF_EVERY_TRIAL)


@divided
def live_in_demes(world: World) -> int:
    state, trials = world.state, TRIALS_AT_ONCE + TRIALS_IN_A_DEME * world.plan.demes
    if not room_for_deaths(world, trials):
        return GROW
    for deme in range(world.plan.demes):
        status = _renew(world, deme)
        if status != GO:
            return status
    until = next_moment(world)
    for _ in range(trials):
        if math.isnan(state.next_time):  # otherwise it has outlasted a record, which must change nothing
            total = world.deme_rates[1]
            state.next_time = state.time - math.log(1 - uniform(world)) / total if total > 0 else math.inf
        if state.next_time >= until:
            state.time, state.stage = until, EVENTS
            return GO
        state.time, state.next_time, state.work = state.next_time, math.nan, state.work + WORK_OF_A_TRIAL
        here = _take_turn(world)
        status, there = _try_one(world, here)
        if status != GO:
            return status
        if (state.kinds_changed or world.plan.stop == WHEN_TRUE) and stopping(world) != 0:
            break
        status = _renew(world, here)
        if status == GO and there != here:
            status = _renew(world, there)
        if status != GO:
            return status
    state.stage = CENSUS
    return GO


@kernel
def _renew(world: World, deme: int) -> int:
    """Give it new wheels, if it needs them."""
    enter(world, deme)
    if not (world.deme.stale or world.deme.outside):
        return GO
    status = bound_rates(world)
    if status == GROW and relocate(world):
        status = bound_rates(world)
    if status != GO:
        return status
    world.deme.stale, world.deme.outside = False, False
    world.state.next_time, world.state.next_deme = math.nan, NONE
    rates = world.deme_rates
    node = len(rates) // 2 + deme
    rates[node] = world.wheels[EVENT_WHEEL].total
    while node > 1:  # sums are made afresh, so that no rounding error builds up
        node //= 2
        rates[node] = rates[2 * node] + rates[2 * node + 1]
    return GO if math.isfinite(rates[1]) else not_finite(world, world.populations[0].birth)


@inline
def _take_turn(world: World) -> int:
    """The deme of this trial. That of the next is drawn now, so that its tables are in the cache by then."""
    state = world.state
    if math.isnan(state.next_share):
        state.next_share = uniform(world)
    deme = _deme_at(world, state.next_share) if state.next_deme == NONE else state.next_deme
    state.next_share = uniform(world)
    state.next_deme = _deme_at(world, state.next_share)
    if world.plan.demes >= BEYOND_CACHE:
        fetch_part(world, 1 + state.next_deme, FETCHED)
    return deme


@inline
def _deme_at(world: World, share: float) -> int:
    rates, node = world.deme_rates, 1
    point = share * rates[1]
    while node < len(rates) // 2:
        left = rates[unsigned(2 * node)]
        beyond = (point >= left) & (rates[unsigned(2 * node + 1)] > 0)  # by rounding, it could lie past both
        node, point = 2 * node + beyond, point - left * beyond
    return node - len(rates) // 2


@inline
def _visit(world: World, deme: int) -> None:
    enter(world, deme)
    if not world.deme.ceilings_hold:  # its segments have moved. The same ceilings come back, so its wheels still serve
        renew_ceilings(world)


@kernel
def _try_one(world: World, here: int) -> tuple[int, int]:
    """Return a status, and the deme that any migrant has reached."""
    _visit(world, here)
    discard_trials(world)
    plan_trials(world, 1)
    trial = world.trials[0]
    trial.quiet = 1.0  # it comes now
    sector, status, there = world.sectors[trial.sector], GO, here
    if sector.what == MIGRATION:
        there = _migrate(world, trial, sector)
    else:
        status = try_until(world, math.inf)
    _count(world, sector.population)
    return GO if status == SPENT else status, there


@inline
def _count(world: World, i: int) -> None:
    recount(world, world.populations[i])
    report(world, world.populations[i])


@kernel
def _migrate(world: World, trial: PlannedTrial, sector: Sector) -> int:
    """Return where the individual is afterwards. The deme that it left is then in hand again."""
    here = world.deme.number
    there = destination(world) if stands(world, trial, sector) else here
    if there == here:
        world.deme.outside = out_of_patience(world)
        return here
    source = world.segments[sector.segment]
    place = source.start + trial.slot

    _visit(world, there)
    population, target = world.populations[sector.population], world.segments[sector.segment]
    copy_individual(world, population, place, target.start + target.count)
    target.count, population.count = target.count + 1, population.count + 1
    world.deme.outside = follow_arrival(world, sector) or left_its_box(target) or left_its_box(population)
    _count(world, sector.population)

    enter(world, here)
    population, last = world.populations[sector.population], source.start + source.count - 1
    world.individuals[place] = world.individuals[last]
    if world.plan.pedigree:
        world.ancestry[place] = world.ancestry[last]
    source.count, population.count = source.count - 1, population.count - 1
    world.deme.outside = follow_event(world, trial, sector) or left_its_box(source) or left_its_box(population)
    return there
