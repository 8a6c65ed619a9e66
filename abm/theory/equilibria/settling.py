"""Where selection takes the trait means of individuals that are too rare to affect anybody else.

The logarithms of their units' shares follow their relative growth. That may be as weak as it likes, so a stiff solver
follows it, with steps that lengthen.
"""

import numpy as np

from abm.theory.equilibria.space import Space
from abm.theory.equilibria.units import FURTHEST, SDS_IN_A_LOG
from abm.theory.state import Array, Mask, total

WEAKEST = 1e-9  # selection, for each generation or turnover, that still counts
STRONGEST = 200.0  # to which it is held, as where nobody of a class is born
MOST_STEPS = 400  # of the solver, for means that circle
NUDGE = 1e-3
LEAST_SHARE = 1e-20  # at which a class that dies out among them is held
FASTEST = 1e6  # the growth per head, in a generation or a turnover, past which nothing is in doubt


def settled(space: Space, residents: Array, i: int, rare: Mask, trace: float) -> Array:
    """The shares of population `i`'s `rare` units, when they add up to a `trace` and start at the founders' means.

    Means that never settle are followed as far as a path's are, or until they give very fast growth.
    """
    from scipy.integrate import BDF

    units = space.units[i]

    def per_head(shares: Array) -> Array:
        points = np.tile(residents, (*shares.shape[:-1], 1))
        points[..., rare] = trace * shares
        return np.nan_to_num(space.law(points)[..., rare] / points[..., rare]) / units.pace

    def selection(shares: Array, gains: Array) -> Array:
        growth = np.log(np.maximum(gains, 1e-300)) if space.discrete else gains
        held = np.repeat(LEAST_SHARE / (units.by_class(shares).sum(axis=-1) + 1e-100), units.in_a_class, axis=-1)
        return np.clip(growth - total(shares * growth), -STRONGEST, STRONGEST) + np.log1p(held) * STRONGEST

    def change(_: float, logs: Array) -> Array:
        shares = _shares(logs)
        return selection(shares, per_head(shares))

    def slopes(time: float, logs: Array) -> Array:
        """SciPy's own nudges are lost in rounding near 0."""
        up, down = change(time, logs + np.multiply.outer([NUDGE, -NUDGE], np.eye(len(logs))))
        return np.asarray((up - down).T / (2 * NUDGE))

    with np.errstate(all="ignore"):
        solver = BDF(change, 0, np.zeros(np.count_nonzero(rare)), 1 / WEAKEST, rtol=1e-4, atol=1e-4, jac=slopes)
        for _ in range(MOST_STEPS):
            gains = per_head(shares := _shares(solver.y))
            at_rest = np.abs(selection(shares, gains)).max() < WEAKEST
            far = SDS_IN_A_LOG * np.ptp(units.by_class(solver.y), axis=-1).max() > FURTHEST
            if at_rest or far or shares @ gains > FASTEST or solver.status != "running":
                break
            solver.step()
    return shares


def _shares(logs: Array) -> Array:
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(weights / total(weights))
