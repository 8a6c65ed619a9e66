"""With stages, a step ends with each survivor moving on, staying or dying.

The fates are drawn before anybody breeds, and carried out just before the eggs are laid. Until then the census stays as
it was, in case the step fails.
"""

import math

from abm.compiled.census import of_population
from abm.compiled.discrete.adults import group, resize_group
from abm.compiled.formulas.columns import fill_column, is_column, values_of
from abm.compiled.formulas.evaluation import tabulate
from abm.compiled.individuals import as_kind, kind_info, kind_of
from abm.compiled.pedigree import DIED
from abm.compiled.random.stream import BATCH, batch_of_bits, fraction
from abm.compiled.records import NONE, PopulationState
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.traits.genomes import move_traits
from abm.compiled.world import FAILED, GO, World
from abm.model.structure import NOWHERE


@kernel
def draw_fates(world: World, population: PopulationState) -> int:
    """Afterwards only those who breed are left among the `adults`."""
    fates = world.fates[population.first_fate : population.first_fate + population.count]
    for slot in range(len(fates)):
        fates[slot] = NOWHERE
    population.older = 0
    for formula in population.advance, population.stay, population.mature:
        if tabulate(world, formula, population, world.adult_counts) == FAILED:
            return FAILED
    for sex in range(population.sexes):
        if _draw_for(world, population, sex) == FAILED:
            return FAILED
        _keep_breeders(world, population, sex)
    counts = of_population(world.adult_counts, population)
    for kind in range(population.kinds):
        counts[kind] *= kind_info(world, population, kind).breeds
    return GO


@inline
def _held(chance: float) -> float:
    return min(max(chance, 0.0), 1.0)


@kernel
def _draw_for(world: World, population: PopulationState, sex: int) -> int:
    advance, own_advance = values_of(world, population.advance), is_column(world, population.advance)
    stay, own_stay = values_of(world, population.stay), is_column(world, population.stay)
    mature, own_mature = values_of(world, population.mature), is_column(world, population.mature)
    (first, count), fates, older = group(population, sex), world.fates[population.first_fate :], 0
    for start in range(first, first + count, BATCH):
        bits = batch_of_bits(world, min(BATCH, first + count - start))
        for formula in population.advance, population.stay, population.mature:
            if fill_column(world, formula, start, len(bits)) == FAILED:
                return FAILED
        survivors, slots = world.adults[start:], world.adult_slots[start:]
        for i in range(len(bits)):
            kind, luck = kind_of(survivors[i]), fraction(bits[i])
            info, k = kind_info(world, population, kind), unsigned(kind)
            advancing = _held(advance[unsigned(i) if own_advance else k])
            skips = signed(luck < advancing * _held(mature[unsigned(i) if own_mature else k]))
            advances, lives = (
                signed(luck < advancing),
                signed(luck < advancing + _held(stay[unsigned(i) if own_stay else k])),
            )
            # Each case takes over from the one before. Branches on them would often be mispredicted.
            fate = NOWHERE + lives * (kind - NOWHERE) + advances * (info.advanced - kind)
            fate += skips * (info.matured - info.advanced)
            fates[slots[i]], older = fate, older + (fate != NOWHERE)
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
    segment, fates, pedigree = (
        world.segments[population.first_segment],
        world.fates[population.first_fate :],
        world.plan.pedigree,
    )
    individuals, start, kept = world.individuals, segment.start, segment.start
    for slot in range(segment.count):
        place, fate = start + slot, fates[slot]
        individuals[unsigned(kept)] = as_kind(individuals[unsigned(place)], fate)
        move_traits(world, population, place, kept)
        if pedigree and fate != NOWHERE:
            world.ancestry[kept] = world.ancestry[place]
            world.pedigree[population.first_row + slot, DIED] = math.nan
        kept += fate != NOWHERE
    segment.count = kept - start
