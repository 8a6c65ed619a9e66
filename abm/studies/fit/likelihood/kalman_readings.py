"""Where the Kalman filter finds each observable: as a sum of its values, a ratio of two sums, or a reading."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.model.expression import Expression, Operation, Variable, uses
from abm.model.scenario import Scenario, life_cycle_formulas
from abm.studies.fit.likelihood.method import OF_THE_ADULTS
from abm.studies.fit.likelihood.origins import kinds_counted
from abm.tables.observations import Observable
from abm.tables.quantities import Meaning
from abm.tables.records import Floats
from abm.theory import moments, steps
from abm.theory.genes import ratio
from abm.theory.noise.generation import NoisyGeneration, live_and_breed
from abm.theory.noise.shocks import Shocks
from abm.theory.noise.transition import SpreadState, Stepper
from abm.theory.state import total

READ_AT_A_CENSUS = (Meaning.MEAN, Meaning.SD, Meaning.ENVIRONMENT)
JUMPS = {"less", "at_most", "equal", "and", "or", "not", "floor", "modulo"}


class Sums(NamedTuple):
    """Weights for a belief's values and readings."""

    of_it: Floats
    among: Floats | None  # for a frequency, those that give all the copies


class Readings:
    """A generation's readings, and a census's, follow a belief's values in the order of the observables."""

    def __init__(self, stepper: Stepper, observables: Sequence[Observable]) -> None:
        self._stepper, self._observables, scenario = stepper, observables, stepper.scenario
        self._index = {species.name: i for i, species in enumerate(scenario.species)}
        self._rough = not any(map(_may_jump, life_cycle_formulas(scenario)))
        meanings = [each.quantity.meaning for each in observables]
        self.of_adults = [k for k, each in enumerate(meanings) if each in OF_THE_ADULTS]
        self.of_a_census = [k for k, each in enumerate(meanings) if each not in OF_THE_ADULTS]
        self.read_at_a_census = [k for k, each in enumerate(meanings) if each in READ_AT_A_CENSUS]
        self.sums = [self._sums(k) for k in range(len(observables))]

    def generation(self, state: SpreadState, shocks: Shocks) -> tuple[SpreadState, list[Floats]]:
        lived = live_and_breed(state, shocks, finite=True, rough=self._rough)
        readings = [self._of_adults(self._observables[k], state, lived, shocks) for k in self.of_adults]
        return state.with_densities(lived.densities), readings  # type: ignore[return-value]

    def census(self, state: SpreadState, shocks: Shocks) -> tuple[SpreadState, list[Floats]]:
        return state, [self._of_a_census(self._observables[k], state) for k in self.read_at_a_census]

    def _sums(self, column: int) -> Sums:
        stepper, observable = self._stepper, self._observables[column]
        read = self.of_adults if column in self.of_adults else self.read_at_a_census
        weights = np.zeros((2, stepper.width + len(read)))
        if column in read:
            weights[0, stepper.width + read.index(column)] = 1
            return Sums(weights[0], None)
        i = self._index[observable.quantity.species]
        structure = stepper.scenario.populations[i].structure
        copies = structure.for_each_kind(structure.genetics.copies.sum(axis=1))
        for own, by_kind in zip(weights, (kinds_counted(structure, observable.quantity), copies), strict=True):
            own[stepper.populations[i]] = np.outer(_here(stepper.scenario, observable), by_kind).ravel()
        return Sums(weights[0], None if observable.quantity.scales else weights[1])

    def _of_adults(self, observable: Observable, state: SpreadState, lived: NoisyGeneration, shocks: Shocks) -> Floats:
        i = self._index[observable.quantity.species]
        adults, species = lived.adults[i], state.species_of(i)
        if observable.quantity.scales:
            counted = adults * kinds_counted(species.structure, observable.quantity)
            return _summed(state, observable, counted) * state.scenario.scale
        assert species.larvae
        larvae, known = species.larvae, {Variable("adults", j): total(each) for j, each in enumerate(lived.adults)}

        def size_and_square(eaten: Floats) -> list[Floats]:
            size = steps.given_food(state, i, larvae, [], known, eaten)[0]
            return [size, size**2]

        size, square = np.where(adults > 0, lived.feedings[i].means(size_and_square), 0)
        sizes = adults * size + shocks.independent(adults * np.maximum(square - size**2, 0))
        return ratio(_summed(state, observable, sizes), _summed(state, observable, adults))

    def _of_a_census(self, observable: Observable, state: SpreadState) -> Floats:
        quantity, i = observable.quantity, self._index[observable.quantity.species]
        numbers = state.totals[i]
        if quantity.meaning is Meaning.ENVIRONMENT:
            place = list(state.scenario.environment).index(quantity.subject)
            values = state.environment[..., place, None] + np.zeros_like(numbers)
            return _summed(state, observable, values) / _here(state.scenario, observable).sum()
        place = 2 * list(state.species_of(i).observe).index(quantity.subject)
        mean, sd = np.split(np.nan_to_num(moments.observed(state, i)[..., place : place + 2]), 2, axis=-1)
        number, first, second = (_summed(state, observable, numbers * each) for each in (1, mean, mean**2 + sd**2))
        mean = ratio(first, number)
        return mean if quantity.meaning is Meaning.MEAN else np.sqrt(np.maximum(ratio(second, number) - mean**2, 0))


def _here(scenario: Scenario, observable: Observable) -> Floats:
    return np.ones(scenario.deme_count) if observable.deme is None else np.eye(scenario.deme_count)[observable.deme]


def _summed(state: SpreadState, observable: Observable, by_kind: Floats) -> Floats:
    """Over the kinds, and the demes that it is of."""
    sums = by_kind.sum(axis=-1)
    return np.asarray(sums @ _here(state.scenario, observable) if state.scenario.demes else sums)


def _may_jump(formula: Expression) -> bool:
    """As a larva eats more."""
    if not isinstance(formula, Operation) or not uses(formula, "eaten", "size"):
        return False
    tests_it = formula.name == "where" and uses(formula.operands[0], "eaten", "size")
    return tests_it or formula.name in JUMPS or any(map(_may_jump, formula.operands))
