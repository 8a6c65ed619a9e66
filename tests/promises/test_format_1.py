"""Every later release must open these folders. Never write them anew."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import abm

KEPT = Path(__file__).parent / "format_1"


def test_a_run_opens():
    result = abm.read_run(KEPT / "run")
    assert (result.complete, result.seed, result.scenario.name) == (True, 1, "Flies and moths")
    for table in "summary", "outcomes", "trajectories", "individuals":
        plain = pd.read_csv(KEPT / f"run/{table}.csv")
        pd.testing.assert_frame_equal(getattr(result, table).dropna(axis=1), plain.dropna(axis=1), check_dtype=False)
    assert result.trajectories.query("time == 0")["N"].tolist() == [4, 2, 4, 2]


def test_a_sweep_opens():
    result = abm.read_run(KEPT / "sweep")
    assert (result.grid, result.scenario.seed) == ({"scale": [1, 2]}, result.seed)
    assert result.summary.query("species == 'fly' and quantity == 'N'")["estimate"].tolist() == [4, 8]
    assert result.trajectories.query("time == 0 and species == 'moth'")["N"].tolist() == [2, 2, 4, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"format": 2}), "format 1, not 2. A newer format needs a newer release"),
        (json.dumps({"format": 1}), "damaged"),
        ("[]", "damaged"),
        ('{"format', "damaged"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(tmp_path, text, message):
    folder = shutil.copytree(KEPT / "run", tmp_path / "run")
    (folder / "run.json").write_text(text)
    with pytest.raises(abm.InputError, match=message):
        abm.read_run(folder)
    with pytest.raises(abm.InputError, match=message):
        abm.run(folder / "scenario.toml", out=folder, resume=True)


def test_what_is_missing_or_edited_is_named(tmp_path):
    with pytest.raises(abm.InputError, match="not a run folder"):
        abm.read_run(tmp_path)
    folder = shutil.copytree(KEPT / "run", tmp_path / "run")
    (folder / "trajectories.csv").unlink()
    lines = (folder / "individuals.csv").read_text().replace("mother,father", "father,mother")
    (folder / "individuals.csv").write_text(lines)
    result = abm.read_run(folder)
    assert len(result.outcomes) == 4
    with pytest.raises(abm.InputError, match=r"trajectories\.csv.*missing"):
        _ = result.trajectories
    with pytest.raises(abm.InputError, match=r"individuals\.csv.*columns"):
        _ = result.individuals


def test_an_edited_scenario_is_never_drawn_beside_the_tables(tmp_path):
    folder = shutil.copytree(KEPT / "run", tmp_path / "run")
    file = folder / "scenario.toml"
    file.write_text("# A comment is no change.\n" + file.read_text())
    commented = abm.read_run(folder).scenario
    file.write_text(abm.load(commented, {"scale": 7}).to_toml())
    result = abm.read_run(folder)
    assert len(result.outcomes) == 4 and "scale" not in str(result)
    with pytest.raises(abm.InputError, match="edited after the run"):
        result.write_report()
