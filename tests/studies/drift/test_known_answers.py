"""A quick part of each study behind docs/drift.md."""

import pytest
from scipy.stats import binom

from validation.drift_answers import POPULATIONS
from validation.drift_coverage import CASES, covered
from validation.drift_turnover import exact_chance, slow_wins
from validation.drift_vial import cultures


def standard_error(found):
    return (found["high"] - found["low"]) / (2 * 1.96)


@pytest.mark.parametrize("population", POPULATIONS)
def test_estimates_match_the_known_answers(population):
    for answer in POPULATIONS[population](1500):
        assert answer.estimate == pytest.approx(answer.known, abs=4 * standard_error(answer._asdict())), answer
        assert answer.high - answer.low < 0.3 * answer.known


def test_the_interval_for_ne_covers_the_truth_and_not_much_else():
    document, truth = CASES["The same, in a sweep with s = 0.3"]
    assert covered(document, truth, 30, seeds=50) >= binom.ppf(1e-4, 50, 0.95)
    assert covered(document, 1.5 * truth, 30, seeds=10) <= 3


def test_a_vial_loses_muellers_polymorphism_and_a_hundred_keep_it():
    vial = cultures(1, 40, generations=300).to_dict()["species"]["fly"]
    assert vial["fates"]["fixed"]["probability"]["low"] > 0.4
    assert cultures(100, 4, generations=300).to_dict()["species"]["fly"]["fates"]["fixed"]["count"] == 0


def test_the_slow_clone_wins_as_often_as_the_markov_chain_says():
    found = slow_wins(30, 4, 2000)
    assert exact_chance(30, 1) == pytest.approx(0.5)
    assert found["estimate"] == pytest.approx(exact_chance(30, 4), abs=4 * standard_error(found))
    assert found["low"] > 0.55
