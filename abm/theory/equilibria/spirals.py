"""Swings in discrete generations that take no whole number of them, and so have no return map.

Their amplitude comes from weighted Birkhoff averages, which are exact to many digits where a plain range over the same
generations is good to one or two. That shows even a very slow trend.
"""

import numpy as np

from abm.theory.equilibria.envelope import Landing
from abm.theory.equilibria.space import NEUTRAL, Mask
from abm.theory.equilibria.trajectory import Stretch, iterate
from abm.theory.equilibria.vanishing import without_vanishing
from abm.theory.state import Array

TAPER = 20  # Kaiser's beta: a swing leaks less than 1e-7 of itself into an average over seven or more
FEWEST_SWINGS, FEWEST_GENERATIONS = 24, 256  # for three such averages
RUNG, RUNGS = 0.1, 40  # the logarithm of the ratio between the amplitudes that are tried, and their number


def is_stationary(stretch: Stretch) -> bool:
    """Whether the swings keep their centre and their amplitude."""
    if not _is_long_enough(stretch):
        return False
    centres, amplitudes = _averages(_logarithms(stretch))
    allowed = NEUTRAL * len(stretch.points) * amplitudes[-1]
    return bool(max(np.abs(centres[2] - centres[1]).max(), abs(amplitudes[2] - amplitudes[1])) < allowed)


def follow_spiral(stretch: Stretch) -> Landing | None:
    """Skip ahead, if the swings shrink or grow smoothly, through all the amplitudes at which they would go on doing so.

    Copies of the path are scaled about its centre, to a ladder of amplitudes, and followed side by side.
    """
    if not _is_long_enough(stretch) or is_stationary(stretch):
        return None
    logs = _logarithms(stretch)
    centres, amplitudes = _averages(logs)
    earlier, later = np.diff(np.log(amplitudes))
    if not abs(later - earlier) < abs(later + earlier) / 2:
        return None
    direction, present = np.sign(later), _present(stretch)

    def scaled(rungs: Array) -> Array:
        points = np.tile(stretch.points[-1], (len(rungs), 1))
        with np.errstate(over="ignore"):
            points[:, present] = np.exp(
                centres[-1] + np.outer(np.exp(direction * RUNG * rungs), logs[-1] - centres[-1])
            )
        return points

    generations = max(FEWEST_GENERATIONS, int(FEWEST_SWINGS * stretch.swing_time))
    with np.errstate(all="ignore"):
        paths = iterate(stretch.space, scaled(np.arange(RUNGS, dtype=float)), generations)
        sizes = np.log(_averages(np.log(paths[..., present]))[1])
        speeds = direction * (sizes[2] - sizes[1]) / (generations / 3)
        # A copy that has left its rung has gone to another attractor, and says nothing of this path.
        in_place = np.abs(direction * np.diff(sizes[1]) / RUNG - 1) < 0.7
    rung, elapsed = _climb(speeds, in_place)
    return Landing(scaled(np.array([rung]))[0], elapsed, None) if rung else None


def _climb(speeds: Array, in_place: Mask) -> tuple[float, float]:
    """How far along the ladder the amplitude moves, and roughly in how many generations."""
    rung, elapsed = 0, 0.0
    while rung < len(in_place) and in_place[rung] and speeds[rung] > NEUTRAL:
        elapsed += round(RUNG / speeds[rung])
        if speeds[rung + 1] <= 0:
            return rung + speeds[rung] / (speeds[rung] - speeds[rung + 1]), elapsed
        rung += 1
    return rung, elapsed


def _is_long_enough(stretch: Stretch) -> bool:
    if not stretch.space.discrete or len(stretch.points) < FEWEST_GENERATIONS:
        return False
    return len(stretch.crossings) >= FEWEST_SWINGS and bool(_present(stretch).any())


def _present(stretch: Stretch) -> Mask:
    return (without_vanishing(stretch.space, stretch.tail) > 0) & stretch.points.all(axis=0)


def _logarithms(stretch: Stretch) -> Array:
    return np.log(stretch.points[:, _present(stretch)])


def _averages(logs: Array) -> tuple[Array, Array]:
    """The centre, and the root mean square distance from it, in each third of the first axis."""
    length = len(logs) // 3
    thirds = logs[-3 * length :].reshape(3, length, *logs.shape[1:])
    weights = np.kaiser(length, TAPER)
    centres = np.average(thirds, axis=1, weights=weights)
    squares = ((thirds - centres[:, None]) ** 2).sum(axis=-1)
    return centres, np.sqrt(np.average(squares, axis=1, weights=weights))
