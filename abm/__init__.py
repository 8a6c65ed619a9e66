"""Individual-based simulation of ecology and evolution, beside the deterministic theory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from abm.errors import AbmError, InputError, LimitError
from abm.version import __version__

if TYPE_CHECKING:
    from abm.scenario.loading import load
    from abm.studies.analyse.study import analyse
    from abm.studies.assay.study import assay
    from abm.studies.describe.study import describe
    from abm.studies.drift.study import drift
    from abm.studies.fit.study import fit
    from abm.studies.predict.study import predict
    from abm.studies.read_run import read_run
    from abm.studies.run.study import run
    from abm.studies.sweep.study import sweep
    from abm.studies.validate.study import validate

__all__ = [
    "AbmError",
    "InputError",
    "LimitError",
    "__version__",
    "analyse",
    "assay",
    "describe",
    "drift",
    "fit",
    "load",
    "predict",
    "read_run",
    "run",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `abm --help` never waits for numba or pandas.
    if name == "agents":
        return import_module("abm.agents")
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    elsewhere = {"load": "abm.scenario.loading", "read_run": "abm.studies.read_run"}
    return getattr(import_module(elsewhere.get(name, f"abm.studies.{name}.study")), name)


def __dir__() -> list[str]:
    return [*__all__, "agents"]
