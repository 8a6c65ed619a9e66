"""Newton's method from many points at once, each among the units that it has.

It works on the logarithms of densities and on changes per head, so a point stays positive, a rare unit
counts as much as a common one, and dying out is never mistaken for a root.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from abm.theory.dynamics import RUNAWAY
from abm.theory.equilibria.space import NEUTRAL, Space
from abm.theory.state import Array, Mask

Indices = NDArray[np.intp]

NUDGE = 1e-5  # for central differences
LONGEST_STEP, FURTHEST = 2.0, 60.0  # in logarithms: of one step, and from the start
ITERATIONS = 45
BALANCED, SETTLED = 1e-9, 1e-7  # the largest change per head, and the largest last step, at a root
STUCK = 1e-12  # a step that gets nowhere


def per_head(space: Space, points: Array) -> Array:
    present = points > 0
    with np.errstate(all="ignore"):
        return np.where(present, space.change(points) / np.where(present, points, 1), 0)


def slopes(function: Callable[[Array], Array], points: Array, nudge: float = NUDGE) -> tuple[Array, Array, Indices]:
    """The function at each point, its Jacobian with respect to the logarithms, and the units that both are for.

    Those are the units that are present, padded with absent ones to the same number for every point.
    """
    count = int(np.count_nonzero(points, axis=-1).max())
    units = np.argsort(points == 0, axis=-1, kind="stable")[..., :count]
    basis = np.eye(points.shape[-1])[units]
    nudges = np.exp(nudge * np.concatenate([0 * basis[..., :1, :], basis, -basis], axis=-2))
    values = np.take_along_axis(function(points[..., None, :] * nudges), units[..., None, :], axis=-1)
    with np.errstate(all="ignore"):
        differences = values[..., 1 : count + 1, :] - values[..., count + 1 :, :]
    return values[..., 0, :], differences.swapaxes(-1, -2) / (2 * nudge), units


def solve(space: Space, starts: Array) -> tuple[Array, Array]:
    """The equilibria reached, in the order of their starts, and how many neutral directions each has."""
    points, neutral = starts.copy(), np.zeros(len(starts))
    counts = np.count_nonzero(starts, axis=1)
    found = counts == 0
    # Points with about as many units go together, so that a few large ones don't slow the rest.
    groups = np.ceil(np.log2(np.maximum(counts, 4)))
    for group in np.unique(groups[~found]):
        rows = (groups == group) & (counts > 0)
        points[rows], neutral[rows], found[rows] = _iterate(space, starts[rows])
    # Immigration or mutation may feed a unit that a point lacks.
    found[found] = ~((space.change(points[found]) != 0) & (points[found] == 0)).any(axis=1)
    return points[found], neutral[found]


def _iterate(space: Space, starts: Array) -> tuple[Array, Array, Mask]:
    points, neutral = starts.copy(), np.zeros(len(starts))
    found, active = np.zeros(len(starts), bool), np.arange(len(starts))
    for _ in range(ITERATIONS):
        residual, jacobian, units = slopes(lambda nudged: _residuals(space, nudged), points[active])
        usable = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(residual).all(axis=1)
        active, residual = active[usable], residual[usable]
        moved = active[:, None], units[usable]
        step, neutral[active] = _step(residual, jacobian[usable], points[moved] > 0)
        length = np.abs(step).max(axis=1, keepdims=True)
        points[moved] *= np.exp(step * LONGEST_STEP / np.maximum(length, LONGEST_STEP))
        found[active] = (length[:, 0] < SETTLED) & (np.abs(residual).max(axis=1) < BALANCED)
        # Beside a steep root even a short step leaves a large change, so only a step of nothing is failure.
        moving = ~found[active] & (length[:, 0] > STUCK)
        here, start = points[active], starts[active]
        within_reach = (here <= start * np.exp(FURTHEST)) & (here >= start * np.exp(-FURTHEST))
        active = active[moving & within_reach.all(axis=1) & here.any(axis=1)]
        if not len(active):
            break
    return points, neutral, found


def relax(space: Space, points: Array, steps: int) -> Array:
    """Let each unit grow or shrink as it tends to, gently, so that the points drift towards what is stable."""
    for _ in range(steps):
        tendency = np.nan_to_num(_residuals(space, points), posinf=0, neginf=0)
        points = np.minimum(points * np.exp(np.clip(tendency / 2, -1, 1)), RUNAWAY)
    return points


def _residuals(space: Space, points: Array) -> Array:
    """Changes per head, in units of each population's pace, and logarithmic where they are large."""
    return np.arcsinh(per_head(space, points) / space.paces)


def _step(residual: Array, jacobian: Array, present: Mask) -> tuple[Array, Array]:
    """The minimum-norm least-squares step, and the number of neutral directions, along which it does not move."""
    jacobian = jacobian + np.eye(residual.shape[1]) * ~present[:, None, :]
    left, singular, right = np.linalg.svd(jacobian)
    flat = singular < NEUTRAL * np.maximum(1, singular[:, :1] / 100)
    along = np.einsum("bij,bi->bj", left, residual) / np.where(flat, np.inf, singular)
    return -np.einsum("bji,bj->bi", right, along) * present, flat.sum(axis=1)
