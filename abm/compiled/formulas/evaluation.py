"""Working out formulas for each kind of individual."""

import math

from abm.compiled.formulas.operations import operate, operate_on_ranges, range_past_overflow
from abm.compiled.records import NONE, FormulaIndex, PopulationState
from abm.compiled.runtime.fields import Floats, Ints
from abm.compiled.runtime.jit import inline, kernel, slicing, unsigned
from abm.compiled.world import GO, World, is_quantitative, not_finite
from abm.model.founders import HALF

EVERY_KIND = 1 << 30  # as a `last_kind`
UNCOUNTABLE = 1e12  # past any `max_individuals`, and far from overflow


@kernel
def evaluate(world: World, formula: FormulaIndex, first_kind: int, last_kind: int) -> None:
    """Bring the formula's table up to date from `first_kind` up to, but not including, `last_kind`."""
    memory = world.memory
    for i in range(world.formulas[formula].first, world.formulas[formula].first_on_lanes):
        step = world.instructions[unsigned(i)]
        operation, out, a, b, c = step.operation, step.out, step.a, step.b, step.c
        a_step, b_step, c_step = step.a_step, step.b_step, step.c_step
        first = first_kind if step.width > 1 else 0
        for k in range(first, min(last_kind, step.width)):
            x = memory[unsigned(a + k * a_step)]
            y = memory[unsigned(b + k * b_step)]
            z = memory[unsigned(c + k * c_step)]
            memory[unsigned(out + k)] = operate(operation, x, y, z)


@kernel
def bound(world: World, formula: FormulaIndex, box: tuple[Floats, Floats], first_kind: int, last_kind: int) -> None:
    """As `evaluate`, in two copies of `memory` that hold the lower and the upper bounds on its variables."""
    low, high = box
    for i in range(world.formulas[formula].first, world.formulas[formula].first_on_lanes):
        step = world.instructions[unsigned(i)]
        for k in range(first_kind if step.width > 1 else 0, min(last_kind, step.width)):
            a = unsigned(step.a + k * step.a_step)
            b = unsigned(step.b + k * step.b_step)
            c = unsigned(step.c + k * step.c_step)
            ends = operate_on_ranges(step.operation, (low[a], high[a]), (low[b], high[b]), (low[c], high[c]))
            if is_quantitative(world) and math.isnan(ends[0]):  # a table would just narrow its box, at little cost
                ends = range_past_overflow(step.operation, (low[a], high[a]), (low[b], high[b]))
            low[unsigned(step.out + k)], high[unsigned(step.out + k)] = ends


@slicing
def table_of(world: World, formula: FormulaIndex) -> Floats:
    return world.memory[world.formulas[formula].table_at :]


@inline
def value_for_all(world: World, formula: FormulaIndex) -> float:
    evaluate(world, formula, 0, 1)
    return world.memory[world.formulas[formula].table_at]


@kernel
def tabulate(world: World, formula: FormulaIndex, population: PopulationState, counts: Ints) -> int:
    """Evaluate for every kind, and fail if the value is not finite for one that is present."""
    evaluate(world, formula, 0, EVERY_KIND)
    if world.formulas[formula].table_at == NONE:  # only the parts that individuals share were worked out
        return GO
    table = table_of(world, formula)
    for kind in range(population.kinds):
        if not math.isfinite(table[kind]) and counts[population.first_kind + kind] > 0:
            return not_finite(world, formula)
    return GO


@inline
def scaled(world: World, density: float) -> int:
    """A number of individuals at this scale: the nearest whole one, halves up."""
    return int(min(max(0.0, density * world.plan.scale + HALF), UNCOUNTABLE))
