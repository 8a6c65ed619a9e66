"""The theory's side: the effective size that is expected, and the linear-noise approximation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from abm.model.scenario import Scenario
from abm.tables.records import Floats
from abm.theory.noise.expected_drift import Outlook, outlooks
from abm.theory.noise.linear_noise import is_tractable
from abm.theory.noise.prospect import TOLERANCE, Prospect

FEWEST_ENVIRONMENTS, MOST_ENVIRONMENTS = 8, 200
WORK = 1e7  # environments times steps times kinds squared
LARVAL_WORK = 50  # the cost of a larva's integral, in kinds
SPENT = 1e-5  # the share of all exposure so far that a step must add, for the next to be worth taking
ROUNDING = 5e-9  # of times


class Expectation:
    """Follows the deterministic path for at most `steps`, and no further than is needed."""

    def __init__(self, scenario: Scenario, steps: int) -> None:
        self.scenario, self.environments = scenario, _environments(scenario, steps)
        longest = min(scenario.record_every, scenario.environment_step if scenario.environment else math.inf)
        within_reach = replace(scenario, duration=min(scenario.duration, steps * (1 if scenario.discrete else longest)))
        self._pending: Iterator[Outlook] = islice(outlooks(within_reach, self.environments), steps + 1)
        self._seen: list[Outlook] = []
        for outlook in self._pending:
            self._seen.append(outlook)
            if self._spent():
                break
        self._drifting = self._seen.copy()  # `expected` never depends on how long the replicates ran
        self.pace = max((outlook.pace for outlook in self._seen), default=0.0)
        self.horizon = self._seen[-1].time if len(self._seen) > steps else within_reach.duration

    def sizes(self, i: int, starts: Floats, ends: Floats) -> tuple[Floats, np.ndarray]:
        """The effective size of species `i` in each period, and whether it is blank for depending on a jump's side."""
        if not self._drifting:
            return np.full(len(starts), np.nan), np.zeros(len(starts), bool)
        paths = zip(*((each.species[i], *each.species[i].leaning) for each in self._drifting), strict=True)
        own, *leaning = (self._sizes_on(path, i, starts, ends) for path in paths)
        disputed = np.zeros(len(starts), bool)
        for other in leaning:
            disputed |= ~np.isclose(other, own, rtol=TOLERANCE, equal_nan=True)
        disputed |= starts >= ends[disputed].min(initial=math.inf)  # the paths have parted
        return np.where(disputed, np.nan, own), disputed

    def _sizes_on(self, path: Sequence[Prospect], i: int, starts: Floats, ends: Floats) -> Floats:
        times = [outlook.time for outlook in self._drifting]
        sums = np.array([(each.drift, each.exposure) for each in path]).T
        ploidy = self.scenario.species[i].genetics.ploidy
        with np.errstate(all="ignore"):
            drift, exposure = (np.interp(ends, times, each) - np.interp(starts, times, each) for each in sums)
            measurable = (drift > 1e-12 * np.nanmax(sums[0])) & (exposure > 0)
            return np.where(measurable, exposure / (ploidy * drift), np.nan)

    def disputed_from(self, i: int) -> float:
        """The time from which a variance or the heterozygosity depends on the side of a jump, or infinity."""
        return next((outlook.time for outlook in self._seen if outlook.disputed[i]), math.inf)

    def prospects(self, i: int, times: Floats) -> list[Prospect | None]:
        """Those of species `i` at these recorded times, as far as the path goes."""
        while self._seen and self._seen[-1].time < times.max(initial=0) and (outlook := next(self._pending, None)):
            self._seen.append(outlook)
        places = np.searchsorted([outlook.time for outlook in self._seen], times - ROUNDING)
        return [self._seen[place].species[i] if place < len(self._seen) else None for place in places]

    def _spent(self) -> bool:
        """Whether the replicates will have stopped, or have nothing left to lose."""
        if len(self._seen) < 2:
            return False
        before, now = self._seen[-2:]
        if now.exhausted:
            return True
        if self.scenario.stop_when is None or before.time < self.scenario.stops_from:
            return False
        return now.stopped or all(
            len(species.genetics.alleles) == 1 or late.exposure - early.exposure < SPENT * late.exposure
            for species, early, late in zip(self.scenario.species, before.species, now.species, strict=True)
        )


def _environments(scenario: Scenario, steps: int) -> int:
    """How many replicates' environments the theory averages over."""
    if not scenario.noises:
        return 1
    kinds = sum(species.kinds for species in scenario.species)
    length = min(steps, max(1, scenario.duration / scenario.environment_step))
    work = length * kinds**2 * (LARVAL_WORK if scenario.pools else 1)
    affordable = WORK / work if is_tractable(scenario) else 0
    return min(scenario.replicates, int(np.clip(affordable, FEWEST_ENVIRONMENTS, MOST_ENVIRONMENTS)))
