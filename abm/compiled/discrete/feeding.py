"""Larvae compete for food, and those that eat enough pupate."""

import math

from abm.compiled.census import of_population
from abm.compiled.discrete.adults import count_adults, group, pedigree_row, resize_group
from abm.compiled.formulas.columns import fill_column, is_column, values_of
from abm.compiled.formulas.evaluation import table_of, tabulate, value_for_all
from abm.compiled.formulas.lanes import evaluate_each, total_of
from abm.compiled.individuals import kind_of
from abm.compiled.meals import keeps_meals, settle_meals
from abm.compiled.pedigree import SIZE
from abm.compiled.random.samplers import normal
from abm.compiled.random.stream import BATCH, batch_of_bits
from abm.compiled.records import NONE, PopulationState
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.world import FAILED, GO, World, not_finite, quantitative
from abm.model.structure import MALE


@kernel
def compete(world: World, population: PopulationState) -> int:
    """Add the larvae's abilities to the sum over their food."""
    if population.pool == NONE:
        return GO
    for formula in population.ability, population.threshold, population.feeding_cv:
        if tabulate(world, formula, population, world.adult_counts) == FAILED:
            return FAILED
    if is_column(world, population.ability):
        return _add_own_abilities(world, population)
    ability, counts = table_of(world, population.ability), of_population(world.adult_counts, population)
    for kind in range(population.kinds):
        if counts[kind]:
            world.pools[population.pool].abilities += counts[kind] * ability[kind]
    return GO


@quantitative
def _add_own_abilities(world: World, population: PopulationState) -> int:
    pool = world.pools[population.pool]
    for sex in range(population.sexes):
        first, count = group(population, sex)
        for start in range(first, first + count, BATCH):
            n = min(BATCH, first + count - start)
            fill_column(world, population.ability, start, n)
            pool.abilities += total_of(values_of(world, population.ability)[:n])
    return GO if math.isfinite(pool.abilities) else not_finite(world, population.ability)


@inline
def share_food(world: World) -> int:
    for i in range(len(world.pools)):
        pool = world.pools[i]
        if pool.abilities > 0:
            food = value_for_all(world, pool.amount)
            if not math.isfinite(food):
                return not_finite(world, pool.amount)
            pool.share = max(food, 0.0) * world.plan.scale / pool.abilities
    return GO


@kernel
def pupate(world: World, population: PopulationState) -> int:
    if population.pool == NONE:
        return GO
    sizes_are_recorded = world.state.open_row != NONE or world.plan.pedigree
    for sex in range(population.sexes):
        if _feed(world, population, sex) == FAILED:
            return FAILED
        if sex == MALE and not (sizes_are_recorded or population.males_need_size):
            continue
        first, count = group(population, sex)
        sizes = world.sizes[first : first + count]
        evaluate_each(world, population.body_size, first, sizes)
        if not math.isfinite(total_of(sizes)):
            return not_finite(world, population.body_size)
        if keeps_meals(world, population):
            settle_meals(world, population, first, count)
        if world.plan.pedigree:
            for i in range(count):
                world.pedigree[pedigree_row(world, population, first + i), SIZE] = sizes[i]
    count_adults(world, population)
    return GO


@kernel
def _feed(world: World, population: PopulationState, sex: int) -> int:
    """Keep the larvae that eat enough."""
    ability, own_ability = values_of(world, population.ability), is_column(world, population.ability)
    threshold, own_threshold = values_of(world, population.threshold), is_column(world, population.threshold)
    cv, own_cv = values_of(world, population.feeding_cv), is_column(world, population.feeding_cv)
    (first, count), share = group(population, sex), world.pools[population.pool].share
    adults, eaten, slots, traced, kept = (
        world.adults,
        world.eaten,
        world.adult_slots,
        population.traced,
        unsigned(first),
    )
    for start in range(first, first + count, BATCH):
        bits = batch_of_bits(world, min(BATCH, first + count - start))
        for formula in population.ability, population.threshold, population.feeding_cv:
            if fill_column(world, formula, start, len(bits)) == FAILED:
                return FAILED
        larvae, z = adults[start:], eaten[start:]  # each normal draw waits among the meals
        for i in range(len(bits)):
            z[i] = normal(world, bits[i])
        for i in range(len(bits)):
            larva, kind = larvae[i], kind_of(larvae[i])
            meal = share * ability[i if own_ability else kind] * (1 + cv[i if own_cv else kind] * z[i])
            pupates = meal > threshold[i if own_threshold else kind]
            adults[kept], eaten[kept] = larva, meal
            if traced:
                slots[kept] = slots[unsigned(start + i)]
            kept += unsigned(pupates)
    resize_group(population, sex, signed(kept) - first)
    return GO
