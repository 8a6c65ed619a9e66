"""The Kalman filter: against exact laws, and against the fast engine on every sort of life cycle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.studies.fit.likelihood.count_laws import log_count
from abm.studies.fit.likelihood.kalman import KalmanFilter, kalman_serves
from abm.studies.fit.observed.fitting import prepared
from abm.tables.reader.observations import read_observations
from tests.engines.life_cycles import EVERY_CYCLE, HERITABLE_CYCLES
from tests.studies.fit.likelihood.chain_cases import Table, clones, drifting


def filtered(table, error=0.0, changes=None):
    candidate = table.candidate(error, changes)
    return KalmanFilter(table.sampling, candidate.scenario, table.cultures).forecasts([candidate], table.cultures)[0]


@given(st.floats(0.01, 60), st.floats(0.02, 5))
def test_a_counts_law_adds_up_to_one_and_has_its_mean(mean, dispersion):
    counts = np.arange(1000.0)
    chances = np.exp(log_count(counts[None], np.array([mean]), np.array([dispersion * mean])))[0]
    assert chances.sum() == pytest.approx(1, abs=1e-3)
    assert chances @ counts == pytest.approx(mean, rel=2e-3)


def test_an_exact_census_of_a_ricker_map_is_poisson():
    counts = np.array([20, 51, 93, 80, 3, 0, 0])
    table = Table(clones(20, fecundity="3*exp(-0.01*N)"), np.arange(1, 7), {"N": counts[1:]})
    exact = stats.poisson.logpmf(counts[1:], 3 * counts[:-1] * np.exp(-0.01 * counts[:-1]))
    assert filtered(table).log_chance.ravel() == pytest.approx(exact, abs=0.02)


def test_the_flour_beetles_larvae_are_poisson_and_its_pupae_binomial():
    table = Table(abm.load("flour-beetle").to_dict(), [1], {"N_larva": [14], "N_pupa": [203]})
    larvae = stats.poisson.logpmf(14, 100 * 6.598 * np.exp(-0.01209 * 250 - 0.01155 * 100))
    assert filtered(table).log_chance.ravel() == pytest.approx([larvae, stats.binom.logpmf(203, 250, 0.7945)], abs=2e-3)


def test_a_count_with_error_sums_over_the_true_counts():
    true = np.arange(400)
    sd = 0.2 * np.maximum(true, 1)
    exact = stats.poisson.pmf(true, 100) @ (stats.norm.cdf(131.5, true, sd) - stats.norm.cdf(130.5, true, sd))
    table = Table(clones(50, fecundity=2), [1], {"N": [131]})
    assert filtered(table, 0.2).log_chance.item() == pytest.approx(np.log(exact), abs=1e-3)


def test_a_sample_of_three_alleles_is_multinomial():
    start = {"N": 1_000_000, "p_A": 0.5, "p_B": 0.3, "p_C": 0.2}
    document = {"species": {"fly": {"model": "wright_fisher", "alleles": ["A", "B", "C"], "start": start}}}
    table = Table(document, [1], {"p_A": [0.4], "p_B": [0.45]}, sampled=20)
    exact = stats.multinomial.logpmf([8, 9, 3], 20, [0.5, 0.3, 0.2])
    assert filtered(table).log_chance.sum() == pytest.approx(exact, abs=1e-3)


def test_births_and_deaths_have_kendalls_mean_and_variance_at_unequal_gaps():
    table = Table(clones(200, birth=0.7, death=0.4), [[0.3, 2.0], [1.1, 1.5]], {"N": [[230, 400], [270, 300]]})
    found, before, gaps = filtered(table), np.array([[200, 230], [200, 270]]), np.array([[0.3, 1.7], [1.1, 0.4]])
    growth = np.exp(0.3 * gaps)
    assert found.mean[..., 0] == pytest.approx(before * growth, rel=1e-4)
    assert found.sd[..., 0] ** 2 == pytest.approx(before * 1.1 / 0.3 * growth * (growth - 1), rel=0.01)


@pytest.mark.parametrize("cycle", [{"fecundity": "r*exp(-N/80)"}, {"birth": "r", "death": "N/40"}])
def test_candidates_have_the_same_likelihood_together_as_alone(cycle):
    table = Table(clones(30, traits={"r": 2}, **cycle), [1, 2, 4], {"N": [[44, 58, 71], [37, np.nan, 66]]})
    changes = [{"species.fly.traits.r": 1.5}, {"species.fly.start.N": 35}, {"species.fly.traits.r": 3, "scale": 2}]
    candidates = [table.candidate(0.1 * k, each) for k, each in enumerate(changes)]
    together = KalmanFilter(table.sampling, candidates[0].scenario, table.cultures).forecasts(
        candidates, table.cultures
    )
    for k, found in enumerate(together):
        np.testing.assert_allclose(found.log_chance, filtered(table, 0.1 * k, changes[k]).log_chance, rtol=1e-6)


def test_a_generation_of_drift_is_binomial():
    copies = np.array([[61], [47], [70], [58], [66], [53], [73], [56]])
    table = Table(drifting(60), [1], {"p_A": copies / 120})
    assert filtered(table).log_chance[..., 0] == pytest.approx(stats.binom.logpmf(copies, 120, 0.5), abs=2e-3)


CYCLES = [
    "three alleles that mutate",
    "uneven parents",
    "a few of each sex",
    "events in generations",
    "two species in one bottle",
    "predator and prey",
    "events in continuous time",
    "newcomers by sex",
    "two breeding stages, one with its own sires",
    "stages in continuous time",
    "two species with stages, that flow one way",
    "a grid in continuous time",
    "selfing in demes in continuous time",
]


def worst_departure(scenario, claimed):
    """Of any column's errors from a mean of 0 and a variance of 1, in standard errors."""
    table = read_observations(abm.run(scenario, workers=1).trajectories, scenario)
    observations, objective = prepared(claimed, table, {}, 0.0)
    (cultures,), (candidate,) = observations.groups, objective.candidates(())
    (found,) = KalmanFilter(objective.sampling, candidate.scenario, cultures).forecasts([candidate], cultures)
    assert np.isfinite(found.log_chance[cultures.seen]).all()
    departures = []
    for column, gauge in enumerate(objective.sampling.gauges):
        errors = ((cultures.values - found.mean) / found.sd)[..., column][found.sd[..., column] > 3 * gauge.least_sd]
        for gaps in (errors, errors**2 - 1) if len(errors) > 100 else ():
            departures.append(abs(gaps.mean()) / stats.sem(gaps))
    return max(departures)


def at_scale_3(name, changes=None):
    return abm.load(EVERY_CYCLE[name], {"replicates": 100, "seed": 3, "scale": 3, "stop_when": None, **(changes or {})})


@pytest.mark.parametrize("name", CYCLES)
def test_forecasts_of_the_engine_have_the_right_mean_and_variance(name):
    assert worst_departure(at_scale_3(name), at_scale_3(name)) < 4.2  # 1% over some 300 comparisons


def test_a_missing_source_of_chance_would_show():
    claimed = at_scale_3("uneven parents", {"species.x.fecundity_cv": 0})
    assert worst_departure(at_scale_3("uneven parents"), claimed) > 4.2


def test_heritable_traits_are_left_to_simulation():
    table = Table(next(iter(HERITABLE_CYCLES.values())), [1], {"N": [10]})
    assert not kalman_serves(table.candidate().scenario, table.sampling)
