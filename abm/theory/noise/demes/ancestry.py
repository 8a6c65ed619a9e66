"""Each cell's share in the ancestry of the future, which is the whole reproductive value of its members.

The shares are traced backwards through given numbers. Whatever those do, even if demes die out and are refounded, a
neutral allele's frequency weighted by the shares then changes by drift alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.model.scenario import Scenario
from abm.theory.genes import ratio
from abm.theory.noise.demes.passages import DemePassage, Turn
from abm.theory.noise.gene_flow import GeneFlow
from abm.theory.routes import arrivals, matrix_of
from abm.theory.state import Array

ORDER = 4  # of the series for a span of continuous time, as in the Runge-Kutta step that gave its end


class Step(NamedTuple):
    """Of one population, from densities by cell to those that the limit then expects."""

    numbers: Array
    legs: Sequence[DemePassage | Turn]
    reached: Array


def over_cells(values: Array) -> Array:
    """Their sum, with each of their axes left with a length of 1."""
    return values.sum(axis=(-3, -2, -1), keepdims=True)


def as_shares(values: Array, otherwise: Array | None = None) -> Array:
    """Where the values add up to nothing, or are not finite, the shares are those of the others."""
    whole = over_cells(values)
    usable = np.isfinite(whole) & (whole > 0)
    if usable.all():
        return values / whole
    return np.where(usable, ratio(values, whole), 0 if otherwise is None else as_shares(otherwise))


@dataclass(frozen=True)
class AncestryShares:
    """Of population `i`. Where all demes are alike, one may stand for them."""

    scenario: Scenario
    i: int

    def before(self, step: Step, shares: Array) -> tuple[Array, Array]:
        """The shares at a step's start; and the generations that it lasts: the share that newborns take over."""
        values, generations = np.where(step.reached > 0, ratio(shares, step.reached), 0), np.zeros(1)
        for leg in reversed(step.legs):
            if isinstance(leg, Turn):
                values = leg.kept * values
                continue
            later, values = values, self._pulled_back(leg, values)
            parents, young = (values, later) if self.scenario.discrete else ((values + later) / 2,) * 2
            newborn = leg.born[..., :1, :1] * self._flow.values_ahead(young)[2]
            generations = generations + ratio(over_cells(newborn), over_cells(leg.numbers * parents))
        return as_shares(step.numbers * values, step.numbers), generations

    def at_the_start(self, steps: Sequence[Step]) -> Array:
        """The shares in the ancestry of all who are there at the end of these steps."""
        shares = as_shares(steps[-1].reached)
        for step in reversed(steps):
            shares = self.before(step, shares)[0]
        return shares

    @cached_property
    def _flow(self) -> GeneFlow:
        return GeneFlow(self.scenario.populations[self.i].structure, self.scenario.discrete)

    def _pulled_back(self, passage: DemePassage, values: Array) -> Array:
        """The value of one head at a passage's start, from that at its end."""
        if self.scenario.discrete:
            return self._through_a_step(passage, values)
        series = values
        for power in range(ORDER, 0, -1):
            series = values + self._change(passage, series) / power
        return np.maximum(series, 0)

    def _through_a_step(self, passage: DemePassage, values: Array) -> Array:
        itself, as_mother, as_sire = self._once_settled(passage, values)
        at_home = itself + passage.staying_mothers * as_mother + passage.staying_sires * as_sire
        itself, as_mother, as_sire = self._at_destinations(np.stack([itself, as_mother, as_sire]))
        away = itself + passage.leaving_mothers * as_mother + passage.leaving_sires * as_sire
        return passage.living * (at_home + passage.leaving * (away - at_home))

    def _change(self, passage: DemePassage, values: Array) -> Array:
        itself, as_mother, as_sire = self._once_settled(passage, values)
        return itself + as_mother + as_sire + passage.leaving * (self._at_destinations(values) - values)

    def _once_settled(self, passage: DemePassage, values: Array) -> tuple[Array, Array, Array]:
        advanced, matured, newborn = self._flow.values_ahead(values)
        itself = passage.staying * values + passage.advancing * advanced + passage.maturing * matured
        return itself, passage.mothered * newborn, passage.sired * newborn

    def _at_destinations(self, values: Array) -> Array:
        """The mean over the demes to which each one's migrants go."""
        demes = self.scenario.demes
        if demes is None or values.shape[-3] == 1:
            return values
        if (matrix := matrix_of(demes)) is None:  # islands send and receive alike
            return arrivals(demes, values.reshape(*values.shape[:-2], -1)).reshape(values.shape)
        by_deme = values.swapaxes(0, -3)
        return np.asarray(by_deme.reshape(demes.count, -1).T @ matrix).T.reshape(by_deme.shape).swapaxes(0, -3)
