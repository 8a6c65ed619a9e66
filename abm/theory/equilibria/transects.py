"""Starts for Newton's method beside the roots that it has found, or where a fine scan shows others.

A transect changes one species' density, or one allele's frequency, and holds all else. Where the change in that
quantity passes through 0, or dips towards it, lies an isocline. With one quantity in all, that finds every root that
the scan resolves, however small its basin.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.theory.equilibria.roots import Root
from abm.theory.equilibria.space import NEUTRAL, Space
from abm.theory.state import Array, total

SPAN = 10  # either way, in the logarithm of a density or of an allele's odds
FEWEST_POINTS, MOST_POINTS = 32, 4000
SHALLOW = 0.01  # a root with a slope below this share of its pace may have close neighbours
BESIDE = np.geomspace(1e-4, 0.3, 9)  # where those are sought, in logarithms


def isocline_crossings(space: Space, anchors: Array, work: float) -> Array:
    """Points on the isoclines that the transects through these points cross, other than the anchors themselves."""
    transects = [(anchor, i, weights) for anchor in anchors for i, weights in _directions(space, anchor)]
    transects = transects[: int(work / (space.cost * FEWEST_POINTS))]
    if not transects:
        return np.empty((0, space.size))
    count = int(min(work / (space.cost * len(transects)), MOST_POINTS)) // 2 * 2
    # The points are closest beside the anchor, and none is on it.
    offsets = SPAN * np.sinh(np.linspace(-3, 3, count)) / np.sinh(3)
    points = np.array([_along(space, *transect, offsets) for transect in transects])
    found = []
    for (anchor, i, weights), line, change in zip(transects, points, space.change(points), strict=True):
        part = space.parts[i]
        speed = _speed(line[:, part], change[:, part], weights) / space.units[i].pace
        found.append(_along(space, anchor, i, weights, _zeros_and_dips(offsets, speed)))
    return np.vstack(found)


def beside(roots: Sequence[Root]) -> Iterator[Array]:
    """Points either way along the slowest direction of each shallow root, where any close neighbour must lie."""
    for root in roots:
        slope, direction = root.slowest
        if slope < SHALLOW and not root.neutral:
            yield from root.point * np.exp(np.outer([*BESIDE, *-BESIDE], direction))


def _directions(space: Space, anchor: Array) -> Iterator[tuple[int, Array | None]]:
    """Each species that is present, with None for its density, and then with each allele's share in its units."""
    for i, (units, part) in enumerate(zip(space.units, space.parts, strict=True)):
        alleles = np.flatnonzero(anchor[part] @ units.copies)
        if len(alleles):
            yield i, None
        for allele in alleles if len(alleles) > 2 else alleles[1:]:
            yield i, units.copies[:, allele]


def _along(space: Space, anchor: Array, i: int, weights: Array | None, offsets: Array) -> Array:
    points, own = np.tile(anchor, (len(offsets), 1)), anchor[space.parts[i]]
    if weights is None:
        points[:, space.parts[i]] = own * np.exp(offsets[:, None])
    else:
        tilted = own * np.exp(offsets[:, None] * weights)
        points[:, space.parts[i]] = own.sum() * tilted / total(tilted)
    return points


def _speed(own: Array, change: Array, weights: Array | None) -> Array:
    """The change a head in a species, or by how much that in an allele exceeds that in the others."""
    with np.errstate(all="ignore"):
        if weights is None:
            return change.sum(axis=1) / own.sum(axis=1)
        return change @ weights / (own @ weights) - change @ (1 - weights) / (own @ (1 - weights))


def _zeros_and_dips(offsets: Array, speed: Array) -> Array:
    """A dip may hide two roots between samples, so the samples on both sides of it are given."""
    if not (np.abs(speed) > NEUTRAL).any():
        return np.empty(0)
    with np.errstate(all="ignore"):
        size, sign = np.abs(speed), np.sign(speed) * (np.abs(speed) > 1e-5 * NEUTRAL)
        before = np.flatnonzero((sign[:-1] * sign[1:] < 0) & (offsets[:-1] * offsets[1:] > 0))
        zeros = offsets[before] + np.diff(offsets)[before] * size[before] / (size[before] + size[before + 1])
        lowest = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (sign[:-2] * sign[2:] > 0)
        dips = np.flatnonzero(lowest & (size[1:-1] < size[:-2] + size[2:] - 2 * size[1:-1]))
    return np.concatenate([zeros[np.isfinite(zeros)], offsets[dips], offsets[dips + 2]])
