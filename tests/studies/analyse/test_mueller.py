from functools import cache

import numpy as np
import pytest
from pytest import approx

import abm
from tests.studies.analyse.support import read, said
from tests.theory.cases import MUELLER, find_equilibria


@cache
def table3(model):
    return read({1: "mueller-table3-model1", 2: "mueller-table3"}[model])["mueller"]


@pytest.mark.parametrize("model", [1, 2])
def test_the_ability_needed_to_invade_matches_table_2(model):
    expected = MUELLER["table2_alpha_Aa_needed_to_invade"][f"model{model}"]
    entry = table3(model).values["species"]["fly"]["invasion"][0]
    assert (entry["allele"], entry["resident"]) == ("A", "aa")
    assert entry["alpha_needed"] == approx(expected["value"], rel=1e-6)


@pytest.mark.parametrize("model", [1, 2])
def test_the_parts_of_fitness_match_table_3(model):
    expected = MUELLER[f"table3_model{model}"]["equilibrium"]
    (found,) = table3(model).values["species"]["fly"]["equilibria"]
    assert found["adults"] == approx(expected["adults"], rel=1e-6)
    for part, key in ("viability", "viability"), ("fecundity", "fecundity"), ("size", "mean_size"):
        assert [each[part] for each in found["genotypes"].values()] == approx(expected[key], rel=1e-6)
    assert "protected, with no overdominance" in said(table3(model))


@pytest.mark.parametrize("model", [1, 2])
def test_numbers_are_stable_up_to_the_references_m(model):
    reading, largest = table3(model), MUELLER["largest_stable_m_at_a_0.3"][f"model{model}"]
    assert reading.values["species"]["fly"]["stable_m"] == [approx((0, largest), rel=1e-6)]
    grid = reading.drawn[0].stability
    assert not np.isnan(grid.eggs[grid.m > 0]).any()
    assert (grid.eigenvalue[grid.m > 1e-4, grid.a == 0] < -1).all()


@pytest.mark.parametrize("ploidy", [1, 2])
def test_invasion_agrees_with_the_search_when_the_sexes_differ(ploidy):
    own = {
        "m": "where(female, 3.3e-4, 2.7e-4 - 5e-5*copies_A)",
        "V": "0.75 - 0.02*copies_A",
        "alpha": "1 + 0.1*copies_A",
    }
    scenario = abm.load("mueller-table3", {"species.fly.traits": own, "species.fly.ploidy": ploidy})
    (resident,) = (each for each in find_equilibria(scenario) if each.size(0) and each.frequencies(0)[0] == 0)
    entry = read(scenario, search=False)["mueller"].values["species"]["fly"]["invasion"][0]
    assert entry["growth"] == approx(resident.invasions[0].growth, rel=1e-5)
