"""The kernels' arithmetic against NumPy's, and their bounds against every value inside."""

import itertools

import numba
import numpy as np
import pytest

from abm.compiled.formulas.operations import NAMES, operate, operate_on_ranges
from abm.model.expression import OPERATIONS

AWKWARD = [-np.inf, -7.5, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 800, np.inf, np.nan]
value_of = numba.njit(lambda operation, a, b, c: operate(operation, a, b, c))
range_of = numba.njit(lambda operation, a, b, c: operate_on_ranges(operation, a, b, c))


def arity(name):
    unary = ("not", "negative", "abs", "exp", "log", "sqrt", "sin", "cos", "floor")
    return 1 if name in unary else 3 if name == "where" else 2


def padded(operands):
    return [*operands, operands[0], operands[0]][:3]


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_agrees_with_numpy(name):
    cases = np.array(list(itertools.product(AWKWARD, repeat=arity(name))))
    with np.errstate(all="ignore"):
        expected = OPERATIONS[name](*cases.T)
    np.testing.assert_allclose([value_of(NAMES.index(name), *padded(case)) for case in cases], expected, rtol=1e-14)


def bounds_and_values(name):
    """For each choice of the operands' ranges: those, the kernel's bounds, and the values on a grid inside."""
    ends = [-7.5, -2.0, -1.0, 0.0, 0.5, 2.0, 3.0] if arity(name) < 3 else [-1.0, 0.0, 2.0]
    for ranges in itertools.product(itertools.combinations_with_replacement(ends, 2), repeat=arity(name)):
        points = np.meshgrid(*(np.unique([a, b, *np.arange(a, b, 0.25)]) for a, b in ranges))
        with np.errstate(all="ignore"):
            values = OPERATIONS[name](*points)
        yield ranges, range_of(NAMES.index(name), *padded(ranges)), values


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_known_range_holds_every_value(name):
    for ranges, (low, high), values in bounds_and_values(name):
        assert np.isnan(low + high) or ((values >= low - 1e-12) & (values <= high + 1e-12)).all(), ranges


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_range_of_finite_values_is_known_and_tight(name):
    finite = [case for case in bounds_and_values(name) if np.isfinite(case[2]).all()]
    assert finite
    for ranges, (low, high), values in finite:
        if name in ("sin", "cos"):
            assert -1 <= low <= high <= 1, ranges
        elif name == "modulo":
            assert min(0, *ranges[1]) <= low <= high <= max(0, *ranges[1]), ranges
        else:
            assert (low, high) == pytest.approx((values.min(), values.max()), rel=1e-12), ranges
