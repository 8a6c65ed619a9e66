"""The prediction to be tested: a scenario's theory, or the user's own table, or a function that returns one."""

import math
import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.model.schedule import record_times
from abm.scenario.loading import Source, load
from abm.scenario.treatments import treated
from abm.studies.user_code import load_named
from abm.studies.validate.matching import Counterparts, counterparts, heterozygotes_by_locus
from abm.studies.validate.measures import allowing_gaps, default_quantities, usual_quantities
from abm.studies.validate.paths import Law
from abm.studies.validate.places import everywhere, of_all_demes
from abm.studies.validate.predicted_table import Reading, read_prediction
from abm.studies.validate.variants import in_the_environment_of, in_the_limit
from abm.tables.columns import Columns
from abm.tables.files import SCENARIO
from abm.tables.quantities import Quantity, census_quantities
from abm.tables.reader.user_table import Data
from abm.tables.records import Floats, Job, Layout
from abm.text import quoted
from abm.theory.dynamics import choose_theory

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
EXAMPLE = "--against my.py:predict"
THEORY_NAMES = {
    "paper": "the paper's equations",
    "limit": "the large-population limit",
    "lande": "Lande's approximation",
    "hardy_weinberg": "the Hardy-Weinberg reading of the paper",
}
EARLY_ROWS, LATEST = 3, 10_000  # to tell counts from densities, so many rows up to this time are set beside the limit


@dataclass(frozen=True)
class TheoryClaim:
    """A prediction that can be worked out at any time, and from any state."""

    label: str
    law: Law
    quantities: Sequence[Quantity]
    own: bool  # the simulated scenario's own theory
    notes: Sequence[str] = ()
    counterparts: Counterparts = field(default_factory=dict)  # in the law's scenario, if that is another

    def values(self, times: Floats) -> Floats:
        """By time and quantity. Time 0 is given, not predicted, and generations meet only whole times."""
        known = times % 1 == 0 if self.law.scenario.discrete else np.ones(len(times), bool)
        values = np.full((len(times), len(self.quantities)), np.nan)
        subjects = [self.counterparts.get(of_all_demes(each), (each.subject,)) for each in self.quantities]
        parts = [replace(q, subject=each) for q, own in zip(self.quantities, subjects, strict=True) for each in own]
        firsts = np.cumsum([0, *map(len, subjects[:-1])])
        values[known] = np.add.reduceat(self.law.path(times[known], parts), firsts, axis=1)
        values[0] = np.nan
        return values


@dataclass(frozen=True)
class TableClaim:
    """A prediction of some cells only."""

    label: str
    cells: pd.DataFrame  # by time, with a column for each of `quantities`
    quantities: Sequence[Quantity]
    last_time: float  # of its rows, which may lie past the scenario's duration
    notes: Sequence[str] = ()
    scale: float | None = None  # that it was made at, if that is known

    def values(self, times: Floats) -> Floats:
        return self.cells.reindex(times).to_numpy(float, copy=True)


Claim = TheoryClaim | TableClaim
Function = Callable[[Scenario, Floats], Any]
Against: TypeAlias = Source | pd.DataFrame | Function


