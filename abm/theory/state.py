"""Infinite populations at one time, with all that a formula can see of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.errors import not_finite
from abm.model.expression import Expression, Variable, evaluate
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.theory.genes import allele_frequencies
from abm.theory.smoothing import evaluate_smoothed

Array = NDArray[np.float64]
Known = Mapping[Variable, Array]  # what a generation has yet to reveal at the census: adults, food eaten, size


class Cohort(NamedTuple):
    """What becomes of one species' census in a generation."""

    adults: Array  # by kind
    mean_size: Array | None  # with a last axis of length 1; None without larvae
    newborns: Array  # by genotype


@dataclass(frozen=True)
class State:
    """Each species' densities, by kind along the last axis. Axes before it hold many states at once."""

    scenario: Scenario = field(repr=False)
    time: float
    densities: tuple[Array, ...]
    environment: Array
    settings: tuple[Array, ...]
    strict: bool = True  # otherwise a value that is not finite spoils only its own state, and raises nothing
    smoothing: float = 0.0  # the relative width of the ramps that stand for a formula's jumps

    def with_densities(self, densities: Sequence[ArrayLike]) -> "State":
        """The same conditions, with these densities: by kind, or by genotype and then half female."""
        arrays = (np.asarray(each, float) for each in densities)
        by_kind = (
            each if each.shape[-1] == species.kinds else share_between_sexes(each, species)
            for each, species in zip(arrays, self.scenario.species, strict=True)
        )
        return replace(self, densities=tuple(by_kind))

    @cached_property
    def by_genotype(self) -> tuple[Array, ...]:
        return tuple(map(sum_over_sexes, self.densities, self.scenario.species))

    @cached_property
    def totals(self) -> tuple[Array, ...]:
        """Each species' N, with a last axis of length 1."""
        return tuple(map(total, self.densities))

    @cached_property
    def frequencies(self) -> tuple[Array, ...]:
        """Each species' allele frequencies, which are 0 if it is extinct."""
        pairs = zip(self.by_genotype, self.scenario.species, strict=True)
        return tuple(allele_frequencies(numbers, species.genetics) for numbers, species in pairs)

    def value(self, expression: Expression, known: Known | None = None) -> Array:
        """A formula's value, by kind where kinds differ. It may not be finite."""

        def value_of(variable: Variable) -> ArrayLike:
            match variable.role:
                case "N":
                    return self.totals[variable.population]
                case "n":
                    return self.by_genotype[variable.population][..., variable.index, None]
                case "p":
                    return self.frequencies[variable.population][..., variable.index, None]
                case "t":
                    return self.time
                case "environment":
                    return self.environment[..., variable.index, None]
                case "setting":
                    return self.settings[variable.index]
            return (known or {})[variable]

        if self.smoothing:
            return evaluate_smoothed(expression, value_of, self.smoothing)
        return evaluate(expression, value_of)

    def value_for_all(self, expression: Expression, known: Known | None = None) -> Array:
        """The value of a formula that is the same for every kind, with a last axis of length 1."""
        return np.atleast_1d(self.value(expression, known))[..., :1]

    def checked(self, values: ArrayLike, present: ArrayLike, species: int, key: str) -> Array:
        """The values where somebody is `present` to need them, and 0 elsewhere. Those must be finite."""
        needed = np.where(present, values, 0.0)
        finite = np.isfinite(needed)
        if finite.all():
            return needed
        if self.strict:
            raise not_finite(self.scenario.species[species].name if species >= 0 else None, key, self.time)
        return np.where(finite, needed, np.nan)


def first_state(scenario: Scenario, environment: Array, start: Sequence[ArrayLike] | None = None) -> State:
    """The state at time 0, before any event: the scenario's unrounded start, or these densities."""
    settings = tuple(np.array(setting.initial) for setting in scenario.settings)
    founders = [population.start.density for population in scenario.populations] if start is None else start
    return State(scenario, 0.0, (), environment, settings).with_densities(founders)


def total(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True)


def sum_over_sexes(by_kind: Array, species: Species) -> Array:
    return by_kind if species.sexes == 1 else by_kind[..., 0::2] + by_kind[..., 1::2]


def share_between_sexes(by_genotype: Array, species: Species) -> Array:
    return by_genotype if species.sexes == 1 else np.repeat(by_genotype / 2, 2, axis=-1)
