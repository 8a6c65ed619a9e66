"""The map that takes a point once round a swing, linearised in the logarithms of the units that are present.

In discrete time it is some number of generations, and one is enough for a path that creeps. In continuous time it is
Poincaré's map, to the plane that the path crosses squarely at the point. A cycle is a fixed point of this map, and the
eigenvalues of its Jacobian there are the cycle's Floquet multipliers.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from abm.theory.equilibria.newton import NUDGE, per_head
from abm.theory.equilibria.space import Space
from abm.theory.equilibria.trajectory import Stretch, flow, iterate
from abm.theory.state import Array

LONGEST_PERIOD, MOST_LOOPS = 256, 16  # in generations, and in swings of continuous time
SAMPLES = 2520  # of a turn in continuous time; any number of loops up to 10 divides it
LEEWAY = 0.3  # the share by which a return may come early or late
CLOSE = 0.2  # a near return misses by less than this share of the swing


@dataclass(frozen=True)
class Return:
    orbit: Array  # the path at even times, from the point to its return
    period: float
    drift: Array  # the change in the logarithms
    jacobian: Array

    @property
    def point(self) -> Array:
        return self.orbit[0]

    @property
    def swing(self) -> float:
        """The widest range of a unit, as a share of its greatest density."""
        present = self.orbit[:-1, self.point > 0]
        return float((np.ptp(present, axis=0) / present.max(axis=0)).max())


def near_returns(stretch: Stretch) -> list[tuple[Array, float]]:
    """The last turn of the path and its period, for each period that repeats far better than any shorter one."""
    if stretch.space.discrete:
        return [(stretch.points[-1 - lag :], lag) for lag in _lags_in_generations(stretch)]
    times = stretch.crossings
    if len(times) < 3:
        return []
    until = stretch.times[np.searchsorted(stretch.times, times[-1])]  # a turn ends on a sample, which is exact
    section = np.column_stack([np.interp(times, stretch.times, column) for column in stretch.shares.T])
    lags = range(1, min(MOST_LOOPS, (len(times) - 1) // 2) + 1)
    turns = []
    for lag in _best_lags(section, lags, np.ptp(stretch.liveliest[-len(stretch.tail) :])):
        period = times[-1] - times[-1 - lag]
        grid = np.linspace(until - period, until, SAMPLES)
        turn = np.column_stack([np.interp(grid, stretch.times, column) for column in stretch.points.T])
        turns.append((turn, period))
    return turns


def _lags_in_generations(stretch: Stretch) -> list[int]:
    """Those at which the path repeats or creeps one way. A path that turns is on a spiral, not near a cycle."""
    tail, lively = stretch.shares[-len(stretch.tail) :], stretch.liveliest[-len(stretch.tail) :]
    swing = np.ptp(lively)

    def keeps_direction(lag: int) -> bool:
        moves = np.diff(lively[::-lag])
        return bool(np.abs(moves).max() <= 1e-6 * swing or (moves >= 0).all() or (moves <= 0).all())

    lags = range(1, min(LONGEST_PERIOD, len(tail) // 4) + 1)
    return _best_lags(tail, [lag for lag in lags if keeps_direction(lag)], swing)


def _best_lags(samples: Array, lags: Iterable[int], swing: float) -> list[int]:
    best, bound = list[int](), CLOSE * swing
    for lag in lags:
        recent = samples[-2 * lag - 1 :]
        miss = np.abs(recent[lag:] - recent[:-lag]).max()
        if miss < bound or (miss == 0 and not best):
            best.append(lag)
            bound = miss / 10
    return best


def linearise(space: Space, point: Array, period: float) -> Return | None:
    """None if the path does not come back in about this time, with the same units."""
    present = point > 0
    if not present.any():
        return None
    basis = np.eye(space.size)[present]
    nudged = point * np.exp(NUDGE * np.vstack([0 * point, basis, -basis]))
    if space.discrete:
        paths = iterate(space, nudged, int(period))
        orbit, ends = paths[:, 0], paths[-1]
    elif turn := _turn(space, nudged, period):
        orbit, ends, period = turn
    else:
        return None
    if not (np.isfinite(ends).all() and ((ends > 0) == present).all()):
        return None
    logs = np.log(ends[:, present] / point[present])
    forward, backward = np.split(logs[1:], 2)
    jacobian = (forward - backward).T / (2 * NUDGE)
    if not space.discrete:
        # A nudged path meets the plane a little sooner or later, so project along the flow.
        normal, velocity = _normal(space, point), per_head(space, ends[0])[present]
        jacobian -= np.outer(velocity, normal @ jacobian) / (normal @ velocity)
    return Return(orbit, period, logs[0], jacobian)


def _normal(space: Space, point: Array) -> Array:
    """Of the plane through a point. Units count by their shares, so that selection does not shift the return."""
    present = point > 0
    return space.change(point)[present] / space.by_unit(space.totals(point))[present]


def _turn(space: Space, points: Array, guess: float) -> tuple[Array, Array, float] | None:
    """The first point's orbit until it meets its plane again, all the points at that time, and the time."""
    from scipy.optimize import brentq

    start, present = points[0], points[0] > 0
    normal = _normal(space, start)
    paths = flow(space, points, guess * (1 + LEEWAY), tolerance=1e-11)

    def offset(time: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return np.log(paths(time)[..., 0, present] / start[present])

    times = guess * np.linspace(1 - LEEWAY, 1 + LEEWAY, 256)
    offsets = offset(times)
    if not np.isfinite(offsets).all():
        return None
    heights = offsets @ normal
    before = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
    if not len(before):
        return None
    crossings = [brentq(lambda time: offset(time) @ normal, *times[i : i + 2], xtol=1e-14 * guess) for i in before]
    # A path that goes round several times in its period may meet the plane at the same place each time.
    period = min(crossings, key=lambda time: np.abs(offset(time)).max() + 1e-3 * abs(time / guess - 1))
    orbit = paths(np.linspace(0, period, SAMPLES + 1))[:, 0]
    orbit[0] = start
    return orbit, paths(period), period
