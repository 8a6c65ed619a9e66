"""Levin and Udovic's (1977) analysis: two species' fitnesses as functions of x = (N, M, p, q), and their slopes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from abm.model.expression import Variable
from abm.model.species import Generations
from abm.theory.state import Array, State, total

STEP = 1e-5  # relative, for central differences
NEGLIGIBLE = 1e-7  # a change in fitness, for a relative change in a variable, that is only rounding
BORDERLINE = 1e-9  # a condition met by less than this is an equality, but for rounding
TRIAL_FREQUENCIES = (0.37, 0.58), (0.83, 0.14)  # arbitrary, so that no symmetry hides a slope


def point(state: State) -> Array:
    """(N, M, p, q). A species with one allele has the frequency 1."""
    return np.array([*(N.item() for N in state.totals), *(p[0] for p in state.frequencies)])


def genotype_shares(x: Array) -> Array:
    """Hardy-Weinberg proportions, a row for each species."""
    p = x[2:, None]
    return np.hstack([p**2, 2 * p * (1 - p), (1 - p) ** 2])


def slopes(function: Callable[[Array], Array], x: Array, variable: int) -> Array:
    """The derivative of a function of (N, M, p, q), for a size above 0 or a frequency between 0 and 1."""
    step = np.zeros(4)
    step[variable] = STEP * (x[variable] if variable < 2 else min(x[variable], 1 - x[variable]))
    return (function(x + step) - function(x - step)) / (2 * step[variable])


def minor_sums(matrix: Array) -> list[float]:
    """T, Q, R and D, as far as there are any: the sums of the principal minors of each order."""
    return np.poly(-matrix).real[1:].tolist()  # the coefficients of det(x I + matrix)


def routh_hurwitz(matrix: Array) -> bool:
    """Whether every eigenvalue has a negative real part, for a matrix of order 2, 3 or 4."""
    T, Q, *higher = minor_sums(matrix)
    holds = T < 0 and Q > 0
    if higher:
        R = higher[0]
        holds = holds and R < 0 and Q * T < R
    if len(higher) == 2:
        holds = holds and 0 < higher[1] < (Q * T - R) * R / T**2
    return holds


@dataclass(frozen=True)
class StabilityConditions:
    """Conditions 8a to 8d at an equilibrium. 8a and 8b are None for a species that is not polymorphic."""

    values: list[float | None]
    holds: list[bool | None]
    frequency_dependent: bool  # if so, the four conditions don't decide
    jacobian: Array  # J - I, over the free variables

    @property
    def intrinsically_stable(self) -> bool:
        return routh_hurwitz(self.jacobian) if self.frequency_dependent else False not in self.holds

    @property
    def overshoots(self) -> bool:
        """Whether some disturbance that would die away in continuous time grows in discrete generations."""
        rates = np.linalg.eigvals(self.jacobian)
        return bool(((rates.real < -NEGLIGIBLE) & (np.abs(1 + rates) > 1)).any())


class Coevolution:
    """Two hermaphrodite diploids with one or two alleles, whose generations have only survival and fecundity."""

    def __init__(self, start: State) -> None:
        self.start = start
        self.species = [population.species for population in start.scenario.populations]
        self.cycles = [cast(Generations, species.cycle) for species in self.species]
        self.segregates = [len(species.genetics.alleles) == 2 for species in self.species]

    def fitness(self, x: Array) -> Array:
        """W and V as rows, for AA, Aa and aa. A species with one allele has the same value three times."""
        zygotes = zip(x[:2], genotype_shares(x), self.segregates, strict=True)
        state = self.start.with_densities([N * shares if two else [N] for N, shares, two in zygotes])
        survival = [np.clip(state.value(cycle.survival), 0, 1) for cycle in self.cycles]
        known = {Variable("adults", i): total(state.densities[i] * survival[i]) for i in (0, 1)}
        fecundity = [np.maximum(state.value(cycle.fecundity, known), 0) for cycle in self.cycles]
        return np.stack([np.broadcast_to(survival[i] * fecundity[i], 3) for i in (0, 1)])

    def mean_fitness(self, x: Array) -> Array:
        return (genotype_shares(x) * self.fitness(x)).sum(axis=1)

    def increments(self, x: Array) -> Array:
        """Equation 5: a generation's change in N, M, p and q."""
        W, p, mean = self.fitness(x), x[2:], self.mean_fitness(x)
        a, b = W[:, 0] - W[:, 1], W[:, 2] - W[:, 1]
        return np.concatenate([(mean - 1) * x[:2], p * (1 - p) * ((a + b) * p - b) / mean])

    def free_variables(self, x: Array) -> list[int]:
        """Both sizes, and the frequency of each species that is polymorphic."""
        return [0, 1, *(2 + i for i in (0, 1) if 0 < x[2 + i] < 1)]

    def crowding(self, x: Array) -> Array:
        """The derivatives of each mean fitness (rows) by N and M (columns), with p and q held."""
        table = np.column_stack([slopes(self.mean_fitness, x, j) for j in (0, 1)])
        return np.where(np.abs(table * x[:2]) < NEGLIGIBLE, 0.0, table)

    def conditions(self, x: Array) -> StabilityConditions:
        W, crowding, free = self.fitness(x), self.crowding(x), self.free_variables(x)
        curvatures = [float(W[i] @ [1, -2, 1]) if 0 < x[2 + i] < 1 else None for i in (0, 1)]
        block = crowding * x[:2, None]
        margins = [*(None if each is None else -each for each in curvatures), -block.trace(), np.linalg.det(block)]
        return StabilityConditions(
            values=[*curvatures, float(block.trace()), float(np.linalg.det(crowding))],
            holds=[None if margin is None else bool(margin > BORDERLINE) for margin in margins],
            frequency_dependent=any(np.abs(slopes(self.fitness, x, j)).max() > NEGLIGIBLE for j in free[2:]),
            jacobian=np.column_stack([slopes(self.increments, x, j)[free] for j in free]),
        )

    def feedbacks(self, sizes: list[Array]) -> list[bool]:
        """Which of Figure 1's six arrows act near any of these pairs of sizes."""
        arrows = np.zeros(6, bool)
        for pair in sizes:
            for frequencies in TRIAL_FREQUENCIES:
                arrows |= self._arrows(np.concatenate([pair, np.where(self.segregates, frequencies, 1)]))
        return arrows.tolist()

    def _arrows(self, x: Array) -> Array:
        # Whether each species' (rows) fitnesses, their mean or their differences respond to each variable.
        response = np.zeros((2, 3, 4))
        for j in self.free_variables(x):
            response[..., j] = slopes(self.fitness, x, j) * (x[j] if j < 2 else 1)
        any_fitness = np.abs(response).max(axis=1) > NEGLIGIBLE
        growth = np.abs(np.einsum("sg,sgv->sv", genotype_shares(x), response)) > NEGLIGIBLE
        selection = np.ptp(response, axis=1) > NEGLIGIBLE
        both, own_N, other_N, own_p, other_p = [0, 1], [0, 1], [1, 0], [2, 3], [3, 2]
        arrows = [
            growth[both, own_N],
            growth[both, other_N],
            any_fitness[both, own_p],
            selection[both, other_p],
            selection[both, own_N],
            selection[both, other_N] | growth[both, other_p],
        ]
        return np.any(arrows, axis=1)
