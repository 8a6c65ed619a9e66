import json
import re
from pathlib import Path

import numpy as np
import pytest

import abm
from abm.scenario.catalogue import catalogue


def test_list_gives_every_question_and_citation(abm_command):
    text, entries = abm_command("list").stdout, json.loads(abm_command("list", "--json").stdout)["scenarios"]
    assert [entry["name"] for entry in entries] == list(catalogue())
    for entry in entries:
        assert all(" ".join(value.split()) in " ".join(text.split()) for value in entry.values())


def test_the_starter_runs_and_is_never_overwritten(abm_command):
    assert abm_command("new").exit_code == 0
    outcomes = abm.run("scenario.toml", replicates=5, seed=1, workers=1).outcomes
    assert outcomes["N"].between(400, 800).all()
    Path("scenario.toml").write_text("mine")
    again = abm_command("new")
    assert (again.exit_code, Path("scenario.toml").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("uncommented", "removed"),
    [
        (r"seed|stop_when|mutation|sexes|\[\[events|name|at|keep|\[environment|rain", "$^"),
        ("birth|death", "survival|fecundity"),
    ],
)
def test_the_starters_suggestions_work(abm_command, uncommented, removed):
    abm_command("new", "mine.toml")
    text = re.sub(rf"(?m)^({removed}) = .*", "", Path("mine.toml").read_text(encoding="utf-8"))
    Path("mine.toml").write_text(re.sub(rf"(?m)^# (?=({uncommented})\b)", "", text), encoding="utf-8")
    scenario = abm.load("mine.toml")
    assert bool(scenario.events and scenario.noises) == scenario.discrete
    assert np.isfinite(abm.predict(scenario, duration=3).trajectories["N"]).all()


def test_new_copies_a_catalogue_scenario(abm_command):
    assert abm_command("new", "mine.toml", "--from", "rescue").exit_code == 0
    assert abm.load("mine.toml") == abm.load("rescue")
    assert "Did you mean `rescue`" in abm_command("new", "--from", "rescu").stderr
    assert abm_command("new", "no/such/folder.toml").exit_code == 2


def test_the_lessons_are_copied_and_never_overwritten(abm_command):
    files = [Path(file) for file in json.loads(abm_command("lessons", "--json").stdout)["files"]]
    assert [int(file.name.split("-")[0]) for file in files] == list(range(1, 11))
    assert all(json.loads(file.read_bytes())["cells"] for file in files)
    files[0].write_text("my answers")
    assert abm_command("lessons").exit_code == 2
    assert files[0].read_text() == "my answers"


def test_describe_prints_markdown(abm_command):
    text = abm_command("describe", "buri", "--duration", "7").stdout
    assert text.strip() == abm.describe("buri", duration=7).strip()
    assert (
        "lasts 7 generations"
        in json.loads(abm_command("describe", "buri", "--duration=7", "--json").stdout)["markdown"]
    )
