"""A user's own prediction, and the command."""

import json
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import abm
from abm.agents import Individual
from abm.cli import main
from tests.studies.validate.convergence_cases import LOGISTIC, leon, logistic_table, one_species, ricker, validate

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


def chaotic_table():
    """A true path that rounding parts from the limit's own."""
    table = abm.predict(ricker(3, 80), set={"species.x.start.N": 500.000001}).trajectories
    assert abs(table["N"] / abm.predict(ricker(3, 80)).trajectories["N"] - 1).max() > 1
    return table[["time", "N"]]


def test_a_true_chaotic_table_converges_to_its_end():
    result = validate(ricker(3, 80), against=chaotic_table())
    assert (result.verdict, result.to_dict()["horizon"], result.to_dict()["warnings"]) == ("converges", 80, [])


@pytest.mark.parametrize(
    "spoil",
    [lambda N: N * 0 + 1e6, lambda N: N * 0 + N.mean(), lambda N: N[::-1]],
    ids=["junk", "its mean", "backwards"],
)
def test_a_chaotic_table_differs_if_it_goes_wrong_after_its_path_is_lost(spoil):
    table = chaotic_table()
    table.loc[60:, "N"] = spoil(table.loc[60:, "N"].to_numpy())
    found = validate(ricker(3, 80), against=table).to_dict()
    assert found["verdict"] == "differs"
    assert found["difference"]["first_time"] >= 60


def test_a_sparse_chaotic_table_must_have_the_right_mean_and_spread():
    scenario = ricker(3, 1000)
    table = abm.predict(scenario, set={"species.x.start.N": 500.000001}).trajectories[["time", "N"]][::25].round()
    right = validate(scenario, against=table, tolerance=0.05)
    assert right.verdict == "converges"
    assert "long-run mean and spread" in right.to_dict()["explanation"]
    assert validate(scenario, against=table[3:].assign(N=1000), tolerance=0.05).verdict == "differs"


@pytest.mark.parametrize(
    ("N", "verdict"), [(-100, "differs"), (0, "differs"), (4000, "differs"), (900, "inconclusive")]
)
def test_a_lone_value_after_the_path_is_lost_never_converges(N, verdict):
    assert validate(ricker(3, 60), against=pd.DataFrame({"time": [60], "N": [N]})).verdict == verdict


def test_one_wrong_value_shows_in_a_chaotic_table_of_every_fifth_generation():
    table = abm.predict(ricker(3, 200), set={"species.x.start.N": 500.000001}).trajectories[["time", "N"]][::5]
    assert validate(ricker(3, 200), against=table).verdict == "converges"
    assert validate(ricker(3, 200), against=table.assign(N=table["N"] * [*[1] * 40, 1.06])).verdict != "converges"


def test_a_species_that_is_settling_far_below_its_peak_is_not_taken_to_be_dying_out():
    crash = one_species(4, ploidy=1, start={"N": 1e5}, fecundity="2/(1+N/100)")
    table = abm.predict(crash).trajectories[["time", "N"]][1:]
    assert validate(crash, against=table.assign(N=1.08 * table["N"])).verdict == "differs"


def test_an_observed_mean_is_judged_at_its_own_size():
    growing = one_species(12, ploidy=1, start={"N": 5}, fecundity="exp(1 - N/100)", observe={"share": "100/N"})
    table = abm.predict(growing).trajectories[["time", "mean_share"]]
    table.loc[10:, "mean_share"] *= 1.2
    assert validate(growing, against=table).verdict == "differs"


def test_the_horizon_reaches_a_table_s_first_time():
    assert validate(LONG, against=pd.DataFrame({"time": [0, 500, 1000], "N": [20, 100, 100]})).verdict == "converges"


def test_with_agents_no_value_is_thinned_away():
    table = pd.DataFrame({"time": np.linspace(0, 0.2, 5001), "N": 100.0})
    table.loc[2501, "N"] = 1e4
    at_rest = one_species(0.2, ploidy=1, start={"N": 100}, birth=0.5, death="0.005*N")
    assert validate(at_rest, against=table, agent=Plain, replicates=8, scales=[1, 4], workers=1).verdict == "differs"


def test_the_largest_number_is_reported_as_wrong(tmp_path):
    assert validate(leon(), against=pd.DataFrame({"time": [1, 2], "N": 1e308}), out=tmp_path).verdict == "differs"


def test_chaos_in_numbers_does_not_excuse_an_allele():
    def chaos(*events):
        life_cycle = {"fecundity": "exp(2.8*(1-N/100))", "siring": "1 + s*copies_A", "traits": {"s": 0}}
        return one_species(100, {"events": list(events)}, alleles=["A", "a"], start={"N": 50, "p_A": 0.5}, **life_cycle)

    found = validate(chaos({"at": 50, "set": {"s": 0.02}}), against=chaos()).to_dict()
    assert (found["verdict"], found["difference"]["quantity"]) == ("differs", "p_A")
    assert [each["quantity"] for each in found["sensitive"]] == ["N"]


