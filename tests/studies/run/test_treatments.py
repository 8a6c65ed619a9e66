"""Treatments, from the file to the tables, the terminal and the report."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import abm
from abm.report.style import new_panel
from abm.scenario.treatments import treated
from abm.tables.folder.writing import FolderStore
from tests.report.legibility import assert_legible
from tests.small_runs import DRIFT, RUNAWAY, cli, contents

K = "species.pop.traits.K"
NOISE = {"distribution": "normal", "mean": 0, "sd": 0.2}
WEATHER = {
    "duration": 12,
    "replicates": 6,
    "seed": 1,
    "environment": {"e": NOISE},
    "species": {"pop": {"start": {"N": 300}, "fecundity": "exp(r*(1 - N/K) + e)", "traits": {"K": 300, "r": 0.5}}},
    "measures": {"usual": "mean(N)"},
}
ROOMY = {"species": {"pop": {"traits": {"K": 400}}}}
TREATED = WEATHER | {"treatments": {"roomy": ROOMY, "control": {}, "slow": {"species.pop.traits.r": 0.1}}}


def under(name, frame):
    return frame[frame["treatment"] == name].reset_index(drop=True)


def with_treatments(**treatments):
    return WEATHER | {"treatments": treatments}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_each_treatment_is_compared_with_the_control_in_pairs(engine):
    result = abm.run(TREATED, engine=engine, workers=1, record="individuals", scale=0.2)
    for table in result.summary, result.outcomes, result.trajectories, result.individuals:
        assert (table.columns[0], table["treatment"].unique().tolist()) == ("treatment", ["roomy", "control", "slow"])
    columns = ["treatment", "species", "quantity", "estimate", "low", "high", "replicates", "lines_needed"]
    assert list(result.differences) == columns
    found = result.differences.set_index(["treatment", "quantity"])
    for name in "roomy", "slow":
        x, y = (under(each, result.outcomes)["usual"] for each in (name, "control"))
        expected = [(x - y).mean(), *stats.ttest_rel(x, y).confidence_interval(), 6]
        assert found.loc[(name, "usual"), "estimate":"replicates"].tolist() == pytest.approx(expected)
    assert result.to_dict()["differences"][0]["estimate"] == result.differences["estimate"][0]


def test_a_treatments_rows_follow_from_its_name_alone():
    whole = abm.run(TREATED).trajectories
    alone = abm.run(TREATED, treatment="roomy")
    assert alone.differences is None
    assert_frame_equal(alone.trajectories, under("roomy", whole))
    assert_frame_equal(under("roomy", abm.run(with_treatments(other={}, roomy=ROOMY)).trajectories), alone.trajectories)
    twins = abm.run(WEATHER | {"treatments": {"1": {}, "1.0": {}}}).outcomes
    assert under("1", twins)["usual"].tolist() != under("1.0", twins)["usual"].tolist()


def test_a_noise_keeps_its_path_though_a_treatment_removes_or_adds_another():
    treatments = {"control": {}, "calm": {"environment.a": 0}, "x": {"environment.e": "b", "environment.b": NOISE}}
    treatments["y"] = {"environment": {"a": 0, "e": "b", "b": NOISE}}
    scenario = WEATHER | {"environment": {"a": NOISE, "e": NOISE}, "treatments": treatments}
    paths = abm.run(scenario, engine="mesa", workers=2, scale=0.05).trajectories
    assert under("calm", paths)["env_e"].equals(under("control", paths)["env_e"])
    assert under("x", paths)["env_b"].equals(under("y", paths)["env_b"])
    assert not under("x", paths)["env_b"].equals(under("x", paths)["env_a"])


def test_a_table_is_laid_over_the_files_leaf_by_leaf():
    fly = {"start": {"N": 4}, "traits": {"w": {"aA": 2}}, "fecundity": {"AA": 1, "Aa": 2, "aa": 3}}
    scenario = abm.load(abm.load(DRIFT, {"species.fly.fecundity": "w"}), {"treatments.new.species.fly": fly})
    changed = treated(scenario).to_dict()["species"]["fly"]
    assert changed["start"] == {"N": 4, "p_A": 0.5}
    assert (changed["traits"]["w"], changed["fecundity"]) == ({"AA": 1, "Aa": 2, "aa": 1}, fly["fecundity"])


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("species.pop.start", {"female": {"AA": 3}, "male": {"N": 1}}),
        ("species.pop.start", {"AA": 3}),
        ("environment.e", {"values": [1, 2], "repeat": True}),
    ],
)
def test_a_table_of_another_form_takes_the_place_of_the_files(key, table):
    found = treated(abm.load(with_treatments(new={key: table}), {"species.pop.sexes": "separate"})).to_dict()
    for part in key.split("."):
        found = found[part]
    assert found == table


def test_long_names_stay_whole_and_legible():
    stem = "Low larval food and high adult food at twenty-five degrees in the old incubator, block"
    page = abm.run(WEATHER | {"treatments": {f"{stem} {block}": {} for block in "ABC"}})._page()
    assert_legible(page)
    assert [each.get_text()[-1] for each in page.charts[-1].figure.axes[0].get_yticklabels()] == list("ABC")


def test_measures_that_are_not_alike_and_a_sex_that_rounds_away_get_notes():
    lonely = {"duration": 5, "species.pop": {"sexes": "separate", "start": {"female": 30, "male": 1}}}
    text = str(abm.run(with_treatments(control={}, lonely=lonely), scale=0.3))
    assert "the times behind `usual` are not the same" in text
    assert "species.pop.start.male rounds to nobody" in text


def test_every_treatment_is_printed_though_the_points_are_many():
    text = str(abm.sweep(TREATED, {"scale": [0.3, *np.linspace(0.01, 0.1, 9), 0.2]}, replicates=2, duration=2))
    assert "scale = 11 values from 0.01 to 0.3" in text
    assert all(re.search(f"usual +{name}", text.split("Differences")[0]) for name in TREATED["treatments"])


def test_a_trait_that_only_a_treatment_uses_is_no_misspelling():
    treatments = {"control": {}, "selected": {"species.fly.traits.w": "1 + s*copies_A"}}
    scenario = abm.load(DRIFT, {"treatments": treatments, "species.fly.traits.s": 1})
    assert abm.predict(scenario).trajectories["p_A"].iloc[-1] == pytest.approx(0.5)
    assert abm.predict(scenario, treatment="selected").trajectories["p_A"].iloc[-1] > 0.9


def test_set_and_vary_apply_first_and_a_sweep_compares_at_each_point():
    result = abm.sweep(TREATED, {K: [100, 200]}, set={"environment.e.sd": 0}, duration=40, record="outcomes")
    final = result.outcomes.groupby(["treatment", K])["N"].mean()
    assert (final["roomy"] > 350).all() and final["control"].tolist() == pytest.approx([100, 200], rel=0.25)
    found = result.differences.query("quantity == 'N'").set_index(["treatment", K])["estimate"]
    assert found.to_dict() == pytest.approx(final.drop("control").sub(final["control"], level=K).to_dict())
    assert f"The change to {K} has no effect under `roomy`" in str(result)


@pytest.mark.parametrize(
    ("treatments", "options", "advice"),
    [
        ({"a": {"seed": 2}}, {}, r"treatments\.a: seed: a treatment can't set this"),
        ({"a": {"replicates": 2}}, {}, r"treatments\.a: replicates: .* pairs"),
        ({"a": {"K": 2}}, {}, r"treatments\.a: K: .* species\.pop\.traits\.K"),
        ({"a": {"species.pop.traits.k": 2}}, {}, r"treatments\.a: species\.pop\.traits\.k: .* Did you mean `K`"),
        ({"a": {"species": {"pip": {"start": {"N": 1}}}}}, {}, r"treatments\.a: species\.pip: .* `pop`"),
        ({"a": {"events": {"cut": {"at": 1}}}}, {}, r"treatments\.a: events: the scenario has no events"),
        ({"a": {}, "b": {"scale": -1}}, {"treatment": "a"}, r"treatments\.b: scale"),
        ({"a": 1}, {}, r"treatments\.a: expected a table"),
        ({"": {}}, {}, "can't name a treatment"),
        ({"roomy": ROOMY}, {"treatment": "romy"}, "Did you mean `roomy`"),
        ({"roomy": ROOMY}, {"set": {"treatments.romy.scale": 2}}, "no such treatment. Did you mean `roomy`"),
        ({}, {"treatment": "roomy"}, r"no \[treatments\]"),
        ({"a": ROOMY, "b": {K: 1}}, {"set": {K: 5}}, f"{K}: every treatment sets this"),
        ({"a": {"scale": 1}, "b": {"scale": 2}}, {"scale": 3}, "scale: every treatment sets this"),
        ({"a": {}}, {"first_replicate": -1}, "first_replicate"),
    ],
)
def test_a_bad_treatment_is_refused_before_anything_runs(tmp_path, treatments, options, advice):
    with pytest.raises(abm.InputError, match=advice):
        abm.run(WEATHER | {"treatments": treatments}, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_a_measure_that_one_treatment_lacks_a_column_for_names_that_treatment():
    treatments = {"control": {"species.pop.traits.r": {"mean": 0.5, "sd": 0.1, "heritability": 0.3}}, "plain": {}}
    with pytest.raises(abm.InputError, match=r"treatments\.plain: measures\.usual"):
        abm.run(WEATHER | {"treatments": treatments, "measures": {"usual": "mean(mean_r)"}})


@pytest.mark.parametrize(
    ("key", "picked", "advice"),
    [(K, "roomy", "every point would be the same"), ("treatments.romy.scale", None, "Did you mean `roomy`")],
)
def test_a_key_that_could_change_nothing_is_not_varied(key, picked, advice):
    with pytest.raises(abm.InputError, match=advice):
        abm.sweep(TREATED, {key: [1, 2]}, treatment=picked)


def test_an_event_is_one_key_by_its_name_or_its_number():
    scenario = with_treatments(a={"events.cut.at": 3}) | {"events": [{"name": "cut", "at": 2, "keep": 0.5}]}
    with pytest.raises(abm.InputError, match="every treatment sets this"):
        abm.load(scenario, {"events.0.at": 5})


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_one_replicate_is_repeated_alone(engine, saved):
    whole = abm.run(TREATED, engine=engine, workers=1, scale=0.1)
    options = "--first-replicate", 4, "--replicates", 1, "--engine", engine, "--workers", 1, "--scale", 0.1
    assert "numbered from 4" in cli("run", saved(TREATED), *options, "--out", "one").stdout
    for table in "outcomes", "trajectories":
        expected = getattr(whole, table).query("replicate == 4").reset_index(drop=True)
        assert_frame_equal(getattr(abm.read_run("one"), table), expected)


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_an_interrupted_run_compares_its_whole_pairs_and_resumes(tmp_path, monkeypatch, small_batches, table_format):
    options = {"format": table_format, "first_replicate": 3, "report": False, "workers": 1}
    whole, append = abm.run(TREATED, out="whole", **options), FolderStore.append

    def interrupted(store, *arguments):
        if store.manifest.finished == 10:
            raise KeyboardInterrupt
        append(store, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FolderStore, "append", interrupted)
        abm.run(TREATED, out="cut", **options)
    partial = abm.read_run("cut")
    gaps = (under("roomy", whole.outcomes)["N"] - under("control", whole.outcomes)["N"])[:4]
    found = partial.differences.query("quantity == 'N'")
    assert (found["replicates"].tolist(), found["estimate"].iloc[0]) == ([4, 0], pytest.approx(gaps.mean()))
    assert "Incomplete" in partial.write_report("partial.html").read_text(encoding="utf-8")
    with pytest.raises(abm.InputError, match="choice of treatments has changed"):
        abm.run(TREATED, out="cut", resume=True, treatment="slow", **options)
    abm.run(TREATED, out="cut", resume=True, **options)
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")
    assert_frame_equal(abm.read_run("cut").differences, abm.run(TREATED, first_replicate=3).differences)


def test_a_folder_from_before_final_means_resumes_with_the_columns_that_it_has(tmp_path):
    scenario = abm.load(DRIFT, {"species.fly.observe.dose": "copies_A"})
    abm.run(scenario, out="old", record="outcomes", report=False)
    manifest = json.loads((tmp_path / "old/run.json").read_text())
    del manifest["columns"]["outcomes"]["mean_dose"], manifest["measured"]
    (tmp_path / "old/run.json").write_text(json.dumps(manifest | {"checkpoint": {}, "finished": 0}))
    resumed = abm.run(scenario, out="old", record="outcomes", resume=True)
    assert_frame_equal(resumed.outcomes, abm.run(scenario).outcomes.drop(columns="mean_dose"))


def test_a_treatment_that_passes_a_limit_has_no_difference_and_the_rest_go_on():
    treatments = {"control": {"duration": 2}, "wild": {"species.weed.traits.R": 3}, "brief": {"duration": 1}}
    with pytest.raises(abm.LimitError, match="of the treatment `wild`") as raised:
        abm.run(RUNAWAY | {"treatments": treatments}, replicates=20, first_replicate=5, out="run")
    result = raised.value.result
    assert result.summary.groupby("treatment", sort=False)["status"].first().tolist() == [
        "complete",
        "limit",
        "complete",
    ]
    assert result.differences.query("quantity == 'N'")["estimate"].notna().tolist() == [False, True]


def test_the_terminal_gives_the_differences_and_keeps_a_quantity_that_one_treatment_lacks():
    text = str(abm.run(with_treatments(control={}, doomed={"species.pop.fecundity": 0.1})))
    estimates, differences = text.split("Differences from `control`")
    assert re.search(r"time_to_extinction +control +none", estimates)
    assert re.search(r"time_to_extinction +doomed +\d", estimates)
    assert re.search(r"extinct +doomed +1 +0\.\d+ to 1 +4\n", differences)
    assert "fixed_A" not in text and "p_A" not in text


def test_the_report_draws_the_treatments_together_and_their_differences(tmp_path):
    events = [{"name": "frost", "at": 4, "keep": 0.5}, {"name": "hail <b>", "at": 5, "keep": 0.9}]
    scenario = TREATED | {
        "events": events,
        "treatments": TREATED["treatments"] | {"$late$ <i>": {"events.frost.at": 9}},
    }
    result = abm.run(scenario, out="run", figures="svg", set={"species.pop.start.N": 250})
    page, text = result._page(), (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert_legible(page)
    charts = {chart.name: chart for chart in page.charts}
    drawn = charts["Numbers"].data.set_index(["course", "time"])
    assert drawn["mean"].to_dict() == pytest.approx(
        result.trajectories.groupby(["treatment", "time"])["N"].mean().to_dict()
    )
    assert drawn.loc["roomy", "prediction"].tolist() == pytest.approx(
        abm.predict(result.scenario, treatment="roomy").trajectories["N"]
    )
    labels = [(each.xy[0], each.get_text()) for each in charts["Numbers"].figure.axes[0].texts]
    assert labels == [(4, "frost"), (5, "hail <b>"), (9, "frost")]
    saved = pd.read_csv(next((tmp_path / "run/figures").glob("*Difference-in-usual.csv")))
    np.testing.assert_allclose(saved["low"], result.differences.query("quantity == 'usual'")["low"], rtol=1e-5)
    assert "Changed from the file: species.pop.start.N = 250" in text and "Changed from" in str(abm.read_run("run"))
    assert "<b>" not in text and "<i>" not in text


def test_treatments_are_plotted_by_name():
    result = abm.run(TREATED)
    assert [each.get_text() for each in result.plot(new_panel()[1]).get_legend().get_texts()][:3] == list(
        TREATED["treatments"]
    )
    ax = result.plot(new_panel()[1], quantity="usual")
    assert (
        ax.collections[1].get_offsets()[:, 0].tolist()
        == result.summary.query("quantity == 'usual'")["estimate"].tolist()
    )
    assert abm.run(WEATHER).plot(new_panel()[1], quantity="usual").get_xlabel() == "usual"


def test_a_large_sweep_draws_a_curve_for_each_treatment():
    result = abm.sweep(TREATED, {"scale": "0.1:1:7"}, replicates=2, duration=3, record="outcomes")
    page = result._page()
    assert_legible(page)
    assert [len(chart.data) for chart in page.charts if "usual" in chart.name] == [21, 14]
