"""The living members of one population."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from abm.agents import hooks
from abm.agents.individual import Individual
from abm.agents.lottery import Lottery
from abm.model.expression import uses
from abm.model.population import Metapopulation
from abm.model.species import TIE, Generations, Larvae, Rates, Species
from abm.model.structure import Mask

if TYPE_CHECKING:
    from abm.agents.world import AgentWorld


class Group:
    """Members are filed by kind, since most formulas are the same for all of a kind."""

    def __init__(self, world: "AgentWorld", index: int, agent: type[Individual]) -> None:
        self.world, self.index, self.agent = world, index, agent
        self.overridden = hooks.overridden(agent)
        self.structure = self.population.structure
        self.heritable = self.species.heritable
        # Whether members of one kind may differ in their rates or their weights as sires, in continuous time.
        self.rates_are_personal = bool(self.overridden & {"birth_rate", "death_rate", "advance_rate"}) or any(
            uses(formula, "heritable") for formula in self.species.formulas
        )
        genotypes = self.species.genetics.genes
        self.genotype_index = {order: g for g, genes in enumerate(genotypes) for order in (genes, genes[::-1])}
        self._genotype_of_kind: list[int] = self.structure.genotype.tolist()
        self._mothers: list[bool] = self.structure.mothers.tolist()
        self._sires: list[bool] = self.structure.sires.tolist()
        self._by_fertility: list[bool] = self.structure.sires_by_fertility.tolist()
        self.kinds: list[list[Individual]] = [[] for _ in range(self.structure.kinds)]
        self._places: dict[Individual, int] = {}  # where each stands in the list of its kind

        self.census_by_kind = [0] * len(self.kinds)  # as last counted
        self.census = [0] * len(genotypes)  # the same, by genotype
        self.census_by_stage = [0] * len(self.structure.stage_names)
        self.trait_means = [0.0] * len(self.heritable)  # as last counted, and 0 with nobody
        self.births = 0  # so far, in continuous time
        self.extinct_at: float | None = None
        self.fixed_at: float | None = None
        self._alleles: set[int] = set()

        # Of the strangers under way. They are no arguments of `Individual`, whose `__init__` a subclass may override.
        self.given_sex: int | None = None
        self.given_class = 0
        self.sires: Lottery[Individual] = Lottery()  # of the births under way
        self.larvae: list[Individual] = []  # of the latest generation, the starved too
        self.adults: list[Individual] | None = None  # of the latest generation
        self.adult_kinds: list[int] = []  # as they were when they bred

    @property
    def population(self) -> Metapopulation:
        return self.world.scenario.populations[self.index]

    @property
    def species(self) -> Species:
        return self.world.scenario.populations[self.index].species

    @property
    def generations(self) -> Generations:
        return cast(Generations, self.species.cycle)

    @property
    def larval_life(self) -> Larvae:
        return cast(Larvae, self.species.larvae)

    @property
    def rates(self) -> Rates:
        return cast(Rates, self.species.cycle)

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, individual: Individual) -> bool:
        return individual in self._places

    def __iter__(self) -> Iterator[Individual]:
        """Oldest first. The loop may add members, who are not visited, and remove them."""
        return (individual for individual in list(self._places) if individual in self._places)

    def add(self, genes: tuple[int, ...], mother: Individual | None = None, father: Individual | None = None) -> None:
        newborn = hooks.create(self, genes, mother, father)
        if "on_birth" in self.overridden:
            hooks.call(newborn, "on_birth", mother, father)

    def add_strangers(self, numbers: list[int], sex: int | None = None, life_class: int = 0) -> None:
        """So many of each genotype, with no parents: all of this sex, or with None each by a coin."""
        self.given_sex, self.given_class = sex, life_class
        for genes, number in zip(self.species.genetics.genes, numbers, strict=True):
            for _ in range(number):
                self.add(genes)
        self.given_sex, self.given_class = None, 0

    def can_bear(self, individual: Individual) -> bool:
        return self._mothers[individual._kind]

    def can_sire(self, individual: Individual) -> bool:
        return self._sires[individual._kind]

    def sires_by_fertility(self, individual: Individual) -> bool:
        """Whether its weight as a sire is its own fecundity or birth rate, as a hermaphrodite's is by default."""
        return self._by_fertility[individual._kind]

    def among(self, kinds: Mask) -> list[Individual]:
        """The members of these kinds, oldest first."""
        chosen = kinds.tolist()
        return [individual for individual in self._places if chosen[individual._kind]]

    def thin(self, members: list[Individual], most: int, merit: Callable[[Individual], float] | None = None) -> None:
        """Of these members at most so many stay: those of the highest merit, or without it a random sample."""
        excess = len(members) - most
        if excess <= 0:
            return
        worse, tied = ([], members) if merit is None else _worse_and_tied(members, most, merit)
        for individual in worse + self.world.random.sample(tied, excess - len(worse)):
            individual.remove()

    def enter(self, individual: Individual) -> None:
        alike = self.kinds[individual._kind]
        self._places[individual] = len(alike)
        alike.append(individual)

    def leave(self, individual: Individual) -> None:
        self._unfile(individual)
        del self._places[individual]
        if self.world.dead is not None:
            self.world.dead.append((individual, self.world.date))

    def refile(self, individual: Individual, kind: int) -> None:
        self._unfile(individual)
        individual._kind = kind
        self.enter(individual)

    def _unfile(self, individual: Individual) -> None:
        alike = self.kinds[individual._kind]
        place, last = self._places[individual], alike.pop()
        if last is not individual:  # the last fills the gap
            alike[place] = last
            self._places[last] = place

    def count(self) -> None:
        self.census_by_kind = [len(alike) for alike in self.kinds]
        self.census = [0] * len(self.census)
        for genotype, number in zip(self._genotype_of_kind, self.census_by_kind, strict=True):
            self.census[genotype] += number
        if self.structure.staged:
            self.census_by_stage = self.structure.stage_totals(np.array(self.census_by_kind)).tolist()
        for index in range(len(self.heritable)):
            total = math.fsum(individual._inherited[index].value for individual in self._places)
            self.trait_means[index] = total / max(1, len(self))

    def note_losses(self) -> None:
        """Keep the times since which the population has been extinct, or has had one and the same allele."""
        genotypes = zip(self.species.genetics.genes, self.census, strict=True)
        alleles = {allele for genes, number in genotypes if number for allele in genes}
        if alleles != self._alleles or (not alleles and self.extinct_at is None):
            self.extinct_at = None if alleles else self.world.now
            self.fixed_at = self.world.now if len(alleles) == 1 else None
        self._alleles = alleles


def _worse_and_tied(
    members: list[Individual], places: int, merit: Callable[[Individual], float]
) -> tuple[list[Individual], list[Individual]]:
    """Those below the lowest merit that wins a place, and those that tie with it."""
    merits = {individual: merit(individual) for individual in members}
    if not places:
        return list(members), []
    cutoff = sorted(merits.values())[-places]
    low, high = cutoff - TIE * abs(cutoff), cutoff + TIE * abs(cutoff)
    return [each for each in members if merits[each] < low], [each for each in members if low <= merits[each] <= high]
