"""What a birth, death or arrival does to heritable traits, their means, and the ceilings that depend on them."""

from abm.compiled.continuous.ceilings import left_wide_box, set_ceilings, trees_kept
from abm.compiled.continuous.rates import show_numbers
from abm.compiled.continuous.sum_trees import SLACKEST, leaf, sum_up, tree_of
from abm.compiled.records import ARRIVAL, DEATH, PlannedTrial, PopulationState, Sector
from abm.compiled.replicate import WORDS_IN_A_UNIT_OF_WORK
from abm.compiled.runtime.jit import inline
from abm.compiled.traits.genomes import draw_genomes, inherit, move_traits, trait_of
from abm.compiled.traits.means import shift_means
from abm.compiled.world import FAILED, World, quantitative


@quantitative
def follow_event(world: World, trial: PlannedTrial, sector: Sector) -> bool:
    """The counts know of it already. Return whether it has put any bound out of date."""
    population, segment = world.populations[sector.population], world.segments[trial.target]
    outside = False
    if population.traits:
        slot = trial.slot if sector.what == DEATH else segment.count - 1
        place = segment.start + slot
        if sector.what == ARRIVAL:
            draw_genomes(world, population, place, 1)
        elif sector.what != DEATH:
            _pass_on(world, population, trial, sector, place)
        if population.means_are_read:
            shift_means(world, population, place, sector.change)
            outside = _means_left_box(world, population)
        if sector.what == DEATH:
            move_traits(world, population, segment.start + segment.count, place)
    if len(world.trees):
        show_numbers(world, population)
        outside |= left_wide_box(world) or world.state.patience < 0
    if population.own_rates:
        outside |= _mend_trees(world, population, trial, sector.what == DEATH)
    return outside


@inline
def _pass_on(world: World, population: PopulationState, trial: PlannedTrial, mother: Sector, place: int) -> None:
    dam, sire = world.chosen[0][:1], world.chosen[1][:1]
    dam[0] = trial.slot
    dams = sires = world.genomes[world.segments[mother.segment].start :]
    if mother.mated:
        sire[0], sires = trial.sire_slot, world.genomes[world.segments[trial.sire_segment].start :]
    inherit(world, population, (dams, dam), (sires, sire), place)
    population.births += 1
    world.state.work += population.genome_words // WORDS_IN_A_UNIT_OF_WORK


@inline
def _means_left_box(world: World, population: PopulationState) -> bool:
    left = False
    for index in range(population.traits):
        at = trait_of(world, population, index).mean_at
        left |= not world.low[at] <= world.memory[at] <= world.high[at]
    return left


@inline
def _mend_trees(world: World, population: PopulationState, trial: PlannedTrial, died: bool) -> bool:
    """Return whether a tree no longer suits its sector."""
    segment, outside = world.segments[trial.target], False
    last = segment.count - 1
    if not died and set_ceilings(world, population, trial.target - population.first_segment, last) == FAILED:
        world.state.ceilings_hold = False
        return True
    for rate in range(trees_kept(population)):
        sum_up(world, trial.target, rate, last, last)
        if died and trial.slot <= last:  # the one that was last has taken its place
            world.tree_nodes[rate, leaf(segment, trial.slot)] = world.tree_nodes[rate, leaf(segment, last + 1)]
            sum_up(world, trial.target, rate, trial.slot, trial.slot)
        tree = tree_of(world, trial.target, rate)
        outside |= not tree.total <= tree.room <= SLACKEST * tree.total
    return outside
