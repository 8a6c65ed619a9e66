import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from pytest import approx
from scipy.stats import norm

import abm
from abm.agents import Individual
from abm.cli import main
from tests.theory import cases

QUICK = {"food": [0.02], "replicates": 3, "seed": 1, "workers": 1}


def errors(summary, quantity):
    """In standard errors, from the 95% intervals."""
    width = (summary[f"{quantity}_high"] - summary[f"{quantity}_low"]) / (2 * 1.96)
    return ((summary[quantity] - summary[f"{quantity}_predicted"]) / width).abs()


@pytest.mark.parametrize("row", cases.MUELLER["larval_assay"]["rows"], ids=lambda row: str(row["larvae"]))
def test_viability_and_size_match_the_reference_values(row):
    scenario = cases.mueller(cases.MUELLER["larval_assay"]["parameters"])
    summary = abm.assay(scenario, food=0.06, larvae=row["larvae"], genotype="AA", replicates=200, seed=1).summary
    assert summary["viability_predicted"].item() == approx(row["viability"], rel=1e-6)
    assert summary["mean_size_predicted"].item() == approx(row["mean_size"], rel=1e-6)
    assert max(errors(summary, "viability").item(), errors(summary, "mean_size").item()) < 4


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 200), ("mesa", 15)])
def test_a_competitor_takes_its_share_of_the_food(engine, replicates):
    options = {"food": [0.009], "scale": 4, "replicates": replicates, "seed": 1, "engine": engine, "workers": 1}
    summary = abm.assay("mueller-table3", genotype="AA", competitor="aa", share=0.75, **options).summary
    assert summary[["competitor", "food", "larvae"]].values.tolist() == [["", 0.036, 400], ["aa", 0.036, 100]]
    shares = 0.009 / 75 * np.array([1, 0.85 / (0.25 * 0.85 + 0.75 * 1.1)])
    assert summary["viability_predicted"].tolist() == approx(0.75 * norm.cdf((1 - 1e-4 / shares) / 0.35))
    assert summary["mean_size"][1] < summary["mean_size"][0]
    assert max(errors(summary, "viability").max(), errors(summary, "mean_size").max()) < 4


def two_species():
    def fly(ability):
        larvae = {"food": 5, "ability": ability, "threshold": 0.5}
        return {"start": {"N": 5}, "fecundity": "size", "max_adults": 1, "larvae": larvae}

    species = {"vial": fly(1), "rival": fly(3), "mite": {"start": {"N": 5}, "fecundity": 1}}
    return {"duration": 9, "species": species, "events": [{"at": 0, "keep": 0}]}


def test_species_of_ones_own_share_the_vial_without_events_or_caps():
    summary = abm.assay(two_species(), **QUICK | {"food": [0, 200]}, competitor="rival").summary.set_index("food")
    assert summary.loc[200, ["genotype", "competitor"]].values.tolist() == [
        ["vial", ""],
        ["rival", ""],
        ["vial", "rival"],
    ]
    assert summary.loc[200, "viability"].tolist() == [1, 1, 1]
    assert summary.loc[200, "mean_size"].tolist() == approx([2, 2, 1])
    assert summary.loc[0, "viability"].tolist() == [0, 0, 0]
    assert summary.loc[0, "mean_size"].isna().all()


class Starving(Individual):
    def eat(self, share):
        return 0.0


def test_users_agents_do_the_eating():
    summary = abm.assay("mueller-table3", genotype="AA", agent=Starving, **QUICK).summary
    assert summary["viability"].item() == 0 < summary["viability_predicted"].item()


def test_a_vial_is_the_same_whatever_else_is_assayed_and_others_differ():
    one = abm.assay("mueller-table3", genotype="aa", **QUICK).counts
    many = abm.assay("mueller-table3", **QUICK | {"food": [0.02, 0.02001], "replicates": 9, "workers": 2}).counts
    first, second = (rows["survivors"].tolist() for _, rows in many.query("genotype == 'aa'").groupby("food"))
    assert first[:3] == one["survivors"].tolist()
    assert first != second


