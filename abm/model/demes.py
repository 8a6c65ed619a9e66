"""The demes of a divided habitat, and where a migrant from each of them goes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Arrangement = Literal["island", "line", "ring", "grid", "weights"]
PLACE_NAMES = ("deme", "row", "column")  # in formulas, which have the last two only on a grid


class Routes(NamedTuple):
    """Of one who leaves deme `origins[k]`, `chances[k]` is the chance that it goes to `destinations[k]`.

    They are sorted by origin, and each deme's chances add up to 1. One whose destination is its origin stays.
    """

    origins: NDArray[np.intp]
    destinations: NDArray[np.intp]
    chances: NDArray[np.float64]


@dataclass(frozen=True)
class Demes:
    count: int
    layout: Arrangement
    names: tuple[str, ...] = ()  # empty if they go by their numbers, from 0
    grid: tuple[int, int] | None = None  # rows and columns. The demes are numbered row by row
    weights: tuple[tuple[float, ...], ...] = ()  # from each deme (rows) to each (columns)

    @property
    def labels(self) -> tuple[str, ...] | range:
        """What the tables call them."""
        return self.names or range(self.count)

    @cached_property
    def places(self) -> NDArray[np.float64]:
        """A row for each deme, and a column for each of PLACE_NAMES. Off a grid, all are in row 0."""
        numbers = np.arange(self.count)
        table = np.column_stack([numbers, *np.divmod(numbers, self.grid[1] if self.grid else self.count)]).astype(float)
        table.flags.writeable = False
        return table

    @cached_property
    def routes(self) -> Routes | None:
        """None for islands, where a migrant goes to any of the others alike: a list would have the count squared."""
        if self.layout == "island" and self.count > 1:
            return None
        if self.layout == "weights":
            weights = np.array(self.weights, float)
            weights += np.diag(~weights.any(axis=1))  # with nowhere to go, it stays
            weights /= weights.max(axis=1, keepdims=True)  # so that their sum is finite
            origins, destinations = np.nonzero(weights)
            return Routes(origins, destinations, (weights / weights.sum(axis=1, keepdims=True))[origins, destinations])
        neighbours = self._neighbours()
        ways = neighbours.shape[1]
        return Routes(np.arange(self.count).repeat(ways), neighbours.ravel(), np.full(neighbours.size, 1 / ways))

    def _neighbours(self) -> NDArray[np.intp]:
        """A row for each deme. A step off the edge leads back to the deme itself."""
        here = np.arange(self.count)[:, None]
        if self.layout == "ring":
            return (here + np.array([-1, 1])) % self.count
        rows, columns = self.grid or (1, self.count)
        down, across = np.array([[-1, 0, 0, 1], [0, -1, 1, 0]] if self.grid else [[0, 0], [-1, 1]])
        return np.clip(here // columns + down, 0, rows - 1) * columns + np.clip(here % columns + across, 0, columns - 1)
