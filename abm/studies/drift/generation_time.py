"""The generation time of populations with stages, from the pedigrees of the first replicates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.studies.drift.estimators import UNKNOWN, RunningRatios
from abm.studies.drift.plan import DriftPlan
from abm.tables.records import INDIVIDUAL_COLUMNS, Floats, Job, Records

ENOUGH_INDIVIDUALS, FEWEST_PEDIGREES = 300_000, 5  # it takes both, or all the replicates
MOST_INDIVIDUALS = 1_500_000  # that one pedigree may be expected to hold
ID, MOTHER, FATHER, BORN, REPLICATE, SPECIES = map(
    INDIVIDUAL_COLUMNS.index, ("id", "mother", "father", "born", "replicate", "species")
)


class GenerationTime(NamedTuple):
    """The mean of an offspring's `born` less its parent's. All are NaN if nobody is born."""

    estimate: float
    low: float
    high: float
    expected: float
    measured: bool  # otherwise the pedigrees are too large, and `estimate` is the expected time


def generation_times(
    plan: DriftPlan, end: float, simulated: Callable[[Job, range], Records]
) -> dict[int, GenerationTime]:
    """By population, where no replicate goes on beyond `end`."""
    lineages, job = plan.expectation.lineages, replace(plan.stepwise, record="individuals", close_up=False)
    if lineages is None:
        return {}
    expected = {i: math.nan if job.agents else lineages.generation_time(i, end) for i in lineages.flows}
    individuals = max(1, float(np.nan_to_num(lineages.individuals(end), nan=math.inf)))
    if individuals > MOST_INDIVIDUALS and not job.agents:
        return {i: GenerationTime(time, *UNKNOWN[:2], time, measured=False) for i, time in expected.items()}
    ratios, seen, done = {i: RunningRatios(1) for i in expected}, 0, 0
    while done < job.scenario.replicates and (done < FEWEST_PEDIGREES or seen < ENOUGH_INDIVIDUALS):
        count = min(plan.batch, math.ceil(ENOUGH_INDIVIDUALS / individuals), job.scenario.replicates - done)
        rows = simulated(job, range(done, done + count)).individuals
        ages, founders, parents = _parents(rows, done)
        for i, ratio in ratios.items():
            sums, own = np.zeros((count, 2)), rows[:, SPECIES] == i
            ages_and_parents = np.column_stack([ages + founders * lineages.head_start(i, end), parents])
            np.add.at(sums, rows[own, REPLICATE].astype(int) - done, ages_and_parents[own])
            ratio.add(sums[:, :1], sums[:, 1:])
        seen, done = seen + len(rows), done + count
    estimates = {i: np.ravel(ratio.estimate(positive=True)).tolist() for i, ratio in ratios.items()}
    return {i: GenerationTime(time, low, high, expected[i], True) for i, (time, low, high) in estimates.items()}


def _parents(rows: Floats, first: int) -> tuple[Floats, Floats, Floats]:
    """For each individual, summed over its parents: their ages at its birth, the founders among them, and 1."""
    replicates = rows[:, REPLICATE].astype(int) - first
    counts = np.bincount(replicates)
    firsts = (np.cumsum(counts) - counts)[replicates]  # ids run from 0 within each replicate
    born = np.empty(len(rows))
    born[firsts + rows[:, ID].astype(int)] = rows[:, BORN]
    ages, founders, parents = np.zeros((3, len(rows)))
    for ids in rows[:, MOTHER], rows[:, FATHER]:
        known = ~np.isnan(ids)
        parents_born = born[firsts[known] + ids[known].astype(int)]
        ages[known] += rows[known, BORN] - parents_born
        founders[known] += parents_born == 0
        parents[known] += 1
    return ages, founders, parents
