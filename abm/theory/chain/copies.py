"""The copies of one of two alleles, in a population whose size `newborns` fixes.

Under random union of gametes from one pool, the heterozygotes have Levene's (1949) law given the copies, so the copies
are a Markov chain. In any other life cycle a step is beta-binomial, with the mean and variance of the gene pool.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from abm.model.events import Set
from abm.model.expression import OF_A_CENSUS, Constant, Variable, constant, leaves, uses
from abm.model.founders import Founded
from abm.model.scenario import Scenario
from abm.model.species import Generations
from abm.model.structure import Structure
from abm.tables.quantities import Meaning
from abm.theory import steps
from abm.theory.chain import laws
from abm.theory.chain.course import Chain, Founders, Look, Move, NoChainError, Reach, StateTally, is_noisy
from abm.theory.chain.gene_pool import GenePool, gene_pool
from abm.theory.genes import ratio
from abm.theory.state import Array, total

MOST_COPIES = 40_000  # a larger population drifts as one of this size, whose steps still span the grid's
MOST_FOR_LEVENE = 240  # copies; past this, two numbers of heterozygotes stand for all
CELLS_A_STEP, CELLS_A_CASE = 50_000, 40  # the work of finding the gene pools


class CopyChain(Chain):
    gives = (Meaning.NUMBER, Meaning.FREQUENCY)

    def __init__(self, scenario: Scenario, reach: Reach, adults_seen: bool) -> None:
        super().__init__(scenario, reach, adults_seen)
        self.species, self.cycle = scenario.species[0], steps.cycle_of(self.now, 0)
        self.structure, self.ploidy = self.species.structure, self.species.genetics.ploidy
        (self.points,) = reach.tops  # about so many in a grid of copies
        cycle, nothing = self.cycle, constant(0)
        self.ideal = (  # everybody breeds, and gives to one pool of gametes by its genotype alone
            not self.structure.separate_sexes
            and (self.ploidy == 1 or self.species.siring in (None, cycle.fecundity))
            and (cycle.survival, cycle.max_adults) == (constant(1), None)
            and cycle.fecundity_cv == cycle.siring_cv == nothing
        )
        if not self.ideal:
            self.approximations.add("a step is beta-binomial, with the life cycle's own mean and variance")
        self.neutral = not any(_tells_genotypes(leaf) for each in self.species.formulas for leaf in leaves(each))
        self.known = np.zeros(0, bool)  # by state, at the first census: whether its genotypes are known

    @classmethod
    def models(cls, scenario: Scenario) -> bool:
        species, cycle, genetics = scenario.species[0], scenario.species[0].cycle, scenario.species[0].genetics
        return (
            super().models(scenario)
            and len(scenario.species) == len(genetics.loci) == len(genetics.alleles) - 1 == 1
            and species.mates_at_random
            and not (genetics.x_linked or species.structure.staged or species.immigration or species.select_by)
            and not (genetics.ploidy == 1 and species.structure.separate_sexes)
            and isinstance(cycle, Generations)
            and cycle.larvae is None
            and cycle.newborns is not None
            and not (uses(cycle.newborns, *OF_A_CENSUS, "adults") or is_noisy(scenario, [cycle.newborns]))
            and all(isinstance(action, Set) for event in scenario.events for action in event.actions)
        )

    def begin(self, origins: Sequence[Founders], unknown: Sequence[bool]) -> Array:
        """Founders who are known have a state of their own. Others have all the states of their size."""
        tallies, first, rows = dict[object, StateTally](), dict[object, int](), []
        for k, ((batches,), flat) in enumerate(zip(origins, unknown, strict=True)):
            counts = sum(self.structure.as_sex(each.numbers, each.rule.sex) for each in batches)
            size = round(float(np.sum(counts)))
            if not size:
                raise NoChainError
            if flat or any(each.rule.sample for each in batches):
                key, tally = ("size", size), _of_size(self.structure, size, self.points)
                row = tally.widths if flat else self._sampled(batches, size)
            else:
                key, tally, row = ("origin", k), StateTally((np.asarray(counts),), np.ones(1)), np.ones(1)
            if key not in tallies:
                self.spend(len(row) * len(origins))
                first[key], tallies[key] = len(self.known), tally
                self.known = np.append(self.known, np.full(len(row), key[0] == "origin"))
            rows.append((first[key], row))
        by_kind, widths = zip(*((each.counts[0], each.widths) for each in tallies.values()), strict=True)
        self.tally = StateTally((np.concatenate(by_kind),), np.concatenate(widths))
        start = np.zeros((len(rows), len(self.known)))
        for own, (place, row) in zip(start, rows, strict=True):
            own[place : place + len(row)] = row
        return start

    def _sampled(self, batches: Sequence[Founded], size: int) -> Array:
        """Founders who draw their genotypes in Hardy-Weinberg proportions draw their copies one by one."""
        shares = ratio(batches[0].density[0], batches[0].density.sum())
        p = shares @ self.species.genetics.copies[:, :1] / self.ploidy
        if len(batches) > 1 or not np.isclose(shares[0], p[0] ** self.ploidy, rtol=0, atol=1e-9):
            raise NoChainError
        return self._next(size, p, np.zeros(1))[0]

    def onward(self, gap: float) -> Iterator[Move | Look]:
        yield self.move(self.once("generation", self._generation))

    def size(self) -> float:
        """Of the next census."""
        assert self.cycle.newborns is not None
        return float(self.whole(self.holding(self.now.densities).value_for_all(self.cycle.newborns)).item())

    def _generation(self) -> Array:
        size = self.size()
        if not 1 <= size < np.inf:
            raise NoChainError
        size, states, nodes = int(size), len(self.tally.widths), len(self.node_weights)
        source, chance, counts, in_full = self._genotypes()
        self.spend(CELLS_A_STEP + CELLS_A_CASE * len(source) * nodes * (1 if self.ideal else 4))
        node, case = np.divmod(np.arange(nodes * len(source)), len(source))
        source, chance = source[case], chance[case]
        pool = gene_pool(self.holding([counts[case]], node), self.ideal)
        if len(self.known) == 0 and pool.apart.any():
            pool = gene_pool(self.holding([self._outbred(counts[case], pool)], node), self.ideal)
        chance = np.where(np.isfinite(sum(pool)), chance, 0)  # or else nobody is born
        p, variance, apart, lost, fixed = map(np.nan_to_num, pool)
        variance = variance - apart / max(self.ploidy * size - 1, 1)
        if not in_full:
            root = node * states + source
            sums = sparse.csr_array((chance, (root, np.arange(len(root)))))
            chance, each = sums.sum(axis=1), p
            p, lost, fixed = (ratio(sums @ values, chance) for values in (each, lost, fixed))
            variance = ratio(sums @ (variance + (each - p[root]) ** 2), chance)
            node, source = np.divmod(np.arange(len(chance)), states)
        rows = self._with_ends(size, p, variance, lost, fixed)
        self.tally, self.known = _of_size(self.structure, size, self.points), np.zeros(0, bool)
        mixing = sparse.csr_array((chance * self.node_weights[node], (source, np.arange(len(p)))), (states, len(p)))
        return np.ascontiguousarray(laws.product(rows.T, mixing.T).T)

    def _outbred(self, counts: Array, pool: GenePool) -> Array:
        """Unlike pools of eggs and sperm make more heterozygotes than Levene's law. The parents' were as far apart."""
        if self.ploidy == 1:
            return counts
        by_genotype, excess = self.structure.genotype_totals(counts), ratio(pool.apart, pool.mean * (1 - pool.mean))
        pairs = np.minimum(np.nan_to_num(excess) * by_genotype[:, 1] / 2, by_genotype[:, ::2].min(axis=-1))
        return self.structure.share_between_sexes(by_genotype + pairs[:, None] * [-1, 2, -1])

    def _with_ends(self, size: int, p: Array, variance: Array, lost: Array, fixed: Array) -> Array:
        """A beta law would seldom lose an allele that no parent has. So it has only what those two ends leave."""
        lost, fixed = np.minimum(lost, 1 - p), np.minimum(fixed, p)
        rest = np.maximum(1 - lost - fixed, 0)
        mean = np.clip(ratio(p - fixed, rest), 0, 1)
        within = ratio(variance - lost * p**2 - fixed * (1 - p) ** 2, rest) - (mean - p) ** 2
        rows = self._next(size, mean, np.clip(ratio(within, mean * (1 - mean)), 0, 1 - 1e-9)) * rest[:, None]
        rows[:, 0] += lost
        rows[:, -1] += fixed
        return rows

    def _next(self, size: int, p: Array, kinship: Array) -> Array:
        grid = _grid(self.ploidy * size, self.points)
        self.spend(len(p) * len(grid.points) * (5 if kinship.any() else 1))
        if not grid.is_complete:
            self.approximations.add("the copies lie on a grid, which has every number only near loss and fixation")
        rows = (
            laws.chances(laws.log_copies(grid.points, int(grid.points[-1]), np.clip(p, 0, 1), kinship)) * grid.weights
        )
        return ratio(rows, total(rows))

    def _genotypes(self) -> tuple[laws.Counts, Array, Array, bool]:
        """The cases that each state may be: its place, their chances, their counts by kind, and whether that is all."""
        counts = self.tally.counts[0]
        states, size = np.arange(len(counts)), counts.sum(axis=-1).round()
        if self.ploidy == 1 or (self.neutral and self.ideal) or (len(self.known) and self.known.all()):
            return states, np.ones(len(states)), counts, True
        by_genotype = self.structure.genotype_totals(counts)
        copies = 2 * by_genotype[:, [0, 2]] + by_genotype[:, [1]]
        rare, first_is_rare = copies.min(axis=-1), copies[:, 0] <= copies[:, 1]
        pairs: laws.Counts  # homozygotes of the rarer allele
        if in_full := self.ideal and not self.reach.matched and 2 * size.max() <= MOST_FOR_LEVENE:
            rare = rare.round()
            source, pairs = np.nonzero(np.arange(size.max() + 1) <= rare[:, None] / 2)
            single, n = rare[source] - 2 * pairs, size[source]
            ways = gammaln(n + 1) - gammaln(pairs + 1) - gammaln(single + 1) - gammaln(n - pairs - single + 1)
            chance = laws.chances(ways + single * np.log(2) - laws.log_ways(2 * n, rare[source]))
        else:
            self.approximations.add("the heterozygotes among so many copies are matched on their mean and variance")
            mean = _paired(rare, 2 * size)
            found = laws.two_points(mean, mean * (1 - mean + _paired(rare - 2, 2 * size - 2)))
            (pairs, chance), source = map(np.ravel, found), np.repeat(states, 2)
            single = np.maximum(rare[source] - 2 * pairs, 0)
        found_counts = np.column_stack([pairs, single, np.maximum(size[source] - pairs - single, 0)])
        found_counts = np.where(first_is_rare[source, None], found_counts, found_counts[:, ::-1])
        found_counts = self.structure.share_between_sexes(found_counts)
        if len(self.known):
            found_counts = np.where(self.known[source, None], counts[source], found_counts)
        return source, chance, found_counts, in_full


def _grid(copies: int, points: int) -> laws.CountGrid:
    copies = min(copies, MOST_COPIES)
    return laws.count_grid(copies, np.pi * copies**0.5 / points, True)


@lru_cache(maxsize=64)
def _of_size(structure: Structure, size: int, points: int) -> StateTally:
    everybody = structure.genetics.ploidy * size
    grid = _grid(everybody, points)
    stretch = everybody / max(grid.points[-1], 1)
    copies = np.column_stack([grid.points, grid.points[-1] - grid.points]) * stretch
    if structure.genetics.ploidy == 2:
        pairs = _paired(copies, np.array(everybody))
        copies = np.column_stack([pairs[:, 0], copies.prod(axis=-1) / (everybody - 1), pairs[:, 1]])
    return StateTally((structure.share_between_sexes(copies),), grid.widths * stretch)


def _paired(copies: Array, everybody: Array) -> Array:
    """The mean number of homozygotes, if all copies are paired at random."""
    return ratio(np.maximum(copies, 0) * np.maximum(copies - 1, 0), 2 * (everybody - 1))


def _tells_genotypes(leaf: Constant | Variable) -> bool:
    if isinstance(leaf, Constant):
        return len(leaf.values) > 1
    return leaf.role in ("n", "setting")
