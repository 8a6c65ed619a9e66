import json

import pandas as pd
import pytest
import tomli_w
from click.testing import CliRunner
from matplotlib.figure import Figure

import abm
from abm.cli import main
from validation.drift_cases import CONSTANT, FEATURES, alone

TABLES = {"summary", "periods", "fates", "variances", "heterozygosity", "spread", "timeline"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "herd.toml").write_text(tomli_w.dumps(alone(CONSTANT, replicates=20)))
    return lambda *arguments: CliRunner().invoke(main, ["drift", *arguments])


def test_json_and_files_and_the_stored_scenario_repeats_them(command, tmp_path):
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


def test_the_spread_counts_every_living_replicate_once():
    result = abm.drift(alone({"fecundity": 0.9, "start": {"N": 8, "p_A": 0.5}}), seed=1)
    spread = result.spread.query("allele == 'A'")
    assert list(spread.loc[:, "lost":"fixed"].sum(axis=1)) == list(100 - result.timeline["extinct"])
    assert list(spread["lost"] + spread["fixed"]) == list(result.timeline["fixed"])
    assert spread["below_0.55"].iloc[0] == 100
    assert result.timeline["extinct"].iloc[-1] == result.fates["count"].iloc[-1] > 0


def test_plots_and_the_notebook():
    result = abm.drift(FEATURES["Predator and prey"], replicates=10, seed=1)
    ax = result.plot(Figure().subplots(), quantity="variance_N", species="y")
    drawn = result.variances.query("species == 'y' and quantity == 'N'")
    assert [list(line.get_ydata()) for line in ax.lines] == [list(drawn["variance"]), list(drawn["linear_noise"])]
    assert "<svg" in result._repr_html_()
    with pytest.raises(abm.InputError, match="heterozygosity"):
        result.plot(quantity="heterozygocity")


def test_the_report_gives_no_row_that_says_nothing(tmp_path):
    abm.drift(alone({"model": "wright_fisher", "start": {"N": 8, "p_A": 0.5}}, duration=8), seed=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("Final variance of") == 1
    assert "<td>not reached</td>" in page


def test_names_stay_text_in_the_report(tmp_path):
    species = {"alleles": ["<b>", "$é^$", "=c"], "ploidy": 1, "start": {"<b>": 9, "$é^$": 9, "=c": 9}, "fecundity": 1}
    abm.drift({"name": "<script>", "duration": 5, "species": {"x": species}}, seed=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "<script>" not in page
    assert "Spread of the frequency of $é^$" in page
