"""All that may become of one population of one genotype in a generation.

Each step of the life cycle branches every *case* into its outcomes, and cases that no later step can tell apart are
merged. If the reach is `matched`, a step has only two branches, and the next census is gamma-Poisson with the mean
and variance of them all.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.model.expression import OF_A_CENSUS, Expression, Variable, formulas_in, uses
from abm.model.species import UNLIMITED, Species
from abm.model.structure import FEMALE, MALE
from abm.theory import steps
from abm.theory.chain import laws
from abm.theory.chain.course import Chain, NoChainError
from abm.theory.chain.laws import Counts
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


class GenerationTree:
    """Its roots are each state of the chain's census, at each value of the noise."""

    def __init__(self, chain: Chain, i: int, grid: laws.CountGrid, sexes_given: bool) -> None:
        self.chain, self.i, self.grid, self.sexes_given, self.census = chain, i, grid, sexes_given, chain.tally
        self.species, self.cycle = chain.scenario.species[i], steps.cycle_of(chain.now, i)
        self.of_breeding = of_breeding(self.species)
        self.limits_by_sex = self.cycle.max_adults is not None and len(set(self.cycle.rivals)) > 1
        self.survives_by_sex = False
        numbers, nodes = self.census.counts[i].sum(axis=-1), len(chain.node_weights)
        census, node = np.divmod(np.arange(len(numbers) * nodes), nodes)
        self.cases = Cases(census, node, numbers[census], 0 * census, 0 * census)
        self.tree: Any = None  # the sparse matrix that leads to the cases from the roots; None while they are the roots
        self._grow_up()
        if self.limits_by_sex:
            self._tell_sexes()

    @property
    def living(self) -> Array:
        """By case and kind. Until they breed, these are the adults."""
        return self.species.structure.share_between_sexes(1.0 * self.cases.living[:, None])

    def cut(self) -> Any:
        """The matrix that leads to the adults, who become the roots."""
        tree, self.tree = self.tree, None
        return tree

    def young(self) -> Array:
        """For each root, the chances of the next census."""
        if not self.limits_by_sex:
            self._tell_sexes()
        return self._bred()

    def _grow_up(self) -> None:
        cycle, last = self.cycle, [*self.of_breeding]
        survival = steps.chance(self._state(), self.i, cycle.survival, self._anybody, "survival")
        self.survives_by_sex = not np.array_equal(survival[:, FEMALE], survival[:, -1], equal_nan=True)
        if self.survives_by_sex:
            if self.sexes_given:
                raise NoChainError
            last.append(cycle.survival)  # the sexes of the living will depend on it
        crowding = [*formulas_in(cycle.max_adults), *last]
        self._thin(survival.mean(axis=-1), [*formulas_in((cycle.larvae, self.chain.scenario.pools)), *crowding])
        if cycle.larvae:
            state, hatched = self._state(), self.living / self.chain.scenario.scale
            ration = steps.rations(state, {self.i: steps.demand(state, self.i, hatched)})[self.i]
            feeding = steps.feeding(state, self.i, hatched, ration)
            shared_by_the_sexes(feeding.share)
            self._thin(shared_by_the_sexes(feeding.viability), crowding)
        if cycle.max_adults is not None and not self.limits_by_sex and UNLIMITED not in cycle.rivals:
            left = np.minimum(self.cases.living, self._places()[:, 0])
            self._branch(np.arange(len(left)), np.ones(len(left)), last, living=left)

    def _thin(self, chance: Array, later: Sequence[Expression]) -> None:
        parent, left, chance = self._successes(self.cases.living, chance)
        self._branch(parent, chance, later, living=left)

    def _tell_sexes(self) -> None:
        """Only `survival` can have depended on sex so far, so the sexes may be drawn now."""
        living, later = self.cases.living, self.of_breeding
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
        counted = (self.limits_by_sex and self.chain.adults_seen) or any(uses(each, "adults") for each in later)
        self.sexes_given = False
        self._branch(parent, chance, later, living=(females + males) * counted, mothers=mothers)

    def _share_of_females(self) -> Array:
        if not self.survives_by_sex:
            return np.full(len(self.cases.living), 1 / 2)
        survival = steps.chance(self._state(), self.i, self.cycle.survival, self._anybody, "survival")
        return ratio(survival[:, FEMALE], survival.sum(axis=-1))

    def _among_the_founders(self) -> tuple[Counts, Counts, Array]:
        living, (females, males) = self.cases.living, self.census.counts[self.i][self.cases.census].T
        if self.chain.reach.matched:
            share, everybody = ratio(females, females + males), females + males
            return self._roughly(
                living * share, living * share * (1 - share) * ratio(everybody - living, everybody - 1)
            )
        parent, k = self._ranges(living)
        n, females, males = living[parent], females[parent], males[parent]
        logs = laws.log_ways(females, k) + laws.log_ways(males, n - k) - laws.log_ways(females + males, n)
        return parent, k, laws.chances(logs)

    def _bred(self) -> Array:
        cycle, later, points = self.cycle, self.of_breeding, self.grid.points
        if self.species.structure.staged:
            stay = steps.advance_and_stay(self._state(), self.i, self._anybody, self._known())[1]
            parent, staying, chance = self._successes(self.cases.living, stay[:, 0])
            self._branch(parent, chance, later, joining=staying)
        mean, excess, joining, arriving = self._broods()
        if self.chain.reach.matched:
            tree, total = self.tree, mean + joining + arriving
            mean, square = (x if tree is None else tree @ x for x in (total, total**2 + mean * (1 + excess) + arriving))
            excess = np.where(mean > 0, ratio(square - mean**2, mean) - 1, 0)
            if (excess[mean < points[-1]] < -1e-6).any():
                raise NoChainError
            self.chain.spend(len(mean) * len(points))
            return self.grid.rows(laws.log_brood(points, mean, np.where(excess > 1e-9 * mean, excess, 0)))
        if cycle.newborns is None and excess.any() and arriving.any():
            parent, k = self._ranges(np.minimum(np.ceil(arriving + 12 * arriving**0.5 + 15), points[-1]))
            chance = laws.chances(laws.log_brood(k[:, None], arriving[parent], np.zeros(1))[:, 0])
            self._branch(parent, chance, later, joining=joining[parent] + k)
            (mean, excess, joining, _), arriving = self._broods(), np.zeros(1)
        self.chain.spend(len(mean) * len(points) * (4 if excess.any() or joining.any() else 1))
        young = np.maximum(points - joining[:, None], 0) if joining.any() else points
        logs = laws.log_brood(young, mean + arriving, excess)
        rows = self.grid.rows(np.where(points < joining[:, None], -np.inf, logs) if joining.any() else logs)
        rows[np.isnan(mean + excess + joining + arriving)] = 0
        if self.tree is None:
            return rows
        self.chain.spend(self.tree.size * len(points) / PLACES_A_CELL)
        return laws.product(rows.T, self.tree.T).T

    def _broods(self) -> tuple[Array, Array, Array, Array]:
        """By case: the mean of the young, their excess of variance, the number sure to join, and the immigrants."""
        state, known, cycle, mothers = self._state(), self._known(), self.cycle, self.cases.mothers

        def value(formula: Expression, present: Array, kind: int = FEMALE) -> Array:
            values = np.atleast_1d(state.value(formula, known))[..., kind]
            return np.maximum(state.checked(values, present > 0, self.i, ""), 0)

        if self.species.siring is not None and self.species.genetics.ploidy == 2:
            mothers = mothers * np.sign(value(self.species.siring, mothers, -1))
        each, arriving = value(cycle.fecundity, mothers), np.zeros(len(mothers))
        if self.species.immigration is not None:
            arriving = value(self.species.immigration, arriving + 1) * self.chain.scenario.scale
        if cycle.newborns is None:
            return mothers * each, each * value(cycle.fecundity_cv, each) ** 2, self.cases.joining, arriving
        return (
            0 * each,
            np.zeros(len(each)),
            self.cases.joining + self.chain.whole(value(cycle.newborns, each)),
            arriving,
        )

    def _successes(self, trials: Counts, p: Array) -> tuple[Counts, Counts, Array]:
        """The branches of a binomial draw in each case: their parents, their counts and their chances."""
        if (p[trials > 0] == 1).all() or not p.any():
            return np.arange(len(trials)), trials * p, np.ones(len(trials))
        if self.chain.reach.matched:
            return self._roughly(trials * p, trials * p * (1 - p))
        parent, k = self._ranges(trials)
        return parent, k, laws.chances(laws.log_successes(k, trials[parent], p[parent]))

    def _roughly(self, mean: Array, variance: Array) -> tuple[Counts, Counts, Array]:
        counts, weights = laws.two_points(mean, variance)
        return np.arange(counts.size) // 2, counts.ravel(), weights.ravel()

    def _ranges(self, most: Counts) -> tuple[Counts, Counts]:
        """Each case, beside each count from 0 to its most."""
        self.chain.spend(CELLS_A_BRANCH * (most + 1).sum())
        lengths = most.astype(np.intp) + 1
        parent = np.repeat(np.arange(len(most)), lengths)
        return parent, np.arange(len(parent)) - (np.cumsum(lengths) - lengths)[parent]

    def _branch(self, parent: Counts, chance: Array, later: Sequence[Expression], **changed: Counts) -> None:
        self.chain.spend(CELLS_A_STEP)
        cases = Cases(*(field[parent] for field in self.cases))._replace(**changed)
        if not self.sexes_given and not any(uses(each, *OF_A_CENSUS) for each in later):
            cases = cases._replace(census=0 * parent)
        if not any(uses(each, "environment") for each in later):
            cases = cases._replace(node=0 * parent)
        possible = (chance > 0) & np.isfinite(cases.living)
        cases, parent, chance = Cases(*(field[possible] for field in cases)), parent[possible], chance[possible]
        child = np.arange(len(parent))
        if not self.chain.reach.matched:
            cases, child = self._merged(cases)
        step = sparse.csr_array((chance, (parent, child)), (len(self.cases.census), len(cases.census)))
        self.cases, self.tree = cases, step if self.tree is None else self.tree @ step

    def _merged(self, cases: Cases) -> tuple[Cases, Counts]:
        """The distinct cases, and the place of each among those. A table is far quicker than sorting."""
        fields = [field.astype(np.intp) for field in cases]
        shape = [int(field.max(initial=0)) + 1 for field in fields]
        self.chain.spend(np.prod(shape, dtype=float) / PLACES_A_CELL)
        keys, taken = np.ravel_multi_index(fields, shape), np.zeros(np.prod(shape), bool)
        taken[keys] = True
        distinct, places = np.flatnonzero(taken), np.empty(len(taken), np.int32)
        places[distinct] = np.arange(len(distinct))
        return Cases(*np.unravel_index(distinct, shape)), places[keys]

    def _places(self) -> Array:
        """By case and kind: the limit on adults."""
        assert self.cycle.max_adults is not None
        state, limited = self._state(), np.array(self.cycle.rivals) != UNLIMITED
        most = state.checked(state.value(self.cycle.max_adults), self._anybody & limited, self.i, "max_adults")
        return np.where(limited, self.chain.whole(most), np.inf)

    def _state(self) -> State:
        return self.chain.holding((each[self.cases.census] for each in self.census.counts), self.cases.node)

    def _known(self) -> Known:
        return {Variable("adults", self.i): self.cases.living[:, None] / self.chain.scenario.scale}

    @property
    def _anybody(self) -> Mask:
        return self.cases.living[:, None] > 0


def shared_by_the_sexes(by_kind: Array) -> Array:
    if not np.array_equal(by_kind[:, 0], by_kind[:, -1], equal_nan=True):
        raise NoChainError
    return by_kind[:, 0]


def of_breeding(species: Species) -> list[Expression]:
    """The formulas that are worked out once the adults are known."""
    names = "fecundity", "fecundity_cv", "newborns", "advance", "stay"
    return [*formulas_in((*(getattr(species.cycle, name) for name in names), species.siring, species.immigration))]
