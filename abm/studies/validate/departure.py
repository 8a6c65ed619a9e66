"""Every value of a prediction, held against the exact limit of the life cycle. Nothing is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from abm.model.genetics import Genetics
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import HETEROZYGOSITY, Flags, Quantity, yardstick
from abm.studies.validate.sensitivity import NUDGE, long_run, twins
from abm.tables.records import Floats

TWINS = 24
FAR = 5  # standard deviations among twins: no true path lies further out
ROUNDING = 0.1  # tolerances by which a value may be rounded, and still lead to the next
SWEEPS = 3
BEYOND = 0.25  # of the twins' most extreme value: no true path goes further

Basis = Literal["value", "step", "mean", "spread"]


class Departure(NamedTuple):
    """Where a claim strays from the limit: in a value, in a step from its own last values, or in the long run."""

    quantity: Quantity
    basis: Basis
    showable: bool  # by the simulations
    time: float
    first_time: float
    claimed: float
    limit: float
    allowed: float
    excess: float  # the error that is certain, in units of `allowed`


@dataclass(frozen=True)
class Comparison:
    """The arrays are by time and quantity. `claimed` is NaN where nothing is."""

    law: Law
    times: Floats
    quantities: Sequence[Quantity]
    claimed: Floats
    limit: Floats
    allowed: Floats
    tolerance: float
    showable: Flags

    def departure(self) -> tuple[Departure | None, Flags]:
        """The worst, of those that are showable if any is; and the values that only their long run vouches for."""
        strays = np.abs(self.claimed - self.limit) > self.allowed
        if not strays.any():
            return None, strays
        # In chaos two true paths part too, through rounding alone.
        kicks = np.full((TWINS, len(self.times)), NUDGE * self.tolerance)
        nudged = twins(self.law, self.times, self.quantities, kicks)
        lowest, highest = np.nanmin(nudged, axis=(0, 1)), np.nanmax(nudged, axis=(0, 1))
        impossible = (self.claimed < lowest - BEYOND * np.abs(lowest)) | (
            self.claimed > highest + BEYOND * np.abs(highest)
        )
        leeway = np.where(impossible, np.abs(np.clip(self.claimed, lowest, highest) - self.limit), self._leeway(nudged))
        if found := self._worst(self.limit, leeway, leeway, "value"):
            return found, np.zeros_like(strays)

        steered = self._steered()
        stepwise = replace(self, allowed=self.tolerance * yardstick(self.quantities, self.times, steered[0]).strict)
        # To be sure of an error, allow for a step's start being out by a whole tolerance, and not only rounded.
        leeway = stepwise._leeway(steered)
        found = stepwise._worst(steered[0], leeway, leeway / ROUNDING, "step")
        follows = np.abs(self.claimed - steered[0]) <= stepwise.allowed
        parted = np.logical_or.accumulate(strays) & ~np.isnan(self.claimed)
        return found or self._in_the_long_run(nudged, parted), strays & ~follows

    def _leeway(self, paths: Floats) -> Floats:
        """Twins that have parted may happen to be close for a while, so then their widest spread so far counts."""
        spread = np.nan_to_num(np.nanstd(paths, axis=0, ddof=1))
        return FAR * np.where(spread > self.allowed, np.maximum.accumulate(spread), spread)

    def _worst(self, expected: Floats, leeway: Floats, doubt: Floats, basis: Basis) -> Departure | None:
        """A gap past the tolerance and the `leeway` is a departure. What is left after the `doubt` is certain."""
        gap = np.abs(self.claimed - expected)
        outside = gap > self.allowed + leeway
        if not outside.any():
            return None
        if showable := bool((outside & self.showable).any()):
            outside &= self.showable
        excess = (gap - doubt) / self.allowed
        t, q = divmod(int(np.where(outside, excess, -np.inf).argmax()), len(self.quantities))
        time, first_time = self.times[t], self.times[outside[:, q].argmax()]
        values = time, first_time, self.claimed[t, q], expected[t, q], self.allowed[t, q], excess[t, q]
        return Departure(self.quantities[q], basis, showable, *map(float, values))

    def _steered(self) -> Floats:
        """The limit, put back on the claim's values at each time: exactly in the first path, rounded in the rest."""
        rng = np.random.default_rng(0)
        rounding = ROUNDING / FAR * (np.arange(TWINS) > 0)[:, None]

        def steer(index: int, species: int, densities: Floats) -> Floats:
            own = self.law.scenario.species[species]
            given = [
                (quantity.name, value)
                for quantity, value in zip(self.quantities, self.claimed[index], strict=True)
                if quantity.species == own.name and not np.isnan(value)
            ]
            for name, value in given * SWEEPS:
                densities = _adjusted(densities, own.genetics, name, value)
            return densities * np.exp(self.tolerance * rounding * rng.standard_normal(densities.shape))

        return self.law.disturbed(self.times, self.quantities, TWINS, steer)

    def _in_the_long_run(self, nudged: Floats, parted: Flags) -> Departure | None:
        for q in np.flatnonzero(parted.any(axis=0)).tolist():
            cells = parted[:, q]
            claimed, true = long_run(self.claimed[cells, q, None])[:, 0], long_run(nudged[:, cells, q, None])[..., 0]
            usual, leeway = np.nanmean(true, axis=0), FAR * np.nanstd(true, axis=0, ddof=1)
            allowed = self.allowed[cells, q].mean()
            excess = (np.abs(claimed - usual) - leeway) / allowed
            if (excess > 1).any():
                k, time = np.nanargmax(excess), self.times[cells][0]
                basis: Basis = "mean" if k < len(excess) / 2 else "spread"
                values = time, time, claimed[k], usual[k], allowed, excess[k]
                return Departure(self.quantities[q], basis, bool(self.showable[cells, q][0]), *map(float, values))
        return None


def _adjusted(densities: Floats, genetics: Genetics, name: str, value: float) -> Floats:
    """One step of iterative proportional fitting, towards this value of a quantity."""
    N = densities.sum(axis=-1, keepdims=True)
    if name == "N":
        return densities * np.nan_to_num(max(value, 0) / N, posinf=0)
    if name.startswith("n_"):
        return np.where(np.array(genetics.genotypes) == name.removeprefix("n_"), max(value, 0), densities)
    if name == HETEROZYGOSITY:
        copies, most = np.array([len(set(genes)) - 1 for genes in genetics.genes]), 1
    elif name.startswith("p_"):
        copies, most = genetics.copies[:, genetics.alleles.index(name.removeprefix("p_"))], genetics.ploidy
    else:
        return densities
    share, value = (densities * copies).sum(axis=-1, keepdims=True) / N / most, min(max(value, 0), 1)
    factors = (value / share) ** copies * ((1 - value) / (1 - share)) ** (most - copies)
    return np.where((share > 0) & (share < 1), densities * factors, densities)
