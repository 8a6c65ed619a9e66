"""The test where a path is lost: the law of change, stretch by stretch, and the long-run mean and spread.

The law starts again from each replicate's own census: after every stretch, and once only for the long run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from abm.model.schedule import DECIMALS
from abm.studies.validate.bands import LINEAR, POWER, Bands, Risks, band_of_mean
from abm.studies.validate.course import Course, Difference, worst
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import Quantity, measure, yardstick
from abm.studies.validate.sensitivity import long_run
from abm.studies.validate.trial import Trial
from abm.studies.validate.variants import at_scale
from abm.tables.records import Floats, Layout

QUARTERS = 4


@dataclass(frozen=True)
class Stretches:
    """The arrays are by replicate, regular time and quantity. They are shares of `size`, and so are the errors."""

    trial: Trial
    risks: Risks
    quantities: Sequence[Quantity]
    size: Floats  # by quantity: its mean while it is lost
    marks: list[int]  # the times at which stretches begin and end, as indices
    observed: Floats
    restarted: Floats  # the law, restarted at each mark
    free: Floats  # and at the first alone
    grain: Floats  # by time and quantity: one individual

    @cached_property
    def times(self) -> Floats:
        return self.trial.grid.times[self.trial.grid.regular][self.marks]

    @property
    def length(self) -> float:
        return round(float(self.times[1] - self.times[0]), DECIMALS)

    @cached_property
    def quarter(self) -> NDArray[np.intp]:
        """Of each stretch."""
        count = len(self.marks) - 1
        return np.arange(count) * min(QUARTERS, count) // count

    @cached_property
    def _errors(self) -> list[Floats]:
        """Plain, and signed by the predicted change: out of step, errors that depend on the phase would cancel."""
        predicted = self.restarted[:, self.marks[1:]]
        errors = self.observed[:, self.marks[1:]] - predicted
        return [errors, errors * np.sign(predicted - self.observed[:, self.marks[:-1]])]

    @cached_property
    def single(self) -> list[Bands]:
        """By stretch and quantity, of both sorts of error."""
        return [self._band(each) for each in self._errors]

    @cached_property
    def averaged(self) -> list[Bands]:
        """By quarter and quantity, likewise."""
        quarters = [self.quarter == each for each in np.unique(self.quarter)]
        means = (
            np.stack([np.nanmean(errors[:, each], axis=1) for each in quarters], axis=1) for errors in self._errors
        )
        return [band_of_mean(each, np.zeros(1), self.risks) for each in means]

    def _band(self, errors: Floats) -> Bands:
        return band_of_mean(errors, self.grain[self.marks[1:]], self.risks._replace(differs=self.risks.differs / 4))

    @cached_property
    def _tests(self) -> list["_Test"]:
        """A stretch may err by a tolerance for each lifetime in it, and the long run as much again as true paths do."""
        lifetimes = np.maximum(1, np.diff(self.trial.survey.lifetimes_by(self.times)))[:, None]
        observed, free = (long_run(each[:, self.marks[0] + 1 :]) for each in (self.observed, self.free))
        # Free paths get their noise only once, so they spread less than replicates. Far more than that is drift.
        spread = np.nanstd(free, axis=0, ddof=1)
        leeway = np.clip(np.nanstd(observed, axis=0, ddof=1), spread, 3 * spread)
        return [
            *(_Test(each, lifetimes, 0) for each in self.single),
            *(_Test(each, 1, 0) for each in self.averaged),
            _Test(band_of_mean(observed - free, np.zeros(1), self.risks), 1, leeway),
        ]

    @cached_property
    def shown(self) -> float:
        """The least tolerance that would pass. A law that could not be followed is NaN, and passes none."""
        failed = np.isnan(self.single[0].error) & ~np.isnan(self.observed[:, self.marks[1:]]).all(axis=0)
        return np.inf if failed.any() else max(test.shown for test in self._tests)

    @cached_property
    def shortfall(self) -> float:
        """How many times the evidence a true prediction needs."""
        return max(test.shortfall(self.trial.tolerance) for test in self._tests)

    @cached_property
    def difference(self) -> Difference | None:
        predicted = self.restarted[:, self.marks[1:]]
        # An error in proportion to each replicate's own number is steadier as a share of that.
        own = np.where([each.is_number for each in self.quantities], np.maximum(predicted, LINEAR), 1)
        for errors, bands in zip(self._errors, self.single, strict=True):
            # Beside a threshold a mean may miss by as much as its spread, at any scale that can be had.
            certain = np.fmax(
                *(np.abs(each.error) - each.half - each.spread for each in (bands, self._band(errors / own)))
            )
            mean = np.nanmean(predicted, axis=0) * self.size
            if found := worst(
                certain / self.trial.tolerance, bands.times(self.size), mean, self.times[1:], self.quantities
            ):
                return found
        return None


def judge_stretches(course: Course, law: Law, risks: Risks) -> Stretches:
    trial, rung = course.trial, next(each for each in course.ensembles if each.censuses)
    places, times = np.flatnonzero(course.lost.any(axis=0)), trial.grid.times[trial.grid.regular]
    quantities, censuses = [trial.quantities[place] for place in places], np.array(rung.censuses)
    first = max(0, int(np.searchsorted(times, trial.sensitivity.lost_at[places].min())) - 1)
    marks = [*range(first, len(times) - 1, trial.sensitivity.stretch), len(times) - 1]
    layout = Layout(trial.job.scenario, trial.job.agents)

    def restart(index: int, species: int, densities: Floats) -> Floats:
        if index not in marks:
            return densities
        counted = layout.genotypes(censuses[:, index], species) / rung.scale
        return np.concatenate([counted, counted if index == first else densities[len(censuses) :]])

    predicted = np.split(law.disturbed(times, quantities, 2 * len(censuses), restart), 2)
    values = measure(at_scale(trial.job.scenario, rung.scale), censuses, trial.quantities, trial.job.agents)
    units = yardstick(trial.quantities, times, np.nanmean(values, axis=0))
    resolvable = units.resolvable[:, places]
    size = np.mean(units.loose[first:, places], axis=0, where=resolvable[first:])
    observed, restarted, free = (
        np.where(resolvable, each / size, np.nan) for each in (values[..., places], *predicted)
    )
    grain = units.individual[:, places] / rung.scale / size
    return Stretches(trial, risks, quantities, size, marks, observed, restarted, free, grain)


class _Test(NamedTuple):
    """Every error must be inside so many tolerances, plus a leeway."""

    bands: Bands
    tolerances: Floats | float
    leeway: Floats | float

    @property
    def shown(self) -> float:
        return float(np.nanmax((self.bands.reach - self.leeway) / self.tolerances, initial=0))

    def shortfall(self, tolerance: float) -> float:
        """Taking the errors as independent."""
        largest_error = -ndtri((1 - POWER) / 2 / self.bands.error.size) * self.bands.standard_error
        widths = (self.bands.margin + largest_error) / (self.tolerances * tolerance + self.leeway)
        return float(min(1e15, np.nanmax(widths, initial=0)) ** 2)
