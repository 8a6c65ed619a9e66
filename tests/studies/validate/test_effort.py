"""How scales, replicates and the budget are chosen, and the advice on raising them."""

import re

import pytest

from tests.studies.validate.cases import LOGISTIC, TWO, leon, one_species, validate


@pytest.mark.parametrize("replicates", [1, 4, 6])
def test_too_few_replicates_are_inconclusive_and_the_advice_settles_it(replicates):
    result = validate(leon(), replicates=replicates, tolerance=0.01)
    assert result.verdict == "inconclusive"
    assert set(result.to_dict()["replicates"]) == {replicates}
    advised = int(re.search(r"--replicates (\d+)", result.to_dict()["remedy"])[1])
    assert validate(leon(), replicates=advised, tolerance=0.01).verdict == "converges"


def test_too_small_a_budget_is_kept_and_gives_the_tolerance_shown_and_a_budget_that_settles_it():
    neutral = one_species(60, model="wright_fisher", **TWO, start={"N": 100, "p_A": 0.5})
    found = validate(neutral, budget=1e7).to_dict()
    assert (found["verdict"], found["method"]) == ("inconclusive", "whole_course")
    assert 5e6 < found["work"] <= 1e7
    assert 0.02 < found["tolerance_shown"] < 0.2
    assert f"{found['tolerance_shown']} in a frequency" in found["explanation"]
    assert validate(neutral, budget=float(re.search(r"--budget (\w+)", found["remedy"])[1])).verdict == "converges"


def test_a_tolerance_past_all_reach_is_inconclusive():
    assert validate(LOGISTIC, tolerance=1e-300, budget=1e5).verdict == "inconclusive"


@pytest.mark.parametrize("changes", ["replicates=6", ["replicates=6"], {"replicates": 6}])
def test_replicates_fix_the_effort_however_they_are_set(changes):
    assert set(validate(leon(), set=changes).to_dict()["replicates"]) == {6}


def test_a_seed_repeats_its_verdict_on_any_number_of_workers():
    one, two = (validate(leon(), workers=workers) for workers in (1, 2))
    assert one.errors.equals(two.errors)
    assert not one.errors.equals(validate(leon(), seed=2).errors)


def test_strong_growth_is_judged_as_far_as_the_budget_reaches():
    def growth(*events):
        return one_species(60, {"events": list(events)}, start={"N": 10}, fecundity=2)

    result = validate(growth())
    assert result.verdict == "converges"
    assert f"generation {result.to_dict()['horizon']:g} of 60" in result.to_dict()["method_description"]
    assert validate(growth(), against=growth({"at": 55, "keep": 0.5})).verdict == "inconclusive"


def test_a_horizon_in_which_nothing_happens_does_not_converge():
    late = leon(500, {"events": [{"at": 400, "keep": 0.5}]}, start={"N": 1000})
    found = validate(late, budget=5e6, tolerance=0.05).to_dict()
    assert found["verdict"] == "inconclusive"
    assert "reach only generation" in found["explanation"]
