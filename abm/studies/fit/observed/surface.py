"""A smooth surface through a log likelihood that is known only with Monte Carlo noise.

Each round fits an emulator around the best points so far, and tries new points wherever it allows that the likelihood
may be near its top (as in Wilkinson 2014, PMLR 33:1015). So the design climbs, shrinks, and spreads along ridges.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.stats import qmc

from abm.studies.fit.observed.emulator import Emulator
from abm.tables.records import Floats

Mask = NDArray[np.bool_]

CUTOFF = 1.92  # of a profile, for 95%
DEPTH = 6.0  # below the top: the region that the design should fill
FIRST_REACH = 1.1
LEAST_ROUNDS, MOST_ROUNDS, FULL_ROUNDS = 6, 16, 4  # the last is how many rounds' worth of points the region needs
CLIMBED, TRUSTED, EXPLORED = 1.2, 1.5, 2.0  # radii, where the best points lie within 1
DEEPEST = 5.0  # depths below the top. A lower value says only that there is a wall
STRIDES = (1, 3)  # times a round's progress, by which the next looks ahead, since a design shrinks on a long slope
CHORD = (0.05, 0.2, 0.5)  # shares of a straight line, at which a bend is looked for
WALKERS, STEPS = 200, 12


class Patch:
    """The emulator around the best points, in coordinates in which those fill a ball."""

    def __init__(self, points: Floats, values: Floats, noise: float, fewest: int) -> None:
        known = ~np.isnan(values)
        ranked = np.sort(values[np.isfinite(values)])[::-1]
        self._level, self._floor = ranked[0], DEPTH + 3 * noise
        self.depth = max(self._floor, ranked[0] - ranked[:fewest][-1])
        self.good = points[values >= self._level - self.depth]
        self._centre, sds = self.good.mean(axis=0), self.good.std(axis=0) + 1e-12
        standard = (self.good - self._centre) / sds
        variances, axes = np.linalg.eigh(standard.T @ standard / len(standard))
        self._to_ball = (axes / np.sqrt(variances + 1e-9)) @ axes.T / sds[:, None]
        self._to_ball /= self.radius(self.good).max()
        near = known & (self.radius(points) <= EXPLORED * 1.01)
        drops = np.minimum((self._level - values[near]) / self.depth, DEEPEST)
        self._emulator = Emulator(self.in_ball(points[near]), -drops, (0.3 * np.maximum(drops - 1, 0)) ** 2)
        self.noise = self._emulator.noise * self.depth
        self._tried, self._known = KDTree(self.in_ball(points)), known

    @property
    def is_narrow(self) -> bool:
        """Whether the best points all lie as near the top as the noise lets one tell."""
        return self.depth == self._floor

    def in_ball(self, points: Floats) -> Floats:
        return np.asarray((points - self._centre) @ self._to_ball)

    def radius(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.in_ball(points), axis=1))

    def mean(self, points: Floats) -> Floats:
        return np.asarray(self._level + self.depth * self._emulator.mean(self.in_ball(points)))

    def sd(self, points: Floats) -> Floats:
        return self.depth * self._emulator.sd(self.in_ball(points))

    def variance_of_drops(self, best: Floats, points: Floats) -> Floats:
        covariance = self.depth**2 * self._emulator.covariance(self.in_ball(np.vstack([best, points])))
        return np.asarray(covariance[0, 0] + covariance.diagonal() - 2 * covariance[0])[1:]

    def answers(self, points: Floats) -> Mask:
        """Whether the likelihood could be found at most of the nearest points that were tried."""
        return np.asarray(self._known[self._tried.query(self.in_ball(points), 3)[1]].sum(axis=1) >= 2)

    def trusts(self, points: Floats, top: float) -> Mask:
        sure = self.sd(points) < 1 + np.maximum(top - self.mean(points), 0) / 4
        return sure & (self.radius(points) <= TRUSTED) & self.answers(points)

    def summit(self, low: Floats, high: Floats, caution: float) -> Floats:
        """The highest point, once `caution` standard deviations are taken off, so that a climb does not overshoot."""
        start, unit = self.good[np.argmax(self.mean(self.good))], self.good.std(axis=0) + 1e-12

        def at(step: Floats) -> Floats:
            return np.clip(start + step * unit, low, high)[None]

        def lowness(step: Floats) -> float:
            return float((self._level - self.mean(at(step)) + caution * self.sd(at(step)))[0] / self.depth)

        still = np.zeros(len(start))
        bounds = list(zip((low - start) / unit, (high - start) / unit, strict=True))
        near = {"type": "ineq", "fun": lambda step: CLIMBED - self.radius(at(step))}
        step = minimize(lowness, still, method="SLSQP", jac="3-point", bounds=bounds, constraints=near).x
        return np.asarray(at(step)[0] if lowness(step) < lowness(still) and self.answers(at(step))[0] else start)


@dataclass(frozen=True, eq=False)
class Surface:
    """Call it with an array of points. It gives NaN where it can't be trusted."""

    best: Floats
    settled: bool  # False if the search never closed in
    widening: float  # of a profile's cutoff, for the Monte Carlo error
    low: Floats  # the box, cut short where a profile might go on rising outside the trusted region
    high: Floats
    patch: Patch | None  # None if the likelihood could be found almost nowhere

    def __call__(self, points: Floats) -> Floats:
        points = np.atleast_2d(points)
        found = np.full(len(points), np.nan)
        inside = np.asarray(((points >= self.low - 1e-9) & (points <= self.high + 1e-9)).all(axis=1))
        if self.patch and inside.any():
            inside[inside] = self.patch.trusts(points[inside], self.patch.mean(self.best[None])[0])
            found[inside] = self.patch.mean(points[inside])
        return found


