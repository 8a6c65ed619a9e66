"""The test where a path is lost: the law of change, stretch by stretch, and the long-run mean and spread.

The law starts again from each replicate's own census: after every stretch, and once only for the long run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.tables.columns import Floats
from abm.tables.records import Layout
from abm.verdicts.convergence.bands import LINEAR, Bands, Risks, band_of_mean
from abm.verdicts.convergence.course import Course, Difference, worst
from abm.verdicts.convergence.ensembles import Ensemble
from abm.verdicts.convergence.paths import Law
from abm.verdicts.convergence.quantities import Quantity, measure, yardstick
from abm.verdicts.convergence.sensitivity import long_run
from abm.verdicts.convergence.trial import Trial
from abm.verdicts.convergence.variants import at_scale

PERIODS = 4  # errors are averaged within each
LARGEST_ERROR = 2  # standard errors, that the effort allows for


@dataclass(frozen=True)
class Stretches:
    """The arrays are by stretch and quantity."""

    length: float
    quantities: Sequence[Quantity]
    ends: Floats
    single: Bands
    allowed: Floats
    period_error: Floats  # the mean over the stretch's period, give or take `period_margin`
    period_margin: Floats
    shown: float  # the least tolerance that the periods would pass
    long_run_shown: float
    shortfall: float  # how many times the evidence a true prediction needs
    difference: Difference | None


def judge_stretches(course: Course, law: Law, risks: Risks) -> Stretches:
    trial, rung = course.trial, next(each for each in course.ensembles if each.censuses)
    places, times = np.flatnonzero(course.lost.any(axis=0)), trial.grid.times[trial.grid.regular]
    quantities, lost_at = [trial.quantities[place] for place in places], trial.sensitivity.lost_at[places]
    first = max(0, int(np.searchsorted(times, lost_at.min())) - 1)
    marks = np.union1d(np.arange(first, len(times), trial.sensitivity.stretch), [len(times) - 1])
    recording = at_scale(trial.job.scenario, rung.scale)
    observed = measure(recording, np.array(rung.censuses), trial.quantities, trial.job.agents)
    units = yardstick(trial.quantities, times, np.nanmean(observed, axis=0))
    size = np.where(units.resolvable, units.loose, np.nan)[:, places]
    observed, grain = observed[..., places], units.individual[:, places] / rung.scale
    restarted, free = _restarted(trial, law, rung, quantities, marks)

    ends = marks[1:]
    errors, moves = observed[:, ends] - restarted[:, ends], restarted[:, ends] - observed[:, marks[:-1]]
    errors, allowed = errors + 0 * size[ends], trial.tolerance * size[ends]
    # Where replicates cycle out of step, errors that depend on the phase cancel unless they are signed by it.
    both = np.stack([errors, errors * np.sign(moves)], axis=1)
    single, signed = (
        band_of_mean(each, grain[ends], risks._replace(differs=risks.differs / 2)) for each in both.swapaxes(0, 1)
    )
    periods = np.array_split(np.arange(len(ends)), min(PERIODS, len(ends)))
    by_period = np.stack([np.nanmean(both[:, :, each] / size[ends][each], axis=2) for each in periods], axis=2)
    pooled = band_of_mean(by_period, np.zeros(1), risks)
    # One path's long run is itself uncertain, by as much as true paths differ.
    simulated, predicted = long_run(observed[:, first + 1 :]), long_run(free[:, first + 1 :])
    typical, leeway = np.nanmean(size[first + 1 :], axis=0), np.nan_to_num(np.nanstd(predicted, axis=0, ddof=1))
    lasting = band_of_mean((simulated - predicted) / typical, np.zeros(1), risks)
    leeway = trial.tolerance + leeway / typical

    found = (
        worst(
            each.excess / allowed * (each.spread <= LINEAR * size[ends]),
            each,
            np.nanmean(restarted[:, ends], axis=0),
            times[ends],
            quantities,
        )
        for each in (single, signed)
    )
    # A law that could not be followed is NaN, which must not pass for a species that died out.
    failed = np.isnan(restarted[:, ends]).all(axis=0) & ~np.isnan(observed[:, ends]).all(axis=0)
    doubtful = (failed | (single.excess > allowed) | (signed.excess > allowed)).any()
    widths = [
        (bands.margin + LARGEST_ERROR * bands.standard_error) / room
        for bands, room in ((pooled, trial.tolerance), (lasting, leeway))
    ]
    period = np.repeat(np.arange(len(periods)), list(map(len, periods)))
    return Stretches(
        length=float(times[marks[1]] - times[first]),
        quantities=quantities,
        ends=times[ends],
        single=single,
        allowed=allowed,
        period_error=pooled.error[0, period] * size[ends],
        period_margin=pooled.margin[0, period] * size[ends],
        shown=np.inf if doubtful else _most(pooled.reach),
        long_run_shown=_most(lasting.reach - leeway + trial.tolerance),
        shortfall=min(1e15, max(map(_most, widths))) ** 2,
        difference=next(filter(None, found), None),
    )


def _restarted(trial: Trial, law: Law, rung: Ensemble, quantities: Sequence[Quantity], marks: Floats) -> list[Floats]:
    """By replicate, time and quantity: the law when restarted at every mark, and at the first alone."""
    layout, censuses = Layout(trial.job.scenario, trial.job.agents), np.array(rung.censuses)

    def restart(index: int, species: int, densities: Floats) -> Floats:
        if index not in marks:
            return densities
        observed = censuses[:, index, layout.species[species].genotypes] / rung.scale
        return np.concatenate([observed, observed if index == marks[0] else densities[len(observed) :]])

    return np.split(law.disturbed(trial.grid.times[trial.grid.regular], quantities, 2 * len(censuses), restart), 2)


def _most(values: Floats) -> float:
    return float(np.nan_to_num(values).max(initial=0))
