"""The chains' likelihoods, beside values that are worked out here from the life cycle's page."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from abm.studies.fit.likelihood.method import IMPOSSIBLE
from tests.studies.fit.likelihood.chain_cases import Table, clones, drifting, fly

NAN = np.nan
RICKER = clones(10, fecundity="exp(r*(1 - N/K))", traits={"r": 1, "K": 12})
BY_SEX = {"food": 9, "threshold": "0.5 + 0.3*female", "cv": 0.3}


def ricker(n, r=1, k=12):
    return n * np.exp(r * (1 - n / k))


def counted(seen, true, error):
    """The chance of a whole count, where one below 0 is written as 0."""
    law = stats.norm(true, error * np.maximum(true, 1))
    return law.cdf(seen + 0.5) - (law.cdf(seen - 0.5) if seen else 0)


def summed_over_paths(start, matrix, chances_seen):
    """With an entry for each step, which is 1 where nothing was seen."""
    for each in chances_seen:
        start = start @ matrix * each
    return np.log(start.sum())


def test_an_exact_census_has_the_chances_of_its_poisson_broods():
    counts = np.array([10, 14, 9, 1, 0, 0])
    found = Table(RICKER, range(6), {"N": counts}).forecasts()
    means = ricker(counts[:-1])
    assert found.log_chance.ravel() == pytest.approx([0, *stats.poisson.logpmf(counts[1:], means)])
    assert found.mean.ravel()[1:] == pytest.approx(means, abs=1e-3)
    assert found.sd.ravel()[1:] == pytest.approx(np.sqrt(means), abs=1e-3)


@pytest.mark.parametrize("origin", ["scenario", "data"])
def test_counting_errors_gaps_and_unequal_lengths_are_summed_over(origin):
    n = np.arange(200)
    matrix = stats.poisson.pmf(n, ricker(n)[:, None])
    table = Table(RICKER, [[0, 1, 4], [0, 2, NAN]], {"N": [[9, 15, 0], [12, 7, NAN]]}, origin)
    expected = 0
    for first, *later in [9, 15, None, None, 0], [12, None, 7]:
        start = counted(first, n, 0.15) * (n == 10 if origin == "scenario" else 1 / np.maximum(n, 1))
        start /= 1 if origin == "scenario" else start.sum()
        expected += summed_over_paths(start, matrix, [1 if y is None else counted(y, n, 0.15) for y in later])
    assert table.log_likelihood(0.15) == pytest.approx(expected, abs=1e-4)


def test_a_first_row_with_a_great_error_still_has_a_chain():
    assert Table(RICKER, [0, 1], {"N": [9, 14]}, "data").method(0.5).exact


def test_a_first_row_keeps_the_sexes_of_the_start():
    document = fly(sexes="separate", start={"female": 3, "male": 1}, fecundity=2)
    assert Table(document, [0, 1], {"N": [8, 9]}, "data").log_likelihood() == pytest.approx(stats.poisson.logpmf(9, 12))


def test_adults_are_scored_after_their_census_and_bear_on_the_next():
    document = fly(sexes="separate", start={"N": 9}, survival=0.7, fecundity="6/(1 + 0.1*N)", fecundity_cv=0.5)
    found = Table(document, [0, 1], {"N": [9, 11], "adults": [5, 8]}).forecasts()
    females = np.arange(1, 5)  # of 5 adults, with a male among them
    young = stats.binom.pmf(females, 5, 0.5) @ stats.nbinom.pmf(11, females / 0.25, 1 / (1 + 0.25 * 6 / 1.9))
    expected = [[1, stats.binom.pmf(5, 9, 0.7)], [young, stats.binom.pmf(8, 11, 0.7)]]
    assert np.exp(found.log_chance[0]) == pytest.approx(np.array(expected))


def test_each_culture_begins_with_its_own_parents():
    parents, young = np.array([[3], [20], [3], [0]]), np.array([[5], [9], [8], [0]])
    found = Table(RICKER, [1], {"N": young}, "before", before=parents).forecasts()
    assert found.log_chance[..., 0] == pytest.approx(stats.poisson.logpmf(young, ricker(parents)))


def test_the_environments_noise_is_integrated_out():
    document = clones(20, fecundity="rain") | {
        "environment": {"rain": {"distribution": "normal", "mean": 1, "sd": 0.15}}
    }
    expected = integrate.quad(lambda rain: stats.norm.pdf(rain, 1, 0.15) * stats.poisson.pmf(29, 20 * rain), 0, 3)[0]
    assert Table(document, [1], {"N": [29]}).log_likelihood() == pytest.approx(np.log(expected), abs=1e-5)


def test_a_far_cell_keeps_its_chance_and_a_culture_goes_on_after_an_impossible_one():
    found = Table(RICKER, [1, 2, 3, 4], {"N": [150, 0, 4, 6]}).forecasts().log_chance.ravel()
    expected = stats.poisson.logpmf([150, 0, 4, 6], ricker(np.array([10, 150, 0, 4])))
    assert expected[0] < -200
    assert found == pytest.approx(np.maximum(expected, IMPOSSIBLE))


def test_a_coarse_grid_is_close_to_the_whole_sum_in_chaos():
    rng, counts = np.random.default_rng(3), [200]
    for _ in range(12):
        counts.append(rng.poisson(ricker(counts[-1], 2.9, 400)))
    seen, n = np.round(counts[1:] * rng.normal(1, 0.1, 12)), np.arange(1300)
    matrix = stats.poisson.pmf(n, ricker(n, 2.9, 400)[:, None])
    table = Table(clones(200, fecundity="exp(2.9*(1 - N/400))"), range(1, 13), {"N": seen})
    assert "approximate" in table.method(0.1).name
    expected = summed_over_paths(n == 200, matrix, [counted(y, n, 0.1) for y in seen])
    assert table.log_likelihood(0.1) == pytest.approx(expected, abs=0.03)


def test_the_chain_on_copies_agrees_with_one_on_genotypes():
    size, fitness = 6, np.array([0.2, 1.3, 1.0])
    states = np.array([each for each in itertools.product(range(size + 1), repeat=3) if sum(each) == size])
    pools = (states * fitness) @ [0.98, 0.5, 0.02] / (states @ fitness)
    matrix = np.array([stats.multinomial.pmf(states, size, [p * p, 2 * p * (1 - p), (1 - p) ** 2]) for p in pools])
    p = states @ [1, 0.5, 0] / size
    seen = [stats.binom.pmf(9, 20, p), 1, stats.binom.pmf(3, 20, p), stats.binom.pmf(0, 20, p)]
    document = drifting(size, traits={"w": dict(zip(["AA", "Aa", "aa"], fitness.tolist(), strict=True))}, mutation=0.02)
    document["species"]["fly"]["start"] = {"AA": 3, "aa": 3}
    table = Table(document, [1, 3, 4], {"p_A": [9 / 20, 3 / 20, 0]}, sampled=20)
    assert table.method().exact
    assert table.log_likelihood() == pytest.approx(summed_over_paths((states == [3, 0, 3]).all(axis=1), matrix, seen))


def test_a_first_sample_is_weighed_under_a_prior_that_is_flat_in_log_odds():
    p = np.arange(17) / 16
    first, matrix = stats.binom.pmf(3, 10, p), stats.binom.pmf(np.arange(17), 16, p[:, None])
    first /= (16 * p + 0.1) * (16 * (1 - p) + 0.1)
    table = Table(drifting(8), [0, 2], {"p_A": [0.3, 0.7]}, "data", sampled=10)
    expected = summed_over_paths(first / first.sum(), matrix, [1, stats.binom.pmf(7, 10, p)])
    assert table.log_likelihood() == pytest.approx(expected)


@pytest.mark.parametrize("size", [100, 254, 256, 700])
def test_a_grid_of_copies_is_close_to_the_whole_sum_at_any_size(size):
    k = np.arange(2 * size + 1)
    p, found = k / (2 * size), [4, 9, 2, 0]
    matrix = stats.binom.pmf(k, 2 * size, p[:, None])
    expected = summed_over_paths(k == round(size / 10), matrix, stats.binom.pmf(np.c_[found], 80, p))
    table = Table(drifting(100), [1, 2, 3, 4], {"p_A": np.divide(found, 80)}, sampled=80)
    changes = {"species.fly.start": {"Aa": round(size / 10), "aa": size - round(size / 10)}}
    assert table.log_likelihood(0, changes) == pytest.approx(expected, abs=2e-3)


def test_a_huge_population_is_left_with_the_noise_of_its_samples():
    table = Table(drifting(500), [1, 5], {"p_A": [0.4, 0.56]}, sampled=50)
    expected = stats.binom.logpmf([20, 28], 50, 0.5).sum()
    assert table.log_likelihood(0, {"species.fly.start.N": 10**6}) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("gaps", [[0.3, 1.1, 0.05], [2.0, 2.0, 2.0]])
def test_births_and_deaths_have_kendalls_law(gaps):
    """Each founder's line is extinct, or else has a geometric number."""
    birth, death, counts, expected = 0.9, 0.7, [4, 6, 2, 0], []
    for gap, (before, after) in zip(gaps, itertools.pairwise(counts), strict=True):
        growth = np.exp((birth - death) * gap)
        extinct, ratio = np.array([death, birth]) * (growth - 1) / (birth * growth - death)
        lines = np.arange(1, before + 1)
        alive = stats.binom.pmf(lines, before, 1 - extinct) @ stats.nbinom.pmf(after - lines, lines, 1 - ratio)
        expected.append(alive if after else extinct**before)
    found = Table(clones(4, birth=birth, death=death), np.cumsum(gaps), {"N": counts[1:]}).forecasts()
    assert found.log_chance.ravel() == pytest.approx(np.log(expected), abs=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(0, 2), st.floats(0, 0.8), st.sampled_from(["separate", "hermaphrodite"]))
