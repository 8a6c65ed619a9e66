"""The times at which populations and predictions are compared."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.model import limits
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, firings, record_times, ticks
from abm.scenario.loading import load
from abm.studies.validate.measures import Flags
from abm.tables.records import Floats

SAME_TIME = 10.0 ** (1 - DECIMALS)
FINER = 20  # at most this many records to a step, to meet a prediction's own times


@dataclass(frozen=True)
class TimeGrid:
    times: Floats
    regular: Flags  # evenly spaced from 0 to the end, unlike the times that a prediction adds
    record_every: float

    @property
    def regular_times(self) -> Floats:
        return self.times[self.regular]

    def until(self, time: float) -> "TimeGrid":
        """Up to the first regular time after this one, since a generation's adults are known only then."""
        later = np.flatnonzero(self.regular & (self.times > time))
        count = later[0] + 1 if len(later) else len(self.times)
        return replace(self, times=self.times[:count], regular=self.regular[:count])

    def recording(self, scenario: Scenario) -> Scenario:
        return load(scenario, {"duration": float(self.times[-1]), "record_every": self.record_every})

    def resample(self, recording: Scenario, rows: Floats) -> Floats:
        """Linear interpolation from the records, which lie along the last axis but one, to these times."""
        records, events = record_times(recording), firings(recording)[0]
        before = np.searchsorted(records, self.times + SAME_TIME) - 1
        after = before + (self.times - records[before] > SAME_TIME)
        weight = np.nan_to_num((self.times - records[before]) / (records[after] - records[before]), posinf=0, neginf=0)
        # An event between two records is a jump, so take the record on the same side of it.
        first, now, last = np.searchsorted(events, [records[before], self.times, records[after]], "right")
        weight = np.where(first == last, weight, now > first)
        return rows[..., before, :] + weight[:, None] * (rows[..., after, :] - rows[..., before, :])


def even_step(scenario: Scenario, end: float, steps: int) -> float:
    """A generation, or a round time that reaches the end in at most so many steps."""
    return 1.0 if scenario.discrete else max(round_number(end / steps, up=True), FINER * limits.SHORTEST_INTERVAL)


def even_times(step: float, end: float) -> Floats:
    return np.union1d(ticks(0, step, end), [end])


def make_grid(step: float, end: float, given: Floats) -> TimeGrid:
    regular, given = even_times(step, end), given[given < end]
    times = np.union1d(regular, given)
    for parts in range(1, FINER + 1):  # the fewest records to a step that fall on the given times, or else the most
        record_every = step / parts
        if (np.abs(given - record_every * np.round(given / record_every)) < SAME_TIME / 2).all():
            break
    return TimeGrid(times, np.isin(times, regular), record_every)


def thinned(times: Floats, most: int) -> Floats:
    """A random choice, since an even one may fall in step with a cycle."""
    return times if len(times) <= most else np.sort(np.random.default_rng(0).choice(times, most, replace=False))


def round_number(number: float, *, up: bool) -> float:
    """The nearest of 1, 2, 5, 10, 20, ... on that side."""
    if number <= 0:
        return 0.0
    exponent = math.floor(math.log10(number))
    choices = [float(f"{digit}e{exponent + shift}") for shift in (-1, 0, 1) for digit in (1, 2, 5)]
    return min(each for each in choices if each >= number) if up else max(each for each in choices if each <= number)
