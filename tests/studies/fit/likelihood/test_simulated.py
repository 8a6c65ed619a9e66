import pickle

import numpy as np
import pytest
from scipy.stats import binom, multivariate_normal

from abm.studies.fit.likelihood.measurement import Gauge
from abm.studies.fit.likelihood.method import Candidate, Sampling
from abm.studies.fit.likelihood.simulated import SimulatedLikelihood
from abm.tables.quantities import Meaning
from tests.studies.fit.likelihood.simulated_cases import NAN, NUMBER, cultures_at, flies, of

LOSS = 0.05  # of log likelihood a cell, on average, that taking a few individuals or copies to be normal may cost
COUNTER, RULER = Gauge("count", 1.0, True, 10.0, "error"), Gauge("value", 1e-3, False, 10.0, "error")


def forecast(scenario, cultures, observables, gauges, errors, origin="scenario"):
    method = pickle.loads(pickle.dumps(SimulatedLikelihood(Sampling(observables, gauges, origin), seed=1)))
    return method.forecasts([Candidate(scenario, np.array(errors, float))], cultures)[0]


def lines(heritability):
    trait = {"mean": 10, "sd": 2, "heritability": heritability}
    return flies({"start": {"N": 30}, "fecundity": 1, "newborns": 30, "traits": {"bristles": trait}})


def dying(death, founders=12):
    return flies({"start": {"N": founders}, "birth": 0, "death": death})


def test_the_drift_of_a_mean_has_its_normal_likelihood():
    """A random walk with steps of variance V_A / N, seen through V_E / N and the error, with cells missing."""
    rng, times = np.random.default_rng(1), np.array([0, 1, 2, 4, 5, 6])
    covariance = 2 / 30 * (1 + np.minimum.outer(times, times)) + (2 / 30 + 0.2**2) * np.eye(6)
    values = rng.multivariate_normal(np.full(6, 10), covariance, 300)
    values[::2, 2] = NAN
    exact = sum(
        multivariate_normal(np.full(seen.sum(), 10), covariance[seen][:, seen]).logpdf(row[seen])
        for row, seen in zip(values, ~np.isnan(values), strict=True)
    )
    cultures = cultures_at(np.tile(times, (300, 1)), values)
    right, wrong = (
        forecast(lines(h), cultures, (of(Meaning.MEAN, "bristles"),), (RULER,), [0.02]) for h in (0.5, 0.05)
    )
    assert (np.isnan(right.log_chance) == ~cultures.seen).all()
    # Each of a cell's five coefficients, from 400 simulations, costs about 1/800 and adds noise of twice that variance.
    cells = cultures.seen.sum()
    tolerance = cells * 5 / 800 + 4 * np.sqrt(cells * 5 / 400)
    assert abs(np.nansum(right.log_chance) - exact) < tolerance < exact - np.nansum(wrong.log_chance)
    errors = ((cultures.values - right.mean) / right.sd)[cultures.seen]
    assert abs(errors.var() - 1) < 4 * np.sqrt(2 / cells + 2 / (6 * 400))


def test_small_counts_and_extinction_have_nearly_their_binomial_chances():
    rng, times = np.random.default_rng(1), np.array([0.5, 1.5, 3, 4, 6, 7.5])
    surviving, counts = np.exp(-0.5 * np.diff(times, prepend=0)), [np.full(200, 12)]
    for chance in surviving:
        counts.append(rng.binomial(counts[-1], chance))
    counts = np.array(counts).T
    exact, cultures = binom.logpmf(counts[:, 1:], counts[:, :-1], surviving), cultures_at([times] * 200, counts[:, 1:])
    right, wrong = (forecast(dying(death), cultures, (NUMBER,), (COUNTER,), [0]) for death in (0.5, 0.8))
    assert abs((exact - right.log_chance[..., 0]).mean()) < LOSS < (exact - wrong.log_chance[..., 0]).mean()
    assert right.log_chance[counts[:, :-1] == 0].min() > -0.05  # the extinct stay so


def test_sampled_frequencies_have_chances_that_sum_to_one_and_the_right_spread():
    scenario = flies({"alleles": ["A", "a"], "start": {"AA": 2, "aa": 8}, "fecundity": 1, "newborns": 10})
    cultures = cultures_at([[0]] * 7, np.arange(7) / 6, sampled=6)
    gauge = Gauge("frequency", 0.01, False, 0.5, None)
    found = forecast(scenario, cultures, (of(Meaning.FREQUENCY, "A"),), (gauge,), [0])
    chances, exact = np.exp(found.log_chance.ravel()), binom.pmf(np.arange(7), 6, 0.2)
    assert chances.sum() == pytest.approx(1, abs=0.01)
    assert abs(chances[0] - exact[0]) < 4 * np.sqrt(exact[0] * (1 - exact[0]) / 400)
    assert exact @ np.log(exact / chances) < LOSS
    assert found.sd.ravel() == pytest.approx(np.sqrt(0.2 * 0.8 / 6), rel=4 / np.sqrt(800))


def test_cultures_of_unequal_length_begin_at_their_own_first_rows():
    cultures = cultures_at([[0, 1, 2.5], [0, 2, NAN]], [[400, 250, 110], [100, 35, NAN]], before=[[400], [100]])
    found = forecast(dying(0.5), cultures, (NUMBER,), (COUNTER,), [0], origin="data")
    expected = [[NAN, 400 * np.exp(-0.5), 250 * np.exp(-0.75)], [NAN, 100 * np.exp(-1), NAN]]
    np.testing.assert_allclose(found.mean[..., 0], expected, atol=4 * 10 / np.sqrt(100))


def test_a_column_that_repeats_others_adds_nothing():
    scenario = flies({"start": {"N": 40}, "birth": 0, "death": 0.5}, demes={"count": 2})
    observables = of(Meaning.NUMBER, deme=0), of(Meaning.NUMBER, deme=1), NUMBER, of(Meaning.OCCUPIED)
    cultures = cultures_at([[1, 2]], [[[22, 26, 48, 2], [12, 17, 29, 2]]])
    found = forecast(scenario, cultures, observables, (COUNTER,) * 4, [0] * 4)
    assert abs(found.log_chance[..., 2:]).max() < 0.05 < -found.log_chance[..., :2].max()


def test_it_cannot_tell_past_a_limit_or_where_all_simulations_are_extinct():
    exploding = flies({"start": {"N": 10}, "fecundity": 5})
    assert np.isnan(forecast(exploding, cultures_at([[1, 8]], [[20, 90]]), (NUMBER,), (COUNTER,), [0.1])).all()
    doomed = flies({"start": {"N": 10}, "fecundity": "where(t < 1, 5, 0)", "observe": {"x": "t"}})
    found = forecast(doomed, cultures_at([[1, 3]], [[1, 3]]), (of(Meaning.MEAN, "x"),), (RULER,), [0.1])
    assert np.isnan(found.log_chance.ravel()).tolist() == [False, True]
