"""Parents' weights, which gamma draws of a large cv take far below the smallest float."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from numpy.random import Generator

MILD_CV = 3  # up to here, not even the product of two gamma draws underflows


class Weight(NamedTuple):
    """The number `factor * exp(exponent)`. Even the exponent may be beyond a float's range."""

    factor: float
    exponent: Decimal | int = 0

    def __float__(self) -> float:
        return self.factor * math.exp(self.exponent)

    def times_gamma(self, cv: float, rng: Generator) -> "Weight":
        """Multiplied by a gamma draw with mean 1 and this coefficient of variation."""
        if cv < 1e-100:  # also what is too small to square
            return self
        shape = 1 / (cv * cv)
        if cv <= MILD_CV:
            return Weight(self.factor * rng.gamma(shape, cv * cv), self.exponent)
        # Gamma(shape) is distributed as Gamma(shape + 1) * exp(-E / shape), for a standard exponential E.
        exponent = Decimal(2 * math.log(cv)) - Decimal(rng.standard_exponential()) * Decimal(cv) ** 2
        return Weight(self.factor * rng.gamma(shape + 1), self.exponent + exponent)


def in_proportion(weights: Sequence[Weight]) -> list[float]:
    """Floats in the same ratios. Only a weight that is negligible beside another underflows."""
    largest = max((weight.exponent for weight in weights if weight.factor > 0), default=0)
    return [factor * math.exp(exponent - largest) if factor > 0 else 0.0 for factor, exponent in weights]
