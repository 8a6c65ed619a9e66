"""The numbers in populations of one genotype each, in discrete time. Given a census, they step independently."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.expression import OF_AN_INDIVIDUAL, uses, variables
from abm.model.scenario import Scenario
from abm.model.structure import MALE
from abm.tables.quantities import Meaning
from abm.theory import steps
from abm.theory.chain import laws
from abm.theory.chain.course import FLOPS_A_CELL, Chain, Founders, Look, Move, NoChainError, Reach, StateTally
from abm.theory.chain.generation import GenerationTree, of_breeding, shared_by_the_sexes
from abm.theory.events import by_formula
from abm.theory.genes import ratio
from abm.theory.state import Array, State


class NumberChain(Chain):
    gives = (Meaning.NUMBER, Meaning.STAGE, Meaning.GENOTYPE, Meaning.ADULTS, Meaning.ADULT_GENOTYPE)

    def __init__(self, scenario: Scenario, reach: Reach, adults_seen: bool) -> None:
        super().__init__(scenario, reach, adults_seen)
        fixed = any(steps.cycle_of(self.now, i).newborns is not None for i in range(len(reach.tops)))
        if (reach.matched and fixed) or (adults_seen and (reach.matched or len(reach.tops) > 1)):
            raise NoChainError
        self.spend(sum(reach.tops))
        self.grids = [laws.count_grid(top, reach.spacing) for top in reach.tops]
        self.spend(np.prod([len(grid.points) for grid in self.grids], dtype=float) * 100)
        self.numbers = [each.ravel() for each in np.meshgrid(*(grid.points for grid in self.grids), indexing="ij")]
        pairs = zip(scenario.species, self.numbers, strict=True)
        counts = tuple(species.structure.share_between_sexes(own[:, None]) for species, own in pairs)
        self.tally = self.on_the_grids = StateTally(counts, _together([grid.widths[None] for grid in self.grids])[0])
        if reach.matched:
            self.approximations.add("a step is gamma-Poisson, with the life cycle's own mean and variance")
        if not all(grid.is_complete for grid in self.grids):
            self.approximations.add("large numbers lie on a grid")

    @classmethod
    def models(cls, scenario: Scenario) -> bool:
        pools = [species.larvae.pool for species in scenario.species if species.larvae]
        if not (super().models(scenario) and scenario.discrete and len(set(pools)) == len(pools)):
            return False
        for i, species in enumerate(scenario.species):
            structure, formulas = species.structure, of_breeding(species)
            adults = {each.population for formula in formulas for each in variables(formula) if each.role == "adults"}
            if (
                structure.kinds_in_a_class != len(structure.sexes)
                or structure.axes["class"] > 1
                or not (species.mates_at_random and structure.breeding.all() and adults <= {i})
                or (structure.staged and (structure.separate_sexes or species.larvae))
                or species.genetics.x_linked
                or any(uses(each, *OF_AN_INDIVIDUAL) for each in formulas)
                or any(event.adds_by_sex(i) for event in scenario.events)
            ):
                return False
        return True

    def begin(self, origins: Sequence[Founders], unknown: Sequence[bool]) -> Array:
        """Founders whose sexes are given, or who may fall between a grid's points, have states of their own."""
        populations, counts = self.scenario.populations, []
        for population, own in zip(populations, zip(*origins, strict=True), strict=True):
            as_sex = population.structure.as_sex
            counts.append(np.array([sum(as_sex(b.numbers[0], b.rule.sex) for b in batches) for batches in own]))
        by_sex = any(each.start.by_sex for each in populations)
        acted_on = any(e.at == 0 and not all(isinstance(a, Set) for a in e.actions) for e in self.scenario.events)
        if by_sex and acted_on:
            raise NoChainError  # it would have to follow the sexes through the event
        if (by_sex or not all(grid.is_complete for grid in self.grids)) and not (acted_on or any(unknown)):
            self.tally = StateTally(tuple(counts), np.ones(len(origins)))
            return np.eye(len(origins))
        if by_sex:
            self.tally = replace(self.tally, counts=tuple(map(self._as_at_the_start, range(len(populations)))))
        known = _together([grid.placed(own.sum(axis=-1)) for grid, own in zip(self.grids, counts, strict=True)])
        return np.where(np.array(unknown)[:, None], self.tally.widths, known)

    def _as_at_the_start(self, i: int) -> Array:
        """By state and sex."""
        start = self.scenario.populations[i].start
        if not start.by_sex:
            return self.tally.counts[i]
        first = start.batches[0]
        of_first = np.floor(self.numbers[i] * sum(first.density) / (sum(start.density) or 1) + 1 / 2)
        by_sex = np.column_stack([of_first, self.numbers[i] - of_first])
        return by_sex[:, ::-1] if first.sex == MALE else by_sex

    def onward(self, gap: float) -> Iterator[Move | Look]:
        growing, adults, breeding = self.once("generation", self._generation)
        if adults:
            yield self.move(growing)
            yield Look(self.now.time, True, adults)
        if gap:
            yield self.move(breeding)

    def _generation(self) -> tuple[Any, StateTally | None, Array]:
        """The matrix from the census to the adults, their tally, and that on to the next census.

        If no adults are seen, the last starts from the census.
        """
        states, nodes = len(self.tally.widths), len(self.node_weights)
        founding = self.tally is not self.on_the_grids
        trees = [
            GenerationTree(self, i, grid, founding and self.scenario.populations[i].start.by_sex)
            for i, grid in enumerate(self.grids)
        ]
        self.tally = self.on_the_grids
        roots = np.arange(states * nodes)
        mixing = sparse.csr_array((self.node_weights[roots % nodes], (roots // nodes, roots)))
        if self.adults_seen:
            (tree,) = trees
            adults = StateTally((tree.living,), np.ones(len(tree.living)))
            return mixing @ tree.cut(), adults, tree.young()
        self.spend((len(trees) - 1) * mixing.size * len(self.tally.widths))
        young = _together([tree.young() for tree in trees])
        return None, None, young if nodes == 1 else mixing @ young

    def acted_on(self, event: Event) -> Array:
        state, states = self.holding(self.tally.counts), len(self.tally.widths)
        matrices: list[Array] = []
        for action in event.actions:
            assert not isinstance(action, Set)
            self.spend(4 * states**2 + len(matrices) * states**3 / FLOPS_A_CELL)
            rows = [grid.placed(own) for grid, own in zip(self.grids, self.numbers, strict=True)]
            rows[action.population] = np.nan_to_num(self._after(state, action))
            matrices.append(_together(rows))
        return self.where_due(event, state, reduce(laws.product, matrices))

    def _after(self, state: State, action: Keep | Cap | Add) -> Array:
        """For each state, the chances of the number in the action's own population."""
        i = action.population
        grid, numbers = self.grids[i], self.numbers[i][:, None]
        if isinstance(action, Keep):
            kept = shared_by_the_sexes(steps.chance(state, i, action.probability, numbers > 0, "keep"))
            rows = laws.chances(laws.log_successes(grid.points, numbers, kept[:, None])) * grid.weights
            return ratio(rows, rows.sum(axis=-1, keepdims=True))
        if isinstance(action, Add):
            added = (self.whole(by_formula(state, action, b)[..., 0]) + sum(b.numbers) for b in action.batches)
            return grid.placed(numbers[:, 0] + sum(added))
        most = state.checked(state.value_for_all(action.density), numbers > 0, i, "cap")
        return grid.placed(np.minimum(numbers, self.whole(most))[:, 0])


def _together(rows: Sequence[Array]) -> Array:
    """Row by row: the joint chances of independent numbers, of which the last changes fastest."""
    joint = rows[0]
    for own in rows[1:]:
        joint = (joint[:, :, None] * own[:, None, :]).reshape(len(own), -1)
        joint[joint < laws.LEAST] = 0
    return joint
