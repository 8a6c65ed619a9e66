"""The populations simulated so far, at each scale."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from abm.ensemble.gather import gather
from abm.ensemble.workers import Workers
from abm.errors import InputError, LimitError
from abm.model.scenario import Scenario
from abm.model.schedule import record_count
from abm.studies.validate.quantities import measure
from abm.studies.validate.trial import Trial
from abm.studies.validate.variants import at_scale
from abm.tables.records import Floats, Layout

Bars = Callable[[int, str], AbstractContextManager[Callable[[float], None]]]  # a progress bar, from a total and a label
MOST_VALUES = 100_000_000  # of one ensemble
VALUES_A_BATCH = 20_000_000
MOST_RESTARTED = 400


class Stopped(LimitError):
    """A replicate passed a limit."""

    def __init__(self, message: str, scale: float, time: float) -> None:
        super().__init__(f"At scale {scale:g}: {message}")
        self.time = time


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
    def spread(self) -> Floats:
        return np.nanstd(self.values, axis=0, ddof=1)

    @cached_property
    def counted(self) -> Floats:
        return (~np.isnan(self.values)).sum(axis=0)


class Ladder:
    """Ensembles at several scales, independent of each other and in one environment."""

    def __init__(self, trial: Trial, workers: Workers, bars: Bars) -> None:
        self.trial, self._workers, self._bars = trial, workers, bars
        self._rungs: dict[float, Ensemble] = {}
        self._streams: dict[float, int] = {}
        self._planned: list[float] = []
        self.spent = 0.0
        self.notes: list[str] = []

    @property
    def ensembles(self) -> list[Ensemble]:
        """From the largest scale down."""
        return [self._rungs[scale] for scale in sorted(self._rungs, reverse=True)]

    def begin(self, scales: list[float], replicates: int, enough: int) -> None:
        """From the smallest scale up, until there are enough."""
        self._planned = scales
        for scale in scales:
            if len(self._rungs) < enough:
                self.add([scale], replicates, self.trial.horizon)

    def cost(self, scale: float, replicates: int, end: float) -> float:
        """Agents of the user's own may outnumber the scenario's limit, so the populations seen so far count too."""
        trial, excess = self.trial, 1.0
        if trial.job.agents and self._rungs:
            totals = [place for place, quantity in enumerate(trial.quantities) if quantity.name == "N"]
            excess = max(1, self.ensembles[-1].mean[:, totals].sum() / (trial.limit[:, totals].sum() or 1))
        return replicates * trial.survey.cost(scale * excess, end)

    @property
    def most_replicates(self) -> int:
        return MOST_VALUES // self.trial.claimed.size

    def add(self, scales: list[float], replicates: int, time: float) -> None:
        """More replicates at each of these scales, which are followed only as far as this time needs.

        A small scale at which a replicate passes a limit is left out, if two larger ones remain.
        """
        with self._bars(replicates, f"Scale {max(scales):g}") as progress:
            for scale in scales:
                try:
                    self._add(scale, replicates, time, partial(_share_of, progress, scale / sum(scales)))
                except Stopped as stopped:
                    whole = [each.scale for each in self.ensembles if each.reaching(self.trial.horizon)]
                    if sum(each > scale for each in (whole if scale in self._rungs else self._planned)) < 2:
                        raise
                    self._rungs.pop(scale, None)
                    self.notes.append(f"Scale {scale:g} was left out, since a replicate stopped. {stopped}")

    def _add(self, scale: float, replicates: int, time: float, progress: Callable[[float], None]) -> None:
        trial, grid = self.trial, self.trial.grid.until(time)
        known = self._rungs.get(scale, Ensemble(scale, np.empty((0, *trial.claimed.shape)), np.empty(0), []))
        if (total := known.replicates + replicates) > self.most_replicates:
            most = f"{self.most_replicates:,} replicates"
            raise InputError(f"A verdict on this scenario holds at most {most}. Raise --scales instead.")
        scenario, censuses = at_scale(grid.recording(trial.job.scenario), scale), list(known.censuses)
        values = np.concatenate([known.values, np.full((replicates, *trial.claimed.shape), np.nan)])
        width = record_count(scenario) * Layout(scenario, trial.job.agents).census_width
        batch = max(2 * self._workers.count, VALUES_A_BATCH // width)
        for first in range(known.replicates, total, batch):
            records = self._simulate(scenario, range(first, min(first + batch, total)), progress)
            rows = grid.resample(scenario, records)
            measured = measure(scenario, rows, trial.quantities, trial.job.agents)
            values[first : first + batch, : len(grid.times)] = measured + trial.bend[: len(grid.times)]
            if scenario.duration == trial.horizon and trial.any_path_lost:
                censuses += list(rows[: MOST_RESTARTED - len(censuses), grid.regular])
        self.spent += self.cost(scale, replicates, scenario.duration)
        self._rungs[scale] = Ensemble(scale, values, np.append(known.ends, [scenario.duration] * replicates), censuses)

    def _simulate(self, scenario: Scenario, replicates: range, progress: Callable[[float], None]) -> Floats:
        stream = self._streams.setdefault(scenario.scale, len(self._streams) + 1)
        records = gather(replace(self.trial.job, scenario=scenario, stream=stream), replicates, self._workers, progress)
        if records.failure:
            raise Stopped(records.failure, scenario.scale, float(records.outcomes[-1, 1]))
        return records.census.reshape(len(replicates), record_count(scenario), -1)


def _share_of(progress: Callable[[float], None], share: float, done: float) -> None:
    progress(share * done)
