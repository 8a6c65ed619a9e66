"""From the profiles to each number's estimate and interval, or to the reason that it has none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from abm.studies.fit.observed.climbing import Foothold
from abm.studies.fit.observed.free import FreeNumber
from abm.studies.fit.observed.profiles import Flank
from abm.tables.records import Floats

NORMAL_CUTOFF = 1.959964**2 / 2
LEVEL = 0.015  # of the log-likelihood: a profile that stays within this of its peak is flat
FLAT_SHARE = 0.35  # of an interval. A peak that is level over more of it is a ridge
DRAGGED = 0.5  # of its interval: a number that moves so far along another's ridge is on that ridge
FOLLOWS = 0.3  # of another's step on the search's scale

Obstacle = Literal["", "open", "ridge", "unexplored"]


@dataclass(frozen=True)
class FittedNumber:
    number: FreeNumber
    best: float  # where the search ended, which is no estimate if there is an obstacle
    low: float  # NaN for an open end
    high: float
    obstacle: Obstacle
    profile: tuple[tuple[float, float], ...]  # values in rising order, each with its drop in the log-likelihood
    partners: tuple[str, ...] = ()  # that move with it, if it has an obstacle

    @property
    def estimate(self) -> float:
        return math.nan if self.obstacle else self.best


def cutoff_for(cells: float, free: Sequence[FreeNumber]) -> float:
    """The drop that bounds a 95% interval. With a fitted error it is Student's, which matters in a short table."""
    if not any(each.is_error for each in free):
        return NORMAL_CUTOFF
    spare = max(cells - sum(not each.is_error for each in free), 1)
    return max(NORMAL_CUTOFF, cells / 2 * math.log1p(stdtrit(spare, 0.975) ** 2 / spare))


def fitted_numbers(
    free: Sequence[FreeNumber], best: Sequence[float], peak: Foothold, flanks: Sequence[tuple[Flank, Flank]]
) -> list[FittedNumber]:
    found = [_fitted(number, k, best[k], peak, flanks[k]) for k, number in enumerate(free)]
    spans = [_span(each) for each in found]
    for k, own in enumerate(flanks):
        if not found[k].obstacle or free[k].is_error:
            continue
        moved = np.ptp([each.point for flank in own for each in flank.points if _is_level(each, peak)], axis=0)
        dragged = [j for j in range(len(free)) if j != k and moved[j] > min(DRAGGED * spans[j], 1)]
        dragged = [j for j in dragged if not free[j].is_error]
        found[k] = replace(found[k], partners=tuple(free[j].key for j in dragged))
        for j in dragged:
            if not found[j].obstacle:
                found[j] = replace(found[j], obstacle="ridge", partners=(free[k].key,))
    for k, own in enumerate(flanks):
        for flank, bound in zip(own, (free[k].low, free[k].high), strict=True):
            if flank.at_the_edge and math.isinf(bound) and len(flank.points) > 1:
                step = flank.points[-1].point - flank.points[-2].point
                for j in np.flatnonzero(np.abs(step) > FOLLOWS * abs(step[k])).tolist():
                    found[j] = found[j] if j == k else _following(found[j], step[j] > 0, free[k].key)
    return found


def _following(fitted: FittedNumber, upwards: bool, leader: str) -> FittedNumber:
    """It was still moving when the other left the search, so that edge and not the data ended its interval."""
    if math.isfinite(fitted.number.high if upwards else fitted.number.low):
        return fitted
    low, high = (fitted.low, math.nan) if upwards else (math.nan, fitted.high)
    return replace(fitted, low=low, high=high, obstacle="open", partners=fitted.partners or (leader,))


def correlations(numbers: Sequence[FittedNumber], peak: Foothold) -> Floats:
    """On the search's scale. NaN for a number with no estimate, or with one at a bound, where it is then held."""
    at_a_bound = np.array([each.best in (each.number.low, each.number.high) for each in numbers], bool)
    loose = np.ix_(~at_a_bound, ~at_a_bound)
    covariance = np.full(peak.information.shape, np.nan)
    covariance[loose] = peak._replace(information=peak.information[loose]).covariance
    sds = np.sqrt(np.diag(covariance)) + 0 * np.array([each.estimate for each in numbers])
    return np.asarray(np.clip(covariance / np.outer(sds, sds), -1, 1))


def _fitted(number: FreeNumber, k: int, best: float, peak: Foothold, flanks: tuple[Flank, Flank]) -> FittedNumber:
    ends = []
    for flank, bound in zip(flanks, (number.low, number.high), strict=True):
        at_its_bound = flank.at_the_edge and math.isfinite(bound)
        ends.append(bound if at_its_bound else math.nan if math.isnan(flank.end) else number.value(flank.end))
    low, high = ends
    if number.grain:
        low, high = (float(np.round(each / number.grain) * number.grain) for each in ends)
    points = [*flanks[0].points[:0:-1], *flanks[1].points]
    profile = tuple((number.value(each.point[k]), peak.height - each.height) for each in points)
    level = [each.point[k] for each in points if _is_level(each, peak)]
    obstacle: Obstacle = ""
    if any(math.isnan(each.end) and not each.at_the_edge for each in flanks):
        obstacle = "unexplored"
    elif math.isnan(low + high) or all(each.at_the_edge for each in flanks):
        obstacle = "open"
    elif not number.is_error and np.ptp(level) > FLAT_SHARE * (number.place(ends[1]) - number.place(ends[0])):
        obstacle = "" if number.grain and high - low < 3 * number.grain else "ridge"
    return FittedNumber(number, best, low, high, obstacle, profile)


def _is_level(at: Foothold, peak: Foothold) -> bool:
    return peak.height - at.height < LEVEL


def _span(fitted: FittedNumber) -> float:
    return float(np.nan_to_num(fitted.number.place(fitted.high) - fitted.number.place(fitted.low), nan=np.inf))
