"""Formulas as the steps of a life cycle use them: held to their ranges, and with a larva's meal written out."""

from collections.abc import Mapping
from functools import lru_cache

from abm.model.expression import NOBODY, Expression, Operation, Variable, apply, constant
from abm.model.species import Larvae
from abm.theory.variation.quadrature import MEAL

RATION = Variable("noise", NOBODY, 1)  # the food for each unit of ability
ZERO, ONE = constant(0), constant(1)


def at_least_zero(formula: Expression) -> Expression:
    return apply("max", formula, ZERO)


def as_a_chance(formula: Expression) -> Expression:
    return apply("min", at_least_zero(formula), ONE)


def pupates(larvae: Larvae) -> Expression:
    """1 or 0. A comparison would hide a value that is not finite, which the last term lets through."""
    enough = apply("less", at_least_zero(larvae.threshold), _eaten(larvae))
    return apply("add", enough, apply("multiply", ZERO, apply("add", larvae.threshold, larvae.cv)))


@lru_cache(maxsize=256)
def given_its_meal(formula: Expression, larvae: Larvae) -> Expression:
    """With `size` and `eaten` as formulas of the individual's traits and its normal draw."""
    eaten = _eaten(larvae)
    return _substituted(formula, {"eaten": eaten, "size": _substituted(larvae.size, {"eaten": eaten})})


def _eaten(larvae: Larvae) -> Expression:
    share = apply("multiply", RATION, at_least_zero(larvae.ability))
    return (
        share if larvae.cv == ZERO else apply("multiply", share, apply("add", ONE, apply("multiply", larvae.cv, MEAL)))
    )


def _substituted(formula: Expression, by_role: Mapping[str, Expression]) -> Expression:
    if isinstance(formula, Operation):
        return apply(formula.name, *(_substituted(operand, by_role) for operand in formula.operands))
    return by_role.get(formula.role, formula) if isinstance(formula, Variable) else formula
