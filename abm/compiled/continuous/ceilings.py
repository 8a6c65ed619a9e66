"""Where rates use a heritable trait, each individual has its own ceiling on each of them.

Its traits are known exactly, so however widely they range, only what it shares with others needs bounds: the wide box.
A formula may have no finite bound over that box for a few individuals, as `where(z > mean_z, sqrt(z - mean_z), 0)` has
none for those near the mean. These are *unbounded*: their ceilings are their rates, worked out after every event.
"""

import math

from abm.compiled.continuous.rates import evaluate_rate, is_needed, move_formula, own_formulas, rate_from
from abm.compiled.continuous.sum_trees import HEADROOM, RATES, descend, leaf, suits_its_sector, sum_up, tree_of
from abm.compiled.continuous.wide_box import fit_wide_box, is_a_point, narrow
from abm.compiled.formulas.evaluation import bound, evaluate
from abm.compiled.records import ADVANCE, BIRTH, NONE, SIRE, PopulationState, Sector
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.traits.genomes import trait_of
from abm.compiled.world import FAILED, GO, World, is_quantitative, not_finite, quantitative

MOST_UNBOUNDED, MOST_UNBOUNDED_IN_A_DEME = 1024, 128  # with more, the box narrows


@inline
def has_own_rates(world: World, population: PopulationState) -> bool:
    return is_quantitative(world) and population.own_rates


@inline
def has_tree(population: PopulationState, what: int) -> bool:
    """Clones need no sires, and a sire's default weight is its birth rate."""
    if what == SIRE:
        return population.siring != NONE and population.ploidy == 2
    return what < ADVANCE or move_formula(population, what) != NONE


@inline
def tree_for(population: PopulationState, what: int) -> int:
    return what if has_tree(population, what) else BIRTH


@quantitative
def renew_ceilings(world: World) -> int:
    """See that the wide box holds the present values, and that everybody has ceilings for it."""
    if len(world.trees) == 0:
        return GO
    fit_wide_box(world)
    if world.deme.ceilings_hold:
        follow_unbounded(world)
    while not world.deme.ceilings_hold:
        if _set_all_ceilings(world) == GO:
            world.deme.ceilings_hold = True
        elif is_a_point(world):  # the ceilings are the rates themselves
            return FAILED
        else:
            narrow(world)
    return GO


@kernel
def _set_all_ceilings(world: World) -> int:
    world.deme.unbounded = 0
    for i in range(len(world.populations)):
        population = world.populations[i]
        if not population.own_rates:
            continue
        for kind in range(population.kinds):
            segment = population.first_segment + kind
            count = world.segments[segment].count
            world.state.work += count
            for slot in range(count):
                if _set_ceilings(world, i, kind, slot) == FAILED:
                    return FAILED
            for rate in range(RATES):
                if not has_tree(population, rate):
                    continue
                sum_up(world, segment, rate, 0, count - 1)
                if not math.isfinite(HEADROOM * tree_of(world, segment, rate).total):
                    return not_finite(world, own_formulas(population)[rate])
    return GO


@kernel
def _set_ceilings(world: World, i: int, kind: int, slot: int) -> int:
    """For a newcomer to the trees, from population `i`."""
    population, point = world.populations[i], is_a_point(world)
    if not point:
        if _fill_leaves(world, population, kind, slot, False) == GO:
            return GO
        if world.deme.unbounded == len(world.unbounded):
            return FAILED
        entry = world.unbounded[world.deme.unbounded]
        entry.population, entry.kind, entry.slot = i, kind, slot
        world.deme.unbounded += 1
    return _fill_leaves(world, population, kind, slot, True)


