"""Life tables, against the eigenvectors of projection matrices that are written out here."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import abm
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.life_table import life_tables
from abm.theory.equilibria.space import held_start
from tests.report.legibility import assert_legible
from tests.studies.analyse.test_staged_equilibria import QUICK, one_species


def tables_of(*stages, **keys):
    stages[0]["start"] = {"N": 10, "p_A": 1}
    return life_tables(held_start(Dynamics(abm.load(one_species(*stages, **keys)))))


def dominant(matrix):
    """The eigenvalue, the shares, the values and the sensitivities."""
    (values, right), (others, left) = np.linalg.eig(matrix), np.linalg.eig(np.transpose(matrix))
    shares, worth = np.abs(right[:, values.real.argmax()]), np.abs(left[:, others.real.argmax()])
    return values.real.max(), shares / shares.sum(), worth / worth[0], np.outer(worth, shares) / (worth @ shares)


def test_the_catalogues_life_table_is_its_leslie_matrix(tmp_path):
    births, ageing = [0, 0, 0.8, 1.4, 1.6, 1.6, 1.2, 0.6], [0.4, 0.7, 0.8, 0.8, 0.75, 0.6, 0.4]
    leslie = np.diag(ageing, -1)
    leslie[0] = births
    growth, shares, worth, sensitivities = dominant(leslie)
    result = abm.analyse("life-table", out=tmp_path / "out", report=False, **QUICK)
    table, elasticities = pd.read_csv(tmp_path / "out/life_table.csv"), sensitivities * leslie / growth
    young = np.cumprod([1, *ageing]) * births
    summary = result.growth.loc[0, ["growth_rate", "net_reproductive_rate", "generation_time"]]
    ages = np.arange(1, 9)
    assert summary.tolist() == pytest.approx([growth, young.sum(), ages @ (young / growth**ages)])
    assert table["stable_share"].tolist() == pytest.approx(shares)
    assert table["reproductive_value"].tolist() == pytest.approx(worth)
    assert table["elasticity_fecundity"].tolist() == pytest.approx(elasticities[0])
    assert table["elasticity_advance"].tolist() == pytest.approx([*elasticities.diagonal(-1), 0])
    assert f"λ = {growth:.6g}" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)
    assert_legible(result._page())


def test_separate_sexes_survival_staying_and_early_maturity():
    young = {"name": "young", "steps": 2, "survival": 0.8, "advance": 0.5, "stay": 0.25, "mature": 0.3}
    adult = {"name": "adult", "survival": "0.5 + 0.4*female", "fecundity": 6, "stay": 0.5, "advance": 0}
    (table,) = tables_of(young, adult, sexes="separate")
    females = np.array([[0.2, 0, 2.7], [0.28, 0.2, 0], [0.12, 0.4, 0.45]])
    males = females * [[1, 1, 0], [1, 1, 1], [1, 1, 5 / 9]]
    growth, _, worth, sensitivities = dominant(females)
    both = np.block([[females, 0 * males], [np.eye(3, k=2) * 2.7, males]])
    assert table.growth_rate == pytest.approx(growth)
    assert table.stable_distribution == pytest.approx(dominant(both)[1].reshape(2, 3).sum(axis=0))
    assert table.reproductive_values == pytest.approx(worth)
    elasticities = sensitivities * females / growth
    assert table.elasticities["stay"] == pytest.approx(elasticities.diagonal())
    assert table.elasticities["advance"] == pytest.approx(np.tril(elasticities, -1).sum(axis=0))


def test_continuous_time_solves_euler_lotka():
    def solved(birth=2.0, death=0.3, advance=0.5):
        young = {"name": "young", "steps": 3, "advance": advance, "death": death}
        return tables_of(young, {"name": "adult", "birth": birth, "death": 0.2})[0]

    r = (table := solved()).growth_rate
    assert (0.5 / (0.8 + r)) ** 3 * 2 / (0.2 + r) == pytest.approx(1)
    assert table.generation_time == pytest.approx(3 / (0.8 + r) + 1 / (0.2 + r))
    for key, value, classes in ("birth", 2, slice(4)), ("death", 0.3, slice(3)), ("advance", 0.5, slice(3)):
        slope = (solved(**{key: value * (1 + 1e-6)}).growth_rate - r) / 1e-6
        assert table.elasticities[key][classes].sum() == pytest.approx(slope, rel=1e-4)


def test_a_long_life_cycle_is_known_to_run_away_from_its_life_table():
    stages = {"name": "young", "steps": 299, "start": {"N": 10}}, {"name": "adult", "fecundity": 1.01}
    assert abm.analyse(one_species(*stages)).to_dict()["outcome"] == "runaway"


def test_a_biennial_turns_and_its_summary_says_so():
    stages = {"name": "rosette", "start": {"N": 10}, "advance": 0.5}, {"name": "flowering", "fecundity": 8}
    result = abm.analyse(one_species(*stages))
    assert result.growth.loc[0, ["growth_rate", "period"]].tolist() == pytest.approx([2, 2])
    assert "cohorts never mix" in str(result)


@pytest.mark.parametrize(("stay", "shares"), [(0.4, [0.5, 0.5]), (0.95, [np.nan, np.nan])])
def test_the_barren_have_no_value_and_may_outlast_the_rest(stay, shares):
    (table,) = tables_of({"name": "adult", "fecundity": 0.9, "advance": 0.5}, {"name": "old", "stay": stay})
    assert (table.growth_rate, *table.reproductive_values) == pytest.approx((0.9, 1, 0))
    assert table.stable_distribution == pytest.approx(shares, nan_ok=True)


def test_genotypes_that_differ_each_have_a_table():
    adult = {"name": "adult", "fecundity": {"AA": 1, "Aa": 3, "aa": 2}, "stay": 0.5}
    tables = tables_of(adult, alleles=["A", "a"])
    assert [(each.genotype, each.growth_rate) for each in tables] == [(0, pytest.approx(1.5)), (2, pytest.approx(2.5))]


def test_a_thousand_classes_whose_chances_underflow():
    (table,) = tables_of({"name": "young", "steps": 999, "advance": 0.1}, {"name": "adult", "fecundity": 10})
    assert math.log10(table.growth_rate) == pytest.approx(-998 / 1000)
    assert sum(each.sum() for each in table.elasticities.values()) == pytest.approx(1)


@pytest.mark.parametrize("crowding", [{"fecundity": "2/(1 + N)"}, {"fecundity": "2/adults"}, {"max_adults": 5}])
def test_crowding_leaves_no_life_table(crowding):
    assert not tables_of({"name": "adult", "fecundity": 2, "stay": 0.5, **crowding})


@pytest.mark.parametrize("sexes", ["hermaphrodite", "separate"])
@pytest.mark.parametrize("discrete", [True, False])
def test_values_and_elasticities_are_slopes_of_the_growth_rate(discrete, sexes):
    rates = {"fecundity": [0.1, 0.4, 1], "stay": [0.2, 0.1, 0.3], "survival": [0.9, 0.7, 0.8]}
    if not discrete:
        rates = {"birth": [0.1, 0.4, 1], "death": [0.2, 0.1, 0.3]}
    rates["advance"] = [0.5, 0.6, 0.4]
    young = {"name": "young", "start": {"N": 10}, "mature": [0.1, 0.3, 0.5], **rates}
    adult = {"name": "adult", **({"fecundity": 3, "stay": 0.6} if discrete else {"birth": 3, "death": 0.4})}
    scenario = one_species(young, adult, sexes=sexes)

    def table_with(overrides):
        return life_tables(held_start(Dynamics(abm.load(scenario, overrides))))[0]

    def slope(key, age):
        """For a proportional change."""
        name, value = f"species.x.stages.young.{key}.{age}", rates[key][age]
        up, down = (table_with({name: value * (1 + nudge)}).growth_rate for nudge in (1e-5, -1e-5))
        return (math.log(up / down) if discrete else up - down) / 2e-5

    table, slopes = table_with({}), {key: np.array([slope(key, age) for age in range(3)]) for key in rates}
    for key, elasticities in table.elasticities.items():
        assert elasticities[:3] == pytest.approx(slopes[key], abs=1e-8)
    if discrete:
        assert sum(table.elasticities.values())[:3] == pytest.approx(slopes["survival"], abs=1e-8)
    # One more who stays adds her own value, and one more birth adds a newborn's, if it is a daughter.
    kept, born = (slopes[key] / rates[key] for key in (("stay", "fecundity") if discrete else ("death", "birth")))
    daughters = 0.5 if sexes == "separate" else 1
    assert table.reproductive_values[:3] == pytest.approx(daughters * np.abs(kept) / born, rel=1e-6)
    earlier, later = abm.predict(scenario, duration=40, set={"record_every": 1}).trajectories["N"].iloc[-2:]
    assert table.growth_rate == pytest.approx(later / earlier if discrete else math.log(later / earlier), rel=1e-5)


def test_growth_without_bound_is_the_expected_end_of_a_life_table():
    text = str(abm.analyse("life-table"))
    assert "grows without bound, as expected" in text and "density dependence" not in text


def test_a_lone_class_has_no_figures_of_classes():
    perennial = {"name": "perennial", "start": {"N": 10}, "fecundity": 0.2, "stay": 0.7}
    charts = abm.analyse(one_species(perennial), **QUICK)._page().charts
    assert not [each.name for each in charts if each.name.startswith(("Stable", "Reproductive", "Elasticities"))]
