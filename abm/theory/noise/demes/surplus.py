"""How much of a deme's chance surplus was bred there, and how much has only wandered in."""

import numpy as np

from abm.model.demes import Demes
from abm.theory.genes import ratio
from abm.theory.routes import arrivals, at_destinations
from abm.theory.state import Array

TOLERANCE, MOST_ITERATIONS = 1e-3, 100


def bred_at_home(demes: Demes, surplus: Array, turnover: Array, leaving: Array) -> Array:
    """The part of each `surplus` that is expected to come from births and deaths, given those of all demes.

    The `turnover` and the flows along the routes are taken to be Poisson. This is then a linear regression, whose
    normal equations are solved by preconditioned conjugate gradients. The demes are the last axis but one.
    """
    diagonal = turnover + leaving + arrivals(demes, leaving)

    def covariance_times(x: Array) -> Array:
        return diagonal * x - leaving * at_destinations(demes, x) - arrivals(demes, leaving * x)

    def dot(x: Array, y: Array) -> Array:
        return np.asarray((x * y).sum(axis=-2, keepdims=True))

    solution, residual, direction = np.zeros_like(surplus), surplus, ratio(surplus, diagonal)
    first = error = dot(residual, direction)
    for _ in range(MOST_ITERATIONS):
        if not (unsolved := error > TOLERANCE**2 * first).any():
            break
        image = covariance_times(direction)
        length = unsolved * ratio(error, dot(direction, image))
        solution, residual = solution + length * direction, residual - length * image
        scaled = ratio(residual, diagonal)
        earlier, error = error, dot(residual, scaled)
        direction = scaled + ratio(error, earlier) * direction
    return turnover * solution
