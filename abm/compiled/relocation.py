"""Moving individuals from place to place, and with demes a segment that has outgrown its room.

To ask the caller for room costs a pass over all demes, so it leaves idle places at the end for segments to move to.
"""

from abm.compiled.records import PopulationState
from abm.compiled.runtime.jit import inline
from abm.compiled.traits.genomes import move_traits
from abm.compiled.world import World, divided

SLACK_IN_A_DEME = 16  # places. Sum trees need at least as many


@inline
def copy_individual(world: World, population: PopulationState, place: int, to: int) -> None:
    world.individuals[to] = world.individuals[place]
    move_traits(world, population, place, to)
    if world.plan.pedigree:
        world.ancestry[to] = world.ancestry[place]


@divided
def relocate(world: World) -> bool:
    """Return whether some segments of the deme in hand wanted room, and all now have it."""
    state, moved = world.state, False
    for i in range(len(world.populations)):
        population = world.populations[i]
        for j in range(population.first_segment, population.first_segment + population.segments):
            segment = world.segments[j]
            if segment.wanted <= segment.capacity:
                continue
            capacity = segment.wanted + segment.wanted // 2 + SLACK_IN_A_DEME
            if state.first_idle + capacity > len(world.individuals):
                return False
            for slot in range(segment.count):
                copy_individual(world, population, segment.start + slot, state.first_idle + slot)
            segment.start, segment.capacity, state.first_idle = state.first_idle, capacity, state.first_idle + capacity
            world.deme.ceilings_hold, moved = False, True
    return moved
