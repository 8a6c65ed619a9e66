"""What a run, a sweep and a prediction show of demes: the whole, rightly pooled, and the parts."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import abm
from abm.report.page import Caption, render_page
from abm.report.style import new_panel
from abm.studies import predictions
from abm.tables.deme_rows import deme_rows
from tests import staged
from tests.report.legibility import assert_legible
from tests.small_runs import contents

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

NAMES = ["007", "NA", "=1+1", "$x$"]


def flies(demes, fly=None, **top):
    start = {"N": "12*(deme != 1) + 6*(deme == 2)", "p_A": "0.2 + 0.6*(deme > 1)"}
    life = {"alleles": ["A", "a"], "start": start, "fecundity": "2/(1 + adults/15)", "migration": 0.1}
    return {"duration": 6, "replicates": 4, "seed": 3, "demes": demes, "species": {"fly": life | (fly or {})}} | top


def line(count=5, **more):
    return flies({"count": count, "layout": "line"}, **more)


def run(scenario, **options):
    return abm.run(scenario, workers=1, **options)


def charts(result):
    return {chart.name: chart.data for chart in result._page().charts}


def captions(result):
    return " ".join(b.text for section in result._page().sections for b in section.blocks if isinstance(b, Caption))


def fst_by_hand(rows):
    rows = rows[rows["N"] > 0]
    p = np.average(rows["p_A"], weights=rows["N"])
    return np.average((rows["p_A"] - p) ** 2, weights=rows["N"]) / (p * (1 - p))


def test_the_whole_is_that_of_the_individuals_however_the_rows_are_cut():
    document = line(fly={"traits": {"z": {"mean": 3, "sd": 1, "heritability": 0.5}}}, environment={"x": "deme**2"})
    document["species"] = {"moth": {"ploidy": 1, "start": {"N": "5*deme"}, "fecundity": 1}} | document["species"]
    result = run(document, record="individuals", engine="mesa", replicates=2, duration=3)
    table = pa.Table.from_pandas(result.trajectories).to_batches(max_chunksize=7)
    whole = pd.concat(rows.whole().to_pandas() for rows in deme_rows(result.scenario, table))
    everyone = result.individuals.groupby(["replicate", "born", "species"])
    assert len(whole) == everyone.ngroups == 2 * 4 * 2
    for row in whole.itertuples():
        born = everyone.get_group((row.replicate, row.time, row.species))
        assert (row.N, row.occupied, row.env_x) == (len(born), born["deme"].nunique(), 6)
        if row.species == "moth":
            assert np.isnan([row.Fst, row.mean_z]).all()
            continue
        copies = born["genotype"].str.count("A") / 2
        local = copies.groupby(born["deme"]).transform("mean")
        assert (row.p_A, row.Fst) == pytest.approx((copies.mean(), local.var(ddof=0) / (row.p_A * row.p_a)))
        assert (row.mean_z, row.sd_z) == pytest.approx((born["z"].mean(), born["z"].std(ddof=0)))
        assert row.genetic_sd_z == pytest.approx(born["genetic_z"].std(ddof=0))


def test_the_figures_hold_the_whole_and_the_parts():
    result = run(line())
    drawn, rows = charts(result), result.trajectories
    by_census = rows.groupby(["time", "replicate"])
    assert drawn["Numbers"]["mean"].tolist() == by_census["N"].sum().groupby("time").mean().tolist()
    assert drawn["Fst"]["mean"].tolist() == pytest.approx(by_census.apply(fst_by_hand).groupby("time").mean().tolist())
    assert drawn["Demes occupied"]["mean"].iloc[0] == 4 and "prediction" not in drawn["Demes occupied"]
    first = rows[rows["replicate"] == 0].pivot(index="time", columns="deme", values="N")
    assert np.array_equal(drawn["Numbers by deme (replicate 0)"].set_index("time"), first)
    cline = drawn["Frequency of A by deme"].query("profile == 'Generation 6'")
    last, path = rows[rows["time"] == 6].groupby("deme")["p_A"], abm.predict(line()).trajectories
    assert cline["value"].tolist() == pytest.approx(last.mean().tolist())
    assert cline["band_high"].tolist() == pytest.approx(last.quantile(0.95).tolist())
    assert cline["prediction"].tolist() == pytest.approx(path.loc[path["time"] == 6, "p_A"].tolist())
    assert drawn["Fst"]["prediction"].tolist() == pytest.approx(path.groupby("time").apply(fst_by_hand).tolist())
    assert re.search(r"demes 5 in a line.*fly +occupied.*fly +Fst", str(result), re.DOTALL)


def test_demes_that_are_out_of_step_leave_the_whole_steady():
    def ring(start):
        fly = {"ploidy": 1, "start": {"N": start}, "fecundity": 20, "newborns": "120 - N"}
        return {"duration": 500, "replicates": 2, "seed": 1, "demes": {"count": 2}, "species": {"fly": fly}}

    in_step, apart = run(ring(20)), run(ring("20 + 80*deme"))
    (cycle,) = in_step.to_dict()["cycles"]
    assert cycle["simulated"] == cycle["predicted"] == {"mean": 120, "low": 40, "high": 200}
    assert "cycles" not in apart.to_dict()
    image = apart.plot(new_panel()[1], view="heat_map").images[0].get_array()
    assert image[:, :3].tolist() == [[20, 100, 20], [100, 20, 100]]
    last = charts(apart)["Numbers by deme (replicate 0, last cycles)"]
    assert last.tail(3).to_numpy().tolist() == [[498, 20, 100], [499, 100, 20], [500, 20, 100]]


@pytest.mark.parametrize("layout", ["line", "island", "grid"])
def test_a_page_does_not_grow_with_the_demes(layout):
    def cells(side):
        demes = {"count": [side, side] if layout == "grid" else side**2, "layout": layout}
        page = run(flies(demes, {"start": {"N": 2, "p_A": 0.5}}, duration=2, replicates=2))._page()
        return page, [chart.data.size for chart in page.charts if "by deme" in chart.name]

    (_, fewer), (page, more) = cells(40), cells(100)
    assert len(fewer) == len(more) == 4 and sum(more) < 1.05 * sum(fewer)
    if layout == "grid":  # the heaviest
        assert len(render_page(page)) < 1_500_000
        assert_legible(page)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_names_stay_text(tmp_path, format):
    document = flies({"names": NAMES})
    run(document, out=tmp_path / "run", format=format, record="individuals", report=False)
    result = abm.read_run(tmp_path / "run")
    assert result.trajectories["deme"].tolist()[:4] == NAMES
    assert set(result.individuals["deme"]) == set(result.individuals["last_deme"]) == set(NAMES)
    ax = result.plot(new_panel()[1], view="profile")
    assert [each.get_text() for each in ax.get_xticklabels()] == ["007", "NA", "=1+1", r"\$x\$"]
    assert not any(each.get_linestyle() == "-" for each in ax.lines)  # they have no order to draw a line in


def test_a_prediction_has_a_row_for_each_deme_and_a_summary_of_the_whole(tmp_path):
    document = flies({"names": NAMES}, measures={"spread": "last(occupied)", "apart": "last(Fst)"})
    result = abm.predict(document, out=tmp_path / "path", report=False)
    rows = pd.read_csv(tmp_path / "path" / "prediction.csv", dtype={"deme": str}, keep_default_na=False, na_values=[""])
    last, final = rows[rows["time"] == 6], result.to_dict()["final"]["fly"]
    assert last["deme"].tolist() == ["007", "NA", "'=1+1", "$x$"]
    assert (final["N"], final["Fst"]) == pytest.approx((last["N"].sum(), fst_by_hand(last)))
    assert result.measures["value"].tolist() == [4, final["Fst"]]
    assert "any density at all" in str(result) and "occupied" not in final
    with pytest.raises(abm.InputError, match="any density at all"):
        result.plot(quantity="occupied")
    assert charts(result)["Numbers by deme"].query("profile == 'Generation 6'")["deme"].tolist() == NAMES
    beside = {each.name for each in run(document)._points.predictions[0].values}
    assert {"apart", "Fst"} <= beside and not {"spread", "occupied"} & beside


def test_demes_that_are_alike_have_a_predicted_fst_of_exactly_zero():
    result = abm.predict(line(7, fly={"start": {"N": 11, "p_A": 0.3}, "survival": "1 - 0.1*copies_A"}))
    assert not result.plot(new_panel()[1], quantity="Fst").lines[0].get_ydata().any()


def test_a_prediction_is_the_same_in_blocks(monkeypatch):
    document = line(record_every=2, measures={"swing": {"formula": "sd(N)", "within_demes": True}})
    at_once = abm.predict(document)
    monkeypatch.setattr(predictions, "BLOCK_VALUES", 200)
    in_blocks = abm.predict(document)
    assert in_blocks.trajectories.equals(at_once.trajectories)
    by_hand = at_once.trajectories.groupby("deme")["N"].std().mean()
    assert in_blocks.measures["value"].item() == pytest.approx(by_hand)


def test_a_prediction_that_would_take_too_long_leaves_the_report_standing(monkeypatch):
    monkeypatch.setattr(predictions, "VARIED_WORK", 500)
    result = run(line(200))
    assert "There is no prediction" in " ".join(result._prediction_notes())
    assert "prediction" not in charts(result)["Numbers by deme"]


def test_a_sweep_may_vary_the_number_of_demes_and_migration():
    result = abm.sweep(line(), {"demes.count": [3, 6], "species.fly.migration": [0, 0.3]}, workers=1)
    occupied = result.summary.query("quantity == 'occupied'")["estimate"]
    assert occupied.tolist() == [2, 3, 5, 6] and "Fst" in set(result.differences["quantity"])
    drawn, rows = charts(result), result.trajectories.query("time == 6")
    totals = rows.groupby(["demes.count", "species.fly.migration"])["N"].sum() / 4
    assert drawn["Numbers"].query("time == 6")["mean"].tolist() == totals.tolist()
    assert [data.shape[1] - 1 for name, data in drawn.items() if re.match("Numbers by.*replicate", name)] == [
        3,
        3,
        6,
        6,
    ]
    assert result._page_facts()["demes"] == "varied"


def test_replicates_that_stop_are_drawn_up_to_their_end():
    result = run(line(duration=50, stop_when="N > 78", replicates=6))
    ends = result.outcomes["ended_at"]
    assert ends.nunique() > 1 and ends.max() < 50
    assert charts(result)["Numbers by deme (replicate 0)"]["time"].max() == ends[0]
    assert "stopped leave the mean" in captions(result)


def test_the_heat_map_is_of_a_replicate_that_survives():
    fly = {"ploidy": 1, "start": {"N": "deme == 0"}, "fecundity": 1.1, "migration": 0.3}
    document = line(replicates=20) | {"species": {"fly": fly}}
    extinct = int(run(document).outcomes.query("N == 0")["replicate"].iloc[-1])
    result = run(document, first_replicate=extinct)
    first = result.outcomes.query("N > 0")["replicate"].iloc[0]
    assert first > extinct and f"Numbers by deme (replicate {first})" in charts(result)


def test_a_replicate_that_passed_a_limit_is_drawn_as_far_as_it_was_recorded():
    swept = abm.sweep(line(max_individuals=300), {"species.fly.fecundity": [1, 3, 1000]}, workers=1)
    ends = swept.trajectories.query("replicate == 0").groupby("species.fly.fecundity")["time"].max()
    maps = [data for name, data in charts(swept).items() if re.match("Numbers by.*replicate", name)]
    assert ends[1] == 6 > ends[3] and (ends - [data["time"].max() for data in maps]).between(0, 1).all()
    assert not any(data.isna().any(axis=None) for data in maps)


def test_stages_and_sizes_are_pooled():
    document = staged.bottle(demes={"count": 3, "layout": "ring"}, measures={"body": "mean(mean_size)"})
    document["species"]["x"]["stages"][2] |= {"start": {"N": "10 + 30*deme"}, "migration": 0.1}
    result = run(document, replicates=1, engine="mesa", duration=3)
    drawn = charts(result)
    assert drawn["Body size"]["mean"].mean() == pytest.approx(result.outcomes["body"].item())
    assert drawn["Numbers by stage"].query("time == 0")["mean"].tolist() == [240, 0, 120]


def test_outcomes_alone_are_of_the_whole_and_resuming_changes_nothing(tmp_path):
    result = run(line(), out=tmp_path / "run", record="outcomes", report=False)
    assert result.outcomes.equals(run(line()).outcomes) and "Fst at the end" in " ".join(charts(result))
    before = contents(tmp_path / "run")
    again = run(line(), out=tmp_path / "run", record="outcomes", report=False, resume=True)
    assert contents(tmp_path / "run") == before and json.dumps(again.to_dict(), allow_nan=False)
    with pytest.raises(abm.InputError, match="Only outcomes were recorded"):
        result.plot(view="heat_map")


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"view": "heatmap"}, "no view `heatmap`.*heat_map"),
        ({"view": "profile", "quantity": "Fst"}, "only the view `whole`"),
        ({"view": "profile", "treatment": "wet"}, "no treatment `wet`"),
        ({"treatment": "wet"}, "`treatment` is for the views"),
        ({"quantity": "deme"}, "no quantity `deme`"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(choice, message):
    with pytest.raises(abm.InputError, match=message):
        run(line()).plot(new_panel()[1], **choice)


def test_one_habitat_has_no_demes_to_plot():
    with pytest.raises(abm.InputError, match=r"no \[demes\]"):
        abm.predict("buri").plot(view="heat_map")


def with_a_trait(**more):
    return {"traits": {"z": {"mean": 0, "sd": 1, "heritability": 0.5, "loci": 5}}} | more


def test_rounding_in_a_neutral_traits_mean_is_neither_printed_nor_drawn():
    result = abm.predict(flies({"count": [2, 3], "layout": "grid"}, with_a_trait()))
    assert not result.trajectories["mean_z"].any()
    assert "mean_z = 0," in str(result)
    assert "Numbers by deme" in charts(result) and "Mean z by deme" not in charts(result)


def test_a_symmetric_cline_has_a_mean_of_zero_on_a_scale_that_shows_no_rounding():
    result = abm.predict(line(fly=with_a_trait(start={"N": 11, "p_A": 0.5}, survival="exp(-(z - deme + 2)**2/9)")))
    assert "mean_z = 0," in str(result) and result.trajectories["mean_z"].max() > 0.1
    assert np.ptp(result.plot(new_panel()[1], quantity="mean_z").get_ylim()) >= 1


def test_a_grids_heat_map_has_its_first_row_on_top_as_its_map_does():
    result = abm.predict(flies({"count": [2, 3], "layout": "grid"}))
    assert all(result.plot(new_panel()[1], view=view).yaxis_inverted() for view in ("heat_map", "profile"))