@kernel
def _fill_leaves(world: World, population: PopulationState, kind: int, slot: int, exact: bool) -> int:
    """With the individual's bounds, or its exact rates. It fails if one that is needed is not finite."""
    segment = world.segments[population.first_segment + kind]
    low, high = (world.memory, world.memory) if exact else (world.wide_low, world.wide_high)
    take_in_hand(world, population, segment.start + slot, low)
    take_in_hand(world, population, segment.start + slot, high)
    for formula in population.birth, population.death, population.siring, population.advance, population.migration:
        if formula == NONE or not is_needed(world, population, formula, kind):
            continue
        if exact:
            evaluate(world, formula, kind, kind + 1)
        else:
            bound(world, formula, (low, high), kind, kind + 1)
        at = world.formulas[formula].table_at + kind
        if not (math.isfinite(low[at]) and math.isfinite(high[at])):
            return not_finite(world, formula)
    for rate in range(RATES):
        if not has_tree(population, rate):
            continue
        world.tree_nodes[rate, leaf(segment, slot)] = rate_from(world, population, kind, rate, high, low)
    return GO


@inline
def take_in_hand(world: World, population: PopulationState, place: int, memory: Floats) -> None:
    """Show formulas the traits of the individual at this place."""
    for index in range(population.traits):
        memory[trait_of(world, population, index).value_at] = world.values[index, place]


@inline
def add_ceilings(world: World, i: int, kind: int) -> bool:
    """For the last of this kind in population `i`. Like the next two, it returns whether the wheels still serve."""
    population = world.populations[i]
    slot = world.segments[population.first_segment + kind].count - 1
    return _after(world, _set_ceilings(world, i, kind, slot), population, kind, slot)


@inline
def remove_ceilings(world: World, i: int, kind: int, slot: int) -> bool:
    """Of one that has died. The one that was last has taken its slot."""
    population = world.populations[i]
    segment, kept = world.segments[population.first_segment + kind], 0
    for j in range(world.deme.unbounded):
        entry = world.unbounded[j]
        if entry.population == i and entry.kind == kind:
            if entry.slot == slot:
                continue
            if entry.slot == segment.count:
                entry.slot = slot
        world.unbounded[kept], kept = entry, kept + 1
    world.deme.unbounded = kept
    for rate in range(RATES):
        if not has_tree(population, rate):
            continue
        world.tree_nodes[rate, leaf(segment, slot)] = world.tree_nodes[rate, leaf(segment, segment.count)]
        sum_up(world, population.first_segment + kind, rate, segment.count - 1, segment.count - 1)
    return _after(world, GO, population, kind, min(slot, segment.count - 1))


@kernel
def follow_unbounded(world: World) -> bool:
    serve = True
    for j in range(world.deme.unbounded):
        entry = world.unbounded[j]
        population = world.populations[entry.population]
        status = _fill_leaves(world, population, entry.kind, entry.slot, True)
        serve &= _after(world, status, population, entry.kind, entry.slot)
    return serve


@kernel
def _after(world: World, status: int, population: PopulationState, kind: int, slot: int) -> bool:
    """Given how the filling of a slot's leaves went, sum up its trees. If it failed, all are to be made anew."""
    serve = True
    for rate in range(RATES):
        if not has_tree(population, rate):
            continue
        sum_up(world, population.first_segment + kind, rate, slot, slot)
        tree = tree_of(world, population.first_segment + kind, rate)
        serve &= suits_its_sector(tree)
        if status == FAILED or not math.isfinite(HEADROOM * tree.total):
            world.deme.ceilings_hold = False
    return serve and world.deme.ceilings_hold


@kernel
def own_rate(world: World, sector: Sector, slot: int) -> float:
    population = world.populations[sector.population]
    take_in_hand(world, population, world.segments[sector.segment].start + slot, world.memory)
    return evaluate_rate(world, sector)


@quantitative
def own_taker(world: World, sector: Sector, chance: float) -> int:
    """The slot of the individual that a chance in this sector falls on, or NONE if it is not under its true rate."""
    rate = tree_for(world.populations[sector.population], sector.what)
    slot, point = descend(world, sector.segment, rate, chance * sector.ceiling)
    if slot == NONE or point < own_rate(world, sector, slot):
        return slot
    world.deme.patience -= 1
    return NONE
