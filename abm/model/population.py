"""A population, and its founders."""

import math
from dataclasses import dataclass

from abm.model.species import Species
from abm.model.structure import Structure

HALF = 0.5 + 1e-9  # 1.15 * 10 falls just short of 11.5 in binary


def whole(number: float) -> int:
    """A scaled number of individuals: the nearest whole one, halves up, and never below 0."""
    return max(0, math.floor(number + HALF))


@dataclass(frozen=True)
class Start:
    """The founders, by genotype. Each gets its sex from a fair coin."""

    density: tuple[float, ...]  # unrounded, with a `count` read as count/scale
    founders: tuple[int, ...]  # at this scale
    counted: tuple[bool, ...]  # given as a `count`, and so never scaled
    sample: bool  # if so, each of sum(founders) draws its genotype in proportion to `density`


@dataclass(frozen=True)
class LocalPopulation:
    """One species in one place. Its members mate with one another, and they are what `N` counts."""

    species: Species
    start: Start

    @property
    def structure(self) -> Structure:
        return self.species.structure
