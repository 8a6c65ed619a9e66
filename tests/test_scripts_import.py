"""The studies and benchmarks are too long to run here, but they use private names that may move."""

from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("folder", ["validation", "benchmarks"])
def test_every_module_imports(folder):
    modules = [import_module(f"{folder}.{path.stem}") for path in sorted((ROOT / folder).glob("*.py"))]
    assert len(modules) > 1
