"""Mallet (2012): selection from births, deaths and crowding. He prints no equations for diploids."""

import numpy as np

from abm.theory.genes import allele_frequencies, hardy_weinberg, ratio
from abm.theory.papers.selection import traits
from abm.theory.state import Array, State, total


def rates(state: State, i: int) -> Array:
    """His equations for clones; for diploids, sires are weighted by their birth rates."""
    genetics, n = state.species_of(i).genetics, state.densities[i]
    B, D = _per_head(state, i)
    if genetics.ploidy == 1:
        return n * (B - D)  # (5, 6)
    bearing = np.maximum(B, 0) + np.maximum(-D, 0)
    dying = bearing - (B - D)
    x = allele_frequencies(bearing * n, genetics)
    return total(bearing * n) * hardy_weinberg(x, genetics) - dying * n


def hardy_weinberg_rates(state: State, i: int) -> Array:
    """dN/dt = N Rbar and dp/dt = p (R_A - Rbar), as rates of genotypes that stay in those proportions."""
    genetics, n = state.species_of(i).genetics, state.densities[i]
    B, D = _per_head(state, i)
    growth = n * (B - D)
    if genetics.ploidy == 1:
        return growth
    R_allele = ratio(growth @ genetics.copies, n @ genetics.copies)
    R_mean = ratio(total(growth), total(n))
    return n * (R_allele @ genetics.copies.T - R_mean)


def _per_head(state: State, i: int) -> tuple[Array, Array]:
    """B and D of (A1.1) and (A1.4)."""
    species, n = state.species_of(i), state.densities[i]
    b, d, beta, delta = traits(state, i, "b", "d", "beta", "delta")
    u = state.totals[i]
    for spelling, j in species.genetics.spellings:
        if f"alpha_{spelling}" in species.traits:
            u = u + (traits(state, i, f"alpha_{spelling}")[0] - 1) * n[..., j, None]
    return state.checked(b - beta * u, n != 0, i, "birth"), state.checked(d + delta * u, n != 0, i, "death")
