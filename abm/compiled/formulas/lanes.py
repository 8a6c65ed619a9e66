"""Working out formulas of what each individual has for itself, a block at a time, in loops that vectorise."""

import math

import numpy as np

from abm.compiled.formulas import operations as op
from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate
from abm.compiled.formulas.operations import larger, operate, operate_slowly, smaller, weight
from abm.compiled.individuals import kind_of
from abm.compiled.records import FormulaCode, FormulaIndex, Instruction
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import fused, kernel, summing
from abm.compiled.traits.genomes import genetic_value, trait_of
from abm.compiled.world import World, first_slot, quantitative

LANE_LENGTH = 512

# For the series of exp and log
ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # whole multiples of the first are exact
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
EXP_TERMS = tuple(1 / math.factorial(k) for k in range(13))
ATANH_TERMS = tuple(2 / (2 * k + 1) for k in range(10))


@kernel
def evaluate_each(world: World, formula: FormulaIndex, first: int, out: Floats) -> None:
    """Fill `out` with the values for the adults, or the places in the census, from `first`."""
    evaluate(world, formula, 0, EVERY_KIND)
    evaluate_lanes(world, formula, first, out)


@kernel
def evaluate_lanes(world: World, formula: FormulaIndex, first: int, out: Floats) -> None:
    """The same, if the formula's tables by kind are up to date."""
    code = world.formulas[formula]
    for done in range(0, len(out), LANE_LENGTH):
        n = min(LANE_LENGTH, len(out) - done)
        for i in range(code.first_on_lanes, code.end):
            step = world.instructions[i]
            target = out[done : done + n] if i == code.end - 1 else world.lanes[step.out][:n]
            if step.operation >= op.HERITABLE or (step.operation > op.SPREAD and not code.of_adults):
                _load_value(world, code, step, first + done, target)
            elif step.operation >= op.SPREAD:
                _load(world, code, step, first + done, target)
            else:
                _operate(step.operation, world.lanes[step.a], world.lanes[step.b], world.lanes[step.c], target)


@summing
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def _load(world: World, code: FormulaCode, step: Instruction, start: int, out: Floats) -> None:
    if step.operation != op.SPREAD:
        column = world.eaten[start:] if step.operation == op.EATEN else world.sizes[start:]
        for i in range(len(out)):
            out[i] = column[i]
    elif step.a_step:
        table, individuals = world.memory[step.a :], (world.adults if code.of_adults else world.individuals)[start:]
        for i in range(len(out)):
            out[i] = table[kind_of(individuals[i])]
    else:
        value = world.memory[step.a]
        for i in range(len(out)):
            out[i] = value


@quantitative
def _load_value(world: World, code: FormulaCode, step: Instruction, start: int, out: Floats) -> None:
    population = world.populations[code.population]
    if step.operation == op.GENETIC:  # which only the census records
        trait, genomes = trait_of(world, population, step.a), world.genomes
        for i in range(len(out)):
            out[i] = genetic_value(genomes, trait, start + i)
    elif code.of_adults:
        values, slots = world.values[step.a][first_slot(world, population) :], world.adult_slots[start:]
        for i in range(len(out)):
            out[i] = values[slots[i]]
    else:
        row = step.a if step.operation == op.HERITABLE else population.traits + (step.operation == op.SIZE)
        values = world.values[row][start:]
        for i in range(len(out)):
            out[i] = values[i]


@kernel
def _operate(operation: int, a: Floats, b: Floats, c: Floats, out: Floats) -> None:
    n = len(out)
    if operation == op.ADD:
        for i in range(n):
            out[i] = a[i] + b[i]
    elif operation == op.SUBTRACT:
        for i in range(n):
            out[i] = a[i] - b[i]
    elif operation == op.MULTIPLY:
        for i in range(n):
            out[i] = a[i] * b[i]
    elif operation == op.DIVIDE:
        for i in range(n):
            out[i] = a[i] / b[i]
    elif operation == op.MAX:
        for i in range(n):
            out[i] = larger(a[i], b[i])
    elif operation == op.MIN:
        for i in range(n):
            out[i] = smaller(a[i], b[i])
    elif operation == op.SQUARE:
        for i in range(n):
            out[i] = a[i] * a[i]
    elif operation == op.NEGATIVE:
        for i in range(n):
            out[i] = -a[i]
    elif operation == op.WEIGHT:
        for i in range(n):
            out[i] = weight(a[i])
    elif operation in (op.EXP, op.LOG, op.POWER):
        _exp_log_or_power(operation, a, b, out)
    else:
        for i in range(n):
            out[i] = operate(operation, a[i], b[i], c[i])


@kernel
def _exp_log_or_power(operation: int, a: Floats, b: Floats, out: Floats) -> None:
    """The series are good to a few last bits. Outside their range they give NaN, and the library takes over."""
    n, gaps = len(out), 0
    if operation == op.EXP:
        for i in range(n):
            out[i] = quick_exp(a[i])
    else:
        for i in range(n):
            out[i] = quick_log(a[i])
    if operation == op.POWER:
        for i in range(n):
            out[i] = quick_exp(b[i] * out[i])
    for i in range(n):
        gaps += out[i] != out[i]
    if gaps:
        for i in range(n):
            if out[i] != out[i]:
                out[i] = operate_slowly(operation, a[i], b[i])


@fused
def quick_exp(x: float) -> float:
    """exp(x) = 2**k exp(r), with r small enough for a short Taylor series."""
    rounded = np.float64(x * (1 / math.log(2)) + ROUNDER)
    k = rounded - ROUNDER
    r = x - k * LN2_HIGH - k * LN2_LOW
    even, odd = EXP_TERMS[12], 0.0
    for i in range(6):
        even, odd = even * (r * r) + EXP_TERMS[10 - 2 * i], odd * (r * r) + EXP_TERMS[11 - 2 * i]
    power_of_two = np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)
    return (even + odd * r) * power_of_two if abs(x) < 700 else math.nan


@fused
def quick_log(x: float) -> float:
    """log(x) = k log(2) + 2 atanh((m - 1)/(m + 1)), where x = 2**k m and m is near 1."""
    bits = np.float64(x).view(np.int64)
    k = (bits - ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    z, series = (m - 1) / (m + 1), 0.0
    for i in range(10):
        series = series * (z * z) + ATANH_TERMS[9 - i]
    return np.int32(k) * math.log(2) + series * z if (x > 1e-300) & (x < 1e300) else math.nan
