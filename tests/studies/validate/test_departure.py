"""A prediction's values, held against the exact limit: once its path is lost, and past the horizon."""

from itertools import accumulate

import numpy as np
import pandas as pd
import pytest

import abm
from tests.studies.validate.cases import one_species, ricker, validate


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


def test_the_horizon_reaches_a_table_s_first_time():
    assert validate(LONG, against=pd.DataFrame({"time": [0, 500, 1000], "N": [20, 100, 100]})).verdict == "converges"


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
