"""The numbers of all demes together. Each deme reports its changes, so none costs a pass over the others."""

from abm.compiled.records import PopulationState
from abm.compiled.world import World, divided


@divided
def report(world: World, population: PopulationState) -> None:
    """Of a population in the deme in hand, which has just been counted."""
    state = world.state
    for kind in range(population.first_kind, population.first_kind + population.kinds):
        before, change = world.whole_counts[kind], world.counts[kind] - world.reported[kind]
        world.whole_counts[kind], world.reported[kind] = before + change, world.counts[kind]
        state.living += change
        state.kinds_changed |= (before == 0) != (before + change == 0)
    if population.means_are_read:
        for i in range(population.first_trait, population.first_trait + population.traits):
            trait = world.traits[i]
            total = trait.total + trait.rounding
            world.whole_traits[i].total, trait.reported = world.whole_traits[i].total + (total - trait.reported), total
