"""Migration in an infinite population.

A migrant has the size and the traits with which it left its natal deme, and breeds by the formulas of its new one. So
a sum over a deme's adults is worked out at their origins, once for each *way* that they may have come, with whatever
the formulas read of a deme taken from the end of that way. The sums are then sent along it.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from abm.errors import LimitError
from abm.model.expression import NOBODY, OF_AN_INDIVIDUAL, Constant, Expression, Operation, Variable, apply, uses
from abm.model.species import Species
from abm.theory import steps
from abm.theory.routes import Route, Send, arrivals, at_home, listed_routes, routes_to_islands
from abm.theory.state import Array, Known, State
from abm.theory.variation.formulas import ONE, ZERO, as_a_chance

FIRST_STAND_IN = 100  # the index of a variable that stands for part of a formula; steps use those below
MOST_PAIRS = 100_000  # of an island and a group of islands, each of which needs an integral


class Way(NamedTuple):
    leaves: bool  # False for those who stay
    seen: Known  # by deme of origin: what the formulas read of the deme at its end. Empty if all demes are alike
    send: Send


def net_arrivals(state: State, leaving: Array) -> Array:
    assert state.scenario.demes
    return arrivals(state.scenario.demes, leaving) - leaving


def depends_on_the_individual(state: State, i: int) -> bool:
    formula = state.species_of(i).migration
    return formula is not None and uses(formula, *OF_AN_INDIVIDUAL)


def chance_of_taking(way: Way, species: Species) -> Expression:
    """An individual's chance of staying, or of leaving by any way."""
    assert species.migration is not None
    leaving = as_a_chance(species.migration)
    return leaving if way.leaves else apply("subtract", ONE, leaving)


def share_taking(way: Way, state: State, i: int, living: Array) -> Array:
    """The same by kind, unless it `depends_on_the_individual`."""
    leaving = _share_leaving(state, i, living)
    return leaving if way.leaves else 1 - leaving


def _share_leaving(state: State, i: int, living: Array) -> Array:
    return steps.chance(state, i, state.species_of(i).migration or ZERO, living != 0, "migration")


def moved(state: State, i: int, living: Array) -> Array:
    """Discrete time: the densities once all have moved, unless that `depends_on_the_individual`."""
    if state.scenario.demes is None or state.species_of(i).migration is None:
        return living
    chance = _share_leaving(state, i, living)
    return living * (1 - chance) + arrivals(state.scenario.demes, living * chance)


def ways(state: State, i: int, formulas: Sequence[Expression], known: Known) -> tuple[list[Expression], list[Way]]:
    """The formulas, with a variable in place of each part that differs among demes; and the ways, which give those."""
    demes, values, stand_ins = state.scenario.demes, dict[Variable, Array](), dict[Expression, Expression]()
    assert demes

    def rewritten(part: Expression) -> Expression:
        if uses(part, *OF_AN_INDIVIDUAL):
            return apply(part.name, *map(rewritten, part.operands)) if isinstance(part, Operation) else part
        if part not in stand_ins:
            stand_ins[part] = part
            if _differs_among_demes(value := state.value(part, known)):
                stand_ins[part] = variable = Variable("noise", NOBODY, FIRST_STAND_IN + len(values))
                values[variable] = value
        return stand_ins[part]

    formulas = [rewritten(each) for each in formulas]
    if not values:
        return formulas, [Way(False, {}, at_home), Way(True, {}, partial(arrivals, demes))]
    routes = _to_islands(state, i, list(values.values())) if demes.routes is None else listed_routes(demes)
    away = [Way(True, {name: each[..., to, :] for name, each in values.items()}, send) for to, send in routes]
    return formulas, [Way(False, values, at_home), *away]


def weight_in_two(state: State, weight: Expression, known: Known) -> tuple[Array, Expression]:
    """A parent's weight as a product: of a value of its deme, which is not negative, and a formula for the rest.

    The first can be applied on arrival. If the second reads no deme, all ways that leave can be taken as one.
    """
    of_the_deme, rest = _factorised(weight)
    value = state.value(of_the_deme, known)
    return (np.ones(1), weight) if (value < 0).any() else (value, rest)


@lru_cache(maxsize=256)
def _factorised(formula: Expression) -> tuple[Expression, Expression]:
    if not uses(formula, *OF_AN_INDIVIDUAL):
        return (ONE, formula) if isinstance(formula, Constant) else (formula, ONE)
    match formula:
        case Operation("multiply" | "divide" as name, (left, right)):
            first, second = (apply(name, *pair) for pair in zip(_factorised(left), _factorised(right), strict=True))
            return first, second
        case Operation("where", (Constant() as kinds, yes, no)):
            pairs = zip(_factorised(yes), _factorised(no), strict=True)
            first, second = (apply("where", kinds, *pair) for pair in pairs)
            return first, second
    return ONE, formula


def _differs_among_demes(values: Array) -> bool:
    return values.ndim > 1 and bool((values != values[..., :1, :]).any())


def _to_islands(state: State, i: int, values: list[Array]) -> list[Route]:
    count = state.scenario.deme_count
    table = np.concatenate([each.swapaxes(0, -2).reshape(count, -1) for each in values], axis=1)
    groups = np.unique(table.view(np.int64), axis=0, return_inverse=True)[1].ravel()
    if (groups.max() + 1) * count > MOST_PAIRS:
        raise LimitError(
            f"In species `{state.species_of(i).name}`, a formula that acts after `migration` joins an individual's "
            f"size or trait with values that differ among {count:,} islands, and the theory can't follow so many "
            f"pairs. Use at most {int(MOST_PAIRS**0.5)} islands or another `layout`, or let `survival` select instead."
        )
    return routes_to_islands(groups)
