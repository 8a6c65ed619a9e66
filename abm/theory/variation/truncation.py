"""`select_by` in an infinite population: those above a cutoff stay, and a share of those that tie with it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from abm.model.expression import NOBODY, Expression, Variable, apply
from abm.model.species import TIE
from abm.theory.genes import Array, ratio
from abm.theory.variation.corners import Bracket, narrowed
from abm.theory.variation.quadrature import Factor

LOW, HIGH, ABOVE_LOW, ABOVE_HIGH, ANYBODY = (Variable("noise", NOBODY, index) for index in range(2, 7))
ACCURACY = 1e-10  # of the share that stays, in probits
QUICK_STEPS = 12  # enough where the scores are smooth and of one order of size
MARGIN = 1e-9  # relative; it opens a bracket around scores that are all alike


def chance_of_staying(score: Factor, share: Array, mean_of: Callable[[Factor], Array]) -> Factor:
    """If this share of the candidates is to stay, those with the highest scores.

    `mean_of` gives a factor's mean among them. It and `share` are by kind, and alike for kinds that compete.
    """
    from scipy.special import ndtr, ndtri  # slow to import

    def of(formula: Expression, known: dict[Variable, Array]) -> Factor:
        return replace(score, formula=formula, known={**score.known, **known})

    selective = (share > 0) & (share < 1)
    wanted = np.where(selective, share, 0.5)

    def excess(cutoff: Array) -> Array:
        above = mean_of(of(apply("less", LOW, score.formula), {LOW: cutoff}))
        return np.where(selective, ndtri(np.clip(above, 1e-300, 1 - 1e-16)) - ndtri(wanted), 0)

    # By Markov's inequality, these bounds hold whatever the distribution of the scores. Their squares may overflow.
    mean = mean_of(score)
    deviation = mean_of(of(apply("abs", apply("subtract", score.formula, LOW)), {LOW: mean}))
    each_way = 0.51 * deviation + MARGIN * np.abs(mean) + 1e-300
    low, high = mean - each_way / (1 - wanted), mean + each_way / wanted
    found = narrowed(excess, Bracket(low, high, excess(low), excess(high)), QUICK_STEPS, enough=ACCURACY)
    if not _is_accurate(found).all():
        found = _bisected(excess, found)
        tying = ~_is_accurate(found) * TIE
        low, high = found.low - tying * np.abs(found.low), found.high + tying * np.abs(found.high)
        found = Bracket(low, high, excess(low), excess(high))

    # Those between the two ends all tie, or are too few to matter. They fill the places that are left.
    many, few = (ndtr(each + ndtri(wanted)) for each in (found.at_low, found.at_high))
    tied = np.clip(ratio(wanted - few, many - few), 0, 1)
    chance: Expression = ANYBODY
    for cutoff, weight in (LOW, ABOVE_LOW), (HIGH, ABOVE_HIGH):
        chance = apply("add", chance, apply("multiply", weight, apply("less", cutoff, score.formula)))
    weights: dict[Variable, Array] = {
        ABOVE_LOW: selective * tied,
        ABOVE_HIGH: selective * (1 - tied),
        ANYBODY: np.where(share >= 1, 1.0, 0.0),
    }
    return of(chance, {LOW: found.low, HIGH: found.high} | weights)


def _is_accurate(bracket: Bracket) -> NDArray[np.bool_]:
    return np.minimum(np.abs(bracket.at_low), np.abs(bracket.at_high)) <= ACCURACY


def _bisected(excess: Callable[[Array], Array], bracket: Bracket) -> Bracket:
    """Each step halves the floats between the ends, so only the scores' order matters, whatever their sizes."""
    for _ in range(64):
        if (done := _is_accurate(bracket)).all():
            break
        middle = _from_rank((_rank(bracket.low) >> 1) + (_rank(bracket.high) >> 1))
        value = excess(middle)
        halves = np.where(
            value > 0, bracket._replace(low=middle, at_low=value), bracket._replace(high=middle, at_high=value)
        )
        bracket = Bracket(*np.where(done, bracket, halves))
    return bracket


def _rank(values: Array) -> NDArray[np.int64]:
    """Floats that are not negative sort as their bits do."""
    return np.abs(values).view(np.int64) * np.where(values < 0, -1, 1)


def _from_rank(ranks: NDArray[np.int64]) -> Array:
    return np.abs(ranks).view(np.float64) * np.sign(ranks)
