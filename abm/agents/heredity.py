"""How an individual comes by its heritable traits: its loci, and the value that they and chance give it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.model.heritable import HeritableTrait

if TYPE_CHECKING:
    from abm.agents.world import AgentWorld

Haplotype = int  # one copy of each of a trait's loci: bit i is set if the copy at locus i is a plus


class Inheritance(NamedTuple):
    """What one individual has of one heritable trait, for life."""

    haplotypes: tuple[Haplotype, ...]  # the mother's first; a clone has only hers
    genetic_value: float
    value: float

    def plus_copies_at(self, locus: int) -> int:
        return sum(haplotype >> locus & 1 for haplotype in self.haplotypes)


def inherit(world: "AgentWorld", trait: HeritableTrait, parents: Sequence[Inheritance]) -> Inheritance:
    """A founder or a newcomer has no `parents`, and a clone has one."""
    if parents:
        haplotypes = tuple(_gamete(world, trait, parent) for parent in parents)
    else:
        haplotypes = tuple(_some_loci(world, trait, trait.frequency) for _ in range(trait.ploidy))
    genetic_value = trait.genetic_value(float(sum(haplotype.bit_count() for haplotype in haplotypes)))
    return Inheritance(haplotypes, genetic_value, genetic_value + world.random.gauss(0, trait.environmental_sd))


def _gamete(world: "AgentWorld", trait: HeritableTrait, parent: Inheritance) -> Haplotype:
    """At each locus, one of the parent's copies by a fair coin, which may then flip."""
    heads = world.random.getrandbits(trait.loci)
    passed_on = (parent.haplotypes[0] & heads) | (parent.haplotypes[-1] & ~heads)
    flipped = _some_loci(world, trait, trait.mutation) if trait.mutation else 0
    return passed_on ^ flipped


def _some_loci(world: "AgentWorld", trait: HeritableTrait, chance: float) -> int:
    """A bit for each of the trait's loci, set with this chance."""
    chosen = world.rng.random(trait.loci) < chance
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")
