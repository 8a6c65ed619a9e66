"""One of León's species: three genotypes, each with an R, a K and an alpha."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from abm.studies.analyse.readings.support import DoesNotApply, fixed_traits, has_two_alleles
from abm.theory.state import Array, State

SHARES = np.array([[0, 0, 1], [0, 2, -2], [1, -2, 1]])  # of AA, Aa and aa, as coefficients of 1, p and p**2
GRID = 241
FURTHEST = 3.0  # the plane shows no more than this many times a species' highest K


@dataclass(frozen=True)
class Competitor:
    """A species with one allele counts as three genotypes that are alike."""

    name: str
    genotypes: tuple[str, ...]
    R: Array
    K: Array
    alpha: Array

    @property
    def segregates(self) -> bool:
        return len(set(self.genotypes)) > 1

    @property
    def C(self) -> Array:
        """K/alpha: the number of rivals that would alone stop its growth."""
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

    def overdominant(self, values: Array) -> bool:
        return bool(values[1] > max(values[0], values[2]))

    def invades(self, rival: "Competitor") -> bool:
        """Whether each homozygote grows beside the rival at its best."""
        return bool(min(self.C[0], self.C[2]) > rival.best_K)


def read_competitors(state: State) -> list[Competitor]:
    competitors = []
    for i, species in enumerate(state.scenario.species):
        if species.model != "leon":
            raise DoesNotApply(f"{species.name} does not use the leon preset")
        if not has_two_alleles(species) and len(species.genetics.alleles) > 1:
            raise DoesNotApply(f"it is about diploids with one or two alleles, which {species.name} is not")
        R, K, alpha = (np.resize(each, 3) for each in fixed_traits(state, i, "R", "K", "alpha"))
        if len(state.densities) == 1:
            alpha = np.zeros(3)
        if min(R.min(), K.min()) <= 0 or alpha.min() < 0:
            raise DoesNotApply(f"it needs R and K above 0 and no negative alpha, unlike those of {species.name}")
        competitors.append(Competitor(species.name, (species.genetics.genotypes * 3)[:3], R, K, alpha))
    return competitors


def genotype_lines(competitors: list[Competitor]) -> pd.DataFrame:
    """Each genotype's fitness is 1 on the line from K of its own species to K/alpha of the other."""
    rows = [
        (each.name, genotype, each.R[g], each.K[g], each.alpha[g], each.C[g])
        for each in competitors
        for g, genotype in enumerate(dict.fromkeys(each.genotypes))
    ]
    return pd.DataFrame(rows, columns=["species", "genotype", "R", "K", "alpha", "K_over_alpha"])


def regions(competitors: list[Competitor]) -> pd.DataFrame:
    """Over a grid of the two sizes, for each species with two alleles: where a polymorphism could rest.

    `admissible` is positive where the heterozygote's fitness lies on one side of 1 and both homozygotes' on the
    other. Within that, `curve` is 0 where equation 17 holds. A species alone has the one row M = 0.
    """
    axes = [np.linspace(0, _extent(competitors, i), GRID) for i in range(len(competitors))]
    N, M = np.meshgrid(axes[0], axes[1] if len(axes) == 2 else [0.0])
    tables = []
    for species, own, rival in zip(competitors, (N, M), (M, N), strict=False):
        first, mixed, second = np.moveaxis(species.fitness(own, rival) - 1, -1, 0)
        margins = np.stack([mixed, -first, -second])
        admissible = np.maximum(margins.min(axis=0), -margins.max(axis=0))
        columns = {"N": N, "M": M, "admissible": admissible, "curve": first * second - mixed**2}
        tables.append(pd.DataFrame({"species": species.name} | {key: grid.ravel() for key, grid in columns.items()}))
    return pd.concat(tables, ignore_index=True)


def _extent(competitors: list[Competitor], i: int) -> float:
    highest = competitors[i].K.max()
    crossing = competitors[1 - i].C.max() if len(competitors) == 2 else 1.2 * highest
    return float(1.05 * np.clip(crossing, highest, FURTHEST * highest))
