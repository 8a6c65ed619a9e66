"""No work is spent on the time after everybody has died. Steps are counted, since a clock would be unsteady."""

import pytest

from abm.studies.drift.batch import Batch
from abm.theory.noise.linear_noise import Cloud
from tests.studies.drift.measuring import drift
from validation.drift_cases import CROWDING, alone, population

DOOMED = {"birth": 0, "death": 1000, "start": {"N": 20, "p_A": 0.5}}


@pytest.fixture
def work(monkeypatch):
    done, take, make = {"steps": 0, "rows": 0}, Cloud.take, Batch.__init__

    def counted_step(cloud, transition):
        done["steps"] += 1
        return take(cloud, transition)

    def counted_batch(batch, job, records):
        done["rows"] += len(records.census)
        make(batch, job, records)

    monkeypatch.setattr(Cloud, "take", counted_step)
    monkeypatch.setattr(Batch, "__init__", counted_batch)
    return done


@pytest.mark.parametrize(
    "document",
    [
        alone(DOOMED, duration=5),
        alone(DOOMED | {"birth": 1, "mutation": 0.1}, duration=500),
        alone({"fecundity": 0.1}, duration=5000),
        {"duration": 5, "species": {"x": {"start": {"N": 1}, "birth": 1000, "death": 1001}}},
    ],
    ids=["deaths", "mutation", "generations", "by chance"],
)
def test_an_empty_world_is_neither_predicted_nor_recorded(work, document):
    result = drift(document, 3)
    assert work["steps"] < 100
    assert work["rows"] < 1000
    assert result.timeline.iloc[-1][["time", "running", "extinct"]].tolist() == [document["duration"], 3, 3]
    assert "linear-noise" not in str(result)


def test_the_dead_do_not_set_the_pace_for_the_living(work):
    species = {"x": population(**DOOMED), "y": population(birth=1, death=CROWDING)}
    sizes = drift({"duration": 2, "species": species}, 3).summary.query("quantity == 'Ne'")
    assert work["steps"] < 100
    assert sizes["expected"].iloc[1] == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("timing", [{"at": 4}, {"every": 4}], ids=str)
def test_a_population_that_is_founded_again_drifts_again(timing):
    events = [{"at": 1, "keep": 0}, timing | {"add": {"Aa": 100}}]
    size = drift(alone({"fecundity": 1, "newborns": 100}, duration=7, events=events), 3).periods.iloc[-1]
    assert size["end"] == 7
    assert size["expected"] == pytest.approx(100, rel=1e-3)
