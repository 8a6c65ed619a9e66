"""Chance as small nudges, from which variances follow with no simulation.

Arrays have the axes (row, path, kind), with any demes before the kinds. Each independent source of chance nudges a
row of its own by `NUDGE` standard deviations, and the life cycle carries the nudge along. Whatever is computed
afterwards has as its variance the sum of its squared departures from the first row, which nothing nudges.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from abm.model.structure import FEMALE, MALE, Structure
from abm.theory.genes import finite_or_zero, ratio
from abm.theory.state import Array, Mask, total

NUDGE = 1e-4


class SharedRows(NamedTuple):
    """Rows that every source nudges, up or down. Variances are then right on average, however many sources there are.

    That average is rough for a quantity that is as simple as a frequency at one locus. So each of a few `patterns`
    among a draw's sources gets a row of its own, and the shared rows hold only the rest.
    """

    rows: int
    signs: np.random.Generator
    patterns: Mapping[int, Array]  # by the number of sources: a column for each pattern


class Shocks:
    """Nudges for the `count` rows from `first` on. If `used` ends above `count`, some sources found no row."""

    def __init__(self, scale: float, first: int, count: int, shared: SharedRows | None = None) -> None:
        self.scale, self.first, self.count, self.shared = scale, first, count, shared
        self.used = shared.rows if shared else 0

    def independent(self, variance: Array) -> Array:
        """A source for each kind. Like a density, `variance` is that of a count, divided by the scale."""
        if not variance.any():
            return variance
        if variance.ndim > 3:  # and for each deme
            return self.independent(variance.reshape(*variance.shape[:2], -1)).reshape(-1, *variance.shape[1:])
        needed = np.asarray(variance.reshape(-1, variance.shape[-1]).any(axis=0))
        deviations = np.sqrt(np.maximum(variance, 0) / self.scale)
        return deviations * (self._shared_nudges(deviations, self.shared) if self.shared else self._nudges(needed))

    def poisson(self, mean: Array) -> Array:
        return mean + self.independent(mean)

    def binomial(self, before: Array, after: Array) -> Array:
        """Each individual stays or goes independently, and `after` stay on average."""
        return after + self.independent(after * (1 - ratio(after, before)))

    def multinomial(self, mean: Array) -> Array:
        drawn = self.poisson(mean)
        return drawn * ratio(total(mean), total(drawn))

    def sample(self, before: Array, after: Array, summed: Callable[[Array], Array] = total) -> Array:
        """A fixed number are drawn without replacement, from each set of kinds that is `summed` together."""
        drawn = self.binomial(before, after)
        return drawn * ratio(summed(after), summed(drawn))

    def random_sexes(self, density: Array, structure: Structure) -> Array:
        """Each genotype's number is known, but not which of them are female. On the X the genotype says."""
        if not structure.separate_sexes or structure.genetics.x_linked:
            return density
        females, males = (density[..., structure.sex == sex] for sex in (FEMALE, MALE))
        excess = self.independent(females * ratio(males, females + males))
        return structure.join_sexes(females + excess, males - excess)

    def _nudges(self, needed: Mask) -> Array:
        rows, sources = np.zeros((self.first + self.count, 1, len(needed))), int(needed.sum())
        rows[self.first :, 0, needed] = np.eye(self.count, sources, -self.used)
        self.used += sources
        return NUDGE * rows

    def _shared_nudges(self, deviations: Array, shared: SharedRows) -> Array:
        sources = deviations.shape[-1]
        rows = np.zeros((self.first + self.count, 1, sources))
        if not shared.rows:
            return rows
        signs = shared.signs.choice([-1, 1], (shared.rows, sources)) / np.sqrt(shared.rows)
        if (patterns := shared.patterns.get(sources)) is not None:
            axes = np.linalg.qr(finite_or_zero(deviations.reshape(-1, sources)[0, :, None]) * patterns)[0].T
            signs -= signs @ axes.T @ axes
            rows[self.first :, 0] = np.eye(self.count, len(axes), -self.used) @ axes
            self.used += len(axes)
        rows[self.first : self.first + shared.rows, 0] = signs
        return NUDGE * rows


def departures(values: Array) -> Array:
    """Each later row's departure from the first, as if it had been nudged by a whole standard deviation."""
    return (values[1:] - values[0]) / NUDGE
