"""What the steps of a life cycle ask of the distribution of heritable traits within each kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

from abm.model.species import Species
from abm.theory.genes import Array, mutate, ratio
from abm.theory.variation.quadrature import Factor

if TYPE_CHECKING:
    from abm.theory.state import Mask

AnySpread = TypeVar("AnySpread", bound="Spread")


class Moments(NamedTuple):
    """Of one trait, by kind."""

    mean: Array
    variance: Array
    genetic_mean: Array
    genetic_variance: Array


@dataclass(frozen=True)
class Parents(Generic[AnySpread]):
    """Those of one sex, each counted as often as it is a parent."""

    sex: int
    densities: Array  # by kind
    spread: AnySpread

    def gametes(self, carried: Array | float = 1.0) -> Array:
        """By allele: its share of their gametes, times the mean of what those of each kind carry."""
        species = self.spread.species
        own = species.structure.genotype_totals(self.densities, self.sex)
        by_genotype = species.structure.genotype_totals(self.densities * carried, self.sex)
        shares = ratio(by_genotype, own.sum(axis=-1, keepdims=True))
        return mutate(shares @ species.genetics.copies / species.genetics.ploidy, species.mutation)


@dataclass(frozen=True)
class Spread(ABC):
    """It says nothing of how many there are of each kind. `present` has the shape of their densities."""

    species: Species
    population: int

    @abstractmethod
    def mean(self, factors: Sequence[Factor], present: "Mask") -> Array:
        """By kind, of the product of the factors."""

    @abstractmethod
    def selected(self, factors: Sequence[Factor], present: "Mask") -> tuple[Array, Self]:
        """That mean, and the spread once each individual counts as often as its own product."""

    @abstractmethod
    def with_newcomers(self, share: Array) -> Self:
        """Once they make up this share of each kind."""

    @abstractmethod
    def offspring(self, mothers: Parents[Self], sires: Parents[Self]) -> Self:
        """At their birth."""

    @property
    @abstractmethod
    def moments(self) -> list[Moments]:
        """Of each trait."""
