"""Tables with a value for each pair of demes, in as few entries as the layout's symmetry allows.

A table has the axes (first deme, second deme, cell of the first, cell of the second). Where all demes are alike, one
deme stands for them all as the first, and a value by deme has one row.
"""

from abc import ABC, abstractmethod

import numpy as np

from abm.model.demes import Demes
from abm.theory.state import Array

FEWEST_ALIKE = 3  # in a ring of two, both neighbours are one deme
SPARSE = 0.1  # the share of all routes up to which a sparse product is quicker


class DemePairs(ABC):
    count: int  # of the demes
    same: Array  # 1 where the two demes are one, and otherwise 0
    chances: Array  # that one who leaves the first goes to the second; 0 within a deme
    counts: Array  # how many pairs each entry stands for
    returning: Array  # by deme: the chance that one who leaves it stays after all

    @abstractmethod
    def gathered(self, table: Array, power: int = 1) -> Array:
        """The first deme gets the sum over the others, each times this power of its chance of sending one there."""

    @abstractmethod
    def gathered_by_deme(self, values: Array, power: int = 1) -> Array:
        """The same, for values by deme."""

    @abstractmethod
    def swapped(self, table: Array) -> Array:
        """With the first and the second exchanged."""

    @abstractmethod
    def within(self, table: Array) -> Array:
        """A view of the pairs within one deme: by deme and the two cells."""

    @abstractmethod
    def products(self, values: Array) -> Array:
        """The table of scalar products of values by cell and allele, which are given for every deme."""

    @abstractmethod
    def by_deme(self, values: Array) -> Array:
        """From values that are given for every deme."""


class AllPairs(DemePairs):
    def __init__(self, demes: Demes) -> None:
        from scipy.sparse import csr_array

        count, routes = demes.count, demes.routes
        chances = np.full((count, count), 0.0 if routes else 1 / (count - 1))
        if routes:
            np.add.at(chances, (routes.origins, routes.destinations), routes.chances)
        self.count, self.returning = count, chances.diagonal().copy() if routes else np.zeros(count)
        np.fill_diagonal(chances, 0)
        self.same, self.chances, self.counts = np.eye(count), chances, np.ones((count, count))
        stored = csr_array if np.count_nonzero(chances) <= SPARSE * chances.size else np.asarray
        self._arriving = {power: stored(chances.T**power) for power in (1, 2, 3)}

    def gathered(self, table: Array, power: int = 1) -> Array:
        return np.reshape(self._arriving[power] @ table.reshape(len(table), -1), table.shape)

    def gathered_by_deme(self, values: Array, power: int = 1) -> Array:
        return self.gathered(values, power)

    def swapped(self, table: Array) -> Array:
        return table.transpose(1, 0, 3, 2)

    def within(self, table: Array) -> Array:
        return np.asarray(np.einsum("ddab->dab", table))

    def products(self, values: Array) -> Array:
        return np.asarray(np.einsum("dak,ebk->deab", values, values))

    def by_deme(self, values: Array) -> Array:
        return values


class _AlikePairs(DemePairs):
    """Each entry is the mean over the pairs that it stands for, so the demes may differ in their founders' genes."""

    def __init__(self, count: int, chances: Array, counts: Array, destinations: int) -> None:
        self.count, self.returning, self._destinations = count, np.zeros(1), destinations
        self.same, self.chances, self.counts = np.eye(1, len(chances)), chances[None], counts[None]

    def gathered(self, table: Array, power: int = 1) -> Array:
        return self._mean_of_origins(table) / self._destinations ** (power - 1)

    def gathered_by_deme(self, values: Array, power: int = 1) -> Array:
        return values / self._destinations ** (power - 1)

    @abstractmethod
    def _mean_of_origins(self, table: Array) -> Array:
        """Over the demes that send migrants to the first."""

    def swapped(self, table: Array) -> Array:
        return table.swapaxes(2, 3)

    def within(self, table: Array) -> Array:
        return table[:, 0]

    def by_deme(self, values: Array) -> Array:
        return values.mean(axis=0, keepdims=True)


class IslandPairs(_AlikePairs):
    """Within a deme, and between two."""

    def __init__(self, count: int) -> None:
        super().__init__(count, np.array([0, 1 / (count - 1)]), np.array([count, count * (count - 1.0)]), count - 1)

    def _mean_of_origins(self, table: Array) -> Array:
        within, between = table[:, 0], table[:, 1]
        return np.stack([between, between + (within - between) / (self.count - 1)], axis=1)

    def products(self, values: Array) -> Array:
        within, mean = np.einsum("dak,dbk->ab", values, values) / self.count, values.mean(axis=0)
        return np.array([[within, (self.count * mean @ mean.T - within) / (self.count - 1)]])


class RingPairs(_AlikePairs):
    """By the steps from the first deme to the second, which are as far one way round as the other."""

    def __init__(self, count: int) -> None:
        neighbours = np.isin(np.arange(count), (1, count - 1))
        super().__init__(count, neighbours / 2, np.full(count, float(count)), 2)

    def _mean_of_origins(self, table: Array) -> Array:
        return (np.roll(table, 1, axis=1) + np.roll(table, -1, axis=1)) / 2

    def products(self, values: Array) -> Array:
        waves = np.fft.rfft(values, axis=0)
        power = np.einsum("wak,wbk->wab", waves.conj(), waves).real
        return np.fft.irfft(power, len(values), axis=0)[None] / len(values)


def has_symmetry(demes: Demes) -> bool:
    return demes.layout in ("island", "ring") and demes.count >= FEWEST_ALIKE


def entries(demes: Demes, alike: bool) -> int:
    """Of a table, for each pair of cells."""
    if not (alike and has_symmetry(demes)):
        return demes.count**2
    return 2 if demes.layout == "island" else demes.count


def pairs_of(demes: Demes, alike: bool) -> DemePairs:
    if not (alike and has_symmetry(demes)):
        return AllPairs(demes)
    return IslandPairs(demes.count) if demes.layout == "island" else RingPairs(demes.count)