def test_a_flat_line_through_a_long_two_cycle_differs():
    scenario = one_species(3998, ploidy=1, start={"N": 159.2}, fecundity="exp(2.3*(1-N/100))")
    assert (
        validate(scenario, against=lambda scenario, times: {"time": times, "N": 159.2 + 0 * times}).verdict == "differs"
    )


LONG = one_species(5000, ploidy=1, start={"N": 20}, fecundity="2/(1+N/100)")


def recursion(scenario, times):
    return pd.DataFrame(
        {"time": times, "N": list(accumulate(times[1:], lambda N, _: N * 2 / (1 + N / 100), initial=20))}
    )


def test_a_function_gets_every_recorded_time_and_the_verdict_s_line_gives_the_horizon():
    assert "Verdict: converges, up to generation 300 of 5,000" in str(validate(LONG, against=recursion))


def test_a_wrong_value_past_the_horizon_is_found():
    table = recursion(None, np.arange(5001))
    table.loc[4321, "N"] *= 1.05
    found = validate(LONG, against=table).to_dict()
    assert found["verdict"] == "inconclusive"
    assert "At generation 4,321 it puts N of x at 105" in found["explanation"]


def test_the_frequency_in_a_species_that_has_dwindled_is_still_held_against_the_limit():
    scenario = one_species(40, alleles=["A", "a"], start={"N": 100, "p_A": 0.5}, fecundity=0.8)
    table = pd.DataFrame({"time": [2, 30], "p_A": [0.5, 0.5]})
    assert validate(scenario, against=table).verdict == "converges"
    assert validate(scenario, against=table.assign(p_A=[0.5, 0.6])).verdict == "inconclusive"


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


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"against": pd.DataFrame({"time": [1], "species": "X", "N": 1})}, "Did you mean `x`"),
        ({"against": pd.DataFrame({"time": [1, 1], "N": 1})}, "already"),
        ({"against": pd.DataFrame({"time": [1.5], "N": 1})}, "whole numbers"),
        ({"against": pd.DataFrame({"time": [-1], "N": 1})}, "from 0 up"),
        ({"against": pd.DataFrame({"time": [99], "N": 1})}, "predicts nothing"),
        ({"against": pd.DataFrame({"time": [1], "N": 1}), "theory": "limit"}, "--theory"),
        ({"against": lambda scenario, times: 1 / 0}, "ZeroDivisionError"),
        ({"against": lambda scenario, times: None}, "returned NoneType"),
        ({"against": "mine.py"}, "my.py:predict"),
        ({"against": "mueller-table3"}, "same names"),
        ({"against": 3}, "a scenario, a table or a function"),
        ({"tolerance": 0}, "above 0"),
        ({"budget": float("nan")}, "above 0"),
        ({"scales": [1]}, "2 to 12"),
        ({"scales": "1,4"}, "2 to 12"),
        ({"replicates": 90_000_000}, "at most"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_files(options, words, tmp_path):
    with pytest.raises(abm.InputError, match=words):
        validate(leon(), out=tmp_path / "out", **options)
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("flags", "status", "verdict"),
    [
        (["--against", "mine.py:exact"], 0, "converges"),
        (["--against", "wrong.csv"], 1, "differs"),
        (["--replicates", "3"], 3, "inconclusive"),
    ],
)
def test_the_command_s_exit_status_is_the_verdict(flags, status, verdict, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(abm.load(LOGISTIC).to_toml())
    logistic_table([2, 4], K=120).to_csv("wrong.csv", index=False)
    (tmp_path / "mine.py").write_text(
        "from tests.verdicts.convergence_cases import logistic_table\n"
        "def exact(scenario, times):\n    print('working')\n    return logistic_table(times)\n"
    )
    usual = ["--seed", "1", "--tolerance", "0.02", "--json", "--no-report", "--out", "out"]
    done = CliRunner().invoke(main, ["validate", "s.toml", *usual, *flags])
    assert (done.exit_code, json.loads(done.stdout)["verdict"]) == (status, verdict)
    assert json.loads((tmp_path / "out/verdict.json").read_text()) == json.loads(done.stdout)


def test_the_report_shows_the_evidence_and_keeps_names_as_text(tmp_path):
    result = validate(ricker(3, top={"name": "<b>$x^$ é"}), out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x^$ é" in page
    assert page.count("<svg") == 5
    assert len(pd.read_csv(tmp_path / "stretches.csv")) == len(result.stretches)
    assert "<svg" in result._repr_html_()
