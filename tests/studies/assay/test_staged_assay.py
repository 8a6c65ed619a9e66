"""An assay of a species with stages rears its larvae's stage alone."""

import math

import pytest
from scipy.stats import norm

import abm
from tests import staged


def test_the_vials_begin_and_end_with_the_larvae():
    scenario = staged.bottle(replicates=200)
    scenario["species"]["x"]["stages"][1]["survival"] = "0.8 - N_adult"  # a vial has no adults
    result = abm.assay(scenario, food=[40], larvae=100)
    (row,) = result.summary.itertuples()
    viability = 0.8 * norm.sf(0.4, 40 / 80, 0.4 * 40 / 80)  # the eggs' deaths would halve it
    assert row.viability_predicted == pytest.approx(viability)
    error = result.counts["survivors"].std() / 100 / math.sqrt(200)
    assert row.viability == pytest.approx(viability, abs=4 * error)
    assert "only the stage `larva` is reared" in str(result)


def test_the_usual_food_follows_the_larvaes_own_threshold():
    scenario = staged.bottle(replicates=1)
    scenario["species"]["x"]["stages"][0]["steps"] = 3
    food = abm.assay(scenario, larvae=100).summary["food"]
    assert (food.min(), food.max()) == (0.4 * 40, 5 * 40)
