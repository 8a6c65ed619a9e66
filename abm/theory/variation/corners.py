"""Where a formula jumps or has a kink, so that an integral can be split there."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.model.expression import Expression, Operation, Variable, apply, constant
from abm.theory.genes import Array, ratio

MOST_STEPS = 120  # in the search for a root: three for each halving


class Switch(NamedTuple):
    """It passes through 0 at a corner of the formula that it was taken from."""

    formula: Expression
    straight: bool  # a straight line in the variable, so that its corners need no search
    stairs: bool  # such a line, with a corner at every whole number


class Bracket(NamedTuple):
    low: Array
    high: Array
    at_low: Array  # the function's value
    at_high: Array


@lru_cache(maxsize=1024)
def switches(formula: Expression, variable: Variable) -> tuple[Switch, ...]:
    """Those that read the variable, the inner ones first."""
    if not isinstance(formula, Operation):
        return ()
    found = [switch for operand in formula.operands for switch in switches(operand, variable)]
    own = None if found and formula.name == "exp" else _switch(formula)  # an inner one already marks its peak
    if own is not None and (power := degree(own, (variable,))):
        straight, stairs = power == 1, formula.name in ("floor", "modulo")
        if stairs and not straight:
            own = apply("sin", apply("multiply", constant(math.pi), own))
        found.append(Switch(own, straight, stairs and straight))
    return tuple(dict.fromkeys(found))


def degree(formula: Expression, among: tuple[Variable, ...]) -> float:
    """As a polynomial in these variables. It is infinite if the formula is not plainly one."""
    if not isinstance(formula, Operation):
        return formula in among
    degrees = [degree(operand, among) for operand in formula.operands]
    match formula.name, degrees:
        case "multiply", _:
            return sum(degrees)
        case ("add" | "subtract" | "negative", _) | ("divide", [_, 0]) | ("where", [0, _, _]):
            return max(degrees)
    return math.inf if any(degrees) else 0


def _switch(node: Operation) -> Expression | None:
    match node.name:
        case "less" | "at_most" | "equal" | "min" | "max":
            return apply("subtract", *node.operands)
        case "abs" | "sqrt" | "log" | "power" | "exp":  # the last two may have a narrow peak or a steep slope there
            return node.operands[0]
        case "divide":
            return node.operands[1]
        case "floor":
            return node.operands[0]
        case "modulo":
            return apply("divide", *node.operands)
    return None


def corners_of_line(function: Callable[[Array], Array], ends: Array, stairs: bool, most: int) -> list[Array]:
    """In the form of `corners`."""
    ends, values = np.broadcast_arrays(ends, function(ends))
    count = np.ceil(np.nan_to_num(np.ptp(values, axis=0)).max(initial=0)) if stairs else 1
    if count > most:
        return []
    levels = np.add.outer(np.arange(count), np.ceil(values.min(axis=0))) if stairs else 0
    share = (values[:1] - levels) / (values[:1] - values[1:])
    inside = (share > 0) & (share < 1)
    return [np.where(inside, ends[:1] + share * (ends[1:] - ends[:1]), ends[1:])] if inside.any() else []


def corners(function: Callable[[Array], Array], scan: Array, precision: float, most: int) -> list[Array]:
    """Where it comes nearest to 0 and where it changes sign, between the points along the first axis of `scan`.

    Each array has a row for each such place, padded with the last point. One with more than the `most` is left out.
    """
    scan, values = np.broadcast_arrays(scan, function(scan))
    found = []
    if (dips := _dips(scan, values, most)) is not None:  # two roots may hide between neighbours
        found.append(dips)
        scan = merged(scan, dips)
        values = function(scan)
    crosses = ((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[:-1] - values[1:])
    if (pick := _picker(crosses, most)) is not None:
        bracket = Bracket(pick(scan, scan[-1]), pick(scan[1:], scan[-1]), pick(values, 0.0), pick(values[1:], 0.0))
        low, high, at_low, at_high = narrowed(function, bracket, MOST_STEPS, precision=precision)
        found.append(low + (high - low) * ratio(at_low, at_low - at_high))
    return found


def merged(*rows: Array) -> Array:
    """In order along the first axis."""
    shape = np.broadcast_shapes(*(each.shape[1:] for each in rows))
    joined = np.concatenate([np.broadcast_to(each, (len(each), *shape)) for each in rows])
    return np.sort(joined, axis=0, kind="stable")  # which is quick where most are in order


def _dips(scan: Array, values: Array, most: int) -> Array | None:
    """The vertex of the parabola through each three neighbours of one sign, of which the middle is nearest to 0."""
    rises = np.diff(values, axis=0) * np.sign(values[1:] + values[:-1])
    nearest = (rises[:-1] < 0) & (rises[1:] >= 0) & (values[:-2] * values[1:-1] > 0) & (values[1:-1] * values[2:] > 0)
    if (pick := _picker(nearest, most)) is None:
        return None
    a, b, c = (pick(scan[k:], scan[-1]) for k in range(3))
    left, right = -pick(rises, 0.0) * (c - b), pick(rises[1:], 0.0) * (b - a)
    return b + np.nan_to_num(ratio(left * (c - b) - right * (b - a), 2 * (left + right)))


def _picker(wanted: NDArray[np.bool_], most: int) -> Callable[[Array, Array | float], Array] | None:
    """A function that takes those places from an array's first axis, and pads them. None if none, or too many, are."""
    count = int(wanted.sum(axis=0).max()) if wanted.any() else 0
    if not 0 < count <= most:
        return None
    places = np.argsort(~wanted, axis=0, kind="stable")[:count]
    real = np.take_along_axis(wanted, places, 0)
    return lambda values, padding: np.where(real, np.take_along_axis(values, places, 0), padding)


def narrowed(
    function: Callable[[Array], Array], bracket: Bracket, steps: int, precision: float = 0.0, enough: float = 0.0
) -> Bracket:
    """Many brackets at once, until each is as narrow as the `precision`, or an end's value is small `enough`.

    It is the Illinois method, with a bisection whenever two steps have failed to halve a bracket.
    """
    low, high, at_low, at_high = bracket
    pull_low, pull_high, earlier_widths = at_low, at_high, [np.full(low.shape, np.inf)] * 2
    moved_low = moved_high = np.zeros(low.shape, bool)
    for _ in range(steps):
        width = high - low
        searching = (np.minimum(np.abs(at_low), np.abs(at_high)) > enough) & (width > 2 * precision)
        if not searching.any():
            break
        share = np.where(width > earlier_widths[-2] / 2, 0.5, pull_low / (pull_low - pull_high))
        # A step of at least the precision passes a root that is already as near, and so closes the bracket.
        guess = np.where(searching, np.clip(low + width * share, low + precision, high - precision), low)
        value = function(guess)
        moves_low = searching & ((value > 0) == (at_low > 0))
        moves_high = searching & ~moves_low
        # An end that stays twice running loses half its pull, or a curved function would be closed in on from one side.
        pull_low = np.where(moves_low, value, np.where(moves_high & moved_high, pull_low / 2, pull_low))
        pull_high = np.where(moves_high, value, np.where(moves_low & moved_low, pull_high / 2, pull_high))
        low, at_low = np.where(moves_low, guess, low), np.where(moves_low, value, at_low)
        high, at_high = np.where(moves_high, guess, high), np.where(moves_high, value, at_high)
        moved_low, moved_high, earlier_widths = moves_low, moves_high, [earlier_widths[-1], width]
    return Bracket(low, high, at_low, at_high)
