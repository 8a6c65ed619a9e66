"""Levin and Udovic's system: two species' fitnesses as functions of N, M, p and q, and their derivatives."""

from collections.abc import Callable

import numpy as np

from abm.model.expression import Variable
from abm.model.species import Generations, Species
from abm.studies.analyse.readings.support import DoesNotApply, frequency, has_two_alleles, size
from abm.theory.state import Array, State, total

STEP = 1e-5  # relative, for central differences
NEGLIGIBLE = 1e-7  # a change in fitness, for a relative change in a variable, that is only rounding


def point(state: State) -> Array:
    """(N, M, p, q). A species with one allele has the frequency 1."""
    return np.array([size(state, 0), size(state, 1), frequency(state, 0), frequency(state, 1)])


def genotype_shares(x: Array) -> Array:
    """Hardy-Weinberg proportions, a row for each species."""
    p = x[2:, None]
    return np.hstack([p**2, 2 * p * (1 - p), (1 - p) ** 2])


def slopes(function: Callable[[Array], Array], x: Array, variable: int) -> Array:
    """The derivative of a function of (N, M, p, q), for a size above 0 or a frequency between 0 and 1."""
    step = np.zeros(4)
    step[variable] = STEP * (x[variable] if variable < 2 else min(x[variable], 1 - x[variable]))
    return (function(x + step) - function(x - step)) / (2 * step[variable])


class Coevolution:
    def __init__(self, conditions: State) -> None:
        self.conditions = conditions
        self.species = conditions.scenario.species
        self.cycles = [_plain_cycle(species) for species in self.species]
        self.segregates = [has_two_alleles(species) for species in self.species]

    def fitness(self, x: Array) -> Array:
        """W and V as rows, for AA, Aa and aa. A species with one allele has the same value three times."""
        zygotes = zip(x[:2], genotype_shares(x), self.segregates, strict=True)
        state = self.conditions.with_densities([N * shares if two else [N] for N, shares, two in zygotes])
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

    def jacobian(self, x: Array) -> Array:
        """J - I, over the free variables."""
        free = self.free_variables(x)
        return np.column_stack([slopes(self.increments, x, j)[free] for j in free])

    def feedbacks(self, sizes: list[Array]) -> list[bool]:
        """Which of Figure 1's six arrows act near any of these pairs of sizes."""
        arrows = np.zeros(6, bool)
        for pair in sizes:
            for frequencies in (0.37, 0.58), (0.83, 0.14):  # nothing special: no symmetry hides a slope there
                arrows |= self._arrows(np.concatenate([pair, np.where(self.segregates, frequencies, 1)]))
        return arrows.tolist()

    def frequency_dependent(self, x: Array) -> bool:
        """Whether any fitness responds to a frequency that is free to move here."""
        return any(np.abs(slopes(self.fitness, x, j)).max() > NEGLIGIBLE for j in self.free_variables(x)[2:])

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


def _plain_cycle(species: Species) -> Generations:
    cycle = species.cycle
    assert isinstance(cycle, Generations)
    extras = {
        "more than two alleles, or clones": len(species.genetics.alleles) > 1 and not has_two_alleles(species),
        "separate sexes": species.sexes == 2,
        "larvae": cycle.larvae,
        "mutation": species.mutation,
        "immigration": species.immigration,
        "a siring weight of its own": species.siring not in (None, cycle.fecundity),
        "a fixed number of adults or newborns": cycle.max_adults or cycle.newborns,
    }
    for words, present in extras.items():
        if present:
            raise DoesNotApply(f"{species.name} has {words}, which their model lacks")
    return cycle
