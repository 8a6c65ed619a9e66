"""Formulas with each jump replaced by a steep ramp.

Where rates push a population onto a threshold from both sides, as `where(N > 100, 2, 0)` may, a large
population slides along it. No solver can follow the jump, but a stiff one follows the ramp to the same path.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.model.expression import OF_A_CENSUS, OPERATIONS, Expression, Operation, Variable, evaluate, uses

LOGIC = ("less", "at_most", "and", "or", "not")
JUMPS = ("less", "at_most", "floor", "modulo")
TINY = 1e-300  # keeps a ramp between two zeros from having no width


def has_jumps(expression: Expression) -> bool:
    """Whether it has any that depend on the populations."""
    if not isinstance(expression, Operation):
        return False
    return (expression.name in JUMPS and uses(expression, *OF_A_CENSUS)) or any(map(has_jumps, expression.operands))


def evaluate_smoothed(
    expression: Expression, value_of: Callable[[Variable], ArrayLike], width: float
) -> NDArray[np.float64]:
    """As `evaluate`, but each jump that depends on the populations is a ramp of this relative width."""

    def value(node: Expression) -> Any:
        if not isinstance(node, Operation) or not uses(node, *OF_A_CENSUS):
            return evaluate(node, value_of)
        match node.name, node.operands:
            case "less", (low, high):
                return exceeds(high, low)
            case "at_most", (low, high):
                return 1 - exceeds(low, high)
            case "and", (left, right):
                return truth(left) * truth(right)
            case "or", (left, right):
                return 1 - (1 - truth(left)) * (1 - truth(right))
            case "not", (operand,):
                return 1 - truth(operand)
            case "where", (condition, yes, no):
                weight = truth(condition)
                return np.where(weight > 0, weight * value(yes), 0) + np.where(weight < 1, (1 - weight) * value(no), 0)
            case "floor", (operand,):
                return floor(operand)
            case "modulo", (left, right):
                return value(left) - value(right) * floor(Operation("divide", (left, right), node.size, node.depth))
        return OPERATIONS[node.name](*map(value, node.operands))

    def truth(node: Expression) -> Any:
        if isinstance(node, Operation) and node.name in LOGIC:
            return value(node)
        return np.where(value(node) != 0, 1.0, 0.0)

    def magnitude(node: Expression) -> Any:
        """The size of its terms, which gives `N - 200 > 0` as wide a ramp as `N > 200`."""
        if isinstance(node, Operation) and node.name in ("add", "subtract"):
            return sum(map(magnitude, node.operands))
        return np.abs(value(node))

    def exceeds(high: Expression, low: Expression) -> Any:
        return np.clip((value(high) - value(low)) / (width * (magnitude(high) + magnitude(low)) + TINY), 0, 1)

    def floor(node: Expression) -> Any:
        number = value(node)
        whole = np.floor(number)
        return whole + np.clip(1 - (whole + 1 - number) / np.minimum(1, width * (1 + np.abs(number))), 0, 1)

    with np.errstate(all="ignore"):
        return np.asarray(value(expression), float)