def smoothed(log_likelihood: Callable[[Floats], Floats], guess: Floats, low: Floats, high: Floats) -> Surface:
    """`log_likelihood` takes a row for each point, and gives NaN where it can't tell.

    The coordinates should be like logarithms, and the guess may be out by about 1 in each.
    """
    guess, low, high = (np.asarray(each, float) for each in (guess, low, high))
    rng, size = np.random.default_rng(0), 12 + 6 * len(guess)
    points, values = np.empty((0, len(guess))), np.empty(0)
    batch = np.vstack([guess, _scattered(guess, FIRST_REACH, low, high, size - 1, rng)])
    surface, noise = Surface(guess, False, 1.0, low, high, None), 0.0
    for done in range(1, MOST_ROUNDS + 1):
        heights = log_likelihood(batch)
        if done == 1 and (better := _of_another_sign(log_likelihood, batch, heights, low, high)) is not None:
            batch = np.vstack([better, _scattered(better, FIRST_REACH, low, high, size - 1, rng)])
            heights = log_likelihood(batch)
        ahead = _ahead(points, values, batch, heights).clip(low, high)
        points, values = np.vstack([points, batch]), np.concatenate([values, heights])
        finite = np.isfinite(values)
        if finite.sum() < size / 2:
            centre = points[np.nanargmax(values)] if finite.any() else guess
            batch = _scattered(centre, FIRST_REACH * (0.5 if finite.any() else 1 + done / 2), low, high, size, rng)
            continue
        patch = Patch(points, values, noise, 2 * size // 3)
        noise, filled = patch.noise, patch.is_narrow and len(patch.good) >= FULL_ROUNDS * size
        explorer = Explorer(patch, patch.summit(low, high, caution=0 if filled else 1), low, high, rng)
        if done == MOST_ROUNDS or (filled and done >= LEAST_ROUNDS):
            surface = explorer.surface(closed_in=patch.is_narrow and len(patch.good) >= FULL_ROUNDS * size / 2)
            if surface.settled and (surface.low == low).all() and (surface.high == high).all():
                break
        batch = np.vstack([explorer.next_points(size), ahead])
    return surface


def _of_another_sign(
    log_likelihood: Callable[[Floats], Floats], batch: Floats, heights: Floats, low: Floats, high: Floats
) -> Floats | None:
    """The guess or the best point with one sign changed, if that is far higher. No climb need lead across 0."""
    heights = np.nan_to_num(heights, nan=-np.inf)
    mirrored = (batch[[0, int(heights.argmax())]][:, None] * (1 - 2 * np.eye(len(low)))).reshape(-1, len(low))
    if not len(mirrored := mirrored[((mirrored >= low) & (mirrored <= high)).all(axis=1)]):
        return None
    found = np.nan_to_num(log_likelihood(mirrored), nan=-np.inf)
    return np.asarray(mirrored[found.argmax()]) if found.max() > heights.max() + DEPTH else None


def _ahead(points: Floats, values: Floats, batch: Floats, heights: Floats) -> Floats:
    """Points further along the way that the best has just gone, if it rose steeply."""
    if not np.isfinite(values).any() or not (heights > np.nanmax(values) + DEPTH).any():
        return batch[:0]
    best = batch[np.nanargmax(heights)]
    step = best - points[np.nanargmax(values)]
    longest = FIRST_REACH / max(np.abs(step).max(), 1e-12)
    return np.asarray(best + np.outer(np.unique(np.minimum(STRIDES, longest)), step))


def _scattered(centre: Floats, reach: float, low: Floats, high: Floats, size: int, rng: np.random.Generator) -> Floats:
    least, most = np.maximum(centre - reach, low), np.minimum(centre + reach, high)
    return np.asarray(least + (most - least) * qmc.LatinHypercube(len(centre), seed=rng).random(size))


@dataclass(frozen=True)
class Explorer:
    """Random walks over a patch, from its summit and its best points."""

    patch: Patch
    best: Floats
    low: Floats
    high: Floats
    rng: np.random.Generator

    @cached_property
    def top(self) -> float:
        return float(self.patch.mean(self.best[None])[0])

    def walk(self, drop: float, hope: float) -> Floats:
        """Points that lie within this drop of the top, if the emulator is too low by `hope` standard deviations."""
        patch, rng = self.patch, self.rng

        def allowed(points: Floats) -> Mask:
            height = patch.mean(points) + (hope * patch.sd(points) if hope else 0)
            return (patch.radius(points) <= EXPLORED) & (height >= self.top - drop)

        visited = [np.vstack([self.best, patch.good[allowed(patch.good)]])]
        walkers = rng.choice(visited[0], WALKERS)
        for _ in range(STEPS):
            guides = np.vstack([walkers, patch.good])
            steps = (rng.choice(guides, WALKERS) - rng.choice(guides, WALKERS)) * rng.uniform(0.05, 1, (WALKERS, 1))
            moved = 2 * np.clip(walkers + steps, self.low, self.high) - (walkers + steps)  # reflected at the box
            taken = allowed(moved) & (moved >= self.low).all(axis=1) & (moved <= self.high).all(axis=1)
            walkers[taken] = moved[taken]
            visited.append(moved[taken])
        return np.vstack(visited)

    def next_points(self, size: int) -> Floats:
        """Some seem to be high, some may be, and some are the furthest that may be, since those end the intervals."""
        patch, rng = self.patch, self.rng
        drop = max(DEPTH, 2 * patch.noise, patch.depth / 5)
        walks = self.walk(drop / 2, 0), self.walk(drop, 2 if patch.is_narrow else 1)
        high, hopeful = (np.vstack([self.best, each[patch.answers(each)]]) for each in walks)
        chosen = [self.best[None]]
        if patch.is_narrow:
            chosen += [_furthest(each) for each in (high, hopeful)]
        share = (size - sum(map(len, chosen)) + 1) // 2
        for points in high, hopeful:
            doubt = patch.sd(points) ** 2 + 1e-12
            chosen.append(rng.choice(points, share, replace=len(points) < share, p=doubt / doubt.sum()))
        return np.vstack(chosen)[:size]

    def surface(self, closed_in: bool) -> Surface:
        patch, best = self.patch, self.best
        points = np.vstack([self.walk(1.5 * CUTOFF, hope) for hope in (0, 2, 2)])
        drops, trusted = self.top - patch.mean(points), patch.trusts(points, self.top)
        within, inner = (np.vstack([best, points[trusted & (drops <= most)]]) for most in (CUTOFF, CUTOFF / 4))
        # For a quadratic this is 1 + (Monte Carlo error / standard error)², as in Ionides et al. (2017, J R Soc
        # Interface 14:20170126), with the error in the curvature besides.
        ends = _furthest(within)
        widening = 1 + max(float(patch.variance_of_drops(best, ends).max()), 0) / (2 * CUTOFF)
        # A profile falls where a ridge leaves the trusted region, and would close an interval that may be open.
        doubtful = np.vstack([best, points[~trusted & (drops - 2 * patch.sd(points) <= CUTOFF * widening)]])
        bent = self._along_a_bent_ridge(within, ends)
        if bent.any():  # the emulator may sag round a bend, so keep to what lies in a straight line from the top
            inner = inner[np.all([self.top - patch.mean(inner + each * (best - inner)) <= CUTOFF for each in CHORD], 0)]
        low = np.where(bent | (doubtful.min(axis=0) < within.min(axis=0)), inner.min(axis=0), self.low)
        high = np.where(bent | (doubtful.max(axis=0) > within.max(axis=0)), inner.max(axis=0), self.high)
        settled = closed_in and bool(patch.trusts(best[None], self.top)[0])
        return Surface(best, settled, widening, low, high, patch)

    def _along_a_bent_ridge(self, within: Floats, ends: Floats) -> Mask:
        """By coordinate. The design can lose such a ridge, and the emulator then takes it to have ended."""
        between = np.vstack([end + share * (ends - end) for end in ends for share in CHORD])
        if self.top - self.patch.mean(between).min() < 2 * CUTOFF:
            return np.zeros(len(self.best), bool)
        # A coordinate has no part in the ridge if its best value suits all of it.
        moved = (np.where(own, self.best, within) for own in np.eye(len(self.best), dtype=bool))
        return np.array([self.top - self.patch.mean(points).min() > 2 * CUTOFF for points in moved])


def _furthest(points: Floats) -> Floats:
    """Each way along each coordinate."""
    return points[np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])]
