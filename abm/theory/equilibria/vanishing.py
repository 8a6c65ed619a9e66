"""Alleles and species that a path is losing. An ending is judged without them, and must not let them back."""

import numpy as np

from abm.theory.equilibria.space import NEUTRAL, Mask, Space
from abm.theory.equilibria.trajectory import advance
from abm.theory.state import Array

GONE = 1e-7  # a frequency, or a share of a species' typical density
TRACE = 1e-30  # the share at which they are put back


def rare_units(space: Space, path: Array, rare: float = GONE) -> Mask:
    """The units of the species, and the carriers of the alleles, that stay this rare all along a path."""
    species = space.by_unit(space.totals(path).max(axis=0) / space.typical) < rare
    alleles = np.hstack(space.frequencies(path)).max(axis=0) < rare
    return species | (space.copies @ alleles > 0)


def without_vanishing(space: Space, path: Array) -> Array:
    """The path's last point, without what is rare all along it and has fallen."""
    risen = path[-1] @ space.copies > path[0] @ space.copies
    return without(space, path[-1], rare_units(space, path) & (space.copies @ risen == 0))


def without(space: Space, point: Array, units: Mask) -> Array:
    """The point without these units, but for those that mutation or immigration would bring back."""
    fed = space.change(point * ~units) != 0
    return point * (~units | fed)


def can_come_back(space: Space, point: Array, carried: Mask, duration: float) -> bool:
    """Whether a trace of the carried units that this point lacks grows along its path.

    The trace has one `duration` to find its stable mix, and is measured over a second.
    """
    lost = carried & (point == 0)
    if not lost.any():
        return False
    typical = space.by_unit(space.typical)
    earlier = advance(space, np.where(lost, TRACE * typical, point), duration)
    later = advance(space, earlier, duration)
    before, after = (each * lost / typical @ space.copies for each in (earlier, later))
    declines = (after <= before * (1 + NEUTRAL * duration * space.paces.max())) & (after < GONE)
    return not declines.all()
