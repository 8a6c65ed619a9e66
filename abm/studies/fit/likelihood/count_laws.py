"""Laws of a whole number, from its mean and variance. They are exact if it is Poisson, binomial or gamma-Poisson."""

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from abm.studies.fit.likelihood.measurement import log_binomial, log_choose
from abm.tables.records import Floats

NEARLY_POISSON = 1e-7  # the least that variance/mean departs from 1, for the sake of the digits
MOST_TRIALS = 1e8  # likewise, unless the mean is near that
STRAY = 5e-4  # the chance given to wide tails, where a binomial's hard limits may not be the true ones
TAIL_VARIANCE = 0.2  # of those tails, beyond the count's own: a share of a Poisson count's


def log_count(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """`count` has a row for each of the means."""
    mean, found = np.maximum(mean, 1e-9), np.empty(count.shape)
    wide = variance >= mean
    for chosen, law in (wide, _gamma_poisson), (~wide, _binomial):
        if chosen.any():
            found[chosen] = law(count[chosen], mean[chosen, None], variance[chosen, None])
    return found


def _gamma_poisson(count: Floats, mean: Floats, variance: Floats) -> Floats:
    excess = np.maximum(variance / mean - 1, _least_gap(mean))
    shape = mean / excess
    ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    return np.asarray(ways + xlogy(count, excess) - (count + shape) * np.log1p(excess))


def _binomial(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """Its trials are rarely a whole number, so the fraction is one more trial with a smaller chance."""
    p = np.clip(1 - variance / mean, _least_gap(mean), 1 - 1e-12)
    trials = np.floor(mean / p)
    last = mean - trials * p
    # The chance of one success fewer among the whole trials follows from that of `count`.
    within = np.minimum(count, trials)
    odds = np.where(count > trials, last, 1 - last + last * count * (1 - p) / ((trials - within + 1) * p))
    law = np.where(count <= trials + 1, log_binomial(within, trials, p) + np.log(odds), -np.inf)
    scale = np.sqrt((np.maximum(variance, 0) + TAIL_VARIANCE * (mean + 0.2)) / 2)
    tails = np.log(STRAY * p * np.tanh(0.5 / scale)) - np.abs(count - mean) / scale
    return np.asarray(np.logaddexp(law + np.log1p(-STRAY * p), tails))


def _least_gap(mean: Floats) -> Floats:
    return np.clip(mean / MOST_TRIALS, NEARLY_POISSON, 1e-3)


def log_beta_binomial(k: Floats, n: Floats, mean: Floats, correlation: Floats) -> Floats:
    """Of k copies among n, when their frequency is beta with the variance `correlation` × mean × (1 - mean)."""
    a, b = beta_shapes(mean, correlation)
    return np.asarray(log_choose(n, k) + betaln(k + a, n - k + b) - betaln(a, b))


def beta_shapes(mean: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    size = 1 / np.clip(correlation, NEARLY_POISSON, 0.999) - 1
    return mean * size, (1 - mean) * size
