import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.studies.drift.estimators import RunningMoments, RunningRatios, RunningShares, median_time


@given(st.lists(st.integers(0, 1000) | st.none(), min_size=2, max_size=30), st.integers(1, 29))
def test_moments_in_pieces_are_those_of_the_whole(offsets, cut):
    values = 1e9 + np.array(offsets, float)[:, None]
    moments = RunningMoments((1,))
    for piece in filter(len, np.split(values, [cut])):
        moments.add(piece)
    known = values[~np.isnan(values)]
    assert moments.count[0] == len(known)
    if len(known) > 1:
        variance, low, high = np.ravel(moments.variance())
        assert (moments.mean[0], variance) == pytest.approx((known.mean(), known.var(ddof=1)), abs=1e-5)
        assert low <= variance <= high


def test_the_interval_of_a_variance_allows_for_heavy_tails():
    moments = RunningMoments((2000,))
    moments.add(np.random.default_rng(1).laplace(size=(300, 2000)))
    _, low, high = moments.variance()
    assert np.mean((low < 2) & (high > 2)) == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 2000))


def test_a_ratio_with_equal_weights_has_students_interval():
    ratios = RunningRatios(1)
    ratios.add(np.array([[1.0], [2], [6]]), np.ones((3, 1)))
    margin = 4.302653 * np.sqrt(7 / 3)
    assert np.ravel(ratios.estimate()) == pytest.approx([3, 3 - margin, 3 + margin])


def test_the_median_counts_those_that_left_early_only_while_they_were_watched():
    times = np.array([1, np.nan, np.nan, np.nan, 5, 6, 7])
    assert median_time(times, np.array([1, 2, 2, 2, 5, 6, 7]))[0] == 6  # 6/7, then 4/7, then 2/7 still wait


def test_a_share_that_a_few_replicates_carry_is_covered():
    """The tops are as skewed as a squared gap between two demes, times a share that is often near 0."""
    rng, shape = np.random.default_rng(1), (30, 4000)
    bottom = rng.uniform(size=shape)
    shares = RunningShares(shape[1])
    shares.add(bottom * 0.02 * rng.chisquare(1, shape) * rng.exponential(size=shape), bottom)
    _, low, high = shares.share()
    _, plain_low, plain_high = shares.estimate(positive=True)
    least = 0.95 - 4 * np.sqrt(0.95 * 0.05 / shape[1])
    assert np.mean((plain_low < 0.02) & (plain_high > 0.02)) < least < np.mean((low < 0.02) & (high > 0.02))
