"""The steps of a life cycle in an infinite population. `limit` chains them, and `noise` adds chance to each.

A step takes a state and `i`, the index of a population. Densities are by kind along the last axis, and any axes before
it hold many states at once. Each formula's value goes through `State.checked`, with its key in the scenario file.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abm.model.expression import Expression, Variable
from abm.model.species import Generations, Larvae
from abm.model.structure import FEMALE
from abm.theory.feeding import Feeding
from abm.theory.genes import allele_frequencies, mutate, ratio, unite
from abm.theory.state import Array, Known, State, total


def cycle_of(state: State, i: int) -> Generations:
    cycle = state.species_of(i).cycle
    assert isinstance(cycle, Generations)
    return cycle


def survivors(state: State, i: int) -> Array:
    density = state.densities[i]
    survival = state.checked(state.value(cycle_of(state, i).survival), density != 0, i, "survival")
    return density * np.minimum(np.maximum(survival, 0), 1)


class Ration(NamedTuple):
    """Of one pool. Each has a last axis of length 1."""

    food: Array
    demand: Array  # the sum of its larvae's abilities


def larval_feeding(state: State, hatched: list[Array]) -> dict[int, Feeding]:
    """How the larvae feed, for each population that has them."""
    demands = {i: demand(state, i, each) for i, each in enumerate(hatched) if state.species_of(i).larvae}
    return {i: feeding(state, i, hatched[i], ration) for i, ration in rations(state, demands).items()}


def demand(state: State, i: int, hatched: Array) -> Array:
    return total(np.maximum(_larval_trait(state, i, hatched, "ability"), 0) * hatched)


def rations(state: State, demands: Mapping[int, Array]) -> dict[int, Ration]:
    """For each population that has larvae. All that share a pool divide it by their abilities."""
    pools = {i: larvae.pool for i in demands if (larvae := state.species_of(i).larvae)}
    found = {}
    for i, pool in pools.items():
        amount = state.value_for_all(state.scenario.pools[pool].amount)
        food = np.maximum(state.checked(amount, demands[i] != 0, i, "larvae.food"), 0)
        found[i] = Ration(food, np.asarray(sum(demands[j] for j, other in pools.items() if other == pool)))
    return found


def feeding(state: State, i: int, hatched: Array, ration: Ration) -> Feeding:
    ability, threshold, cv = (_larval_trait(state, i, hatched, key) for key in ("ability", "threshold", "cv"))
    share = ration.food * ratio(np.maximum(ability, 0), ration.demand)
    return Feeding(*np.broadcast_arrays(share, threshold, cv))


def _larval_trait(state: State, i: int, hatched: Array, key: str) -> Array:
    return state.checked(state.value(getattr(state.species_of(i).larvae, key)), hatched != 0, i, f"larvae.{key}")


def thinned(state: State, i: int, adults: Array) -> Array:
    """What `max_adults` leaves, whether it is one cap for all or one for each sex."""
    cycle = cycle_of(state, i)
    if cycle.max_adults is not None:
        return capped(state, i, adults, cycle.max_adults, "max_adults")
    for sex, cap in enumerate(cycle.max_by_sex):
        if cap is not None:
            chosen = state.species_of(i).structure.sex == sex
            adults = np.where(chosen, capped(state, i, adults * chosen, cap, "max_adults"), adults)
    return adults


def capped(state: State, i: int, density: Array, cap: Expression, key: str) -> Array:
    """What a random sample of at most `cap` leaves."""
    crowd = total(density)
    most = np.maximum(state.checked(state.value_for_all(cap), crowd != 0, i, key), 0)
    return density * ratio(np.minimum(most, crowd), crowd)


def parental_weight(state: State, formula: Expression, known: Known | None = None) -> Array:
    """A fecundity or a weight as a sire, held at 0 or above."""
    values = state.value(formula, known)
    return np.maximum(values + 0 * values, 0)  # 0 * -inf is NaN, which `checked` reports; -inf alone would pass for 0


def given_food(
    state: State, i: int, larvae: Larvae, weights: list[Expression], known: Known, eaten: Array
) -> list[Array]:
    """The size, and then the weights as a parent, of an adult that ate this much."""
    own = {**known, Variable("eaten", i): eaten}
    own[Variable("size", i)] = size = state.value(larvae.size, own)
    return [size, *(parental_weight(state, weight, own) for weight in weights)]


def offspring(state: State, i: int, parents: Array, fecundity: Array, siring: Array | None) -> Array:
    """The young, by genotype. With no `siring`, males count equally, and hermaphrodites by their fecundity."""
    species = state.species_of(i)
    structure, genetics = species.structure, species.genetics
    brood = structure.of_sex(parents * fecundity, FEMALE)
    eggs = sperm = mutate(allele_frequencies(brood, genetics), species.mutation)
    if genetics.ploidy == 2 and (siring is not None or structure.separate_sexes):
        weights = state.checked(1.0 if siring is None else siring, (parents != 0) & structure.sires, i, "siring")
        sires = structure.of_sex(parents * weights, structure.sires_sex)
        sperm = mutate(allele_frequencies(sires, genetics), species.mutation)
    return total(brood) * unite(eggs, sperm, genetics)


def as_many_as_allowed(state: State, i: int, born: Array, known: Known) -> Array:
    """The young, once `newborns` has fixed their number."""
    if (formula := cycle_of(state, i).newborns) is None:
        return born
    newborns = state.checked(state.value_for_all(formula, known), total(born) != 0, i, "newborns")
    return ratio(born, total(born)) * np.maximum(newborns, 0)


def with_immigrants(state: State, i: int, born: Array) -> Array:
    """The young and the immigrants together, by genotype."""
    species = state.species_of(i)
    if species.immigration is None:
        return born
    arrivals = state.checked(state.value_by_genotype(species.immigration, i), True, i, "immigration")
    return born + np.maximum(arrivals, 0)