def test_the_chances_of_all_counts_add_up_to_one(survival, fecundity, cv, sexes):
    document = fly(sexes=sexes, start={"N": 3}, survival=survival, fecundity=fecundity, fecundity_cv=cv, max_adults=3)
    found = Table(document, [2], {"N": np.c_[:90]}).forecasts()
    assert np.exp(found.log_chance).sum() == pytest.approx(1, abs=1e-8)


def test_it_is_smooth_in_tiny_steps_and_pickles():
    table = Table(clones(10, fecundity=1.1, fecundity_cv=0.01, survival=0.9), [1, 3], {"N": [12, 7]})
    method = pickle.loads(pickle.dumps(table.method(0.1)))
    candidates = [table.candidate(0.1, {"species.fly.fecundity_cv": 0.01 + k * 1e-6}) for k in range(5)]
    slopes = np.diff([each.log_chance.sum() for each in method.forecasts(candidates, table.cultures)])
    assert slopes[0] != 0
    assert slopes == pytest.approx(slopes[0], rel=0.01)


def test_cultures_past_the_first_range_are_served_or_left_empty():
    method = Table(RICKER, [1], {"N": [12]}).method()
    table = Table(RICKER, [1], {"N": [[5], [55], [10**7]]})
    (found,) = method.forecasts([table.candidate()], table.cultures)
    expected = [*stats.poisson.logpmf([5, 55], ricker(10)), NAN]
    assert found.log_chance.ravel() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("value", [0, 1e-300, 1e9, 1e300, -5])
