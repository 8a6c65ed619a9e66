"""`abm run --data`: a laboratory's table over the run's figures."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.collections import PathCollection

import abm
from abm.cli import main
from abm.report.page import render_page
from abm.report.style import new_panel
from abm.tables.examples import EXAMPLES
from tests.report.legibility import assert_legible

FLY = {"ploidy": 1, "start": {"N": 50}, "fecundity": "R*exp(-N/200)", "traits": {"R": 2}}
VIALS = {"duration": 4, "replicates": 3, "seed": 1, "species": {"fly": FLY}}
TREATMENTS = {"treatments": {"control": {}, "rich": {"species": {"fly": {"traits": {"R": 4}}}}}}


def run(scenario, data, **options):
    return abm.run(scenario, data=data, workers=1, **options)


def marks(ax):
    found = [each.get_offsets() for each in ax.collections if isinstance(each, PathCollection)]
    return sorted(tuple(point) for each in found for point in each.tolist())


def plotted(result, **options):
    return result.plot(new_panel()[1], **options)


def observed(result):
    """By the name of each chart that has any."""
    assert_legible(page := result._page())
    return {each.name: marks(each.figure.axes[0]) for each in page.charts if "observed" in each.data}


def test_buris_table_has_the_published_totals():
    table = pd.read_csv(EXAMPLES["buri1956"])
    assert table.groupby("time")["weight"].sum().to_dict() == dict.fromkeys(range(20), 107)
    last = table[table["time"] == 19].set_index("p_bw75")["weight"]
    assert (last[0], last[1]) == (30, 28)


def test_buris_lines_are_drawn_over_his_scenario_with_their_credit(tmp_path):
    arguments = ["run", "buri", "--data", "buri1956", "--replicates", "5", "--workers", "1", "--json", "--out"]
    notes = json.loads(CliRunner().invoke(main, [*arguments, str(tmp_path / "run")]).stdout)["notes"]
    assert "Drawn over the run: 2,140 values from buri1956, of p_bw75." in notes
    report = (tmp_path / "run" / "report.html").read_text()
    assert "popgenr" in report and report.count(">Observed<") == 1


def test_the_example_serves_a_fit_of_another_allele():
    lines = {"model": "wright_fisher", "alleles": ["A", "a"], "start": {"N": 16, "p_A": 0.5}}
    options = {"column": "p_A=p_bw75", "error": 0, "workers": 1}
    result = abm.fit("buri1956", scenario={"duration": 19, "species": {"fly": lines}}, **options)
    assert result.residuals.query("time > 0")["weight"].sum() == 19 * 107
    assert "popgenr" in render_page(result._page())


def test_the_table_changes_nothing_in_the_run_folder(tmp_path):
    run(VIALS, {"time": [1], "N": [70]}, out=tmp_path / "with", report=False)
    run(VIALS, None, out=tmp_path / "without", report=False)
    files = [{each.name: each.read_bytes() for each in (tmp_path / name).iterdir()} for name in ("with", "without")]
    assert files[0].keys() == files[1].keys()
    assert all(files[0][name] == files[1][name] for name in files[0].keys() - {"run.json"})


def test_a_column_that_is_not_usually_drawn_gets_a_panel_and_late_rows_a_note():
    table = {"day": [7, 14, 63], "flies": [70, 90, 150], "site": ["a", "a", "a"]}
    result = run(VIALS, table, column=["time=day/7", "adults=flies"], where="site=a")
    assert observed(result) == {"Adults": [(1, 70), (2, 90)]}
    assert "2 values from the table, of adults" in str(result) and "1 value. --duration 9 reaches all" in str(result)
    assert marks(plotted(result)) == [(1, 70), (2, 90)] and not marks(plotted(result, quantity="N"))


def test_each_value_goes_to_its_own_species_and_treatment():
    scenario = VIALS | TREATMENTS | {"species": {"fly": FLY, "moth": FLY}}
    table = {"treatment": ["control", "rich"], "time": [1, 2], "fly": [70, 300], "moth": [80, None]}
    result = run(scenario, table)
    assert observed(result) == {"fly: numbers": [(1, 70), (2, 300)], "moth: numbers": [(1, 80)]}
    drawn = result._page().charts[0].data.dropna(subset="observed")
    assert dict(zip(drawn["course"], drawn["observed"], strict=True)) == {"control": 70, "rich": 300}
    assert marks(plotted(run(scenario, table, treatment="rich"))) == [(2, 300)]


def test_a_demes_values_are_drawn_over_that_deme():
    fly = FLY | {"start": {"N": "50 + 500*deme"}}
    scenario = VIALS | {"demes": {"names": ["north", "south"]}, "species": {"fly": fly}}
    result = run(scenario, {"deme": ["north", "south"], "time": [1, 1], "N": [70, 60]})
    assert observed(result) == {"Numbers, deme north": [(1, 70)], "Numbers, deme south": [(1, 60)]}
    assert marks(plotted(result)) == [(1, 70)] and marks(ax := plotted(result, deme="south")) == [(1, 60)]
    mean = result.trajectories.query("deme == 'south'").groupby("time")["N"].mean()
    assert any(np.array_equal(line.get_ydata(), mean) for line in ax.lines)
    with pytest.raises(abm.InputError, match="no deme `east`"):
        plotted(result, deme="east")


def test_an_observed_stage_has_a_panel_of_its_own():
    result = run("flour-beetle", {"time": [2], "N_larva": [40]}, duration=4, replicates=2)
    assert {name: each for name, each in observed(result).items() if each} == {"Number in stage larva": [(2, 40)]}


def test_values_after_every_replicate_has_died_are_still_in_view():
    ax = plotted(run(VIALS | {"stop_when": "N == 0"}, {"time": [4], "N": [900]}, set={"species.fly.traits.R": 0}))
    assert ax.get_xlim()[1] > 4 and ax.get_ylim()[1] > 900


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"time": [1], "N": [70]}, {"record": "outcomes"}, "--record outcomes"),
        ({"before.N": [10], "N": [20]}, {}, "offspring against parents"),
        ({"time": [9], "N": [70]}, {}, "--duration 9"),
        ({"time": [1], "flies": [70]}, {}, "flies"),
        ("buri", {}, "The examples are .*buri1956"),
        (None, {"column": "N=flies"}, "Name the table with --data"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_anything_is_written(data, options, message, tmp_path):
    with pytest.raises(abm.InputError, match=message):
        run(VIALS, data, out=tmp_path / "run", **options)
    assert not list(tmp_path.iterdir())
