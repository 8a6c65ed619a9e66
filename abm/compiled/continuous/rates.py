"""Rates in continuous time: exactly, and as bounds that hold while numbers stay inside a box.

The box reaches about a standard deviation around the present counts. Inside it the wheels stay as they are,
and a formula is worked out only for a trial that falls between a rate's bounds. This is rejection-based
stochastic simulation (Thanh, Priami and Zunino 2014), and it is exact.
"""

import math

from abm.compiled.census import add_kind, genotypes_and_alleles, recount
from abm.compiled.continuous.wheels import EVENT_WHEEL, FIRST_SIRE_WHEEL, add_sector, close_wheel
from abm.compiled.formulas.evaluation import bound, evaluate
from abm.compiled.individuals import kind_info
from abm.compiled.records import (
    ARRIVAL,
    BIRTH,
    DEATH,
    NONE,
    SIRE,
    WHEN_TRUE,
    FormulaIndex,
    PopulationState,
    Sector,
    Wheel,
)
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.world import FAILED, GO, GROW, World, living, not_finite
from abm.model.structure import FEMALE, MALE

LOOSEST = 4  # a wheel may propose at most this many times what is sure to happen
LEAST_MARGIN, MARGIN_IN_SDS = 2, 1.25  # of a box at full reach, with sqrt(count) as the standard deviation
REACH_STEP = 4  # the factor by which a box widens, or narrows if its bounds are too loose
SMALLEST_RATE = 1e-300  # the inverse of a smaller one overflows


@inline
def _rate(world: World, population: PopulationState, kind: int, what: int, own: Floats, opposite: Floats) -> float:
    """A rate from evaluated tables. For a bound, `own` is that side's memory and `opposite` the other's."""
    formulas, info = world.formulas, kind_info(world, population, kind)
    if what == ARRIVAL:
        return max(0.0, own[formulas[population.immigration].table_at + kind]) * world.plan.scale / population.sexes
    if what == SIRE and population.siring != NONE:
        return max(0.0, own[formulas[population.siring].table_at + kind]) if info.can_sire else 0.0
    birth, death = formulas[population.birth].table_at + kind, formulas[population.death].table_at + kind
    if info.sex == MALE:
        return max(0.0, own[death]) if what == DEATH else 0.0
    # A negative rate is added, with its sign turned, to the opposite one.
    this, other = (death, birth) if what == DEATH else (birth, death)
    return max(0.0, own[this]) + max(0.0, -opposite[other])


@kernel
def exact_rate(world: World, sector: Sector) -> float:
    for i in range(len(world.populations)):
        if world.populations[i].genes_are_read:
            recount(world, world.populations[i])
        world.memory[world.populations[i].N_at] = world.populations[i].count / world.plan.scale
    population, kind = world.populations[sector.population], sector.kind
    if sector.what == ARRIVAL or (sector.what == SIRE and population.siring != NONE):
        evaluate(world, population.immigration if sector.what == ARRIVAL else population.siring, kind, kind + 1)
    else:
        evaluate(world, population.birth, kind, kind + 1)
        evaluate(world, population.death, kind, kind + 1)
    return _rate(world, population, kind, sector.what, world.memory, world.memory)


@kernel
def bound_rates(world: World) -> int:
    """Set a box around the present counts, as wide as keeps the bounds useful, and build its wheels."""
    state, plan = world.state, world.plan
    if state.stale:
        for i in range(len(world.memory)):
            world.low[i] = world.high[i] = world.memory[i]
    reach = min(1.0, REACH_STEP * state.reach)
    while True:
        widest = 0
        for i in range(len(world.populations)):
            widest = max(widest, _set_box(world, world.populations[i], reach))
        if _build_wheels(world) == GO:
            break
        if widest == 0:  # the bounds are the rates themselves
            return FAILED
        reach /= REACH_STEP
    for i in range(len(world.segments)):
        world.segments[i].wanted = world.segments[i].high + 1
    for i in range(len(world.segments)):
        if world.segments[i].wanted > world.segments[i].capacity:
            return GROW
    state.reach, state.watching = reach, False
    if plan.stop == WHEN_TRUE and state.time >= plan.stops_from:
        bound(world, plan.stop_formula)
        truth = world.formulas[plan.stop_formula].table_at
        state.watching = not (world.low[truth] == 0 == world.high[truth])
    return GO


@inline
def _around(count: int, reach: float) -> tuple[int, int]:
    """A box never spans 0 and 1, so every loss or arrival of a kind is noticed."""
    margin = int(reach * (LEAST_MARGIN + MARGIN_IN_SDS * math.sqrt(count))) if count else 0
    return max(count - margin, min(count, 1)), count + margin


