"""At which scales, with how many replicates and how far to simulate next. Work is in individual-generations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.studies.validate.ensembles import Ladder
from abm.studies.validate.grid import round_number
from abm.studies.validate.horizon import FOUNDERS, largest_scale
from abm.studies.validate.trial import Trial
from abm.tables.records import Floats

RATIO = 4  # of one scale to the next
RUNGS = 4
BASE_POPULATION = 300  # of the scarcest species, at the smallest scale
TOO_FEW = 10  # a scale that holds fewer individuals teaches nothing
LEAST_STEP = 1.2  # times the evidence so far
MOST_REPLICATES = 10_000


class Means(NamedTuple):
    """What an engine can afford."""

    budget: float
    replicates: int
    first_share: float  # of the budget, for the first ladder


MEANS = {"fast": Means(1e10, 40, 1 / 8), "mesa": Means(5e6, 20, 1 / 2)}


@dataclass(frozen=True)
class Effort:
    """What the user asked for. Either `replicates` or `scales` fixes the effort."""

    budget: float
    replicates: int | None = None
    scales: Sequence[float] | None = None
    smallest: float | None = None
    thrifty: bool = False  # leave the budget unspent if it is far too small

    @property
    def fixed(self) -> bool:
        return self.replicates is not None or self.scales is not None


class Step(NamedTuple):
    scales: list[float]
    replicates: int  # more at each
    time: float  # that they must reach


def first_scales(trial: Trial, effort: Effort) -> list[float]:
    """A ladder from a few hundred individuals up, lowered as far as the budget and `max_individuals` demand."""
    if effort.scales is not None:
        return sorted(effort.scales)
    means, survey = MEANS[trial.job.engine], trial.survey
    usual = survey.densities[: survey.last(trial.horizon) + 1].mean(axis=0)
    wanted = max(BASE_POPULATION / usual[usual > 0].min(initial=np.inf), FOUNDERS / survey.founders)
    top_work = means.first_share * effort.budget * (1 - 1 / RATIO) / means.replicates
    affordable = largest_scale(trial.job, survey, top_work, trial.horizon) / RATIO ** (RUNGS - 1)
    base = min(effort.smallest or round_number(wanted, up=True) or 1, round_number(affordable, up=False))
    scales = [base * RATIO**rung for rung in range(RUNGS)]
    return [scale for scale in scales[:-2] if scale * usual.sum() >= TOO_FEW] + scales[-2:]


def next_step(ladder: Ladder, shortfall: Floats, budget: float) -> Step | None:
    """For the last of the neediest times: early noise, such as the founders', is cheap to beat with short runs.

    `shortfall` is how many times its evidence each time needs. A larger scale cuts the bias as well as the noise,
    and more replicates take a smaller step.
    """
    trial, left = ladder.trial, budget - ladder.spent
    last = np.flatnonzero(shortfall > max(1, shortfall.max() / RATIO))[-1]
    time, usual = float(trial.grid.times[last]), MEANS[trial.job.engine].replicates
    end = float(trial.grid.until(time).times[-1])
    rungs = [each for each in ladder.ensembles if each.reaching(end)]
    work_so_far = trial.survey.work_by(trial.grid.times[: last + 1])
    factor = max(LEAST_STEP, shortfall[: last + 1][work_so_far >= work_so_far[-1] / 2].max())
    evidence = sum(each.scale * each.reaching(end) for each in rungs)
    wanted, larger = (min(factor, RATIO) - 1) * evidence, RATIO * rungs[0].scale
    if (
        wanted > 0.85 * larger * usual
        and larger <= largest_scale(trial.job, trial.survey, math.inf, end)
        and ladder.cost(larger, usual, end) <= left
    ):
        step = Step([larger], usual, time)
    else:
        scales = [each.scale for each in rungs]
        affordable = left / sum(ladder.cost(scale, 1, end) for scale in scales)
        step = Step(scales, int(min(math.ceil(wanted / sum(scales)), affordable)), time)
    most = max(each.replicates for each in ladder.ensembles) + step.replicates
    worthwhile = step.replicates * sum(step.scales) >= (LEAST_STEP - 1) / 2 * evidence
    return step if worthwhile and most <= min(MOST_REPLICATES, ladder.most_replicates) else None


def work_needed(ladder: Ladder, shortfall: Floats) -> float:
    """In all, counting what is spent."""
    trial = ladder.trial
    evidence = sum(each.scale * (each.ends[:, None] >= trial.grid.times).sum(axis=0) for each in ladder.ensembles)
    more = np.maximum.accumulate((evidence * np.maximum(shortfall - 1, 0))[::-1])[::-1]
    return ladder.spent + float(more @ np.diff(trial.survey.work_by(trial.grid.times), prepend=0))
