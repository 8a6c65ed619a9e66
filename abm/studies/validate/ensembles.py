"""The populations simulated so far, and at which scales, with how many replicates and how far to simulate next.

A mean's variance falls as 1/(scale × replicates), so that product, summed over the ensembles, is the *sample size*.
A time's *sample factor* is how many times its present sample size it needs for a true prediction to pass.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.ensemble.dispatch import gather
from abm.ensemble.workers import Workers
from abm.errors import InputError, LimitError
from abm.model.schedule import record_count
from abm.studies.result import progress_bar
from abm.studies.validate.design import Design, round_number
from abm.studies.validate.measures import measure
from abm.studies.validate.survey import FOUNDERS
from abm.studies.validate.variants import at_scale
from abm.tables.records import Floats, Layout
from abm.theory.variation.choice import cells_of_sizes

RATIO, FIRST_SCALES = 4, 4  # of one scale to the next, and how many there are to begin with
BASE_POPULATION = 300  # of the scarcest population in its usual deme, at the smallest scale
TOO_FEW = 10  # a scale that holds fewer individuals teaches nothing
LEAST_GROWTH, MOST_GROWTH = 1.2, 4  # of the sample size, as planned for one step
WORTHWHILE = (LEAST_GROWTH - 1) / 2  # a step that the budget cuts to a smaller share of the sample size is not taken
NEARLY = 0.85  # a larger scale is begun if the sample that is wanted is at least this share of its own
MOST_REPLICATES = 10_000
MOST_VALUES = 100_000_000  # of one ensemble
VALUES_A_BATCH = 20_000_000
MOST_RESTARTED, FEWEST_RESTARTED = 400, 20  # replicates whose censuses are kept for the stretches
MOST_CELLS_RESTARTED = 1_000_000  # of their sizes, which make each step dear


class EngineDefaults(NamedTuple):
    budget: float
    replicates: int
    first_share: float  # of the budget, for the first scales


DEFAULTS = {"fast": EngineDefaults(1e10, 40, 1 / 8), "mesa": EngineDefaults(5e6, 20, 1 / 2)}


@dataclass(frozen=True)
class EffortOptions:
    """What the user asked for. Either `replicates` or `scales` fixes the effort."""

    budget: float
    replicates: int | None
    scales: Sequence[float] | None  # rising
    smallest: float | None
    may_give_up: bool  # and leave the budget unspent, if it is far too small

    @property
    def fixed(self) -> bool:
        return self.replicates is not None or self.scales is not None


class Stopped(LimitError):
    """A replicate passed a limit."""

    def __init__(self, message: str, scale: float, ended_at: float) -> None:
        super().__init__(f"At scale {scale:g}: {message}")
        self.scale, self.ended_at = scale, ended_at


@dataclass(frozen=True)
class Ensemble:
    scale: float
    values: Floats  # by replicate, time and quantity; NaN once a replicate has ended, or has nobody to measure
    ends: Floats  # the time to which each replicate was followed
    censuses: list[Floats]  # by regular time and column, of replicates that reach the horizon, if any path is lost

    @property
    def replicates(self) -> int:
        return len(self.values)

    def reaching(self, time: float) -> int:
        return int((self.ends >= time).sum())

    @cached_property
    def mean(self) -> Floats:
        return np.nanmean(self.values, axis=0)

    @cached_property
    def sd(self) -> Floats:
        return np.nanstd(self.values, axis=0, ddof=1)

    @cached_property
    def counted(self) -> Floats:
        return (~np.isnan(self.values)).sum(axis=0)


class Ensembles:
    """One at each scale, independent of each other and in one environment."""

    def __init__(self, design: Design, effort: EffortOptions, workers: Workers, progress: bool) -> None:
        self.design, self.effort, self._workers, self._progress = design, effort, workers, progress
        self._first_scales, self._most_replicates = _first_scales(design, effort), MOST_VALUES // design.claimed.size
        self._by_scale: dict[float, Ensemble] = {}
        self._streams: dict[float, int] = {}
        self.spent = 0.0
        self.dropped: list[Stopped] = []  # why each scale was left out

    @property
    def largest_first(self) -> list[Ensemble]:
        return [self._by_scale[scale] for scale in sorted(self._by_scale, reverse=True)]

    def _cost(self, scale: float, replicates: int, end: float) -> float:
        """Agents of the user's own may outnumber the scenario's limit, so the populations seen so far count too."""
        design, excess = self.design, 1.0
        if design.job.agents and self._by_scale:
            seen = self.largest_first[-1].mean[:, design.totals].sum()
            excess = max(1, seen / (design.limit[:, design.totals].sum() or 1))
        return replicates * design.survey.cost(scale * excess, end)

    def begin(self) -> None:
        """From the smallest of the first scales up. A gross difference shows without the dearest, so that can wait."""
        replicates = self.effort.replicates or DEFAULTS[self.design.job.engine].replicates
        for scale in self._first_scales:
            if self.effort.fixed or len(self._by_scale) < FIRST_SCALES - 1:
                self.add([scale], replicates, self.design.horizon)

    def add(self, scales: list[float], replicates: int, time: float) -> None:
        """More replicates at each of these scales, which are followed only as far as this time needs.

        A small scale at which a replicate passes a limit is left out, if two larger ones remain.
        """
        with progress_bar(replicates, self._progress, f"Scale {max(scales):g}") as advance:
            for scale in scales:
                try:
                    self._add(scale, replicates, time, advance, share=scale / sum(scales))
                except Stopped as stopped:
                    complete = [each.scale for each in self.largest_first if each.reaching(self.design.horizon)]
                    others = complete if scale in self._by_scale else self._first_scales
                    if sum(each > scale for each in others) < 2:
                        raise
                    self._by_scale.pop(scale, None)
                    self.dropped.append(stopped.with_traceback(None))  # which would keep its arrays alive

    def _add(self, scale: float, replicates: int, time: float, advance: Callable[[float], None], share: float) -> None:
        design, grid = self.design, self.design.grid.until(time)
        known = self._by_scale.get(scale, Ensemble(scale, np.empty((0, *design.claimed.shape)), np.empty(0), []))
        total, reached = known.replicates + replicates, slice(len(grid.times))
        if total > self._most_replicates:
            most = f"{self._most_replicates:,} replicates"
            raise InputError(f"A verdict on this scenario holds at most {most}. Raise --scales instead.")
        scenario, censuses = at_scale(grid.recording(design.job.scenario), scale), list(known.censuses)
        values = np.concatenate([known.values, np.full((replicates, *design.claimed.shape), np.nan)])
        width = record_count(scenario) * Layout(scenario, design.job.agents).census_width
        batch = max(2 * self._workers.count, VALUES_A_BATCH // width)
        job = replace(design.job, scenario=scenario, stream=self._streams.setdefault(scale, len(self._streams) + 1))
        for first in range(known.replicates, total, batch):
            some = range(first, min(first + batch, total))
            records = gather(job, some, self._workers, lambda done: advance(share * done))
            if records.failure:
                raise Stopped(records.failure, scale, ended_at=float(records.outcomes[-1, 1]))
            rows = grid.resample(scenario, records.census.reshape(len(some), record_count(scenario), -1))
            measured = measure(scenario, rows, design.quantities, design.job.agents)
            values[first : first + batch, reached] = measured + design.curvature[reached]
            if scenario.duration == design.horizon and design.any_path_lost:
                censuses += list(rows[: _most_restarted(design) - len(censuses), grid.regular])
        self.spent += self._cost(scale, replicates, scenario.duration)
        ends = np.append(known.ends, [scenario.duration] * replicates)
        self._by_scale[scale] = Ensemble(scale, values, ends, censuses)

    def next_step(self, factors: Floats) -> tuple[list[float], int, float] | None:
        """The arguments for the next `add`; None if no step is worth taking.

        It serves the last of the times whose sample `factors` are near the largest, since early noise, such as the
        founders', is cheap to beat with short runs. A larger scale cuts the bias as well as the noise, while more
        replicates make a smaller step.
        """
        design, left = self.design, self.effort.budget - self.spent
        last = np.flatnonzero(factors > max(1, factors.max() / MOST_GROWTH))[-1]
        time = float(design.grid.times[last])
        end = float(design.grid.until(time).times[-1])
        work_so_far = design.survey.work_by(design.grid.times[: last + 1])
        later_half = work_so_far >= work_so_far[-1] / 2  # earlier times can have shorter runs of their own
        growth = min(max(LEAST_GROWTH, factors[: last + 1][later_half].max()), MOST_GROWTH)
        reaching = [each for each in self.largest_first if each.reaching(end)]
        sample = sum(each.scale * each.reaching(end) for each in reaching)
        wanted = (growth - 1) * sample

        larger, replicates = RATIO * reaching[0].scale, DEFAULTS[design.job.engine].replicates
        possible = larger <= design.survey.largest_scale(end) and self._cost(larger, replicates, end) <= left
        if possible and wanted > NEARLY * larger * replicates:
            scales = [larger]
        else:
            scales = [each.scale for each in reaching]
            affordable = left / sum(self._cost(scale, 1, end) for scale in scales)
            replicates = int(min(math.ceil(wanted / sum(scales)), affordable))
        most = max(each.replicates for each in self.largest_first) + replicates
        if replicates * sum(scales) >= WORTHWHILE * sample and most <= min(MOST_REPLICATES, self._most_replicates):
            return scales, replicates, time
        return None

    def work_needed(self, factors: Floats) -> float:
        """To give each time its sample factor, counting what is spent."""
        times, survey = self.design.grid.times, self.design.survey
        sample = sum(each.scale * (each.ends[:, None] >= times).sum(axis=0) for each in self.largest_first)
        lacking = sample * np.maximum(factors - 1, 0)
        more = np.maximum.accumulate(lacking[::-1])[::-1]  # a run passes all earlier times
        return self.spent + float(more @ np.diff(survey.work_by(times), prepend=0))


def _most_restarted(design: Design) -> int:
    """Fewer if their classes or their sizes would fill the memory."""
    scenario = design.job.scenario
    fitting = MOST_VALUES // (len(design.grid.regular_times) * Layout(scenario).census_width)
    affordable = MOST_CELLS_RESTARTED // (cells_of_sizes(scenario) or 1)
    return max(FEWEST_RESTARTED, min(MOST_RESTARTED, fitting, affordable))


def _first_scales(design: Design, effort: EffortOptions) -> list[float]:
    """From a few hundred individuals up, lowered as far as the budget and `max_individuals` demand."""
    if effort.scales is not None:
        return list(effort.scales)
    defaults, survey = DEFAULTS[design.job.engine], design.survey
    usual = survey.usual_densities(design.horizon)
    wanted = max(BASE_POPULATION / usual[usual > 0].min(initial=np.inf), FOUNDERS / survey.founders)
    work_at_largest = defaults.first_share * effort.budget * (1 - 1 / RATIO) / defaults.replicates
    affordable = survey.largest_scale(design.horizon, work_at_largest) / RATIO ** (FIRST_SCALES - 1)
    base = min(effort.smallest or round_number(wanted, up=True) or 1, round_number(affordable, up=False))
    scales = [base * RATIO**power for power in range(FIRST_SCALES)]
    return [scale for scale in scales[:-2] if scale * usual.sum() >= TOO_FEW] + scales[-2:]
