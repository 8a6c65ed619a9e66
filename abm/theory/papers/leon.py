"""León (1974): density-dependent selection in one species or two competitors, its conditions, and the fitness set."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from abm.theory.papers.selection import rival_density, select, traits
from abm.theory.state import Array, Cohort, State

SHARES = np.array([[0, 0, 1], [0, 2, -2], [1, -2, 1]])  # of AA, Aa and aa, as coefficients of 1, p and p**2


def generation(state: State, i: int) -> Cohort:
    R, K, alpha = traits(state, i, "R", "K", "alpha")
    N, M = state.totals[i], rival_density(state, i)
    return select(state, i, 1 + R * (1 - (N + alpha * M) / K))  # (1, 2), then (3) to (7)


@dataclass(frozen=True)
class Competitor:
    """A species, with an R, a K and an alpha for AA, Aa and aa. With one allele, all three are the same."""

    name: str
    genotypes: tuple[str, ...]  # three, or one
    R: Array
    K: Array
    alpha: Array

    @property
    def segregates(self) -> bool:
        return len(self.genotypes) > 1

    @property
    def C(self) -> Array:
        """K/alpha: the number of rivals that would alone stop its growth."""
        with np.errstate(divide="ignore"):
            return self.K / self.alpha

    @cached_property
    def best_K(self) -> float:
        """K*, the maximum of K~ over p."""
        growth, crowding = Polynomial(self.R @ SHARES), Polynomial((self.R / self.K) @ SHARES)
        turns = (growth.deriv() * crowding - growth * crowding.deriv()).cutdeg(2).roots().real
        return max(self.harmonic(self.K, each) for each in (0, 1, *np.clip(turns, 0, 1)))

    def harmonic(self, capacity: Array, p: float) -> float:
        """K~ of equation 10 from K, or C~ of equation 11 from C."""
        weights = SHARES @ [1, p, p**2] * self.R
        return float(weights.sum() / (weights / capacity).sum())

    def fitness(self, own: ArrayLike, rival: ArrayLike) -> Array:
        """Equation 1 without its floor, with genotypes along a new last axis."""
        crowd = np.expand_dims(own, -1) + self.alpha * np.expand_dims(rival, -1)
        return 1 + self.R * (1 - crowd / self.K)

    def region(self, own: ArrayLike, rival: ArrayLike) -> tuple[Array, Array]:
        """Two functions of these sizes, which show where a polymorphism could rest.

        The first is positive in the admissible region, where the heterozygote's fitness lies on one side of 1 and
        both homozygotes' on the other. Within that, the second is 0 where equation 17 holds.
        """
        first, mixed, second = np.moveaxis(self.fitness(own, rival) - 1, -1, 0)
        margins = np.stack([mixed, -first, -second])
        return np.maximum(margins.min(axis=0), -margins.max(axis=0)), first * second - mixed**2

    def invades(self, rival: "Competitor") -> bool:
        """Whether each homozygote grows beside the rival at its best."""
        return bool(min(self.C[0], self.C[2]) > rival.best_K)


@dataclass(frozen=True)
class LocalConditions:
    """Of one species at an equilibrium. The eigenvalue must be below 1, and C~ above the rival's K~."""

    polymorphic: bool
    fitness: dict[str, float]  # by genotype
    genetic_eigenvalue: float | None  # None with one allele
    K_tilde: float
    C_tilde: float | None = None  # these two are None without a rival
    rival_K_tilde: float | None = None


def local_conditions(competitors: list[Competitor], i: int, state: State) -> LocalConditions:
    own, p = competitors[i], float(state.frequencies[i][0])
    W = own.fitness(state.totals[i].item(), rival_density(state, i).item())
    polymorphic = bool(np.count_nonzero(state.frequencies[i]) > 1)
    # Equation 20 lacks a factor p. With it, the eigenvalue is 2 - W of the heterozygote.
    eigenvalue = float(2 - W[1] if polymorphic else W[1])
    fitness = dict(zip(own.genotypes, W.tolist(), strict=False))
    local = LocalConditions(polymorphic, fitness, eigenvalue if own.segregates else None, own.harmonic(own.K, p))
    if len(competitors) == 1:
        return local
    rival, q = competitors[1 - i], float(state.frequencies[1 - i][0])
    return replace(local, C_tilde=own.harmonic(own.C, p), rival_K_tilde=rival.harmonic(rival.K, q))


def overdominant(values: Array) -> bool:
    return bool(values[1] > max(values[0], values[2]))


def optima(R: Array, K: Array, alpha: Array, rival_K: float) -> dict[str, list[int]]:
    """The best genotypes, with ties. `rare` is León's rule, and `rare_exact` the fastest growth by his equation 1."""
    merits = {"abundant": K, "rare": K - alpha * rival_K, "rare_exact": R * (1 - alpha * rival_K / K)}
    return {
        when: np.flatnonzero(np.isclose(merit, merit.max(), rtol=1e-13, atol=0)).tolist()
        for when, merit in merits.items()
    }
