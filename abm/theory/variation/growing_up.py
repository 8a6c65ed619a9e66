"""One generation of a population whose members of one kind differ.

An individual's traits and its meal stay with it through all the steps. So each step adds a factor to its chance of
getting that far, and every number is the mean of the product so far.
"""

import numpy as np

from abm.model.expression import Expression, Variable
from abm.model.structure import FEMALE
from abm.theory import steps
from abm.theory.genes import ratio
from abm.theory.state import Array, Cohort, Known, Mask, State, total
from abm.theory.variation.formulas import RATION, as_a_chance, at_least_zero, given_its_meal, pupates
from abm.theory.variation.quadrature import Factor
from abm.theory.variation.spread import Parents, Spread
from abm.theory.variation.truncation import chance_of_staying


class VariedNewborns:
    """Ask for their `demand`, then let them `grow_up`, and then `breed`."""

    def __init__(self, state: State, i: int, spread: Spread) -> None:
        self.state, self.i, self.spread = state, i, spread
        self.species, self.cycle = state.species_of(i), steps.cycle_of(state, i)
        self._densities, self._known = state.densities[i], dict[Variable, Array]()
        self._chances = [self.factor("survival", as_a_chance(self.cycle.survival))]

    def factor(self, key: str, formula: Expression, known: Known | None = None) -> Factor:
        if self.cycle.larvae:
            formula = given_its_meal(formula, self.cycle.larvae)
        return Factor(self.state, self.i, key, formula, {**self._known, **(known or {})})

    def summed(self, *factors: Factor, among: Mask | bool = True) -> Array:
        """By kind: the sum of the factors' product, over those who have come this far."""
        present = (self._densities != 0) & among
        return np.where(present, self._densities * self.spread.mean([*self._chances, *factors], present), 0)

    def demand(self) -> Array:
        assert self.cycle.larvae
        return total(self.summed(self.factor("larvae.ability", at_least_zero(self.cycle.larvae.ability))))

    def grow_up(self, ration: steps.Ration | None) -> Array:
        """The adults, by kind."""
        if ration and self.cycle.larvae:
            self._known[RATION] = ratio(ration.food, ration.demand)
            self._chances.append(self.factor("larvae.threshold", pupates(self.cycle.larvae)))
        pupae, self._adult_spread = self._weighted()
        places, rivals = self._rivals(steps.thinned(self.state, self.i, pupae)), self._rivals(pupae)
        if self.cycle.select_by is not None and (places < rivals).any():

            def mean_of(factor: Factor) -> Array:
                return ratio(self._rivals(self.summed(factor)), rivals)

            score = self.factor("select_by", self.cycle.select_by)
            self._chances.append(chance_of_staying(score, ratio(places, rivals), mean_of))
            pupae, self._adult_spread = self._weighted()
        sampled = ratio(places, self._rivals(pupae))
        self._densities, self.adults = self._densities * sampled, pupae * sampled
        return self.adults

    def breed(self, known: Known) -> Cohort:
        structure = self.species.structure
        mothers = self._parents(FEMALE, structure.mothers, "fecundity", self.cycle.fecundity, known)
        sires, siring = mothers, None
        if self.species.genetics.ploidy == 2 and self.species.siring is not None:
            sires = self._parents(structure.sires_sex, structure.sires, "siring", self.species.siring, known)
            siring = ratio(sires.densities, self.adults)
        elif self.species.genetics.ploidy == 2 and structure.separate_sexes:
            sires = Parents(structure.sires_sex, self.adults, self._adult_spread)
        born = steps.offspring(self.state, self.i, self.adults, ratio(mothers.densities, self.adults), siring)
        born = steps.as_many_as_allowed(self.state, self.i, born, known)
        newborns, spread = steps.with_immigrants(self.state, self.i, born), self.spread.offspring(mothers, sires)
        if self.species.immigration is not None:
            spread = spread.with_newcomers(structure.for_each_kind(ratio(newborns - born, newborns)))
        means = tuple(self._mean_of_adults(self.adults * each.mean) for each in self._adult_spread.moments)
        return Cohort(self.adults, self._mean_size(), newborns, means, spread)

    def _weighted(self, *factors: Factor, among: Mask | bool = True) -> tuple[Array, Spread]:
        present = (self._densities != 0) & among
        mean, spread = self.spread.selected([*self._chances, *factors], present)
        return np.where(present, self._densities * mean, 0), spread

    def _parents(self, sex: int, among: Mask, key: str, weight: Expression, known: Known) -> Parents[Spread]:
        return Parents(sex, *self._weighted(self.factor(key, at_least_zero(weight), known), among=among))

    def _rivals(self, by_kind: Array) -> Array:
        return steps.among_rivals(self.cycle, by_kind)

    def _mean_size(self) -> Array | None:
        if self.cycle.larvae is None:
            return None
        return self._mean_of_adults(self.summed(self.factor("larvae.size", self.cycle.larvae.size)))

    def _mean_of_adults(self, sums: Array) -> Array:
        return total(sums) / total(self.adults)
