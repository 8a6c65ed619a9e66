import json

import pytest

import abm
from tests.small_runs import DRIFT, RUNAWAY, cli, contents


def test_a_run_keeps_what_came_before_the_limit(tmp_path, saved, request):
    command = ["run", saved(RUNAWAY), "--no-report"]
    stopped = cli(*command, "--out", "out", "--json")
    answer, left = json.loads(stopped.stdout), abm.read_run("out")
    *finished, failed = left.outcomes["ended_by"]
    assert (stopped.exit_code, answer["complete"], left.complete) == (2, False, False)
    assert "`weed`" in stopped.stderr and "at time" in stopped.stderr and "incomplete" in answer["error"]
    assert (set(finished), failed, answer["finished"]) == ({"duration"}, "limit", len(finished))
    assert left.trajectories["replicate"].max() == len(finished)
    mean = left.summary.set_index("quantity").loc["N"]
    assert (mean["replicates"], mean["estimate"]) == (len(finished), left.outcomes["N"][:-1].mean())
    assert "passed a limit" in str(left)

    request.getfixturevalue("small_batches")
    assert cli(*command, "--out", "again", "--workers", 3).exit_code == 2
    assert cli(*command, "--out", "out", "--resume").exit_code == 2
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_an_environment_that_is_not_finite_keeps_the_earlier_replicates(engine):
    weather = {"rain": {"distribution": "normal", "mean": 3, "sd": 1}, "risky": "log(rain)"}
    scenario = DRIFT | {"environment": weather, "replicates": 1000}
    with pytest.raises(abm.LimitError, match="not finite") as caught:
        abm.run(scenario, engine=engine, workers=1)
    *finished, failed = caught.value.result.outcomes["ended_by"]
    assert (set(finished), failed) == ({"duration"}, "limit")
    assert len(caught.value.result.trajectories) == 13 * len(finished)


def test_a_sweep_marks_the_point_and_goes_on():
    key = "species.weed.traits.R"
    result = abm.sweep(RUNAWAY, {key: [0.5, 3, 0.6]}, replicates=50, out="out")
    rows = result.summary.query("quantity == 'extinct'")
    assert rows["status"].tolist() == ["complete", "limit", "complete"]
    assert rows["replicates"].tolist() == [50, (result.outcomes[key] == 3).sum() - 1, 50]
    assert result.outcomes.query("ended_by == 'limit'")[key].tolist() == [3]
    assert result.complete
    assert f"At {key} = 3" in str(result)


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 10**8},
        {"replicates": 10**4, "duration": 10**6},
        {"record": "individuals", "scale": 10**6},
        {"replicates": 10**7, "out": None},
    ],
)
def test_too_many_rows_are_refused_at_once(tmp_path, options):
    with pytest.raises(abm.InputError, match="rows, and the limit"):
        abm.run(DRIFT, **{"out": "out"} | options)
    assert not list(tmp_path.iterdir())


def test_replicates_that_stop_early_are_not_refused_for_their_duration():
    result = abm.run(DRIFT, duration=10**6, replicates=2000, set={"stop_when": "fixed"})
    assert set(result.outcomes["ended_by"]) == {"stop_when"}


def test_rows_that_could_not_be_foreseen_are_counted_as_they_come(monkeypatch):
    monkeypatch.setattr("abm.model.limits.OUTPUT_ROWS", 100)
    with pytest.raises(abm.InputError, match="rows, and the limit is 100"):
        abm.run(DRIFT, set={"stop_when": "fixed"}, replicates=40)


def test_a_prediction_that_fails_does_not_lose_the_run(tmp_path):
    # The deterministic line grows for ever; the real ones lose their founder at once.
    weed = {"ploidy": 1, "start": {"N": 1}, "survival": 1e-9, "fecundity": 1e100}
    assert abm.run(DRIFT | {"species": {"weed": weed}}, out="out").complete
    assert "There is no prediction" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_report_does_not_wait_for_equations_that_crawl(tmp_path, monkeypatch):
    monkeypatch.setattr("abm.studies.predictions.SOLVER_STEPS", 100)
    jagged = {"ploidy": 1, "start": {"N": 300}, "birth": 1, "death": "abs(sin(50*N))/2"}
    assert abm.run({"duration": 5, "replicates": 2, "species": {"x": jagged}}, out="out").complete
    assert "The equations took 100 steps" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_enormous_rates_give_the_prediction_one_error_and_no_warnings():
    frantic = {"start": {"N": 50}, "birth": 1e300, "death": "1e300*N/100"}
    with pytest.raises(abm.LimitError, match=r"species `x` .* at time 0"):
        abm.predict({"duration": 5, "species": {"x": frantic}})
