"""A scenario's state as one flat vector, with no more coordinates than its dynamics need.

A coordinate is the density of a *unit*: an allele where genotypes keep to Hardy-Weinberg proportions (which
has the eigenvalues of N and p), else a genotype among newborns, else a kind. What is absent is exactly 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from abm.errors import InputError
from abm.model.environment import environment_path
from abm.model.expression import Expression, evaluate, variables
from abm.model.scenario import Scenario
from abm.model.schedule import environment_times
from abm.model.species import Rates, Species
from abm.theory.dynamics import Dynamics
from abm.theory.events import apply_events
from abm.theory.feeding import NODES, PANELS
from abm.theory.genes import hardy_weinberg, ratio
from abm.theory.state import Array, State, end_to_end, total

Eigenvalues = NDArray[np.complex128]

MOST_UNITS = 300
PROBES = 12  # random states at each level of crowding
CROWDING = (1e-6, 1e-2, 1, 1e2)  # those levels, as multiples of the start
IDLE = 1e-4  # a sparse population whose pace is below this share of the start's says nothing of time scales
NEUTRAL = 1e-8  # a change per head this much slower than a population's own pace counts as none
ROUNDING = 1e-13  # the error in a change per head, as a share of that pace


@dataclass(frozen=True)
class Units:
    """One population's coordinates."""

    species: Species
    paired: bool  # in Hardy-Weinberg proportions
    typical: float  # a density to search around
    pace: float = 1.0  # a typical rate of change per head

    @property
    def alleles(self) -> int:
        return len(self.species.genetics.alleles)

    @property
    def clonal(self) -> bool:
        return self.species.genetics.ploidy == 1

    @cached_property
    def _by_sex(self) -> bool:
        return isinstance(self.species.cycle, Rates) and not self.paired

    @cached_property
    def copies(self) -> Array:
        """The share of each allele (columns) in each unit (rows)."""
        if self.paired:
            return np.eye(self.alleles)
        by_genotype = self.species.genetics.copies / self.species.genetics.ploidy
        return by_genotype[self.species.structure.genotype] if self._by_sex else by_genotype

    def expand(self, units: Array) -> Array:
        """Densities by kind."""
        if self.paired:
            units = total(units) * hardy_weinberg(ratio(units, total(units)), self.species.genetics)
        return units if self._by_sex else self.species.structure.share_between_sexes(units)

    def contract(self, by_kind: Array) -> Array:
        if self._by_sex:
            return by_kind
        genetics, by_genotype = self.species.genetics, self.species.structure.sum_over_sexes(by_kind)
        return by_genotype @ genetics.copies / genetics.ploidy if self.paired else by_genotype

    def mixed(self, frequencies: Array) -> Array:
        """A density of 1 with these allele frequencies, mated at random."""
        by_genotype = hardy_weinberg(frequencies, self.species.genetics)
        return self.contract(self.species.structure.share_between_sexes(by_genotype))


@dataclass(frozen=True)
class Margin:
    """Says whether a small departure grows, given its factor a generation or its rate."""

    discrete: bool
    tolerance: float  # what is nearer than this to no growth can't be told from it

    def excess(self, eigenvalues: Any) -> Any:
        """Above 0 for growth, and below it for decline."""
        return np.abs(eigenvalues) - 1 if self.discrete else np.real(eigenvalues)

    def all_shrink(self, eigenvalues: Any) -> bool:
        return bool(np.all(self.excess(eigenvalues) < -self.tolerance))

    def any_grows(self, eigenvalues: Any) -> bool:
        return bool(np.any(self.excess(eigenvalues) > self.tolerance))

    def denoised(self, values: Eigenvalues) -> Eigenvalues:
        """With 0 for each part that is only rounding error, so that no centre or double root passes for a spiral."""
        error = self.tolerance / 10
        real, imaginary = (np.where(np.abs(part) < error, 0, part) for part in (values.real, values.imag))
        return real + 1j * imaginary

    def sorted(self, values: Eigenvalues) -> Eigenvalues:
        """The fastest to grow comes first."""
        return values[np.lexsort((-values.imag, -np.round(self.excess(values) / self.tolerance)))]


