import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.ensemble import dispatch
from abm.ensemble.provenance import agent_digest
from abm.tables.folder.writing import FolderStore
from tests.small_runs import DRIFT, FRAGILE_AGENT, TWO_SPECIES, cli, contents

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="uses signals and resource limits")

# The command, which signals itself with half a row written.
SIGNALLED = """
import os, signal
from abm.cli import main
from abm.tables.folder.writing import FolderStore

def append(store, *arguments, usual=FolderStore.append):
    if store.manifest.finished:
        with store.journal("trajectories").open("a") as file:
            file.write("7,0,fl")
        os.kill(os.getpid(), signal.{stop})
    usual(store, *arguments)

FolderStore.append = append
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
main()
"""


def at_append(monkeypatch, number, action):
    """Act when the store is about to take its nth batch."""
    append, calls = FolderStore.append, []

    def watched(store, *arguments):
        calls.append(1)
        if len(calls) == number + 1:  # the headers come first
            action()
        append(store, *arguments)

    monkeypatch.setattr(FolderStore, "append", watched)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_a_kill_at_any_moment_loses_no_finished_replicate(tmp_path, monkeypatch, small_batches, table_format):
    """A copy of the folder, before and after each file takes its place, is what a kill would leave."""
    options = {"vary": {"scale": [1, 2]}, "replicates": 2, "record": "individuals", "format": table_format}
    copies, replace = [], Path.replace

    def copy():
        copies.append(shutil.copytree("whole", tmp_path / f"kill{len(copies)}", ignore=lambda *_: [".spool"]))

    with monkeypatch.context() as patch:
        patch.setattr("abm.tables.folder.writing.SAVE_COST_RATIO", 0)
        patch.setattr(Path, "replace", lambda draft, path: (copy(), replace(draft, path), copy()))
        whole = abm.sweep(TWO_SPECIES, out="whole", report=False, **options)
    finished = set()
    for folder in copies:
        if (folder / "run.json").exists():
            left = abm.read_run(folder)
            finished.add(len(left.outcomes) // 2)
            assert_frame_equal(left.trajectories, whole.trajectories.head(len(left.outcomes) * 5), check_dtype=False)
            assert left.summary.query("quantity == 'N'")["replicates"].sum() == len(left.outcomes)
        abm.sweep(TWO_SPECIES, out=folder, resume=True, report=False, **options)
        assert contents(folder) == contents(tmp_path / "whole")
    assert finished == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_ctrl_c_leaves_plain_tables_and_resume_does_only_the_rest(
    tmp_path, monkeypatch, saved, small_batches, table_format
):
    command = ["run", saved({**DRIFT, "seed": None}), "--format", table_format, "--no-report"]
    at_append(monkeypatch, 6, interrupt)
    stopped = cli(*command)
    assert stopped.exit_code == 130
    assert "5 of 12 replicates are finished" in stopped.stderr
    assert "--resume" in stopped.stderr
    assert json.loads(Path("runs/case/run.json").read_text())["complete"] is False
    assert len(getattr(pd, f"read_{table_format}")(f"runs/case/outcomes.{table_format}")) == 5
    assert "Incomplete" in str(abm.read_run("runs/case"))

    simulate, asked = dispatch.simulate_batch, []
    monkeypatch.setattr(
        dispatch,
        "simulate_batch",
        lambda workplace, **task: asked.extend(task["replicates"]) or simulate(workplace, **task),
    )
    assert cli(*command, "--resume").exit_code == 0
    assert sorted(asked) == list(range(5, 12))
    assert cli(*command, "--seed", abm.read_run("runs/case").seed, "--out", "whole").exit_code == 0
    assert contents(tmp_path / "runs/case") == contents(tmp_path / "whole")


@POSIX
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_by_a_real_signal_resumes_to_the_same_bytes(tmp_path, saved, stop):
    command = ["run", saved(DRIFT), "--no-report"]
    script = SIGNALLED.format(stop=stop)
    done = subprocess.run([sys.executable, "-c", script, *command, "--out", "cut"], capture_output=True, timeout=600)
    assert done.returncode == {"SIGKILL": -9, "SIGINT": 130}[stop]
    assert b"Traceback" not in done.stderr
    left = abm.read_run("cut")
    assert not left.complete
    assert len(left.trajectories) == 13 * len(left.outcomes) > 0
    assert cli(*command, "--out", "cut", "--resume").exit_code == cli(*command, "--out", "whole").exit_code == 0
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


@POSIX
def test_a_run_stopped_by_a_full_disk_resumes_to_the_same_bytes(tmp_path, saved, monkeypatch):
    import resource

    command = ["run", saved(DRIFT), "--replicates", 60, "--no-report"]
    assert cli(*command, "--out", "whole").exit_code == 0
    monkeypatch.setattr("abm.ensemble.dispatch.BATCH_SECONDS", 0)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, usual[1]))
    try:
        stopped = cli(*command, "--out", "cut")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert stopped.exit_code == 2
    assert "Free some space" in stopped.stderr
    assert len(pd.read_csv("cut/trajectories.csv")) == 13 * len(abm.read_run("cut").outcomes) > 0
    assert cli(*command, "--out", "cut", "--resume").exit_code == 0
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


