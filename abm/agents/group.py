"""The living members of one species."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from abm.agents import hooks
from abm.agents.individual import Individual
from abm.agents.lottery import Lottery
from abm.model.species import Generations, Larvae, Rates, Species

if TYPE_CHECKING:
    from abm.agents.world import World


class Group:
    """Members are filed by *kind*, a genotype and sex, since most formulas are the same for all of a kind."""

    def __init__(self, world: "World", index: int, agent: type[Individual]) -> None:
        self.world, self.index, self.agent = world, index, agent
        self.overridden = hooks.overridden(agent)
        genotypes = self.species.genetics.genes
        self.genotype_index = {order: g for g, genes in enumerate(genotypes) for order in (genes, genes[::-1])}
        self.kinds: list[list[Individual]] = [[] for _ in range(self.species.kinds)]
        self._places: dict[Individual, int] = {}  # where each stands in the list of its kind

        self.by_kind, self.census = (
            [0] * len(self.kinds),
            [0] * len(genotypes),
        )  # as last counted; the second by genotype
        self.extinct_at: float | None = None
        self.fixed_at: float | None = None
        self._alleles: set[int] = set()

        self.sires: Lottery[Individual] = Lottery()  # of the births under way
        self.larvae: list[Individual] = []  # of the latest generation, the starved too
        self.adults: list[Individual] | None = None  # of the latest generation

    @property
    def species(self) -> Species:
        return self.world.scenario.species[self.index]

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

    def add_strangers(self, numbers: list[int]) -> None:
        """So many of each genotype, with no parents."""
        for genes, number in zip(self.species.genetics.genes, numbers, strict=True):
            for _ in range(number):
                self.add(genes)

    def thin(self, members: list[Individual], most: int) -> None:
        """Of these members, a random sample of at most so many stays."""
        for individual in self.world.random.sample(members, max(0, len(members) - most)):
            individual.remove()

    def enter(self, individual: Individual) -> None:
        alike = self.kinds[individual._kind]
        self._places[individual] = len(alike)
        alike.append(individual)

    def leave(self, individual: Individual) -> None:
        alike = self.kinds[individual._kind]
        place, last = self._places.pop(individual), alike.pop()
        if last is not individual:  # the last fills the gap
            alike[place] = last
            self._places[last] = place
        if self.world.dead is not None:
            self.world.dead.append((individual, self.world.date))

    def count(self) -> None:
        self.by_kind = [len(alike) for alike in self.kinds]
        self.census = self.species.structure.sum_over_sexes(np.array(self.by_kind)).tolist()

    def note_losses(self) -> None:
        """Keep the times since which the species has been extinct, or has had one and the same allele."""
        genotypes = zip(self.species.genetics.genes, self.census, strict=True)
        alleles = {allele for genes, number in genotypes if number for allele in genes}
        if alleles != self._alleles or (not alleles and self.extinct_at is None):
            self.extinct_at = None if alleles else self.world.now
            self.fixed_at = self.world.now if len(alleles) == 1 else None
        self._alleles = alleles
