"""With stages, an individual moves on: it leaves the segment of its kind for the end of another."""

import math

from abm.compiled.continuous.ceilings import take_in_hand
from abm.compiled.continuous.heredity import follow_advance
from abm.compiled.continuous.rates import show_numbers
from abm.compiled.formulas.evaluation import evaluate, table_of
from abm.compiled.individuals import as_kind, kind_info
from abm.compiled.random.stream import uniform
from abm.compiled.records import NONE, Sector
from abm.compiled.runtime.jit import kernel
from abm.compiled.world import World

UNKNOWN = -2  # in place of a kind, if `mature` is not finite


@kernel
def next_kind(world: World, sector: Sector, slot: int) -> int:
    """Of the individual in this slot, who advances. Past the last stage, that is NOWHERE."""
    population = world.populations[sector.population]
    info = kind_info(world, population, sector.kind)
    if population.mature == NONE:
        return info.advanced
    for i in range(len(world.populations)):
        show_numbers(world, world.populations[i])
    take_in_hand(world, population, world.segments[sector.segment].start + slot, world.memory)
    evaluate(world, population.mature, sector.kind, sector.kind + 1)
    chance = table_of(world, population.mature)[sector.kind]
    if not math.isfinite(chance):
        return UNKNOWN
    return info.matured if uniform(world) < chance else info.advanced


@kernel
def advance(world: World, sector: Sector, slot: int, kind: int) -> bool:
    """Return whether that has put an individual's own bounds out of date."""
    source, target = world.segments[sector.segment], world.segments[sector.segment - sector.kind + kind]
    place, last, end = source.start + slot, source.start + source.count - 1, target.start + target.count
    world.individuals[end], world.individuals[place] = as_kind(world.individuals[place], kind), world.individuals[last]
    if world.plan.pedigree:
        world.ancestry[end] = world.ancestry[place]
        world.ancestry[place] = world.ancestry[last]
    source.count, target.count = source.count - 1, target.count + 1
    return bool(follow_advance(world, sector, slot, kind))
