"""The cells into which the individuals of a kind are sorted, by their `size` or by what they have `eaten`.

A cell holds sums over its members: of 1, of each value and of its square, and of their heritable traits' shifts. So
cohorts mix by addition, and no mean or variance is ever lost. Within a cell a value is taken to be evenly spread, with
that mean and variance. An array of *sums* has the axes (sum, cell, ..., kind).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abm.model.expression import Expression, Variable
from abm.model.structure import Indices
from abm.theory.genes import Array, ratio

ROWS = {"eaten": 1, "size": 3}  # where each value's sum is. That of its square is next, and the number is first
SHIFTS = 5  # where the sums of the shifts begin
HAIR = 1e-12  # relative: values this close are one value
ALIKE = 1e-14  # a variance, over the square of the mean, that is only rounding


@dataclass(frozen=True, eq=False)
class Ruler:
    """The edges between the cells along one value.

    A *wall* is a value at which a formula always jumps or bends. No cell reaches across one, and those who are exactly
    at it have a cell to themselves.
    """

    variable: Variable
    edges: Array
    walls: Array = field(default_factory=lambda: np.empty(0))
    walled: frozenset[Expression] = frozenset()  # the switches whose corners those are

    @property
    def cells(self) -> int:
        return len(self.edges) + 1

    def extent(self, sums: Array) -> tuple[Array, Array]:
        """The middle of each cell's members, and how far they reach to either side."""
        middle, reach = extent(sums, self.variable)
        if not len(self.walls):
            return middle, reach
        fences, floors, ceilings = self._rooms
        room = np.searchsorted(fences, middle)
        middle = np.minimum(np.maximum(middle, floors[room]), ceilings[room])
        return middle, np.minimum(reach, np.minimum(middle - floors[room], ceilings[room] - middle))

    @cached_property
    def _rooms(self) -> tuple[Array, Array, Array]:
        """The edges beside the walls, and the least and the greatest value in each stretch that they mark off."""
        below, above = beside(self.walls, -2), beside(self.walls, 2)
        floors, ceilings = np.sort(np.r_[-np.inf, self.walls, above]), np.sort(np.r_[below, self.walls, np.inf])
        return np.sort(np.r_[beside(self.walls, -1), beside(self.walls, 1)]), floors, ceilings


def beside(values: Array, hairs: Array | float) -> Array:
    return values + hairs * (HAIR * np.abs(values) + 1e-300)


def extent(sums: Array, variable: Variable) -> tuple[Array, Array]:
    """As `Ruler.extent`, with no regard to walls."""
    row = ROWS[variable.role]
    mean, square = ratio(sums[row : row + 2], sums[0])
    variance = square - mean * mean
    return mean, np.sqrt(3 * variance * (variance > ALIKE * square))


def sorted_into(rulers: Sequence[Ruler], sums: Array, walled: bool = False) -> Array:
    """The sums of any groups, as those of the rulers' cells. `walled` groups are known not to reach across a wall."""
    shape, owners = sums.shape[2:], math.prod(sums.shape[2:])
    occupied = np.flatnonzero(sums[0] > 0)
    pieces, owner = sums.reshape(len(sums), -1)[:, occupied], occupied % owners
    cell: Indices = np.zeros_like(owner)
    for ruler in rulers:
        middle, reach = ruler.extent(pieces) if walled else extent(pieces, ruler.variable)
        source, place, share, low, high = _cut(ruler.edges, middle - reach, middle + reach)
        pieces, owner, cell = pieces[:, source] * share, owner[source], cell[source] * ruler.cells + place
        row = ROWS[ruler.variable.role]
        pieces[row : row + 2] = pieces[0] * (low + high) / 2, pieces[0] * (low * low + low * high + high * high) / 3
    cells, places = math.prod(ruler.cells for ruler in rulers), cell * owners + owner
    found = np.array([np.bincount(places, each, cells * owners) for each in pieces], float).reshape(-1, cells, *shape)
    return found + 0 * sums[0].sum(axis=0)  # a state that is NaN stays so


def _cut(edges: Array, lows: Array, highs: Array) -> tuple[Indices, Indices, Array, Array, Array]:
    """Cut stretches at the edges. For each piece: its stretch, its cell, its share of the stretch, and its ends."""
    first = np.searchsorted(edges, lows)
    counts = np.searchsorted(edges, highs) - first + 1
    source = np.repeat(np.arange(len(first)), counts)
    place = np.arange(len(source)) + (first + counts - np.cumsum(counts))[source]
    bounds, lows, highs = np.r_[-np.inf, edges, np.inf], lows[source], highs[source]
    low, high = np.maximum(lows, bounds[place]), np.minimum(highs, bounds[place + 1])
    return source, place, np.where(highs > lows, ratio(high - low, highs - lows), 1.0), low, high
