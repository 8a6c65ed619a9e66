"""A prediction to be judged: a theory of some scenario, or a table of values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import Quantity, census_quantities
from abm.studies.validate.variants import in_the_environment_of, in_the_limit
from abm.tables.records import Floats
from abm.text import quoted
from abm.theory.prediction import choose_theory

THEORY_NAMES = {
    "paper": "the paper's equations",
    "limit": "the large-population limit",
    "hardy_weinberg": "the Hardy-Weinberg reading of the paper",
}


@dataclass(frozen=True)
class Model:
    """A claim that can be worked out at any time, and from any state."""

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


@dataclass(frozen=True)
class Table:
    """A claim about some cells only."""

    label: str
    cells: pd.DataFrame  # by time, with a column for each of `quantities`
    quantities: Sequence[Quantity]
    last_time: float  # of its rows, which may lie past the scenario's duration
    notes: Sequence[str] = ()
    scale: float | None = None  # that it was made at, if that is known

    def values(self, times: Floats) -> Floats:
        return self.cells.reindex(times).to_numpy(float, copy=True)


Claim = Model | Table


def own_claim(scenario: Scenario, theory: str | None) -> Model:
    theory = choose_theory(scenario, theory)
    return Model(THEORY_NAMES[theory], Law(in_the_limit(scenario), theory), census_quantities(scenario), own=True)


def scenario_claim(scenario: Scenario, other: Scenario, theory: str | None) -> Model:
    """What `other` predicts of the species and alleles that the two scenarios name alike."""
    theory = choose_theory(other, theory)
    other = in_the_limit(in_the_environment_of(scenario, other))
    known = set(census_quantities(other))
    known |= {Quantity(each.name, f"p_{allele}") for each in other.species for allele in each.genetics.alleles}
    quantities = [each for each in census_quantities(scenario) if each in known]
    if not quantities:
        names = ", ".join(quoted(species.name) for species in scenario.species)
        raise InputError(f"{other.source} has none of the simulated species ({names}). Give them the same names.")
    missing = [str(each) for each in census_quantities(scenario) if each not in known]
    notes = [f"The other scenario does not predict {', '.join(missing[:10])}: not tested."] if missing else []
    label = f"{THEORY_NAMES[theory]} of {'the other scenario' if other.source == 'scenario' else other.source}"
    return Model(label, Law(other, theory), quantities, own=False, notes=notes)
