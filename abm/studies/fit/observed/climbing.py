"""Climbing to the nearest peak of the log-likelihood, by SciPy's SLSQP on axes that make the peak round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from abm.studies.fit.observed.lockstep import Score
from abm.tables.records import Floats

FIRST_STEP = 1e-5  # of a finite difference, on the search's scale
STEP = 2e-3  # later ones, in standard errors with all else fixed
WIDEST = 2.0  # the most that a standard error is taken to be, and that one leg of a climb may go
LEGS, TRIES = 15, 10  # the axes are made anew for each leg
CLIFF = 1e3  # below the leg's start: where a point that can't be scored is taken to lie


class Foothold(NamedTuple):
    point: Floats
    height: float  # the log-likelihood; -inf if it can't be worked out
    slopes: Floats
    information: Floats  # Fisher's, as normal cells with the forecasts' means and variances would have it
    settled: bool = False  # no step gains any more

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(_held(self.information)), float)

    @property
    def steps(self) -> Floats:
        return np.asarray(np.minimum(STEP / np.sqrt(np.diag(_held(self.information))), 1e-3))


@dataclass(frozen=True)
class Terrain:
    low: Floats
    high: Floats
    weights: Floats  # of the cells
    anchor: Floats | None = None  # if given, a standard normal prior about it holds what the data leave loose

    def foothold(self, score: Score, point: Floats, moving: np.ndarray, steps: Floats) -> Foothold:
        """Its slopes and information are 0 along the axes that are not `moving`."""
        point = np.clip(point, self.low, self.high)
        steps = np.where(point + steps > self.high, -steps, steps)
        heights, means, sds = score(np.vstack([point, point + np.diag(steps)[moving]]))
        slopes, information = np.zeros(len(point)), np.zeros((len(point),) * 2)
        slopes[moving] = _finite((heights[1:] - heights[0]) / steps[moving])
        rows = np.hstack([means[1:] - means[0], 2**0.5 * (sds[1:] - sds[0])])
        rows = _finite(rows * np.tile(np.sqrt(self.weights) / sds[0], 2) / steps[moving, None])
        information[np.ix_(moving, moving)] = rows @ rows.T
        height = float(np.nan_to_num(heights[0], nan=-np.inf, neginf=-np.inf))
        if self.anchor is None:
            return Foothold(point, height, slopes, information)
        gap = (point - self.anchor) * moving
        return Foothold(point, height - gap @ gap / 2, slopes - gap, information + np.diag(moving))

    def climb(
        self, score: Score, start: Floats, moving: np.ndarray, tolerance: float, steps: Floats | None = None
    ) -> Foothold:
        """Until less than `tolerance` is to be gained."""
        best = self.foothold(score, start, moving, np.full(len(start), FIRST_STEP) if steps is None else steps)
        for _ in range(LEGS):
            if not np.isfinite(best.height):
                return best
            if self._promise(best, moving) < tolerance:
                return best._replace(settled=True)
            best, before = self._leg(score, best, moving, tolerance), best
            if best.height - before.height < tolerance:
                return best._replace(settled=True)
        return best

    def _promise(self, at: Foothold, moving: np.ndarray) -> float:
        """What a Newton step would gain."""
        held = ((at.point <= self.low + 1e-9) & (at.slopes < 0)) | ((at.point >= self.high - 1e-9) & (at.slopes > 0))
        loose = moving & ~held
        return float(at.slopes[loose] @ np.linalg.solve(_held(at.information[np.ix_(loose, loose)]), at.slopes[loose]))

    def _leg(self, score: Score, start: Foothold, moving: np.ndarray, tolerance: float) -> Foothold:
        axes = np.linalg.inv(np.linalg.cholesky(_held(start.information[np.ix_(moving, moving)]))).T
        # Far from the peak the slope is steep. SLSQP wants numbers near 1, and takes its curvature to be 1.
        unit = max(1.0, float(np.linalg.norm(start.slopes[moving] @ axes)))
        axes, best, tries = axes * unit, start, 0

        def depth(place: Floats) -> tuple[float, Floats]:
            nonlocal best, tries
            if (tries := tries + 1) > TRIES:
                raise _ArrivedError
            point = start.point.copy()
            point[moving] += axes @ place
            at = self.foothold(score, point, moving, best.steps) if place.any() else start
            if at.height > best.height:
                best = at
                if self._promise(at, moving) < tolerance:
                    raise _ArrivedError
            return min((start.height - at.height) / unit**2, CLIFF), -at.slopes[moving] @ axes / unit**2

        room = (np.clip(end - start.point, -WIDEST, WIDEST)[moving] for end in (self.low, self.high))
        options = {"ftol": tolerance / 10 / unit**2}
        try:
            within = LinearConstraint(axes, *room)
            minimize(depth, np.zeros(len(axes)), jac=True, method="SLSQP", constraints=within, options=options)
        except _ArrivedError:
            pass
        return best


class _ArrivedError(Exception):
    """It ends SciPy's search, whose own test would cost another pass over the table."""


def _held(information: Floats) -> Floats:
    return np.asarray(information + np.diag(1e-12 * np.diag(information) + WIDEST**-2))


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e100, values, 0)
