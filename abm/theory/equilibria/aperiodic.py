"""Swings that never repeat, and so have no return map: chaos, or a map's spirals and closed curves.

Lyapunov exponents tell them apart (Benettin and others 1980). A spiral's amplitude comes from weighted Birkhoff
averages, which are exact to many digits where a plain range is good to one or two. That shows even a very slow trend.
"""

from dataclasses import dataclass

import numpy as np

from abm.theory.equilibria.cycles import Landing
from abm.theory.equilibria.newton import Indices
from abm.theory.equilibria.space import NEUTRAL, Space
from abm.theory.equilibria.trajectory import Stretch, advance, iterate, without_vanishing
from abm.theory.state import Array, Mask

GAP = 1e-7  # between close paths, in logarithms
GENERATIONS, FEWEST_INTERVALS = 4, 16  # the interval between renormalisations in discrete time, and their least number
LEAST_STRETCH = 1e-9  # of a gap in one interval; less is lost in rounding
CHAOTIC, LEVEL = 6, 2  # a gap that grows by more e-folds than the first does so exponentially; under the second, not
PARTS = 6  # of a run, whose averages show a trend
STEADY, SLIGHT = 1.5, 1e-7  # a trend's mean change exceeds this many standard deviations, by this much
WIDEST_HOLE = 0.1  # in the values along a closed curve, as a share of their range
MOST_CURVES = 8  # that a path visits in turn
TAPER = 20  # Kaiser's beta: a swing leaks less than 1e-7 of itself into an average over seven or more
FEWEST_SWINGS, FEWEST_GENERATIONS = 24, 256  # for three such averages
RUNG, RUNGS = 0.1, 40  # the logarithm of the ratio between the amplitudes that are tried, and their number
SLIP = 0.7  # the share of a rung by which neighbouring copies may move apart or together


@dataclass(frozen=True)
class Separation:
    """How the gaps between close paths grow."""

    times: Array
    growth: Array  # the logarithm of the growth so far (rows) in the two least stable directions (columns)

    @property
    def exponents(self) -> Array:
        """Fitted without the first quarter, in which the gaps turn to those directions."""
        first = len(self.times) // 4
        return np.polyfit(self.times[first:], self.growth[first:], 1)[0]

    @property
    def e_folds(self) -> Array:
        return self.exponents * self.times[-1]

    @property
    def chaotic(self) -> bool:
        """The gap must grow throughout, as it does not on the way to a cycle."""
        quarters = [part.mean() for part in np.array_split(self.growth[:, 0], 4)]
        return bool(self.e_folds[0] > CHAOTIC and (np.diff(quarters) > CHAOTIC / 8).all())

    @property
    def regular(self) -> bool:
        return bool(abs(self.e_folds[0]) < LEVEL)

    @property
    def attracts_across(self) -> bool:
        """Whether every direction but one shrinks."""
        return len(self.e_folds) > 1 and bool(self.e_folds[1] < -2 * CHAOTIC)

    @property
    def draws_in(self) -> bool:
        """Weaker evidence, for an orbit that is seen to close: the second direction shrinks, and the first does not."""
        return self.regular and len(self.e_folds) > 1 and bool(self.e_folds[1] < -abs(self.e_folds[0]) - 1)


