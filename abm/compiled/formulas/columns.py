"""A step of the life cycle takes a formula as a table by kind or, if it uses an individual's own numbers, as a column.

A column holds a value for each individual of one batch. A step reads `values_of(...)[i if is_column(...) else kind]`,
after `tabulate` once and `fill_column` for each batch. The latter does nothing for a table.
"""

import math

from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate, table_of
from abm.compiled.formulas.lanes import evaluate_lanes
from abm.compiled.random.stream import BATCH
from abm.compiled.records import NONE, FormulaIndex
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, slicing
from abm.compiled.world import FAILED, GO, World, is_quantitative, not_finite, quantitative

COLUMNS = 3  # the most that one step reads at once


@inline
def is_column(world: World, formula: FormulaIndex) -> bool:
    return is_quantitative(world) and world.formulas[formula].table_at == NONE


@slicing
def values_of(world: World, formula: FormulaIndex) -> Floats:
    return world.columns[world.formulas[formula].column] if is_column(world, formula) else table_of(world, formula)


@quantitative
def fill_column(world: World, formula: FormulaIndex, first: int, count: int) -> int:
    """For at most a batch of individuals. It fails if a value is not finite."""
    if not is_column(world, formula):
        return GO
    column = values_of(world, formula)[:count]
    evaluate_lanes(world, formula, first, column)
    return GO if all_finite(column) else not_finite(world, formula)


@quantitative
def largest_in_column(world: World, formula: FormulaIndex, first: int, count: int) -> float:
    """Over any number of individuals: at least 0, and NaN if a value is not finite."""
    column, largest = values_of(world, formula), 0.0
    evaluate(world, formula, 0, EVERY_KIND)
    for start in range(first, first + count, BATCH):
        n = min(BATCH, first + count - start)
        if fill_column(world, formula, start, n) == FAILED:
            return math.nan
        for i in range(n):
            largest = max(largest, column[i])
    return largest


@inline
def all_finite(values: Floats) -> bool:
    finite = 0
    for i in range(len(values)):
        finite += abs(values[i]) < math.inf
    return finite == len(values)
