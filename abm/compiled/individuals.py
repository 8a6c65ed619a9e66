"""An individual as a 32-bit word, and how it comes by its genes and its sex.

The word holds a byte for the gene from its mother, a byte for that from its sire, and then its kind. A clone carries
its one gene twice. No other file knows this layout. Kernels can't call `Structure`, so they read the two tables
that are made from it here.
"""

from itertools import product
from typing import Any

from abm.compiled.random.stream import next_bits, uniform
from abm.compiled.records import KindInfo, PopulationState, Word
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import World
from abm.model.species import UNLIMITED, Generations, Species
from abm.model.structure import FEMALE, MALE, Structure

GENE_BITS = 8
GENE_MASK = (1 << GENE_BITS) - 1
KIND_SHIFT = 2 * GENE_BITS
COINS_PER_ZYGOTE = 3


def kind_table(species: Species) -> list[KindInfo]:
    structure, kinds = species.structure, range(species.structure.kinds)
    genes = [structure.genetics.genes[genotype] for genotype in structure.genotype]
    listed = zip(structure.genotype, structure.life_class, strict=True)
    columns: dict[str, Any] = {
        "genotype": structure.genotype,
        "sex": structure.sex,
        "stage": structure.stage,
        "breeds": structure.breeding,
        "can_bear": structure.mothers,
        "can_sire": structure.sires,
        "sires_by_fertility": structure.sires_by_fertility,
        "feeds": species.feeding,
        "fed": species.fed,
        "rivals": species.cycle.rivals if isinstance(species.cycle, Generations) else [UNLIMITED] * len(kinds),
        "as_male": [structure.kind(genotype, structure.sires_sex, life_class) for genotype, life_class in listed],
        "advanced": structure.advanced,
        "matured": structure.matured,
        "archetype": [_word(own[0], own[-1], kind) for kind, own in enumerate(genes)],
    }
    return [KindInfo(**{name: column[kind] for name, column in columns.items()}) for kind in kinds]


def zygote_table(structure: Structure) -> list[Word]:
    """The newborn that each egg's allele, sperm's allele and side of the coin for sex make, in that order."""
    genotypes = {(genes[0], genes[-1]): genotype for genotype, genes in enumerate(structure.genetics.genes)}
    alleles = range(len(structure.genetics.alleles))
    sexes = (FEMALE, MALE) if structure.separate_sexes else (FEMALE, FEMALE)
    table = []
    for egg, sperm, sex in product(alleles, alleles, sexes):
        genotype = genotypes.get((min(egg, sperm), max(egg, sperm)), 0)  # a clone never has two alleles
        table.append(_word(egg, sperm, structure.kind(genotype, sex)))
    return table


def _word(egg: int, sperm: int, kind: int) -> Word:
    return egg | sperm << GENE_BITS | kind << KIND_SHIFT


@inline
def kind_of(individual: Word) -> int:
    return signed(individual) >> KIND_SHIFT


@inline
def as_kind(individual: Word, kind: int) -> Word:
    """With the same genes."""
    return (signed(individual) & ((1 << KIND_SHIFT) - 1)) | signed(kind) << KIND_SHIFT


@inline
def gene_of(individual: Word, copy: int) -> int:
    return (signed(individual) >> (GENE_BITS * signed(copy))) & GENE_MASK


@inline
def kind_info(world: World, population: PopulationState, kind: int) -> KindInfo:
    return world.kinds[unsigned(population.first_kind + kind)]


@inline
def _place_in_table(alleles: int, egg: int, sperm: int, sex: int) -> int:
    return (egg * alleles + sperm) * 2 + sex


@inline
def zygote_place(mother: Word, sire: Word, alleles: int, coins: int) -> int:
    """A place in `zygote_table`. The lowest three bits of `coins` pick the mother's gene, the sire's, and the sex."""
    egg, sperm = gene_of(mother, coins & 1), gene_of(sire, (coins >> 1) & 1)
    return _place_in_table(alleles, egg, sperm, (coins >> 2) & 1)


@inline
def zygote_at(world: World, population: PopulationState, place: int) -> Word:
    return world.zygotes[unsigned(population.first_zygote + place)]


@inline
def newcomer(world: World, population: PopulationState, kind: int, coins: int) -> Word:
    """An individual of this kind, or its male twin if the lowest bit of `coins` is set."""
    return kind_info(world, population, kind_info(world, population, kind).as_male if coins & 1 else kind).archetype


@kernel
def mutated(world: World, population: PopulationState, individual: Word) -> Word:
    egg = _passed_on(world, population, gene_of(individual, 0))
    sperm = _passed_on(world, population, gene_of(individual, 1)) if population.ploidy == 2 else egg
    sex = kind_info(world, population, kind_of(individual)).sex
    return zygote_at(world, population, _place_in_table(population.alleles, egg, sperm, sex))


@inline
def _passed_on(world: World, population: PopulationState, allele: int) -> int:
    if uniform(world) >= population.mutation:
        return allele
    other = below(next_bits(world), population.alleles - 1)
    return other + 1 if other >= allele else other
