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
