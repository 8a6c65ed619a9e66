"""The generations of a population with stages: how long they last, and in which periods its drift can be measured."""

import math
from itertools import pairwise

import numpy as np

from abm.studies.drift.estimators import Estimate
from abm.studies.drift.expectation import ROUNDING
from abm.studies.drift.pedigrees import Pedigrees
from abm.studies.drift.plan import DriftPlan
from abm.tables.records import Floats
from abm.theory.noise.differences import fates_differ

MEMORY = 2  # the fewest generations for which a size or a trait is taken to go on favouring the same genes
FEWEST_PARENTS = 100  # of a generation's offspring, for pedigrees at a smaller scale to speak for the larger one


class GenerationTime:
    """The mean of an offspring's `born` less its parent's. Arrays have it for all periods together, and then for each.

    Where members differ unseen, residuals go together within the time `memory`. A step that has less than that behind
    it would show too little drift, so the periods begin only then.
    """

    def __init__(self, plan: DriftPlan, i: int, pedigrees: Pedigrees) -> None:
        self._plan, self._i, self._pedigrees, scenario = plan, i, pedigrees, plan.stepwise.scenario
        self.scale, self.scaled_down = pedigrees.scale, pedigrees.scale != scenario.scale
        overall = float(np.nan_to_num(pedigrees.mean_ages(plan.periods[[0, -1]])[0][0]))
        self._parents = pedigrees.parents_in(overall) if overall else 0.0
        self.too_few = self.scaled_down and self._parents < FEWEST_PARENTS
        self.memory = 0.0
        if plan.has_unseen_differences(i):
            steps = math.ceil(max(MEMORY * overall, pedigrees.breeding_span) / scenario.record_every - ROUNDING)
            self.memory = steps * scenario.record_every
        self.shortest_run = self.memory + overall if self.memory else 0.0
        self.too_short = pedigrees.end < self.shortest_run - ROUNDING
        self.edges = self._edges(0.0 if self.too_short else self.memory)
        self.measured = self._measured()

    def _edges(self, start: float) -> Floats:
        """Each period lasts a generation or more, since some of its steps may have no drift at all."""
        periods, lineages = self._plan.periods, self._plan.expectation.lineages
        assert lineages
        edges, shortest = [start], np.fmax(self.memory, lineages.early_generations[self._i]) - ROUNDING
        for edge in periods[1:-1]:
            if min(edge - edges[-1], periods[-1] - edge) >= shortest:
                edges.append(edge)
        return np.union1d(edges, periods[-1:])

    def _measured(self) -> Estimate:
        """A period in which the pedigrees have too few births for an interval takes the time of them all."""
        time, low, high = self._pedigrees.mean_ages(self.edges)
        time, high = (np.where(np.isnan(low), each[0], each) for each in (time, high))
        if self.too_few:
            time = np.full_like(time, np.nan)
        elif self.scaled_down:  # a finite population's ages are off by the order of one over its number
            high = high * (1 + 1 / self._parents)
        return time, time * (time / high), high

    def expected(self, end: float) -> Floats:
        """Where no replicate goes on beyond `end`. The theory's ages hold only if a class' members survive alike."""
        job, lineages, edges = self._plan.stepwise, self._plan.expectation.lineages, np.minimum(self.edges, end)
        assert lineages
        if job.agents or fates_differ(job.scenario, self._i):
            return np.full(len(edges), np.nan)
        periods = (edges[0], edges[-1]), *pairwise(edges)
        times = np.array([lineages.generation_time(self._i, *period) for period in periods])
        return np.where(np.isnan(times), times[0], times)
