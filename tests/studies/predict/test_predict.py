import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.report.style import new_panel
from abm.studies.cycles import Tail, predicted_cycles, watched

RAIN = "environment.rain={distribution='normal', mean=1, sd=0.05}"
DOUBLING = {"duration": 4, "scale": 10, "species": {"cell": {"ploidy": 1, "start": {"N": 1.25}, "fecundity": 2}}}


def test_a_prediction_starts_unrounded_and_is_density_times_scale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prediction = abm.predict(DOUBLING)
    assert prediction.trajectories["N"].tolist() == [12.5, 25, 50, 100, 200]
    assert prediction.plot(new_panel()[1]).lines[0].get_ydata().tolist() == [12.5, 25, 50, 100, 200]
    assert "cell: N = 200" in repr(prediction)
    assert "<svg" in prediction._repr_html_()
    assert not list(tmp_path.iterdir())


def test_predict_writes_its_table_scenario_and_report(abm_command):
    answer = json.loads(abm_command("predict", "mueller-table3", "--duration", "5", "--json").stdout)
    folder = Path(answer["folder"])
    table = pd.read_csv(folder / "prediction.csv")
    assert list(table.columns[:3]) == ["time", "species", "N"]
    assert answer["theory"] == "paper"
    assert answer["final"]["fly"]["N"] == pytest.approx(table["N"].iloc[-1])
    assert abm.load(folder / "scenario.toml").duration == 5
    assert "Mean adult size" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_noisy_prediction_can_be_repeated_from_its_folder(abm_command):
    noisy = "rescue", "--duration", "9", "--set", RAIN, "--set", "species.microbe.fecundity=w*rain"
    for source, out in (noisy, "first"), (noisy, "other"), (["first/scenario.toml"], "again"):
        assert abm_command("predict", *source, "--out", out, "--no-report").exit_code == 0
    first, other, again = (Path(out, "prediction.csv").read_bytes() for out in ("first", "other", "again"))
    assert other != first == again
    assert not Path("first/report.html").exists()


def test_a_prediction_of_extinction_has_no_frequencies(abm_command):
    result = abm_command("predict", "rescue", "--set", "species.microbe.traits.w=0", "--duration", "3", "--json")
    assert json.loads(result.stdout)["final"]["microbe"] == {"N": 0, "p_R": None, "p_S": None}


def test_predict_overwrites_nothing_and_makes_no_folder_for_a_mistake(abm_command):
    Path("mine").mkdir()
    Path("mine/prediction.csv").write_text("mine")
    assert abm_command("predict", "buri", "--out", "mine").exit_code == 2
    assert abm_command("predict", "buri", "--theory", "limt").exit_code == 2
    assert [path.read_text() for path in Path().glob("*/*")] == ["mine"]


def test_a_column_that_the_user_adds_can_be_plotted():
    prediction = abm.predict(DOUBLING)
    prediction.trajectories["biomass"] = 2 * prediction.trajectories["N"]
    ax = prediction.plot(new_panel()[1], quantity="biomass")
    assert (ax.get_ylabel(), ax.lines[0].get_ydata()[-1]) == ("biomass", 400)


@pytest.mark.parametrize(("given", "advice"), [("p_A", "quantity='p_A'"), ([], "one matplotlib Axes, not list")])
def test_a_plot_says_what_its_first_argument_is(given, advice):
    with pytest.raises(abm.InputError, match=advice):
        abm.predict("leon-overdominance").plot(given)


@pytest.mark.parametrize(
    ("path", "cycles"),
    [
        ([70, 66, 72, 68, *[70] * 30, 80, 92, 88, 88, 88, 88, 88, 88], False),  # ripples, and much later a new level
        ([10, 90, 30, *[10] * 8] * 3, True),  # outbreaks, and a lull like the others
    ],
)
def test_a_path_that_has_come_to_rest_at_a_new_level_is_no_cycle(path, cycles):
    scenario = abm.load(DOUBLING | {"duration": len(path) - 1})
    tail = Tail(np.arange(len(path), dtype=float), {watched(scenario)[0]: np.array([path], float)})
    assert bool(predicted_cycles(scenario, tail)) == cycles
