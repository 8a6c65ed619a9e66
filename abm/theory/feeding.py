"""Nunney's rule: a larva eats a normal amount, and pupates if that passes its threshold.

Means over the survivors are integrals of users' formulas, which may have kinks and jumps. Each larva's
integral is refined where it is worst, and all of them are refined together, as one array.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from abm.theory.state import Array

LOWEST, HIGHEST = -8.5, 12.0  # standard deviations; more above, since a formula may grow steeply with food
HOPELESS = 40  # standard deviations that no larva exceeds, as the chance is too small for a float
NODES, PANELS, PIECES = 25, 7, 6  # points in a panel, panels at first, and pieces into which the worst is split
TOLERANCE = 1e-11
ROUGH_NODES, ROUGH_REACH = 20, 5.5
MAX_REFINEMENTS = 80
MANY = 2_000  # more integrals than this are worked out a panel at a time, to save memory

Formulas = Callable[[Array], Sequence[Array]]


@dataclass(frozen=True)
class Feeding:
    """Larvae that eat `share * (1 + cv * z)`, with z standard normal. The three arrays have one shape."""

    share: Array
    threshold: Array
    cv: Array
    # Whether `means` may use a few fixed points, which suit only formulas with no jump.
    rough: bool = field(default=False, kw_only=True)

    @cached_property
    def _spread(self) -> Array:
        return self.share * np.abs(self.cv)

    @cached_property
    def _needed(self) -> Array:
        """The z that a larva must exceed."""
        gap = np.maximum(self.threshold, 0) - self.share
        with np.errstate(all="ignore"):
            return np.where(self._spread == 0, np.where(gap < 0, -np.inf, np.inf), gap / self._spread)

    @cached_property
    def viability(self) -> Array:
        from scipy.special import ndtr  # only scenarios with larvae wait for it

        return np.asarray(ndtr(-self._needed))

    def means(self, formulas: Formulas) -> Array:
        """The mean, among survivors, of each function of the food eaten, along a new first axis."""
        low = np.clip(self._needed, LOWEST, HOPELESS)
        peak = np.maximum(low, 0)

        def weighted(z: Array) -> Array:
            # Relative to the peak, so that the far tail keeps its digits.
            density = np.exp((peak - z) * (peak + z) / 2)
            values = formulas(self.share + self._spread * z)
            return np.stack([density, *(density * each for each in values)])

        with np.errstate(all="ignore"):
            if self.rough:
                integrals = _integrate_roughly(weighted, np.maximum(low, -ROUGH_REACH), np.hypot(peak, ROUGH_REACH))
            else:
                integrals = _integrate(weighted, low, np.hypot(peak, HIGHEST))
            return integrals[1:] / integrals[0]


def _integrate(functions: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Adaptive quadrature. `areas` and `errors` have the axes (function, panel, ...)."""
    starts, widths = _split(low, high - low, PANELS)
    areas, errors = _panels(functions, starts, widths)
    for _ in range(MAX_REFINEMENTS):
        sizes = np.abs(areas).sum(axis=1, keepdims=True)
        relative_errors = np.nan_to_num(errors / sizes, posinf=0).max(axis=0)
        if relative_errors.max(initial=0) < TOLERANCE:
            break
        worst = relative_errors.argmax(axis=0)[None]
        start, width = (np.take_along_axis(each, worst, 0)[0] for each in (starts, widths))
        new_starts, new_widths = _split(start, width, PIECES)
        new_areas, new_errors = _panels(functions, new_starts, new_widths)
        for replaced in areas, errors:
            np.put_along_axis(replaced, worst[None], 0, 1)
        starts, widths = np.concatenate([starts, new_starts]), np.concatenate([widths, new_widths])
        areas, errors = np.concatenate([areas, new_areas], 1), np.concatenate([errors, new_errors], 1)
    return areas.sum(axis=1)


def _integrate_roughly(functions: Callable[[Array], Array], low: Array, high: Array) -> Array:
    nodes, weights = _gauss_rule()
    return np.tensordot(functions(low + np.multiply.outer(nodes, high - low)), weights, (1, 0))


@cache
def _gauss_rule() -> tuple[Array, Array]:
    nodes, weights = legendre.leggauss(ROUGH_NODES)
    return (nodes + 1) / 2, weights


def _split(start: Array, width: Array, pieces: int) -> tuple[Array, Array]:
    starts = start + np.multiply.outer(np.arange(pieces) / pieces, width)
    return starts, np.broadcast_to(width / pieces, starts.shape)


def _panels(functions: Callable[[Array], Array], starts: Array, widths: Array) -> tuple[Array, Array]:
    """Each function's area over each panel, and its error, estimated by the last terms of its Chebyshev series."""
    if len(starts) > 1 and starts[0].size > MANY:
        singly = (_panels(functions, start[None], width[None]) for start, width in zip(starts, widths, strict=True))
        areas, errors = zip(*singly, strict=True)
        return np.concatenate(areas, 1), np.concatenate(errors, 1)
    nodes, rule = _rule()
    values = functions(starts + np.multiply.outer(nodes, widths))
    sums = (rule @ values.reshape(len(values), NODES, -1)).reshape(len(values), len(rule), *starts.shape)
    return widths * sums[:, 0], widths * np.abs(sums[:, 1:]).sum(axis=1)


@cache
def _rule() -> tuple[Array, Array]:
    """Clenshaw-Curtis nodes on (0, 1), and rows of weights for the area and the last two Chebyshev terms.

    The outer nodes are at the ends, so that no jump can hide there; but just inside, as nobody eats the threshold.
    """
    nodes = chebyshev.chebpts2(NODES) * (1 - 1e-12)
    terms = np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1))
    area = chebyshev.chebval(1, chebyshev.chebint(terms, lbnd=-1)) / 2
    return (nodes + 1) / 2, np.vstack([area, terms[-2:]])