@pytest.mark.parametrize(
    ("document", "column", "key"),
    [
        (RICKER, "N", "traits.r"),
        (clones(5, birth=1, death=1), "N", "birth"),
        (drifting(8, traits={"N0": 8}), "p_A", "traits.N0"),
    ],
)
def test_a_far_off_value_neither_raises_nor_beats_certainty(document, column, key, value):
    found = Table(document, [1, 2], {column: [1, 1]}).forecasts(0.1, {f"species.fly.{key}": value})
    assert not (found.log_chance > 1e-9).any()


@pytest.mark.parametrize(
    ("document", "column"),
    [
        (RICKER | {"demes": {"count": 2}}, "N"),
        (clones(10**6, fecundity=1), "N"),
        (clones(9, fecundity="size", larvae={"food": 9, "threshold": 0.5, "cv": 0.3, "size": "eaten"}), "N"),
        (clones(9, fecundity=1, larvae={"food": 9, "threshold": 0.5, "cv": 0.3}), "mean_size"),
        (fly(start={"N": 9}, sexes="separate", fecundity=2, larvae=BY_SEX), "N"),
        (
            clones(9, fecundity="rain")
            | {"environment": {"rain": {"distribution": "normal", "mean": 1, "sd": 0.1, "autocorrelation": 0.5}}},
            "N",
        ),
        (RICKER | {"events": [{"at": 1, "when": "N > 9", "set": {"r": 2}}]}, "N"),
        ({"species": {"fly": RICKER["species"]["fly"], "moth": {"start": {"N": 3}, "fecundity": "9/fly.adults"}}}, "N"),
        (drifting(8, selfing=0.5), "p_A"),
        (drifting(8, sexes="separate", x_linked=True), "p_A"),
        (drifting(8, immigration={"AA": 1}), "p_A"),
        (drifting(8) | {"events": [{"at": 1, "cap": 2}]}, "p_A"),
        (drifting(8), "n_AA"),
        (drifting(10**5), "p_A"),
    ],
)
def test_what_no_chain_models_gets_none(document, column):
    assert Table(document, [2], {column: [1]}).method() is None
