"""Swings that never repeat, told apart by their Lyapunov exponents (Benettin and others 1980)."""

from dataclasses import dataclass

import numpy as np

from abm.theory.equilibria.space import Space
from abm.theory.equilibria.trajectory import advance
from abm.theory.state import Array

HAIR = 1e-7  # the gap between paths, in logarithms
GENERATIONS = 4  # between renormalisations
CHAOTIC, LEVEL = 6, 2  # a gap that grows by more e-folds than the first does so exponentially; under the second, not
PARTS = 6  # of a run, whose averages show a trend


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


def separation(space: Space, point: Array, swing_time: float, duration: float) -> Separation | None:
    """Follow two close paths beside that of the point, for this long or until chaos is beyond doubt.

    None if a unit is lost on the way.
    """
    present, interval = point > 0, GENERATIONS if space.discrete else swing_time
    count = int(present.sum())
    directions = np.linalg.qr(np.random.default_rng(0).standard_normal((count, min(count, 2))))[0]
    growth, intervals = [], max(16, int(duration / interval))
    for done in range(1, intervals + 1):
        points = np.tile(point, (1 + directions.shape[1], 1))
        points[1:, present] *= np.exp(HAIR * directions.T)
        ends = advance(space, points, interval)
        if not (np.isfinite(ends).all() and ends[:, present].all()):
            return None
        point = ends[0]
        directions, stretched = np.linalg.qr(np.log(ends[1:, present] / point[present]).T / HAIR)
        growth.append(np.log(np.maximum(np.abs(stretched.diagonal()), 1e-9)))
        if done in (intervals // 4, intervals // 2, intervals):
            found = Separation(interval * np.arange(1.0, done + 1), np.cumsum(growth, axis=0))
            if found.chaotic and found.e_folds[0] > 2 * CHAOTIC:
                break
    return found


def has_trend(space: Space, path: Array) -> bool:
    """Whether the level or range of any density or frequency moves one way throughout, as in a transient."""
    values = space.measures(path)
    parts = np.array_split(np.log(values[:, values.all(axis=0)]), PARTS)
    summaries = np.array([[part.mean(axis=0), part.std(axis=0), part.min(axis=0)] for part in parts])
    changes = np.diff(summaries, axis=0)
    # A trend is steady, as averages that happen to fall in order are not.
    return bool((np.abs(changes.mean(axis=0)) > 1.5 * changes.std(axis=0) + 1e-7).any())


def fills_a_curve(values: Array) -> bool:
    """Whether they leave no gap, as those of a long cycle or of bands of weak chaos do."""
    return bool(np.diff(np.sort(values)).max() < 0.1 * np.ptp(values))
