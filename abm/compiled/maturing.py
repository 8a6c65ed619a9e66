"""From egg to adult: surviving, feeding and the limit on adults.

The survivors of a species are copied to the `adults` columns as two groups, the females (or all the
hermaphrodites) and the males. Loops write every individual and advance only past those that live, since a
branch on a coin toss costs more than the rest of the loop.
"""

import math

from abm.compiled.census import clear, of_species, tally, write_kinds
from abm.compiled.formulas import scaled, table_of, tabulate, value_for_all
from abm.compiled.jit import inline, kernel, signed, unsigned
from abm.compiled.lanes import evaluate_each, total_of
from abm.compiled.pedigree import SIZE
from abm.compiled.processor import below
from abm.compiled.samplers import normal
from abm.compiled.stream import BATCH, batch_of_bits, next_bits, odds
from abm.compiled.world import FAILED, GO, NONE, Array, Row, World, kind_of, not_finite


@inline
def mature(world: World, first_row: int) -> int:
    """Take every species to adulthood. `first_row` is where the eggs' rows of the pedigree begin."""
    for i in range(len(world.pools)):
        world.pools[i].share = 0.0
    first = 0
    for s in range(len(world.species)):
        species = world.species[s]
        if _survive(world, species, first, first_row + first) == FAILED or _compete(world, species) == FAILED:
            return FAILED
        first += species.size
    for i in range(len(world.pools)):
        pool = world.pools[i]
        if pool.share > 0:  # so far, the sum of abilities
            food = value_for_all(world, pool.formula)
            if not math.isfinite(food):
                return not_finite(world, pool.formula)
            pool.share = max(food, 0.0) * world.plan.scale / pool.share
    for s in range(len(world.species)):
        species = world.species[s]
        if _pupate(world, species) == FAILED or _limit_adults(world, species) == FAILED:
            return FAILED
        world.memory[species.adults_at] = (species.females + species.males) / world.plan.scale
        if world.state.open_row != NONE:
            _record_adults(world, species, world.census[world.state.open_row])
    return GO


@kernel
def _survive(world: World, species: Row, first: int, first_row: int) -> int:
    segment = world.segments[species.first_segment]
    eggs, adults = world.individuals[segment.start : segment.start + segment.size], world.adults[first:]
    rows, pedigree, n = world.adult_rows[first:], world.plan.pedigree, len(eggs)
    species.first_adult = first
    if species.survival == NONE:  # hermaphrodites that all survive
        for i in range(n):
            adults[i] = eggs[i]
        for i in range(n if pedigree else 0):
            rows[i] = first_row + i
        species.females, species.first_male, species.males = n, first + n, 0
        for kind in range(species.first_kind, species.first_kind + species.kinds):
            world.adult_counts[kind] = world.counts[kind]
        return GO
    if tabulate(world, species.survival, species, world.counts) == FAILED:
        return FAILED
    survival, sex_bit = world.odds, species.sexes - 1
    for kind in range(species.kinds):
        survival[kind] = odds(table_of(world, species.survival)[kind])
    front, back = 0, n - 1  # females fill the front, and males the back
    for start in range(0, n, BATCH):
        batch = eggs[start : start + BATCH]
        bits = batch_of_bits(world, len(batch))
        for i in range(len(batch)):
            egg = batch[i]
            lives, male = int(bits[i] >> unsigned(1) < survival[kind_of(egg)]), kind_of(egg) & sex_bit
            adults[unsigned(front)], adults[unsigned(back)] = egg, egg
            if pedigree:
                rows[front], rows[back] = first_row + start + i, first_row + start + i
            front, back = front + (lives & ~male), back - (lives & male)
    species.females, species.first_male, species.males = front, first + back + 1, n - 1 - back
    _count_adults(world, species)
    return GO


@inline
def group(species: Row, sex: int) -> tuple[int, int]:
    """Where the adults of one sex begin, and their number."""
    return (species.first_male, species.males) if sex else (species.first_adult, species.females)


@inline
def _resize(species: Row, sex: int, count: int) -> None:
    species.females, species.males = (species.females, count) if sex else (count, species.males)


