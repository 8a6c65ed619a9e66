"""Profile likelihoods: the best that the other numbers can do as one moves away from its estimate."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.studies.fit.observed.climbing import Foothold, Terrain
from abm.studies.fit.observed.lockstep import Score, side_by_side
from abm.tables.records import Floats

TOLERANCE = 0.01  # of each point's log-likelihood
NEAR = 0.05  # the share of the cutoff's root within which a point will do, and the rest is interpolated
MOST_POINTS = 14  # on a side
LONGEST = 1.0  # first step, on the search's scale
HOPELESS = 100.0  # a drop in the log-likelihood
CLIFF = 0.5  # of the cutoff's root: a fall between points that could not be brought closer
HIGHER = 0.05  # a point this far above the peak shows that it was not the peak


class Flank(NamedTuple):
    """One side of a profile."""

    points: list[Foothold]  # outwards from the peak, which is the first
    end: float  # the place at which it crosses the cutoff; NaN if it was not seen to
    at_the_edge: bool = False  # it is still above the cutoff at the edge of the search
    at_a_cliff: bool = False  # it jumps past the cutoff


def flanks(score: Score, terrain: Terrain, peak: Foothold, cutoff: float) -> list[tuple[Flank, Flank]]:
    """The lower and the upper, for each free number."""
    sides = [(k, side) for k in range(len(peak.point)) for side in (-1, 1)]
    found = side_by_side([partial(_flank, terrain, peak, cutoff, *each) for each in sides], score)
    return list(zip(found[::2], found[1::2], strict=True))


def _flank(terrain: Terrain, peak: Foothold, cutoff: float, k: int, side: int, score: Score) -> Flank:
    """By the secant method on the root of twice the drop, which is straight where the likelihood is normal."""
    moving, covariance, goal = np.arange(len(peak.point)) != k, peak.covariance, math.sqrt(2 * cutoff)
    room = abs((terrain.high if side > 0 else terrain.low)[k] - peak.point[k])
    found, roots = {0.0: peak}, {0.0: 0.0}  # by distance
    inner, outer = 0.0, math.inf  # the farthest within the cutoff, and the nearest beyond it
    distance = min(math.sqrt(covariance[k, k]), LONGEST)

    def flank(end: float, at_the_edge: bool = False) -> Flank:
        points = [found[each] for each in sorted(found) if math.isfinite(found[each].height)]
        return Flank(points, peak.point[k] + side * end, at_the_edge)

    for _ in range(MOST_POINTS):
        if inner >= room - 1e-9:
            return flank(math.nan, at_the_edge=True)
        distance, earlier = min(distance, room), max((each for each in found if each < inner), default=None)
        if earlier is None:
            heading = side * covariance[k] / covariance[k, k]
        else:
            heading = (found[inner].point - found[earlier].point) / (inner - earlier)
        start = found[inner].point + heading * (distance - inner)
        while moving.any() and distance - inner > LONGEST and _is_hopeless(score, terrain, start, peak):
            distance, start = (inner + distance) / 2, (found[inner].point + start) / 2
        at = terrain.climb(score, start, moving, TOLERANCE, peak.steps)
        if peak.height - at.height > 4 * cutoff and moving.any():  # that start may have left the ridge
            start = np.where(moving, found[inner].point, start)
            at = max(at, terrain.climb(score, start, moving, TOLERANCE, peak.steps), key=lambda each: each.height)
        found[distance], roots[distance] = at, math.sqrt(2 * max(peak.height - at.height, 0))
        if at.height > peak.height + HIGHER + cutoff:
            return flank(math.nan)
        root, rise = roots[distance], (roots[distance] - roots[inner]) / (distance - inner)
        if abs(root - goal) < NEAR * goal and rise > 0 and len(found) > 2:
            shift = (goal - root) / rise
            if abs(shift) < 2 * NEAR * distance:
                return flank(min(distance + shift, room))
        inner, outer = (distance, outer) if root < goal else (inner, distance)
        if math.isinf(outer):
            distance = min(distance + (goal - root) / rise if rise > 0 else math.inf, 3 * distance)
            distance = max(distance, 1.02 * inner)
        elif outer - inner < 0.02 * outer:
            break
        else:
            share = (goal - roots[inner]) / (roots[outer] - roots[inner]) if math.isfinite(roots[outer]) else 0.5
            distance = inner + min(max(share, 0.2), 0.9) * (outer - inner)
    if not math.isfinite(roots.get(outer, math.inf)):
        return flank(math.nan)
    return flank(outer)._replace(at_a_cliff=roots[outer] - roots[inner] > CLIFF * goal)


def _is_hopeless(score: Score, terrain: Terrain, start: Floats, peak: Foothold) -> bool:
    """A climb from so far down is long, and tells only that the step was too."""
    return not peak.height - score(np.clip(start, terrain.low, terrain.high)[None]).log_likelihood[0] < HOPELESS
