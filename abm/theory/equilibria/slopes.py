"""A Jacobian among demes, where some units may be rarer than others by a hundred orders of magnitude."""

from functools import partial

import numpy as np

from abm.theory.equilibria import newton
from abm.theory.equilibria.space import Space
from abm.theory.equilibria.spectrum import Spectrum, spectrum
from abm.theory.state import Array

ERROR = 2e-10  # in a slope, as a share of the flows through its unit
SCARCE = 1e-3  # a share of its deme, below which a unit is also nudged by a share of that deme
LINEAR = 1e-3  # the relative difference within which two such nudges must agree


def spectrum_within(space: Space, point: Array, slopes: Array) -> Spectrum:
    """Of the change among the units that are present, given the `slopes` of their changes per head in logarithms."""
    present = point > 0
    with np.errstate(all="ignore"):
        flows = space.paces[present] + np.abs(slopes).max(axis=1)
        errors = np.repeat(ERROR * flows[:, None], len(slopes), axis=1)
        slopes, errors = _with_faint_effects(space, point, slopes.copy(), errors)
        return spectrum(slopes + np.diag(newton.per_head(space, point)[present]), errors)


def _with_faint_effects(space: Space, point: Array, slopes: Array, errors: Array) -> tuple[Array, Array]:
    """What a rare unit does to a common one is lost in rounding, yet it closes loops that eigenvalues depend on."""
    present = np.flatnonzero(point)
    local = np.bincount(space.deme, point).astype(float)[space.deme[present]]
    scarce = np.flatnonzero(point[present] < SCARCE * local)
    if not len(scarce):
        return slopes, errors
    share = point[present[scarce]] / local[scarce]
    fine, coarse = map(partial(_added, space, point, present[scarce], local[scarce]), (newton.NUDGE, 2 * newton.NUDGE))
    better, own = (2 * fine - coarse) * share, errors[:, scarce]
    usable = (np.abs(fine - coarse) <= LINEAR * np.abs(fine)) & (np.abs(better - slopes[:, scarce]) < own)
    usable &= np.abs(slopes[:, scarce]) * LINEAR**2 < own
    slopes[:, scarce] = np.where(usable, better, slopes[:, scarce])
    errors[:, scarce] = np.where(usable, np.minimum(own, own * share + LINEAR**2 * np.abs(better)), own)
    return slopes, errors


def _added(space: Space, point: Array, units: newton.Indices, amounts: Array, nudge: float) -> Array:
    """The slopes of the present units' changes per head (rows), as a share of these amounts is added to these units."""
    points = np.tile(point, (1 + len(units), 1))
    points[1 + np.arange(len(units)), units] += nudge * amounts
    changes = newton.per_head(space, points)[:, point > 0]
    return np.asarray((changes[1:] - changes[0]).T / nudge)
