"""Simulating an ensemble in batches, and summing up its drift."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from abm.ensemble.gather import gather
from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.studies.drift.batch import CensusBatch
from abm.studies.drift.plan import DriftPlan, make_plan
from abm.studies.drift.residuals import drift_in_steps
from abm.studies.drift.result import Drift
from abm.studies.drift.tallies import FateTally, SizeTally, TimeTally, variance_name, varying_quantities
from abm.studies.drift.words import ensemble_notes, jump_notes, population_notes
from abm.tables.records import Ending, Floats, Job

SUMMARY_COLUMNS = ["quantity", "estimate", "low", "high", "expected"]


def measure_drift(job: Job, workers: Workers, progress: Callable[[float], None]) -> Drift:
    plan, everyone = make_plan(job), [population.species for population in job.scenario.populations]
    sizes = [SizeTally(species, plan.periods) for species in everyone]
    courses = [TimeTally(species, plan.times) for species in everyone]
    fates = [FateTally(job.scenario, i) for i in range(len(everyone))]
    window = plan.stepwise.scenario.duration
    early_times, later_times = plan.times[plan.times <= window], plan.times[plan.times > window]
    for stepwise, full in _batches(plan, workers, progress):
        for i, steps in drift_in_steps(stepwise).items():
            sizes[i].add(stepwise, steps)
        for i, course in enumerate(courses):
            course.add(np.hstack([stepwise.genotypes_at(early_times, i), full.genotypes_at(later_times, i)]))
            fates[i].add(full)

    # The tables end once every replicate has. The theory also ends once every replicate is empty.
    last = plan.times[min(np.searchsorted(plan.times, fates[0].ended_at.max()), len(plan.times) - 1)]
    followed = plan.times[plan.times <= min(last, max(course.last_inhabited for course in courses))]
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    notes = {}
    for i, species in enumerate(everyone):
        own = _tables(plan, i, sizes[i], courses[i], fates[i], followed, last)
        notes[species.name] = population_notes(species, own) + jump_notes(plan, i, last, sizes[i].share_from_jumps())
        for name, table in own.items():
            parts[name].append(table.assign(species=species.name)[["species", *table.columns]])
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return Drift(job.scenario, job.engine, ensemble_notes(job, plan, tables, followed), notes, None, **tables)


def _batches(
    plan: DriftPlan, workers: Workers, progress: Callable[[float], None]
) -> Iterator[tuple[CensusBatch, CensusBatch]]:
    """Each batch as recorded at every step, and as run to its end."""

    def simulated(job: Job, replicates: range, progress: Callable[[float], None] | None) -> CensusBatch:
        records = gather(job, replicates, workers, progress)
        if records.failure:
            raise LimitError(records.failure)
        return CensusBatch(job, records)

    everyone = range(plan.stepwise.scenario.replicates)
    for first in everyone[:: plan.batch]:
        replicates = everyone[first : first + plan.batch]
        stepwise = full = simulated(plan.stepwise, replicates, progress)
        if plan.full and (stepwise.records.outcomes[:, 2] == Ending.DURATION).any():
            full = simulated(plan.full, replicates, None)
        yield stepwise, full


def _tables(
    plan: DriftPlan, i: int, sizes: SizeTally, course: TimeTally, fates: FateTally, followed: Floats, last: float
) -> dict[str, pd.DataFrame]:
    """Those of population `i`, up to the time `last`, with the theory's values at the times `followed`."""
    expected, periods = [], sizes.table().assign(expected=np.nan)
    if not plan.stepwise.agents:
        expected = plan.expectation.at(i, followed)
        periods["expected"], _ = plan.expectation.sizes(i, periods["start"].to_numpy(), periods["end"].to_numpy())
    over_time = {
        "variances": course.variances(expected),
        "heterozygosity": course.heterozygosity(expected),
        "spread": course.spread(),
        "timeline": course.timeline(fates.ended_at),
    }
    tables = {name: table[table["time"] <= last] for name, table in over_time.items()}

    size, decay = list(periods.iloc[0][["Ne", "low", "high", "expected"]]), [*sizes.decay(), np.nan]
    if np.isnan(size[0]) or not np.isnan(fates.extinct_at).any():
        size = decay = [np.nan] * len(size)
    diversity = tables["heterozygosity"].iloc[-1][SUMMARY_COLUMNS[1:]]
    rows = [["Ne", *size], ["heterozygosity_decay", *decay], ["heterozygosity", *diversity]]
    final = tables["variances"].loc[tables["variances"]["time"] == last, ["variance", "low", "high", "linear_noise"]]
    for quantity, values in zip(varying_quantities(course.species), final.to_numpy(), strict=False):
        rows.append([variance_name(quantity), *values])
    summary = pd.DataFrame(rows, columns=SUMMARY_COLUMNS)
    return {"summary": summary, "periods": periods.iloc[1:].dropna(subset="Ne"), "fates": fates.table()} | tables