@kernel
def _count_adults(world: World, species: Row) -> None:
    counts = of_species(world.adult_counts, species)
    clear(counts)
    for sex in range(species.sexes):
        first, count = group(species, sex)
        tally(world.adults[first : first + count], counts)


@inline
def _compete(world: World, species: Row) -> int:
    """Add the larvae's abilities to the sum over their food."""
    if species.pool == NONE:
        return GO
    for formula in species.ability, species.threshold, species.cv:
        if tabulate(world, formula, species, world.adult_counts) == FAILED:
            return FAILED
    ability, counts = table_of(world, species.ability), of_species(world.adult_counts, species)
    for kind in range(species.kinds):
        world.pools[species.pool].share += counts[kind] * ability[kind] if counts[kind] else 0.0
    return GO


@kernel
def _pupate(world: World, species: Row) -> int:
    if species.pool == NONE:
        return GO
    for sex in range(species.sexes):
        first, count = group(species, sex)
        count = _feed(world, species, first, count)
        _resize(species, sex, count)
        # A male's size matters only to the record, unless `siring` reads it.
        if sex and world.state.open_row == NONE and not (world.plan.pedigree or species.males_need_size):
            continue
        evaluate_each(world, species.body_size, first, count, world.sizes)
        if not math.isfinite(total_of(world.sizes[first : first + count])):
            return not_finite(world, species.body_size)
        for i in range(first, first + count if world.plan.pedigree else first):
            world.pedigree[world.adult_rows[i], SIZE] = world.sizes[i]
    _count_adults(world, species)
    return GO


@kernel
def _feed(world: World, species: Row, first: int, count: int) -> int:
    """Keep the larvae that eat enough, and return their number."""
    ability, cv = table_of(world, species.ability), table_of(world, species.cv)
    threshold, share = table_of(world, species.threshold), world.pools[species.pool].share
    adults, eaten, rows, kept, pedigree = (
        world.adults,
        world.eaten,
        world.adult_rows,
        unsigned(first),
        world.plan.pedigree,
    )
    for start in range(first, first + count, BATCH):
        bits = batch_of_bits(world, min(BATCH, first + count - start))
        larvae, z = adults[start:], eaten[start:]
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


@inline
def _limit_adults(world: World, species: Row) -> int:
    for formula, first_sex, last_sex in (
        (species.max_adults, 0, 1),
        (species.max_females, 0, 0),
        (species.max_males, 1, 1),
    ):
        present = species.females * (first_sex == 0) + species.males * (last_sex == 1)
        if formula != NONE and present:
            most = value_for_all(world, formula)
            if not math.isfinite(most):
                return not_finite(world, formula)
            if scaled(world, most) < present:
                _sample_adults(world, species, first_sex, last_sex, present, scaled(world, most))
    return GO


@kernel
def _sample_adults(world: World, species: Row, first_sex: int, last_sex: int, undecided: int, places: int) -> None:
    """Each in turn stays with the chance places/undecided, which makes every sample equally likely."""
    fed, pedigree = species.pool != NONE, world.plan.pedigree
    for sex in range(first_sex, last_sex + 1):
        first, count = group(species, sex)
        kept = first
        for i in range(first, first + count):
            stays = below(next_bits(world), undecided) < places
            world.adults[kept] = world.adults[i]
            if fed:
                world.eaten[kept], world.sizes[kept] = world.eaten[i], world.sizes[i]
            if pedigree:
                world.adult_rows[kept] = world.adult_rows[i]
            kept, places, undecided = kept + stays, places - stays, undecided - 1
        _resize(species, sex, kept - first)
    _count_adults(world, species)


@inline
def _record_adults(world: World, species: Row, row: Array) -> None:
    write_kinds(world.adult_counts, species, row[species.adults_column :])
    if species.pool != NONE:
        total = 0.0
        for sex in range(species.sexes):
            first, count = group(species, sex)
            total += total_of(world.sizes[first : first + count])
        row[species.size_column] = total / (species.females + species.males)
