"""Where a path is lost to the least noise: in chaos, in the phase of a cycle, or on a separatrix.

Twins of the path get a random kick to each genotype's density, in proportion to it. Drift and selection, however weak
or from however rare a start, spread them no faster than a random walk. No simulation or budget has a say.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import Flags, Quantity
from abm.tables.records import Floats

PAIRS = 10  # of twins, of each sort
KICK, NUDGE = 1 / 25, 1 / 5000  # in tolerances, in a lifetime. A nudge is as small as another solver's errors
AMPLIFIED = 10  # times the spread of a random walk of kicks
CHAOTIC = 0.1  # the spread, in tolerances, that nudges alone bring about
LOST = 3  # kicks: a sensitive quantity is lost once its twins have spread this far
FEWEST_TURNS, LASTING, WIDE_SWING = 3, 0.7, 10  # of a cycle: see `_out_of_phase`


@dataclass(frozen=True)
class Sensitivity:
    lost_at: Floats  # by quantity; infinite if it never is
    times: Floats
    spread: Floats  # of the kicked twins, by time and quantity
    stretch: int  # steps in which a lost quantity may cover half its range

    def lost(self, times: Floats) -> Flags:
        return times[:, None] >= self.lost_at

    def spread_at(self, times: Floats) -> Floats:
        return self.spread[np.searchsorted(self.times, times)]


def twins(law: Law, times: Floats, quantities: Sequence[Quantity], kicks: Floats) -> Floats:
    """By twin, time and quantity. `kicks` are standard deviations, by pair and time: a pair's kicks are opposite."""
    rng = np.random.default_rng(0)

    def kick(index: int, species: int, densities: Floats) -> Floats:
        draws = kicks[:, index, None] * rng.standard_normal((len(kicks), densities.shape[1]))
        return densities * np.exp(np.stack([draws, -draws], axis=1).reshape(densities.shape))

    return law.disturbed(times, quantities, 2 * len(kicks), kick, first=True)


def lasting_bias(law: Law, times: Floats, lifetimes: Floats, quantities: Sequence[Quantity], scale: float) -> Floats:
    """By time and quantity: the bias that noise leaves at this scale once its part in 1/scale is extrapolated away.

    It is next to nothing, unless a threshold or a kink lies within the noise. Twins get the Poisson noise of this
    scale and of two smaller ones, since a life cycle's own noise may well be larger.
    """
    rng, root = np.random.default_rng(0), np.sqrt(np.diff(lifetimes, prepend=-1) / scale)
    levels = np.array([0, 1, 2, 4])[:, None, None, None] * np.array([1, -1])[:, None, None]

    def kick(index: int, species: int, densities: Floats) -> Floats:
        draws = (levels * rng.standard_normal((PAIRS, densities.shape[1]))).reshape(densities.shape)
        return np.maximum(densities + root[index] * np.sqrt(densities) * draws, 0)

    paths = law.disturbed(times, quantities, levels.size * PAIRS, kick, first=True)
    means = np.nanmean(paths.reshape(len(levels), -1, *paths.shape[1:]), axis=1)
    biases = means[1:] - means[0]
    return np.nan_to_num(np.abs(4 * biases[:-1] - biases[1:]).max(axis=0) / 3)


def find_sensitivity(
    law: Law | None, times: Floats, lifetimes: Floats, quantities: Sequence[Quantity], size: Floats, tolerance: float
) -> Sensitivity:
    """`lifetimes` have passed by each time. `size` is what the tolerance is a share of, by time and quantity."""
    if law is None:
        return Sensitivity(np.full(len(quantities), np.inf), times, np.zeros_like(size), 1)
    kick, nudge, root = KICK * tolerance, NUDGE * tolerance, np.sqrt(np.diff(lifetimes, prepend=-1))
    late = times > times[-1] / 2
    kicks = np.repeat([kick * root, nudge * root, nudge * root * ~late, 0 * root], [PAIRS, PAIRS, PAIRS, 1], axis=0)
    paths = twins(law, times, quantities, kicks)
    (kicked, nudged, left_alone), path = np.split(paths[:-2], 3), paths[-1]
    spread = np.nan_to_num(np.nanstd(kicked, axis=0))
    gain, walk = spread / size / kick, AMPLIFIED * np.sqrt(1 + lifetimes)[:, None]
    chaotic = np.nanstd(nudged, axis=0) > CHAOTIC * tolerance * size
    sensitive = ((gain > walk) | chaotic).any(axis=0) | _out_of_phase(left_alone[:, late], tolerance * size[late])
    lost = sensitive & (gain > LOST)
    # On a separatrix heterozygosity falls whichever way p goes, by the square of its spread. A kink's bias is linear.
    bias, slight_bias = (np.abs(each.mean(axis=0) - path) / size for each in (kicked, nudged))
    dragged = np.sqrt(bias) / kick * (slight_bias / nudge < bias / kick / 10) * lost.any(axis=1, keepdims=True)
    lost |= (dragged > walk).any(axis=0) & (dragged > AMPLIFIED)
    lost_at = np.where(lost, times[:, None], np.inf).min(axis=0)
    return Sensitivity(lost_at, times, spread, _stretch(kicked[:, lost.any(axis=1).argmax() :, lost.any(axis=0)]))


def _out_of_phase(paths: Floats, allowed: Floats) -> Flags:
    """By quantity: it swings widely, and twins that are no longer nudged keep overtaking each other, as far apart."""
    if paths.shape[1] <= FEWEST_TURNS:
        return np.zeros(paths.shape[-1], bool)
    gaps = (paths[1:] - paths[0]) / allowed
    turns = np.median((gaps[:, 1:] * gaps[:, :-1] < 0).sum(axis=1), axis=0)
    earlier, later = (np.nanmax(np.abs(half), axis=(0, 1)) for half in np.array_split(gaps, 2, axis=1))
    swing = (np.nanmax(paths[0], axis=0) - np.nanmin(paths[0], axis=0)) / np.nanmean(allowed, axis=0)
    return (turns >= FEWEST_TURNS) & (later > np.maximum(LASTING * earlier, NUDGE / 10)) & (swing > WIDE_SWING)


def _stretch(paths: Floats) -> int:
    """Long enough for much to happen, or a prediction that nothing changes would pass too."""
    ranges = np.nanmax(paths, axis=(0, 1)) - np.nanmin(paths, axis=(0, 1))
    steps = 1
    while steps < paths.shape[1] / 4 and not (np.abs(paths[:, steps:] - paths[:, :-steps]) > ranges / 2).any():
        steps += 1 + steps // 4
    return steps


def long_run(values: Floats) -> Floats:
    """The mean and then the standard deviation in each period. Time is the last axis but one."""
    periods = np.array_split(values, min(4, max(1, values.shape[-2] // 10)), axis=-2)
    return np.stack([summary(period, axis=-2) for summary in (np.nanmean, np.nanstd) for period in periods], axis=-2)
