"""From egg to adult: surviving, feeding and the limit on adults.

The survivors of a population are copied to the `adults` columns as two groups: the females (or all the hermaphrodites)
and the males. Loops write every individual and advance only past those that live, since a branch on a coin toss costs
more than the rest of the loop.
"""

import math

from abm.compiled.census import clear, of_population, tally, write_kinds
from abm.compiled.formulas.evaluation import scaled, table_of, tabulate, value_for_all
from abm.compiled.formulas.lanes import evaluate_each, total_of
from abm.compiled.individuals import kind_info, kind_of
from abm.compiled.pedigree import SIZE
from abm.compiled.random.samplers import normal
from abm.compiled.random.stream import BATCH, batch_of_bits, happens, next_bits, odds
from abm.compiled.records import NONE, PopulationState
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import FAILED, GO, World, not_finite
from abm.model.structure import FEMALE, MALE


@kernel
def mature(world: World, first_row: int) -> int:
    """Take every population to adulthood. `first_row` is where the eggs' rows of the pedigree begin."""
    for i in range(len(world.pools)):
        world.pools[i].abilities, world.pools[i].share = 0.0, 0.0
    first = 0
    for i in range(len(world.populations)):
        population = world.populations[i]
        if _survive(world, population, first, first_row + first) == FAILED or _compete(world, population) == FAILED:
            return FAILED
        first += population.count
    for i in range(len(world.pools)):
        pool = world.pools[i]
        if pool.abilities > 0:
            food = value_for_all(world, pool.amount)
            if not math.isfinite(food):
                return not_finite(world, pool.amount)
            pool.share = max(food, 0.0) * world.plan.scale / pool.abilities
    for i in range(len(world.populations)):
        population = world.populations[i]
        if _pupate(world, population) == FAILED or _limit_adults(world, population) == FAILED:
            return FAILED
        world.memory[population.adults_at] = (population.females + population.males) / world.plan.scale
        if world.state.open_row != NONE:
            _record_adults(world, population, world.census[world.state.open_row])
    return GO


@kernel
def _survive(world: World, population: PopulationState, first: int, first_row: int) -> int:
    """The population has a place among the adults for each egg, from `first`."""
    segment = world.segments[population.first_segment]
    eggs, adults = world.individuals[segment.start : segment.start + segment.count], world.adults[first:]
    rows, pedigree, n = world.adult_rows[first:], world.plan.pedigree, len(eggs)
    population.first_female = first
    if population.survival == NONE:  # hermaphrodites that all survive
        for i in range(n):
            adults[i] = eggs[i]
        if pedigree:
            for i in range(n):
                rows[i] = first_row + i
        population.females, population.first_male, population.males = n, first + n, 0
        for kind in range(population.first_kind, population.first_kind + population.kinds):
            world.adult_counts[kind] = world.counts[kind]
        return GO
    if tabulate(world, population.survival, population, world.counts) == FAILED:
        return FAILED
    survival, sexes = world.odds, world.sexes
    for kind in range(population.kinds):
        survival[kind] = odds(table_of(world, population.survival)[kind])
        sexes[kind] = kind_info(world, population, kind).sex
    front, back = 0, n - 1  # females fill those places from the front, and males from the back
    for start in range(0, n, BATCH):
        batch = eggs[start : start + BATCH]
        bits = batch_of_bits(world, len(batch))
        for i in range(len(batch)):
            egg, kind = batch[i], kind_of(batch[i])
            lives, male = signed(happens(bits[i], survival[kind])), sexes[kind]
            adults[unsigned(front)], adults[unsigned(back)] = egg, egg
            if pedigree:
                rows[front], rows[back] = first_row + start + i, first_row + start + i
            front, back = front + (lives & ~male), back - (lives & male)
    population.females, population.first_male, population.males = front, first + back + 1, n - 1 - back
    _count_adults(world, population)
    return GO


@inline
def group(population: PopulationState, sex: int) -> tuple[int, int]:
    """Where the adults of one sex begin, and their number."""
    if sex == FEMALE:
        return population.first_female, population.females
    return population.first_male, population.males


@inline
def _resize_group(population: PopulationState, sex: int, count: int) -> None:
    if sex == FEMALE:
        population.females = count
    else:
        population.males = count


@kernel
def _count_adults(world: World, population: PopulationState) -> None:
    counts = of_population(world.adult_counts, population)
    clear(counts)
    for sex in range(population.sexes):
        first, count = group(population, sex)
        tally(world.adults[first : first + count], counts)


