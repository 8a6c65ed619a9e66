"""`mean_<trait>`, kept for the formulas that read it.

It follows from a total of deviations from the founders' mean. In continuous time that total takes every birth and
death, so it carries its rounding error along (Knuth's two-sum).
"""

from abm.compiled.records import PopulationState, Trait
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, summing
from abm.compiled.traits.genomes import trait_of
from abm.compiled.world import World, quantitative


@quantitative
def average_traits(world: World, population: PopulationState) -> None:
    """Afresh, over a population that has been counted."""
    if not population.means_are_read:
        return
    for index in range(population.traits):
        trait = trait_of(world, population, index)
        trait.total, trait.rounding = 0.0, 0.0
        for i in range(population.segments):
            segment = world.segments[population.first_segment + i]
            trait.total += total_above(
                world.values[index][segment.start : segment.start + segment.count], trait.founders_mean
            )
        _show(world, population, trait)


@inline
def shift_means(world: World, population: PopulationState, place: int, change: int) -> None:
    """The individual at this place has joined (+1) or left (-1), and the population's count knows of it."""
    for index in range(population.traits):
        trait = trait_of(world, population, index)
        old, step = trait.total, change * (world.values[index, place] - trait.founders_mean)
        trait.total = old + step
        taken = trait.total - old
        trait.rounding += (old - (trait.total - taken)) + (step - taken)
        _show(world, population, trait)


@inline
def show_means(world: World, population: PopulationState) -> None:
    """From the totals as they stand."""
    for index in range(population.traits):
        _show(world, population, trait_of(world, population, index))


@inline
def _show(world: World, population: PopulationState, trait: Trait) -> None:
    count = population.count
    world.memory[trait.mean_at] = trait.founders_mean + (trait.total + trait.rounding) / count if count else 0.0


@summing
def total_above(values: Floats, base: float) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] - base
    return total
