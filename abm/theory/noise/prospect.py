"""What is expected of one species at one time, as far as it holds on either side of a jump."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.theory.state import Array

# The relative gaps up to which the paths that lean (see `jumps`) agree with the deterministic one.
TOLERANCE, HETEROZYGOSITY_TOLERANCE = 0.05, 0.01
ROUNDING = 1e-18  # the relative variance that rounding errors may pass for


@dataclass(frozen=True)
class Prospect:
    """The effective size so far is `exposure / (ploidy * drift)`."""

    means: Array  # of N and of each allele's frequency
    variances: Array | None  # of the same; None if the approximation is not to be had
    undrifted: float  # the heterozygosity of an infinite population
    heterozygosity: float
    drift: float  # the variance that chance has added so far, summed over alleles
    exposure: float  # heterozygosity summed over the generations so far
    leaning: tuple["Prospect", ...] = ()  # the same on the paths that lean


class Consensus:
    """Blanks what the paths that lean dispute. It stays blank, since paths that have parted meet only by luck."""

    def __init__(self, alleles: int) -> None:
        self._variances, self._heterozygosity = np.zeros(1 + alleles, bool), False

    @property
    def disputed(self) -> bool:
        return self._heterozygosity or bool(self._variances.any())

    def of(self, own: Prospect, leaning: Sequence[Prospect]) -> Prospect:
        for other in leaning:
            gap = abs(other.heterozygosity - own.heterozygosity)
            self._heterozygosity |= bool(_exceeds(gap, HETEROZYGOSITY_TOLERANCE * own.heterozygosity + 1e-12))
            if own.variances is not None and other.variances is not None:
                # Replicates on paths with different means have that much more variance.
                gaps = np.abs(other.variances - own.variances) + (other.means - own.means) ** 2
                self._variances |= _exceeds(gaps, TOLERANCE * own.variances + ROUNDING * own.means**2)
        return replace(
            own,
            variances=None if own.variances is None else np.where(self._variances, np.nan, own.variances),
            heterozygosity=math.nan if self._heterozygosity else own.heterozygosity,
            leaning=tuple(leaning),
        )


def _exceeds(gap: Array | float, allowed: Array | float) -> np.ndarray:
    """A value that only the leaning path lacks, as when it dies out, is disputed too."""
    return np.isfinite(allowed) & ~np.less_equal(gap, allowed)
