import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

from abm.studies.fit.observed.surface import smoothed


def skewed(x, n):
    """The log likelihood of the log of a rate, from n waits."""
    return n * (x - np.expm1(x))


def fitted(function, guess, low=None, noise=0.7):
    rng, guess = np.random.default_rng(1), np.array(guess, float)

    def noisy(points):
        assert (points >= least).all() and (points <= guess + 8).all()
        return function(*points.T) + noise * rng.standard_normal(len(points))

    least = guess - 8 if low is None else np.array(low, float)
    return smoothed(noisy, guess, least, guess + 8)


def along(surface, points):
    """The drops from the top."""
    return surface(surface.best)[0] - surface(np.array(points, float))


def test_a_skewed_likelihood_keeps_its_skew():
    surface = fitted(lambda x: skewed(x, 3), [1.1], noise=0.3)
    ends = [brentq(lambda x: skewed(x, 3) + 1.92, *bracket) for bracket in [(-5, 0), (0, 5)]]
    assert surface.settled
    assert along(surface, [[end] for end in ends]) == pytest.approx([1.92, 1.92], abs=0.4)  # a parabola is out by 0.9
    assert np.isnan(surface(np.array([[5.0], [50.0]]))).all()


def test_a_sharp_peak_is_found_beside_an_error_that_is_best_at_its_bound():
    surface = fitted(lambda x, y, error: skewed(x, 100) - (y / 0.005) ** 2 / 2 - 20 * np.exp(2 * error), [1.1, -1.1, 0])
    assert surface.settled and abs(surface.best[0]) < 0.05 and abs(surface.best[1]) < 0.0025
    profile = [np.nanmin(along(surface, [[0, y, error] for error in np.arange(-8, -2)])) for y in (-0.0098, 0.0098)]
    assert [*profile, *along(surface, [[0, 0, -8]])] == pytest.approx([1.92, 1.92, 0], abs=0.8)


def test_the_best_point_may_lie_on_a_bound():
    surface = fitted(lambda x, y: -30 * x + skewed(y, 50), [1, 1], low=[0, -7])
    assert surface.settled and surface.best[0] == pytest.approx(0, abs=1e-6)
    assert along(surface, [[0.064, 0]]) == pytest.approx(1.92, abs=0.8)
    assert np.isnan(surface(np.array([[-0.01, 0]])))


@pytest.mark.parametrize(
    ("function", "crest"),
    [
        (lambda x, y: skewed(y, 100), lambda x: 0 * x),
        (lambda x, y: skewed(x + y, 400), lambda x: -x),
        (lambda x, y: skewed(np.logaddexp(x - 7, y), 200), lambda x: np.log(-np.expm1(x - 7))),
        (lambda x, y: -200 * (y - 0.3 * x**2) ** 2, lambda x: 0.3 * x**2),
    ],
    ids=["no effect", "a product", "a sum", "a parabola"],
)
def test_a_ridge_never_closes_an_interval(function, crest):
    surface, x = fitted(function, [1.1, -1.1]), np.linspace(-6.8, 6.8, 200)
    assert not (along(surface, np.column_stack([x, crest(x)])) > 1.92 * surface.widening).any()


def test_more_noise_widens_the_cutoff_and_the_search_repeats_itself():
    quiet, loud, again = (fitted(lambda x, y: skewed(x, 50) + skewed(y, 50), [1, -1], noise=sd) for sd in (0, 3, 3))
    # Even the plain mean of 400 values has a variance of 9 / 400.
    assert 1 <= quiet.widening < 1 + 9 / 400 / 3.84 < loud.widening
    np.testing.assert_array_equal(along(loud, [[0.1, 0.1]]), along(pickle.loads(pickle.dumps(again)), [[0.1, 0.1]]))


def test_it_leaves_a_guess_at_which_the_likelihood_is_unknown():
    surface = fitted(lambda x, y: np.where(x > 0.5, np.nan, skewed(x, 100) + skewed(y, 30)), [1.5, 1])
    assert surface.settled and abs(surface.best).max() < 0.1


def test_a_likelihood_that_is_nowhere_known_is_not_settled():
    surface = fitted(lambda x: np.nan * x, [0])
    assert not surface.settled and np.isnan(surface(surface.best))