def read_claim(job: Job, against: Against | None, theory: str | None, seed_given: bool, **reading: Any) -> Claim:
    """`reading` is for a table: `column`, `where`, `sheet` and `decimal`."""
    scenario = job.scenario
    if against is None:
        _refuse_without_table(reading)
        law = Law(in_the_limit(scenario), choose_theory(scenario, theory))
        by_locus = everywhere(heterozygotes_by_locus(scenario) if job.agents else [], scenario.demes)
        return TheoryClaim(THEORY_NAMES[law.theory], law, [*default_quantities(scenario), *by_locus], own=True)
    name = os.fspath(against) if isinstance(against, str | os.PathLike) else ""
    is_table = isinstance(against, pd.DataFrame) or Path(name).suffix.lower() in TABLE_SUFFIXES
    is_table |= isinstance(against, Mapping) and "time" in against
    is_code = name.rpartition(":")[0].strip().endswith(".py") or name.endswith(".py")
    if not (is_table or is_code or callable(against)):
        if not isinstance(against, Scenario | str | os.PathLike | Mapping):
            raise InputError(f"`against` is a scenario, a table or a function, not {type(against).__name__}.")
        _refuse_without_table(reading)
        return _scenario_claim(scenario, load(against), theory)
    if theory is not None:
        raise InputError("--theory chooses a scenario's equations. Leave it out with a table or a function.")
    if is_table:
        if scenario.noises and not seed_given:
            raise InputError(
                "The environment is noisy, so a table holds for one path of it only. Give the --seed that it was "
                "made with: `abm predict --seed` writes that path."
            )
        return _table_claim(job, against, reading)  # type: ignore[arg-type]
    function = load_named(name, EXAMPLE) if is_code else against
    if not callable(function):
        raise InputError(f"`{name}` is not a function. Name one, as in {EXAMPLE}.")
    return _function_claim(job, function, reading)


def _refuse_without_table(reading: Reading) -> None:
    for name, value in reading.items():
        if value:
            raise InputError(f"--{name} says how to read a table. Name one with --against, or leave it out.")


def _scenario_claim(scenario: Scenario, other: Scenario, theory: str | None) -> TheoryClaim:
    """What `other` predicts of the species and alleles that the two scenarios name alike."""
    other = treated(other, scenario.control if scenario.control in other.treatments else None)
    _check_demes(scenario, other)
    theory = choose_theory(other, theory)
    other = in_the_limit(in_the_environment_of(scenario, other))
    known = counterparts(scenario, other)
    if not known:
        names = ", ".join(quoted(species.name) for species in scenario.species)
        raise InputError(f"{other.source} has none of the simulated species ({names}). Give them the same names.")
    missing = [str(each) for each in usual_quantities(scenario) if each not in known]
    notes = [f"The other scenario does not predict {', '.join(missing[:10])}: not tested."] if missing else []
    label = f"{THEORY_NAMES[theory]} of {'the other scenario' if other.source == 'scenario' else other.source}"
    if other.treatments:
        label += f", under its treatment {quoted(other.control)}"
    quantities = everywhere(list(known), scenario.demes)
    return TheoryClaim(label, Law(other, theory), quantities, own=False, notes=notes, counterparts=known)


def _check_demes(scenario: Scenario, other: Scenario) -> None:
    """They are matched by their order."""
    ours, theirs = scenario.demes, other.demes
    if (ours and ours.count) != (theirs and theirs.count):
        counts = (f"{each.count:,}" if each else "no" for each in (theirs, ours))
        raise InputError(
            "{} has {} `demes`, and the simulated scenario has {}. Give both the same number.".format(
                other.source, *counts
            )
        )
    if ours and theirs and ours.names and theirs.names and ours.names != theirs.names:
        raise InputError(f"{other.source} has other `demes.names`, or another order of them. Give both the same list.")


def _function_claim(job: Job, function: Function, reading: Reading) -> TableClaim:
    scenario, label = job.scenario, f"the function {getattr(function, '__name__', 'given')}"
    times = record_times(scenario)
    try:
        frame = function(scenario, times.astype(int) if scenario.discrete else times)
    except (Exception, SystemExit) as error:
        lines = [*traceback.format_tb(error.__traceback__)[1:][-3:], *traceback.format_exception_only(error)]
        raise InputError(f"Called as function(scenario, times), {label} failed:\n{''.join(lines).rstrip()}") from None
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(
            f"--against: {label} returned {type(frame).__name__}. "
            "Return a pandas DataFrame with the columns `time`, `species` and, say, `N`."
        )
    return _table_claim(job, frame, reading, label)


