"""Continuous time: the chain on the counts of every kind. Nobody joins a kind that is at its top."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from abm.model.events import Add, Cap, Event, Keep
from abm.model.founders import Newcomers
from abm.model.scenario import Scenario
from abm.model.structure import NOWHERE
from abm.tables.quantities import Meaning
from abm.theory import limit, steps
from abm.theory.chain import laws
from abm.theory.chain.course import FLOPS_A_CELL, Chain, Founders, Look, Move, NoChainError, Reach, StateTally
from abm.theory.chain.jumps import Uniformised
from abm.theory.events import by_formula
from abm.theory.genes import ratio
from abm.theory.state import Array, State, end_to_end, total

CELLS_A_MOMENT = 100_000  # the work of finding the rates, however few the states


class LatticeChain(Chain):
    gives = (Meaning.NUMBER, Meaning.STAGE, Meaning.GENOTYPE, Meaning.FREQUENCY)

    def __init__(self, scenario: Scenario, reach: Reach, adults_seen: bool) -> None:
        super().__init__(scenario, reach, adults_seen)
        kinds = [species.structure.kinds for species in scenario.species]
        self.tops, self.parts = np.repeat(reach.tops, kinds), end_to_end(kinds)
        self.spend(np.prod(self.tops + 1.0) * sum(kinds) * 100)
        self.counts = np.indices(self.tops + 1).reshape(len(self.tops), -1).T.astype(float)
        self.tally = StateTally(tuple(self.counts[:, part] for part in self.parts), np.ones(len(self.counts)))

    @classmethod
    def models(cls, scenario: Scenario) -> bool:
        genetics = [species.genetics for species in scenario.species]
        return (
            super().models(scenario)
            and not scenario.discrete
            and all(species.mates_at_random for species in scenario.species)
            and not any(each.x_linked or each.has_several_loci for each in genetics)
        )

    def begin(self, origins: Sequence[Founders], unknown: Sequence[bool]) -> Array:
        start = np.zeros((len(origins), len(self.counts)))
        for row, founders, flat in zip(start, origins, unknown, strict=True):
            row[0] = 1
            for i, batches in enumerate(founders):
                for batch in batches:
                    row[:] = 1 if flat else self._joined(row[None], i, batch.in_deme(0), batch.numbers)
        return start

    def onward(self, gap: float) -> Iterator[Move | Look]:
        jumps = self.once("rates", lambda: Uniformised(self._rates(), gap, self.spend))
        lasting = not (self.scenario.environment_changes or self.scenario.settings)
        for step in jumps.over(gap, max((self.last_time - self.now.time) / gap, 1) if lasting else 1):
            yield self.move(step) if isinstance(step, np.ndarray) else step

    def acted_on(self, event: Event) -> Array:
        state, matrix = self.holding(self.tally.counts), np.eye(len(self.counts))
        for action in event.actions:
            assert isinstance(action, Keep | Cap | Add)
            self.spend(matrix.size * len(self.tops) * 4 + len(matrix) ** 3 / FLOPS_A_CELL)
            own = self._added(state, action) if isinstance(action, Add) else self._culled(state, action)
            matrix = laws.product(matrix, own)
        return self.where_due(event, state, matrix)

    def _rates(self) -> sparse.csr_array:
        self.spend(CELLS_A_MOMENT)
        state, one = self.holding(self.tally.counts), np.eye(len(self.tops))
        changes: list[tuple[Array, Array]] = []  # of the counts, each with its rate in every state
        for i, part in enumerate(self.parts):
            species, density, own = state.species_of(i), state.densities[i], one[part]
            structure, (birth, death) = species.structure, limit.vital_rates(state, i)
            siring = None if species.siring is None else steps.parental_weight(state, species.siring)
            gained = steps.with_immigrants(state, i, steps.offspring(state, i, density, birth, siring))
            changes += zip(own, structure.share_between_sexes(gained).T, strict=True)
            changes += zip(-own, (density * death).T, strict=True)
            if structure.staged:
                for rate, to in zip(limit.moves(state, i), (structure.advanced, structure.matured), strict=True):
                    changes += zip(own[to] * (to != NOWHERE)[:, None] - own, (density * rate).T, strict=True)
        rates = np.array([rate for _, rate in changes]) * self.scenario.scale
        if not np.isfinite(rates).all():
            raise NoChainError
        to = np.array([self._places(self.counts + change) for change, _ in changes])
        origin = np.broadcast_to(np.arange(len(self.counts)), to.shape)
        real = (rates > 0) & (to != origin)
        return sparse.csr_array((rates[real], (origin[real], to[real])), (len(self.counts),) * 2)

    def _culled(self, state: State, action: Keep | Cap) -> Array:
        i, before, after = action.population, self.counts[:, None], self.counts[None]
        own, among = self.tally.counts[i], np.zeros(len(self.tops), bool)
        if isinstance(action, Keep):
            kept = np.ones(self.counts.shape)
            kept[:, self.parts[i]] = steps.chance(state, i, action.probability, own != 0, "keep")
            return laws.chances(laws.log_successes(after, before, kept[:, None]).sum(axis=-1))
        among[self.parts[i]] = state.species_of(i).structure.in_stages(action.stages)
        crowd = total(self.counts * among)
        left = np.minimum(crowd, self.whole(state.checked(state.value_for_all(action.density), crowd != 0, i, "cap")))
        fits = (left == crowd.T) & ((before == after) | among).all(axis=-1)
        return fits * laws.chances(laws.log_ways(before, after).sum(axis=-1) - laws.log_ways(crowd, crowd.T))

    def _added(self, state: State, action: Add) -> Array:
        rows = np.eye(len(self.counts))
        for batch in action.batches:
            numbers = np.atleast_2d(self.whole(by_formula(state, action, batch)) + batch.numbers)
            if not np.isfinite(numbers).all():
                raise NoChainError
            rows = self._joined(rows, action.population, batch, numbers)
        return rows

    def _joined(self, rows: Array, i: int, batch: Newcomers, numbers: Array) -> Array:
        """These chances, once a batch has come. Its numbers are by genotype, for all rows or for each."""
        structure = self.scenario.species[i].structure
        sorts = np.eye(numbers.shape[-1])  # of newcomer, with the chance of each genotype
        if batch.sample:
            sorts, numbers = ratio(np.array([batch.density]), np.array(sum(batch.density))), total(numbers)
        for shares, number in zip(structure.as_sex(sorts, batch.sex, batch.life_class), numbers.T, strict=True):
            to = [self._places(self.counts + one) for one in np.eye(len(self.tops))[self.parts[i]]]
            origin = np.tile(np.arange(len(self.counts)), len(to))
            arrival = sparse.csr_array((np.repeat(shares, len(self.counts)), (origin, np.concatenate(to))))
            for k in range(int(min(number.max(), self.tops.sum()))):
                self.spend(rows.size / 4)
                rows = np.where(number[:, None] > k, rows @ arrival, rows)
        return rows

    def _places(self, counts: Array) -> Array:
        return np.ravel_multi_index(tuple(counts.astype(np.intp).T), self.tops + 1, mode="clip")
