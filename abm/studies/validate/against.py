"""Telling apart the forms that `--against` takes."""

import os
from collections.abc import Mapping
from pathlib import PurePath
from typing import TypeAlias

import pandas as pd

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.scenario.loading import Source, load
from abm.studies.user_code import load_named
from abm.studies.validate.claim import Claim, own_claim, scenario_claim
from abm.studies.validate.table_claim import Function, function_claim, table_claim
from abm.tables.records import Job

Against: TypeAlias = Source | pd.DataFrame | Function
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
EXAMPLE = "--against my.py:predict"


def read_claim(job: Job, against: Against | None, theory: str | None, seed_given: bool) -> Claim:
    scenario = job.scenario
    if against is None:
        return own_claim(scenario, theory)
    name = os.fspath(against) if isinstance(against, str | os.PathLike) else ""
    is_table = isinstance(against, pd.DataFrame) or PurePath(name).suffix.lower() in TABLE_SUFFIXES
    is_table |= isinstance(against, Mapping) and "time" in against
    is_code = name.rpartition(":")[0].strip().endswith(".py") or name.endswith(".py")
    if not (is_table or is_code or callable(against)):
        if not isinstance(against, Scenario | str | os.PathLike | Mapping):
            raise InputError(f"`against` is a scenario, a table or a function, not {type(against).__name__}.")
        return scenario_claim(scenario, load(against), theory)
    if theory is not None:
        raise InputError("--theory chooses a scenario's equations. Leave it out with a table or a function.")
    if is_table:
        if scenario.noises and not seed_given:
            raise InputError(
                "The environment is noisy, so a table holds for one path of it only. Give the --seed that it was "
                "made with: `abm predict --seed` writes that path."
            )
        return table_claim(scenario, job.agents, against)  # type: ignore[arg-type]
    function = load_named(name, EXAMPLE) if is_code else against
    if not callable(function):
        raise InputError(f"`{name}` is not a function. Name one, as in {EXAMPLE}.")
    return function_claim(scenario, job.agents, function)
