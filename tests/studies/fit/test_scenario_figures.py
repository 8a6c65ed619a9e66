"""The report of a fitted scenario, for each shape of table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import abm
from abm.report.page import Callout, render_page
from abm.report.style import new_panel
from abm.studies.fit.observed.adequacy import Adequacy
from abm.studies.fit.observed.figures import fit_page
from tests.report.legibility import assert_legible

R, C = "species.fly.traits.R", "species.fly.traits.c"
FLY = {"ploidy": 1, "start": {"N": 500}, "fecundity": "R*exp(-c*N)", "traits": {"R": 3, "c": 0.0004}}
BOTTLES = {"name": "bottles", "duration": 5, "replicates": 2, "seed": 1, "species": {"fly": FLY}}


def counts(scenario=BOTTLES, **options):
    rows = abm.run(scenario, workers=1, **options).trajectories
    return rows[[each for each in ("treatment", "replicate", "time", "species", "N") if each in rows]]


def fitted(table, scenario=BOTTLES, **options):
    return abm.fit(table, scenario=scenario, **{"error": 0.02, "workers": 1} | options)


def with_fly(**changes):
    return BOTTLES | {"species": {"fly": FLY | changes}}


def marks(ax):
    return np.vstack([each.get_offsets() for each in ax.collections if isinstance(each, PathCollection)])


def charts(page):
    return {chart.name: chart for chart in page.charts}


@pytest.fixture(scope="module")
def table():
    return counts().query("time != 3").iloc[:-1]  # an unequal gap, and replicates of unequal length


@pytest.fixture(scope="module")
def result(table):
    return fitted(table, with_fly(about={"R": {"label": "Fecundity", "unit": "eggs"}}), free=[R, C])


def test_the_page_opens_with_the_answer_and_then_draws_the_evidence(result):
    assert_legible(page := result._page())
    facts, estimates, verdict = page.sections[0].blocks[:3]
    assert page.title == "bottles against the table" and facts["Status"] == "Converged"
    assert estimates["Parameter"].tolist() == ["Fecundity, R (eggs)", "fly c"]
    assert f"p = {result.adequacy['p']:.2g}" in verdict.text
    assert verdict.tone == ("good" if result.adequacy["adequate"] else "bad")
    errors = ["Numbers, errors by time", "Numbers, errors by forecast"]
    assert list(charts(page)) == ["Numbers", *errors, "Profile of Fecundity, R (eggs)", "Profile of fly c"]


def test_a_profile_crosses_its_cutoff_at_the_ends_of_the_interval(result):
    curve, _, cutoff, _ = charts(result._page())["Profile of fly c"].figure.axes[0].lines
    ends = result.parameters.set_index("parameter").loc[C, ["low", "high"]].to_numpy(float)
    assert cutoff.get_ydata()[0] == pytest.approx(-3.841 / 2, abs=1e-3)
    # The last point that was worked out may fall short of an end, by a tenth of the drop.
    assert np.interp(ends, *curve.get_data()) == pytest.approx(-3.841 / 2, rel=0.11)


def test_the_plot_marks_every_value_and_refuses_a_quantity_that_was_not_fitted(result, table):
    drawn = marks(result.plot(new_panel()[1], quantity="fly.N"))
    assert set(map(tuple, drawn)) == set(zip(table["time"], table["N"], strict=True))
    with pytest.raises(abm.InputError, match="No quantity `adults` was fitted"):
        result.plot(new_panel()[1], quantity="adults")


def test_without_a_test_of_adequacy_the_forecasts_stand_in_for_the_band(result):
    untested = replace(result._fits[0], adequacy=Adequacy(obstacle="it would take too long."))
    html = render_page(fit_page([untested], [], []))
    assert "There is no band" in html and "One-step forecast<" in html and "Fitted median" not in html


def test_each_species_has_a_panel_under_each_treatment():
    rich = {"species": {"fly": {"traits": {"R": 5}}}}
    scenario = BOTTLES | {"species": {"fly": FLY, "moth": FLY}, "treatments": {"control": {}, "$rich$ <b>": rich}}
    assert_legible(page := fitted(rows := counts(scenario), scenario)._page())
    own = rows.query("species == 'moth' and treatment != 'control'")
    assert sorted(charts(page)["moth: Numbers, $rich$ <b>"].data["observed"]) == sorted(own["N"])
    assert page.sections[0].blocks[0]["Status"] == "Nothing is free" and "<b>" not in render_page(page)


def test_offspring_are_drawn_against_their_parents():
    parents = np.array([200, 200, 1000, 3000, 6000])
    offspring = np.round(parents * 3 * np.exp(-0.0004 * parents))
    result = fitted({"before.N": parents, "N": offspring}, duration=1)
    assert_legible(result._page())
    ax = result.plot(new_panel()[1])
    assert ax.get_xlabel() == "Founders" and set(map(tuple, marks(ax))) == set(zip(parents, offspring, strict=True))


def test_replicates_that_began_differently_have_their_own_bands_and_none_is_left_out():
    parts = (counts(set={"species.fly.start.N": 300 * k}, replicates=1).assign(replicate=k) for k in range(1, 9))
    assert_legible(page := fitted(rows := pd.concat(parts), start="data")._page())
    ax = page.charts[0].figure.axes[0]
    assert set(marks(ax)[:, 1]) == set(rows["N"])
    assert {"Replicate 1", "Replicate 8", "2 others"} < {each.get_text() for each in ax.get_legend().texts}


def test_a_weighted_row_has_a_mark_in_proportion():
    lines = {"duration": 1, "species": {"fly": {"model": "wright_fisher", "start": {"N": 4, "p_A": 0.5}}}}
    lines["species"]["fly"]["alleles"] = ["A", "a"]
    result = fitted({"time": [1, 1, 1], "p_A": [0.25, 0.5, 0.75], "weight": [3, 12, 6]}, lines, error=0)
    areas = result.plot(new_panel()[1]).collections[-1].get_sizes()
    assert areas / areas[0] == pytest.approx([1, 4, 2])


def test_a_scenario_with_no_likelihood_is_not_ranked_and_its_data_are_still_drawn(table):
    endless = with_fly(fecundity="R*exp(N*N)") | {"name": "endless"}
    assert_legible(page := fitted(table, [endless, BOTTLES])._page())
    assert page.sections[0].blocks[1]["Status"].tolist() == ["Converged", "Not converged, not ranked"]
    blocks = next(each.blocks for each in page.sections if each.heading == "endless")
    assert any(isinstance(each, Callout) and "No likelihood" in each.text for each in blocks)
    assert len(page.charts[-1].data) == len(table)


def test_an_undetermined_number_has_a_profile_and_no_estimate(table):
    scenario = with_fly(fecundity="R*k*exp(-c*N)", traits=FLY["traits"] | {"k": 1})
    assert_legible(page := fitted(table, scenario, free=[R, "species.fly.traits.k"])._page())
    ax = charts(page)["Profile of fly k"].figure.axes[0]
    assert [each.get_text() for each in ax.get_legend().texts] == ["Cutoff"]
    assert ax.get_title("left") == "Profile: undetermined"
