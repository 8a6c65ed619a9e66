"""Mallet (2012): selection from births, deaths and crowding. He prints no equations for diploids."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abm.theory.genes import allele_frequencies, hardy_weinberg, ratio
from abm.theory.papers.selection import traits
from abm.theory.state import Array, State, total

Selection = Literal["r", "c", "K", "pure alpha", "alpha", "general", "exponential", "neutral"]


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


@dataclass(frozen=True)
class CrowdedGrowth:
    """Genotype i grows at r[i] - c[i] * sum(alpha[i, j] * n[j])."""

    r: Array
    c: Array
    alpha: Array

    @property
    def selection(self) -> Selection:
        """By Table 2, outside which stand `exponential` and `neutral`."""
        same_r, same_c = _alike(self.r), _alike(self.c)
        if not self.c.any():
            return "neutral" if same_r else "exponential"
        if _alike(self.alpha):
            if same_r:
                return "neutral" if same_c else "c"
            return "r" if same_c else "K"
        if same_r and same_c:
            return "pure alpha"
        return "alpha" if _alike(self.r / self.c) else "general"

    def capacity(self, genotype: int) -> float:
        """Where it settles alone; NaN if it dies out or grows for ever."""
        crowding = self.c[genotype] * self.alpha[genotype, genotype]
        return float(self.r[genotype] / crowding) if self.r[genotype] > 0 and crowding > 0 else math.nan

    def invasion(self, rare: int, resident: int) -> float:
        """Equation 18: the growth rate of a rare genotype, less that of the resident."""
        if not self.c.any():
            return float(self.r[rare] - self.r[resident])
        loss = self.c[rare] * self.alpha[rare, resident] * self.capacity(resident)
        return 0.0 if math.isclose(self.r[rare], loss) else float(self.r[rare] - loss)


def _alike(values: Array) -> bool:
    return bool(np.allclose(values, values.flat[0], rtol=1e-6, atol=0))
