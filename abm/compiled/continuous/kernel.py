"""The kernel for continuous time."""

from abm.compiled.census import recount
from abm.compiled.continuous.bounds import bound_rates
from abm.compiled.continuous.demes import live_in_demes
from abm.compiled.continuous.happening import SPENT, TRIALS_AT_ONCE, next_moment, try_until
from abm.compiled.continuous.trials import (
    MOST_TRIALS,
    discard_trials,
    plan_trials,
    time_of,
)
from abm.compiled.continuous.wheels import EVENT_WHEEL
from abm.compiled.pedigree import room_for_deaths
from abm.compiled.records import CENSUS, EVENTS
from abm.compiled.replicate import between_steps
from abm.compiled.runtime.jit import kernel
from abm.compiled.world import GO, GROW, World, is_divided


def run_continuously(world: World) -> int:
    """Go on until something is needed of the caller."""
    status = GO
    while True:
        status = between_steps(world, status)
        if status != GO:
            return status
        status = live_in_demes(world) if is_divided(world) else _live(world)


@kernel
def _live(world: World) -> int:
    state = world.state
    if not room_for_deaths(world, TRIALS_AT_ONCE):
        return GROW
    if world.deme.stale or world.deme.outside:
        status = bound_rates(world)
        if status != GO:
            return status
        world.deme.stale, world.deme.outside = False, False
        discard_trials(world)
    horizon = next_moment(world)
    status = GO
    if world.wheels[EVENT_WHEEL].sectors:
        status = _try_batches(world, horizon)
    else:
        state.time = horizon
    for i in range(len(world.populations)):
        recount(world, world.populations[i])
    state.stage = EVENTS if state.time == horizon else CENSUS
    return status


@kernel
def _try_batches(world: World, horizon: float) -> int:
    for _ in range(TRIALS_AT_ONCE // MOST_TRIALS):
        if world.state.next_trial == world.state.trials:
            plan_trials(world, MOST_TRIALS)
        status = try_until(world, horizon)
        if status != SPENT:
            return status
    world.state.time = min(time_of(world, world.trials[world.state.trials - 1]), horizon)
    return GO
