"""Where migrants arrive. Values have the demes along their last axis but one, and are anything that adds up."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.model.demes import Demes, Routes
from abm.model.structure import Indices
from abm.theory.genes import Array

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

Send = Callable[[Array], Array]  # from what each deme's migrants have, to what arrives in each deme
MOST_OF_ALL = 0.75  # the share of a sum past which taking it away would lose the digits of the rest


class Route(NamedTuple):
    """At most one from each deme."""

    destinations: Indices  # by deme of origin
    send: Send  # it takes the values of all who leave, and passes on the share that goes this way


def at_home(values: Array) -> Array:
    return values


def arrivals(demes: Demes, leaving: Array) -> Array:
    """By all routes together."""
    matrix = matrix_of(demes)
    return _from_other_islands(leaving) if matrix is None else _along(matrix, leaving)


def at_destinations(demes: Demes, values: Array) -> Array:
    """The mean over the demes to which each one's migrants go. Islands send and receive alike."""
    matrix = matrix_of(demes)
    return _from_other_islands(values) if matrix is None else _along(matrix.T, values)


@lru_cache(maxsize=8)
def matrix_of(demes: Demes) -> "csr_array | None":
    """The chance of arriving in each deme (rows) on leaving each. None for islands."""
    return None if demes.routes is None else _matrix(demes.routes, demes.count)


@lru_cache(maxsize=8)
def listed_routes(demes: Demes) -> list[Route]:
    """Each deme's first route, its second, and so on. One that has no more repeats its last, and sends nobody."""
    assert demes.routes is not None
    origins, destinations, _ = demes.routes
    counts = np.bincount(origins)
    firsts, found = np.cumsum(counts) - counts, []
    for k in range(counts.max()):
        chosen = firsts + np.minimum(k, counts - 1)
        own = Routes(*(each[chosen[counts > k]] for each in demes.routes))
        found.append(Route(destinations[chosen], partial(_along, _matrix(own, demes.count))))
    return found


def routes_to_islands(groups: Indices) -> list[Route]:
    """One to each group of islands that are alike, with any of them as its destination."""

    def send(members: Array, leaving: Array) -> Array:
        return np.where(members, _from_other_islands(leaving), 0)

    labels, firsts = np.unique(groups, return_index=True)
    return [
        Route(np.full(len(groups), first), partial(send, (groups == label)[:, None]))
        for label, first in zip(labels, firsts, strict=True)
    ]


def _matrix(routes: Routes, count: int) -> "csr_array":
    """Repeated entries stay apart, so that demes which are alike stay so to the last bit, even at an edge."""
    from scipy.sparse import csr_array  # slow to import

    order = np.argsort(routes.destinations, kind="stable")
    starts = np.searchsorted(routes.destinations[order], np.arange(count + 1))
    return csr_array((routes.chances[order], routes.origins[order], starts), (count, count))


def _along(matrix: "csr_array | csc_array", leaving: Array) -> Array:
    by_deme = leaving.swapaxes(0, -2)
    return np.asarray(matrix @ by_deme.reshape(len(by_deme), -1)).reshape(by_deme.shape).swapaxes(0, -2)


def _from_other_islands(leaving: Array) -> Array:
    sizes = np.abs(leaving)
    largest = sizes > MOST_OF_ALL * sizes.sum(axis=-2, keepdims=True)
    rest = np.where(largest, 0, leaving).sum(axis=-2, keepdims=True)
    others = np.where(largest, rest, leaving.sum(axis=-2, keepdims=True) - leaving)
    return np.asarray(others / (leaving.shape[-2] - 1))
