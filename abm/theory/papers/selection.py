"""The textbook generation (weight each genotype, then mate at random), on which several papers build."""

import numpy as np

from abm.theory.genes import allele_frequencies, hardy_weinberg
from abm.theory.state import Array, Cohort, State, total


def traits(state: State, i: int, *names: str) -> list[Array]:
    return [state.value(state.species_of(i).traits[name]) for name in names]


def rival_density(state: State, i: int) -> Array:
    """The N of the other of two populations, or 0 if this one is alone."""
    return state.totals[1 - i] if len(state.totals) == 2 else np.zeros(1)


def select(state: State, i: int, fitness: Array, size: Array | None = None) -> Cohort:
    """p' = p W_A / Wbar, and N' = N Wbar unless its `size` is given."""
    genetics, zygotes = state.species_of(i).genetics, state.densities[i]
    output = zygotes * state.checked(np.maximum(fitness, 0), zygotes != 0, i, "fecundity")
    frequencies = hardy_weinberg(allele_frequencies(output, genetics), genetics)
    return Cohort(zygotes, None, frequencies * (total(output) if size is None else size))


def wright_fisher(state: State, i: int) -> Cohort:
    """The Wright-Fisher model without its drift: selection in a population of constant size."""
    w, N0 = traits(state, i, "w", "N0")
    size = state.checked(np.atleast_1d(N0)[..., :1], state.totals[i] != 0, i, "newborns")
    return select(state, i, w, np.maximum(size, 0))
