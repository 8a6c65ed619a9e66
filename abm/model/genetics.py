"""The alleles of a species, and the genotypes that they make."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Genetics:
    ploidy: int
    alleles: tuple[str, ...]

    @cached_property
    def genes(self) -> tuple[tuple[int, ...], ...]:
        """Each genotype's alleles, as sorted indices: AA, Aa, aa are (0, 0), (0, 1), (1, 1)."""
        return tuple(combinations_with_replacement(range(len(self.alleles)), self.ploidy))

    @cached_property
    def genotypes(self) -> tuple[str, ...]:
        return tuple(self._join(genes) for genes in self.genes)

    @cached_property
    def spellings(self) -> tuple[tuple[str, int], ...]:
        """Every name of every genotype, with its index: `Aa` and `aA` are one."""
        both = ((order, g) for g, genes in enumerate(self.genes) for order in (genes, genes[::-1]))
        return tuple(dict.fromkeys((self._join(order), g) for order, g in both))

    @cached_property
    def indices(self) -> dict[str, int]:
        """Each genotype's index, by any of its names."""
        return dict(self.spellings)

    @cached_property
    def copies(self) -> NDArray[np.float64]:
        """Copies of each allele (columns) in each genotype (rows)."""
        table = np.array([np.bincount(genes, minlength=len(self.alleles)) for genes in self.genes], float)
        table.flags.writeable = False
        return table

    def _join(self, genes: tuple[int, ...]) -> str:
        return "".join(self.alleles[allele] for allele in genes)
