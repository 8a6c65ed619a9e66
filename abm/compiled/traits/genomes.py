"""The loci of heritable traits, a bit for each copy, and the values that they give.

A genome is a row of `World.genomes`. For each trait it holds the words from the mother, and then in a diploid those
from the sire. A set bit is a plus, and the bits past the last locus stay 0. No other file knows this layout.
"""

import math

from abm.compiled.random.samplers import biased_coins, normal
from abm.compiled.random.stream import BATCH, Bits, batch_of_bits, uniform
from abm.compiled.records import PopulationState, Trait
from abm.compiled.runtime.fields import Floats, UInt32s, UInt64s2D
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import bits_set
from abm.compiled.world import World, quantitative
from abm.model.heritable import LOCI_IN_A_WORD

FROM_MOTHER, FROM_SIRE = range(2)
FEW_WORDS = 8

Parents = tuple[UInt64s2D, UInt32s]  # some genomes, and for each offspring the row among them of its parent's


@inline
def trait_of(world: World, population: PopulationState, index: int) -> Trait:
    return world.traits[unsigned(population.first_trait + index)]


@inline
def genetic_value(genomes: UInt64s2D, trait: Trait, place: int) -> float:
    plus, word, end = 0, unsigned(trait.first_word), unsigned(trait.first_word + trait.ploidy * trait.words)
    while word < end:
        plus, word = plus + bits_set(genomes[unsigned(place), word]), word + unsigned(1)
    return trait.founders_mean + (plus - trait.expected_plus) * trait.effect


@quantitative
def draw_genomes(world: World, population: PopulationState, first: int, count: int) -> None:
    """Give founders or newcomers, at these places, their loci and values."""
    for index in range(population.traits):
        trait = trait_of(world, population, index)
        for place in range(first, first + count):
            for word in range(trait.ploidy * trait.words):
                loci = min(LOCI_IN_A_WORD, trait.loci - word % trait.words * LOCI_IN_A_WORD)
                world.genomes[place, trait.first_word + word] = biased_coins(world, loci, trait.frequency)
        for start in range(first, first + count, BATCH):
            _develop(world, trait, start, min(BATCH, first + count - start))


@quantitative
def inherit(world: World, population: PopulationState, mothers: Parents, sires: Parents, first: int) -> None:
    """Give at most a batch of offspring, at the places from `first`, their loci and values."""
    count = len(mothers[1])
    for index in range(population.traits):
        trait = trait_of(world, population, index)
        if trait.ploidy == 1:
            _clone(world, trait, mothers, first)
        else:
            _segregate(world, trait, mothers, FROM_MOTHER, first)
            _segregate(world, trait, sires, FROM_SIRE, first)
        if trait.mutation > 0:
            _mutate(world, trait, first, count)
        _develop(world, trait, first, count)


@inline
def _clone(world: World, trait: Trait, mothers: Parents, first: int) -> None:
    (theirs, rows), genomes = mothers, world.genomes
    for i in range(len(rows)):
        for word in range(unsigned(trait.first_word), unsigned(trait.first_word + trait.words)):
            genomes[unsigned(first + i), word] = theirs[rows[i], word]


@kernel
def _segregate(world: World, trait: Trait, parents: Parents, side: int, first: int) -> None:
    """Each parent makes a gamete: a random bit picks its copy at each locus."""
    (theirs, rows), genomes, words = parents, world.genomes, unsigned(trait.words)
    source, target = unsigned(trait.first_word), unsigned(trait.first_word + side * trait.words)
    at_once = BATCH // trait.words
    for start in range(0, len(rows), at_once):
        some = rows[start : start + at_once]
        coins = batch_of_bits(world, len(some) * trait.words)
        if trait.words <= FEW_WORDS:  # the longer loop goes inside
            for word in range(words):
                for i in range(unsigned(len(some))):
                    one, other = theirs[some[i], source + word], theirs[some[i], source + words + word]
                    genomes[unsigned(first + start) + i, target + word] = _mixed(one, other, coins[i * words + word])
        else:
            for i in range(unsigned(len(some))):
                parent, offspring = theirs[some[i]], genomes[unsigned(first + start) + i]
                for word in range(words):
                    one, other = parent[source + word], parent[source + words + word]
                    offspring[target + word] = _mixed(one, other, coins[i * words + word])


@inline
def _mixed(one: Bits, other: Bits, coins: Bits) -> Bits:
    return one ^ ((one ^ other) & coins)


@kernel
def _mutate(world: World, trait: Trait, first: int, count: int) -> None:
    """Line up all the offspring's copies, and jump from one flip to the next: the gaps are geometric."""
    copies, per_copy, passed = trait.ploidy * trait.loci, math.log1p(-trait.mutation), 0
    while True:
        gap = math.log1p(-uniform(world)) / per_copy
        if gap >= count * copies - passed:
            return
        flipped = passed + int(gap)
        offspring, side, locus = flipped // copies, flipped % copies // trait.loci, flipped % trait.loci
        word = trait.first_word + side * trait.words + locus // LOCI_IN_A_WORD
        world.genomes[first + offspring, word] ^= unsigned(1) << unsigned(locus % LOCI_IN_A_WORD)
        passed = flipped + 1


@kernel
def _develop(world: World, trait: Trait, first: int, count: int) -> None:
    """Add an environmental deviation to the genetic value of each of at most a batch."""
    values, genomes, bits = world.values[trait.row][first:], world.genomes, batch_of_bits(world, count)
    for i in range(count):
        values[i] = genetic_value(genomes, trait, first + i) + trait.environmental_sd * normal(world, bits[i])


@inline
def copy_genome(population: PopulationState, source: UInt64s2D, row: int, target: UInt64s2D, to: int) -> None:
    word = unsigned(0)
    while word < unsigned(population.genome_words):
        target[unsigned(to), word] = source[unsigned(row), word]
        word += unsigned(1)


@quantitative
def move_traits(world: World, population: PopulationState, place: int, to: int) -> None:
    """An individual's loci and values, a meal's too, follow it to another place."""
    copy_genome(population, world.genomes, place, world.genomes, to)
    for row in range(population.values):
        world.values[row, to] = world.values[row, place]


@inline
def add_plus_copies(world: World, trait: Trait, place: int, by_locus: Floats) -> None:
    """At the trait's first loci, which must lie in one word."""
    for side in range(trait.ploidy):
        word = signed(world.genomes[place, trait.first_word + side * trait.words])
        for locus in range(len(by_locus)):
            by_locus[locus] += (word >> locus) & 1
