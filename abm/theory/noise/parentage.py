"""How unevenly a population's parents share its offspring, to first order in one over their number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.model.expression import Expression, apply, constant
from abm.theory import limit
from abm.theory.state import Known, Mask, State
from abm.theory.variation.formulas import ONE, at_least_zero
from abm.theory.variation.growing_up import VariedNewborns
from abm.theory.variation.normal import NormalSpread


class Parentage(NamedTuple):
    shared: float  # the chance that gene copies from two individuals come from one parent
    selfing: float  # the same, for one individual's two copies


def in_a_generation(state: State, populations: Sequence[int]) -> list[Parentage]:
    """Of these populations' next offspring."""
    if not populations:
        return []
    everyone = [
        VariedNewborns(state, i, state.spreads.get(i) or NormalSpread.of_founders(state.species_of(i), i))
        for i in range(len(state.densities))
    ]
    known = limit.grow_up(state, everyone)
    return [_of_adults(everyone[i], known) for i in populations]


def in_continuous_time(states: Sequence[State], i: int) -> Parentage:
    """Between these states, as if all of one sex were equally likely to be parents."""
    structure, scale = states[0].species_of(i).structure, states[0].scenario.scale
    by_sex = np.mean([structure.sex_totals(each.densities[i]) for each in states], axis=0) * scale
    numbers = [max(1.0, each) for each in by_sex.tolist()]
    if not structure.separate_sexes or structure.genetics.ploidy == 1:
        return Parentage(1 / numbers[0], 1 / numbers[0])
    return Parentage(sum(1 / each for each in numbers) / 4, 0.0)


def _of_adults(adults: VariedNewborns, known: Known) -> Parentage:
    species, cycle = adults.species, adults.cycle
    mothers, sires = species.structure.mothers, species.structure.sires

    def summed(among: Mask, *formulas: Expression) -> float:
        factors = (adults.factor("fecundity", formula, known) for formula in formulas)
        return float(adults.summed(*factors, among=among).sum() * adults.state.scenario.scale)

    fecundity, laying = at_least_zero(cycle.fecundity), _mean_square_of_gamma(cycle.fecundity_cv)
    if not (eggs := summed(mothers, fecundity)):
        return Parentage(0.0, 0.0)
    same_mother = min(1.0, summed(mothers, fecundity, fecundity, laying) / eggs / eggs)
    if species.genetics.ploidy == 1:
        return Parentage(same_mother, 0.0)
    tied = species.siring is None and not species.structure.separate_sexes  # gamma draw included
    weight, shared_draw = (fecundity, laying) if tied else (at_least_zero(species.siring or ONE), ONE)
    if not (weights := summed(sires, weight)):
        return Parentage(0.0, 0.0)
    squares = summed(sires, weight, weight, shared_draw, _mean_square_of_gamma(cycle.siring_cv))
    selfing = min(1.0, summed(mothers & sires, fecundity, weight, shared_draw) / eggs / weights)
    return Parentage((same_mother + 2 * selfing + min(1.0, squares / weights / weights)) / 4, selfing)


def _mean_square_of_gamma(cv: Expression) -> Expression:
    return apply("add", ONE, apply("power", at_least_zero(cv), constant(2)))
