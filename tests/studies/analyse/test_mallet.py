import math

import pytest
from pytest import approx

import abm
from tests.studies.analyse.support import read, said
from tests.theory import cases

CLONES = [name for name, case in cases.MALLET.items() if "table2_type" in case.get("landmarks", {})]
DIPLOIDS = [name for name, case in cases.MALLET.items() if case["model"] == "weighted_sires"]


def values_of(name):
    return read(cases.mallet(name)[0], search=False)["mallet"].values["species"]["one"]


def check_landmarks(values, expected):
    assert values["time_to_half"] == (expected["t_half"] and approx(expected["t_half"], rel=1e-4))
    assert (values["lowest_N"], values["highest_N"]) == approx((expected["min_N"], expected["max_N"]), rel=1e-4)


@pytest.mark.parametrize("name", CLONES)
def test_clones_match_the_reference(name):
    values, expected = values_of(name), cases.MALLET[name]["landmarks"]
    assert values["table1_condition"] == expected.get("table1_condition")
    assert values["selection"] == expected["table2_type"]
    assert values["log10_slopes"] == approx(expected["log10_slopes"], rel=1e-5)
    check_landmarks(values, expected)


def test_the_logit_follows_the_theory_that_was_asked_for():
    scenario = abm.load("mallet-fig7", {"record_every": 0.05})
    halves = []
    for theory in "paper", "hardy_weinberg":
        (values,) = abm.analyse(scenario, theory=theory).to_dict()["readings"]["mallet"]["species"].values()
        path = abm.predict(scenario, theory=theory).trajectories
        halves.append(path.loc[(path["p_A"] - 0.5).abs().idxmin(), "time"])
        assert values["time_to_half"] == approx(halves[-1], abs=0.03)
    assert halves[0] != approx(halves[1], abs=0.1)


@pytest.mark.parametrize("name", DIPLOIDS)
def test_a_diploids_rare_allele_grows_at_an_eigenvalue_of_the_boundary(name):
    case, values = cases.MALLET[name], values_of(name)
    for allele, p in ("A", 0), ("a", 1):
        (point,) = (each for each in case["equilibria"] if each["p"] == p)
        assert values["invasion"][allele] == approx(point["eigenvalues"][0][0], abs=1e-6)
    assert values["table1_condition"] == {"fig7": 3, "heterosis": 4, "reversal": 2}[name.split("_")[0]]
    check_landmarks(values, case["landmarks"])


def test_levins_paradox_is_named():
    assert "Levins' paradox" in said(read("mallet-levins-paradox", search=False)["mallet"])


def test_crowding_that_ignores_the_neighbours_type_is_not_alpha_selection():
    row = {"A": 0.8, "a": 1}
    changes = {"species.microbe.traits": {"r": 0.5, "c": 5e-4, "alpha_A": row, "alpha_a": row}}
    values = read("mallet-c-selection", changes, search=False)["mallet"].values["species"]["microbe"]
    assert values["selection"] == "c"
    assert values["log10_slopes"] == approx([0.1 / math.log(10), 0.125 / math.log(10)])
