"""Envelope following (Petzold 1981): skipping many turns of a path that changes little from one to the next.

Each leap iterates the linearised return map, and is kept only if the true map agrees where it lands. So it goes where
the path would, past a saddle or through the ghost of a fold. Beside a cycle that attracts, it is Newton's method.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abm.theory.equilibria.rest import NEAR
from abm.theory.equilibria.return_map import Return, linearise
from abm.theory.equilibria.space import NEUTRAL, ROUNDING, Space
from abm.theory.equilibria.vanishing import without_vanishing
from abm.theory.state import Array

REACH = 0.25  # of one leap, in the logarithm of a common unit
LEAST_WEIGHT = 0.05  # of a rare unit, which may go that much further
ERROR = 0.05  # allowed in a leap, as a share of its length
MOST_LEAPS = 300
FEWEST_TURNS, MOST_DOUBLINGS = 4, 34  # of the turns in a leap
SMALL = 1e-3  # a swing
ON_THE_CIRCLE = 1e-5  # a multiplier this near to a modulus of 1 is neutral


@dataclass(frozen=True)
class Cycle:
    orbit: Array  # one period, at even times
    period: float
    multiplier: float  # the greatest modulus of a Floquet multiplier, but for that of the flow itself

    @property
    def neutral(self) -> bool:
        return self.multiplier > 1 - ON_THE_CIRCLE


@dataclass(frozen=True)
class Landing:
    point: Array
    elapsed: float
    cycle: Cycle | None  # if the point is on one that does not repel


@dataclass(frozen=True)
class _Leap:
    turns: int
    step: Array
    drift: Array  # what the linearised map expects where it lands
    gain: Array  # the sum of the Jacobian's powers, which turns a steady drift into a step
    cut_short: bool


def follow_envelope(space: Space, turn: Array, period: float, may_go_on: Callable[[], bool]) -> Landing | None:
    """Go on from the end of a near return, until it closes or no longer changes slowly."""
    here = linearise(space, without_vanishing(space, turn), period)
    if here is None:
        return None
    # What vanishes on the way is put back as it last was, in case it can return.
    last_seen, elapsed, reach = turn[-1], 0.0, REACH
    for _ in range(MOST_LEAPS):
        if _has_arrived(space, here) or not may_go_on():
            break
        weights = _weights(space, here.point)
        leap = _leap(here, weights, reach)
        if leap.cut_short and leap.turns < FEWEST_TURNS:
            break
        length = np.abs(weights * leap.step).max()
        there = linearise(space, _moved(here.point, leap.step), here.period)
        if there is None or np.abs(weights * _error(here, leap, there)).max() > ERROR * length:
            reach = length / 2
            continue
        elapsed, reach = elapsed + leap.turns * here.period, min(2 * reach, REACH)
        last_seen = np.where(there.point > 0, there.point, last_seen)
        here = _without_vanishing(space, there)
    return Landing(np.where(here.point > 0, here.point, last_seen), elapsed, _cycle(space, here))


def _leap(here: Return, weights: Array, reach: float) -> _Leap:
    """Double the turns for as long as the step stays within reach and the drift has not died away."""
    turns, power, gain = 1, here.jacobian, np.eye(len(here.drift))
    cut_short = False
    while turns < 2**MOST_DOUBLINGS and np.abs(power @ here.drift).max() > 1e-6 * np.abs(here.drift).max():
        doubled = gain + power @ gain
        if cut_short := np.abs(weights * (doubled @ here.drift)).max() > reach or np.abs(power).max() > 1e50:
            break
        turns, power, gain = 2 * turns, power @ power, doubled
    return _Leap(turns, gain @ here.drift, power @ here.drift, gain, cut_short)


def _error(here: Return, leap: _Leap, there: Return) -> Array:
    """In where a leap lands, less what the next turn would put right."""
    return here.jacobian @ leap.gain @ (there.drift - leap.drift)


def _weights(space: Space, point: Array) -> Array:
    """What is rare changes at a steady rate a head, so it may move further in a leap."""
    present, sizes = point > 0, space.by_unit(space.totals(point))
    weights = np.clip(2 * np.sqrt(point[present] / sizes[present]), LEAST_WEIGHT, 1)
    return np.where((sizes < 1e-3 * space.by_unit(space.typical))[present], LEAST_WEIGHT, weights)


def _moved(point: Array, step: Array) -> Array:
    moved = point.copy()
    moved[point > 0] *= np.exp(step)
    return moved


def _without_vanishing(space: Space, here: Return) -> Return:
    point = without_vanishing(space, here.orbit)
    if np.array_equal(point > 0, here.point > 0):
        return here
    return linearise(space, point, here.period) or here


def _has_arrived(space: Space, here: Return) -> bool:
    """A small swing may only seem closed, so it is followed until it has died away."""
    if 0 < here.swing < SMALL:
        return here.swing < NEAR / 10
    return _is_closed(space, here)


def _is_closed(space: Space, here: Return) -> bool:
    turnovers = max(1, here.period * space.paces.min())
    return bool(np.abs(here.drift).max() <= max(ROUNDING, NEUTRAL * turnovers * here.swing))


def _cycle(space: Space, here: Return) -> Cycle | None:
    if here.swing < NEAR or not _is_closed(space, here):
        return None
    orbit = here.orbit[:-1]
    # The period that was tried may be a multiple of the true one.
    loops = max(count for count in range(1, len(orbit) // 2 + 1) if _repeats(orbit, count))
    multiplier = np.abs(np.linalg.eigvals(here.jacobian)).max() ** (1 / loops)
    length = len(orbit) // loops
    cycle = Cycle(orbit[:length], length if space.discrete else here.period / loops, float(multiplier))
    # So small a neutral swing can't be told from the last of one that is dying away.
    if multiplier > 1 + ON_THE_CIRCLE or (cycle.neutral and here.swing < SMALL):
        return None
    return cycle


def _repeats(orbit: Array, loops: int) -> bool:
    if len(orbit) % loops:
        return False
    miss = np.abs(np.roll(orbit, len(orbit) // loops, axis=0) - orbit).max(axis=0)
    return bool((miss <= 1e-4 * np.ptp(orbit, axis=0) + NEUTRAL * orbit.max(axis=0)).all())
