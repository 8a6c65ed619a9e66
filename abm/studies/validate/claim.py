"""The prediction to be tested, from any of the forms that `--against` takes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TypeAlias

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.scenario.loading import Source, load
from abm.studies.user_code import load_named
from abm.studies.validate.measures import default_quantities
from abm.studies.validate.paths import Law
from abm.studies.validate.table_claim import Function, TableClaim, function_claim, table_claim
from abm.studies.validate.variants import in_the_environment_of, in_the_limit
from abm.tables.quantities import Quantity, frequencies
from abm.tables.records import Floats, Job
from abm.text import quoted
from abm.theory.prediction import choose_theory

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
EXAMPLE = "--against my.py:predict"
THEORY_NAMES = {
    "paper": "the paper's equations",
    "limit": "the large-population limit",
    "hardy_weinberg": "the Hardy-Weinberg reading of the paper",
}


@dataclass(frozen=True)
class TheoryClaim:
    """A prediction that can be worked out at any time, and from any state."""

    label: str
    law: Law
    quantities: Sequence[Quantity]
    own: bool  # the simulated scenario's own theory
    notes: Sequence[str] = ()

    def values(self, times: Floats) -> Floats:
        """By time and quantity. Time 0 is given, not predicted, and generations meet only whole times."""
        known = times % 1 == 0 if self.law.scenario.discrete else np.ones(len(times), bool)
        values = np.full((len(times), len(self.quantities)), np.nan)
        values[known] = self.law.path(times[known], self.quantities)
        values[0] = np.nan
        return values


Claim = TheoryClaim | TableClaim
Against: TypeAlias = Source | pd.DataFrame | Function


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
        return _scenario_claim(scenario, load(against), theory)
    if theory is not None:
        raise InputError("--theory chooses a scenario's equations. Leave it out with a table or a function.")
    if is_table:
        if scenario.noises and not seed_given:
            raise InputError(
                "The environment is noisy, so a table holds for one path of it only. Give the --seed that it was "
                "made with: `abm predict --seed` writes that path."
            )
        return table_claim(job, against)  # type: ignore[arg-type]
    function = load_named(name, EXAMPLE) if is_code else against
    if not callable(function):
        raise InputError(f"`{name}` is not a function. Name one, as in {EXAMPLE}.")
    return function_claim(job, function)


def own_claim(scenario: Scenario, theory: str | None) -> TheoryClaim:
    law = Law(in_the_limit(scenario), choose_theory(scenario, theory))
    return TheoryClaim(THEORY_NAMES[law.theory], law, default_quantities(scenario), own=True)


def _scenario_claim(scenario: Scenario, other: Scenario, theory: str | None) -> TheoryClaim:
    """What `other` predicts of the species and alleles that the two scenarios name alike."""
    theory = choose_theory(other, theory)
    other = in_the_limit(in_the_environment_of(scenario, other))
    wanted, known = default_quantities(scenario), set(default_quantities(other))
    for species in other.species:
        known.update(frequencies(species.name, species.genetics.alleles))
    quantities = [each for each in wanted if each in known]
    if not quantities:
        names = ", ".join(quoted(species.name) for species in scenario.species)
        raise InputError(f"{other.source} has none of the simulated species ({names}). Give them the same names.")
    missing = [str(each) for each in wanted if each not in known]
    notes = [f"The other scenario does not predict {', '.join(missing[:10])}: not tested."] if missing else []
    label = f"{THEORY_NAMES[theory]} of {'the other scenario' if other.source == 'scenario' else other.source}"
    return TheoryClaim(label, Law(other, theory), quantities, own=False, notes=notes)
