"""`abm drift`, and the folder that it writes."""

import json

import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner

from abm.cli import main
from validation.drift_cases import CONSTANT, alone

TABLES = {"summary", "periods", "fates", "variances", "heterozygosity", "spread", "timeline"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "herd.toml").write_text(tomli_w.dumps(alone(CONSTANT, replicates=20)))
    return lambda *arguments: CliRunner().invoke(main, ["drift", *arguments])


def test_the_json_matches_the_files_and_the_stored_scenario_repeats_it(command, tmp_path):
    first = command("herd.toml", "--json", "--out", "first")
    size = json.loads(first.stdout)["species"]["x"]["Ne"]
    assert list(size) == ["estimate", "low", "high", "expected"]
    assert size["low"] < size["estimate"] < size["high"]
    assert {path.stem for path in (tmp_path / "first").iterdir()} == TABLES | {"scenario", "report"}
    assert pd.read_csv("first/summary.csv").at[0, "estimate"] == pytest.approx(size["estimate"])
    second = command("first/scenario.toml", "--json", "--no-report")
    assert json.loads(second.stdout)["species"]["x"]["Ne"] == size
    assert not list(tmp_path.glob("runs/*/report.html"))


def test_a_full_folder_is_left_alone(command):
    result = command("herd.toml", "--out", ".")
    assert result.exit_code == 2
    assert "not empty" in result.stderr
