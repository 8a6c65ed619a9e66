"""Formulas that give each individual its own value."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.compiled.formulas.lanes import quick_exp, quick_log
from tests.engines.ensembles import Ensemble, one_species

series_of = numba.njit(lambda x: (quick_exp(x), quick_log(x)))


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
