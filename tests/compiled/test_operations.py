"""The kernels' arithmetic against NumPy's, and their bounds against every value inside."""

import itertools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.compiled.operations import NAMES, operate, operate_on_ranges
from abm.compiled.series import quick_exp, quick_log
from abm.model.expression import OPERATIONS
from tests.engines.ensembles import Ensemble, one_species

AWKWARD = [-np.inf, -7.5, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 800, np.inf, np.nan]
value_of = numba.njit(lambda operation, a, b, c: operate(operation, a, b, c))
range_of = numba.njit(lambda operation, a, b, c: operate_on_ranges(operation, a, b, c))
series_of = numba.njit(lambda x: (quick_exp(x), quick_log(x)))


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


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_known_range_holds_every_value(name):
    ends = [-7.5, -2.0, -1.0, 0.0, 0.5, 2.0, 3.0] if arity(name) < 3 else [-1.0, 0.0, 2.0]
    for ranges in itertools.product(itertools.combinations_with_replacement(ends, 2), repeat=arity(name)):
        low, high = range_of(NAMES.index(name), *padded(ranges))
        points = np.meshgrid(*(np.unique([a, b, *np.arange(a, b, 0.25)]) for a, b in ranges))
        with np.errstate(all="ignore"):
            values = OPERATIONS[name](*points)
        assert np.isnan(low + high) or ((values >= low - 1e-12) & (values <= high + 1e-12)).all(), ranges


@given(st.floats(-699, 699), st.floats(1e-299, 1e299))
def test_the_series_are_good_to_a_few_last_bits(x, y):
    assert series_of(x)[0] == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert series_of(y)[1] == pytest.approx(np.log(y), rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ("exp(-1000*eaten) + log(eaten)", lambda x: np.exp(-1000 * x) + np.log(x)),
        ("(eaten - 1)**2 + max(0, eaten - 1)**2.5 + 2**eaten", lambda x: (x - 1) ** 2 + (x - 1).clip(0) ** 2.5 + 2**x),
        (
            "where(eaten > 1, log(eaten - 1), -sin(eaten))/min(eaten, 1)",
            lambda x: np.where(x > 1, np.log(abs(x - 1)), -np.sin(x)) / x.clip(0, 1),
        ),
        ("3", lambda x: 3 + 0 * x),
    ],
)
def test_a_formula_of_eaten_is_worked_out_for_each_larva(size, expected):
    document = one_species(1, start={"N": 1500}, larvae={"food": 1500, "cv": 0.4}, fecundity=0)
    eaten, sizes = (
        Ensemble(document, record="individuals", overrides={"species.x.larvae.size": formula})
        .individuals["size"]
        .dropna()
        for formula in ("eaten", size)
    )
    np.testing.assert_allclose(sizes, expected(eaten.to_numpy()), rtol=1e-12)
