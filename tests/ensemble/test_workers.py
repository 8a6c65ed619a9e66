import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.ensemble.batch import engine_of
from abm.ensemble.dispatch import gather
from abm.ensemble.workers import Workers, choose_pool
from abm.studies.options import make_job
from tests.small_runs import CONTINUOUS, DRIFT, FRAGILE_AGENT, TWO_SPECIES, contents

AGENT = """
import abm.agents
from neighbour import step

class Fly(abm.agents.Individual):
    observe = ("z",)

    def on_birth(self, mother, father):
        self.z = 0.0 if mother is None else mother.z + step(self.random)

class Faulty(Fly):
    def fecundity(self):
        return self.z / self.no_such_thing
"""


@pytest.fixture
def student(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/my.py").write_text(AGENT)
    (tmp_path / "code/neighbour.py").write_text("def step(random):\n    return random.gauss(0, 1)\n")
    monkeypatch.delitem(sys.modules, "neighbour", raising=False)


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
@pytest.mark.parametrize("scenario", [TWO_SPECIES, CONTINUOUS])
def test_the_bytes_do_not_depend_on_workers_or_batches(tmp_path, request, scenario, table_format):
    options = {"record": "individuals", "format": table_format, "report": False}
    abm.run(scenario, workers=1, out="one", **options)
    request.getfixturevalue("small_batches")
    abm.run(scenario, workers=3, out="three", **options)
    assert contents(tmp_path / "one") == contents(tmp_path / "three")


def test_a_batch_that_runs_long_hands_back_the_rest(monkeypatch):
    options = {"record": "individuals", "replicates": 30, "duration": 2, "engine": "mesa", "workers": 1}
    whole = abm.run(TWO_SPECIES, **options)
    monkeypatch.setattr("abm.ensemble.batch.LONGEST", 0)
    cut = abm.run(TWO_SPECIES, **options)
    assert_frame_equal(cut.individuals, whole.individuals)
    assert_frame_equal(cut.trajectories, whole.trajectories)


def test_a_replicate_does_not_depend_on_the_others_or_on_what_is_recorded():
    few, many = abm.run(DRIFT, replicates=3, record="individuals"), abm.run(DRIFT, replicates=500, record="outcomes")
    assert_frame_equal(few.outcomes, many.outcomes.head(3), check_dtype=False)
    assert many.trajectories is None


def test_gather_gives_the_engines_rows_in_order(small_batches):
    job, told = make_job(abm.load(DRIFT), None, None), []
    with Workers(2) as workers:
        records = gather(job, range(5, 25), workers, told.append)
        assert not len(gather(job, range(0), workers).outcomes)
    chunks = list(engine_of(job)(job, range(5, 25)))
    np.testing.assert_array_equal(records.census, np.vstack([chunk.census for chunk in chunks]))
    np.testing.assert_array_equal(records.outcomes, np.vstack([chunk.outcomes for chunk in chunks]))
    assert sum(told) == 20
    assert min(told) >= 0


def test_an_agent_file_and_its_neighbour_reach_other_processes(student):
    alone, shared = (abm.run(DRIFT, agent="fly=code/my.py:Fly", workers=workers) for workers in (1, 2))
    assert_frame_equal(alone.trajectories, shared.trajectories)
    assert shared.trajectories["sd_z"].max() > 0


def test_a_students_error_in_a_worker_shows_their_line(student):
    with pytest.raises(abm.AbmError, match=r"(?s)my\.py.*self\.z / self\.no_such_thing"):
        abm.run(DRIFT, agent=["fly=code/my.py:Faulty"], workers=2)


def test_a_script_needs_no_main_guard(tmp_path):
    script = f"""
import abm, abm.agents
EGGS = 0
class Barren(abm.agents.Individual):
    def fecundity(self):
        return EGGS
print(abm.run({DRIFT}, agent=Barren, workers=2).outcomes["N"].max())
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("0\n", "")


def test_a_dead_worker_leaves_a_run_that_resumes(tmp_path):
    (tmp_path / "my.py").write_text(FRAGILE_AGENT.format(poison=str(tmp_path / "poison")))
    options = {"agent": "fly=my.py:Fragile", "report": False}
    abm.run(DRIFT, out="whole", workers=1, **options)
    (tmp_path / "poison").touch()
    with pytest.raises(abm.AbmError, match=r"(?s)worker died.*--resume"):
        abm.run(DRIFT, out="cut", workers=2, **options)
    assert not abm.read_run("cut").complete
    abm.run(DRIFT, out="cut", workers=1, resume=True, **options)
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")


def test_the_trial_behind_the_forecast_takes_only_the_records_of_the_job(monkeypatch):
    recorded = []
    monkeypatch.setattr("abm.agents.simulation.Replicate._census", lambda self: recorded.append(self.now))
    scenario = abm.load({"duration": 2, "species": {"fly": {"start": {"N": 5}, "birth": 0.1, "death": 0.1}}})
    with Workers(1) as workers:
        choose_pool(workers, [make_job(scenario, "mesa", None)], 100)
    assert set(recorded) == {0, 1, 2}


@pytest.mark.parametrize(("seconds", "wait"), [(50.0, "10 minutes"), (1e20, "3.8e+13 years")])
def test_a_long_job_on_mesa_is_announced(monkeypatch, capsys, seconds, wait):
    monkeypatch.setattr("abm.ensemble.workers._time_replicate", lambda workplace, job: seconds)
    with Workers(1) as workers:
        gather(make_job(abm.load(DRIFT), "mesa", None), range(12), workers)
    assert f"will take about {wait}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicate": 3}, "Did you mean `replicates`"),
        ({"replicates": 0}, "replicates"),
        ({"workers": 0}, "workers"),
        ({"workers": True}, "workers"),
        ({"engine": "messa"}, "Did you mean `mesa`"),
        ({"record": "all"}, "record"),
        ({"format": "xlsx"}, "format"),
        ({"set": [("scale", 2)]}, "dotted keys"),
        ({"cluster": 8786}, "address"),
        ({"agent": "fly=code/my.py:Fly", "engine": "fast"}, "Mesa engine"),
        ({"agent": "fly=code/my.py"}, "my.py:MyFly"),
        ({"agent": "fly=absent.py:Fly"}, "absent.py can't be read"),
        ({"agent": "fly=code/my.py:fly"}, "Did you mean `Fly`"),
        ({"agent": "moth=code/my.py:Fly"}, "no species `moth`"),
        ({"agent": ["fly=code/my.py:Fly"] * 2}, "two classes"),
        ({"agent": "fly=broken.py:Fly"}, r"(?s)line 2.*1 / 0.*ZeroDivisionError"),
        ({"agent": dict}, "subclass"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, student, options, message):
    (tmp_path / "broken.py").write_text("x = 1\ny = 1 / 0\n")
    with pytest.raises(abm.InputError, match=message):
        abm.run(DRIFT, out="out", **options)
    assert not (tmp_path / "out").exists()
