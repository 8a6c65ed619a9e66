"""Demes that are exactly in step.

A start that is alike in several demes may keep them alike for ever in the limit, though any difference would grow.
Individuals always supply one.
"""

import numpy as np

from abm.theory.equilibria.newton import Indices
from abm.theory.equilibria.space import Space
from abm.theory.state import Array

ALIKE = 1e-7  # the relative difference within which two demes are twins
NUDGE = 1e-3  # the difference that chance is taken to make, in logarithms
APART = 20 * NUDGE  # and one that has grown, as a share of the fullest deme
SAMPLES = 16  # of a path, that are compared


def twins(space: Space, path: Array) -> Indices | None:
    """For each unit, the same one in its *leader*: a deme that stands for all that are alike along this path.

    None if no two occupied demes are.
    """
    if not space.divided:
        return None
    each = list(zip(space.units, space.parts, strict=True))
    samples = path[:: max(1, len(path) // SAMPLES)] / space.by_unit(space.typical)
    by_deme = np.concatenate([units.by_deme(samples[:, part]) for units, part in each], axis=-1)
    rows = by_deme.swapaxes(0, 1).reshape(space.demes, -1)
    # Sorting by a random sum brings twins together, without comparing every pair.
    order = np.argsort(rows @ np.random.default_rng(0).uniform(1, 2, rows.shape[1]), kind="stable")
    rows = rows[order]
    follows = np.append(False, np.isclose(rows[1:], rows[:-1], rtol=ALIKE, atol=0).all(axis=1)) & rows.any(axis=1)
    if not follows.any():
        return None
    leaders = np.empty(space.demes, np.intp)
    leaders[order] = order[np.maximum.accumulate(np.where(follows, 0, np.arange(space.demes)))]
    units = np.arange(space.size)
    return np.concatenate([own.by_deme(units[part])[leaders] for own, part in each], axis=None)


def nudged(point: Array) -> Array:
    return point * np.exp(NUDGE * np.random.default_rng(0).standard_normal(len(point)))


def have_parted(space: Space, leaders: Indices, path: Array) -> bool:
    return bool((np.abs(path - path[:, leaders]) > APART * space.by_unit(space.greatest(path).max(axis=0))).any())
