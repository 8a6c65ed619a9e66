"""The verdict on scenarios that trap a simpler test."""

import pytest

import abm
from abm.agents import Individual
from tests.studies.validate.cases import LOGISTIC, TWO, leon, one_species, validate, warned

STABLE = {
    "tiny numbers": leon(K=0.02, start={"N": 0.01}),
    "huge numbers": leon(K=2e9, start={"N": 1e9}),
    "no variance": one_species(model="wright_fisher", start={"N": 10.4}),
    "dwindling to nothing": one_species(80, **TWO, start={"N": 100, "p_A": 0.5}, fecundity=0.8),
    "wiped out": leon(top={"events": [{"at": 8, "keep": 0}]}),
    "founded by immigrants": one_species(5, ploidy=1, start={"N": 0}, birth=0, death=1, immigration=50),
    "a conditional event": leon(top={"events": [{"every": 1, "when": "N > 850", "keep": 0.5}]}, duration=8),
    "bias of the order of the noise": one_species(8, start={"N": 100}, survival=0.5, max_adults=50, fecundity=2),
    "an allele that rounds away": leon(**TWO, start={"N": 500, "p_A": 0.002}, top={"scale": 10}, K=5e4),
    "two sexes in continuous time": one_species(
        3, **TWO, sexes="separate", start={"N": 100, "p_A": 0.5}, birth=2, death="where(female, 0.5, 0.8) + N/200"
    ),
}


@pytest.mark.parametrize("name", STABLE)
def test_a_true_theory_converges(name):
    assert validate(STABLE[name]).verdict == "converges"


NEAR_A_THRESHOLD = {
    "selection stops": one_species(
        60,
        model="wright_fisher",
        ploidy=1,
        **TWO,
        start={"N": 100, "p_A": 0.2},
        traits={"w": "1 + 0.2*copies_A*(p_A < 0.6)"},
    ),
    "a ceiling": one_species(60, ploidy=1, start={"N": 100}, fecundity=1, max_adults=100),
    "steps": one_species(20, ploidy=1, start={"N": 53}, fecundity="exp(0.5*(1 - floor(N/10)/10))"),
}


@pytest.mark.parametrize("name", NEAR_A_THRESHOLD)
def test_the_slow_bias_beside_a_threshold_is_no_difference(name):
    for seed in range(4):
        assert validate(NEAR_A_THRESHOLD[name], seed=seed, tolerance=0.005, budget=4e7).verdict != "differs"


def test_a_difference_is_placed_and_measured():
    event = {"at": 9, "set": {"K": 1100}}
    result = validate(leon(), against=leon(top={"events": [event]}))
    found = result.to_dict()["difference"]
    assert (result.verdict, found["species"], found["quantity"]) == ("differs", "x", "N")
    assert 10 <= found["first_time"] <= found["time"]
    assert found["low"] < 1000 - found["predicted"] < found["high"]
    assert "below the predicted" in str(result)


def test_an_error_inside_the_tolerance_converges_however_sure_it_is():
    result = validate(leon(), against=leon(K=1005), replicates=400)
    assert result.verdict == "converges"
    assert result.errors["high"].iloc[-1] < 0


def test_a_species_that_settles_far_below_its_start_is_judged_there():
    def crash(K):
        return one_species(8, start={"N": 5000}, fecundity=f"2/(1 + N/{K})")

    assert validate(crash(100), against=crash(110)).verdict == "differs"


def test_every_time_of_the_whole_course_is_inside_the_tolerance_however_scarce_the_founders():
    errors = validate(leon(start={"N": 5})).errors
    assert errors["time"].tolist() == list(range(1, 16))
    assert (errors["error"].abs() + errors["margin"] <= 0.02 * errors["predicted"]).all()


def test_a_species_that_only_the_prediction_revives_is_inconclusive():
    result = validate(one_species(50, start={"N": 100}, fecundity="where(t < 20, 0.3, 3/(1 + N/50))"), budget=4e7)
    assert result.verdict == "inconclusive"
    assert "too rare" in result.to_dict()["explanation"]


def test_a_count_is_left_out_with_a_warning():
    selection = {"w": {"AA": 4, "Aa": 2, "aa": 1}}
    start = {"aa": 99, "Aa": {"count": 1}}
    sweep = one_species(20, {"stop_when": "fixed"}, model="wright_fisher", **TWO, start=start, traits=selection)
    for against in None, abm.predict(sweep).trajectories:
        result = validate(sweep, against=against)
        assert result.verdict == "converges"
        assert warned(result, "fate is not tested")
        assert warned(result, "stop_when")


@pytest.mark.parametrize("scenario", [leon(start={"N": {"count": 10}}), leon(0)])
def test_nothing_to_test_is_inconclusive(scenario):
    result = validate(scenario)
    assert result.verdict == "inconclusive"
    assert "nothing to test" in str(result)


def test_a_replicate_that_passes_a_limit_spoils_the_verdict():
    result = validate(one_species(40, {"max_individuals": 200_000}, start={"N": 100}, fecundity="N/100"))
    assert result.verdict == "inconclusive"
    assert "max_individuals" in result.to_dict()["explanation"]


def test_a_small_scale_that_passes_a_limit_is_left_out():
    fragile = leon(top={"events": [{"every": 1, "when": "log(N)", "keep": 1}]})
    result = validate(fragile, scales=[0.002, 4, 16])
    assert (result.verdict, result.to_dict()["scales"]) == ("converges", [4, 16])
    assert warned(result, "Scale 0.002 was left out")


class Frail(Individual):
    def survival(self):
        return 0.6


def test_agents_are_judged_by_what_they_do():
    result = validate(leon(3), agent=Frail, budget=5e4, workers=1)
    assert (result.verdict, result.to_dict()["engine"]) == ("differs", "mesa")


class ShortLived(Individual):
    def death_rate(self):
        return 4 * super().death_rate()


def test_agents_with_rates_of_their_own_are_followed_long_enough_to_tell():
    assert validate(LOGISTIC, agent=ShortLived, budget=3e5, workers=1).verdict == "differs"
