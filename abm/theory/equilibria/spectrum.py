"""Eigenvalues of a Jacobian over many demes, and how far each can be trusted.

Along a river, or in the logarithms of a long tail, each deme acts far more on the next than the next does on it. Such a
matrix is so far from normal that rounding alone moves its eigenvalues in the first digit (Trefethen and Embree 2005).
Rescaling the units leaves the true ones as they are, and the scales that make the matrix least (Osborne 1960) undo that
bias. LAPACK's own balancing stops too soon, since it looks at one unit at a time.
"""

from typing import NamedTuple

import numpy as np

from abm.theory.equilibria.space import Eigenvalues
from abm.theory.state import Array

WELL_CONDITIONED = 1e3  # the condition number of the eigenvectors, below which a matrix is taken as it is
FEW = 32  # units, for which that is tried first
MOST_STEPS, BALANCED = 60, 1e-3  # of Newton's method, and the longest step in a logarithm at its end
RIDGE = 1e-9  # keeps that method from scales that nothing ties together
ROUNDING = 1e-15  # of a matrix, as a share of its greatest entry
SAFETY = 5  # times the shift under one random error


class Spectrum(NamedTuple):
    values: Eigenvalues
    errors: Array  # how far the errors of the entries move each. A large one may understate its distance from the truth
    matrix: Array  # a well-scaled one that has these eigenvalues


def spectrum(matrix: Array, errors: Array) -> Spectrum:
    """`errors` are those of the entries. One that is no greater than its error is taken to be 0."""
    count = len(matrix)
    if not np.isfinite(matrix).all():
        return Spectrum(np.full(count, np.nan, complex), np.zeros(count), matrix)
    if count <= FEW:
        values, vectors = np.linalg.eig(matrix)
        if (condition := np.linalg.cond(vectors)) < WELL_CONDITIONED:
            return Spectrum(values.astype(complex), np.full(count, condition * errors.max()), matrix)
    links = (np.abs(matrix) > errors) & ~np.eye(count, dtype=bool)
    rng, scaled = np.random.default_rng(0), np.diag(matrix.diagonal())
    values, shifts = matrix.diagonal().astype(complex), errors.diagonal().copy()
    for members in _loops(links):
        block = np.ix_(members, members)
        factors = _balancing(matrix[block], links[block])
        scaled[block] = own = matrix[block] * factors
        noise = (errors[block] * factors + ROUNDING * np.abs(own).max()) * rng.standard_normal(own.shape)
        values[members] = np.linalg.eigvals(own)
        shifts[members] = SAFETY * np.abs(values[members, None] - np.linalg.eigvals(own + noise)).min(axis=1)
    return Spectrum(values, shifts, scaled)


def _loops(links: np.ndarray) -> list[np.ndarray]:
    """The sets of two or more units that all act on each other. What passes only one way is in no eigenvalue."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(csr_array(links), connection="strong")
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _balancing(matrix: Array, links: np.ndarray) -> Array:
    """The factor for each entry, which is 0 off the links and the diagonal. The scales themselves would overflow."""
    count, (rows, columns) = len(matrix), np.nonzero(links)

    def evened(weights: Array, pulls: Array) -> Array:
        """For each link, the difference of logarithmic scales that best cancels its pull, by weighted least squares."""
        ties = np.zeros((count, count))
        ties[rows, columns] = weights
        ties += ties.T
        laplacian = np.diag(ties.sum(axis=1) * (1 + RIDGE) + RIDGE * weights.max()) - ties
        scales = np.linalg.solve(laplacian, np.bincount(rows, pulls, count) - np.bincount(columns, pulls, count))
        return np.asarray(scales[columns] - scales[rows])

    def size(logs: Array) -> float:
        return float(np.logaddexp.reduce(2 * logs))

    given = np.log(np.abs(matrix[rows, columns]))
    logs = min(given, given + evened(np.ones(len(given)), given - given.mean()), key=size)
    for _ in range(MOST_STEPS):
        squares = np.exp(2 * (logs - logs.max()))
        step = evened(squares, squares / 2)
        while size(logs + step) > size(logs) and np.abs(step).max() > BALANCED:
            step /= 2
        logs = logs + step
        if np.abs(step).max() <= BALANCED:
            break
    factors = np.eye(count)
    factors[rows, columns] = np.exp(logs - given)
    return factors
