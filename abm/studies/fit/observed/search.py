"""The search for the likeliest values: from a first guess that may be far out, by the best method that serves."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.errors import AbmError
from abm.studies.fit.likelihood.chain import chain_for
from abm.studies.fit.likelihood.kalman import KalmanFilter, kalman_serves
from abm.studies.fit.likelihood.simulated import SimulatedLikelihood
from abm.studies.fit.observed.climbing import Foothold, Terrain
from abm.studies.fit.observed.estimates import cutoff_for
from abm.studies.fit.observed.lockstep import Score, side_by_side
from abm.studies.fit.observed.objective import Objective, Scores
from abm.studies.fit.observed.profiles import HIGHER, Flank, flanks
from abm.studies.fit.observed.sharing import Scorer
from abm.studies.fit.observed.surface import Surface, smoothed
from abm.tables.observations import Cultures
from abm.tables.records import Floats

SLACK = 0.3  # see `KalmanFilter`
AROUND = 1.3  # how far from the first guess other starts lie, which is a little over a factor of three
STARTS_EACH, MOST_STARTS, CLIMBS = 8, 48, 3  # that are scored for each free number and in all, and that are climbed
POOR_ERROR, POOR_SCATTER = 0.2, 3  # a fitted error, and a mean square of the forecasts' errors in standard deviations
LITTLE_SLACK, GENEROUS_ERROR = 0.03, 0.3
ERROR_PLACES = (0.02, 0.45, 1.5)  # from well below the life cycle's own noise to well above it
EFFORT_WITH_NOTHING_FREE = 5  # see `chain_for`
ROUGHLY, FINELY = 0.3, 0.002  # tolerances of the log-likelihood
FEWEST_CULTURES, CENSUSES = 6, 120  # of a treatment, for the first parts of the search
FAR_HIGHER = 2.0
RESTARTS = 4  # from a higher point that a profile came upon


class Summit(NamedTuple):
    objective: Objective  # with the methods that were chosen
    peak: Foothold
    flanks: list[tuple[Flank, Flank]]
    cutoff: float


def search(objective: Objective, scorer: Scorer, seed: int) -> Summit:
    cutoff = cutoff_for(objective.weights.sum(), objective.free)
    guesses = objective.candidates(objective.values_at(objective.guess))
    if not all(kalman_serves(each.scenario, objective.sampling) for each in guesses):
        methods = tuple(SimulatedLikelihood(objective.sampling, seed) for _ in guesses)
        # All candidates share their seed, and so some of their luck, which the surface can't see.
        shared_luck = 1 + max(each.weights.sum() for each in objective.groups) / methods[0].simulations
        return _by_simulation(replace(objective, methods=methods), scorer, cutoff * shared_luck)
    scorer.begin(35)
    near = _neighbourhood(replace(objective, groups=tuple(map(_thinned, objective.groups))), scorer)
    scorer.begin(45)
    objective = _with_chains(_filtered(objective, near, 0.0), near)
    terrain = Terrain(*objective.box, objective.weights)
    return summit_from(objective, terrain, partial(scorer.score, objective), near, cutoff)


def _neighbourhood(objective: Objective, scorer: Scorer) -> Floats:
    """Of the highest peak. A poor fit, or climbs that end apart, show that there may be others."""
    if not objective.free:
        return objective.guess
    trusting = _filtered(objective, objective.guess, SLACK)
    best, apart = _round(objective, trusting, scorer, 1)
    if _is_poor(objective, best):  # where much is unseen, as eggs are, the data are better trusted less
        best = max(best, _round(objective, _doubting(objective), scorer, 2)[0], key=lambda each: each.height)
    elif apart:
        best = max(best, _round(objective, trusting, scorer, 2)[0], key=lambda each: each.height)
    return best.point


def _round(objective: Objective, lenient: Objective, scorer: Scorer, breadth: int) -> tuple[Foothold, bool]:
    """The highest peak near those of a lenient filter, and whether that had several."""
    rough = _rough_peaks(lenient, scorer, breadth)
    strict = _filtered(objective, rough[0], 0.0)
    score, everything = partial(scorer.score, strict), np.ones(len(strict.free), bool)
    starts = _with_errors(strict, [*rough, strict.guess] if breadth == 1 else rough, score)
    peaks = _highest(Terrain(*strict.box, strict.weights), score, starts[: breadth + 1], everything, ROUGHLY)
    return peaks[0], len(rough) > 1


def _is_poor(objective: Objective, peak: Foothold) -> bool:
    if any(each.is_error and each.value(x) > POOR_ERROR for each, x in zip(objective.free, peak.point, strict=True)):
        return True
    _, means, sds = _filtered(objective, peak.point, 0.0)(peak.point[None])
    return not np.average(((objective.seen - means[0]) / sds[0]) ** 2, weights=objective.weights) < POOR_SCATTER


def _doubting(objective: Objective) -> Objective:
    free = tuple(replace(each, guess=GENEROUS_ERROR) if each.is_error else each for each in objective.free)
    fixed = {name: max(error, GENEROUS_ERROR) for name, error in objective.fixed_errors.items()}
    return _filtered(replace(objective, free=free, fixed_errors=fixed), objective.guess, LITTLE_SLACK)


def _thinned(cultures: Cultures) -> Cultures:
    """Enough of them to find the peak's neighbourhood."""
    most = max(FEWEST_CULTURES, CENSUSES // cultures.times.shape[1])
    if len(cultures) <= most:
        return cultures
    running = np.cumsum(cultures.weights)
    drawn = np.searchsorted(running, running[-1] * (np.arange(most) + np.random.default_rng(0).random(most)) / most)
    chosen, weights = np.unique(drawn, return_counts=True)
    return replace(cultures.taken(chosen), weights=weights.astype(float))


def _filtered(objective: Objective, near: Floats, slack: float) -> Objective:
    pairs = zip(objective.candidates(objective.values_at(near)), objective.groups, strict=True)
    methods = (KalmanFilter(objective.sampling, each.scenario, cultures, slack) for each, cultures in pairs)
    return replace(objective, methods=tuple(methods))


def _with_chains(objective: Objective, near: Floats) -> Objective:
    """For each treatment that has one."""
    try:
        candidates = objective.candidates(objective.values_at(near))
    except AbmError:
        return objective
    own = zip(candidates, objective.groups, objective.methods, strict=True)
    effort = EFFORT_WITH_NOTHING_FREE if all(each.is_error for each in objective.free) else 1
    methods = (chain_for(each, objective.sampling, cultures, effort) or other for each, cultures, other in own)
    return replace(objective, methods=tuple(methods))


def _rough_peaks(objective: Objective, scorer: Scorer, breadth: int) -> list[Floats]:
    """Distinct ones, the highest first, with the errors left alone.

    It climbs `breadth` times more starts than usual, and scores the square of that.
    """
    moving, guess = np.array([not each.is_error for each in objective.free], bool), objective.guess
    if not moving.any():
        return [guess]
    terrain, score = Terrain(*objective.box, objective.weights, anchor=guess), partial(scorer.score, objective)
    count, rng = breadth**2 * min(STARTS_EACH * moving.sum(), MOST_STARTS), np.random.default_rng(0)
    shares = (rng.permuted(np.tile(np.arange(count), (len(guess), 1)), axis=1).T + 0.5) / count  # a Latin hypercube
    low, high = np.maximum(guess - AROUND, terrain.low), np.minimum(guess + AROUND, terrain.high)
    anywhere = np.isfinite([each.asked for each in objective.free]).all(axis=1) & (np.arange(count) % 2 == 1)[:, None]
    low, high = np.where(anywhere, terrain.low, low), np.where(anywhere, terrain.high, high)
    starts = np.vstack([guess, np.where(moving, low + shares * (high - low), guess)])
    order = np.argsort(-np.nan_to_num(score(starts).log_likelihood, nan=-np.inf), kind="stable")
    found: list[Floats] = []
    for peak in _highest(terrain, score, list(starts[order[: breadth * CLIMBS]]), moving, ROUGHLY):
        if all((gap := peak.point - each) @ peak.information @ gap > 4 for each in found):
            found.append(peak.point)
    return found


def _with_errors(objective: Objective, starts: list[Floats], score: Score) -> list[Floats]:
    """Each with the errors that suit it best, the highest first."""
    is_error = np.array([each.is_error for each in objective.free], bool)
    places = ERROR_PLACES if is_error.any() else (0.0,)
    points = np.array([[np.where(is_error, place, start) for place in places] for start in starts])
    points = np.clip(points, *objective.box)
    heights = score(points.reshape(len(starts) * len(places), -1)).log_likelihood.reshape(len(starts), -1)
    heights = np.nan_to_num(heights, nan=-np.inf)
    return [points[k, heights[k].argmax()] for k in np.argsort(-heights.max(axis=1), kind="stable")]


def _highest(
    terrain: Terrain, score: Score, starts: list[Floats], moving: np.ndarray, tolerance: float
) -> list[Foothold]:
    climbs = [partial(terrain.climb, start=each, moving=moving, tolerance=tolerance) for each in starts]
    return sorted(side_by_side(climbs, score), key=lambda each: -each.height)


def summit_from(objective: Objective, terrain: Terrain, score: Score, start: Floats, cutoff: float) -> Summit:
    for left in reversed(range(RESTARTS)):
        peak = _highest(terrain, score, [start], np.ones(len(start), bool), FINELY)[0]
        if not np.isfinite(peak.height):
            return Summit(objective, peak, [], cutoff)
        peak = _without_idle_errors(objective, score, _at_whole_numbers(objective, terrain, score, peak))
        try:
            found = flanks(partial(_below, peak.height + FAR_HIGHER, score) if left else score, terrain, peak, cutoff)
        except _HigherError as higher:
            start = higher.point
            continue
        seen = (each for pair in found for flank in pair for each in flank.points)
        highest = max(seen, key=lambda each: each.height, default=peak)
        if highest.height < peak.height + HIGHER:
            return Summit(objective, peak, found, cutoff)
        start = highest.point
    return Summit(objective, peak._replace(settled=False), found, cutoff)


class _HigherError(Exception):
    """It ends all the profiles at once, since they are of the wrong peak."""

    def __init__(self, point: Floats) -> None:
        self.point = point


def _below(ceiling: float, score: Score, points: Floats) -> Scores:
    found = score(points)
    if (found.log_likelihood > ceiling).any():
        raise _HigherError(points[np.nanargmax(found.log_likelihood)])
    return found


def _at_whole_numbers(objective: Objective, terrain: Terrain, score: Score, peak: Foothold) -> Foothold:
    """Each number of individuals in turn goes to the better of its neighbours, and the rest climb again."""
    moving = np.ones(len(peak.point), bool)
    for k, number in enumerate(objective.free):
        if number.grain:
            moving[k], below = False, np.floor(number.value(peak.point[k]) / number.grain)
            places = (number.place((below + step) * number.grain) for step in (0, 1))
            starts = [np.where(np.arange(len(moving)) == k, place, peak.point) for place in places]
            peak = _highest(terrain, score, starts, moving, FINELY)[0]
    if moving.all():
        return peak
    return terrain.foothold(score, peak.point, np.ones(len(moving), bool), peak.steps)._replace(settled=peak.settled)


def _without_idle_errors(objective: Objective, score: Score, peak: Foothold) -> Foothold:
    """An error too small to change a whole count is flat, and a climb stops anywhere on it. Its estimate is 0."""
    for k in (k for k, each in enumerate(objective.free) if each.is_error and peak.point[k] > 0):
        point = np.where(np.arange(len(peak.point)) == k, 0, peak.point)
        if (height := score(point[None]).log_likelihood[0]) > peak.height - FINELY:
            peak = peak._replace(point=point, height=height)
    return peak


def _by_simulation(objective: Objective, scorer: Scorer, cutoff: float) -> Summit:
    """The search is on a smooth surface through the simulated likelihoods."""
    scorer.begin(80)
    if not objective.free:
        terrain = Terrain(*objective.box, objective.weights)
        return summit_from(objective, terrain, partial(scorer.score, objective), objective.guess, cutoff)
    surface = smoothed(lambda points: scorer.score(objective, points).log_likelihood, objective.guess, *objective.box)
    root = _root_of_curvature(surface)

    def score(points: Floats) -> Scores:  # cells whose information is the surface's curvature
        return Scores(surface(points), points @ root, np.ones(points.shape))

    found = summit_from(
        objective, Terrain(*objective.box, np.ones(len(root))), score, surface.best, cutoff * surface.widening
    )
    return found._replace(peak=found.peak._replace(settled=found.peak.settled and surface.settled))


def _root_of_curvature(surface: Surface, step: float = 1e-3) -> Floats:
    """By second differences at its peak, towards the side on which it is known."""
    steps = step * np.eye(len(surface.best))
    steps[np.isnan(surface(surface.best + 2 * steps))] *= -1
    once, twice = (
        surface(surface.best + steps),
        surface((surface.best + steps + steps[:, None]).reshape(-1, len(steps))),
    )
    bends = twice.reshape(steps.shape) - once - once[:, None] + surface(surface.best[None])
    sizes, axes = np.linalg.eigh(np.nan_to_num(-bends / np.outer(np.diag(steps), np.diag(steps))))
    return np.asarray(axes * np.sqrt(np.abs(sizes)))
