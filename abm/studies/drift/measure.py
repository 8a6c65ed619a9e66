"""Simulating an ensemble in batches, and summing up its drift."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.gather import gather
from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.studies.drift.agents import allow_for_agents
from abm.studies.drift.batch import Batch
from abm.studies.drift.fates import endings, fates
from abm.studies.drift.ledger import Courses, Sizes
from abm.studies.drift.plan import Plan, make_plan
from abm.studies.drift.residuals import Predictor
from abm.studies.drift.words import ensemble_notes, jump_notes, species_notes
from abm.tables.records import Ending, Floats, Job, Layout
from abm.theory.noise.prospect import Prospect

Progress = Callable[[float], None] | None
SUMMARY_COLUMNS = ["quantity", "estimate", "low", "high", "expected"]


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame]  # each begins with the column `species`
    notes: list[str]
    species_notes: dict[str, list[str]]


def measure_drift(job: Job, workers: Workers, progress: Progress = None) -> Findings:
    plan, everyone = make_plan(job), job.scenario.species
    predictor, layout = Predictor(plan.close), Layout(plan.close.scenario, job.agents)
    sizes = [Sizes(species, plan.periods) for species in everyone]
    courses = [Courses(species, plan.times) for species in everyone]
    kept: list[list[Floats]] = [[] for _ in everyone]
    early = plan.times <= plan.close.scenario.duration
    for close, whole in _batches(plan, workers, progress):
        for i, steps in predictor.steps(close).items():
            sizes[i].add(close, allow_for_agents(steps, close, i) if job.agents else steps)
        for i, columns in enumerate(layout.populations):
            parts = (close, plan.times[early]), (whole, plan.times[~early])
            courses[i].add(
                np.hstack([layout.genotypes(batch.census[batch.rows_at(times)], i) for batch, times in parts])
            )
            kept[i].append(endings(whole.records.outcomes, everyone[i], columns))
    ends = [np.vstack(each) for each in kept]
    if job.scenario.stop_when is None:  # the plan stops a replicate once nobody is left, but the scenario does not
        for each in ends:
            each[:, 0] = job.scenario.duration
    last = plan.times[min(np.searchsorted(plan.times, ends[0][:, 0].max()), len(plan.times) - 1)]
    # The theory is not followed through times at which every replicate is empty.
    followed = plan.times[plan.times <= min(last, max(each.last_inhabited for each in courses))]
    found, notes = {}, {}
    for i, species in enumerate(everyone):
        prospects = [] if job.agents else plan.expectation.prospects(i, followed)
        found[species.name] = _tables(plan, i, sizes[i], courses[i], ends[i], prospects, last)
        notes[species.name] = species_notes(species, found[species.name]) + jump_notes(plan, i, last, sizes[i].doubt())
    tables = _joined(found)
    return Findings(tables, ensemble_notes(job, plan, tables, followed), notes)


def _batches(plan: Plan, workers: Workers, progress: Progress) -> Iterator[tuple[Batch, Batch]]:
    """Each batch as closely watched, and as run to its end."""

    def simulated(job: Job, replicates: range, progress: Progress) -> Batch:
        records = gather(job, replicates, workers, progress)
        if records.failure:
            raise LimitError(records.failure)
        return Batch(job, records)

    everyone = range(plan.close.scenario.replicates)
    for first in everyone[:: plan.batch]:
        replicates = everyone[first : first + plan.batch]
        close = whole = simulated(plan.close, replicates, progress)
        if plan.whole and (close.records.outcomes[:, 2] == Ending.DURATION).any():
            whole = simulated(plan.whole, replicates, None)
        yield close, whole


def _tables(
    plan: Plan, i: int, sizes: Sizes, courses: Courses, kept: Floats, prospects: list[Prospect | None], last: float
) -> dict[str, pd.DataFrame]:
    """One species' tables up to `last`, the first of their times by which every replicate had ended."""
    ended_at, extinct_at = kept[:, 0], kept[:, 1]
    prospects = prospects + [None] * (len(plan.times) - len(prospects))
    over_time = {
        "variances": courses.variances(prospects),
        "heterozygosity": courses.heterozygosity(prospects),
        "spread": courses.spread(),
        "timeline": courses.timeline(ended_at),
    }
    tables = {name: table[table["time"] <= last] for name, table in over_time.items()}
    periods = sizes.table()
    starts, ends = periods["start"].to_numpy(), periods["end"].to_numpy()
    periods["expected"] = np.nan if plan.close.agents else plan.expectation.sizes(i, starts, ends)[0]
    size, *interval, expected = periods.iloc[0, 2:]
    rates = [["Ne", size, *interval, expected], ["heterozygosity_decay", *sizes.decay(), np.nan]]
    if np.isnan(size) or not np.isnan(extinct_at).any():
        rates = [[name, *[np.nan] * len(values)] for name, *values in rates]
    summary = pd.DataFrame(rates + _finals(tables, last), columns=SUMMARY_COLUMNS)
    destinies = pd.DataFrame(fates(courses.species, kept))
    return {"summary": summary, "periods": periods.iloc[1:].dropna(subset="Ne"), "fates": destinies} | tables


def _finals(tables: dict[str, pd.DataFrame], last: float) -> list[list[Any]]:
    """The summary's rows for the last time."""
    diversity = tables["heterozygosity"].iloc[-1][SUMMARY_COLUMNS[1:]]
    variances = tables["variances"][tables["variances"]["time"] == last]
    columns = ["quantity", "variance", "low", "high", "linear_noise"]
    rows = [[f"variance_{name}", *values] for name, *values in variances[columns].itertuples(index=False)]
    return [["heterozygosity", *diversity], *rows]


def _joined(found: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    names = next(iter(found.values()))
    stacked = {name: pd.concat({who: own[name] for who, own in found.items()}, names=["species"]) for name in names}
    return {name: table.reset_index("species").reset_index(drop=True) for name, table in stacked.items()}