def test_the_command_writes_counts_that_fit_takes(tmp_path):
    arguments = ["assay", "mueller-table3", "--replicates", "10", "--scale", "10", "--seed", "1", "--json"]
    done = CliRunner().invoke(main, [*arguments, "--genotype", "aa", "--genotype", "fly.AA", "--out", str(tmp_path)])
    answer = json.loads(done.stdout)
    assert answer["counts"] == {"aa": "counts.csv", "AA": "counts-2.csv"}
    assert len(answer["rows"]) == len(pd.read_csv(tmp_path / "assay.csv")) == 24
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")
    fitted = abm.fit(tmp_path / "counts.csv", model="nunney").to_dict()["models"]["nunney"]["parameters"]
    assert fitted == approx({"V": 0.75, "m": 3e-4, "sigma": 0.35}, rel=0.05)


def test_one_vial_prints_and_plots():
    result = abm.assay("mueller-cycles", **QUICK | {"replicates": 1})
    assert "100 larvae of fly, alone" in str(result)
    assert result.plot(Figure().add_subplot(), quantity="mean_size").get_ylabel() == "Mean adult size"
    assert result.to_dict()["rows"][0]["mean_size_low"] is None


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ("leon-overdominance", {}, "no species has larvae"),
        ("mueller-table3", {"genotype": "AAa"}, "Did you mean"),
        ("mueller-table3", {"competitor": "fly"}, "one genotype"),
        ("mueller-table3", {"competitor": "aa", "genotype": "aa"}, "from itself"),
        ("mueller-table3", {"competitor": "aa", "larvae": 1}, "one side with none"),
        ("mueller-table3", {"share": 1}, "between 0 and 1"),
        ("mueller-table3", {"food": [-1]}, "none of them negative"),
        ("mueller-table3", {"food": [float("nan")]}, "food"),
        ("mueller-table3", {"food": "0,5"}, "low:high:count"),
        ("mueller-table3", {"food": "0:1:999"}, "at most 200"),
        ("mueller-table3", {"larvae": 0}, "`larvae`"),
        ("mueller-table3", {"larvae": 1e12}, "`larvae`"),
        ("mueller-table3", {"replicates": 10**7}, "vials"),
        ("mueller-cycles", {"set": {"species.fly.traits.m": 0}}, "--food"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(scenario, options, words, tmp_path):
    with pytest.raises(abm.InputError, match=words):
        abm.assay(scenario, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("loci", "approximate"), [(20, False), (300, True)])
def test_larvae_have_the_founders_variation_in_a_heritable_threshold(loci, approximate):
    def assayed(m):
        options = {"genotype": "AA", "replicates": 40, "seed": 1, "workers": 1}
        return abm.assay("mueller-table3", overrides={"species.fly.traits.m": m}, **options)

    varied, plain = assayed({"mean": 2e-4, "sd": 6e-5, "heritability": 0.5, "loci": loci}), assayed(2e-4)
    assert varied.summary["food"].equals(plain.summary["food"])
    assert errors(varied.summary, "viability").max() < 4
    assert (
        errors(varied.summary.assign(viability_predicted=plain.summary["viability_predicted"]), "viability").max() > 4
    )
    assert "as founders do" in str(varied) and "as founders do" not in str(plain)
    assert ("approximate" in str(varied)) == varied.to_dict().get("approximate", False) == approximate


def test_more_heritable_traits_than_any_theory_follows_are_refused():
    four = {f"species.fly.traits.{name}": {"mean": 1, "sd": 1, "heritability": 1} for name in ("w", "x", "y", "z")}
    with pytest.raises(abm.InputError, match="has 4 heritable traits"):
        abm.assay("mueller-table3", overrides=four, **QUICK)
