"""A chain in continuous time and unchanging conditions, by uniformisation (Jensen 1953).

All its terms are positive, so a small chance keeps its digits. Where many events happen between two moments, the
matrix of a short time is squared instead.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from abm.theory.chain import laws
from abm.theory.chain.course import FLOPS_A_CELL, Move, NoChainError
from abm.theory.state import Array

CELLS_A_JUMP = 700  # the work of a term of the series, however few the states
FEW_JUMPS = 0.5  # expected in the short time whose matrix is squared
FEWEST_SHORT_TIMES = 8  # in a gap that is made of them
MOST_JUMPS = 1e7  # between two moments. Each squaring doubles the errors of rounding
# Terms of the series past those that luck makes likely, for cells that are far out: in a whole gap, and in a part.
SPARE, SPARE_IN_A_PART = 30, 7


class Uniformised:
    def __init__(self, rates: sparse.csr_array, unit: float, spend: Callable[[float], None]) -> None:
        leaving = rates.sum(axis=1)
        self.pace, self.spend = max(float(leaving.max()), 1e-9), spend
        if self.pace * unit > MOST_JUMPS:
            raise NoChainError
        self.jump = ((rates + sparse.diags_array(self.pace - leaving)) / self.pace).T.tocsr()
        # The `unit` is a power of two times the short time, so that equal gaps need one product each.
        self.short = unit / 2 ** max(np.ceil(np.log2(self.pace * unit / FEW_JUMPS)), 0)
        self.doublings: list[Array] = []

    def over(self, gap: float, repeats: float) -> Iterator[Array | Move]:
        """Matrices and moves that together take so long, in the way that is cheaper for so many gaps like it."""
        states, (count, rest) = self.jump.shape[0], divmod(gap + 1e-9 * self.short, self.short)
        needed = int(count).bit_length()
        squaring = max(needed - len(self.doublings), 0) * states**3 / FLOPS_A_CELL
        if not self.doublings:
            squaring += self._terms(self.short, SPARE_IN_A_PART) * self.jump.size * states / 10
        if count < FEWEST_SHORT_TIMES or squaring > repeats * self._work(gap, SPARE):
            yield self._series(gap, SPARE)
            return
        self.spend(squaring)
        if not self.doublings:
            self.doublings.append(self._after(np.eye(states), self.short, SPARE_IN_A_PART))
        while len(self.doublings) < needed:
            self.doublings.append(laws.product(self.doublings[-1], self.doublings[-1]))
        yield from (matrix for k, matrix in enumerate(self.doublings) if int(count) >> k & 1)
        if rest > 1e-8 * self.short:
            yield self._series(rest, SPARE_IN_A_PART)

    def _series(self, time: float, spare: int) -> Move:
        self.spend(self._work(time, spare))
        return partial(self._after, time=time, spare=spare)

    def _terms(self, time: float, spare: int) -> float:
        return float(self.pace * time + 8 * (self.pace * time) ** 0.5 + spare)

    def _work(self, time: float, spare: int) -> float:
        return float(self._terms(time, spare) * (CELLS_A_JUMP + self.jump.size / 2))

    def _after(self, rows: Array, time: float, spare: int) -> Array:
        k, mean = np.arange(self._terms(time, spare)), self.pace * time
        term, found = np.ascontiguousarray(rows.T) / laws.LEAST, np.zeros(rows.shape[::-1])
        for weight in laws.chances(xlogy(k, mean) - mean - gammaln(k + 1)):
            found += weight * term
            term = self.jump @ term
        return np.ascontiguousarray(np.where(found > 1, found, 0).T) * laws.LEAST
