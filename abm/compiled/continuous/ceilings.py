"""Where rates use a heritable trait, each individual has its own ceiling on each of them.

Its traits are known exactly, so only what it shares with others (numbers, means, the environment, settings) needs
bounds. Those are the *wide box*. A new one costs a pass over everybody, so the box tunes itself: a side that is crossed
doubles, and all sides narrow once failed trials have cost as much as that pass. Either comes about once in as many
events as there are individuals.
"""

import math

from abm.compiled.continuous.rates import evaluate_rate, is_needed, rate_from
from abm.compiled.continuous.sum_trees import HEADROOM, RATES, descend, leaf, sum_up, tree_of
from abm.compiled.formulas.evaluation import bound, evaluate
from abm.compiled.records import BIRTH, NONE, SIRE, PopulationState, Sector, WatchedValue
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.traits.genomes import trait_of
from abm.compiled.world import FAILED, GO, World, is_quantitative, living, not_finite, quantitative

FIRST_MARGIN = 1 / 32  # of a count, or of a trait's standard deviation
WIDENING, NARROWING = 2, 4
MOST_NARROWINGS = 8  # in a row, after which the box shrinks to a point
PATIENCE_EACH, LEAST_PATIENCE = 2, 32  # failed trials


@inline
def has_own_rates(world: World, population: PopulationState) -> bool:
    return is_quantitative(world) and population.own_rates


@inline
def trees_kept(population: PopulationState) -> int:
    """Clones need no sires, and a sire's default weight is its birth rate."""
    return RATES if population.siring != NONE and population.ploidy == 2 else SIRE


@inline
def tree_for(population: PopulationState, what: int) -> int:
    return what if what < trees_kept(population) else BIRTH


@quantitative
def renew_ceilings(world: World) -> int:
    """See that the wide box holds the present values, and that everybody has ceilings for it."""
    state = world.state
    if len(world.trees) == 0:
        return GO
    if not state.wide_box_is_set:
        _open(world)
    elif state.patience < 0:
        _narrow(world)
    elif left_wide_box(world):
        _widen(world)
    while not state.ceilings_hold:
        if _set_all_ceilings(world) == GO:
            state.ceilings_hold = True
        elif _is_a_point(world):  # the ceilings are the rates themselves
            return FAILED
        else:
            _narrow(world)
    return GO


@inline
def left_wide_box(world: World) -> bool:
    left = False
    for i in range(len(world.watched)):
        left |= _has_left(world, world.watched[i])
    return left


@inline
def _has_left(world: World, watched: WatchedValue) -> bool:
    value, low, high = world.memory[watched.address], world.wide_low[watched.address], world.wide_high[watched.address]
    return not (low <= value <= high or (math.isnan(value) and math.isnan(low)))


@inline
def _is_a_point(world: World) -> bool:
    point = True
    for i in range(len(world.watched)):
        point &= world.watched[i].margin == 0
    return point


@inline
def _open(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.margin = watched.first_margin + watched.first_share * world.memory[watched.address]
    world.state.wide_box_is_set, world.state.narrowings = True, 0
    _centre(world)


@inline
def _widen(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        if _has_left(world, watched):
            moved = abs(world.memory[watched.address] - watched.centre)
            watched.margin = max(WIDENING * watched.margin, moved / WIDENING)
    world.state.narrowings = 0
    _centre(world)


@kernel
def _narrow(world: World) -> None:
    world.state.narrowings += 1
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.margin = watched.margin / NARROWING if world.state.narrowings <= MOST_NARROWINGS else 0.0
    _centre(world)


@kernel
def _centre(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.centre = value = world.memory[watched.address]
        if not math.isfinite(value + watched.margin):
            watched.margin = 0.0
        world.wide_low[watched.address] = (
            watched.least if value - watched.margin < watched.least else value - watched.margin
        )
        world.wide_high[watched.address] = value + watched.margin
    world.state.ceilings_hold, world.state.patience = False, LEAST_PATIENCE + PATIENCE_EACH * living(world)


@kernel
def _set_all_ceilings(world: World) -> int:
    for i in range(len(world.populations)):
        population = world.populations[i]
        if not population.own_rates:
            continue
        for kind in range(population.kinds):
            segment = population.first_segment + kind
            count = world.segments[segment].count
            world.state.work += count
            for slot in range(count):
                if set_ceilings(world, population, kind, slot) == FAILED:
                    return FAILED
            for rate in range(trees_kept(population)):
                sum_up(world, segment, rate, 0, count - 1)
                if not math.isfinite(HEADROOM * tree_of(world, segment, rate).total):
                    return not_finite(world, (population.death, population.birth, population.siring)[rate])
    return GO


@kernel
def set_ceilings(world: World, population: PopulationState, kind: int, slot: int) -> int:
    """Fill one individual's leaves. It fails if a bound that the individual needs is not finite."""
    segment, exact = world.segments[population.first_segment + kind], _is_a_point(world)
    low, high = (world.memory, world.memory) if exact else (world.wide_low, world.wide_high)
    _take_in_hand(world, population, segment.start + slot, low)
    _take_in_hand(world, population, segment.start + slot, high)
    for formula in population.birth, population.death, population.siring:
        if formula == NONE or not is_needed(world, population, formula, kind):
            continue
        if exact:
            evaluate(world, formula, kind, kind + 1)
        else:
            bound(world, formula, (low, high), kind, kind + 1)
        at = world.formulas[formula].table_at + kind
        if not (math.isfinite(low[at]) and math.isfinite(high[at])):
            return not_finite(world, formula)
    for rate in range(trees_kept(population)):
        world.tree_nodes[rate, leaf(segment, slot)] = rate_from(world, population, kind, rate, high, low)
    return GO


@inline
def _take_in_hand(world: World, population: PopulationState, place: int, memory: Floats) -> None:
    """Show formulas the traits of the individual at this place."""
    for index in range(population.traits):
        memory[trait_of(world, population, index).value_at] = world.values[index, place]


@kernel
def own_rate(world: World, sector: Sector, slot: int) -> float:
    population = world.populations[sector.population]
    _take_in_hand(world, population, world.segments[sector.segment].start + slot, world.memory)
    return evaluate_rate(world, sector)


@quantitative
def own_taker(world: World, sector: Sector, chance: float) -> int:
    """The slot of the individual that a chance in this sector falls on, or NONE if it is not under its true rate."""
    rate = tree_for(world.populations[sector.population], sector.what)
    slot, point = descend(world, sector.segment, rate, chance * sector.ceiling)
    if slot == NONE or point < own_rate(world, sector, slot):
        return slot
    world.state.patience -= 1
    return NONE
