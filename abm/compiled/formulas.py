"""Working out formulas for each kind of individual."""

import math

from abm.compiled.jit import inline, kernel, slicing, unsigned
from abm.compiled.operations import operate, operate_on_ranges
from abm.compiled.world import GO, Array, Row, World, not_finite
from abm.model.population import HALF

EVERY_KIND = 1 << 30
UNCOUNTABLE = 1e12  # past any `max_individuals`, and far from overflow


@kernel
def evaluate(world: World, formula: int, first_kind: int, last_kind: int) -> None:
    """Bring the formula's table up to date for these kinds."""
    memory = world.memory
    for i in range(world.formulas[formula].first, world.formulas[formula].last):
        step = world.instructions[unsigned(i)]
        operation, out, a, b, c = step.operation, step.out, step.a, step.b, step.c
        a_step, b_step, c_step = step.a_step, step.b_step, step.c_step
        for k in range(first_kind if step.width > 1 else 0, min(last_kind, step.width)):
            x, y, z = (
                memory[unsigned(a + k * a_step)],
                memory[unsigned(b + k * b_step)],
                memory[unsigned(c + k * c_step)],
            )
            memory[unsigned(out + k)] = operate(operation, x, y, z)


@kernel
def bound(world: World, formula: int) -> None:
    """Fill the formula's tables in `low` and `high`, from the bounds on its variables there."""
    low, high = world.low, world.high
    for i in range(world.formulas[formula].first, world.formulas[formula].last):
        step = world.instructions[unsigned(i)]
        for k in range(step.width):
            a, b, c = (
                unsigned(step.a + k * step.a_step),
                unsigned(step.b + k * step.b_step),
                unsigned(step.c + k * step.c_step),
            )
            ends = operate_on_ranges(step.operation, (low[a], high[a]), (low[b], high[b]), (low[c], high[c]))
            low[unsigned(step.out + k)], high[unsigned(step.out + k)] = ends


@slicing
def table_of(world: World, formula: int) -> Array:
    return world.memory[world.formulas[formula].table :]


@inline
def value_for_all(world: World, formula: int) -> float:
    evaluate(world, formula, 0, 1)
    return world.memory[world.formulas[formula].table]


@kernel
def tabulate(world: World, formula: int, species: Row, counts: Array) -> int:
    """Evaluate for every kind, and fail if the value is not finite for one that is present."""
    evaluate(world, formula, 0, EVERY_KIND)
    table = table_of(world, formula)
    for kind in range(species.kinds):
        if not math.isfinite(table[kind]) and counts[species.first_kind + kind] > 0:
            return not_finite(world, formula)
    return GO


@inline
def scaled(world: World, density: float) -> int:
    """A number of individuals at this scale: the nearest whole one, halves up."""
    return int(min(max(0.0, density * world.plan.scale + HALF), UNCOUNTABLE))