@kernel
def _set_box(world: World, population: PopulationState, reach: float) -> int:
    """Return how far the population may grow inside it."""
    low, high, scale = world.low, world.high, world.plan.scale
    population.low, population.high = _around(population.count, reach)
    low[population.N_at], high[population.N_at] = population.low / scale, population.high / scale
    for kind in range(population.kinds):
        segment = world.segments[population.first_segment + kind]
        segment.low, segment.high = _around(segment.count, reach)
    if population.genes_are_read:
        _bound_genes(world, population)
    return population.high - population.count


@kernel
def _bound_genes(world: World, population: PopulationState) -> None:
    least, fewest_copies = genotypes_and_alleles(world.low, population)
    most, most_copies = genotypes_and_alleles(world.high, population)
    all_fewest, all_most = 0, 0
    for kind in range(population.kinds):
        segment = world.segments[population.first_segment + kind]
        add_kind(kind_info(world, population, kind), segment.low, least, fewest_copies)
        add_kind(kind_info(world, population, kind), segment.high, most, most_copies)
        all_fewest, all_most = all_fewest + 2 * segment.low, all_most + 2 * segment.high
    for genotype in range(len(least)):
        least[genotype], most[genotype] = least[genotype] / world.plan.scale, most[genotype] / world.plan.scale
    for allele in range(population.alleles):  # an allele is rarest when the others are commonest
        few, many = fewest_copies[allele], most_copies[allele]
        fewest_copies[allele] = few / max(1.0, few + all_most - many)
        most_copies[allele] = many / max(1.0, many + all_fewest - few)


@kernel
def _build_wheels(world: World) -> int:
    """Fails on bounds that are not finite, or too far apart."""
    events, sure = world.wheels[EVENT_WHEEL], 0.0
    events.sectors, events.total = 0, 0.0
    for i in range(len(world.populations)):
        population, sires = world.populations[i], world.wheels[FIRST_SIRE_WHEEL + i]
        sires.sectors, sires.total = 0, 0.0
        if _bound_formulas(world, population) == FAILED:
            return FAILED
        if population.ploidy == 2 and _add_sectors(world, sires, i, SIRE) * LOOSEST < sires.total:
            return FAILED
        sure += _add_sectors(world, events, i, DEATH)
        if population.ploidy == 1 or sires.total > 0:
            sure += _add_sectors(world, events, i, BIRTH)
        if population.immigration != NONE:
            sure += _add_sectors(world, events, i, ARRIVAL)
        if not math.isfinite(events.total + sires.total):
            return not_finite(world, population.birth)
        close_wheel(world, sires, population.count)
    close_wheel(world, events, living(world))
    return GO if sure * LOOSEST >= events.total else FAILED


@kernel
def _bound_formulas(world: World, population: PopulationState) -> int:
    """Fails if a bound that some individual needs is not finite."""
    for formula in population.birth, population.death, population.siring, population.immigration:
        if formula == NONE:
            continue
        bound(world, formula)
        table_at = world.formulas[formula].table_at
        for kind in range(population.kinds):
            finite = math.isfinite(world.low[table_at + kind]) and math.isfinite(world.high[table_at + kind])
            if not finite and _is_needed(world, population, formula, kind):
                return not_finite(world, formula)
    return GO


@inline
def _is_needed(world: World, population: PopulationState, formula: FormulaIndex, kind: int) -> bool:
    if formula == population.immigration:
        return True
    if world.segments[population.first_segment + kind].count == 0:
        return False
    info = kind_info(world, population, kind)
    if formula == population.siring:
        return info.can_sire and population.ploidy == 2
    return formula == population.death or info.sex == FEMALE


@kernel
def _add_sectors(world: World, wheel: Wheel, i: int, what: int) -> float:
    """Give each kind of population `i` a sector, and return the sum of the rates' lower bounds."""
    population, sure = world.populations[i], 0.0
    for kind in range(population.kinds):
        segment = world.segments[population.first_segment + kind]
        slots, filled = (1, 1) if what == ARRIVAL else (segment.high, segment.count)
        ceiling = _rate(world, population, kind, what, world.high, world.low) if slots else 0.0
        if ceiling > SMALLEST_RATE:
            floor = _rate(world, population, kind, what, world.low, world.high)
            sector = add_sector(world, wheel, slots, floor, ceiling)
            sector.what, sector.population, sector.kind = what, i, kind
            sector.segment = population.first_segment + kind
            sector.archetype = kind_info(world, population, kind).archetype
            sector.change = -1 if what == DEATH else 1
            sector.mated = what == BIRTH and population.ploidy == 2
            sure += filled * floor
    return sure
