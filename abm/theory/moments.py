"""Means and standard deviations over a whole population, as a census records them. An extinct one has NaN."""

from dataclasses import replace

import numpy as np

from abm.model.expression import NOBODY, Expression, Variable, apply, constant, uses
from abm.theory.state import Array, State, total
from abm.theory.variation.quadrature import Factor

MEAN = Variable("noise", NOBODY, 1)


def observed(state: State, i: int) -> Array:
    """Of each observed value in turn, or NaN if it is not finite for somebody."""
    with np.errstate(all="ignore"):
        by_kind = [_within_kinds(state, i, formula) for formula in state.species_of(i).observe.values()]
        return np.concatenate([_pooled(state, i, *each) for each in by_kind], axis=-1)


def heritable(state: State, i: int) -> Array:
    """Of each heritable trait in turn: its values, and then its genetic values."""
    by_kind = []
    for each in state.spreads[i].moments:
        by_kind += [(each.mean, each.variance), (each.genetic_mean, each.genetic_variance)]
    with np.errstate(all="ignore"):
        return np.concatenate([_pooled(state, i, *each) for each in by_kind], axis=-1)


def _within_kinds(state: State, i: int, formula: Expression) -> tuple[Array, Array]:
    """The mean and the variance."""
    if not uses(formula, "heritable"):
        return state.value(formula), np.zeros(1)
    spread, present, lenient = state.spreads[i], state.densities[i] > 0, replace(state, strict=False)
    mean = spread.mean([Factor(lenient, i, "observe", formula)], present)
    square = apply("power", apply("subtract", formula, MEAN), constant(2))
    return mean, spread.mean([Factor(lenient, i, "observe", square, {MEAN: mean})], present)


def _pooled(state: State, i: int, means: Array, variances: Array) -> Array:
    present, shares = state.densities[i] > 0, state.densities[i] / state.totals[i]
    means = np.broadcast_to(means, present.shape)
    first = np.take_along_axis(means, present.argmax(axis=-1, keepdims=True), axis=-1)
    means = np.where(present, means, first)
    mean = first + total(shares * (means - first))  # exact if all are alike
    variance = total(shares * ((means - mean) ** 2 + np.where(present, variances, 0)))
    return np.concatenate([mean, np.sqrt(variance)], axis=-1)
