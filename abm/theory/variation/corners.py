"""Where a formula jumps or has a kink, so that an integral can be split there."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.model.expression import Expression, Operation, Variable, apply, constant, variables
from abm.theory.genes import Array

MOST_ROOTS = 64  # of one switch. With more, none is used, and only finer panels help
ROOT_STEPS, ROOT_WIDTH = 12, 1e-13


class Switch(NamedTuple):
    """It changes its sign at a corner of the formula that it was taken from."""

    formula: Expression
    reads: frozenset[Variable]


class Bracket(NamedTuple):
    low: Array
    high: Array
    at_low: Array  # the function's value
    at_high: Array


@lru_cache(maxsize=1024)
def switches(formula: Expression) -> tuple[Switch, ...]:
    """The inner ones first."""
    if not isinstance(formula, Operation):
        return ()
    found = [switch for operand in formula.operands for switch in switches(operand)]
    if (own := _switch(formula)) is not None:
        found.append(Switch(own, frozenset(variables(own))))
    return tuple(dict.fromkeys(found))


def _switch(node: Operation) -> Expression | None:
    match node.name:
        case "less" | "at_most" | "min" | "max":
            return apply("subtract", *node.operands)
        case "abs" | "sqrt" | "log" | "power":  # the root of a square's base is the top of a narrow peak
            return node.operands[0]
        case "divide":
            return node.operands[1]
        case "floor" | "modulo":
            whole = node.operands[0] if node.name == "floor" else apply("divide", *node.operands)
            return apply("sin", apply("multiply", constant(math.pi), whole))
    return None


def roots(function: Callable[[Array], Array], scan: Array) -> Array | None:
    """Those between neighbours along the first axis of `scan`, padded with its last point. None if there are none."""
    scan, values = np.broadcast_arrays(scan, function(scan))
    if (values > 0).all():
        return None
    crosses = ((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[:-1] - values[1:])
    count = int(crosses.sum(axis=0).max(initial=0))
    if not 0 < count <= MOST_ROOTS:
        return None
    places = np.argsort(~crosses, axis=0, kind="stable")[:count]
    real = np.take_along_axis(crosses, places, 0)
    low, high = (np.where(real, np.take_along_axis(scan, places + k, 0), scan[-1]) for k in (0, 1))
    at_low, at_high = (np.where(real, np.take_along_axis(values, places + k, 0), 0) for k in (0, 1))
    enough = ROOT_WIDTH * np.abs(at_high - at_low)
    found = narrowed(function, Bracket(low, high, at_low, at_high), enough, ROOT_STEPS)
    return np.where(np.abs(found.at_low) < np.abs(found.at_high), found.low, found.high)


def narrowed(function: Callable[[Array], Array], bracket: Bracket, enough: Array | float, steps: int) -> Bracket:
    """Many brackets at once, by the Illinois method, until an end's value is small `enough` or the two ends meet."""
    low, high, at_low, at_high = bracket
    narrowest, pull_low, pull_high = ROOT_WIDTH * (high - low), at_low, at_high
    moved_low = moved_high = np.zeros(low.shape, bool)
    for _ in range(steps):
        searching = (np.minimum(np.abs(at_low), np.abs(at_high)) > enough) & (high - low > narrowest)
        if not searching.any():
            break
        guess = np.where(searching, low + (high - low) * pull_low / (pull_low - pull_high), low)
        value = function(guess)
        moves_low = searching & ((value > 0) == (at_low > 0))
        moves_high = searching & ~moves_low
        # An end that stays twice running loses half its pull, or a curved function would be closed in on from one side.
        pull_low = np.where(moves_low, value, np.where(moves_high & moved_high, pull_low / 2, pull_low))
        pull_high = np.where(moves_high, value, np.where(moves_low & moved_low, pull_high / 2, pull_high))
        low, at_low = np.where(moves_low, guess, low), np.where(moves_low, value, at_low)
        high, at_high = np.where(moves_high, guess, high), np.where(moves_high, value, at_high)
        moved_low, moved_high = moves_low, moves_high
    return Bracket(low, high, at_low, at_high)
