"""The kernel for discrete time."""

from abm.compiled.discrete.breeding import breed, count_births
from abm.compiled.discrete.maturing import mature
from abm.compiled.pedigree import note_everyone, room_for_deaths, strike_out_the_living
from abm.compiled.records import BREED, EVENTS, LIVE
from abm.compiled.replicate import WORDS_IN_A_UNIT_OF_WORK, between_steps
from abm.compiled.runtime.jit import kernel
from abm.compiled.world import FAILED, GO, GROW, World, living, too_many


def run_generations(world: World) -> int:
    """Go on until something is needed of the caller."""
    status = GO
    while True:
        status = between_steps(world, status)
        if status != GO:
            return status
        status = _grow_up(world) if world.state.stage == LIVE else _breed_all(world)


@kernel
def _grow_up(world: World) -> int:
    state = world.state
    eggs = living(world)
    state.adults_wanted = eggs + 1  # even an empty world needs its urns
    if not room_for_deaths(world, eggs) or state.adults_wanted > len(world.adults):
        return GROW
    first_row = state.pedigree_rows
    if world.plan.pedigree:
        note_everyone(world, state.time + 1)
    if mature(world, first_row) == FAILED or _count_all_births(world) == FAILED:
        state.pedigree_rows = first_row  # the generation never ended, so nobody died
        return FAILED
    state.stage, state.work = BREED, state.work + eggs * (1 + world.genomes.shape[1] // WORDS_IN_A_UNIT_OF_WORK)
    return GO


@kernel
def _count_all_births(world: World) -> int:
    urns, total, largest = 0, 0, 0
    for i in range(len(world.populations)):
        if count_births(world, world.populations[i], urns) == FAILED:
            return FAILED
        urns, total = urns + world.populations[i].urns, total + world.segments[i].wanted
        if world.segments[i].wanted > world.segments[largest].wanted:
            largest = i
    return too_many(world, largest, world.state.time + 1) if total > world.plan.limit else GO


@kernel
def _breed_all(world: World) -> int:
    for i in range(len(world.populations)):
        if world.segments[i].wanted > world.segments[i].capacity:
            return GROW
    world.state.time, world.state.stage = world.state.time + 1, EVENTS
    for i in range(len(world.populations)):
        breed(world, world.populations[i])
    if world.plan.pedigree:
        strike_out_the_living(world, world.populations[0].first_row)
    return GO
