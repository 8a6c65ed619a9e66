"""A user's own prediction: a table, a function or another scenario."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.agents import Individual
from tests.studies.validate.cases import LOGISTIC, leon, logistic_table, one_species, validate

WEATHER = {"distribution": "lognormal", "mean": 1000, "sd": 200}
UNEVEN = [0.123456, np.pi, 5.4321]


class Plain(Individual):
    pass


@pytest.mark.parametrize(("K", "verdict"), [(100, "converges"), (110, "differs")])
def test_only_a_table_s_cells_count_even_between_records(K, verdict):
    result = validate(LOGISTIC, against=logistic_table(UNEVEN, K))
    assert result.verdict == verdict
    assert result.errors["time"].tolist() == pytest.approx(UNEVEN)


@pytest.mark.parametrize(("factor", "verdict"), [(1, "converges"), (0.5, "differs")])
def test_a_cell_just_before_a_jump_is_judged(factor, verdict):
    culled = LOGISTIC | {"events": [{"at": 3.1416, "keep": 0.5}]}
    table = logistic_table([1, np.pi])
    assert validate(culled, against=table.assign(N=table["N"] * [1, factor])).verdict == verdict


def test_every_column_of_a_prediction_is_judged():
    table = abm.predict("mueller-table3", scale=1, duration=4).trajectories
    result = validate("mueller-table3", duration=4, against=table)
    assert result.verdict == "converges"
    assert set(result.errors["quantity"]) == set(table.columns) - {"time", "species"}
    result = validate("mueller-table3", duration=4, against=table.assign(mean_size=table["mean_size"] * 1.1))
    assert result.to_dict()["difference"]["quantity"] == "mean_size"


YEAST = LOGISTIC | {"scale": 10}


@pytest.mark.parametrize("scale", [None, 1, 250])
def test_our_own_prediction_is_read_as_counts(scale, tmp_path):
    table = abm.predict(YEAST, scale=scale, out=tmp_path, report=False).trajectories
    assert validate(YEAST, against=table).verdict == "converges"
    assert validate(YEAST, against=tmp_path / "prediction.csv").verdict == "converges"


def test_our_own_prediction_may_have_been_divided_by_its_scale_or_be_wrong():
    table = abm.predict(YEAST).trajectories
    assert validate(YEAST, against=table.assign(N=table["N"] / 10, n_A=table["n_A"] / 10)).verdict == "converges"
    wrong = abm.predict(YEAST, set={"species.x.death": "0.004*N"}).trajectories
    assert validate(YEAST, against=wrong).verdict == "differs"


@pytest.mark.parametrize("times", [[0, 2, 4], [3, 5]])
def test_another_table_of_counts_is_refused_with_the_fix(times):
    table = logistic_table(times)
    with pytest.raises(abm.InputError, match="divide them by the scale, 10"):
        validate(YEAST, against=table.assign(N=table["N"] * 10))


def test_a_table_of_the_start_alone_tests_nothing():
    assert validate(LOGISTIC, against=logistic_table([0])).verdict == "inconclusive"


def test_a_species_that_is_settling_far_below_its_peak_is_not_taken_to_be_dying_out():
    crash = one_species(4, ploidy=1, start={"N": 1e5}, fecundity="2/(1+N/100)")
    table = abm.predict(crash).trajectories[["time", "N"]][1:]
    assert validate(crash, against=table.assign(N=1.08 * table["N"])).verdict == "differs"


def test_an_observed_mean_is_judged_at_its_own_size():
    growing = one_species(12, ploidy=1, start={"N": 5}, fecundity="exp(1 - N/100)", observe={"share": "100/N"})
    table = abm.predict(growing).trajectories[["time", "mean_share"]]
    table.loc[10:, "mean_share"] *= 1.2
    assert validate(growing, against=table).verdict == "differs"


def test_with_agents_no_value_is_thinned_away():
    table = pd.DataFrame({"time": np.linspace(0, 0.2, 5001), "N": 100.0})
    table.loc[2501, "N"] = 1e4
    at_rest = one_species(0.2, ploidy=1, start={"N": 100}, birth=0.5, death="0.005*N")
    assert validate(at_rest, against=table, agent=Plain, replicates=8, scales=[1, 4], workers=1).verdict == "differs"


def test_the_largest_number_is_reported_as_wrong(tmp_path):
    assert validate(leon(), against=pd.DataFrame({"time": [1, 2], "N": 1e308}), out=tmp_path).verdict == "differs"


def test_a_count_does_not_excuse_junk():
    scenario = one_species(10, model="wright_fisher", alleles=["A", "a"], start={"aa": 99, "Aa": {"count": 1}})
    assert validate(scenario, against=pd.DataFrame({"time": [5, 10], "N": 99, "p_A": 0.9})).verdict == "differs"


def test_a_wrong_table_differs_though_replicates_scattered_earlier():
    invasion = leon(30, start={"N": 1})
    table = abm.predict(leon(30, start={"N": 1}, K=1100)).trajectories
    result = validate(invasion, against=table, scales=[4, 16])
    assert result.verdict == "differs"
    assert not result.errors["calm"].iloc[-1]


def test_another_scenario_sees_the_same_weather():
    ours = leon(top={"environment": {"rain": WEATHER, "room": WEATHER}}, K="room")
    assert (
        validate(ours, against=leon(top={"environment": {"room": WEATHER}, "seed": 9}, K="room")).verdict == "converges"
    )
    assert validate(ours, against=leon(top={"environment": {"rain": WEATHER}}, K="rain")).verdict == "differs"
    with pytest.raises(abm.InputError, match="--seed"):
        abm.validate(ours, against=logistic_table([1]))


def test_generations_can_predict_continuous_time():
    exact = one_species(ploidy=1, start={"N": 50}, fecundity="exp(0.5)/(1 + (exp(0.5) - 1)*N/100)")
    assert validate(LOGISTIC, against=exact).verdict == "converges"
