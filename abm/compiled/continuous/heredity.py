"""What an event does to heritable traits, their means, and the ceilings that depend on them."""

from abm.compiled.continuous.ceilings import add_ceilings, follow_unbounded, remove_ceilings
from abm.compiled.continuous.rates import show_numbers
from abm.compiled.continuous.wide_box import left_wide_box, out_of_patience
from abm.compiled.individuals import kind_of
from abm.compiled.records import ARRIVAL, NONE, PlannedTrial, PopulationState, Sector
from abm.compiled.replicate import WORDS_IN_A_UNIT_OF_WORK
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.traits.genomes import draw_genomes, inherit, move_traits, trait_of
from abm.compiled.traits.means import shift_means
from abm.compiled.world import World, quantitative


@quantitative
def follow_event(world: World, trial: PlannedTrial, sector: Sector) -> bool:
    """The counts know of it already. Return whether it has put any bound out of date."""
    population, segment = world.populations[sector.population], world.segments[trial.target]
    outside, dies = False, sector.change < 0
    if population.traits:
        slot = trial.slot if dies else segment.count - 1
        place = segment.start + slot
        if sector.what == ARRIVAL:
            draw_genomes(world, population, place, 1)
        elif not dies:
            _pass_on(world, population, trial, sector, place)
        if population.means_are_read:
            shift_means(world, population, place, sector.change)
            outside = _means_left_box(world, population)
        if dies:
            move_traits(world, population, segment.start + segment.count, place)
    left, joined = (sector.kind, NONE) if dies else (NONE, kind_of(trial.newborn))
    return not _ceilings_follow(world, sector.population, left, trial.slot, joined) or outside


@inline
def follow_arrival(world: World, sector: Sector) -> bool:
    """The same, for a migrant from that sector of another deme, which now stands last of its kind."""
    population, segment, outside = world.populations[sector.population], world.segments[sector.segment], False
    if population.means_are_read:
        shift_means(world, population, segment.start + segment.count - 1, 1)
        outside = _means_left_box(world, population)
    return not _ceilings_follow(world, sector.population, NONE, NONE, sector.kind) or outside


@quantitative
def follow_advance(world: World, sector: Sector, slot: int, joined: int) -> bool:
    """The same, for one that has gone from this slot to the end of another kind."""
    population, source = world.populations[sector.population], world.segments[sector.segment]
    target = world.segments[population.first_segment + joined]
    move_traits(world, population, source.start + slot, target.start + target.count - 1)
    move_traits(world, population, source.start + source.count, source.start + slot)
    return not _ceilings_follow(world, sector.population, sector.kind, slot, joined)


@kernel
def _ceilings_follow(world: World, i: int, left: int, slot: int, joined: int) -> bool:
    """One has `left` this slot of a kind, or `joined` a kind. Return whether the wide box and wheels still serve."""
    if len(world.trees) == 0:
        return True
    state, population, serve = world.state, world.populations[i], True
    show_numbers(world, population)
    if population.own_rates and left != NONE:
        serve &= remove_ceilings(world, i, left, slot)
    if population.own_rates and joined != NONE:
        serve &= add_ceilings(world, i, joined)
    if world.deme.unbounded:
        serve &= follow_unbounded(world)
        world.deme.patience, state.work = world.deme.patience - world.deme.unbounded, state.work + world.deme.unbounded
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
