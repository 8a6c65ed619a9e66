"""Continuous time under Lande's approximation: those who breed or die are a biased sample of their kind."""

from typing import NamedTuple

import numpy as np

from abm.model.expression import Expression, apply, constant
from abm.model.species import Rates
from abm.model.structure import FEMALE
from abm.theory import steps
from abm.theory.genes import ratio
from abm.theory.state import Array, Mask, State
from abm.theory.variation.formulas import ONE, ZERO, as_a_chance, at_least_zero
from abm.theory.variation.normal import NormalSpread
from abm.theory.variation.quadrature import Factor
from abm.theory.variation.spread import Parents


class Rate(NamedTuple):
    per_head: Array  # by kind
    spread: NormalSpread  # of those to whom it happens


def vital_rates(state: State, i: int) -> tuple[Rate, Rate]:
    """Of birth and of death. An individual's negative rate is turned into its opposite."""
    species = state.species_of(i)
    assert isinstance(species.cycle, Rates)
    birth = apply("where", constant(species.structure.mothers), species.cycle.birth, ZERO)
    death = species.cycle.death
    deaths = apply("add", at_least_zero(death), at_least_zero(apply("negative", birth)))
    births = apply("add", at_least_zero(birth), at_least_zero(apply("negative", death)))
    return _rate(state, i, "birth", births, species.structure.mothers), _rate(state, i, "death", deaths, True)


def changes(state: State, i: int) -> Array:
    """The rates of change in the spread's `amounts`."""
    species, densities = state.species_of(i), state.densities[i]
    structure = species.structure
    birth, death = vital_rates(state, i)
    siring = birth
    if species.genetics.ploidy == 2 and (species.siring is not None or structure.separate_sexes):
        siring = _rate(state, i, "siring", at_least_zero(species.siring or constant(1)), structure.sires)
    mothers = Parents(FEMALE, densities * birth.per_head, birth.spread)
    sires = Parents(structure.sires_sex, densities * siring.per_head, siring.spread)
    born = steps.offspring(state, i, densities, birth.per_head, None if siring is birth else siring.per_head)
    gained, newcomers = steps.with_immigrants(state, i, born), birth.spread.offspring(mothers, sires)
    newcomers = newcomers.with_newcomers(structure.for_each_kind(ratio(gained - born, gained)))
    change = newcomers.amounts(structure.share_between_sexes(gained)) - death.spread.amounts(densities * death.per_head)
    return change + _changes_by_moving(state, i) if structure.staged else change


def moves(state: State, i: int) -> tuple[Rate, Rate]:
    """To the next class, and to the next stage."""
    cycle = state.species_of(i).cycle
    advance, mature = at_least_zero(cycle.advance), as_a_chance(cycle.mature)
    advancing = _rate(state, i, "advance", apply("multiply", advance, apply("subtract", ONE, mature)), True)
    if mature == ZERO:
        return advancing, advancing._replace(per_head=np.zeros(advancing.per_head.shape))
    return advancing, _rate(state, i, "mature", apply("multiply", advance, mature), True)


def _changes_by_moving(state: State, i: int) -> Array:
    structure, densities = state.species_of(i).structure, state.densities[i]
    states = densities.shape[:-1]
    advancing, maturing = (
        rate.spread.amounts(densities * rate.per_head).reshape(*states, -1, structure.kinds) for rate in moves(state, i)
    )
    return (structure.moved_on(advancing, maturing) - advancing - maturing).reshape(*states, -1)


def _rate(state: State, i: int, key: str, formula: Expression, among: Mask | bool) -> Rate:
    spread, present = state.spreads[i], (state.densities[i] != 0) & among
    assert isinstance(spread, NormalSpread)
    mean, selected = spread.selected([Factor(state, i, key, formula)], present)
    return Rate(np.where(present, mean, 0), selected)
