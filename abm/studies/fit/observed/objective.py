"""The log-likelihood of a whole table, at many values of the free numbers at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.scenario.treatments import treated
from abm.studies.fit.likelihood.method import Candidate, Forecasts, Method, Sampling, scored
from abm.studies.fit.likelihood.origins import as_cultured
from abm.studies.fit.observed.free import FreeNumber, as_written
from abm.studies.fit.observed.whole_numbers import Between, Values
from abm.tables.observations import Cultures
from abm.tables.records import Floats


class Scores(NamedTuple):
    """With a row for each point. The forecasts of the cells give the search its metric."""

    log_likelihood: Floats  # NaN where the scenario is refused, or the method can't tell
    means: Floats
    sds: Floats


@dataclass(frozen=True)
class Objective:
    scenario: Scenario  # with all its treatments
    free: tuple[FreeNumber, ...]  # the scenario's, and then any errors
    fixed_errors: Mapping[str, float]
    sampling: Sampling
    groups: tuple[Cultures, ...]
    methods: tuple[Method, ...] = ()  # beside them

    @property
    def box(self) -> tuple[Floats, Floats]:
        low, high = np.array([each.box for each in self.free]).reshape(-1, 2).T
        return low, high

    @property
    def guess(self) -> Floats:
        return np.array([each.place(each.guess) for each in self.free])

    @property
    def weights(self) -> Floats:
        return self.by_cell([each.weights[:, None, None] for each in self.groups])

    @property
    def seen(self) -> Floats:
        return self.by_cell([each.values for each in self.groups])

    def by_cell(self, by_group: Sequence[Floats]) -> Floats:
        """For the cells that count, in the order of `Scores`."""
        pairs = zip(by_group, self._cells, strict=True)
        return np.concatenate([np.broadcast_to(own, cells.shape)[cells] for own, cells in pairs])

    @property
    def _cells(self) -> list[np.ndarray]:
        return [scored(each, self.sampling.origin) for each in self.groups]

    def values_at(self, point: Floats) -> Values:
        """With numbers of individuals at the nearest whole one."""
        return Between(self.free, point).nearest

    def changes(self, values: Values) -> dict[str, float]:
        return {each.key: as_written(x) for each, x in zip(self.free, values, strict=True) if not each.is_error}

    def candidates(self, values: Values) -> list[Candidate]:
        """For each group."""
        return [Candidate(each, self._errors(values)) for each in self._cultured(self.changes(values))]

    def __call__(self, points: Floats) -> Scores:
        """Between whole numbers of individuals, it is interpolated."""
        places = [Between(self.free, point) for point in points]
        distinct = list(dict.fromkeys(values for each in places for values in each.needed))
        found, row_of = self._scores(distinct), {values: row for row, values in enumerate(distinct)}
        heights, means, sds = (
            np.array([sum(share * part[row_of[x]] for x, share in each.corners.items()) for each in places])
            for part in found
        )
        height_of = dict(zip(distinct, found.log_likelihood, strict=True)).__getitem__
        return Scores(heights + [each.rounding_off(height_of) for each in places], means, sds)

    def _scores(self, wanted: Sequence[Values]) -> Scores:
        built: dict[Values, list[Scenario] | None] = {}
        own = sum(not each.is_error for each in self.free)
        for values in wanted:
            if values[:own] not in built:
                try:
                    built[values[:own]] = self._cultured(self.changes(values))
                except AbmError:
                    built[values[:own]] = None
        allowed = {row: (each, self._errors(x)) for row, x in enumerate(wanted) if (each := built[x[:own]])}
        parts, least_sds = [], [each.least_sd for each in self.sampling.gauges]
        for k, (method, cultures, cells) in enumerate(zip(self.methods, self.groups, self._cells, strict=True)):
            part = np.full((len(Forecasts._fields), len(wanted), cells.sum()), np.nan)
            candidates = [Candidate(scenarios[k], errors) for scenarios, errors in allowed.values()]
            for row, found in zip(allowed, method.forecasts(candidates, cultures) if allowed else [], strict=True):
                part[:, row] = found.log_chance[cells], found.mean[cells], np.hypot(found.sd, least_sds)[cells]
            parts.append(part)
        log_chances, means, sds = np.concatenate(parts, axis=-1)
        return Scores(log_chances @ self.weights, means, sds)

    def _cultured(self, changes: Mapping[str, float]) -> list[Scenario]:
        found = []
        for cultures in self.groups:
            scenario = treated(self.scenario, cultures.treatment, changes)
            # Adults are counted in the generation that follows their census.
            duration = float(np.nanmax(cultures.times)) + scenario.discrete or scenario.duration
            found.append(as_cultured(scenario, self.sampling.origin, duration))
        return found

    def _errors(self, values: Values) -> Floats:
        known = {**self.fixed_errors, **{each.key: x for each, x in zip(self.free, values, strict=True)}}
        return np.array([known[each.error_name] if each.error_name else 0.0 for each in self.sampling.gauges])
