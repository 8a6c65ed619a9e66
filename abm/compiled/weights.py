"""Each adult's weight as a mother and as a sire, gamma draws included.

At a large cv most gamma draws are too small for a float, yet the largest of them still wins the offspring. The
weights are then worked out as logarithms, and scaled so that the largest is 1.
"""

import math

from abm.compiled.formulas import EVERY_KIND, evaluate, table_of, tabulate
from abm.compiled.jit import inline, kernel
from abm.compiled.lanes import evaluate_each
from abm.compiled.maturing import group
from abm.compiled.samplers import MILD_CV, ROOT_UNIT, log_unit_gamma, unit_gamma
from abm.compiled.world import FAILED, GO, NONE, Array, Row, World, kind_of

AS_MOTHER, AS_SIRE = range(2)  # rows of `world.weights`


@inline
def weight_table(world: World, species: Row, role: int) -> int:
    """The address of the weights by kind, or NONE if each adult has its own."""
    inherited = role == AS_SIRE and species.siring == NONE
    if (species.siring_cv if role else species.fecundity_cv) != NONE or (inherited and species.fecundity_cv != NONE):
        return NONE
    return world.formulas[species.siring if role and not inherited else species.fecundity].table


@kernel
def weigh(world: World, species: Row, role: int) -> int:
    """Work out the weights of mothers, or after them of sires. A `siring` of NONE is the adult's own fecundity."""
    first, count = group(species, role * (species.sexes - 1))
    formula, cv = (species.siring, species.siring_cv) if role else (species.fecundity, species.fecundity_cv)
    adults, weights = world.adults[first : first + count], world.weights[role][first : first + count]
    if formula != NONE and world.formulas[formula].table == NONE:
        evaluate_each(world, formula, first, count, world.weights[role])
    elif formula != NONE:
        evaluate(world, formula, 0, EVERY_KIND)
    if weight_table(world, species, role) != NONE:
        return GO
    source = weight_table(world, species, AS_MOTHER) if formula == NONE else world.formulas[formula].table
    if source != NONE:
        for i in range(count):
            weights[i] = world.memory[source + kind_of(adults[i])]
    elif formula == NONE:
        fecundities = world.weights[AS_MOTHER][first:]
        for i in range(count):
            weights[i] = fecundities[i]
    if cv != NONE and tabulate(world, cv, species, world.adult_counts) == FAILED:
        return FAILED

    inherits_logs = formula == NONE and _needs_logs(world, species, species.fecundity_cv)
    if inherits_logs or _needs_logs(world, species, cv):
        offsets, roots = world.log_offsets[first : first + count], world.log_roots[first : first + count]
        if not inherits_logs:
            for i in range(count):
                offsets[i], roots[i] = math.log(weights[i]), 0.0
        if cv != NONE:
            _add_log_gammas(world, cv, adults, offsets, roots)
        # A Poisson brood needs its mother's own mean, and is empty if that is too small for a float.
        _exponentiate(offsets, roots, role == AS_SIRE or species.newborns != NONE, weights)
    elif cv != NONE:
        for i in range(count):
            weights[i] *= unit_gamma(world, table_of(world, cv)[kind_of(adults[i])])
    return GO


@kernel
def _needs_logs(world: World, species: Row, cv: int) -> bool:
    """`cv` is a formula whose table is up to date."""
    if cv == NONE:
        return False
    largest = 0.0
    for kind in range(species.kinds):
        if world.adult_counts[species.first_kind + kind]:
            largest = max(largest, table_of(world, cv)[kind])
    return largest > MILD_CV


@inline
def _add_log_gammas(world: World, cv: int, adults: Array, offsets: Array, roots: Array) -> None:
    for i in range(len(adults)):
        offset, root = log_unit_gamma(world, table_of(world, cv)[kind_of(adults[i])])
        offsets[i], roots[i] = offsets[i] + offset, math.hypot(roots[i], root)


@inline
def _exponentiate(offsets: Array, roots: Array, relative: bool, weights: Array) -> None:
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
def _least_root(offsets: Array, roots: Array) -> float:
    """Among the adults of positive weight, or 0 if there are none."""
    least = math.inf
    for i in range(len(roots)):
        if offsets[i] > -math.inf:
            least = min(least, roots[i])
    return least if least < math.inf else 0.0
