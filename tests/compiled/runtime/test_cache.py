"""How the kernels' cache is named, and where it is kept when the install folder can't be written."""

import os
import tempfile
from pathlib import Path

import pytest

import abm.compiled
from abm.compiled.runtime import jit

SOURCES = ["world.py", "discrete/kernel.py"]


@pytest.fixture
def read_only_install(tmp_path, monkeypatch):
    # A file in the folder's place refuses even root, whom permissions would not stop.
    package = tmp_path / "package"
    (package / "discrete").mkdir(parents=True)
    (package / "__pycache__").touch()
    for source in SOURCES:
        (package / source).write_text("first")
    monkeypatch.setattr(jit, "ENGINE", package)
    monkeypatch.setattr(jit._config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return package


def test_a_read_only_install_caches_in_the_users_folder(read_only_install, tmp_path):
    assert jit._cache_folder().parent == tmp_path / "user"


def test_without_a_home_the_cache_is_temporary(read_only_install, tmp_path):
    (tmp_path / "user").touch()
    assert jit._cache_folder().parent == tmp_path / "temporary"


def test_the_sources_that_name_the_cache_are_the_whole_engines():
    assert Path(abm.compiled.__file__).parent == jit.ENGINE


@pytest.mark.parametrize("source", SOURCES)
def test_an_edit_in_any_folder_names_a_new_cache(read_only_install, source):
    before = jit._cache_folder()
    (read_only_install / source).write_text("second")
    assert jit._cache_folder() != before


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="files have no owner's number")
def test_another_users_cache_is_never_loaded(read_only_install, monkeypatch):
    stranger = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: stranger)
    assert jit._cache_folder() is None


def test_with_nowhere_to_write_it_compiles_and_says_how_to_keep_the_result(read_only_install, tmp_path, capsys):
    (tmp_path / "user").touch()
    (tmp_path / "temporary").touch()
    assert jit.compiled(lambda x: 2 * x, 1.0)(4.0) == 8
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
