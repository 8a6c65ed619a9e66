"""A heritable trait: many loci of equal effect, and an environmental deviation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Copies = TypeVar("Copies", float, NDArray[np.float64])
LOCI_IN_A_WORD = 64


@dataclass(frozen=True)
class HeritableTrait:
    """An individual's value is its genetic value plus a normal deviation, drawn at birth.

    `mean`, `sd`, `heritability` and `frequency` (of plus copies) are those of founders and newcomers.
    """

    name: str
    mean: float
    sd: float
    heritability: float
    loci: int
    frequency: float
    mutation: float
    ploidy: int

    @property
    def copies(self) -> int:
        """In one individual, over all the loci."""
        return self.loci * self.ploidy

    @property
    def genetic_sd(self) -> float:
        return self.sd * math.sqrt(self.heritability)

    @property
    def environmental_sd(self) -> float:
        return self.sd * math.sqrt(1 - self.heritability)

    @property
    def effect(self) -> float:
        """Of a plus copy in place of a minus."""
        return self.genetic_sd / math.sqrt(self.copies * self.frequency * (1 - self.frequency))

    @cached_property
    def usual_copies(self) -> float:
        """The founders' mean number of plus copies. 100 * 0.07 falls just past 7 in binary."""
        return float(f"{self.copies * self.frequency:.15g}")

    def genetic_value(self, plus_copies: Copies) -> Copies:
        return self.mean + (plus_copies - self.usual_copies) * self.effect

    @property
    def genome_bytes(self) -> int:
        """Of one individual, with a bit for each copy, in whole words."""
        return self.ploidy * math.ceil(self.loci / LOCI_IN_A_WORD) * 8
