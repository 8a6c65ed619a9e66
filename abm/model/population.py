"""A population, and its founders."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from abm.model.species import Species
from abm.model.structure import Structure

HALF = 0.5 + 1e-9  # 1.15 * 10 falls just short of 11.5 in binary


def whole(number: float) -> int:
    """A scaled number of individuals: the nearest whole one, halves up, and never below 0."""
    return max(0, math.floor(number + HALF))


@dataclass(frozen=True)
class Newcomers:
    """Individuals with no parents, by genotype."""

    sex: int | None  # None if each gets its sex from a fair coin
    density: tuple[float, ...]  # unrounded, with a `count` read as count/scale
    numbers: tuple[int, ...]  # at this scale
    counted: tuple[bool, ...]  # given as a `count`, and so never scaled
    sample: bool  # if so, each of sum(numbers) draws its genotype in proportion to `density`
    life_class: int = 0  # that they join


def split_by_sex(batches: Iterable[Newcomers]) -> bool:
    return any(batch.sex is not None for batch in batches)


@dataclass(frozen=True)
class Start:
    """The founders: a batch for each class that the scenario names, or for each sex in it."""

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
class LocalPopulation:
    """One species in one place. Its members mate with one another, and they are what `N` counts."""

    species: Species
    start: Start

    @property
    def structure(self) -> Structure:
        return self.species.structure