def separation(
    space: Space, point: Array, swing_time: float, duration: float, leaders: Indices | None = None
) -> Separation | None:
    """Follow two close paths beside that of the point, for this long or until chaos is beyond doubt.

    Steps with stages hold few generations, so they all count towards the exponent.
    With the `leaders` of twin demes, the close paths keep those in step too.
    None if a unit is lost on the way, other than a class that a cohort has left.
    """
    present, interval = point > 0, GENERATIONS if space.discrete else swing_time
    count = int(present.sum())
    directions = np.linalg.qr(np.random.default_rng(0).standard_normal((count, min(count, 2))))[0]
    growth, intervals = [], max(FEWEST_INTERVALS, int(duration / interval))
    for done in range(1, intervals + 1):
        points = np.tile(point, (1 + directions.shape[1], 1))
        points[1:, present] *= np.exp(GAP * directions.T)
        if leaders is not None:
            points[1:, present] = point[present] * (points[1:] / np.where(present, point, 1))[:, leaders][:, present]
        ends = advance(space, points, interval)
        present = np.where(space.structured, ends[0] > 0, present)
        if not (np.isfinite(ends).all() and ends[:, present].all() and present.sum() >= directions.shape[1]):
            return None
        point = ends[0]
        directions, stretched = np.linalg.qr(np.log(ends[1:, present] / point[present]).T / GAP)
        growth.append(np.log(np.maximum(np.abs(stretched.diagonal()), LEAST_STRETCH)))
        if done in (intervals // 4, intervals // 2, intervals):
            found = Separation(interval * np.arange(1.0, done + 1), np.cumsum(growth, axis=0))
            if found.chaotic and found.e_folds[0] > 2 * CHAOTIC and not (space.discrete and space.structured.any()):
                break
    return found


def has_trend(space: Space, path: Array) -> bool:
    """Whether the level or range of any density or frequency moves one way throughout, as in a transient."""
    values = space.measures(path)
    parts = np.array_split(np.log(values[:, values.all(axis=0)]), PARTS)
    summaries = np.array([[part.mean(axis=0), part.std(axis=0), part.min(axis=0)] for part in parts])
    changes = np.diff(summaries, axis=0)
    return bool((np.abs(changes.mean(axis=0)) > STEADY * changes.std(axis=0) + SLIGHT).any())


def fills_a_curve(values: Array) -> bool:
    """Whether they leave no hole. Those of a long cycle, or of bands of weak chaos, leave some."""
    return bool(np.diff(np.sort(values)).max() < WIDEST_HOLE * np.ptp(values))


def fills_curves_in_turn(stretch: Stretch) -> bool:
    """Whether it goes from one closed curve to the next, as a short cycle does once it starts to wobble.

    Bands of very weak chaos are visited so too, but their averages are never steady to so many digits.
    """
    turns = ([stretch.liveliest[first::count] for first in range(count)] for count in range(2, MOST_CURVES + 1))
    return is_stationary(stretch) and any(all(map(fills_a_curve, curves)) for curves in turns)


def is_stationary(stretch: Stretch) -> bool:
    """Whether the swings keep their centre and their amplitude."""
    if not _is_long_enough(stretch):
        return False
    centres, amplitudes = _averages(_logarithms(stretch))
    allowed = NEUTRAL * len(stretch.points) * amplitudes[-1]
    return bool(max(np.abs(centres[2] - centres[1]).max(), abs(amplitudes[2] - amplitudes[1])) < allowed)


def follow_spiral(stretch: Stretch) -> Landing | None:
    """Skip ahead, if the swings shrink or grow smoothly, through all the amplitudes at which they would go on doing so.

    Copies of the path are scaled about its centre, to a ladder of amplitudes (the *rungs*), and followed side by side.
    """
    if not _is_long_enough(stretch) or is_stationary(stretch):
        return None
    logs = _logarithms(stretch)
    centres, amplitudes = _averages(logs)
    earlier, later = np.diff(np.log(amplitudes))
    if not abs(later - earlier) < abs(later + earlier) / 2:  # no steady rate of growth or decay
        return None
    direction, present = np.sign(later), _present(stretch)

    def scaled(rungs: Array) -> Array:
        points = np.tile(stretch.points[-1], (len(rungs), 1))
        with np.errstate(over="ignore"):
            offsets = np.outer(np.exp(direction * RUNG * rungs), logs[-1] - centres[-1])
            points[:, present] = np.exp(centres[-1] + offsets)
        return points

    generations = max(FEWEST_GENERATIONS, int(FEWEST_SWINGS * stretch.swing_time))
    with np.errstate(all="ignore"):
        paths = iterate(stretch.space, scaled(np.arange(RUNGS, dtype=float)), generations)
        sizes = np.log(_averages(np.log(paths[..., present]))[1])
        speeds = direction * (sizes[2] - sizes[1]) / (generations / 3)
        # A copy that has left its rung has gone to another attractor, and says nothing of this path.
        in_place = np.abs(direction * np.diff(sizes[1]) / RUNG - 1) < SLIP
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
