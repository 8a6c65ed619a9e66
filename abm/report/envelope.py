"""Any number of trajectories, of any length, reduced in one pass and bounded memory to what a figure shows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, tick_count
from abm.report.panels import numbers, values_of
from abm.tables.quantities import Quantity
from abm.tables.records import Floats

MOST_TIMES = 600
EXAMPLES = 5
BAND = (0.05, 0.95)
BAND_REPLICATES = 2000
BAND_VALUES = 12_000_000  # over all quantities

Line = tuple[Floats, Floats]  # times and values


class Envelope:
    """One quantity over the replicates that have a value at each time. The mean is of all; the band may be of fewer."""

    def __init__(self, times: Floats, banded: int) -> None:
        self.times = times
        self.present = np.zeros(len(times))  # how many replicates have a row
        self.counted = np.zeros(len(times))  # how many of those have a value
        self.banded = banded  # how many replicates the band is taken from
        self._total = np.zeros(len(times))
        self._sample = np.full((banded, len(times)), np.nan)
        self._last: dict[int, tuple[float, float]] = {}  # each example's latest time and value

    def add(self, replicate: NDArray[np.int64], time: Floats, place: NDArray[np.int64], values: Floats) -> None:
        valued = (place >= 0) & np.isfinite(values)
        self.present += np.bincount(place[place >= 0], minlength=len(self.times))
        self.counted += np.bincount(place[valued], minlength=len(self.times))
        self._total += np.bincount(place[valued], values[valued], minlength=len(self.times))
        sampled = valued & (replicate < self.banded)
        self._sample[replicate[sampled], place[sampled]] = values[sampled]
        for example in np.unique(replicate[replicate < min(EXAMPLES, self.banded)]):
            row = np.flatnonzero(replicate == example)[-1]
            self._last[int(example)] = time[row], values[row]

    def mean(self) -> Floats:
        return self._total / np.where(self.counted > 0, self.counted, np.nan)

    def band(self) -> Floats:
        """Its low and high edges. As np.nanquantile, which loops over the times in Python."""
        ordered = np.sort(self._sample, axis=0)
        ranks = np.outer(BAND, np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0))
        below = np.take_along_axis(ordered, np.floor(ranks).astype(int), axis=0)
        above = np.take_along_axis(ordered, np.ceil(ranks).astype(int), axis=0)
        return below + (above - below) * (ranks % 1)

    def examples(self) -> Iterator[Line]:
        """The first few replicates."""
        for replicate, (time, value) in self._last.items():
            before = self.times < time
            yield np.append(self.times[before], time), np.append(self._sample[replicate, before], value)


def drawn_times(scenario: Scenario, end: float, detail_from: float = math.inf) -> Floats:
    """The recorded times up to `end`, thinned if they are many. Those after `detail_from` are thinned apart."""
    records = tick_count(0, scenario.record_every, end)
    earlier = tick_count(0, scenario.record_every, min(detail_from, end)) - 1
    places = np.union1d(thinned(records), earlier + thinned(records - earlier))
    times = np.round(scenario.record_every * places, DECIMALS)
    return np.union1d(times, [scenario.duration] if end >= scenario.duration else [])


def thinned(records: int) -> NDArray[np.intp]:
    """The indices of the records that are drawn, the last among them."""
    return np.union1d(np.arange(0, records, stride(records)), [records - 1])


def stride(records: int, most: int = MOST_TIMES) -> int:
    """The step from one drawn record to the next. An odd prime won't lock on to one phase of a usual cycle."""
    if records <= most:
        return 1
    least = max(3, math.ceil(records / most))
    return next(n for n in count(least) if all(n % factor for factor in range(2, math.isqrt(n) + 1)))


def summarise(
    pieces: Iterable[pd.DataFrame], quantities: Sequence[Quantity], times: Floats, replicates: int, courses: int = 1
) -> dict[Quantity, Envelope]:
    """`pieces` are the trajectories in order, cut anywhere, with replicates numbered from 0 to below `replicates`."""
    banded = band_size(replicates, len(times) * len(quantities) * courses)
    envelopes = {each: Envelope(times, banded) for each in quantities}
    for piece in pieces:
        # An example may stop between two drawn times, so its other rows are kept too.
        needed = (places_among(numbers(piece, "time"), times) >= 0) | (numbers(piece, "replicate") < EXAMPLES)
        for species, rows in piece[needed].groupby("species", sort=False, observed=True):
            replicate, time = rows["replicate"].to_numpy(dtype=np.int64), numbers(rows, "time")
            place = places_among(time, times)
            for each, envelope in envelopes.items():
                if each.species == species:
                    envelope.add(replicate, time, place, values_of(each, rows))
    return envelopes


def band_size(replicates: int, values: int) -> int:
    """How many replicates the bands are taken from, if each has so many values in them."""
    return min(replicates, BAND_REPLICATES, max(EXAMPLES, BAND_VALUES // values))


def places_among(time: Floats, times: Floats) -> NDArray[np.int64]:
    """The index of each time among `times`, or -1."""
    index = np.minimum(np.searchsorted(times, time - 10.0**-DECIMALS / 2), len(times) - 1)
    return np.where(np.abs(times[index] - time) <= 10.0**-DECIMALS / 2, index, -1)
