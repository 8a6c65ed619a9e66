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
BREADTHS = (1, 2)  # of each round. It climbs so many times more starts, and scores the square of that
ERROR_PLACES = (0.02, 0.45, 1.5)  # from well below the life cycle's own noise to well above it
EFFORT_WITH_NOTHING_FREE = 5  # see `chain_for`
ROUGHLY, FINELY = 0.3, 0.002  # tolerances of the log-likelihood
FEWEST_CULTURES, CENSUSES = 6, 120  # of a treatment, for the first parts of the search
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
    """Of the highest peak. Climbs that end apart show that there are several, and so it is sought from more starts."""
    slack, found = _filtered(objective, objective.guess, SLACK), list[Foothold]()
    for breadth in BREADTHS:
        rough = _rough_peaks(slack, scorer, breadth)
        strict = _filtered(objective, rough[0], 0.0)
        score, everything = partial(scorer.score, strict), np.ones(len(strict.free), bool)
        starts = _with_errors(strict, rough if found else [*rough, strict.guess], score)
        found += _highest(Terrain(*strict.box, strict.weights), score, starts[: breadth + 1], everything, ROUGHLY)
        if len(rough) == 1:
            break
    return max(found, key=lambda each: each.height).point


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
    """Distinct ones, the highest first. The slack stands in for the errors, which are left alone."""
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
    for _ in range(RESTARTS):
        peak = _highest(terrain, score, [start], np.ones(len(start), bool), FINELY)[0]
        if not np.isfinite(peak.height):
            return Summit(objective, peak, [], cutoff)
        peak = _without_idle_errors(objective, score, _at_whole_numbers(objective, terrain, score, peak))
        found = flanks(score, terrain, peak, cutoff)
        seen = (each for pair in found for flank in pair for each in flank.points)
        highest = max(seen, key=lambda each: each.height, default=peak)
        if highest.height < peak.height + HIGHER:
            return Summit(objective, peak, found, cutoff)
        start = highest.point
    return Summit(objective, peak._replace(settled=False), found, cutoff)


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
