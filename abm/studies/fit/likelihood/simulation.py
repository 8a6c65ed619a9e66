"""Cultures of the fast engine's individuals, read at the times when the laboratory read its own."""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from abm.errors import LimitError
from abm.model.scenario import Scenario
from abm.model.schedule import firings
from abm.studies.fit.likelihood.origins import founded_on
from abm.tables.census import CensusValues
from abm.tables.observations import Cultures, Observable
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats, Job

MOST_RECORDS = 2000  # of a replicate, in continuous time
RECORDS_PER_CENSUS = 20  # allows more of them in a long series
SAME_TIME = 1e-8
# Ctrl-C reaches only the main thread, so a worker has to ask.
cancelled: ContextVar[Callable[[], bool]] = ContextVar("cancelled", default=lambda: False)


def true_values(
    scenario: Scenario, observables: Sequence[Observable], cultures: Cultures, copies: int, seed: int
) -> Floats:
    """By copy, culture, census and observable: independent replicates, with NaN for an empty cell or an unused place.

    Times that share no common step are read a little early, by at most 1/2000 of the last of them.
    It raises `LimitError` if a replicate passes a limit.
    """
    found, first = np.full((copies, *cultures.values.shape), np.nan), 0
    for alike in with_the_same_founders(cultures):
        founded = replace(founded_on(scenario, observables, cultures.before[alike[0]]), seed=seed)
        found[:, alike] = _read(founded, observables, cultures.times[alike], range(first, first + copies * len(alike)))
        first += copies * len(alike)
    return found


def typical_number(scenario: Scenario, observables: Sequence[Observable], cultures: Cultures, seed: int) -> float:
    """Of individuals of all species, at the censuses of one replicate of the longest culture."""
    longest = int(np.nanmax(cultures.times, axis=1).argmax())
    founded = replace(founded_on(scenario, observables, cultures.before[longest]), seed=seed)
    totals = [Observable(Quantity(each.name, Meaning.NUMBER)) for each in scenario.species]
    numbers = _read(founded, totals, cultures.times[[longest]], range(1))
    return float(np.nansum(numbers) / (~np.isnan(cultures.times[longest])).sum())


def with_the_same_founders(cultures: Cultures) -> list[list[int]]:
    groups: dict[bytes, list[int]] = {}
    for culture, row in enumerate(np.nan_to_num(cultures.before, nan=np.inf)):
        groups.setdefault(row.tobytes(), []).append(culture)
    return list(groups.values())


def _read(scenario: Scenario, observables: Sequence[Observable], times: Floats, replicates: range) -> Floats:
    """The replicates take the cultures, which are the rows of `times`, in turn. Other records are dropped at once."""
    from abm.compiled.simulation import simulate  # numba is slow to load

    used, copies = ~np.isnan(times), len(replicates) // len(times)
    step, records = _records_at(scenario, times[used], times.shape[1])
    last = int(records.max(initial=0))
    duration = min(scenario.duration, last * step + 1) if scenario.discrete else round(max(last, 1) * step, 9)
    job = Job(replace(scenario, record_every=step, duration=duration))
    wanted, places = np.unique(np.nonzero(used)[0] * (last + 1) + records, return_inverse=True)
    values = np.full((copies, len(wanted), len(observables)), np.nan)
    for chunk in simulate(job, replicates):
        if chunk.failure:
            raise LimitError(chunk.failure)
        if cancelled.get()():
            raise InterruptedError
        copy, culture = np.divmod(chunk.census[:, 0].astype(np.int64) - replicates.start, len(times))
        record = np.rint(chunk.census[:, 1] / step).astype(np.int64)
        key = culture * (last + 1) + record
        kept = np.isin(key, wanted) & (chunk.census[:, 1] < last * step + 0.5)
        values[copy[kept], np.searchsorted(wanted, key[kept])] = _columns(job, observables, chunk.census[kept])
    found = np.full((copies, *times.shape, len(observables)), np.nan)
    found[:, used] = values[:, places]
    return found


def _records_at(scenario: Scenario, times: Floats, censuses: int) -> tuple[float, NDArray[np.int64]]:
    """A step between records, and the record that stands for each of these times."""
    if scenario.discrete:
        whole = np.rint(times).astype(np.int64)
        step = int(np.gcd.reduce(whole)) or 1
        return step, whole // step
    last, most = float(times.max(initial=0)) or 1.0, max(MOST_RECORDS, RECORDS_PER_CENSUS * censuses)
    parts = 1
    for time in np.unique(times):
        parts = math.lcm(parts, Fraction(time / last).limit_denominator(most).denominator)
        if parts > most:
            break
    exact = parts <= most and np.allclose(np.rint(times / last * parts) * last / parts, times, rtol=0, atol=SAME_TIME)
    interval = last / (parts if exact else most)
    records = np.floor((times + SAME_TIME) / interval).astype(np.int64)
    # A census comes after the events of its moment, and so must its record.
    due = firings(scenario)[0]
    missed = np.searchsorted(due, times + SAME_TIME) > np.searchsorted(due, records * interval + SAME_TIME)
    return interval, records + missed


def _columns(job: Job, observables: Sequence[Observable], census: Floats) -> Floats:
    layout, names = job.layout, [species.name for species in job.scenario.species]
    columns = []
    for quantity, deme in observables:
        rows = census if deme is None else layout.in_demes(census)[:, deme]
        values = CensusValues(job.scenario, layout, names.index(quantity.species), rows)
        columns.append(values.named(quantity.meaning)[quantity.name])
    return np.column_stack(columns)
