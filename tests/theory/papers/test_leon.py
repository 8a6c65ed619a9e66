"""León's K* and his fitness set."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from abm.theory.papers.leon import Competitor
from tests.theory import cases
from validation.papers_leon import RESOURCES, RIVAL_K, resource_curve, resource_optima

FITNESS_SET = cases.reference("leon")["fitness_set"]


def test_the_resource_curve_and_its_optima_match_the_reference():
    given = dict(FITNESS_SET["parameters"])
    assert given.pop("KB") == RIVAL_K
    assert all(np.array_equal(given[name], value) for name, value in RESOURCES.items())
    points = FITNESS_SET["curve"]
    curve = resource_curve([point["share"] for point in points], **given)
    for column in "K", "alpha":
        assert curve[column].tolist() == approx([point[column] for point in points])
    assert resource_optima()["share"].tolist() == approx(
        [each["share"] for each in FITNESS_SET["optima"].values()], abs=1e-5
    )


def three(low, high):
    return st.lists(st.floats(low, high), min_size=3, max_size=3).map(np.array)


@given(three(0.05, 1), three(10, 5000))
def test_K_star_is_the_most_that_any_frequency_allows(R, K):
    p = np.linspace(0, 1, 20_001)[:, None]
    shares = np.hstack([p**2, 2 * p * (1 - p), (1 - p) ** 2])
    best = ((shares @ R) / (shares @ (R / K))).max()
    assert Competitor("one", ("AA", "Aa", "aa"), R, K, np.zeros(3)).best_K == approx(best, rel=1e-5)