@dataclass(frozen=True)
class Space:
    """Coordinates, and the change in them: over a generation, or per unit of time."""

    units: tuple[Units, ...]  # by population
    law: Callable[[Array], Array]  # gives the next generation, or the rates of change
    discrete: bool
    cost: int  # roughly the numbers worked through for the change at one point

    def change(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.law(points) - points if self.discrete else self.law(points)

    @cached_property
    def parts(self) -> list[slice]:
        return end_to_end(len(each.copies) for each in self.units)

    @property
    def size(self) -> int:
        return self.parts[-1].stop

    @property
    def no_growth(self) -> float:
        """The eigenvalue of what neither grows nor shrinks: a factor of 1, or a rate of 0."""
        return 1.0 if self.discrete else 0.0

    @cached_property
    def paces(self) -> Array:
        return self.by_unit(np.array([each.pace for each in self.units]))

    @cached_property
    def typical(self) -> Array:
        """Each population's typical density."""
        return np.array([each.typical for each in self.units])

    @cached_property
    def copies(self) -> Array:
        """The share of every population's alleles (columns) in each unit (rows)."""
        from scipy.linalg import block_diag

        return block_diag(*(each.copies for each in self.units))

    @cached_property
    def margin(self) -> Margin:
        return Margin(self.discrete, NEUTRAL * self.paces.min() + ROUNDING * self.paces.max())

    def by_unit(self, by_population: Array) -> Array:
        """Each population's value for each of its units, along the last axis."""
        return np.repeat(by_population, [len(each.copies) for each in self.units], axis=-1)

    def totals(self, points: Array) -> Array:
        """Each population's N, along the last axis."""
        return np.concatenate([total(points[..., part]) for part in self.parts], axis=-1)

    def measures(self, points: Array) -> Array:
        """Each population's N, and then every frequency, along the last axis."""
        return np.concatenate([self.totals(points), *self.frequencies(points)], axis=-1)

    def frequencies(self, points: Array) -> list[Array]:
        alleles = (points[..., part] @ each.copies for each, part in zip(self.units, self.parts, strict=True))
        return [ratio(each, total(each)) for each in alleles]


class System:
    """A theory of a scenario, with its conditions held constant."""

    def __init__(self, scenario: Scenario, theory: str | None = None) -> None:
        self.scenario, self.dynamics = scenario, Dynamics(scenario, theory)
        self.start = held_start(self.dynamics)
        self._lenient = replace(self.start, strict=False)
        units = self._choose_units()
        cost = sum(each.species.structure.kinds * (NODES * PANELS if each.species.larvae else 1) for each in units)
        self.space = Space(units, self._law_in_units, scenario.discrete, cost)
        if self.space.size > MOST_UNITS:
            raise InputError(
                f"{scenario.source}: an analysis can follow {MOST_UNITS} densities of alleles, genotypes or sexes, "
                f"and this scenario needs {self.space.size:,}. Use fewer alleles or species."
            )

    def state(self, points: Array) -> State:
        parts = zip(self.space.units, self.space.parts, strict=True)
        return replace(self._lenient, densities=tuple(units.expand(points[..., part]) for units, part in parts))

    def point(self, by_kind: Sequence[Array]) -> Array:
        return np.concatenate([*map(Units.contract, self.space.units, by_kind)], axis=-1)

    def _law_in_units(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.point(self._law(self.state(points)))

    def _law(self, state: State) -> Sequence[Array]:
        return self.dynamics.step(state).densities if state.scenario.discrete else self.dynamics.rates(state)

    def _choose_units(self) -> tuple[Units, ...]:
        """Try the law on a few random states, sparse and crowded, to see what it keeps to and how fast it is."""
        scenario, rng = self.scenario, np.random.default_rng(0)
        sizes = [N.item() for N in self.start.totals]
        typical = [N or max(sizes) or 1.0 for N in sizes]
        crowding = np.repeat(CROWDING, PROBES)[:, None]
        kinds = [population.structure.kinds for population in scenario.populations]
        densities = [
            N * crowding * rng.uniform(0.2, 2, (len(crowding), k)) / k for N, k in zip(typical, kinds, strict=True)
        ]
        probes = self.dynamics.admissible(self._lenient.with_densities(densities))
        units = []
        for i, outcome in enumerate(self._law(probes)):
            species = probes.species_of(i)
            if scenario.discrete:
                units.append(Units(species, _paired(species, outcome), typical[i]))
            else:
                paired = self.dynamics.theory == "hardy_weinberg"
                units.append(Units(species, paired, typical[i], _pace(outcome / probes.densities[i])))
        return tuple(units)


def _paired(species: Species, newborns: Array) -> bool:
    units = Units(species, paired=True, typical=1)
    usable = newborns[np.isfinite(newborns).all(axis=-1) & newborns.any(axis=-1)]
    return len(usable) > 0 and np.allclose(units.expand(units.contract(usable)), usable, rtol=1e-10, atol=0)


def _pace(per_head: Array) -> float:
    """The slower of a sparse population's and the start's, as crowding or immigration may inflate either."""
    fastest = np.nan_to_num(np.abs(per_head), posinf=0).max(axis=-1)
    sparse, _, start, _ = np.median(fastest.reshape(len(CROWDING), PROBES), axis=1)
    return float(min(sparse, start) if sparse > IDLE * start else start) or 1.0


def held_start(dynamics: Dynamics) -> State:
    """The start, once the events of time 0 have run, with each value of the environment at its mean."""
    scenario = dynamics.scenario
    events = [event for event in scenario.events if event.at == 0]
    return dynamics.admissible(apply_events(dynamics.founded(_mean_environment(scenario)), events))


def _mean_environment(scenario: Scenario) -> Array:
    path = environment_path(scenario)
    in_force = path[environment_times(scenario) < scenario.duration] if scenario.duration else path
    means = in_force.mean(axis=0)
    for column, expression in enumerate(scenario.environment.values()):
        inputs = variables(expression)
        if len(inputs) == 1 and inputs.pop().role == "noise":
            exact = _expected(expression)
            means[column] = exact if np.isfinite(exact) else means[column]
    return means


def _expected(expression: Expression) -> float:
    """The mean of a function of one standard normal, which no seed can move."""
    nodes, weights = hermegauss(40)
    return float(np.average(evaluate(expression, lambda _: nodes), weights=weights))