def test_a_run_resumes_from_a_disk_too_full_even_for_the_checkpoint(tmp_path, monkeypatch, small_batches):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("abm.tables.folder.writing.SAVE_COST_RATIO", 0)
        at_append(patch, 4, lambda: patch.setattr(Path, "write_bytes", full))
        abm.run(DRIFT, out="cut", report=False)
    assert len(abm.read_run("cut").outcomes) == 3
    abm.run(DRIFT, out="cut", report=False, resume=True)
    abm.run(DRIFT, out="whole", report=False)
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


def test_two_runs_cannot_write_one_folder(monkeypatch, saved):
    rivals = []
    command = ["run", saved(DRIFT), "--out", "out", "--no-report"]
    at_append(monkeypatch, 1, lambda: rivals.extend([cli(*command), cli(*command, "--resume")]))
    assert abm.run(DRIFT, out="out", report=False).complete
    assert [(rival.exit_code, "Another run" in rival.stderr) for rival in rivals] == [(2, True)] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"resume": False}, "never overwritten"),
        ({"duration": 13}, "scenario has changed"),
        ({"seed": 6}, "seed has changed"),
        ({"replicates": 20}, "replicates has changed"),
        ({"engine": "mesa"}, "engine has changed"),
        ({"record": "outcomes"}, "record level has changed"),
        ({"format": "parquet"}, "format of the tables has changed"),
        ({"vary": {"scale": [2, 1]}}, "grid has changed"),
        ({"out": None}, "needs `out`"),
    ],
)
def test_resume_refuses_a_change(tmp_path, monkeypatch, change, message):
    options = {"vary": {"scale": [1, 2]}, "out": "out", "resume": True, "report": False}
    at_append(monkeypatch, 2, interrupt)
    with pytest.raises(KeyboardInterrupt):
        abm.sweep(DRIFT, **options)
    before = contents(tmp_path / "out")
    with pytest.raises(abm.InputError, match=message):
        abm.sweep(DRIFT, **options | change)
    assert contents(tmp_path / "out") == before


def test_resume_refuses_another_release_or_agent_file(tmp_path, monkeypatch):
    agent = tmp_path / "my.py"
    agent.write_text(FRAGILE_AGENT.format(poison="none"))
    options = {"agent": "fly=my.py:Fragile", "replicates": 1, "out": "out", "resume": True, "report": False}
    abm.run(DRIFT, **options)
    assert abm.run(DRIFT, **options).complete
    agent.write_text(FRAGILE_AGENT.format(poison="other"))
    with pytest.raises(abm.InputError, match="agent class or its file has changed"):
        abm.run(DRIFT, **options)
    monkeypatch.setattr("abm.ensemble.provenance.__version__", "99.0")
    with pytest.raises(abm.InputError, match="release of abm has changed"):
        abm.run(DRIFT, **options)


def test_a_notebooks_class_is_known_by_its_code():
    def digest(cell):
        exec(cell, space := {"__name__": "__main__"})
        return agent_digest(space["Fly"])

    cell = "EGGS = 2\nclass Fly:\n    cost = 0.1\n    def fecundity(self):\n        return EGGS - 3*self.cost\n"
    assert digest(cell) == digest(f"resume = True\n\n{cell}")
    assert all(digest(cell.replace(old, new)) != digest(cell) for old, new in ["25", "14", "37", "-+"])


def test_resume_refuses_a_table_that_has_lost_rows(tmp_path, monkeypatch):
    at_append(monkeypatch, 2, interrupt)
    with pytest.raises(KeyboardInterrupt):
        abm.run(DRIFT, out="out")
    (tmp_path / "out/trajectories.csv").write_text("replicate\n")
    with pytest.raises(abm.InputError, match=r"trajectories\.csv is shorter"):
        abm.run(DRIFT, out="out", resume=True)
