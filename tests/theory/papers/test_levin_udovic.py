"""Levin and Udovic's test of stability."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from abm.theory.papers.levin_udovic import routh_hurwitz


@given(st.integers(2, 4), st.integers(0, 10**6), st.floats(0, 2))
def test_routh_hurwitz_agrees_with_the_eigenvalues(order, seed, damping):
    matrix = np.random.default_rng(seed).normal(size=(order, order)) - damping * np.eye(order)
    fastest = np.linalg.eigvals(matrix).real.max()
    assume(abs(fastest) > 1e-6)
    assert routh_hurwitz(matrix) == (fastest < 0)
