"""The cells into which the individuals of a kind are sorted, by their `size` or by what they have `eaten`.

A cell holds sums over its members: of 1, of each value and of its square, and of their heritable traits' shifts. So
cohorts mix by addition, and no mean or variance is ever lost. Within a cell a value is taken to be evenly spread, with
that mean and variance. An array of *sums* has the axes (sum, cell, ..., kind).

An *atom* is a value that many share exactly, such as the founders'. Whether it is on a jump, or just beside one,
settles the fate of them all. So it has a cell of its own, and the ruler keeps its value free of rounding.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.model.expression import Expression, Variable
from abm.model.structure import Indices
from abm.theory.genes import Array, ratio

ROWS = {"eaten": 1, "size": 3}  # where each value's sum is. That of its square is next, and the number is first
SHIFTS = 5  # where the sums of the shifts begin
HAIR = 1e-12  # relative: values this close are one value
ALIKE = 1e-14  # a variance, over the square of the mean, that is only rounding


class Extent(NamedTuple):
    """Of groups of individuals, along one value."""

    middle: Array
    reach: Array  # to either side
    is_atom: NDArray[np.bool_]

    def at(self, groups: Indices | slice) -> "Extent":
        """Of some of them, counted through all the axes."""
        return Extent(self.middle.ravel()[groups], self.reach.ravel()[groups], self.is_atom.ravel()[groups])


class Groups(NamedTuple):
    """Cells, or thin slices of those who are about to join them."""

    sums: Array
    extents: Mapping[Variable, Extent]


@dataclass(frozen=True, eq=False)
class Ruler:
    """The edges between the cells along one value. The cells of its atoms come after those.

    A *wall* is a value at which a formula always jumps or bends. No cell reaches across one, and those who are exactly
    at it have a cell to themselves.
    """

    variable: Variable
    edges: Array
    walls: Array = field(default_factory=lambda: np.empty(0))
    walled: frozenset[Expression] = frozenset()  # the switches whose corners those are
    atoms: Array = field(default_factory=lambda: np.empty(0))  # in order
    marks: Array = field(default_factory=lambda: np.empty(0))  # the edges at which a jump has lately been, oldest first

    @property
    def intervals(self) -> int:
        return len(self.edges) + 1

    @property
    def cells(self) -> int:
        return self.intervals + len(self.atoms)

    def extent(self, sums: Array, places: Indices) -> Extent:
        """Of cells that have these places along it."""
        middle, reach = self._within_walls(sums)
        is_atom = np.broadcast_to(places >= self.intervals, middle.shape)
        if not len(self.atoms):
            return Extent(middle, reach, is_atom)
        atoms = self.atoms[np.maximum(places - self.intervals, 0)]
        return Extent(np.where(is_atom, atoms, middle), np.where(is_atom, 0, reach), is_atom)

    def _within_walls(self, sums: Array) -> tuple[Array, Array]:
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
    """The middle and the reach that the sums alone give."""
    row = ROWS[variable.role]
    mean, square = ratio(sums[row : row + 2], sums[0])
    variance = square - mean * mean
    return mean, np.sqrt(3 * variance * (variance > ALIKE * square))


def as_groups(rulers: Sequence[Ruler], sums: Array) -> Groups:
    """From the sums of these rulers' cells."""
    places = np.indices([ruler.cells for ruler in rulers]).reshape(len(rulers), sums.shape[1], *(1,) * (sums.ndim - 2))
    return Groups(sums, {ruler.variable: ruler.extent(sums, own) for ruler, own in zip(rulers, places, strict=True)})


def sorted_into(rulers: Sequence[Ruler], groups: Groups) -> Array:
    """Their sums, as those of the rulers' cells."""
    sums = groups.sums
    shape, owners = sums.shape[2:], math.prod(sums.shape[2:])
    group = np.flatnonzero(sums[0] > 0)
    pieces, owner = sums.reshape(len(sums), -1)[:, group], group % owners
    cell: Indices = np.zeros_like(owner)
    for ruler in rulers:
        middle, reach, is_atom = groups.extents[ruler.variable].at(group)
        source, place, share, low, high = _cut(ruler.edges, middle - reach, middle + reach)
        kept_apart = (is_atom & np.isin(middle, ruler.atoms))[source]
        place[kept_apart] = ruler.intervals + np.searchsorted(ruler.atoms, low[kept_apart])
        group = group[source]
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
