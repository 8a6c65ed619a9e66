"""The stages of a life cycle in an infinite population. The limit chains them, and `noise` adds luck to each."""

import numpy as np

from abm.model.expression import Expression, Variable
from abm.model.species import Generations, Larvae, Species
from abm.theory.feeding import Feeding
from abm.theory.genes import allele_frequencies, mutate, ratio, unite
from abm.theory.state import Array, Known, State, total

FEMALE, MALE = np.array([True, False]), np.array([False, True])


def cycle_of(state: State, i: int) -> Generations:
    cycle = state.scenario.species[i].cycle
    assert isinstance(cycle, Generations)
    return cycle


def survivors(state: State, i: int) -> Array:
    density = state.densities[i]
    survival = state.checked(state.value(cycle_of(state, i).survival), density != 0, i, "survival")
    return density * np.minimum(np.maximum(survival, 0), 1)


def feeding_by_species(state: State, hatched: list[Array]) -> dict[int, Feeding]:
    """The larvae of each species that has them. All that share a pool are in one sum of abilities."""
    larvae = {i: species.larvae for i, species in enumerate(state.scenario.species) if species.larvae}

    def trait(i: int, key: str) -> Array:
        return state.checked(state.value(getattr(larvae[i], key)), hatched[i] != 0, i, f"larvae.{key}")

    abilities = {i: np.maximum(trait(i, "ability"), 0) for i in larvae}
    feedings = {}
    for i, own in larvae.items():
        demand = sum(total(abilities[j] * hatched[j]) for j, other in larvae.items() if other.pool == own.pool)
        amount = state.value_for_all(state.scenario.pools[own.pool].amount)
        food = np.maximum(state.checked(amount, total(hatched[i]) != 0, i, "larvae.food"), 0)
        share = food * ratio(abilities[i], np.asarray(demand))
        feedings[i] = Feeding(*np.broadcast_arrays(share, trait(i, "threshold"), trait(i, "cv")))
    return feedings


def thinned(state: State, i: int, adults: Array) -> Array:
    cycle = cycle_of(state, i)
    if cycle.max_adults is not None:
        return capped(state, i, adults, cycle.max_adults, "max_adults")
    for sex, cap in zip((FEMALE, MALE), cycle.max_by_sex, strict=True):
        if cap is not None:
            chosen = np.resize(sex, adults.shape[-1])
            adults = np.where(chosen, capped(state, i, adults * chosen, cap, "max_adults"), adults)
    return adults


def capped(state: State, i: int, density: Array, cap: Expression, key: str) -> Array:
    """What a random sample of at most `cap` leaves."""
    crowd = total(density)
    most = np.maximum(state.checked(state.value_for_all(cap), crowd != 0, i, key), 0)
    return density * ratio(np.minimum(most, crowd), crowd)


def given_food(
    state: State, i: int, larvae: Larvae, weights: list[Expression], known: Known, eaten: Array
) -> list[Array]:
    """The size, and then the weights as a parent, of an adult that ate this much."""
    own = {**known, Variable("eaten", i): eaten}
    own[Variable("size", i)] = size = state.value(larvae.size, own)
    return [size, *(parental_weight(state, weight, own) for weight in weights)]


def offspring(state: State, i: int, parents: Array, fecundity: Array, siring: Array | None) -> Array:
    """The young of each genotype. `fecundity` is 0 for males; `siring` is None for the default weights."""
    species = state.scenario.species[i]
    genetics, sexes = species.genetics, species.sexes
    brood = (parents * fecundity)[..., ::sexes]
    eggs = sperm = mutate(allele_frequencies(brood, genetics), species.mutation)
    if genetics.ploidy == 2 and (siring is not None or sexes == 2):
        sires = np.resize(MALE, species.kinds) if sexes == 2 else True
        weights = state.checked(1.0 if siring is None else siring, (parents != 0) & sires, i, "siring")
        sperm = mutate(allele_frequencies((parents * weights)[..., sexes - 1 :: sexes], genetics), species.mutation)
    return total(brood) * unite(eggs, sperm, genetics)


def with_immigrants(state: State, i: int, born: Array) -> Array:
    species = state.scenario.species[i]
    if species.immigration is None:
        return born
    arrivals = np.atleast_1d(state.checked(state.value(species.immigration), True, i, "immigration"))
    return born + np.maximum(arrivals[..., :: species.sexes], 0)


def mother_kinds(species: Species) -> np.ndarray | bool:
    return True if species.sexes == 1 else np.resize(FEMALE, species.kinds)


def parental_weight(state: State, formula: Expression, known: Known | None = None) -> Array:
    """A fecundity or a weight as a sire, held at 0 or above. Minus infinity becomes NaN, or that would hide it."""
    values = state.value(formula, known)
    return np.maximum(values + 0 * values, 0)
