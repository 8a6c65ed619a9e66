"""From adults to the next eggs: how many are laid, by whom, and to which sires.

Independent Poisson broods are, exactly, a Poisson total shared out in proportion to fecundity. So each
block of mothers draws its total, and each egg then draws its mother, as it does under `newborns`.
"""

import math

from abm.compiled.census import recount
from abm.compiled.events import admit
from abm.compiled.formulas import EVERY_KIND, UNCOUNTABLE, evaluate, scaled, table_of, value_for_all
from abm.compiled.inheritance import mutated, zygote
from abm.compiled.jit import inline, kernel, signed, unsigned
from abm.compiled.maturing import group
from abm.compiled.pedigree import ID, note_birth
from abm.compiled.samplers import poisson
from abm.compiled.stream import BATCH, next_bits
from abm.compiled.urns import EVENLY, draw, fill_urn
from abm.compiled.weights import AS_MOTHER, AS_SIRE, weigh, weight_table
from abm.compiled.world import FAILED, GO, NONE, Array, Row, World, gene_of, not_finite

MOTHERS_PER_URN = 2048  # so that they stay in the processor's nearest cache
SIRE_KINDS = 2  # the row of `world.parents` after AS_MOTHER and AS_SIRE


@inline
def count_births(world: World, species: Row, first_urn: int) -> int:
    """Fill the urn of sires, then those of mothers, and leave in the segment how many will be born or arrive."""
    species.first_urn, species.urns = first_urn, 1
    sires, segment = world.urns[first_urn], world.segments[species.first_segment]
    segment.wanted = 0
    if species.females and (species.males or species.sexes == 1 or species.ploidy == 1):
        if weigh(world, species, AS_MOTHER) == FAILED or _gather_sires(world, species, sires) == FAILED:
            return FAILED
        if (species.ploidy == 1 or sires.total > 0) and _gather_mothers(world, species, segment) == FAILED:
            return FAILED
    if species.immigration != NONE:
        evaluate(world, species.immigration, 0, EVERY_KIND)
        for kind in range(0, species.kinds, species.sexes):
            mean = table_of(world, species.immigration)[kind] * world.plan.scale
            if not math.isfinite(mean):
                return not_finite(world, species.immigration)
            world.arrivals[species.first_kind + kind] = arrivals = poisson(world, min(mean, UNCOUNTABLE))
            segment.wanted += arrivals
    return GO


@inline
def _gather_sires(world: World, species: Row, urn: Row) -> int:
    if species.ploidy == 1:
        return GO
    first, count = group(species, species.sexes - 1)
    if species.even_sires:
        urn.first, urn.size, urn.total, urn.method, urn.compact = first, count, count, EVENLY, False
        return GO
    if weigh(world, species, AS_SIRE) == FAILED:
        return FAILED
    fill_urn(world, urn, species, first, count, weight_table(world, species, AS_SIRE), AS_SIRE)
    blamed = species.fecundity if species.siring == NONE else species.siring
    return GO if math.isfinite(urn.total) else not_finite(world, blamed)


@inline
def _gather_mothers(world: World, species: Row, segment: Row) -> int:
    block = MOTHERS_PER_URN if species.newborns == NONE else species.females
    for start in range(0, species.females, block):
        urn, size = world.urns[species.first_urn + species.urns], min(block, species.females - start)
        fill_urn(
            world, urn, species, species.first_adult + start, size, weight_table(world, species, AS_MOTHER), AS_MOTHER
        )
        if not math.isfinite(urn.total):
            return not_finite(world, species.fecundity)
        if urn.total == 0:
            continue
        if species.newborns == NONE:
            urn.draws = poisson(world, min(urn.total, UNCOUNTABLE))
        else:
            newborns = value_for_all(world, species.newborns)
            if not math.isfinite(newborns):
                return not_finite(world, species.newborns)
            urn.draws = scaled(world, newborns)
        species.urns, segment.wanted = species.urns + 1, segment.wanted + urn.draws
    return GO


@inline
def breed(world: World, species: Row) -> None:
    """Replace the species with its offspring and immigrants, for whom there must be room."""
    segment, sires = world.segments[species.first_segment], world.urns[species.first_urn]
    segment.size = 0
    for i in range(1, species.urns):
        mothers = world.urns[species.first_urn + i]
        for laid in range(0, mothers.draws, BATCH):
            count = min(BATCH, mothers.draws - laid)
            _lay(world, species, mothers, sires, segment.start + segment.size, count)
            segment.size += count
    if species.immigration != NONE:
        admit(world, species, NONE)
    recount(world, species)


@kernel
def _lay(world: World, species: Row, mothers: Row, sires: Row, start: int, count: int) -> None:
    dams = fathers = world.parents[AS_MOTHER][:count]
    draw(world, mothers, dams)
    first_sire = mothers.first
    if species.ploidy == 2:
        fathers, first_sire = world.parents[AS_SIRE][:count], sires.first
        draw(world, sires, fathers)
    eggs = world.individuals[start : start + count]
    males, picks = world.adults[first_sire:], fathers
    if species.ploidy == 2 and sires.compact:  # a sire's kind gives his genes, and a fair coin picks one
        males, picks, kinds = (
            world.archetypes[species.first_kind :],
            world.parents[SIRE_KINDS],
            world.adult_kinds[first_sire:],
        )
        for i in range(count):
            picks[i] = kinds[fathers[i]]
    _conceive(world, species, world.adults[mothers.first :], dams, males, picks, eggs)
    for i in range(count if world.plan.pedigree else 0):
        mother = world.pedigree[world.adult_rows[mothers.first + dams[i]], ID]
        father = world.pedigree[world.adult_rows[first_sire + fathers[i]], ID] if species.ploidy == 2 else math.nan
        note_birth(world, start + i, mother, father, world.state.time)


@inline
def _conceive(world: World, species: Row, females: Array, dams: Array, males: Array, sires: Array, eggs: Array) -> None:
    """Each egg takes three coins: for its mother's gene, its sire's, and its sex. A clone is its own sire."""
    zygotes, first, alleles = world.zygotes, species.first_zygote, species.alleles
    for start in range(0, len(eggs), 21):
        coins = signed(next_bits(world))
        for i in range(unsigned(start), unsigned(min(start + 21, len(eggs)))):
            egg, sperm = gene_of(females[dams[i]], coins & 1), gene_of(males[sires[i]], (coins >> 1) & 1)
            eggs[i] = zygote(zygotes, first, alleles, egg, sperm, (coins >> 2) & 1)
            coins >>= 3
    for i in range(len(eggs) if species.mutation else 0):
        eggs[i] = mutated(world, species, eggs[i])
