"""At which scales, with how many replicates and how far to simulate next.

A mean's variance falls as 1/(scale × replicates), so that product, summed over the ensembles, is the *sample size*.
A time's *sample factor* is how many times its present sample size it needs for a true prediction to pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.studies.validate.design import Design
from abm.studies.validate.ensembles import Ensembles
from abm.studies.validate.grid import round_number
from abm.studies.validate.survey import FOUNDERS
from abm.tables.records import Floats

RATIO, FIRST_SCALES = 4, 4  # of one scale to the next, and how many there are to begin with
BASE_POPULATION = 300  # of the scarcest population, at the smallest scale
TOO_FEW = 10  # a scale that holds fewer individuals teaches nothing
LEAST_GROWTH, MOST_GROWTH = 1.2, 4  # of the sample size, as planned for one step
WORTHWHILE = (LEAST_GROWTH - 1) / 2  # a step that the budget cuts to a smaller share of the sample size is not taken
NEARLY = 0.85  # a larger scale is begun if the sample that is wanted is at least this share of its own
MOST_REPLICATES = 10_000


class EngineDefaults(NamedTuple):
    budget: float
    replicates: int
    first_share: float  # of the budget, for the first scales


DEFAULTS = {"fast": EngineDefaults(1e10, 40, 1 / 8), "mesa": EngineDefaults(5e6, 20, 1 / 2)}


@dataclass(frozen=True)
class EffortOptions:
    """What the user asked for. Either `replicates` or `scales` fixes the effort."""

    budget: float
    replicates: int | None
    scales: Sequence[float] | None  # rising
    smallest: float | None
    may_give_up: bool  # and leave the budget unspent, if it is far too small

    @property
    def fixed(self) -> bool:
        return self.replicates is not None or self.scales is not None


def first_scales(design: Design, effort: EffortOptions) -> list[float]:
    """From a few hundred individuals up, lowered as far as the budget and `max_individuals` demand."""
    if effort.scales is not None:
        return list(effort.scales)
    defaults, survey = DEFAULTS[design.job.engine], design.survey
    usual = survey.densities_until(design.horizon).mean(axis=0)
    wanted = max(BASE_POPULATION / usual[usual > 0].min(initial=np.inf), FOUNDERS / survey.founders)
    work_at_largest = defaults.first_share * effort.budget * (1 - 1 / RATIO) / defaults.replicates
    affordable = survey.largest_scale(design.horizon, work_at_largest) / RATIO ** (FIRST_SCALES - 1)
    base = min(effort.smallest or round_number(wanted, up=True) or 1, round_number(affordable, up=False))
    scales = [base * RATIO**power for power in range(FIRST_SCALES)]
    return [scale for scale in scales[:-2] if scale * usual.sum() >= TOO_FEW] + scales[-2:]


def next_step(ensembles: Ensembles, factors: Floats, budget: float) -> tuple[list[float], int, float] | None:
    """The scales, how many more replicates at each and the time that they must reach; None if no step is worth taking.

    It serves the last of the times whose sample `factors` are near the largest, since early noise, such as the
    founders', is cheap to beat with short runs. A larger scale cuts the bias as well as the noise, while more
    replicates make a smaller step.
    """
    design, left = ensembles.design, budget - ensembles.spent
    last = np.flatnonzero(factors > max(1, factors.max() / MOST_GROWTH))[-1]
    time = float(design.grid.times[last])
    end = float(design.grid.until(time).times[-1])
    work_so_far = design.survey.work_by(design.grid.times[: last + 1])
    later_half = work_so_far >= work_so_far[-1] / 2  # earlier times can have shorter runs of their own
    growth = min(max(LEAST_GROWTH, factors[: last + 1][later_half].max()), MOST_GROWTH)
    reaching = [each for each in ensembles.largest_first if each.reaching(end)]
    sample = sum(each.scale * each.reaching(end) for each in reaching)
    wanted = (growth - 1) * sample

    larger, replicates = RATIO * reaching[0].scale, DEFAULTS[design.job.engine].replicates
    possible = larger <= design.survey.largest_scale(end) and ensembles.cost(larger, replicates, end) <= left
    if possible and wanted > NEARLY * larger * replicates:
        scales = [larger]
    else:
        scales = [each.scale for each in reaching]
        affordable = left / sum(ensembles.cost(scale, 1, end) for scale in scales)
        replicates = int(min(math.ceil(wanted / sum(scales)), affordable))
    most = max(each.replicates for each in ensembles.largest_first) + replicates
    if replicates * sum(scales) >= WORTHWHILE * sample and most <= min(MOST_REPLICATES, ensembles.most_replicates):
        return scales, replicates, time
    return None


def work_needed(ensembles: Ensembles, factors: Floats) -> float:
    """To give each time its sample factor, counting what is spent."""
    times, survey = ensembles.design.grid.times, ensembles.design.survey
    sample = sum(each.scale * (each.ends[:, None] >= times).sum(axis=0) for each in ensembles.largest_first)
    more = np.maximum.accumulate((sample * np.maximum(factors - 1, 0))[::-1])[::-1]  # a run passes all earlier times
    return ensembles.spent + float(more @ np.diff(survey.work_by(times), prepend=0))
