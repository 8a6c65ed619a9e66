"""The theory of the noise, against formulas worked out by hand and against simulated variances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.theory.noise import linear_noise, shocks
from abm.theory.noise.expected_drift import expected_steps
from validation.drift_answers import feature_rows, wright_fisher
from validation.drift_cases import CONSTANT, CROWDING, FEATURES, REGULATED, alone

SCALE = 4
SECOND_ORDER = 0.02  # terms in 1/N that the theory leaves out: a few individuals in two hundred


def at_the_end(document):
    *_, last = expected_steps(abm.load(document))
    return last.populations[0]


def expected_size(document):
    expected = at_the_end(document)
    return expected.exposure / (document["species"]["x"].get("ploidy", 2) * expected.drift)


def disagreements(name):
    rows = feature_rows(FEATURES[name], 600, SCALE)
    assert len(rows) >= 3
    return rows[~(rows["gap"].abs() < 4 * rows["error"] + SECOND_ORDER)]


@pytest.mark.parametrize("name", FEATURES)
def test_simulated_variances_are_those_of_the_theory(name):
    assert disagreements(name).to_dict("records") == []


@pytest.mark.parametrize(
    ("name", "source"), [("Few adults", "binomial"), ("Immigration", "poisson"), ("Sampled founders", "multinomial")]
)
def test_a_theory_that_forgets_a_source_of_chance_is_caught(monkeypatch, name, source):
    monkeypatch.setattr(shocks.Shocks, source, lambda self, *means: means[-1])
    with np.errstate(divide="ignore"):
        assert len(disagreements(name))


@pytest.mark.parametrize(
    ("species", "size"),
    [
        (CONSTANT, 100),
        (CONSTANT | {"ploidy": 1}, 100),
        ({"fecundity": REGULATED}, 100),
        ({"survival": 0.5, "fecundity": f"2*{REGULATED}"}, 50),
        (CONSTANT | {"max_adults": 30}, 30),
        (CONSTANT | {"fecundity_cv": 2}, 100 / (1 + 4)),
        (CONSTANT | {"fecundity_cv": 2, "siring": 1}, 100 / (1 + 4 / 4)),
        (CONSTANT | {"fecundity_cv": 1, "siring_cv": 1}, 100 / (1 + (1 + 3 + 2) / 4)),
        (CONSTANT | {"fecundity": "eaten", "larvae": {"food": 1, "cv": 0.2}}, 100 / (1 + 0.04)),
        ({"birth": 1, "death": CROWDING}, 50),
        ({"birth": 3, "death": f"3*({CROWDING})", "ploidy": 1}, 50),
    ],
)
def test_effective_sizes_are_those_of_the_textbooks(species, size):
    assert expected_size(alone(species)) == pytest.approx(size, rel=1e-3)


@given(st.integers(2, 49), st.integers(2, 49), st.sampled_from([0.1, 0.3, 0.5]))
def test_unequal_sexes_follow_wrights_formula(females, males, p):
    caps = {"sexes": "separate", "max_adults": {"female": females, "male": males}, "start": {"N": 100, "p_A": p}}
    size = expected_size(alone(CONSTANT | caps, duration=2))
    assert size == pytest.approx(4 * females * males / (females + males), rel=1e-3)


def test_heterozygosity_falls_as_in_wright_fisher():
    assert at_the_end(wright_fisher(8, duration=30)).heterozygosity == pytest.approx(0.5 * (15 / 16) ** 30, rel=1e-3)


def test_heterozygosity_settles_where_mutation_balances_drift():
    kept = (1 - 2 * 0.002) ** 2
    balance = 0.5 * (1 - kept) * (1 - 1 / 40) / (1 - kept * (1 - 1 / 40))
    species = {"model": "wright_fisher", "start": {"N": 20, "p_A": 0.5}, "mutation": 0.002}
    assert at_the_end(alone(species, duration=300)).heterozygosity == pytest.approx(balance, rel=1e-3)


def test_a_birth_death_process_has_its_exact_variance():
    growth = np.exp(0.7 * 4)
    variance = at_the_end(FEATURES["Growth"]).variances[0]
    assert variance == pytest.approx(100 * 1.3 / 0.7 * growth * (growth - 1), rel=0.01)


def test_sources_that_share_rows_give_nearly_the_same_size(monkeypatch):
    document = FEATURES["Five alleles"]
    monkeypatch.setattr(linear_noise, "MOST_KINDS", 10)
    error = np.sqrt(2 / (linear_noise.SHARED_ROWS * 2 * document["duration"]))  # at least two alleles' worth of freedom
    assert expected_size(document) == pytest.approx(100, rel=4 * error)
    assert at_the_end(document).variances is None
