"""The test where a path is lost: the law of change, stretch by stretch, and the long-run mean and spread.

The law starts again from each replicate's own census: after every stretch, and once only for the long run.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from abm.model.schedule import DECIMALS
from abm.studies.validate.bands import POWER, WIDEST, Alphas, Bands, band_of_mean
from abm.studies.validate.course import COARSE_SAFETY, CourseTest, Difference, worst
from abm.studies.validate.measures import demes_pooled, measure, reference_sizes
from abm.studies.validate.paths import Disturbance, Law, in_proportion
from abm.studies.validate.sensitivity import long_run
from abm.studies.validate.small_numbers import coarsenings, furthest
from abm.studies.validate.variants import at_scale
from abm.tables.records import Floats, Layout
from abm.theory.state import State
from abm.theory.variation.choice import sizes_matter

QUARTERS = 4
WAYS_TO_DIFFER = 4  # a stretch's error is plain or signed, and absolute or relative: they share the level
SMALLEST_DIVISOR = 0.2  # of a number's mean: a relative error is never a share of less
MOST_LEEWAY = 3  # times the spread among free paths. Replicates that spread further are drifting


class StretchTest:
    """At the largest scale. The arrays are by replicate, time and quantity, as shares of `size`; so are the errors."""

    def __init__(self, course: CourseTest, law: Law, alphas: Alphas) -> None:
        self.design = design = course.design
        self._alphas, self._law = alphas, law
        ensemble, times = next(each for each in course.ensembles if each.censuses), design.grid.regular_times
        lost, self._censuses = np.flatnonzero(course.lost.any(axis=0)), np.array(ensemble.censuses)
        self.quantities = [design.quantities[q] for q in lost]

        # The stretches begin at the last regular time before any path is lost. `marks` are their ends, as indices.
        first = max(0, int(np.searchsorted(times, design.sensitivity.lost_at[lost].min())) - 1)
        marks = [*range(first, len(times) - 1, design.sensitivity.stretch), len(times) - 1]
        self._marks, self._scale, self.times = marks, ensemble.scale, times[marks]
        self.length = round(float(self.times[1] - self.times[0]), DECIMALS)
        count = len(marks) - 1
        self.quarter = np.arange(count) * min(QUARTERS, count) // count  # of each stretch

        scenario = at_scale(design.job.scenario, ensemble.scale)
        values = measure(scenario, self._censuses, design.quantities, design.job.agents)
        sizes = reference_sizes(design.quantities, times, np.nanmean(values, axis=0), design.has_limit)
        resolvable = sizes.resolvable[:, lost]
        self.size = np.mean(sizes.loose[first:, lost], axis=0, where=resolvable[first:])  # by quantity, while lost
        # A difference in a stage is measured against its own usual number, which is this share of its `size`.
        self._usual = np.mean(sizes.natural[first:, lost], axis=0, where=resolvable[first:]) / self.size
        paths = values[..., lost], *self._restarted()
        observed, restarted, free = (np.where(resolvable, each / self.size, np.nan) for each in paths)
        self._pooled = demes_pooled(design.quantities, np.nanmean(values, axis=0))[marks[1:]][:, lost]
        self._rounding = (sizes.individual[:, lost] / ensemble.scale / self.size)[marks[1:]] * self._pooled
        self._observed, self._predicted = observed[:, marks[1:]], restarted[:, marks[1:]]
        self._long_runs = long_run(observed[:, first + 1 :]), long_run(free[:, first + 1 :])

        # Plain errors that depend on the phase would cancel, so they are also signed by the predicted change.
        errors = self._observed - self._predicted
        self._errors = errors, errors * np.sign(self._predicted - observed[:, marks[:-1]])
        self.single = [self._band(each) for each in self._errors]  # by stretch and quantity
        self.averaged = [band_of_mean(self._by_quarter(each), alphas) for each in self._errors]

    def _restarted(self, coarsen: Disturbance | None = None) -> list[Floats]:
        """The law's paths from each replicate: restarted at every mark, and running free from the first.

        No census shows the sizes in each class. Where they matter, a third path shadows each replicate: it is put back
        on the census at every step, so that it has the sizes that the replicate's own history of crowding leads to.
        """
        law, marks, scale = self._law, self._marks, self._scale
        job, replicates, shadowed = self.design.job, len(self._censuses), sizes_matter(law.scenario)
        layout, sets = Layout(job.scenario, job.agents), 3 if shadowed else 2
        # With stages, or in continuous time, a replicate's sex ratio lasts. It is taken over, if the law has its sexes.
        # In generations the law keeps its own, in which newborns are shared evenly, unless some are added by sex.
        ours, theirs = ([one.structure for one in each.populations] for each in (job.scenario, law.scenario))
        added_by_sex = any(event.adds_by_sex(i) for event in job.scenario.events for i in range(len(ours)))
        lasting = added_by_sex or not job.scenario.discrete or any(each.staged for each in ours)

        def restart(index: int, state: State) -> State:
            if coarsen:
                state = coarsen(index, state)
            if index not in marks and not shadowed:
                return state
            rows = layout.in_demes(self._censuses[:, index]) if job.scenario.demes else self._censuses[:, index]
            counted = [np.concatenate([rows[..., each.kinds] / scale] * sets) for each in layout.populations]
            if not (lasting and ours == theirs):
                totals = [own.by_stage_and_genotype(each) for own, each in zip(ours, counted, strict=True)]
                counted = list(in_proportion(lambda _, i, __: totals[i])(index, state).densities)
            due = np.repeat([index in marks, index == marks[0], True][:sets], replicates)[:, None]
            if shadowed:
                amounts = state.flat_amounts
                state = state.with_amounts(np.where(due, np.tile(amounts[-replicates:], (sets, 1)), amounts))
            due = due[:, None] if job.scenario.demes else due
            return state.with_densities([np.where(due, *each) for each in zip(counted, state.densities, strict=True)])

        paths = law.disturbed(self.design.grid.regular_times, self.quantities, sets * replicates, restart)
        return np.split(paths, sets)[:2]

    def _band(self, errors: Floats, unit: Floats | int = 1) -> Bands:
        alphas = self._alphas._replace(differs=self._alphas.differs / WAYS_TO_DIFFER)
        return band_of_mean(errors / unit, alphas, self._rounding / unit)

    def _by_quarter(self, errors: Floats) -> Floats:
        return np.stack([np.nanmean(errors[:, self.quarter == k], axis=1) for k in np.unique(self.quarter)], axis=1)

    @cached_property
    def _criteria(self) -> list[tuple[Bands, Floats | float, Floats | float]]:
        """Bands, each of whose errors must be inside so many tolerances, plus a leeway.

        A stretch may err by a tolerance for each lifetime in it, and the long run as much again as true paths do.
        """
        lifetimes = np.maximum(1, np.diff(self.design.survey.lifetimes_by(self.times)))[:, None]
        observed, free = self._long_runs
        free_sd = np.nanstd(free, axis=0, ddof=1)  # less than among replicates, as free paths get their noise only once
        leeway = np.clip(np.nanstd(observed, axis=0, ddof=1), free_sd, MOST_LEEWAY * free_sd)
        return [
            *((each, lifetimes, 0) for each in self.single),
            *((each, 1, 0) for each in self.averaged),
            (band_of_mean(observed - free, self._alphas), 1, leeway),
        ]

    @cached_property
    def shown(self) -> float:
        """The least tolerance that would pass. A law that could not be followed is NaN, and passes none."""
        failed = np.isnan(self.single[0].error) & ~np.isnan(self._observed).all(axis=0)
        needed = ((bands.upper_bound - leeway) / tolerances for bands, tolerances, leeway in self._criteria)
        return np.inf if failed.any() else max(float(np.nanmax(each, initial=0)) for each in needed)

    @cached_property
    def sample_factor(self) -> float:
        """How many times the sample size a true prediction needs, taking the errors as independent."""
        widest = 0.0
        for bands, tolerances, leeway in self._criteria:
            largest_error = -ndtri((1 - POWER) / 2 / bands.error.size) * bands.standard_error
            widths = (bands.margin + largest_error) / (tolerances * self.design.tolerance + leeway)
            widest = np.nanmax(widths, initial=widest)
        return float(min(WIDEST, widest) ** 2)

    @cached_property
    def _coarse_bias(self) -> Floats:
        """By stretch and quantity: how far small numbers may move the mean within it."""
        lifetimes = self.design.survey.lifetimes_by(self.design.grid.regular_times)
        disturbances = coarsenings(self._law.scenario, self._scale, lifetimes)
        paths = (self._restarted(each)[0][:, self._marks[1:]] for each, _ in disturbances)
        return furthest([np.nanmean(each, axis=0) / self.size for each in paths], np.nanmean(self._predicted, axis=0))

    @cached_property
    def difference(self) -> Difference | None:
        # An error in proportion to each replicate's own number is steadier as a share of that.
        numbers = np.maximum(self._predicted / self._usual, SMALLEST_DIVISOR)
        own = np.where([each.scales for each in self.quantities], numbers, 1)
        mean = np.nanmean(self._predicted, axis=0) * self.size
        for errors, absolute in zip(self._errors, self.single, strict=True):
            # Beside a threshold a mean may miss by as much as its standard deviation, at any scale that can be had.
            bands = (self._band(each, self._usual) for each in (errors, errors / own))
            bounds = (np.abs(each.error) - each.half_width - each.sd * np.sqrt(self._pooled) for each in bands)
            certain = np.fmax(*bounds) / self.design.tolerance
            if (certain > 1).any():
                certain = np.where(np.abs(absolute.error) > COARSE_SAFETY * self._coarse_bias, certain, 0)
            if found := worst(certain, absolute.scaled(self.size), mean, self.times[1:], self.quantities):
                return found
        return None
