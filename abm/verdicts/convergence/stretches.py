"""The test where a path is lost: the law of change, stretch by stretch, and the long-run mean and spread.

The law starts again from each replicate's own census: after every stretch, and once only for the long run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from abm.tables.columns import Floats
from abm.tables.records import Layout
from abm.verdicts.convergence.bands import POWER, Bands, Risks, band_of_mean
from abm.verdicts.convergence.course import Course, Difference, worst
from abm.verdicts.convergence.ensembles import Ensemble
from abm.verdicts.convergence.paths import Law
from abm.verdicts.convergence.quantities import Quantity, measure, yardstick
from abm.verdicts.convergence.sensitivity import long_run
from abm.verdicts.convergence.trial import Trial
from abm.verdicts.convergence.variants import at_scale

QUARTERS = 4


@dataclass(frozen=True)
class Stretches:
    """Errors are shares of `size`."""

    quantities: Sequence[Quantity]
    size: Floats  # by quantity: its mean while it is lost
    length: float
    ends: Floats
    single: Bands  # by stretch and quantity
    quarter: NDArray[np.intp]  # of each stretch
    averaged: Bands  # by quarter and quantity
    shown: float  # the least tolerance that they and the long run would pass
    shortfall: float  # how many times the evidence a true prediction needs
    difference: Difference | None


def judge_stretches(course: Course, law: Law, risks: Risks) -> Stretches:
    trial, rung = course.trial, next(each for each in course.ensembles if each.censuses)
    places, times = np.flatnonzero(course.lost.any(axis=0)), trial.grid.times[trial.grid.regular]
    quantities = [trial.quantities[place] for place in places]
    first = max(0, int(np.searchsorted(times, trial.sensitivity.lost_at[places].min())) - 1)
    starts = list(range(first, len(times) - 1, trial.sensitivity.stretch))
    ends = [*starts[1:], len(times) - 1]

    values = measure(
        at_scale(trial.job.scenario, rung.scale), np.array(rung.censuses), trial.quantities, trial.job.agents
    )
    units = yardstick(trial.quantities, times, np.nanmean(values, axis=0))
    counts = (units.resolvable & ~np.isnan(values).all(axis=0))[:, places]
    size = np.mean(units.loose[first:, places], axis=0, where=counts[first:])
    observed, restarted, free = (
        np.where(counts, each / size, np.nan)
        for each in (values[..., places], *_restarted(trial, law, rung, quantities, starts))
    )
    errors, grain = observed[:, ends] - restarted[:, ends], units.individual[ends][:, places] / size / rung.scale
    # Where replicates cycle out of step, errors that depend on the phase cancel unless they are signed by it.
    signed = errors * np.sign(restarted[:, ends] - observed[:, starts])
    quarter = np.arange(len(ends)) * min(QUARTERS, len(ends)) // len(ends)
    single = [band_of_mean(each, grain, risks._replace(differs=risks.differs / 2)) for each in (errors, signed)]
    averaged = [band_of_mean(_averaged(each, quarter), np.zeros(1), risks) for each in (errors, signed)]
    lasting = band_of_mean(long_run(observed[:, first + 1 :]) - long_run(free[:, first + 1 :]), np.zeros(1), risks)

    # A stretch may err by a tolerance for each lifetime in it, and the long run by as much again as true paths' do.
    lifetimes = np.maximum(1, np.diff(np.interp(times[[first, *ends]], trial.survey.times, trial.survey.lifetimes)))
    tests = [
        *(_Test(each, lifetimes[:, None], 0) for each in single),
        *(_Test(each, 1, 0) for each in averaged),
        _Test(lasting, 1, np.nanstd(long_run(free[:, first + 1 :]), axis=0, ddof=1)),
    ]
    # A law that could not be followed is NaN, which must not pass for a species that died out.
    followed = not (np.isnan(single[0].error) & counts[ends]).any()
    predicted = np.nanmean(restarted[:, ends], axis=0) * size
    # Beside a threshold a stretch's mean may miss by as much as its spread, at any scale that can be had.
    certain = [(np.abs(each.error) - each.half - each.spread) / trial.tolerance for each in single]
    differences = [
        worst(excess, each.times(size), predicted, times[ends], quantities)
        for excess, each in zip(certain, single, strict=True)
    ]
    return Stretches(
        quantities=quantities,
        size=size,
        length=float(f"{times[ends[0]] - times[first]:.10g}"),
        ends=times[ends],
        single=single[0],
        quarter=quarter,
        averaged=averaged[0],
        shown=max(test.shown for test in tests) if followed else np.inf,
        shortfall=max(test.shortfall(trial.tolerance) for test in tests),
        difference=differences[0] or differences[1],
    )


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


def _averaged(errors: Floats, quarter: NDArray[np.intp]) -> Floats:
    return np.stack([np.nanmean(errors[:, quarter == each], axis=1) for each in np.unique(quarter)], axis=1)


def _restarted(
    trial: Trial, law: Law, rung: Ensemble, quantities: Sequence[Quantity], starts: Sequence[int]
) -> list[Floats]:
    """By replicate, time and quantity: the law when restarted at each of these times, and at the first alone."""
    layout, censuses = Layout(trial.job.scenario, trial.job.agents), np.array(rung.censuses)

    def restart(index: int, species: int, densities: Floats) -> Floats:
        if index not in starts:
            return densities
        observed = censuses[:, index, layout.species[species].genotypes] / rung.scale
        return np.concatenate([observed, observed if index == starts[0] else densities[len(observed) :]])

    return np.split(law.disturbed(trial.grid.times[trial.grid.regular], quantities, 2 * len(censuses), restart), 2)