@kernel
def _compete(world: World, population: PopulationState) -> int:
    """Add the larvae's abilities to the sum over their food."""
    if population.pool == NONE:
        return GO
    for formula in population.ability, population.threshold, population.feeding_cv:
        if tabulate(world, formula, population, world.adult_counts) == FAILED:
            return FAILED
    ability, counts = table_of(world, population.ability), of_population(world.adult_counts, population)
    for kind in range(population.kinds):
        if counts[kind]:
            world.pools[population.pool].abilities += counts[kind] * ability[kind]
    return GO


@kernel
def _pupate(world: World, population: PopulationState) -> int:
    if population.pool == NONE:
        return GO
    sizes_are_recorded = world.state.open_row != NONE or world.plan.pedigree
    for sex in range(population.sexes):
        first, count = group(population, sex)
        count = _feed(world, population, first, count)
        _resize_group(population, sex, count)
        if sex == MALE and not (sizes_are_recorded or population.males_need_size):
            continue
        evaluate_each(world, population.body_size, first, count, world.sizes)
        if not math.isfinite(total_of(world.sizes[first : first + count])):
            return not_finite(world, population.body_size)
        if world.plan.pedigree:
            for i in range(first, first + count):
                world.pedigree[world.adult_rows[i], SIZE] = world.sizes[i]
    _count_adults(world, population)
    return GO


@kernel
def _feed(world: World, population: PopulationState, first: int, count: int) -> int:
    """Keep the larvae that eat enough, and return their number."""
    ability, cv = table_of(world, population.ability), table_of(world, population.feeding_cv)
    threshold, share = table_of(world, population.threshold), world.pools[population.pool].share
    adults, eaten, rows, kept = world.adults, world.eaten, world.adult_rows, unsigned(first)
    pedigree = world.plan.pedigree
    for start in range(first, first + count, BATCH):
        bits = batch_of_bits(world, min(BATCH, first + count - start))
        larvae, z = adults[start:], eaten[start:]  # each normal draw waits among the meals
        for i in range(len(bits)):
            z[i] = normal(world, bits[i])
        for i in range(len(bits)):
            larva, kind = larvae[i], kind_of(larvae[i])
            meal = share * ability[kind] * (1 + cv[kind] * z[i])
            pupates = meal > threshold[kind]
            adults[kept], eaten[kept] = larva, meal
            if pedigree:
                rows[kept] = rows[start + i]
            kept += unsigned(pupates)
    return signed(kept) - first


@kernel
def _limit_adults(world: World, population: PopulationState) -> int:
    for formula, first_sex, last_sex in (
        (population.max_adults, FEMALE, MALE),
        (population.max_females, FEMALE, FEMALE),
        (population.max_males, MALE, MALE),
    ):
        present = 0
        for sex in range(first_sex, last_sex + 1):
            present += group(population, sex)[1]
        if formula != NONE and present:
            most = value_for_all(world, formula)
            if not math.isfinite(most):
                return not_finite(world, formula)
            if scaled(world, most) < present:
                _sample_adults(world, population, first_sex, last_sex, present, scaled(world, most))
    return GO


@kernel
def _sample_adults(
    world: World, population: PopulationState, first_sex: int, last_sex: int, undecided: int, places: int
) -> None:
    """Each in turn stays with the chance places/undecided, which makes every sample equally likely."""
    fed, pedigree = population.pool != NONE, world.plan.pedigree
    for sex in range(first_sex, last_sex + 1):
        first, count = group(population, sex)
        kept = first
        for i in range(first, first + count):
            stays = below(next_bits(world), undecided) < places
            world.adults[kept] = world.adults[i]
            if fed:
                world.eaten[kept], world.sizes[kept] = world.eaten[i], world.sizes[i]
            if pedigree:
                world.adult_rows[kept] = world.adult_rows[i]
            kept, places, undecided = kept + stays, places - stays, undecided - 1
        _resize_group(population, sex, kept - first)
    _count_adults(world, population)


@kernel
def _record_adults(world: World, population: PopulationState, row: Floats) -> None:
    write_kinds(world.adult_counts, population, row[population.adults_column :])
    if population.pool != NONE:
        total = 0.0
        for sex in range(population.sexes):
            first, count = group(population, sex)
            total += total_of(world.sizes[first : first + count])
        row[population.size_column] = total / (population.females + population.males)
