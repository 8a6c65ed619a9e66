"""A smooth function through noisy values, which knows how well it knows them.

It is a Gaussian process: any quadratic, plus a departure whose size and lengths are fitted by maximum marginal
likelihood, as the noise is (Rasmussen & Williams 2006, Gaussian Processes for Machine Learning, chapters 2 and 5).
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from abm.tables.records import Floats

QUADRATIC = 4.0  # the prior variance of its coefficients
# The least, first and greatest values of the settings.
NOISE, DEPARTURE, LENGTH = (0.003, 0.1, 1.0), (0.05, 0.5, 10.0), (0.15, 1.0, 5.0)
ITERATIONS = 15


class Emulator:
    """The points should lie within about 1 of the origin, and the values should span about 1."""

    def __init__(self, points: Floats, values: Floats, doubts: Floats) -> None:
        """`doubts` are variances that some values have beside the common noise."""
        self.points, self._values, self._doubts = points, values, doubts
        least, first, most = np.log([NOISE, DEPARTURE, *[LENGTH] * points.shape[1]]).T
        bounds, options = list(zip(least, most, strict=True)), {"maxiter": ITERATIONS, "ftol": 1e-3}
        self._set(minimize(self._misfit, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)

    def mean(self, points: Floats) -> Floats:
        return self._prior(points, self.points) @ self._weights

    def sd(self, points: Floats) -> Floats:
        prior = self._departure**2 + QUADRATIC * (1 + (points**2).sum(axis=1)) ** 2
        return np.sqrt(np.maximum(prior - (self._explained(points) ** 2).sum(axis=0), 0))

    def covariance(self, points: Floats) -> Floats:
        explained = self._explained(points)
        return np.asarray(self._prior(points, points) - explained.T @ explained)

    def _explained(self, points: Floats) -> Floats:
        return np.asarray(solve_triangular(self._root, self._prior(self.points, points), lower=True))

    def _prior(self, some: Floats, others: Floats) -> Floats:
        return self._of_departure(some, others) + QUADRATIC * (1 + some @ others.T) ** 2

    def _of_departure(self, some: Floats, others: Floats) -> Floats:
        squares = cdist(some / self._lengths, others / self._lengths, "sqeuclidean")
        return np.asarray(self._departure**2 * np.exp(-0.5 * squares))

    def _set(self, logs: Floats) -> None:
        self.noise, self._departure, self._lengths = float(np.exp(logs[0])), np.exp(logs[1]), np.exp(logs[2:])
        covariance = self._prior(self.points, self.points) + np.diag(self.noise**2 + self._doubts)
        self._root = cholesky(covariance, lower=True)
        self._weights: Floats = cho_solve((self._root, True), self._values)

    def _misfit(self, logs: Floats) -> tuple[float, Floats]:
        """Minus the log marginal likelihood of these settings, and its gradient."""
        self._set(logs)
        slack = cho_solve((self._root, True), np.eye(len(self.points))) - np.outer(self._weights, self._weights)
        weighted, scaled = slack * self._of_departure(self.points, self.points), self.points / self._lengths
        of_lengths = weighted.sum(axis=1) @ scaled**2 - (scaled * (weighted @ scaled)).sum(axis=0)
        misfit = self._values @ self._weights / 2 + np.log(self._root.diagonal()).sum()
        return float(misfit), np.array([self.noise**2 * slack.trace(), weighted.sum(), *of_lengths])
