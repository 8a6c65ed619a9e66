"""Writing the rows of censuses and outcomes. It draws no random numbers."""

import math

from abm.compiled.census import clear, of_population, write_kinds
from abm.compiled.formulas.columns import is_column, values_of
from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate, table_of
from abm.compiled.formulas.lanes import evaluate_lanes
from abm.compiled.individuals import kind_of
from abm.compiled.random.stream import BATCH
from abm.compiled.records import NONE, FormulaIndex, PopulationState
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, summing
from abm.compiled.traits.genomes import add_plus_copies, trait_of
from abm.compiled.traits.means import total_above
from abm.compiled.world import World, deme_count, enter, quantitative

Moments = tuple[int, float, float]  # how many values, their mean, and the sum of their squared deviations


@kernel
def record_census(world: World) -> None:
    state = world.state
    row = world.census[state.census_rows]
    state.open_row, state.census_rows = state.census_rows, state.census_rows + 1
    for i in range(len(row)):
        row[i] = math.nan
    for deme in range(deme_count(world)):
        enter(world, deme)
        _record_deme(world, row[world.deme.first_column :])


@inline
def _record_deme(world: World, row: Floats) -> None:
    state, plan = world.state, world.plan
    row[0], row[1], world.memory[plan.t_at] = state.replicate, state.time, state.time
    for i in range(plan.environment_values):
        row[2 + i] = world.memory[plan.environment_at + i]
    for i in range(len(world.populations)):
        population = world.populations[i]
        write_kinds(world.counts, population, row[population.kinds_column :])
        if population.count:
            for j in range(population.observed):
                formula, cells = population.first_observed + j, row[population.observed_column + 2 * j :]
                if is_column(world, formula):
                    _observe_each(world, population, formula, cells)
                else:
                    _observe_kinds(world, population, formula, cells)
        if population.births_column != NONE:
            _record_close_up(world, population, row)


@kernel
def _observe_kinds(world: World, population: PopulationState, formula: FormulaIndex, cells: Floats) -> None:
    evaluate(world, formula, 0, EVERY_KIND)
    values, counts, moments = table_of(world, formula), of_population(world.counts, population), (0, 0.0, 0.0)
    for kind in range(population.kinds):
        if counts[kind]:
            moments = _pooled(moments, (counts[kind], values[kind], 0.0))
    _write_mean_and_sd(moments, cells)


@quantitative
def _observe_each(world: World, population: PopulationState, formula: FormulaIndex, cells: Floats) -> None:
    moments = (0, 0.0, 0.0)
    evaluate(world, formula, 0, EVERY_KIND)
    for i in range(population.segments):
        segment = world.segments[population.first_segment + i]
        for done in range(0, segment.count, BATCH):
            values = values_of(world, formula)[: min(BATCH, segment.count - done)]
            evaluate_lanes(world, formula, segment.start + done, values)
            mean = values[0] + total_above(values, values[0]) / len(values)  # exact if they are all equal
            moments = _pooled(moments, (len(values), mean, _squares_about(values, mean)))
    world.state.work += population.count
    _write_mean_and_sd(moments, cells)


@summing
def _squares_about(values: Floats, mean: float) -> float:
    total = 0.0
    for i in range(len(values)):
        total += (values[i] - mean) ** 2
    return total


@inline
def _pooled(some: Moments, more: Moments) -> Moments:
    """Welford's method, a group at a time."""
    (seen, mean, squares), (count, their_mean, their_squares) = some, more
    gap = their_mean - mean
    mean += gap * (count / (seen + count))
    return seen + count, mean, squares + their_squares + count * gap * (their_mean - mean)


@inline
def _write_mean_and_sd(moments: Moments, cells: Floats) -> None:
    count, mean, squares = moments
    if math.isfinite(mean):
        cells[0], cells[1] = mean, math.sqrt(max(0.0, squares) / count)


@quantitative
def _record_close_up(world: World, population: PopulationState, row: Floats) -> None:
    if not world.plan.discrete:
        row[population.births_column] = population.births
    for index in range(population.traits):
        trait = trait_of(world, population, index)
        cells = row[trait.markers_column : trait.markers_column + trait.markers * trait.marker_parts]
        clear(cells)
        for i in range(population.segments):
            segment = world.segments[population.first_segment + i]
            for place in range(segment.start, segment.start + segment.count):
                first = trait.markers * kind_of(world.individuals[place]) if trait.marker_parts > 1 else 0
                add_plus_copies(world, trait, place, cells[first : first + trait.markers])


@kernel
def record_outcome(world: World) -> None:
    """With the whole in hand."""
    state = world.state
    row = world.outcomes[state.outcome_rows]
    state.outcome_rows += 1
    row[0], row[1], row[2] = state.replicate, state.time, state.ending
    for i in range(len(world.populations)):
        population = world.populations[i]
        write_kinds(world.counts, population, row[population.final_column :])
        row[population.extinct_column], row[population.fixed_column] = population.extinct_since, population.fixed_since
    for i in range(len(world.fired)):
        row[world.plan.fired_column + i] = world.fired[i]
