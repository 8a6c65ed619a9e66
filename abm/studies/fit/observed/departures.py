"""Ways in which a series can stray from its model. Each is a number for the data, and for every simulated copy.

Most are of the errors of one-step forecasts, which a true model leaves patternless even when the numbers are chaotic,
and however the laboratory decided to end a culture.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from abm.studies.fit.likelihood.measurement import Gauge
from abm.studies.fit.observed.copies import Copies
from abm.tables.records import Floats

Aspect = Literal["mean", "spread", "cycle"]

WILDEST = 4.0  # standard deviations: one stray cell counts for no more, except as the `outlier`
BINS, LAGS = 5, 4
FEWEST_PAIRS = 8
OF_WHOLE_RUNS = ("run", "zeros", "rhythm")


class Symptom(NamedTuple):
    aspect: Aspect
    name: str
    values: Floats  # by copy. Under a true model they are roughly normal
    two_sided: bool = False  # otherwise only a large value is suspect
    least_sd: float = 0.0  # since a value that is nearly always the same would make any other look extreme


@dataclass(frozen=True)
class Tracks:
    """One quantity in every treatment, culture and deme. Arrays are by copy, series and census."""

    gauge: Gauge
    treatment: np.ndarray  # by series
    deme: np.ndarray
    times: Floats  # by series and census
    sampled: Floats
    values: Floats
    log_chance: Floats
    forecast: Floats
    sd: Floats
    same_ends: bool  # in each treatment all ran equally long, so that what they did can't have ended any

    @classmethod
    def of(cls, groups: Sequence[Copies], columns: Sequence[int], gauge: Gauge) -> "Tracks":
        longest = max(each.values.shape[2] for each in groups)

        def joined(arrays: Sequence[Floats]) -> Floats:
            parts = (each[..., column] for each in arrays for column in columns)
            widths = ((each, ((0, 0), (0, 0), (0, longest - each.shape[2]))) for each in parts)
            return np.concatenate([np.pad(*each, constant_values=np.nan) for each in widths], axis=1)

        sizes = [len(each.cultures) for each in groups for _ in columns]
        treatment, deme = np.divmod(np.repeat(np.arange(len(sizes)), sizes), len(columns))
        times = joined([each.cultures.times[None, ..., None] + 0 * each.values[:1] for each in groups])[0]
        same_ends = longest == 1 or all(np.ptp(np.nanmax(each.cultures.times, axis=1)) == 0 for each in groups)
        log_chance, forecast, sd = map(joined, zip(*(each.forecasts for each in groups), strict=True))
        values = joined([each.values for each in groups])
        sampled = joined([each.cultures.sampled[None] for each in groups])[0]
        return cls(gauge, treatment, deme, times, sampled, values, log_chance, forecast, sd, same_ends)

    @property
    def errors(self) -> Floats:
        """Of the forecasts, in standard deviations. NaN where a cell was sure to be what it is."""
        least = self.gauge.least_sd
        errors = (self.values - self.forecast) / np.hypot(self.sd, least)
        return np.where((self.sd < least / 3) & (np.abs(errors) < 1), np.nan, np.clip(errors, -WILDEST, WILDEST))

    @property
    def surprises(self) -> Floats:
        """How far each cell's log chance lies below that of a value at the centre of its forecast."""
        step = np.fmax(1 / self.sampled, self.gauge.step) if self.gauge.sort == "frequency" else 1.0
        usual = -np.log(np.hypot(self.sd, self.gauge.least_sd) * np.sqrt(2 * np.pi) / step)
        return np.maximum(usual - self.log_chance, 0)


