"""How far in time populations must be followed for a verdict on the whole course, and how far they can be."""

import math

import numpy as np

from abm.studies.validate.quantities import census_quantities, yardstick
from abm.studies.validate.survey import Survey
from abm.tables.records import Job

LONG, ENOUGH = 1000, 300  # generations, or as much work for each individual in continuous time
NEW = 2  # tolerances beyond its range so far, at which a quantity does something new
BOUNDLESS = 250_000  # the growth past which no scale holds both a hundred founders and their descendants
FOUNDERS, FEWEST_LIFETIMES = 100, 3  # the least that are worth simulating
POPULATION, REPLICATES = 300, 50  # likewise: half the budget must carry them to the horizon


def needed_horizon(job: Job, survey: Survey, end: float, tolerance: float) -> float:
    """The end, unless the course is long and the exact limit shows that the rest only repeats, or only grows."""
    if job.agents:
        return end
    total, times = survey.total, survey.times
    if total[-1] > BOUNDLESS * survey.founders and total[-1] > 2 * total[len(total) * 3 // 4]:
        return float(times[max(1, int(np.argmax(survey.work > LONG * survey.founders)) - 1)])
    per_head = np.cumsum(np.nan_to_num(np.diff(survey.work, prepend=0) / total, nan=1, posinf=1))
    if per_head[-1] <= LONG + 1 and times[-1] >= end:
        return end
    last_event = max((event.at for event in job.scenario.events if event.at <= end), default=0)
    settled = max(_last_novelty(job, survey, tolerance), last_event)
    horizon = max(2 * settled, float(np.interp(ENOUGH + 1, per_head, times)))
    return min(end, math.ceil(float(f"{horizon:.2g}")) if job.scenario.discrete else float(f"{horizon:.2g}"))


def affordable_horizon(job: Job, survey: Survey, budget: float) -> float:
    """As far as the budget carries populations that are large enough to show a difference."""
    times, total = survey.times, survey.total
    if not total.any():
        return float(times[-1])
    scales = np.maximum(FOUNDERS / survey.founders, POPULATION * np.arange(1, len(total) + 1) / total.cumsum())
    scales *= min(1, job.scenario.individual_limit(job.engine) / (10 * POPULATION))
    shortest = min(int(np.searchsorted(survey.lifetimes, FEWEST_LIFETIMES)), len(times) - 1)
    for last in range(len(times) - 1, shortest, -1):
        if scales[last] <= largest_scale(job, survey, budget / 2 / REPLICATES, times[last]):
            return float(times[last])
    return float(times[shortest])


def largest_scale(job: Job, survey: Survey, work: float, time: float) -> float:
    """At which one replicate reaches this time for this much work, and keeps clear of `max_individuals`."""
    peak = survey.total[: survey.last(time) + 1].max() or 1
    return min(survey.affordable_scale(work, time), job.scenario.individual_limit(job.engine) / 2 / peak)


def _last_novelty(job: Job, survey: Survey, tolerance: float) -> float:
    """The time by which every quantity has covered the range that it ever will."""
    values = survey.values
    margin = NEW * tolerance * yardstick(census_quantities(job.scenario), survey.times, values).loose.max(axis=0)
    higher_to_come = np.fmax.accumulate(values) < np.nanmax(values, axis=0) - margin
    lower_to_come = np.fmin.accumulate(values) > np.nanmin(values, axis=0) + margin
    return float(survey.times[(higher_to_come | lower_to_come).any(axis=1).sum()])
