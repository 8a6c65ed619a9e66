"""Where a path is lost to the least noise: in chaos, in the phase of a cycle, or on a separatrix.

*Twins* are copies of the path in which each genotype's density in each stage gets random kicks, in proportion to it.
Drift and selection, however weak or from however rare a start, spread them no faster than a random walk.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.studies.validate.paths import Law, in_proportion
from abm.tables.quantities import Quantity
from abm.tables.records import Floats
from abm.theory.state import Mask

PAIRS, FEW_PAIRS = 10, 4  # of twins: of each sort, and in all where heritable traits make each dear
KICK, NUDGE = 1 / 25, 1 / 5000  # in tolerances, in a lifetime. A nudge is a kick as small as another solver's errors
AMPLIFIED = 10  # a quantity is sensitive if kicks spread it this many times as far as a random walk
CHAOTIC = 0.1  # or if nudges alone spread it by this many tolerances
FEWEST_TURNS, LASTING, WIDE_SWING = 3, 0.7, 10  # or if it cycles: see `_out_of_phase`
LOST = 3  # kicks: a sensitive quantity is lost once its twins have spread this far
SUPERLINEAR = 10  # a bias is of second order if, for their size, kicks cause this many times as much as nudges
MOST_PERIODS, SHORTEST_PERIOD = 4, 10  # into which the long run is split, and the values in each


class Sensitivity(NamedTuple):
    lost_at: Floats  # by quantity; infinite if it never is
    sd: Floats  # among the kicked twins, by time and quantity
    stretch: int  # steps in which a lost quantity may cover half its range


def find_sensitivity(
    law: Law | None, times: Floats, lifetimes: Floats, quantities: Sequence[Quantity], size: Floats, tolerance: float
) -> Sensitivity:
    """`lifetimes` have passed by each time. `size` is what the tolerance is a share of, by time and quantity.

    No census gives a heritable trait's whole distribution to restart from, so with one a path never counts as lost.
    """
    never = np.full(len(quantities), np.inf)
    if law is None:
        return Sensitivity(never, np.zeros_like(size), 1)
    kick, nudge, late = KICK * tolerance, NUDGE * tolerance, times > times[-1] / 2
    root_step = np.sqrt(np.diff(lifetimes, prepend=-1))
    if law.scenario.has_heritable_traits:
        kicked = twins(law, times, quantities, np.tile(kick * root_step, (FEW_PAIRS, 1)))
        return Sensitivity(never, np.nan_to_num(np.nanstd(kicked, axis=0)), 1)
    sorts = [kick * root_step, nudge * root_step, np.where(late, 0, nudge * root_step), np.zeros(len(times))]
    paths = twins(law, times, quantities, np.repeat(sorts, [PAIRS, PAIRS, PAIRS, 1], axis=0))
    (kicked, nudged, nudged_early), untouched = np.split(paths[:-2], 3), paths[-1]

    sd = np.nan_to_num(np.nanstd(kicked, axis=0))
    gain, most_gain = sd / size / kick, AMPLIFIED * np.sqrt(1 + lifetimes)[:, None]
    chaotic = np.nanstd(nudged, axis=0) > CHAOTIC * tolerance * size
    cycling = _out_of_phase(nudged_early[:, late], tolerance * size[late])
    lost = (((gain > most_gain) | chaotic).any(axis=0) | cycling) & (gain > LOST)

    # On a separatrix heterozygosity falls whichever way p goes, by the square of p's spread, and so is lost with it.
    # The bias beside a kink is of first order, and does not count.
    kick_bias, nudge_bias = (np.abs(each.mean(axis=0) - untouched) / size for each in (kicked, nudged))
    second_order = (nudge_bias / nudge < kick_bias / kick / SUPERLINEAR) & lost.any(axis=1, keepdims=True)
    bias_gain = np.sqrt(kick_bias) / kick * second_order
    lost |= (bias_gain > most_gain).any(axis=0) & (bias_gain > AMPLIFIED)

    lost_at = np.where(lost, times[:, None], np.inf).min(axis=0)
    return Sensitivity(lost_at, sd, _stretch(kicked[:, lost.any(axis=1).argmax() :, lost.any(axis=0)]))


def twins(law: Law, times: Floats, quantities: Sequence[Quantity], kicks: Floats) -> Floats:
    """By twin, time and quantity. They come in antithetic pairs; `kicks` are standard deviations, by pair and time."""
    rng = np.random.default_rng(0)

    def kick(index: int, i: int, densities: Floats) -> Floats:
        draws = kicks[:, index, None] * rng.standard_normal((len(kicks), densities[0].size))
        return densities * np.exp(np.stack([draws, -draws], axis=1).reshape(densities.shape))

    return law.disturbed(times, quantities, 2 * len(kicks), in_proportion(kick), first=True)


def _out_of_phase(paths: Floats, allowed: Floats) -> Mask:
    """By quantity: it swings widely, and twins that are no longer nudged keep overtaking each other, as far apart."""
    if paths.shape[1] <= FEWEST_TURNS:
        return np.zeros(paths.shape[-1], bool)
    gaps = (paths[1:] - paths[0]) / allowed
    turns = np.median((gaps[:, 1:] * gaps[:, :-1] < 0).sum(axis=1), axis=0)
    earlier, later = (np.nanmax(np.abs(half), axis=(0, 1)) for half in np.array_split(gaps, 2, axis=1))
    apart = later > np.maximum(LASTING * earlier, NUDGE / 10)  # a tenth of a nudge is more than rounding leaves
    swing = (np.nanmax(paths[0], axis=0) - np.nanmin(paths[0], axis=0)) / np.nanmean(allowed, axis=0)
    return (turns >= FEWEST_TURNS) & apart & (swing > WIDE_SWING)


def _stretch(paths: Floats) -> int:
    """Long enough for much to happen, or a prediction that nothing changes would pass too; at most about a quarter."""
    ranges = np.nanmax(paths, axis=(0, 1)) - np.nanmin(paths, axis=(0, 1))
    steps = 1
    while steps < paths.shape[1] / 4 and not (np.abs(paths[:, steps:] - paths[:, :-steps]) > ranges / 2).any():
        steps += 1 + steps // 4
    return steps


def long_run(values: Floats) -> Floats:
    """The mean in each period, and then the standard deviation in each. Time is the last axis but one."""
    periods = np.array_split(values, min(MOST_PERIODS, max(1, values.shape[-2] // SHORTEST_PERIOD)), axis=-2)
    return np.stack([summary(period, axis=-2) for summary in (np.nanmean, np.nanstd) for period in periods], axis=-2)


def residual_bias(law: Law, times: Floats, lifetimes: Floats, quantities: Sequence[Quantity], scale: float) -> Floats:
    """By time and quantity: the bias that noise leaves at this scale once its part in 1/scale is extrapolated away.

    It is next to nothing, unless a threshold or a kink lies within the noise. Twins get no noise, the Poisson noise of
    this scale, and that of a quarter and a sixteenth of it, since a life cycle's own noise may well be larger.
    """
    rng, sd = np.random.default_rng(0), np.sqrt(np.diff(lifetimes, prepend=-1) / scale)
    levels = np.outer([0, 1, 2, 4], [1, -1])[..., None, None]

    def kick(index: int, i: int, densities: Floats) -> Floats:
        draws = (levels * rng.standard_normal((PAIRS, densities[0].size))).reshape(densities.shape)
        return np.maximum(densities + sd[index] * np.sqrt(densities) * draws, 0)

    paths = law.disturbed(times, quantities, levels.size * PAIRS, in_proportion(kick), first=True)
    means = np.nanmean(paths.reshape(len(levels), -1, *paths.shape[1:]), axis=1)
    biases = means[1:] - means[0]
    return np.nan_to_num(np.abs(4 * biases[:-1] - biases[1:]).max(axis=0) / 3)  # Richardson's extrapolation