def symptoms(series: Tracks) -> Iterator[Symptom]:
    errors, when = series.errors, _bins(series.times[None])
    level, last = _bins(np.where(np.isnan(errors), np.nan, series.forecast)), _bins(_earlier(series.values, 1))
    treatment = series.treatment[:, None]
    yield Symptom("mean", "level", np.sign(_sum(errors)) * _by_bins(errors, np.zeros(1, int)), two_sided=True)
    yield Symptom("mean", "course", _by_bins(errors, when + (BINS + 1) * treatment))
    yield Symptom("mean", "response", _by_bins(errors, level))
    yield Symptom("mean", "response", _by_bins(errors, last))
    for name, places in ("treatments", series.treatment), ("demes", series.deme):
        if places.any():
            yield Symptom("mean", name, _by_bins(errors, places[:, None]))
    squares = errors**2
    yield Symptom("spread", "steps", np.cbrt(_sum(squares) / _count(squares)), two_sided=True)
    excess = squares - _sum(squares)[:, None, None] / _count(squares)[:, None, None]
    for name, bins in ("later", when), ("larger", level):
        trend = _sum(excess * (bins - (BINS - 1) / 2)) / np.maximum(np.sqrt(_sum(excess**2)), 1e-9)
        yield Symptom("spread", name, trend, two_sided=True)
    yield Symptom("spread", "outlier", np.log1p(np.nan_to_num(series.surprises).max(axis=(1, 2))), least_sd=0.25)
    if len(series.treatment) > 1 and errors.shape[2] > 1:
        yield Symptom("spread", "replicates", np.sqrt((np.nansum(errors, axis=2) ** 2).sum(axis=1) / _count(errors)))
        dates = np.unique(np.nan_to_num(series.times, nan=-1), return_inverse=True)[1].reshape(series.times.shape)
        yield Symptom("spread", "together", _by_bins(errors, dates, least_scatter=0.1))
    if _has_pairs(errors):
        memory = np.array([_correlation(errors, lag) for lag in range(1, LAGS + 1)])
        yield Symptom("cycle", "memory", memory[0], two_sided=True)
        yield Symptom("cycle", "echoes", np.linalg.norm(_standard(memory.T), axis=1))
    if series.same_ends:
        yield from _of_whole_runs(series, when + (BINS + 1) * treatment, np.isnan(series.log_chance))


def _of_whole_runs(series: Tracks, bins: np.ndarray, unscored: np.ndarray) -> Iterator[Symptom]:
    """Good forecasts of each step may still add up to the wrong long run."""
    values, gauge = np.where(unscored, np.nan, series.values), series.gauge
    seen = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    gaps = values - np.nansum(values, axis=0) / seen
    gaps = np.clip(gaps / np.sqrt(np.nansum(gaps**2, axis=0) / seen + gauge.least_sd**2), -WILDEST, WILDEST)
    yield Symptom("mean", "run", np.sqrt(_by_bins(gaps, bins)))
    yield Symptom("spread", "run", np.log(_sum(gaps**2) / _count(gaps) + 0.01), two_sided=True)
    if gauge.sort != "value":
        ended = (values <= 0) | ((values >= 1) & (gauge.sort == "frequency"))
        yield Symptom("spread", "zeros", np.sqrt(ended.sum(axis=(1, 2))), two_sided=True, least_sd=1.0)
    changes = np.diff(values, axis=2)
    if _has_pairs(changes):
        rhythm = np.array([_correlation(changes, lag) for lag in range(1, LAGS + 1)])
        yield Symptom("cycle", "rhythm", np.sqrt(np.linalg.norm(_standard(rhythm.T), axis=1)))


def _sum(cells: Floats) -> Floats:
    return np.asarray(np.nansum(cells, axis=(1, 2)))


def _count(cells: Floats) -> Floats:
    return np.maximum((~np.isnan(cells)).sum(axis=(1, 2)), 1.0)


def _earlier(cells: Floats, lag: int) -> Floats:
    return np.pad(cells, ((0, 0), (0, 0), (lag, 0)), constant_values=np.nan)[..., : cells.shape[2]]


def _has_pairs(cells: Floats) -> bool:
    return bool(_count(cells * _earlier(cells, 1)).mean() >= FEWEST_PAIRS)


def _correlation(cells: Floats, lag: int) -> Floats:
    return _sum(cells * _earlier(cells, lag)) / np.maximum(_sum(cells**2), 1e-300)


def _standard(by_copy: Floats) -> Floats:
    return np.asarray((by_copy - by_copy.mean(axis=0)) / np.maximum(by_copy.std(axis=0), 1e-12))


def _bins(cells: Floats) -> np.ndarray:
    """Each cell's fifth, among those of all copies. An empty one has a bin of its own."""
    known = cells[~np.isnan(cells)]
    edges = np.quantile(known, np.arange(1, BINS) / BINS) if known.size else np.zeros(0)
    return np.where(np.isnan(cells), BINS, np.searchsorted(edges, cells))


def _by_bins(cells: Floats, bins: np.ndarray, least_scatter: float = 1.0) -> Floats:
    """The root of chi-squared for the means in the bins.

    It is measured against the scatter within them, or else too much of that would pass for a wrong mean.
    """
    count, seen = int(bins.max()) + 1, ~np.isnan(cells)
    places = (bins + count * np.arange(len(cells))[:, None, None] + np.zeros(cells.shape, int))[seen]
    sums, sizes = (np.bincount(places, each, count * len(cells)).reshape(-1, count) for each in (cells[seen], None))
    between, spare = (sums**2 / np.maximum(sizes, 1)).sum(axis=1), np.maximum(sizes - 1, 0).sum(axis=1)
    within = (_sum(cells**2) - between + 1) / (spare + 1)  # as if one more cell had the model's own scatter
    return np.asarray(np.sqrt(between / np.maximum(within, least_scatter**2)))
