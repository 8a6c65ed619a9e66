"""With stages, what a larva ate, and the size that it reached, stay with it for life.

They are two rows of `World.values`, after those of the heritable traits. Before the larval stage they hold nothing.
"""

import math

from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate
from abm.compiled.formulas.lanes import evaluate_lanes
from abm.compiled.individuals import kind_info, kind_of
from abm.compiled.random.stream import BATCH
from abm.compiled.records import PopulationState
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, slicing
from abm.compiled.world import GO, World, is_quantitative, not_finite, quantitative

EATEN, SIZE = range(2)
MEAL_ROWS = 2


@inline
def keeps_meals(world: World, population: PopulationState) -> bool:
    return is_quantitative(world) and population.values > population.traits


@slicing
def meal_row(world: World, population: PopulationState, which: int) -> Floats:
    """By place in `World.individuals`."""
    return world.values[population.traits + which]


@quantitative
def mark_unfed(world: World, population: PopulationState, first: int, count: int) -> None:
    """Newcomers, at these places."""
    for row in range(population.traits, population.values):
        for place in range(first, first + count):
            world.values[row, place] = math.nan


@quantitative
def feed_newcomers(world: World, population: PopulationState) -> int:
    """Those who have joined a stage after the larvae's ate `newcomers_ate`, and have the size that it gives."""
    segment, column = world.segments[population.first_segment], world.columns[0]
    for which, formula in (EATEN, population.newcomers_ate), (SIZE, population.newcomers_size):
        row, end = meal_row(world, population, which), segment.start + segment.count
        evaluate(world, formula, 0, EVERY_KIND)
        for start in range(segment.start, end, BATCH):
            count = min(BATCH, end - start)
            evaluate_lanes(world, formula, start, column[:count])
            for i in range(count):
                if (
                    math.isnan(row[start + i])
                    and kind_info(world, population, kind_of(world.individuals[start + i])).fed
                ):
                    if not math.isfinite(column[i]):
                        return not_finite(world, formula)
                    row[start + i] = column[i]
    return GO


@quantitative
def settle_meals(world: World, population: PopulationState, first: int, count: int) -> None:
    """Among these survivors, the larvae store their new meals. The older get theirs back, and the younger have none."""
    start = world.segments[population.first_segment].start
    eaten, sizes = meal_row(world, population, EATEN)[start:], meal_row(world, population, SIZE)[start:]
    for i in range(first, first + count):
        info, slot = kind_info(world, population, kind_of(world.adults[i])), world.adult_slots[i]
        if info.feeds:
            eaten[slot], sizes[slot] = world.eaten[i], world.sizes[i]
        elif info.fed:
            world.eaten[i], world.sizes[i] = eaten[slot], sizes[slot]
        else:
            world.eaten[i] = world.sizes[i] = math.nan
