import json

import pytest
from matplotlib.figure import Figure

import abm
from tests.small_runs import DRIFT, TWO_SPECIES, cli, contents


def test_a_run_shows_progress_then_a_summary_and_its_files(tmp_path, saved):
    done = cli("run", saved(DRIFT))
    assert done.exit_code == 0
    assert "12/12" in done.stderr
    assert "seed 5" in done.stdout and "p_A" in done.stdout and "report.html" in done.stdout
    files = contents(tmp_path / "runs/case")
    assert set(files) == {"outcomes.csv", "trajectories.csv", "summary.csv", "scenario.toml", "run.json", "report.html"}
    assert b"<svg" in files["report.html"]


def test_json_is_all_that_is_printed(tmp_path, saved):
    done = cli("run", saved(DRIFT), "--record", "outcomes", "--replicates", 1, "--out", "out", "--json")
    answer = json.loads(done.stdout)
    assert (answer["complete"], answer["seed"], answer["folder"]) == (True, 5, str(tmp_path / "out"))
    mean = {"species": "fly", "quantity": "N", "estimate": 8, "low": None, "high": None, "replicates": 1}
    assert answer["summary"][0] == mean
    assert not (tmp_path / "out/trajectories.csv").exists()


def test_a_result_plots_and_displays():
    result = abm.run(TWO_SPECIES)
    assert result.plot(Figure().add_subplot(), quantity="mean_size").has_data()
    assert "<svg" in result._repr_html_()
    assert result.write_report("page.html").exists()
    with pytest.raises(abm.InputError, match="no folder"):
        result.write_report()
