"""Verdicts on the means of heritable traits."""

import numpy as np
import pandas as pd
import pytest

import abm

Z = {"mean": 10, "sd": 2, "heritability": 0.5, "loci": 8}
SELECTED = {"traits": {"z": Z}, "fecundity": 1, "newborns": 100, "max_adults": 30, "select_by": "z"}
LINKED_TO_AN_ALLELE = {
    "alleles": ["A", "a"],
    "start": {"N": 100, "p_A": 0.3},
    "sexes": "separate",
    "traits": {"z": Z | {"mutation": 0.02, "frequency": 0.3}},
    "larvae": {"food": 100, "ability": "z", "threshold": 0.7, "cv": 0.3},
    "fecundity": "2*size*(1 + copies_A*(z > 11))",
    "siring": "z",
    "immigration": {"Aa": 5},
    "newborns": 100,
}


def validate(species, duration=4, events=(), **options):
    scenario = {"duration": duration, "species": {"x": {"start": {"N": 100}} | species}, "events": list(events)}
    return abm.validate(scenario, seed=1, tolerance=0.01, workers=1, **options)


def test_large_ensembles_converge_to_the_limit_and_not_to_lande():
    exact, approximate = validate(SELECTED), validate(SELECTED, theory="lande")
    assert exact.verdict == "converges" and "in a heritable trait's mean" in exact.to_dict()["explanation"]
    np.testing.assert_allclose(exact.errors.query("quantity == 'mean_z'")["tolerance"], 4 * 0.01 * 2)
    assert approximate.verdict == "differs" and "Lande's approximation" in str(approximate)
    assert approximate.to_dict()["difference"]["quantity"] == "mean_z"


def test_so_they_do_with_larvae_sexes_a_named_locus_newcomers_and_events():
    events = [{"every": 2, "keep": "z > mean_z - 2", "add": {"AA": 10}}]
    assert validate(LINKED_TO_AN_ALLELE, events=events).verdict == "converges"


@pytest.mark.parametrize(("death", "verdict"), [("N/100", "converges"), ("N/100 + (z - 12)**2/4", "differs")])
def test_without_an_exact_limit_the_simulations_alone_decide(death, verdict):
    found = validate({"traits": {"z": Z | {"loci": 100}}, "birth": "1 + z/200", "death": death}, duration=1)
    assert found.verdict == verdict
    assert "simulations alone" in found.to_dict()["method_description"]
    assert "fault in abm" not in found.to_dict()["explanation"]


def test_an_inconclusive_verdict_too_calls_lande_an_approximation():
    found = validate(SELECTED, theory="lande", replicates=2)
    assert found.verdict == "inconclusive" and "Lande's approximation" in found.to_dict()["method_description"]


def test_a_tables_mean_is_judged_in_the_founders_sd():
    neutral = {"traits": {"z": Z | {"mean": 1000}}, "fecundity": 1}
    for claimed, verdict in (1000, "converges"), (1000.5, "differs"):
        assert validate(neutral, against=pd.DataFrame({"time": [1, 2], "mean_z": claimed})).verdict == verdict
