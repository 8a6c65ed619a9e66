"""The large-population limit of any life cycle: every random number becomes its mean.

It is exact, unless the state holds its heritable traits in Lande's approximation.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abm.model.expression import Variable
from abm.model.species import Rates
from abm.theory import steps
from abm.theory.feeding import Feeding
from abm.theory.state import Array, Cohort, Known, State, total
from abm.theory.variation import rates as varied_rates
from abm.theory.variation.growing_up import VariedNewborns


def generation(state: State) -> list[Cohort]:
    """Discrete time: survive, feed, be thinned, breed. Every population is adult before any breeds."""
    everyone = [
        VariedNewborns(state, i, state.spreads[i]) if i in state.spreads else Newborns(state, i)
        for i in range(len(state.densities))
    ]
    known = grow_up(state, everyone)
    return [each.breed(known) for each in everyone]


def grow_up(state: State, everyone: "Sequence[Newborns | VariedNewborns]") -> Known:
    """Take each population's newborns to adulthood, and give their `adults`."""
    rations = steps.rations(state, {i: each.demand() for i, each in enumerate(everyone) if state.species_of(i).larvae})
    return {Variable("adults", i): total(each.grow_up(rations.get(i))) for i, each in enumerate(everyone)}


class Newborns:
    """A population whose members of one kind differ in nothing but their meals."""

    def __init__(self, state: State, i: int) -> None:
        self.state, self.i, self.hatched = state, i, steps.survivors(state, i)
        self.feeding: Feeding | None = None

    def demand(self) -> Array:
        return steps.demand(self.state, self.i, self.hatched)

    def grow_up(self, ration: steps.Ration | None) -> Array:
        """The adults, by kind."""
        pupae = self.hatched
        if ration:
            self.feeding = steps.feeding(self.state, self.i, self.hatched, ration)
            pupae = pupae * self.feeding.viability
        self.living = steps.thinned(self.state, self.i, pupae)
        self.adults = self.living * self.state.species_of(self.i).structure.breeding
        return self.adults

    def breed(self, known: Known) -> Cohort:
        """`fecundity_cv` and `siring_cv` play no part, since their gamma draws have a mean of 1."""
        state, i, adults = self.state, self.i, self.adults
        species, cycle = state.species_of(i), steps.cycle_of(state, i)
        weights = [cycle.fecundity] if species.siring is None else [cycle.fecundity, species.siring]
        mean_size = None
        if cycle.larvae and self.feeding:
            size, *means = self.feeding.means(partial(steps.given_food, state, i, cycle.larvae, weights, known))
            mean_size = total(adults * state.checked(size, adults != 0, i, "larvae.size")) / total(adults)
        else:
            means = [steps.parental_weight(state, weight, known) for weight in weights]
        fecundity = state.checked(means[0], (adults != 0) & species.structure.mothers, i, "fecundity")
        born = steps.offspring(state, i, adults, fecundity, None if species.siring is None else means[1])
        born = steps.as_many_as_allowed(state, i, born, known)
        older = steps.moved_on(state, i, self.living, known) if species.structure.staged else None
        return Cohort(adults, mean_size, steps.with_immigrants(state, i, born), older=older)


def changes(state: State, i: int) -> Array:
    """Continuous time: the rates of change in a population's `State.amounts`."""
    if i in state.spreads:
        return varied_rates.changes(state, i)
    species, density = state.species_of(i), state.densities[i]
    birth, death = vital_rates(state, i)
    siring = None if species.siring is None else steps.parental_weight(state, species.siring)
    gained = steps.with_immigrants(state, i, steps.offspring(state, i, density, birth, siring))
    change = species.structure.share_between_sexes(gained) - death * density
    if not species.structure.staged:
        return change
    advancing, maturing = (density * rate for rate in moves(state, i))
    return change - advancing - maturing + species.structure.moved_on(advancing, maturing)


def moves(state: State, i: int) -> tuple[Array, Array]:
    """Continuous time: the rates at which each kind goes to the next class, and to the next stage."""
    if not state.species_of(i).structure.staged:
        return np.zeros(1), np.zeros(1)
    if i in state.spreads:
        advancing, maturing = varied_rates.moves(state, i)
        return advancing.per_head, maturing.per_head
    cycle = state.species_of(i).cycle
    advance = np.maximum(state.checked(state.value(cycle.advance), state.densities[i] != 0, i, "advance"), 0)
    mature = steps.chance(state, i, cycle.mature, advance != 0, "mature")
    return advance * (1 - mature), advance * mature


def rates(state: State, i: int) -> Array:
    """Continuous time: the rate of change in the density of each kind."""
    return changes(state, i)[..., : state.species_of(i).structure.kinds]


def vital_rates(state: State, i: int) -> tuple[Array, Array]:
    """Continuous time: each kind's rates of birth and death, with a negative one turned into its opposite."""
    if i in state.spreads:
        births, deaths = varied_rates.vital_rates(state, i)
        return births.per_head, deaths.per_head
    species, present = state.species_of(i), state.densities[i] != 0
    assert isinstance(species.cycle, Rates)
    mothers = species.structure.mothers
    birth = state.checked(state.value(species.cycle.birth), present & mothers, i, "birth")
    death = state.checked(state.value(species.cycle.death), present, i, "death")
    return (np.maximum(birth, 0) - np.minimum(death, 0)) * mothers, np.maximum(death, 0) - np.minimum(birth, 0)
