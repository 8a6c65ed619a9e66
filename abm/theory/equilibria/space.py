"""A scenario's state as one flat vector of every population's `units`, and its law of change."""

from collections.abc import Callable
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
from abm.model.species import Species
from abm.theory.dynamics import Dynamics, choose_theory
from abm.theory.equilibria.units import Units
from abm.theory.events import apply_events
from abm.theory.feeding import NODES, PANELS
from abm.theory.genes import ratio
from abm.theory.state import Array, Mask, State, end_to_end, total
from abm.theory.variation.choice import nodes, sizes_matter, traits_that_act, varies

Eigenvalues = NDArray[np.complex128]

MOST_UNITS, MOST_STAGED_UNITS = 300, 200  # that can be searched. With stages, every face has many
MOST_NODES, NODES_AT_ONCE = 1_000_000, 500_000  # of the integrals over heritable traits: at one point, and in all
WORK_AT_A_NODE = 4
PROBES = 12  # random states at each level of crowding
CROWDING = (1e-6, 1e-2, 1, 1e2)  # those levels, as multiples of the start
IDLE = 1e-4  # a sparse population whose pace is below this share of the start's says nothing of time scales
NEUTRAL = 1e-8  # a change per head this much slower than a population's own pace counts as none
ROUNDING = 1e-13  # the error in a change per head, as a share of that pace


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
        """The fastest to grow comes first, and of those that tie, the one that turns least."""
        return values[
            np.lexsort(
                (-values.imag, -np.round(values.real / self.tolerance), -np.round(self.excess(values) / self.tolerance))
            )
        ]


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
    def staged(self) -> Mask:
        """Whether each unit is of a species with stages."""
        return self.by_unit(np.array([each.staged for each in self.units])).astype(bool)

    @property
    def classes(self) -> int:
        """The most in any life cycle."""
        return max(each.classes for each in self.units)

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


def analysed_theory(scenario: Scenario, theory: str | None) -> str:
    """As `choose_theory`, but heritable traits have only `lande`."""
    if scenario.has_heritable_traits and theory == "limit":
        raise InputError(
            f"{scenario.source}: the exact limit of a heritable trait has too many coordinates to analyse. "
            "Use the theory `lande`, which is an approximation, or follow the limit with `abm predict`."
        )
    return choose_theory(scenario, theory or ("lande" if scenario.has_heritable_traits else None))


class System:
    """A theory of a scenario, with its conditions held constant."""

    def __init__(self, scenario: Scenario, theory: str | None = None) -> None:
        self.scenario, self.dynamics = scenario, Dynamics(scenario, analysed_theory(scenario, theory))
        self._nodes = sum(nodes(species) for species in scenario.species if varies(species))
        if self._nodes > MOST_NODES:
            raise InputError(
                f"{scenario.source}: an analysis would take hours to integrate over these heritable traits. "
                "Give one of them a plain number, or use fewer alleles."
            )
        self.start = held_start(self.dynamics)
        self._lenient = replace(self.start, strict=False)
        units = self._choose_units()
        self.space = Space(units, self._law_in_units, scenario.discrete, sum(map(_cost, scenario.species)))
        self.too_many = scenario.has_stages and self.space.size > MOST_STAGED_UNITS
        self.searchable = not self.too_many and not sizes_matter(scenario)
        if self.searchable and self.space.size > MOST_UNITS:
            raise InputError(
                f"{scenario.source}: an analysis can follow {MOST_UNITS} densities of alleles, genotypes or sexes, "
                f"and this scenario needs {self.space.size:,}. Use fewer alleles or species."
            )

    def state(self, points: Array, like: State | None = None) -> State:
        """The units say nothing of sizes, which are those of the start, or of a state that it is `like`."""
        units, parts = self.space.units, [points[..., part] for part in self.space.parts]
        spreads = {i: units[i].spread(parts[i], each) for i, each in (like or self.start).spreads.items()}
        return replace(self._lenient, densities=tuple(map(Units.expand, units, parts)), spreads=spreads)

    def point(self, state: State) -> Array:
        parts = (units.contract(state.densities[i], state.spreads.get(i)) for i, units in enumerate(self.space.units))
        return np.concatenate([*parts], axis=-1)

    def _law_in_units(self, points: Array) -> Array:
        if points.ndim > 1 and points[..., 0].size > 1 and points[..., 0].size * self._nodes > NODES_AT_ONCE:
            if len(points) == 1:
                return self._law_in_units(points[0])[None]
            return np.concatenate([*map(self._law_in_units, np.array_split(points, 2))])
        with np.errstate(all="ignore"):
            state = self.state(points)
            if self.scenario.discrete:
                return self.point(self.dynamics.step(state))
            each = enumerate(zip(self.space.units, self.space.parts, self.dynamics.rates(state), strict=True))
            rates = [units.rates(points[..., part], change, state.spreads.get(i)) for i, (units, part, change) in each]
            return np.concatenate(rates, axis=-1)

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
        for i, outcome in enumerate(
            self.dynamics.step(probes).densities if scenario.discrete else self.dynamics.rates(probes)
        ):
            species, moving = probes.species_of(i), _moving(scenario, i)
            if scenario.discrete:
                paired = not moving and not species.structure.staged and _paired(species, outcome)
                units.append(Units(species, paired, typical[i], moving=moving))
            else:
                pace = _pace(outcome[..., : kinds[i]] / probes.densities[i])
                units.append(Units(species, self.dynamics.theory == "hardy_weinberg", typical[i], pace, moving))
        return tuple(units)


def _moving(scenario: Scenario, i: int) -> tuple[int, ...]:
    """The means that can change, and can matter. An environmental one moves only if a census has survivors."""
    species, acting = scenario.populations[i].species, traits_that_act(scenario, i)
    traits, overlapping = species.heritable, species.structure.staged or not scenario.discrete
    environmental = [len(traits) + k for k in acting if traits[k].environmental_sd and overlapping]
    return (*(k for k in acting if traits[k].genetic_sd), *environmental)


def _cost(species: Species) -> int:
    if varies(species):
        return WORK_AT_A_NODE * nodes(species)
    return species.structure.kinds * (NODES * PANELS if species.larvae else 1)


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