def _table_claim(job: Job, data: Data, reading: Reading, label: str | None = None) -> TableClaim:
    scenario, known = job.scenario, usual_quantities(job.scenario)
    for population, places in zip(scenario.populations, Layout(scenario, job.agents).populations, strict=True):
        known += census_quantities(scenario, population.species, places.observed_names)
    predicted = read_prediction(data, scenario, known, reading)
    label = label or (os.fspath(data) if isinstance(data, str | os.PathLike) else "the table")
    claim = TableClaim(label, predicted.cells, predicted.quantities, predicted.last_time, predicted.notes)
    if set(Columns(scenario).schema("trajectories").names) - {"replicate"} <= set(predicted.titles):
        return _from_our_counts(claim, scenario, _scale_made_at(data))
    return _refusing_counts(claim, scenario)


def _from_our_counts(claim: TableClaim, scenario: Scenario, made_at: float | None) -> TableClaim:
    """A table with all the columns of `abm predict` holds counts, unless the user has divided them by its scale."""
    ratio = _ratio_to_limit(claim, scenario)
    scale = min((made_at or scenario.scale, scenario.scale, 1), key=lambda each: abs(math.log(ratio / each)))
    if not (made_at or 1 / 2 < ratio / scale < 2):
        raise InputError(
            f"The numbers in {claim.label} look like counts at another scale: the first are {ratio:.3g} times the "
            "scenario's own. Keep the scenario.toml of `abm predict` beside it, or divide them by its scale."
        )
    cells = claim.cells / [scale if quantity.scales else 1 for quantity in claim.quantities]
    note = f"The table is a prediction of abm's own, so its numbers were read as counts at scale {scale:g}."
    return replace(claim, cells=cells, notes=claim.notes if scale == 1 else [*claim.notes, note], scale=made_at)


def _refusing_counts(claim: TableClaim, scenario: Scenario) -> TableClaim:
    """Any other table must be per unit of scale."""
    ratio = _ratio_to_limit(claim, scenario)
    if abs(math.log(ratio / scenario.scale)) < abs(math.log(scenario.scale)) / 4:  # far nearer to the scale than to 1
        raise InputError(
            f"The numbers in {claim.label} look like counts: the first are {ratio:.3g} times the scenario's own. "
            f"A prediction is per unit of scale, so divide them by the scale, {scenario.scale:g}."
        )
    if 1 / 2 < ratio < 2:
        return claim
    note = f"The table's first numbers are {ratio:.3g} times the scenario's. If they are counts, divide them by "
    return replace(claim, notes=[*claim.notes, f"{note}the scale that they were made at."])


@allowing_gaps()
def _ratio_to_limit(claim: TableClaim, scenario: Scenario) -> float:
    """Of the table's first numbers to the limit's densities; 1 if that can't be told."""
    numbers = claim.cells.loc[:LATEST, [each.scales for each in claim.quantities]]
    first = numbers[(numbers > 0).any(axis=1)].head(EARLY_ROWS)
    if first.empty:
        return 1.0
    limit = Law.best(scenario).path(np.union1d([0], first.index), [claim.quantities[q] for q in numbers])
    ratios = first.to_numpy(float) / limit[-len(first) :]
    if scenario.demes:  # a deme that is all but empty tells nothing
        ratios = np.take_along_axis(ratios, np.argsort(-first.to_numpy(float), axis=1), axis=1)
    ratios = ratios.ravel()
    return float(next(iter(ratios[np.isfinite(ratios) & (ratios > 0)]), 1))


def _scale_made_at(data: Data) -> float | None:
    """If `abm predict` left word of it, in its frame or beside its file."""
    if isinstance(data, str | os.PathLike):
        with suppress(InputError):
            return load(Path(data).with_name(SCENARIO)).scale
    scale = getattr(data, "attrs", {}).get("scale")
    return scale if isinstance(scale, float) and scale > 0 else None
