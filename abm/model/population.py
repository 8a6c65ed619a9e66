"""A species in its demes, and its founders."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from abm.model.demes import Demes
from abm.model.founders import Founded, FoundingFormulas, Newcomers, founded
from abm.model.species import Species
from abm.model.structure import Structure


def split_by_sex(batches: Iterable[Newcomers | FoundingFormulas]) -> bool:
    return any(batch.sex is not None for batch in batches)


@dataclass(frozen=True)
class Start:
    """The founders of all demes together: a batch for each class that the scenario names, or for each sex in it."""

    batches: tuple[Newcomers, ...]

    @property
    def by_sex(self) -> bool:
        return split_by_sex(self.batches)

    @property
    def density(self) -> tuple[float, ...]:
        """By genotype, over all batches."""
        return tuple(map(sum, zip(*(batch.density for batch in self.batches), strict=True)))

    @property
    def founders(self) -> tuple[int, ...]:
        """By genotype, over all batches."""
        return tuple(map(sum, zip(*(batch.numbers for batch in self.batches), strict=True)))

    @property
    def sample(self) -> bool:
        """Whether any of them draw their genotypes."""
        return any(batch.sample for batch in self.batches)


@dataclass(frozen=True)
class Metapopulation:
    """One species, in each deme. Its members in one deme mate with one another, and they are what `N` counts."""

    species: Species
    rules: tuple[Newcomers | FoundingFormulas, ...]  # for each batch of a deme's founders
    start: Start = field(default=Start(()))  # to count and describe them, with any noise at its median

    @property
    def structure(self) -> Structure:
        return self.species.structure

    def founders(self, demes: Demes | None, scale: float, environment: NDArray[np.float64]) -> list[Founded]:
        """Each batch, deme by deme, in this environment of time 0."""
        return [founded(rule, self.species.genetics, demes, scale, environment) for rule in self.rules]
