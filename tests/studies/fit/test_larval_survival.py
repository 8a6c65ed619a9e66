import re

import numpy as np
import pytest
from scipy import optimize, stats

import abm
from tests.studies.fit.tables import expected_assay, random_assay

TRUTH = {"V": 0.75, "m": 3e-4, "sigma": 0.35}


def entry(table):
    return abm.fit(table, "nunney").to_dict()["models"]["nunney"]


@pytest.mark.parametrize(("V", "unit", "sigma"), [(0.75, 1, 0.35), (1, 1e-4, 0.2), (0.4, 1e3, 0.6)])
def test_expected_counts_give_back_their_parameters(V, unit, sigma):
    table = expected_assay(V, 3e-4, sigma, vials=40)
    fitted = entry(table.assign(food=table["food"] * unit))
    assert fitted["parameters"] == pytest.approx({"V": V, "m": 3e-4 * unit, "sigma": sigma}, rel=1e-4)


def test_estimates_and_limits_match_a_direct_use_of_the_binomial():
    table = random_assay(np.random.default_rng(1))
    fitted, (food, larvae, survivors) = entry(table), table.to_numpy().T

    def cost(V, sigma, milligrams):
        chance = V * stats.norm.cdf((1 - milligrams / 1000 * V * larvae / food) / sigma)
        return -2 * stats.binom.logpmf(survivors, larvae, chance).sum()

    search = {"method": "Nelder-Mead", "options": {"xatol": 1e-6, "fatol": 1e-7}}
    best = optimize.minimize(lambda values: cost(*values), [0.7, 0.3, 0.3], **search)
    assert fitted["parameters"] == pytest.approx({"V": best.x[0], "sigma": best.x[1], "m": best.x[2] / 1000}, rel=1e-4)
    for limit in fitted["intervals"]["m"].values():
        held = optimize.minimize(lambda values, m: cost(*values, m), best.x[:2], (1000 * limit,), **search)
        assert held.fun - best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_vials_that_differ_by_more_than_chance_widen_the_intervals():
    even = expected_assay().round({"survivors": 0})
    uneven = even.assign(survivors=(even["survivors"] * np.resize([0.7, 1.3], len(even))).round())
    narrow, wide = entry(even), entry(uneven)
    assert narrow["dispersion"] == 1 < wide["dispersion"]
    widths = [each["intervals"]["m"]["high"] - each["intervals"]["m"]["low"] for each in (narrow, wide)]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(wide["dispersion"]), rel=0.2)
    assert "widened" in wide["warnings"][0]


@pytest.mark.parametrize(
    ("table", "unknown"),
    [
        (random_assay(np.random.default_rng(1), foods=(1, 2, 4, 8)), {"m", "sigma"}),
        (expected_assay(sigma=1e-3).round({"survivors": 0}), {"sigma"}),
        (expected_assay(foods=(0.02, 0.03)), set(TRUTH)),
        (expected_assay().assign(survivors=0), set(TRUTH)),
    ],
)
def test_what_the_food_says_nothing_about_gets_no_estimate(table, unknown):
    result = abm.fit(table)
    fitted = result.to_dict()["models"]["nunney"]
    assert fitted["status"] == "undetermined"
    assert {name for name, value in fitted["parameters"].items() if value is None} == unknown
    assert "can't determine" in str(result)
    assert not result.scenarios


def with_row(**cells):
    table = random_assay(np.random.default_rng(1)).astype(float)
    table.loc[20, list(cells)] = list(cells.values())
    return table


@pytest.mark.parametrize("cells", [{"survivors": np.nan}, {"larvae": 0, "survivors": 0}, {"food": 0, "survivors": 0}])
def test_a_row_with_no_information_is_named(cells):
    result = abm.fit(with_row(**cells))
    assert "Left out row 20" in str(result)
    assert result.to_dict()["models"]["nunney"]["parameters"] == entry(with_row().drop(index=20))["parameters"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_row(survivors=101), "row 20, column `survivors`: 101 is more than"),
        (with_row(food=-1), "row 20, column `food`: -1 is negative"),
        (with_row(food=0), "with no food"),
        (expected_assay().eval("survivors = survivors / 100"), "looks like a proportion"),
        (expected_assay().rename(columns={"food": "food (ml)"}), "the unit `ml`"),
    ],
)
def test_a_mistake_in_the_counts_is_refused_with_its_cause(table, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        abm.fit(table)
