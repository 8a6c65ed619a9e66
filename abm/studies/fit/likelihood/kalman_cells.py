"""What one cell teaches the Kalman filter.

Its true value gets a law of the right sort, with the belief's mean and variance, and Bayes' rule gives its new mean and
variance. Everything else follows by regression on it. So a zero, or a count of three, is no outlier of a normal law.
"""

from typing import NamedTuple

import numpy as np

from abm.studies.fit.likelihood.count_laws import beta_shapes, log_beta_binomial, log_count
from abm.studies.fit.likelihood.measurement import Gauge, log_between
from abm.tables.records import Floats

NODES = np.arange(-10.0, 11.0)  # true counts that are summed over, in steps from the likeliest
RAREST = 1e-9  # frequency


class Lesson(NamedTuple):
    """By path."""

    log_chance: Floats
    mean: Floats  # of the true value, now
    variance: Floats


def of_a_count(gauge: Gauge, seen: Floats, error: Floats, mean: Floats, variance: Floats) -> Lesson:
    if gauge.step and not error.any():
        return Lesson(log_count(seen[:, None], mean, variance)[:, 0], seen, np.zeros_like(seen))
    centre, before = np.maximum(seen, 0), variance + 0.01
    for _ in range(2):  # the error's size depends on the true count
        noise = gauge.sd(centre, error) ** 2
        centre = np.maximum(seen + noise / (before + noise) * (mean - seen), 0)
    width = np.sqrt(before * noise / (before + noise))
    lesson = _summed(gauge, seen, error, mean, variance, centre, width)
    missed = np.abs(lesson.mean - centre) + 4 * np.sqrt(lesson.variance) > 0.9 * NODES[-1] * _spacing(width)
    if missed.any():
        width = np.maximum(width, np.sqrt(lesson.variance) * 1.3)
        again = _summed(gauge, *(each[missed] for each in (seen, error, mean, variance, lesson.mean, width)))
        for values, better in zip(lesson, again, strict=True):
            values[missed] = better
    return lesson


def _spacing(width: Floats) -> Floats:
    """Wide sums skip counts, which costs a smooth bell nothing."""
    return np.maximum(np.floor(0.95 * width), 1)


def _summed(
    gauge: Gauge, seen: Floats, error: Floats, mean: Floats, variance: Floats, centre: Floats, width: Floats
) -> Lesson:
    spacing = _spacing(width)
    true = np.maximum(np.round(centre), NODES[-1] * spacing)[:, None] + spacing[:, None] * NODES
    logs = log_count(true, mean, variance) + gauge.log_chance(seen[:, None], true, error[:, None])
    top = logs.max(axis=1)
    weights = np.exp(logs - top[:, None])
    total = weights.sum(axis=1)
    after = (weights * true).sum(axis=1) / total
    return Lesson(top + np.log(total * spacing), after, (weights * (true - after[:, None]) ** 2).sum(axis=1) / total)


def of_a_sample(found: Floats, sampled: Floats, mean: Floats, variance: Floats) -> Lesson:
    p = np.clip(mean, RAREST, 1 - RAREST)
    correlation = variance / (p * (1 - p))
    a, b = beta_shapes(p, correlation)
    after = (a + found) / (a + b + sampled)
    left = np.minimum(after * (1 - after) / (a + b + sampled + 1), 2 * variance * after * (1 - after) / (p * (1 - p)))
    return Lesson(log_beta_binomial(found, sampled, p, correlation), after, left)


def of_a_frequency(gauge: Gauge, seen: Floats, error: Floats, mean: Floats, variance: Floats, copies: Floats) -> Lesson:
    """That of a whole population. What is seen is beta-binomial among its copies, or among more if it varies less."""
    p, copies, step = np.clip(mean, RAREST, 1 - RAREST), np.maximum(copies, 2), gauge.step
    most = p * (1 - p)
    noise = gauge.variance_seen(p, variance, error) - variance + np.maximum(step**2 - copies**-2, 0) / 12
    share = np.maximum(variance + noise, np.maximum(step, 1 / copies) ** 2 / (2 * np.pi)) / most
    n = np.maximum(copies, 1 / share)
    at_an_end, nearer = (seen <= 0) | (seen >= 1), np.minimum(seen, 1 - seen)
    width = np.where(at_an_end, np.maximum(n * step / 2, 1), n * step)  # in copies
    k = np.where(at_an_end, (width - 1) / 2, n * nearer)
    chance = log_beta_binomial(k, n, np.where(seen > 0.5, 1 - p, p), (share * n - 1) / (n - 1)) + np.log(width)
    return Lesson(np.minimum(chance, 0), *_weighed(seen, noise, mean, variance))


def of_a_value(gauge: Gauge, seen: Floats, error: Floats, mean: Floats, variance: Floats) -> Lesson:
    noise, half = gauge.sd(mean, error) ** 2, gauge.step / 2
    chance = log_between(seen - mean - half, seen - mean + half, np.sqrt(variance + noise)) - np.log(gauge.step)
    return Lesson(chance, *_weighed(seen, noise + half**2 / 3, mean, variance))


def _weighed(seen: Floats, noise: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    gain = variance / np.maximum(variance + noise, 1e-300)
    return mean + gain * (seen - mean), gain * noise
