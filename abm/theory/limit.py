"""The exact large-population limit of any life cycle: every random number becomes its mean."""

from functools import partial

import numpy as np

from abm.model.expression import Variable
from abm.model.species import Rates
from abm.theory import steps
from abm.theory.feeding import Feeding
from abm.theory.genes import ratio
from abm.theory.state import Array, Cohort, Known, State, total


def generation(state: State) -> list[Cohort]:
    """Discrete time: survive, feed, be thinned, breed. Every population is adult before any breeds."""
    populations = range(len(state.densities))
    hatched = [steps.survivors(state, i) for i in populations]
    feedings = steps.larval_feeding(state, hatched)
    pupae = [hatched[i] * feedings[i].viability if i in feedings else hatched[i] for i in populations]
    adults = [steps.thinned(state, i, pupae[i]) for i in populations]
    known = {Variable("adults", i): total(adults[i]) for i in populations}
    return [_breed(state, i, adults[i], feedings.get(i), known) for i in populations]


def _breed(state: State, i: int, adults: Array, feeding: Feeding | None, known: Known) -> Cohort:
    """`fecundity_cv` and `siring_cv` play no part, since their gamma draws have a mean of 1."""
    species, cycle = state.species_of(i), steps.cycle_of(state, i)
    weights = [cycle.fecundity] if species.siring is None else [cycle.fecundity, species.siring]
    mean_size = None
    if cycle.larvae and feeding:
        size, *means = feeding.means(partial(steps.given_food, state, i, cycle.larvae, weights, known))
        mean_size = total(adults * state.checked(size, adults != 0, i, "larvae.size")) / total(adults)
    else:
        means = [steps.parental_weight(state, weight, known) for weight in weights]
    fecundity = state.checked(means[0], (adults != 0) & species.structure.mothers, i, "fecundity")
    siring = None if species.siring is None else means[1]
    born = steps.offspring(state, i, adults, fecundity, siring)
    if cycle.newborns is not None:
        laid = total(born)
        newborns = state.checked(state.value_for_all(cycle.newborns, known), laid != 0, i, "newborns")
        born = ratio(born, laid) * np.maximum(newborns, 0)
    return Cohort(adults, mean_size, steps.with_immigrants(state, i, born))


def rates(state: State, i: int) -> Array:
    """Continuous time: the rate of change in the density of each kind."""
    species, density = state.species_of(i), state.densities[i]
    birth, death = vital_rates(state, i)
    siring = None if species.siring is None else steps.parental_weight(state, species.siring)
    gained = steps.with_immigrants(state, i, steps.offspring(state, i, density, birth, siring))
    return species.structure.share_between_sexes(gained) - death * density


def vital_rates(state: State, i: int) -> tuple[Array, Array]:
    """Continuous time: each kind's rates of birth and death, with a negative one turned into its opposite."""
    species, present = state.species_of(i), state.densities[i] != 0
    assert isinstance(species.cycle, Rates)
    mothers = species.structure.mothers
    birth = state.checked(state.value(species.cycle.birth), present & mothers, i, "birth")
    death = state.checked(state.value(species.cycle.death), present, i, "death")
    return (np.maximum(birth, 0) - np.minimum(death, 0)) * mothers, np.maximum(death, 0) - np.minimum(birth, 0)
