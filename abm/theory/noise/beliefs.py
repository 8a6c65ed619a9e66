"""What is known of many paths at once: a mean and a covariance, or a mixture of a few."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from abm.theory.state import Array

SURE = 7  # standard deviations from a threshold, past which none is on its other side


class Belief(NamedTuple):
    """See `Stepper` for the order of the values. Any readings come after them."""

    mean: Array  # by path and value
    covariance: Array


class Mixture(NamedTuple):
    shares: Array  # by belief and path
    beliefs: list[Belief]

    def pooled(self) -> Belief:
        """With its mean and covariance. A belief need not be finite on a path where it has no share."""
        if len(self.beliefs) == 1:
            return self.beliefs[0]
        shares, (means, covariances) = self.shares[..., None], map(np.array, zip(*self.beliefs, strict=True))
        mean = np.where(shares > 0, shares * means, 0).sum(axis=0)
        squares = covariances + (means - mean)[..., None] * (means - mean)[..., None, :]
        return Belief(mean, np.where(shares[..., None] > 0, shares[..., None] * squares, 0).sum(axis=0))


def parted(belief: Belief) -> Mixture:
    """The other values if its last is above 0, and if it is not."""
    sd = np.sqrt(np.maximum(belief.covariance[:, -1, -1:], 1e-300))
    z, pull = np.clip(belief.mean[:, -1:] / sd, -SURE, SURE), belief.covariance[:, -1, :-1] / sd

    def on(side: int) -> Belief:
        shift = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / ndtr(side * z)
        narrowing = (pull * shift * (shift + side * z))[:, :, None] * pull[:, None]
        return Belief(belief.mean[:, :-1] + side * shift * pull, belief.covariance[:, :-1, :-1] - narrowing)

    above = np.where(np.abs(z) == SURE, z > 0, ndtr(z))[:, 0]
    return Mixture(np.array([above, 1 - above]), [on(1), on(-1)])
