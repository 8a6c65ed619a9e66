"""The populations simulated so far, at each scale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from abm.ensemble.gather import gather
from abm.ensemble.workers import Workers
from abm.errors import InputError, LimitError
from abm.model.scenario import Scenario
from abm.model.schedule import record_count
from abm.studies.result import progress_bar
from abm.studies.validate.design import Design
from abm.studies.validate.measures import measure
from abm.studies.validate.variants import at_scale
from abm.tables.records import Floats, Layout

MOST_VALUES = 100_000_000  # of one ensemble
VALUES_A_BATCH = 20_000_000
MOST_RESTARTED = 400  # replicates whose censuses are kept for the stretches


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

    def __init__(self, design: Design, first_scales: list[float], workers: Workers, progress: bool) -> None:
        self.design, self.first_scales, self._workers, self._progress = design, first_scales, workers, progress
        self._by_scale: dict[float, Ensemble] = {}
        self._streams: dict[float, int] = {}
        self.spent = 0.0
        self.dropped: list[Stopped] = []  # why each scale was left out

    @property
    def largest_first(self) -> list[Ensemble]:
        return [self._by_scale[scale] for scale in sorted(self._by_scale, reverse=True)]

    @property
    def most_replicates(self) -> int:
        return MOST_VALUES // self.design.claimed.size

    def cost(self, scale: float, replicates: int, end: float) -> float:
        """Agents of the user's own may outnumber the scenario's limit, so the populations seen so far count too."""
        design, excess = self.design, 1.0
        if design.job.agents and self._by_scale:
            seen = self.largest_first[-1].mean[:, design.totals].sum()
            excess = max(1, seen / (design.limit[:, design.totals].sum() or 1))
        return replicates * design.survey.cost(scale * excess, end)

    def begin(self, replicates: int, enough: int) -> None:
        """From the smallest of the first scales up, until there are enough."""
        for scale in self.first_scales:
            if len(self._by_scale) < enough:
                self.add([scale], replicates, self.design.horizon)

    def add(self, scales: list[float], replicates: int, time: float) -> None:
        """More replicates at each of these scales, which are followed only as far as this time needs.

        A small scale at which a replicate passes a limit is left out, if two larger ones remain.
        """
        with progress_bar(replicates, self._progress, f"Scale {max(scales):g}") as advance:
            for scale in scales:
                try:
                    self._add(scale, replicates, time, partial(_share_of, advance, scale / sum(scales)))
                except Stopped as stopped:
                    complete = [each.scale for each in self.largest_first if each.reaching(self.design.horizon)]
                    others = complete if scale in self._by_scale else self.first_scales
                    if sum(each > scale for each in others) < 2:
                        raise
                    self._by_scale.pop(scale, None)
                    self.dropped.append(stopped.with_traceback(None))  # which would keep its arrays alive

    def _add(self, scale: float, replicates: int, time: float, advance: Callable[[float], None]) -> None:
        design, grid = self.design, self.design.grid.until(time)
        known = self._by_scale.get(scale, Ensemble(scale, np.empty((0, *design.claimed.shape)), np.empty(0), []))
        total, reached = known.replicates + replicates, slice(len(grid.times))
        if total > self.most_replicates:
            most = f"{self.most_replicates:,} replicates"
            raise InputError(f"A verdict on this scenario holds at most {most}. Raise --scales instead.")
        scenario, censuses = at_scale(grid.recording(design.job.scenario), scale), list(known.censuses)
        values = np.concatenate([known.values, np.full((replicates, *design.claimed.shape), np.nan)])
        width = record_count(scenario) * Layout(scenario, design.job.agents).census_width
        batch = max(2 * self._workers.count, VALUES_A_BATCH // width)
        for first in range(known.replicates, total, batch):
            rows = grid.resample(scenario, self._simulate(scenario, range(first, min(first + batch, total)), advance))
            measured = measure(scenario, rows, design.quantities, design.job.agents)
            values[first : first + batch, reached] = measured + design.curvature[reached]
            if scenario.duration == design.horizon and design.any_path_lost:
                censuses += list(rows[: MOST_RESTARTED - len(censuses), grid.regular])
        self.spent += self.cost(scale, replicates, scenario.duration)
        ends = np.append(known.ends, [scenario.duration] * replicates)
        self._by_scale[scale] = Ensemble(scale, values, ends, censuses)

    def _simulate(self, scenario: Scenario, replicates: range, advance: Callable[[float], None]) -> Floats:
        stream = self._streams.setdefault(scenario.scale, len(self._streams) + 1)
        records = gather(replace(self.design.job, scenario=scenario, stream=stream), replicates, self._workers, advance)
        if records.failure:
            raise Stopped(records.failure, scenario.scale, ended_at=float(records.outcomes[-1, 1]))
        return records.census.reshape(len(replicates), record_count(scenario), -1)


def _share_of(advance: Callable[[float], None], share: float, done: float) -> None:
    advance(share * done)
