"""The survivors of a step, in the `adults` columns. With stages, those who don't breed stand there until it ends.

A population's stand there as two groups: the females (or all the hermaphrodites) and the males. Loops that thin them
write every individual and advance only past those that live, since a branch on a coin toss costs more than the rest of
the loop.
"""

from abm.compiled.census import clear, of_population, tally
from abm.compiled.records import PopulationState
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.world import World
from abm.model.structure import FEMALE


@inline
def group(population: PopulationState, sex: int) -> tuple[int, int]:
    """Where the adults of one sex begin, and their number."""
    if sex == FEMALE:
        return population.first_female, population.females
    return population.first_male, population.males


@inline
def resize_group(population: PopulationState, sex: int, count: int) -> None:
    if sex == FEMALE:
        population.females = count
    else:
        population.males = count


@kernel
def count_adults(world: World, population: PopulationState) -> None:
    counts = of_population(world.adult_counts, population)
    clear(counts)
    for sex in range(population.sexes):
        first, count = group(population, sex)
        tally(world.adults[first : first + count], counts)


@inline
def pedigree_row(world: World, population: PopulationState, adult: int) -> int:
    return population.first_row + world.adult_slots[adult]
