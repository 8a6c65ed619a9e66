"""Each adult's weight as a mother and as a sire, gamma draws included.

At a large cv most gamma draws are too small for a float, yet the largest of them still wins the offspring. The
weights are then worked out as logarithms, and scaled so that the largest is 1.
"""

import math

from abm.compiled.discrete.maturing import group
from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate, table_of, tabulate
from abm.compiled.formulas.lanes import evaluate_each
from abm.compiled.individuals import kind_of
from abm.compiled.random.samplers import MILD_CV, ROOT_UNIT, log_unit_gamma, unit_gamma
from abm.compiled.records import NONE, FormulaIndex, PopulationState
from abm.compiled.runtime.fields import Floats, UInt32s
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.world import FAILED, GO, World
from abm.model.structure import FEMALE

AS_MOTHER, AS_SIRE = range(2)  # rows of `world.weights`


@inline
def parents_sex(population: PopulationState, role: int) -> int:
    return FEMALE if role == AS_MOTHER else population.sires_sex


@inline
def _formula_and_cv(population: PopulationState, role: int) -> tuple[FormulaIndex, FormulaIndex]:
    if role == AS_MOTHER:
        return population.fecundity, population.fecundity_cv
    return population.siring, population.siring_cv


@inline
def weight_table(world: World, population: PopulationState, role: int) -> int:
    """The address of the weights by kind, or NONE if each adult has its own."""
    formula, cv = _formula_and_cv(population, role)
    if formula == NONE and cv == NONE:  # a sire's weight is just its fecundity
        formula, cv = population.fecundity, population.fecundity_cv
    return world.formulas[formula].table_at if cv == NONE else NONE


@kernel
def weigh(world: World, population: PopulationState, role: int) -> int:
    """Work out the weights of mothers, or after them of sires. A `siring` of NONE is the adult's own fecundity."""
    first, count = group(population, parents_sex(population, role))
    formula, cv = _formula_and_cv(population, role)
    adults, weights = world.adults[first : first + count], world.weights[role][first : first + count]
    if formula != NONE and world.formulas[formula].table_at == NONE:
        evaluate_each(world, formula, first, count, world.weights[role])
    elif formula != NONE:
        evaluate(world, formula, 0, EVERY_KIND)
    if weight_table(world, population, role) != NONE:
        return GO
    source = weight_table(world, population, AS_MOTHER) if formula == NONE else world.formulas[formula].table_at
    if source != NONE:
        for i in range(count):
            weights[i] = world.memory[source + kind_of(adults[i])]
    elif formula == NONE:
        fecundities = world.weights[AS_MOTHER][first:]
        for i in range(count):
            weights[i] = fecundities[i]
    if cv != NONE and tabulate(world, cv, population, world.adult_counts) == FAILED:
        return FAILED

    inherits_logs = formula == NONE and _needs_logs(world, population, population.fecundity_cv)
    if inherits_logs or _needs_logs(world, population, cv):
        offsets, roots = world.log_offsets[first : first + count], world.log_roots[first : first + count]
        if not inherits_logs:
            for i in range(count):
                offsets[i], roots[i] = math.log(weights[i]), 0.0
        if cv != NONE:
            _add_log_gammas(world, cv, adults, offsets, roots)
        # A Poisson brood needs its mother's own mean, and is empty if that is too small for a float.
        _exponentiate(offsets, roots, role == AS_SIRE or population.newborns != NONE, weights)
    elif cv != NONE:
        for i in range(count):
            weights[i] *= unit_gamma(world, table_of(world, cv)[kind_of(adults[i])])
    return GO


@kernel
def _needs_logs(world: World, population: PopulationState, cv: FormulaIndex) -> bool:
    """`cv` is a formula whose table is up to date."""
    if cv == NONE:
        return False
    largest = 0.0
    for kind in range(population.kinds):
        if world.adult_counts[population.first_kind + kind]:
            largest = max(largest, table_of(world, cv)[kind])
    return largest > MILD_CV


@kernel
def _add_log_gammas(world: World, cv: FormulaIndex, adults: UInt32s, offsets: Floats, roots: Floats) -> None:
    for i in range(len(adults)):
        offset, root = log_unit_gamma(world, table_of(world, cv)[kind_of(adults[i])])
        offsets[i], roots[i] = offsets[i] + offset, math.hypot(roots[i], root)


@kernel
def _exponentiate(offsets: Floats, roots: Floats, relative: bool, weights: Floats) -> None:
    """From logarithms in the form of `log_unit_gamma`. If `relative`, the largest weight becomes 1."""
    least = _least_root(offsets, roots) if relative else 0.0
    largest = -math.inf
    for i in range(len(weights)):
        # A difference of squares, either of which could overflow.
        weights[i] = offsets[i] - max(roots[i] - least, 0.0) * (roots[i] + least) * ROOT_UNIT**2
        largest = max(largest, weights[i])
    shift = largest if relative and math.isfinite(largest) else 0.0
    for i in range(len(weights)):
        weights[i] = math.exp(weights[i] - shift)


@inline
def _least_root(offsets: Floats, roots: Floats) -> float:
    """Among the adults of positive weight, or 0 if there are none."""
    least = math.inf
    for i in range(len(roots)):
        if offsets[i] > -math.inf:
            least = min(least, roots[i])
    return least if least < math.inf else 0.0
