"""The test over the whole course: the prediction runs from the start, and is never corrected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from abm.studies.validate.bands import LINEAR, POWER, Bands, Risks, Rungs, extrapolate, ranked
from abm.studies.validate.ensembles import Ensemble
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import Flags, Quantity, Yardstick, yardstick
from abm.studies.validate.sensitivity import lasting_bias
from abm.studies.validate.trial import Trial
from abm.tables.records import Floats

PERSISTS = 0.7  # at a fourfold scale, a bias that vanishes falls to a half or less
FEW_COPIES = 10
RATCHET = 1.5  # spreads among replicates: the bias of a random walk that one side of a threshold turns back
GENEROUS = 3
ONE_PATH = 3  # spreads among twins, by which one path may lie from the mean of its neighbours


@dataclass(frozen=True)
class Difference:
    """Per unit of scale. The error is simulated minus predicted."""

    quantity: Quantity
    time: float
    predicted: float
    error: float
    half: float
    first_time: float
    others: tuple[Quantity, ...]


@dataclass(frozen=True)
class Course:
    """The arrays are by time and quantity."""

    trial: Trial
    ensembles: Sequence[Ensemble]
    rungs: Rungs
    units: Yardstick
    bands: Bands
    judged: Flags

    @cached_property
    def lost(self) -> Flags:
        return self.judged & self.trial.sensitivity.lost(self.trial.grid.times)

    @cached_property
    def required(self) -> Flags:
        """The cells that must be shown to be inside the tolerance."""
        return self.judged & ~self.lost

    @cached_property
    def shown(self) -> Floats:
        """The least tolerance that each required cell would pass. The mean of scattered replicates shows nothing."""
        reach = np.where(self.bands.spread <= LINEAR * self.units.loose, self.bands.reach / self.units.loose, np.inf)
        return np.where(self.required, np.nan_to_num(reach, nan=np.inf, posinf=np.inf), 0)

    @cached_property
    def shortfall(self) -> Floats:
        """How many times its evidence each required cell needs, for a true prediction to pass. NaN if unknown."""
        width = (self.bands.margin + self._largest_error() * self.bands.standard_error) / self.units.loose
        return np.where(self.required, np.minimum(width / self.trial.tolerance, 1e15) ** 2, 0)

    def _largest_error(self) -> float:
        """In standard errors. The means stray together as one replicate's values do, which allows for correlation."""
        noise = np.where(self.required, np.nan_to_num(self.bands.standard_error / self.units.loose), 0)
        rung = next(each for each in self.ensembles if each.reaching(self.trial.horizon))
        replicates = rung.values[rung.ends >= self.trial.horizon][:200]
        strays = np.nan_to_num(np.abs(replicates - rung.mean) / rung.spread, posinf=0) * (noise > 0.8 * noise.max())
        return float(np.quantile(strays.max(axis=(1, 2)), POWER))

    @cached_property
    def revived(self) -> Flags:
        """After an allele has come to matter that was once so rare that every replicate may have lost it."""
        return self.trial.rarest[:, None] * self.rungs.scale[0] < FEW_COPIES

    @cached_property
    def calm(self) -> Flags:
        """Where the mean of the largest populations stands for an infinite one.

        That ends once replicates part ways in any quantity, unless the twins have parted as far: they then show
        which other quantities it touches.
        """
        scale, spread = self.rungs.scale, self.rungs.spread
        # Halfway, on a log scale, between noise that shrinks as the root of the scale and noise that stays.
        shrunk = np.fmax.reduce(spread[1:] * (scale[1:] / scale[0]) ** 0.25)
        stays = (spread[0] > shrunk) & (spread[0] > self.trial.tolerance * self.units.loose)
        parted = np.where(stays | (spread[0] > LINEAR * self.units.loose), spread[0], 0)
        replicates, twins = (np.maximum.accumulate(each) for each in (parted, self._twins))
        explained = np.where(self.trial.sensitivity.lost(self.trial.grid.times), 2 * twins, 0)
        return self.judged & ~self.revived & (replicates == 0) & (replicates <= explained).all(axis=1, keepdims=True)

    @cached_property
    def _twins(self) -> Floats:
        return self.trial.sensitivity.spread_at(self.trial.grid.times)

    @cached_property
    def difference(self) -> Difference | None:
        trial, bands, allowed = self.trial, self.bands, self.trial.tolerance * self.units.strict
        largest, second = self.rungs.mean[:2] - trial.claimed
        share = (self.rungs.scale[1] / self.rungs.scale[0]) ** (np.log(PERSISTS) / np.log(1 / 4))
        seen = largest * np.sign(bands.error)
        persists = self.calm & (seen > allowed + ONE_PATH * self._twins) & (seen > share * np.abs(second))
        # Even scattered replicates settle the matter where they side with the exact limit against the claim.
        sided = np.abs(trial.claimed + bands.error - trial.limit) <= np.minimum(bands.half, seen / 2)
        sided &= self.required & (np.abs(trial.claimed - trial.limit) > allowed) & bool(trial.departure)
        unexplained = persists & ~sided & (bands.excess > allowed)
        if unexplained.any():
            unexplained &= np.abs(bands.error) > np.maximum(RATCHET * bands.spread, self._lasting_bias(unexplained))
        excess = np.where(sided | unexplained, bands.excess / allowed, 0)
        return worst(excess, bands, trial.claimed, trial.grid.times, trial.quantities)

    def _lasting_bias(self, cells: Flags) -> Floats:
        """A generous bound on it, at the smallest scale that any of these cells has reached."""
        trial, times = self.trial, self.trial.grid.times[self.trial.grid.regular]
        law, lifetimes = Law(trial.job.scenario, "limit"), trial.survey.lifetimes_by(times)
        bias = lasting_bias(law, times, lifetimes, trial.quantities, self.rungs.scale[0][cells].min())
        return GENEROUS * np.maximum.accumulate(bias)[np.searchsorted(times, trial.grid.times)]


def worst(
    excess: Floats, bands: Bands, predicted: Floats, times: Floats, quantities: Sequence[Quantity]
) -> Difference | None:
    """The cell whose certain error, given in tolerances, is furthest past 1."""
    outside = excess > 1
    if not outside.any():
        return None
    t, q = divmod(int(np.where(outside, excess, 0).argmax()), len(quantities))
    others = tuple(quantities[each] for each in np.flatnonzero(outside.any(axis=0)).tolist() if each != q)
    values = (times[t], predicted[t, q], bands.error[t, q], bands.half[t, q], times[outside[:, q].argmax()])
    time, prediction, error, half, first_time = map(float, values)
    return Difference(quantities[q], time, prediction, error, half, first_time, others)


def judge_course(trial: Trial, ensembles: Sequence[Ensemble], risks: Risks) -> Course:
    rungs = ranked(ensembles)
    units = trial.units
    if trial.job.agents:  # with no exact limit to vouch for the rest, a species that is dying out gets no allowance
        units = yardstick(trial.quantities, trial.grid.times, rungs.mean[0])
        units = replace(units, loose=units.strict)
    judged = ~np.isnan(trial.claimed) & units.resolvable
    # The last census has no adults, even where the limit was followed further.
    judged[-1] &= (rungs.counted[0, -1] > 0) | [each.is_frequency for each in trial.quantities]
    bands = extrapolate(rungs, np.where(judged, trial.claimed, np.nan), units, risks)
    return Course(trial, ensembles, rungs, units, bands, judged)
