"""Reaching a verdict: simulate, look, and raise the effort until it is clear or the budget is spent."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Literal

import numpy as np

from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.studies.validate.bands import Risks
from abm.studies.validate.course import Course, Difference, judge_course
from abm.studies.validate.effort import MEANS, RATIO, Effort, first_scales, next_step, work_needed
from abm.studies.validate.ensembles import Bars, Ladder, Stopped
from abm.studies.validate.quantities import allowing_gaps
from abm.studies.validate.stretches import Stretches, judge_stretches
from abm.studies.validate.trial import Trial
from abm.tables.records import Floats

Verdict = Literal["converges", "differs", "inconclusive"]
RISK = 0.01  # of each verdict being wrong, over all looks together
FIRST_TRY = 0.7  # the share of it that goes to the first look for convergence, which is usually the last
FEWEST_REPLICATES, FEWEST_VALUES = 5, 20
READY = 1.15  # a shortfall this small is worth a look for convergence
UNLUCKY = 1.2  # each failure with the evidence that was planned raises the next step by this factor
HOPELESS, FAIR_TRY = 2, 0.05  # budgets: the work needed, and the work done, at which a thrifty effort stops
FIRST_RUNGS = 3  # a gross difference shows without the dearest
RETRIES = 3


class Doubt(Enum):
    """Why a verdict is inconclusive."""

    NOTHING_TO_TEST = auto()
    TOO_FEW = auto()
    STOPPED = auto()
    DEPARTS = auto()  # from the exact limit, where the simulations could not show it
    UNCHECKED = auto()  # too few values after its path is lost to have a mean and spread
    SHORT_HORIZON = auto()
    RARITY = auto()  # the prediction revives what the replicates lost
    UNRESOLVED = auto()


@dataclass(frozen=True)
class Judgement:
    course: Course
    stretches: Stretches | None  # if any path is lost
    effort: Effort
    work: float
    notes: tuple[str, ...]
    work_needed: float = 0
    stopped: str | None = None  # why a replicate could not go on

    @property
    def verdict(self) -> Verdict:
        return "differs" if self.difference else "inconclusive" if self.doubt else "converges"

    @property
    def by_stretches(self) -> bool:
        """Whether the verdict rests on them, for some quantity."""
        return self.stretches is not None and not self.course.difference

    @cached_property
    def shown(self) -> float:
        """The least tolerance that the simulations would pass."""
        return max(float(self.course.shown.max()), self.stretches.shown if self.stretches else 0)

    @cached_property
    def difference(self) -> Difference | None:
        if self.course.ensembles[0].replicates < FEWEST_REPLICATES:
            return None
        return self.course.difference or (self.stretches.difference if self.stretches else None) or self.by_the_limit

    @cached_property
    def by_the_limit(self) -> Difference | None:
        """Where a path is lost, the claim strays from the exact limit by more than the populations do."""
        trial, found = self.course.trial, self.course.trial.departure
        if not (found and self.stretches and trial.departs_where_lost):
            return None
        certain = found.excess - self.stretches.shown / trial.tolerance
        if certain <= 1:
            return None
        error = found.limit - found.claimed
        half = max(0, abs(error) - certain * found.allowed)
        return Difference(found.quantity, found.time, found.claimed, error, half, found.first_time, ())

    @cached_property
    def doubt(self) -> Doubt | None:
        course, trial = self.course, self.course.trial
        totals = [each.name == "N" for each in trial.quantities]
        unresolved = course.shown > trial.tolerance
        empty = not course.judged[1:].any() or not trial.limit[:, totals].any()
        doubts = {
            Doubt.TOO_FEW: course.ensembles[0].replicates < FEWEST_REPLICATES,
            Doubt.STOPPED: self.stopped is not None,
            Doubt.DEPARTS: trial.departure is not None,
            Doubt.UNCHECKED: 0 < trial.unchecked < FEWEST_VALUES,
            Doubt.NOTHING_TO_TEST: empty and trial.horizon >= trial.needed,
            Doubt.SHORT_HORIZON: trial.horizon < trial.needed,
            Doubt.RARITY: (unresolved & course.revived & (course.bands.excess > 0)).any(),
            Doubt.UNRESOLVED: self.shown > trial.tolerance,
        }
        return None if self.difference else next((doubt for doubt, applies in doubts.items() if applies), None)

    def shortfall(self, failures: float) -> Floats:
        """How many times its evidence each time needs, with at least `failures` for those that do not pass."""
        course, trial = self.course, self.course.trial
        needs = np.nan_to_num(course.shortfall, nan=RATIO)
        needs = np.maximum(needs, np.where(course.shown > trial.tolerance, failures, 0)).max(axis=1)
        if found := self.stretches:
            needs[-1] = max(needs[-1], found.shortfall, failures if found.shown > trial.tolerance else 0)
        return needs


@allowing_gaps()
def judge(trial: Trial, effort: Effort, workers: Workers, bars: Bars) -> Judgement:
    stopped = None
    for _ in range(RETRIES):
        try:
            return replace(_climb(Ladder(trial, workers, bars), effort), stopped=stopped)
        except Stopped as failure:  # what came before may still show a difference
            stopped = stopped or str(failure)
            trial = trial.until(failure.time / 2)
            if trial.horizon >= failure.time:
                break
    raise LimitError(stopped)


def _climb(ladder: Ladder, effort: Effort) -> Judgement:
    """Every look may find a difference. Only one with the evidence that was planned, or the last, may converge."""
    scales = first_scales(ladder.trial, effort)
    replicates = effort.replicates or MEANS[ladder.trial.job.engine].replicates
    ladder.begin(scales, replicates, len(scales) if effort.fixed else FIRST_RUNGS)
    looks = tries = 1
    while True:
        risks = Risks(RISK, RISK) if effort.fixed else Risks(_share(tries, FIRST_TRY), _share(looks, 1 / 4))
        judgement = _look(ladder, effort, risks)
        ready = judgement.shortfall(0).max() <= READY
        shortfall = judgement.shortfall(min(UNLUCKY**tries, RATIO))
        judgement = replace(judgement, work_needed=work_needed(ladder, shortfall))
        if effort.fixed or _settled(judgement, ready):
            return judgement
        if not (step := next_step(ladder, _focused(ladder.trial, shortfall), effort.budget)):
            return judgement
        ladder.add(*step)
        looks, tries = looks + 1, tries + ready


def _share(look: int, first: float) -> float:
    """These add up to RISK however many looks there are."""
    return RISK * (first if look == 1 else (1 - first) / (look * (look - 1)))


def _look(ladder: Ladder, effort: Effort, risks: Risks) -> Judgement:
    trial = ladder.trial
    if trial.any_path_lost:
        risks = risks._replace(differs=risks.differs / 2)
    course = judge_course(trial, ladder.ensembles, risks)
    stretches = judge_stretches(course, trial.law, risks) if trial.law and course.lost[1:].any() else None
    return Judgement(course, stretches, effort, ladder.spent, (*trial.notes, *ladder.notes))


def _settled(judgement: Judgement, ready: bool) -> bool:
    """Whether more work is of no use."""
    trial, effort = judgement.course.trial, judgement.effort
    if judgement.difference or judgement.doubt in (Doubt.NOTHING_TO_TEST, Doubt.UNCHECKED):
        return True
    if trial.departure:
        return not trial.departure.showable or trial.departure.time > trial.horizon
    hopeless = judgement.work_needed > HOPELESS * effort.budget and judgement.work > FAIR_TRY * effort.budget
    return (ready and judgement.shown <= trial.tolerance) or (effort.thrifty and hopeless)


def _focused(trial: Trial, shortfall: Floats) -> Floats:
    """A claim that departs from the exact limit can't converge, so all the work goes to showing that."""
    if not (found := trial.departure):
        return shortfall
    return np.where(trial.grid.times == (trial.horizon if trial.departs_where_lost else found.time), RATIO, 0.0)
