"""Data that are far smoother than individuals would make them, as the means of several cultures are.

The likelihood then favours whatever has less chance in it, such as slower births and deaths. So the estimates come from
the forecasts' means alone, by weighted least squares.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from abm.studies.fit.observed.climbing import Terrain
from abm.studies.fit.observed.estimates import NORMAL_CUTOFF
from abm.studies.fit.observed.objective import Objective, Scores
from abm.studies.fit.observed.search import FINELY, Summit, summit_from
from abm.studies.fit.observed.sharing import Scorer
from abm.tables.records import Floats

CONFIDENCE = 0.999  # of the upper bound on the scatter
MOST_SCATTER = 0.5  # that bound, as a share of the variance that the scenario gives
SUSPECT = 0.7  # the scatter at the likelihood's peak, below which least squares are tried
LEAST_SCATTER = 0.1  # that the intervals allow for, since a mean has the forecasts' small biases in full
CLEAR = 2  # standard deviations from 0, and from fixation, beyond which a cell's error is roughly normal


def by_least_squares(likeliest: Summit, scorer: Scorer) -> Summit | None:
    """Of the scenario's own numbers, with the errors held. None unless the data are that smooth."""
    whole, peak = likeliest.objective, likeliest.peak.point
    own = sum(not each.is_error for each in whole.free)
    if not own or any(each.noisy for each in whole.methods):
        return None
    errors = {each.key: each.value(place) for each, place in zip(whole.free[own:], peak[own:], strict=True)}
    objective, point = replace(whole, free=whole.free[:own], fixed_errors={**whole.fixed_errors, **errors}), peak[:own]
    terrain = Terrain(*objective.box, objective.weights)
    sds, scatter, _ = _scatter(objective, point, 0.5)
    if not scatter < SUSPECT:
        return None
    point = terrain.climb(partial(_squares, objective, sds, scorer), point, np.ones(own, bool), FINELY).point
    sds, scatter, by_cell = _scatter(objective, point, CONFIDENCE)
    if not scatter < MOST_SCATTER:
        return None
    # If these are overstated, real counts look smooth, but the life cycle's chance is still in them in full.
    if not (any(whole.fixed_errors.values()) or whole.scenario.noises):
        sds = sds * np.sqrt(np.clip(by_cell, LEAST_SCATTER, 1))
    return summit_from(objective, terrain, partial(_squares, objective, sds, scorer), point, NORMAL_CUTOFF)


def _scatter(objective: Objective, point: Floats, confidence: float) -> tuple[Floats, float, Floats]:
    """The forecasts' standard deviations, and an upper bound on the share of their variance that the data show.

    That is for the whole table, and then for each cell's own column.
    """
    _, (means,), (sds,) = objective(point[None])
    gauges = objective.sampling.gauges
    columns, least, lowest, highest = (
        objective.by_cell([np.array(by_column)] * len(objective.groups))
        for by_column in (
            range(len(gauges)),
            [each.least_sd for each in gauges],
            [-np.inf if each.sort == "value" else 0 for each in gauges],
            [1 if each.sort == "frequency" else np.inf for each in gauges],
        )
    )
    telling = objective.weights * ((sds > 2 * least) & (np.minimum(means - lowest, highest - means) > CLEAR * sds))
    squares = ((objective.seen - means) / sds) ** 2

    def bound(weights: Floats) -> float:
        spare = weights.sum() - len(point)
        return float(weights @ squares / chdtri(spare, confidence)) if spare > 0 else np.inf

    by_column = np.array([bound(telling * (columns == k)) for k in range(len(gauges))])
    return sds, bound(telling), by_column[columns.astype(int)]


def _squares(objective: Objective, sds: Floats, scorer: Scorer, points: Floats) -> Scores:
    means = scorer.score(objective, points).means
    squares = ((objective.seen - means) / sds) ** 2 @ objective.weights
    return Scores(-squares / 2, means, np.broadcast_to(sds, means.shape))
