"""What each operation of a formula does: to numbers, and to ranges of them."""

import math

import numpy as np

from abm.compiled.runtime.jit import inline, kernel

NAMES = (
    *("copy", "add", "subtract", "multiply", "divide", "min", "max", "where", "power", "modulo", "less", "at_most"),
    *("equal", "and", "or", "not", "negative", "abs", "exp", "log", "sqrt", "sin", "cos", "floor", "weight"),
    "square",
    *("spread", "eaten", "size", "heritable", "genetic"),  # these only fill lanes
)
COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, MIN, MAX, WHERE, POWER, MODULO, LESS, AT_MOST = range(12)
EQUAL, AND, OR, NOT, NEGATIVE, ABS, EXP, LOG, SQRT, SIN, COS, FLOOR, WEIGHT, SQUARE = range(12, 26)
SPREAD, EATEN, SIZE, HERITABLE, GENETIC = range(26, len(NAMES))

Range = tuple[float, float]
UNKNOWN = (math.nan, math.nan)


@inline
def smaller(a: float, b: float) -> float:
    """Unlike `min`, this and `larger` let a NaN through, so that it is reported."""
    return a if a < b or a != a else b


@inline
def larger(a: float, b: float) -> float:
    return a if a > b or a != a else b


@inline
def weight(a: float) -> float:
    """A negative value counts as 0, unless it is infinite."""
    return a if a > 0 else a - a


@inline
def operate(operation: int, a: float, b: float, c: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == MIN:
        return smaller(a, b)
    if operation == MAX:
        return larger(a, b)
    if operation == WEIGHT:
        return weight(a)
    if operation == WHERE:
        return b if a != 0 else c
    return a if operation == COPY else operate_slowly(operation, a, b)


@kernel
def operate_slowly(operation: int, a: float, b: float) -> float:
    if operation == SQUARE:
        return a * a
    if operation == POWER:
        return a**b
    if operation == MODULO:
        return np.mod(a, b)
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    if operation == AND:
        return 1.0 if a != 0 and b != 0 else 0.0
    if operation == OR:
        return 1.0 if a != 0 or b != 0 else 0.0
    if operation == NOT:
        return 1.0 if a == 0 else 0.0
    if operation == NEGATIVE:
        return -a
    if operation == ABS:
        return abs(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == SIN:
        return math.sin(a)
    return math.cos(a) if operation == COS else np.floor(a)


@inline
def operate_on_ranges(operation: int, a: Range, b: Range, c: Range) -> Range:
    """A range that holds every result. Where one might not be a number, the range is UNKNOWN."""
    if a[0] == a[1] and b[0] == b[1] and c[0] == c[1]:
        value = operate(operation, a[0], b[0], c[0])
        return value, value
    if operation == WHERE:
        if a[0] == 0 == a[1]:
            return c
        if a[0] > 0 or a[1] < 0:
            return b
        return smaller(b[0], c[0]), larger(b[1], c[1])
    if not math.isfinite(a[0] + a[1] + b[0] + b[1]):
        return UNKNOWN
    if operation == ADD:
        return a[0] + b[0], a[1] + b[1]
    if operation == SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if operation == MULTIPLY:
        return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])
    if operation == NEGATIVE:
        return -a[1], -a[0]
    if operation == DIVIDE and (b[0] > 0 or b[1] < 0):
        return _hull(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])
    if operation == EXP:
        return math.exp(a[0]), math.exp(a[1])
    return _other_range(operation, a, b)


@inline
def range_past_overflow(operation: int, a: Range, b: Range) -> Range:
    """For operands with an infinite end, as in a steep logistic curve, whose range is still from 0 to 1."""
    known = a[0] <= a[1] and b[0] <= b[1] and operation not in (WHERE, SIN, COS, MODULO)
    return _other_range(operation, a, b) if known and (operation != POWER or a[0] > 0) else UNKNOWN


@inline
def _hull(p: float, q: float, r: float, s: float) -> Range:
    return smaller(smaller(p, q), smaller(r, s)), larger(larger(p, q), larger(r, s))


@kernel
def _other_range(operation: int, a: Range, b: Range) -> Range:
    spans_zero = a[0] <= 0 <= a[1]
    if operation in (SIN, COS):  # no slope is steeper than 1
        middle, half = operate_slowly(operation, (a[0] + a[1]) / 2, 0.0), (a[1] - a[0]) / 2
        return larger(middle - half, -1.0), smaller(middle + half, 1.0)
    if operation in (DIVIDE, MODULO) and b[0] <= 0 <= b[1]:
        return UNKNOWN
    if operation == MODULO and (b[0] != b[1] or a[0] // b[0] != a[1] // b[0]):
        return smaller(b[0], 0.0), larger(b[1], 0.0)
    if operation == POWER and a[0] <= 0:
        whole = b[0] == b[1] == np.floor(b[0])
        if (a[0] < 0 and not whole) or (spans_zero and b[0] < 0):
            return UNKNOWN
    if operation == EQUAL and a[0] <= b[1] and b[0] <= a[1]:
        return 0.0, 1.0
    # What is left takes its extremes at the corners, or where an operand is 0.
    low, high = math.inf, -math.inf
    for x in a[0], a[1], 0.0:
        for y in b[0], b[1], 0.0:
            if (x == 0 and not spans_zero) or (y == 0 and not b[0] <= 0 <= b[1]):
                continue
            value = operate(operation, x, y, 0.0)
            low, high = smaller(value, low), larger(value, high)
    return (low, high) if low <= high else UNKNOWN
