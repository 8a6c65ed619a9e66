"""Who was born to whom, and when each died. It is kept only on request, and draws no random numbers."""

import math

from abm.compiled import meals
from abm.compiled.individuals import kind_info, kind_of
from abm.compiled.records import PopulationState
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.traits.genomes import genetic_value, trait_of
from abm.compiled.world import World, deme_count, enter, quantitative
from abm.tables.records import INDIVIDUAL_COLUMNS

REPLICATE, POPULATION, ID, MOTHER, FATHER, GENOTYPE, SEX, BORN, DIED, SIZE, STAGE, DEME, LAST_DEME = range(
    len(INDIVIDUAL_COLUMNS)
)


@inline
def room_for_deaths(world: World, deaths: int) -> bool:
    """If there is none, the caller must ask to GROW."""
    world.state.pedigree_wanted = world.state.pedigree_rows + deaths if world.plan.pedigree else 0
    return world.state.pedigree_wanted <= len(world.pedigree)


@inline
def note_birth(world: World, place: int, mother: float, father: float, time: float) -> None:
    entry = world.ancestry[place]
    entry.id, entry.mother, entry.father, entry.born = world.state.next_id, mother, father, time
    entry.deme = world.deme.number
    world.state.next_id += 1


@kernel
def note_death(world: World, i: int, place: int, time: float) -> None:
    """Write the row of the individual at this place, which belongs to population `i`."""
    entry, population = world.ancestry[place], world.populations[i]
    info = kind_info(world, population, kind_of(world.individuals[place]))
    row = world.pedigree[world.state.pedigree_rows]
    world.state.pedigree_rows += 1
    row[REPLICATE], row[POPULATION] = world.state.replicate, i
    row[ID], row[MOTHER], row[FATHER] = entry.id, entry.mother, entry.father
    row[GENOTYPE], row[SEX] = info.genotype, info.sex if population.sexes > 1 else math.nan
    row[BORN], row[DIED], row[STAGE] = entry.born, time, info.stage
    row[DEME], row[LAST_DEME] = entry.deme, world.deme.number
    has_size = meals.keeps_meals(world, population) and info.fed
    row[SIZE] = meals.meal_row(world, population, meals.SIZE)[place] if has_size else math.nan
    _note_traits(world, population, place, row[LAST_DEME + 1 :])


@quantitative
def _note_traits(world: World, population: PopulationState, place: int, cells: Floats) -> None:
    for index in range(population.traits):
        cells[2 * index] = world.values[index, place]
        cells[2 * index + 1] = genetic_value(world.genomes, trait_of(world, population, index), place)
    for i in range(2 * population.traits, len(cells)):
        cells[i] = math.nan


@kernel
def note_everyone(world: World, time: float) -> None:
    """Write a row for each of the living, deme by deme and population by population."""
    for deme in range(deme_count(world)):
        enter(world, deme)
        for i in range(len(world.populations)):
            population = world.populations[i]
            for j in range(population.segments):
                segment = world.segments[population.first_segment + j]
                for place in range(segment.start, segment.start + segment.count):
                    note_death(world, i, place, time)


@kernel
def strike_out_the_living(world: World, first_row: int) -> None:
    """From this row on, drop those that have no time of death after all."""
    kept = first_row
    for row in range(first_row, world.state.pedigree_rows):
        if not math.isnan(world.pedigree[row, DIED]):
            for column in range(world.pedigree.shape[1]):
                world.pedigree[kept, column] = world.pedigree[row, column]
            kept += 1
    world.state.pedigree_rows = kept
