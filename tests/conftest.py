import gc
import os

# As in the `abm` command, and before NumPy loads: BLAS's idle threads would spin on the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import abm
from abm.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(20_000)  # at the usual 700, a sixth of a run on Mesa goes on searching for garbage


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so no search for garbage need go through them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def abm_command():
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


@pytest.fixture
def saved(tmp_path):
    def save(scenario, name="case.toml"):
        (tmp_path / name).write_text(abm.load(scenario).to_toml(), encoding="utf-8")
        return name

    return save


@pytest.fixture
def small_batches(monkeypatch):
    """One replicate a batch, spooled to disk and encoded in slivers."""
    monkeypatch.setattr("abm.ensemble.dispatch.BATCH_SECONDS", 0)
    monkeypatch.setattr("abm.ensemble.batch.BUFFER", 100)
    monkeypatch.setattr("abm.ensemble.batch.CELLS", 1)
