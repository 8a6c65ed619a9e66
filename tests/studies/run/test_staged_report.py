"""What runs, sweeps and predictions show of stages."""

import re

import numpy as np
import pytest

import abm
from abm.errors import InputError
from abm.studies.recorded import specimens
from tests import staged
from tests.engines.life_cycles import heritable
from tests.report.legibility import assert_legible

STAY = "species.x.stages.adult.stay"
MESA = {"engine": "mesa", "workers": 1}


def perennial(**top):
    return staged.scenario(
        [
            {"name": "young", "start": {"N": 100}, "advance": 0.5},
            {"name": "adult", "start": {"N": 40}, "fecundity": 1.2, "stay": 0.4},
        ],
        top=top,
    )


def expected(stay=0.4):
    """Of `perennial`, from its projection matrix."""
    return np.linalg.matrix_power([[0, 1.2], [0.5, stay]], 6) @ [100, 40]


def charts(result):
    return {chart.name: chart for chart in result._page().charts}


def test_a_run_sets_each_stage_beside_its_prediction_and_reopens_alike(tmp_path):
    result = abm.run(perennial(measures={"grown": "mean(N_adult/N)"}), out="out")
    rows = result.trajectories
    means = rows.loc[rows["time"] == 6, ["N_young", "N_adult"]].mean()
    assert_legible(page := result._page())
    drawn = {chart.name: chart.data for chart in page.charts}
    assert list(drawn["Stages at the end"]["predicted"]) == pytest.approx(expected())
    assert list(drawn["Stages at the end"]["estimate"]) == pytest.approx(list(means))
    assert list(drawn["Numbers by stage"].query("time == 6")["prediction"]) == pytest.approx(expected())
    assert list(drawn["Life cycle of x"]["stage"]) == ["young", "adult"]
    assert re.search(rf"N_adult +{means['N_adult']:.4g} ", str(result))
    shares = (rows["N_adult"] / rows["N"]).groupby(rows["replicate"]).mean()
    assert list(result.outcomes["grown"]) == pytest.approx(list(shares))

    report, stored = (tmp_path / "out/report.html").read_text(encoding="utf-8"), abm.read_run("out")
    assert str(stored) == str(result) and stored.write_report("again.html").read_text(encoding="utf-8") == report
    assert not re.search(r"[Gg]eneration|Newborns", report)


def test_a_prediction_gives_each_stage():
    result = abm.predict(perennial())
    assert "by stage: N_young = {:.6g}, N_adult = {:.6g}".format(*expected()) in str(result)
    assert list(charts(result)["Stages at the end"].data["predicted"]) == pytest.approx(expected())


def test_a_sweep_has_a_curve_for_each_stage():
    stays = np.linspace(0, 0.8, 9).round(1).tolist()
    result = abm.sweep(perennial(), vary={STAY: stays})
    assert_legible(page := result._page())
    data = next(chart.data for chart in page.charts if chart.name == "Final numbers by stage")
    assert list(data.query("stage == 'adult'")["predicted"]) == pytest.approx([expected(each)[1] for each in stays])


def test_treatments_are_drawn_with_their_own_stages():
    other = [{"name": "young", "start": {"N": 50}}, {"name": "grown", "fecundity": 1, "stay": 0.5}]
    treatments = {"control": {}, "other": {"species.x.stages": other}}
    result = abm.run(perennial(treatments=treatments))
    drawn = charts(result)
    courses = {name: set(each.data["quantity"]) for name, each in drawn.items() if name.startswith("Numbers by")}
    assert courses == {
        "Numbers by stage: control": {"N_young", "N_adult"},
        "Numbers by stage: other": {"N_young", "N_grown"},
    }
    (ax,) = drawn["Numbers"].figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Step", "Individuals (N)")
    assert re.search(r"N_grown +other +\d", str(result))


def test_very_many_stages_with_long_names_stay_legible_and_brief():
    result = abm.run(staged.many_stages(60, "W" * 60 + "{}"))
    assert_legible(page := result._page())
    assert len(next(chart for chart in page.charts if chart.name == "Stages at the end").data) == 60
    assert len(str(result).splitlines()) < 25 and "48 more rows" in str(result)


@pytest.mark.parametrize(("eggs", "scale"), [(1, "linear"), (100, "symlog")])
def test_the_axis_is_logarithmic_only_if_a_stage_would_be_lost(eggs, scale):
    stages = [{"name": "egg", "advance": 1 / eggs}, {"name": "adult", "start": {"N": 20_000}, "fecundity": eggs}]
    assert charts(abm.predict(staged.scenario(stages)))["Numbers by stage"].figure.axes[0].get_yscale() == scale


def test_a_cohort_that_cycles_within_a_steady_total_is_noticed():
    stages = [{"name": "a", "start": {"N": 100}}, {"name": "b"}, {"name": "c", "fecundity": 1}]
    assert re.search(r"N_a of x cycles .* every 3 steps", str(abm.predict(staged.scenario(stages, duration=60))))


def test_a_census_of_all_stages_has_no_viability():
    result = abm.run(staged.bottle(), **MESA)
    assert "Viability" not in (drawn := charts(result)) and "Body size" in drawn
    with pytest.raises(InputError, match="no quantity `viability`"):
        result.plot(quantity="viability")


def long_lived(duration):
    stages = [{"name": "young", "advance": 0.1}, {"name": "adult", "start": {"N": 30}, "fecundity": 0.2, "stay": 0.95}]
    return staged.scenario(stages, duration, traits={"z": heritable(loci=4)})


@pytest.mark.parametrize("record", ["trajectories", "individuals"])
def test_founders_who_still_live_are_in_both_histograms(record):
    result = abm.run(long_lived(4), record=record, **MESA)
    data = charts(result)["Distribution of z"].data
    assert (data["founders"].sum(), data["end"].sum()) == (30, result.outcomes["N"][0])


def test_simulating_again_counts_every_step_of_a_life():
    result = abm.run(long_lived(40), record="individuals", replicates=1, **MESA)
    job = specimens.Job(result.scenario, "individuals", "mesa")
    assert specimens._simulated_again(job, 0, 1.5 * len(result.individuals)) is None
    assert specimens._simulated_again(job, 0, 40 * len(result.individuals)) is not None
