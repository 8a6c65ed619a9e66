"""Starts for Newton's method in a species with stages.

It works among the units that a start has, so a start must lack the classes that nobody reaches. Which those are may
depend on the genotype and on crowding, so each start is put to the law itself.
"""

import numpy as np

from abm.theory.equilibria.space import Space
from abm.theory.genes import ratio
from abm.theory.state import Array, total

FEW = 1e-6  # of a step's or a turnover's arrivals: so many show how fast a class empties, and crowd nobody
SLOWEST = 1e-6  # that a class is taken to empty, as a share of the pace


def with_balanced_classes(space: Space, points: Array) -> Array:
    """The same totals, with each class after the first at the density at which as many leave it as arrive."""
    points = points.copy()
    for units, part in zip(space.units, space.parts, strict=True):
        if not units.staged:
            continue
        N = total(points[:, part])
        for life_class in range(1, units.classes):
            own = part.start + np.flatnonzero(units.life_class == life_class)
            points[:, own] = 0
            arriving = np.nan_to_num(space.change(points)[:, own], posinf=0).clip(0)
            points[:, own] = few = FEW * arriving / units.pace
            lost = arriving - np.nan_to_num(space.change(points)[:, own], posinf=0)
            leaving = ratio(total(units.by_group(lost)), total(units.by_group(few)))
            balanced = units.by_group(arriving) / np.maximum(leaving, SLOWEST * units.pace)
            points[:, own] = balanced.reshape(arriving.shape)
            points[:, part] *= ratio(N, total(points[:, part]))
    return points
