"""Batches hold the replicates of a run, and no work is spent after everybody has died."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.ensemble.dispatch import gather
from abm.ensemble.workers import Workers
from abm.model.structure import FEMALE
from abm.studies.drift import plan
from abm.studies.drift.batch import CensusBatch
from abm.tables.records import Job
from abm.theory.noise.linear_noise import LinearNoise
from tests.studies.drift.measuring import drift
from validation.drift_cases import CONSTANT, CROWDING, FEATURES, alone, population

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DOOMED = {"birth": 0, "death": 1000, "start": {"N": 20, "p_A": 0.5}}


@pytest.fixture
def work(monkeypatch):
    """Steps and rows are counted, since a clock would be unsteady."""
    done, advance, make = {"steps": 0, "rows": 0}, LinearNoise.advance, CensusBatch.__init__

    def counted_step(noise, transition):
        done["steps"] += 1
        return advance(noise, transition)

    def counted_batch(batch, job, records):
        done["rows"] += len(records.census)
        make(batch, job, records)

    monkeypatch.setattr(LinearNoise, "advance", counted_step)
    monkeypatch.setattr(CensusBatch, "__init__", counted_batch)
    return done


@pytest.mark.parametrize("name", ["Bottlenecks", "Short-lived males", "Seasons"])
def test_the_replicates_are_those_of_a_run(name):
    document = FEATURES[name] | {"record_every": 3}
    paths = abm.run(document, replicates=20, seed=1).trajectories.groupby("time")["p_A"]
    variances = drift(document, 20).variances.query("quantity == 'p_A'")
    np.testing.assert_allclose(variances["time"], [0, 3, 6, 9, 10])
    np.testing.assert_allclose(variances[["mean", "variance"]], paths.agg(["mean", "var"]), atol=1e-12)


def test_batches_and_workers_change_nothing(monkeypatch):
    whole = drift(FEATURES["Selection reversed"], 30, workers=2)
    monkeypatch.setattr(plan, "BATCH_CELLS", 500)
    pieces = drift(FEATURES["Selection reversed"], 30, workers=1)
    for name in "summary", "periods", "variances", "spread", "fates":
        pd.testing.assert_frame_equal(getattr(pieces, name), getattr(whole, name))


def test_a_limit_passed_is_an_error():
    with pytest.raises(abm.LimitError, match="max_individuals"):
        drift(alone({"fecundity": 3}, duration=1000, max_individuals=10_000))


@pytest.mark.parametrize("alleles", ["AB", "ABCDEFGHIJKL"])
@pytest.mark.parametrize(
    ("cycle", "females"), [({"birth": 1, "death": 1}, [1, 0]), (CONSTANT, [0.5, 0.5])], ids=["rates", "generations"]
)
def test_each_genotypes_sexes_are_read_exactly_except_in_generations(alleles, cycle, females):
    """The cull leaves only females of AA, and only males of AB."""
    species = cycle | {"alleles": list(alleles), "sexes": "separate", "start": {"AA": 40, "AB": 40}}
    cull = {"at": 0, "keep": "where(copies_A == 2, female, 1 - female)"}
    job = Job(abm.load(alone(species, duration=1, seed=1, events=[cull])))
    with Workers(1, None) as workers:
        batch = CensusBatch(job, gather(job, range(1), workers))
    (density,), structure = batch.densities(batch.first_rows), job.scenario.populations[0].structure
    numbers = batch.layout.genotypes(batch.censuses_at(np.zeros(1)), 0)[0, 0, :2]
    assert numbers.all()
    assert list(structure.of_sex(density, FEMALE)[0, :2]) == list(numbers * females)
    assert list(structure.genotype_totals(density)[0, :2]) == list(numbers)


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
