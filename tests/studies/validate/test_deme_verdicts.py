"""Verdicts on a divided habitat."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import abm
from abm.errors import InputError
from abm.theory.dynamics import Dynamics
from tests.report.legibility import assert_legible
from tests.studies.validate.cases import TWO, one_species, validate, warned
from validation.verdict_errors import planted


def in_demes(demes, duration=6, top=None, **species):
    return one_species(duration, {"demes": demes, **(top or {})}, **species)


NAMED = {"names": ["valley", "$hill$", "<moor>"], "layout": "line"}
SPREADING = in_demes(NAMED, start={"N": "100*(deme == 0)"}, fecundity=1, migration=0.4)


def spreading(migration=0.4):
    step = np.eye(3) + migration / 2 * np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
    rows = [
        (t, *each)
        for t in range(7)
        for each in zip(NAMED["names"], 100 * np.linalg.matrix_power(step, t)[0], strict=True)
    ]
    return pd.DataFrame(rows, columns=["time", "deme", "N"])


def test_a_true_prediction_converges_in_demes_that_start_empty():
    start = {"N": "100*(deme == 0)", "p_A": 0.5}
    life = {"fecundity": "(2 + 0.2*copies_A*deme)/(1 + adults/100)", "migration": 0.2}
    result = validate(in_demes(NAMED, **TWO, start=start, **life))
    assert result.verdict == "converges" and "each of the 3 demes" in result.to_dict()["explanation"]
    for frame in result.errors, result.ensembles, result.summary:
        assert set(frame["deme"].dropna()) == set(NAMED["names"]) and frame["deme"].isna().any()
    assert "<moor>" in result.plot(quantity="p_A", deme=2).get_title(loc="left")


@pytest.mark.parametrize("life", [{"fecundity": 1}, {"birth": 0.1, "death": 0.1}])
def test_migrants_that_go_astray_are_found_though_the_whole_is_right(life):
    ring = in_demes({"count": 5, "layout": "ring"}, 3, start={"N": "50 + 100*(deme == 0)"}, migration=0.1, **life)
    with planted({"demes.layout": "line"}):
        result = validate(ring)
    found, whole = result.to_dict()["difference"], result.errors[result.errors["deme"].isna()]
    assert result.verdict == "differs" and found["deme"] in (0, 4)
    assert (found["error"] > 0) == (found["deme"] == 0)
    assert ((whole["low"] < 0) & (whole["high"] > 0)).all()


def test_a_fault_in_one_deme_of_many_is_named_briefly(tmp_path):
    life = {"start": {"N": 100}, "fecundity": "2/(1 + N/100)", "migration": 0.1}
    with planted({"species.x.survival": "1 - 0.2*(deme == 123)"}):
        result = validate(in_demes({"count": 150}, 2, **life), scales=[5, 20], replicates=15)
    assert result.to_dict()["difference"]["deme"] == 123
    assert len(json.dumps(result.to_dict())) < 2000
    page = result._own_page()
    assert len(page.charts) <= 9
    assert_legible(page)


@pytest.mark.parametrize(
    "species",
    [
        {"start": {"N": "100*(deme == 0)"}, "fecundity": "8/(1 + adults/15)"},
        {**TWO, "start": {"N": 100, "p_A": "1*(deme == 0)"}, "fecundity": "1 + 3*copies_A", "newborns": 100},
    ],
)
def test_a_wave_that_lags_behind_its_limit_is_no_difference(species):
    result = validate(
        in_demes({"count": 30, "layout": "line"}, 30, migration=0.02, **species), scales=[1, 4], replicates=20
    )
    assert (result.errors["error"].abs() > 20 * result.errors["resolution"]).any()
    assert result.verdict == "inconclusive" and "front of a wave" in result.to_dict()["explanation"]


def test_chaotic_demes_are_each_judged_stretch_by_stretch():
    life = {"start": {"N": 100}, "fecundity": "exp(2.9*(1 - adults/100))", "migration": 0.1}
    ring = in_demes({"count": 4, "layout": "ring"}, 20, **life)
    result = validate(ring)
    assert result.verdict == "converges" and result.to_dict()["sensitive"][-1]["demes"] == 4
    assert "not the prediction's own long run" in " ".join(str(result).split())
    with planted({"species.x.migration": 0.2}):
        assert validate(ring, budget=6e7).verdict == "inconclusive"  # its errors change sign with the phase
    with planted({"species.x.newborns": "adults*exp(2.9*(1 - adults/100)) + 15*(deme == 1)*(t > 10)"}):
        answer = validate(ring).to_dict()
    assert (answer["verdict"], answer["method"], answer["difference"]["deme"]) == ("differs", "stretches", 1)


def test_a_table_is_judged_deme_by_deme():
    assert validate(SPREADING, against=spreading()).verdict == "converges"
    wrong = validate(SPREADING, against=spreading(0.45))
    assert wrong.verdict == "differs" and wrong.to_dict()["difference"]["deme"] in NAMED["names"]


def test_a_table_without_demes_is_of_the_whole_and_the_verdict_says_so():
    result = validate(SPREADING, against=pd.DataFrame({"time": range(7), "N": 100}))
    assert result.verdict == "converges" and "no single deme was tested" in result.to_dict()["explanation"]
    assert warned(result, "no `deme` column")


def test_our_own_prediction_is_read_back():
    table = abm.predict(SPREADING, scale=10).trajectories
    assert validate(SPREADING, against=table, scale=10).verdict == "converges"


@pytest.mark.parametrize(
    ("scenario", "against", "cause"),
    [
        (SPREADING, spreading().replace("valley", "vally"), "no deme `vally`"),
        (SPREADING, spreading().replace("valley", "<moor>"), "this time and deme already"),
        (one_species(start={"N": 100}, fecundity=1), spreading(), r"no \[demes\]"),
        (SPREADING, one_species(start={"N": 100}, fecundity=1), "has no `demes`"),
        (SPREADING, SPREADING | {"demes": {"names": list("abc")}}, "other `demes.names`"),
        (
            in_demes({"count": 10_000}, alleles=list("ABCDEF"), start={"AA": 9}, fecundity=1),
            None,
            "too many for a verdict",
        ),
    ],
)
def test_what_cannot_be_judged_is_refused_by_name(scenario, against, cause):
    with pytest.raises(InputError, match=cause):
        validate(scenario, against=against)


@pytest.mark.parametrize("demes", [{}, {"demes": {"count": 2}}])
def test_founders_may_follow_a_noisy_environment(demes):
    rain = {"distribution": "lognormal", "mean": 1, "sd": 0.5} | ({"synchrony": 0} if demes else {})
    start = {"N": "100*rain", "p_A": "rain/(1 + rain)"}
    scenario = one_species(3, {"environment": {"rain": rain}, **demes}, **TWO, start=start, fecundity=1)
    assert validate(scenario).verdict == "converges"


def test_a_fraction_of_a_migrant_with_a_huge_brood_is_no_difference():
    """No census of the limit has only a few, and yet no replicate ever reaches the second deme."""
    life = {"sexes": "separate", "fecundity": "1e5/(1 + adults)", "survival": 0.002, "migration": 2e-5}
    result = validate(
        in_demes({"count": 2}, 3, start={"N": "5e4*(deme == 0)"}, **life), scales=[0.25, 1], replicates=10
    )
    assert (result.ensembles.query("deme == 1")["mean"] == 0).all()
    assert result.verdict == "inconclusive"


def beside_a_small_deme(K, p_A="0.1"):
    """Only `lande` serves, so there is no exact limit."""
    stages = [{"name": "adult", "start": {"N": "K", "p_A": p_A}, "fecundity": 0.5, "stay": 0.5}]
    life = {"stages": stages, "traits": {"z": {"mean": 0, "sd": 1, "heritability": 0.5}}}
    return in_demes({"count": 2}, 2, {"environment": {"K": {"by_deme": [1000, K]}}}, **TWO, **life)


@pytest.mark.parametrize(
    ("K", "p_A", "verdict"), [(4, "0.1", "converges"), (4, "0.1 + 0.8*deme", "differs"), (1e-4, "0.1", "inconclusive")]
)
def test_with_no_exact_limit_the_make_up_of_a_sparse_deme_is_never_taken_on_trust(K, p_A, verdict):
    result = validate(beside_a_small_deme(K), against=beside_a_small_deme(K, p_A), tolerance=0.1, budget=1e7)
    assert result.verdict == verdict
    assert ("nothing tests p_A of x in deme 1" in result.to_dict()["explanation"]) == (K < 1)
    assert result.errors.query("quantity == 'p_A'")["resolution"].max() == 0.1


def test_a_wave_that_is_felt_before_anyone_arrives_is_no_difference():
    wave = {**TWO, "start": {"N": "100*(deme == 0)", "p_A": 0.5}, "migration": 1e-4, "birth": 0, "death": 0}
    scenario = in_demes({"count": 3, "layout": "line"}, 1.1, **wave)
    scenario["species"]["y"] = {"start": {"N": 100}, "birth": 0, "death": "x.p_A"}
    table = pd.DataFrame({"time": [1.1], "species": "y", "deme": 2, "N": 100 * np.exp(-0.5 * 1.1)})
    result = validate(scenario, against=table, scales=[2, 8], replicates=10)
    assert result.errors["error"].item() > 30
    assert result.verdict == "inconclusive" and "front of a wave" in result.to_dict()["explanation"]


@pytest.mark.parametrize(
    ("formula", "with_many", "with_a_few"),
    [("N > 0", 1, 0), ("N_adult > 0", 1, 0), ("n_aa > 0", 0, 0), ("p_A", 1, 0), ("mean_z", 3, 0)],
)
def test_rounding_down_hides_a_few_from_formulas(formula, with_many, with_a_few):
    stages = [{"name": "adult", "start": {"N": "where(deme, 1, 100)", "p_A": 0.99}, "birth": 0, "death": formula}]
    traits = {"z": {"mean": 3, "sd": 1, "heritability": 0.5}}
    scenario = abm.load(in_demes({"count": 2}, **TWO, stages=stages, traits=traits))
    state = replace(Dynamics(scenario).founded(np.zeros((2, 0))), grain=-1)
    assert state.value_for_all(scenario.species[0].cycle.death).ravel() == pytest.approx([with_many, with_a_few])


def test_a_fraction_of_a_male_who_sires_every_brood_is_no_difference():
    life = {"sexes": "separate", "fecundity": "5/(1 + N/100)"}
    divided = in_demes({"count": 2}, 2, start={"N": "100*(deme == 0)"}, migration="0.2*female + 1e-7", **life)
    undivided = one_species(2, start={"N": 100}, survival="female + 1e-7", **life)
    for scenario in divided, undivided:
        result = validate(scenario, scales=[5, 20], replicates=10)
        assert result.errors["error"].min() < -20 and result.verdict == "inconclusive"
        assert ("front of a wave" in result.to_dict()["explanation"]) == (scenario is divided)
