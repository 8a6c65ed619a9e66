"""The number in one population of one genotype, in discrete time.

A generation is a tree. Each step of the life cycle branches every *case* into all that may become of it, and cases
that no later step can tell apart are merged. If the reach is `matched`, a step has only two branches, and the next
census is gamma-Poisson with the tree's mean and variance.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.model.events import Add, Event, Keep, Set
from abm.model.expression import OF_A_CENSUS, OF_AN_INDIVIDUAL, Expression, Variable, formulas_in, uses
from abm.model.scenario import Scenario
from abm.model.species import UNLIMITED
from abm.model.structure import FEMALE, MALE
from abm.tables.quantities import Meaning
from abm.theory import steps
from abm.theory.chain import laws
from abm.theory.chain.course import Chain, Founders, Look, Move, NoChainError, Reach, StateTally
from abm.theory.chain.laws import Counts
from abm.theory.events import by_formula
from abm.theory.genes import ratio
from abm.theory.state import Array, Known, Mask, State

CELLS_A_BRANCH, CELLS_A_STEP = 8, 30_000  # the work of one branch, and that of a step however few its cases
PLACES_A_CELL = 20  # in the table that finds like cases


class Cases(NamedTuple):
    """Each is one way in which a generation may have gone so far. A field that no later step needs is 0."""

    census: Counts  # the place of its state in the tally
    node: Counts  # that of its value of the noise
    living: Counts
    mothers: Counts  # those among the living who can bear young
    joining: Counts  # those who are already sure of a place in the next census


class NumberChain(Chain):
    gives = (Meaning.NUMBER, Meaning.STAGE, Meaning.GENOTYPE, Meaning.ADULTS, Meaning.ADULT_GENOTYPE)
    cases: Cases  # of the generation at hand
    survives_by_sex: bool  # in that generation
    tree: Any  # the sparse matrix that leads to those from its roots; None if they are the roots

    def __init__(self, scenario: Scenario, reach: Reach, adults_seen: bool) -> None:
        super().__init__(scenario, reach, adults_seen)
        self.species, self.cycle = scenario.species[0], steps.cycle_of(self.now, 0)
        if reach.matched and (adults_seen or self.cycle.newborns is not None):
            raise NoChainError
        self.spend(reach.tops[0] * CELLS_A_BRANCH)
        self.grid = laws.count_grid(reach.tops[0], reach.spacing)
        self.tally = self.on_the_grid = self._tally(self.grid.points, self.grid.widths)
        self.sexes_given = False  # at the first census
        self.limits_by_sex = self.cycle.max_adults is not None and len(set(self.cycle.rivals)) > 1
        if reach.matched:
            self.approximations.add("a step is gamma-Poisson, with the life cycle's own mean and variance")
        if not self.grid.is_complete:
            self.approximations.add("large numbers lie on a grid")

    @classmethod
    def models(cls, scenario: Scenario) -> bool:
        species, structure = scenario.species[0], scenario.species[0].structure
        return (
            super().models(scenario)
            and scenario.discrete
            and len(scenario.species) == structure.axes["genotype"] == structure.axes["class"] == 1
            and species.mates_at_random
            and bool(structure.breeding.all())
            and not (structure.staged and (structure.separate_sexes or species.larvae))
            and not any(uses(each, *OF_AN_INDIVIDUAL) for each in _of_breeding(scenario))
            and not any(event.adds_by_sex(0) for event in scenario.events)
        )

    def begin(self, origins: Sequence[Founders], unknown: Sequence[bool]) -> Array:
        structure, start = self.species.structure, self.scenario.populations[0].start
        counts = np.array([sum(structure.as_sex(b.numbers[0], b.rule.sex) for b in own) for (own,) in origins])
        self.sexes_given, widths = start.by_sex, self.grid.widths
        if not self.sexes_given:
            return np.where(np.array(unknown)[:, None], widths, self.grid.placed(counts.sum(axis=-1)))
        if any(e.at == 0 and not all(isinstance(a, Set) for a in e.actions) for e in self.scenario.events):
            raise NoChainError  # it would have to follow the sexes through the event
        if not any(unknown):
            self.tally = StateTally((counts,), np.ones(len(counts)))
            return np.eye(len(counts))
        first = start.batches[0]
        of_first = np.floor(self.grid.points * sum(first.density) / sum(start.density) + 1 / 2)
        by_sex = np.column_stack([of_first, self.grid.points - of_first])
        self.tally = StateTally((by_sex[:, ::-1] if first.sex == MALE else by_sex,), widths)
        return np.tile(widths, (len(counts), 1))

    def onward(self, gap: float) -> Iterator[Move | Look]:
        growing, adults, breeding = self.once("generation", self._generation)
        if adults:
            yield self.move(growing)
            yield Look(self.now.time, True, adults)
        if gap:
            yield self.move(breeding)

    def acted_on(self, event: Event) -> Array:
        points, state = self.grid.points, self.holding(self.tally.counts)
        matrix = unchanged = np.eye(len(points))
        for action in event.actions:
            self.spend(4 * len(points) ** 2)
            if isinstance(action, Keep):
                kept = self._alike(steps.chance(state, 0, action.probability, points[:, None] > 0, "keep"))
                own = laws.chances(laws.log_successes(points, points[:, None], kept[:, None])) * self.grid.weights
                own = ratio(own, own.sum(axis=-1, keepdims=True))
            elif isinstance(action, Add):
                added = (self.whole(by_formula(state, action, b)[..., 0]) + sum(b.numbers) for b in action.batches)
                own = self.grid.placed(points + sum(added))
            else:
                assert not isinstance(action, Set)
                most = state.checked(state.value_for_all(action.density), points[:, None] > 0, 0, "cap")
                own = self.grid.placed(np.minimum(points, self.whole(most[:, 0])))
            matrix = np.nan_to_num(own) if matrix is unchanged else laws.product(matrix, np.nan_to_num(own))
        return np.where(state.value_for_all(event.when.expression) != 0, matrix, unchanged) if event.when else matrix

    def _generation(self) -> tuple[Any, StateTally | None, Array]:
        """The matrix from the census to the adults, their tally, and that on to the next census.

        If no adults are seen, the last starts from the census.
        """
        numbers, nodes = self.tally.counts[0].sum(axis=-1), len(self.node_weights)
        census, node = np.divmod(np.arange(len(numbers) * nodes), nodes)
        mixing = sparse.csr_array((self.node_weights[node], (census, np.arange(len(census)))))
        self.cases, self.tree = Cases(census, node, numbers[census], 0 * census, 0 * census), None
        self._grow_up()
        if self.limits_by_sex:
            self._tell_sexes()
        growing = adults = None
        if self.adults_seen:
            growing, self.tree = mixing if self.tree is None else mixing @ self.tree, None
            adults = self._tally(self.cases.living, np.ones(len(self.cases.living)))
        if not self.limits_by_sex:
            self._tell_sexes()
        breeding = self._breed()
        self.tally, self.sexes_given = self.on_the_grid, False
        return growing, adults, breeding if adults or nodes == 1 else mixing @ breeding

    def _grow_up(self) -> None:
        cycle, last = self.cycle, _of_breeding(self.scenario)
        survival = steps.chance(self._state(), 0, cycle.survival, self._anybody, "survival")
        self.survives_by_sex = not np.array_equal(survival[:, FEMALE], survival[:, -1], equal_nan=True)
        if self.survives_by_sex:
            if self.sexes_given:
                raise NoChainError
            last.append(cycle.survival)  # the sexes of the living will depend on it
        crowding = [*formulas_in(cycle.max_adults), *last]
        self._thin(survival.mean(axis=-1), [*formulas_in((cycle.larvae, self.scenario.pools)), *crowding])
        if cycle.larvae:
            hatched = self._tally(self.cases.living, np.ones(0)).counts[0] / self.scenario.scale
            feeding = steps.larval_feeding(self._state(), [hatched])[0]
            self._alike(feeding.share)
            self._thin(self._alike(feeding.viability), crowding)
        if cycle.max_adults is not None and not self.limits_by_sex and UNLIMITED not in cycle.rivals:
            left = np.minimum(self.cases.living, self._places()[:, 0])
            self._branch(np.arange(len(left)), np.ones(len(left)), last, living=left)

    def _thin(self, chance: Array, later: Sequence[Expression]) -> None:
        parent, left, chance = self._successes(self.cases.living, chance)
        self._branch(parent, chance, later, living=left)

    def _tell_sexes(self) -> None:
        """Only `survival` can have depended on sex so far, so the sexes may be drawn now."""
        living, later = self.cases.living, _of_breeding(self.scenario)
        if not self.species.structure.separate_sexes:
            self.cases = self.cases._replace(mothers=living)
            return
        if self.sexes_given:
            parent, females, chance = self._among_the_founders()
        else:
            parent, females, chance = self._successes(living, self._share_of_females())
        males = np.maximum(living[parent] - females, 0)
        if self.limits_by_sex:
            places = self._places()[parent]
            females, males = np.minimum(females, places[:, FEMALE]), np.minimum(males, places[:, MALE])
        mothers = females * np.minimum(males, 1) if self.species.genetics.ploidy == 2 else females
        counted = (self.limits_by_sex and self.adults_seen) or any(uses(each, "adults") for each in later)
        self.sexes_given = False
        self._branch(parent, chance, later, living=(females + males) * counted, mothers=mothers)

    def _share_of_females(self) -> Array:
        if not self.survives_by_sex:
            return np.full(len(self.cases.living), 1 / 2)
        survival = steps.chance(self._state(), 0, self.cycle.survival, self._anybody, "survival")
        return ratio(survival[:, FEMALE], survival.sum(axis=-1))

    def _among_the_founders(self) -> tuple[Counts, Counts, Array]:
        living, (females, males) = self.cases.living, self.tally.counts[0][self.cases.census].T
        if self.reach.matched:
            share, everybody = ratio(females, females + males), females + males
            return self._roughly(
                living * share, living * share * (1 - share) * ratio(everybody - living, everybody - 1)
            )
        parent, k = self._ranges(living)
        n, females, males = living[parent], females[parent], males[parent]
        logs = laws.log_ways(females, k) + laws.log_ways(males, n - k) - laws.log_ways(females + males, n)
        return parent, k, laws.chances(logs)

    def _breed(self) -> Array:
        """A row for each root of the tree."""
        cycle, later, points = self.cycle, _of_breeding(self.scenario), self.grid.points
        if self.species.structure.staged:
            stay = steps.advance_and_stay(self._state(), 0, self._anybody, self._known())[1]
            parent, staying, chance = self._successes(self.cases.living, stay[:, 0])
            self._branch(parent, chance, later, joining=staying)
        mean, excess, joining, arriving = self._broods()
        if self.reach.matched:
            tree, total = self.tree, mean + joining + arriving
            mean, square = (x if tree is None else tree @ x for x in (total, total**2 + mean * (1 + excess) + arriving))
            excess = np.where(mean > 0, ratio(square - mean**2, mean) - 1, 0)
            if (excess[mean < points[-1]] < -1e-6).any():
                raise NoChainError
            self.spend(len(mean) * len(points))
            return self.grid.rows(laws.log_brood(points, mean, np.where(excess > 1e-9 * mean, excess, 0)))
        if cycle.newborns is None and excess.any() and arriving.any():
            parent, k = self._ranges(np.minimum(np.ceil(arriving + 12 * arriving**0.5 + 15), points[-1]))
            chance = laws.chances(laws.log_brood(k[:, None], arriving[parent], np.zeros(1))[:, 0])
            self._branch(parent, chance, later, joining=joining[parent] + k)
            (mean, excess, joining, _), arriving = self._broods(), np.zeros(1)
        self.spend(len(mean) * len(points) * (4 if excess.any() or joining.any() else 1))
        young = np.maximum(points - joining[:, None], 0) if joining.any() else points
        logs = laws.log_brood(young, mean + arriving, excess)
        rows = self.grid.rows(np.where(points < joining[:, None], -np.inf, logs) if joining.any() else logs)
        rows[np.isnan(mean + excess + joining + arriving)] = 0
        if self.tree is None:
            return rows
        self.spend(self.tree.size * len(points) / PLACES_A_CELL)
        return laws.product(rows.T, self.tree.T).T

    def _broods(self) -> tuple[Array, Array, Array, Array]:
        """By case: the mean of the young, their excess of variance, the number sure to join, and the immigrants."""
        state, known, cycle, mothers = self._state(), self._known(), self.cycle, self.cases.mothers

        def value(formula: Expression, present: Array, kind: int = FEMALE) -> Array:
            values = np.atleast_1d(state.value(formula, known))[..., kind]
            return np.maximum(state.checked(values, present > 0, 0, ""), 0)

        if self.species.siring is not None and self.species.genetics.ploidy == 2:
            mothers = mothers * np.sign(value(self.species.siring, mothers, -1))
        each, arriving = value(cycle.fecundity, mothers), np.zeros(len(mothers))
        if self.species.immigration is not None:
            arriving = value(self.species.immigration, arriving + 1) * self.scenario.scale
        if cycle.newborns is None:
            return mothers * each, each * value(cycle.fecundity_cv, each) ** 2, self.cases.joining, arriving
        return 0 * each, np.zeros(len(each)), self.cases.joining + self.whole(value(cycle.newborns, each)), arriving

    def _successes(self, trials: Counts, p: Array) -> tuple[Counts, Counts, Array]:
        """The branches of a binomial draw in each case: their parents, their counts and their chances."""
        if (p[trials > 0] == 1).all() or not p.any():
            return np.arange(len(trials)), trials * p, np.ones(len(trials))
        if self.reach.matched:
            return self._roughly(trials * p, trials * p * (1 - p))
        parent, k = self._ranges(trials)
        return parent, k, laws.chances(laws.log_successes(k, trials[parent], p[parent]))

    def _roughly(self, mean: Array, variance: Array) -> tuple[Counts, Counts, Array]:
        counts, weights = laws.two_points(mean, variance)
        return np.arange(counts.size) // 2, counts.ravel(), weights.ravel()

    def _ranges(self, most: Counts) -> tuple[Counts, Counts]:
        """Each case, beside each count from 0 to its most."""
        self.spend(CELLS_A_BRANCH * (most + 1).sum())
        lengths = most.astype(np.intp) + 1
        parent = np.repeat(np.arange(len(most)), lengths)
        return parent, np.arange(len(parent)) - (np.cumsum(lengths) - lengths)[parent]

    def _branch(self, parent: Counts, chance: Array, later: Sequence[Expression], **changed: Counts) -> None:
        self.spend(CELLS_A_STEP)
        cases = Cases(*(field[parent] for field in self.cases))._replace(**changed)
        if not self.sexes_given and not any(uses(each, *OF_A_CENSUS) for each in later):
            cases = cases._replace(census=0 * parent)
        if not any(uses(each, "environment") for each in later):
            cases = cases._replace(node=0 * parent)
        possible = (chance > 0) & np.isfinite(cases.living)
        cases, parent, chance = Cases(*(field[possible] for field in cases)), parent[possible], chance[possible]
        child = np.arange(len(parent))
        if not self.reach.matched:
            cases, child = self._merged(cases)
        step = sparse.csr_array((chance, (parent, child)), (len(self.cases.census), len(cases.census)))
        self.cases, self.tree = cases, step if self.tree is None else self.tree @ step

    def _merged(self, cases: Cases) -> tuple[Cases, Counts]:
        """The distinct cases, and the place of each among those. A table is far quicker than sorting."""
        fields = [field.astype(np.intp) for field in cases]
        shape = [int(field.max(initial=0)) + 1 for field in fields]
        self.spend(np.prod(shape, dtype=float) / PLACES_A_CELL)
        keys, taken = np.ravel_multi_index(fields, shape), np.zeros(np.prod(shape), bool)
        taken[keys] = True
        distinct, places = np.flatnonzero(taken), np.empty(len(taken), np.int32)
        places[distinct] = np.arange(len(distinct))
        return Cases(*np.unravel_index(distinct, shape)), places[keys]

    def _places(self) -> Array:
        """By case and kind: the limit on adults."""
        assert self.cycle.max_adults is not None
        state, limited = self._state(), np.array(self.cycle.rivals) != UNLIMITED
        most = state.checked(state.value(self.cycle.max_adults), self._anybody & limited, 0, "max_adults")
        return np.where(limited, self.whole(most), np.inf)

    def _state(self) -> State:
        return self.holding([self.tally.counts[0][self.cases.census]], self.cases.node)

    def _known(self) -> Known:
        return {Variable("adults", 0): self.cases.living[:, None] / self.scenario.scale}

    @property
    def _anybody(self) -> Mask:
        return self.cases.living[:, None] > 0

    def _tally(self, numbers: Array, widths: Array) -> StateTally:
        return StateTally((self.species.structure.share_between_sexes(1.0 * numbers[:, None]),), widths)

    def _alike(self, by_kind: Array) -> Array:
        """The value that both sexes share."""
        if not np.array_equal(by_kind[:, 0], by_kind[:, -1], equal_nan=True):
            raise NoChainError
        return by_kind[:, 0]


def _of_breeding(scenario: Scenario) -> list[Expression]:
    """The formulas that are worked out once the adults are known."""
    species = scenario.species[0]
    names = "fecundity", "fecundity_cv", "newborns", "advance", "stay"
    return [*formulas_in((*(getattr(species.cycle, name) for name in names), species.siring, species.immigration))]
