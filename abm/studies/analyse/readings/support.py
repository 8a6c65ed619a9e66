"""What the readings share: traits as numbers, and states in words."""

from typing import Any

import numpy as np

from abm.model.expression import uses
from abm.model.species import Species
from abm.report.words import beside_one, number
from abm.theory.state import Array, State

MOST_TOLD = 4  # equilibria that get sentences; the tables have them all


class DoesNotApply(Exception):
    """The scenario breaks an assumption of the paper. The message says which, as a clause."""


def fixed_traits(state: State, i: int, *names: str) -> list[Array]:
    """Each trait by kind. The papers treat them as parameters, so none may follow the population."""
    species = state.scenario.species[i]
    if not species.as_published:
        change = "has mutation" if species.mutation else "changes the life cycle of the preset"
        raise DoesNotApply(f"{species.name} {change}")
    values = []
    for name in names:
        if uses(species.traits[name], "N", "n", "p", "adults", "size", "eaten"):
            raise DoesNotApply(f"trait {name} of {species.name} depends on the population")
        values.append(np.broadcast_to(state.value(species.traits[name]), species.kinds))
        if not np.isfinite(values[-1]).all():
            raise DoesNotApply(f"trait {name} of {species.name} is not finite")
    return values


def has_two_alleles(species: Species) -> bool:
    """Whether its genotypes are two homozygotes and their heterozygote, in the order AA, Aa, aa."""
    return species.genetics.ploidy == 2 and len(species.genetics.alleles) == 2


def homozygotes(species: Species) -> list[int]:
    """The genotype of each allele on its own; for clones, the clone."""
    return [g for g, genes in enumerate(species.genetics.genes) if len(set(genes)) == 1]


def size(state: State, i: int) -> float:
    return float(state.totals[i].item())


def frequency(state: State, i: int) -> float:
    """That of the species' first allele."""
    return float(state.frequencies[i][0])


def polymorphic(state: State, i: int) -> bool:
    return bool(np.count_nonzero(state.frequencies[i]) > 1)


def all_present(state: State) -> bool:
    return all(total.item() > 0 for total in state.totals)


def coordinates(state: State) -> dict[str, dict[str, Any]]:
    """A state as the JSON names it."""
    named = {}
    for i, species in enumerate(state.scenario.species):
        alleles = zip(species.genetics.alleles, state.frequencies[i].tolist(), strict=True)
        named[species.name] = {"N": size(state, i), **{f"p_{allele}": p for allele, p in alleles}}
    return named


def in_words(state: State) -> str:
    return "; ".join(_species_in_words(state, i) for i in range(len(state.densities)))


def _species_in_words(state: State, i: int) -> str:
    species = state.scenario.species[i]
    if not size(state, i):
        return f"no {species.name}"
    alleles = zip(species.genetics.alleles[:-1][:3], state.frequencies[i], strict=False)
    frequencies = (f"p_{allele} = {beside_one(p, 3)}" for allele, p in alleles)
    return ", ".join([f"{species.name} N = {number(size(state, i))}", *frequencies])
