"""With stages, a step ends with each survivor moving on, staying or dying.

The fates are drawn before anybody breeds, and carried out just before the eggs are laid. Until then the census stays as
it was, in case the step fails.
"""

import math

from abm.compiled.census import of_population
from abm.compiled.discrete.adults import group, resize_group
from abm.compiled.formulas.columns import fill_column, is_column, values_of
from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate, table_of, tabulate
from abm.compiled.individuals import as_kind, kind_info, kind_of
from abm.compiled.pedigree import DIED
from abm.compiled.random.stream import BATCH, batch_of_bits, happens, odds
from abm.compiled.records import NONE, FormulaIndex, PopulationState, Prospects
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.traits.genomes import move_traits
from abm.compiled.world import FAILED, GO, World, first_slot, not_finite
from abm.model.structure import NOWHERE


@kernel
def draw_fates(world: World, population: PopulationState) -> int:
    """Afterwards only those who breed are left among the `adults`."""
    fates = world.fates[population.first_female : population.first_female + population.slots]
    for slot in range(len(fates)):
        fates[slot] = NOWHERE
    population.older = 0
    for formula in population.stay, population.advance:  # in this order, since `advance` may default to 1 - `stay`
        if tabulate(world, formula, population, world.adult_counts) == FAILED:
            return FAILED
    evaluate(world, population.mature, 0, EVERY_KIND)
    _list_prospects(world, population)
    for sex in range(population.sexes):
        if _draw_for(world, population, sex) == FAILED:
            return FAILED
        _keep_breeders(world, population, sex)
    counts = of_population(world.adult_counts, population)
    for kind in range(population.kinds):
        counts[kind] *= kind_info(world, population, kind).breeds
    return GO


@inline
def _set_odds(prospects: Prospects, advance: float, stay: float, mature: float) -> None:
    advance = min(max(advance, 0.0), 1.0)
    prospects.skipping = odds(advance * min(mature, 1.0))
    prospects.advancing = odds(advance)
    prospects.living = odds(advance + max(stay, 0.0))
    prospects.failing = odds(0.0 if math.isfinite(mature) else advance)


@kernel
def _list_prospects(world: World, population: PopulationState) -> None:
    """If any chance is an individual's own, the odds are left to be set for each."""
    for kind in range(population.kinds):
        fates, info = world.prospects[kind].fates, kind_info(world, population, kind)
        fates[0], fates[1], fates[2], fates[3] = NOWHERE, kind, info.advanced, info.matured
    if not _has_own_chances(world, population):
        advance, stay = table_of(world, population.advance), table_of(world, population.stay)
        for kind in range(population.kinds):
            _set_odds(world.prospects[kind], advance[kind], stay[kind], table_of(world, population.mature)[kind])


@inline
def _has_own_chances(world: World, population: PopulationState) -> bool:
    own = is_column(world, population.advance) or is_column(world, population.stay)
    return own or is_column(world, population.mature)


@inline
def _chance(world: World, formula: FormulaIndex, place: int, kind: int) -> float:
    return values_of(world, formula)[unsigned(place if is_column(world, formula) else kind)]


@kernel
def _draw_for(world: World, population: PopulationState, sex: int) -> int:
    advance, stay, mature = population.advance, population.stay, population.mature
    (first, count), fates, older = group(population, sex), world.fates[population.first_female :], 0
    by_kind, own = world.prospects, _has_own_chances(world, population)
    for start in range(first, first + count, BATCH):
        bits = batch_of_bits(world, min(BATCH, first + count - start))
        for formula in stay, advance:
            if fill_column(world, formula, start, len(bits)) == FAILED:
                return FAILED
        fill_column(world, mature, start, len(bits))  # only those who advance need it to be finite
        survivors, slots, failed = world.adults[start:], world.adult_slots[start:], False
        for i in range(len(bits)):
            kind, luck = kind_of(survivors[i]), bits[i]
            its = by_kind[unsigned(kind)]
            if own:
                chances = _chance(world, advance, i, kind), _chance(world, stay, i, kind)
                _set_odds(its, chances[0], chances[1], _chance(world, mature, i, kind))
            # A look-up, since branches on these would often be mispredicted.
            passed = signed(happens(luck, its.living)) + happens(luck, its.advancing) + happens(luck, its.skipping)
            fate = its.fates[unsigned(passed)]
            fates[slots[i]], older = fate, older + (fate != NOWHERE)
            failed |= happens(luck, its.failing)
        if failed:
            return not_finite(world, mature)
    population.older += older
    return GO


@kernel
def _keep_breeders(world: World, population: PopulationState, sex: int) -> None:
    first, count = group(population, sex)
    adults, slots, fed, kept = world.adults, world.adult_slots, population.pool != NONE, unsigned(first)
    for i in range(unsigned(first), unsigned(first + count)):
        survivor = adults[i]
        adults[kept], slots[kept] = survivor, slots[i]
        if fed:
            world.eaten[kept], world.sizes[kept] = world.eaten[i], world.sizes[i]
        kept += unsigned(kind_info(world, population, kind_of(survivor)).breeds)
    resize_group(population, sex, signed(kept) - first)


@kernel
def move_on(world: World, population: PopulationState) -> None:
    """Leave in the census only those who live on, each as its new kind."""
    segment, fates = world.segments[population.first_segment], world.fates[population.first_female :]
    pedigree = world.plan.pedigree
    individuals, start, kept = world.individuals, first_slot(world, population), segment.start
    slots = population.slots
    while slots and fates[slots - 1] == NOWHERE:  # the dead are written too, and after migration there may be no room
        slots -= 1
    for slot in range(slots):
        place, fate = start + slot, fates[slot]
        individuals[unsigned(kept)] = as_kind(individuals[unsigned(place)], fate)
        move_traits(world, population, place, kept)
        if pedigree and fate != NOWHERE:
            world.ancestry[kept] = world.ancestry[place]
            world.pedigree[population.first_row + slot, DIED] = math.nan
        kept += fate != NOWHERE
    segment.count = kept - segment.start
