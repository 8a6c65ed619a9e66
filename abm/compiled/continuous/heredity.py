"""What a birth, death or arrival does to heritable traits, their means, and the ceilings that depend on them."""

from abm.compiled.continuous.ceilings import add_ceilings, follow_unbounded, remove_ceilings
from abm.compiled.continuous.rates import show_numbers
from abm.compiled.continuous.wide_box import left_wide_box, out_of_patience
from abm.compiled.individuals import kind_of
from abm.compiled.records import ARRIVAL, DEATH, PlannedTrial, PopulationState, Sector
from abm.compiled.replicate import WORDS_IN_A_UNIT_OF_WORK
from abm.compiled.runtime.jit import inline
from abm.compiled.traits.genomes import draw_genomes, inherit, move_traits, trait_of
from abm.compiled.traits.means import shift_means
from abm.compiled.world import World, quantitative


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
    return not _ceilings_follow(world, trial, sector) or outside


@inline
def _ceilings_follow(world: World, trial: PlannedTrial, sector: Sector) -> bool:
    """Return whether the wide box and the wheels still serve."""
    if len(world.trees) == 0:
        return True
    state, population, serve = world.state, world.populations[sector.population], True
    show_numbers(world, population)
    if population.own_rates and sector.what == DEATH:
        serve = remove_ceilings(world, sector.population, sector.kind, trial.slot)
    elif population.own_rates:
        serve = add_ceilings(world, sector.population, kind_of(trial.newborn))
    if state.unbounded:
        serve &= follow_unbounded(world)
        state.patience, state.work = state.patience - state.unbounded, state.work + state.unbounded
    return serve and not (left_wide_box(world) or out_of_patience(world))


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
