"""An equilibrium, and what happens near it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.theory.state import Array, State

Eigenvalues = NDArray[np.complex128]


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
class Invasion:
    """The growth of something rare: a factor a generation, or a rate in continuous time."""

    population: int
    allele: int | None  # None if the whole species is absent
    growth: float
    invades: bool
    frequencies: Array | None = None  # of an absent species' alleles, where they settle while it is rare


@dataclass(frozen=True)
class Equilibrium:
    state: State  # densities per unit of scale, and the conditions that were held; formulas can be evaluated in it
    eigenvalues: Eigenvalues  # in each population's size and frequencies, the fastest to grow first
    invasions: tuple[Invasion, ...]
    stable: bool
    intrinsically_stable: bool  # as it would be if generations overlapped: in discrete time, all real parts below 1
    restricted_stable: bool  # while absent alleles and species stay absent
    marginal: bool  # nothing grows, but something does not shrink, so the eigenvalues don't decide
    neutral_directions: int = 0  # 1 on a line of equilibria, 2 on a surface; this point then stands for them all
    neighbours: tuple[State, ...] = field(default=(), repr=False)  # other points found on that line

    def size(self, i: int) -> float:
        """N, per unit of scale."""
        return float(self.state.totals[i].item())

    def frequencies(self, i: int) -> Array:
        """Of each allele. An absent species has those with which it would grow fastest when rare."""
        for invasion in self.invasions:
            if invasion.population == i and invasion.frequencies is not None:
                return invasion.frequencies
        return self.state.frequencies[i]

    @property
    def interior(self) -> bool:
        """Whether every species and allele is present."""
        return not self.invasions

    @property
    def stability(self) -> str:
        if self.stable:
            return "stable"
        return "neutral" if self.marginal else "unstable"
