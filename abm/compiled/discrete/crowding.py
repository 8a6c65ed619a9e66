"""The limits on adults: in each set of rivals the highest `select_by` stay, and chance decides among equals.

Without `select_by`, all are equal.
"""

import math

from abm.compiled.census import of_population
from abm.compiled.discrete.adults import count_adults, group, resize_group
from abm.compiled.formulas.columns import all_finite
from abm.compiled.formulas.evaluation import EVERY_KIND, evaluate, scaled, table_of
from abm.compiled.formulas.lanes import evaluate_each
from abm.compiled.individuals import kind_info, kind_of
from abm.compiled.random.stream import next_bits
from abm.compiled.records import NONE, PopulationState, Rivalry
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import FAILED, GO, World, is_quantitative, not_finite, quantitative
from abm.model.species import TIE, UNLIMITED

SCORES, CANDIDATES = range(2)  # rows of `world.weights`, which are idle until the adults breed


@kernel
def limit_adults(world: World, population: PopulationState) -> int:
    if population.max_adults == NONE:
        return GO
    rivalries, counts = world.rivalries, of_population(world.adult_counts, population)
    for i in range(population.rivalries + 1):
        rivalries[i].tied, rivalries[i].places, rivalries[i].crowded = 0, 0, False
    evaluate(world, population.max_adults, 0, EVERY_KIND)
    most, any_crowded = table_of(world, population.max_adults), False
    for kind in range(population.kinds):
        if counts[kind] and kind_info(world, population, kind).rivals != UNLIMITED:
            if not math.isfinite(most[kind]):
                return not_finite(world, population.max_adults)
            rivalry = _rivalry_of(world, population, kind)
            rivalry.tied, rivalry.places = rivalry.tied + counts[kind], scaled(world, most[kind])
            rivalry.crowded = rivalry.tied > rivalry.places
            any_crowded |= rivalry.crowded
    if not any_crowded:
        return GO
    if population.select_by != NONE and _find_cutoffs(world, population) == FAILED:
        return FAILED
    for sex in range(population.sexes):
        _thin(world, population, sex)
    count_adults(world, population)
    return GO


@inline
def _rivalry_of(world: World, population: PopulationState, kind: int) -> Rivalry:
    """The first is that of the UNLIMITED, and is never crowded."""
    return world.rivalries[unsigned(kind_info(world, population, kind).rivals - UNLIMITED)]


@kernel
def _thin(world: World, population: PopulationState, sex: int) -> None:
    """Each of the tied in turn stays with the chance places/tied, which makes every sample of them equally likely."""
    selecting = is_quantitative(world) and population.select_by != NONE
    scores, fed, traced = world.weights[SCORES], population.pool != NONE, population.traced
    first, count = group(population, sex)
    kept = first
    for i in range(first, first + count):
        rivalry = _rivalry_of(world, population, kind_of(world.adults[i]))
        if not rivalry.crowded:
            stays = True
        elif selecting and not rivalry.low <= scores[i] <= rivalry.high:
            stays = scores[i] > rivalry.high
        else:
            stays = below(next_bits(world), rivalry.tied) < rivalry.places
            rivalry.places, rivalry.tied = rivalry.places - stays, rivalry.tied - 1
        world.adults[kept] = world.adults[i]
        if fed:
            world.eaten[kept], world.sizes[kept] = world.eaten[i], world.sizes[i]
        if traced:
            world.adult_slots[kept] = world.adult_slots[i]
        kept += stays
    resize_group(population, sex, kept - first)


@quantitative
def _find_cutoffs(world: World, population: PopulationState) -> int:
    """Work out the scores. Each crowded rivalry is left with those that tie, and the places that the better leave."""
    rivalries, candidates, total = world.rivalries, world.weights[CANDIDATES], 0
    for i in range(population.rivalries + 1):
        rivalries[i].first_candidate, total = total, total + rivalries[i].tied
        rivalries[i].tied = 0
    for sex in range(population.sexes):
        first, count = group(population, sex)
        scores = world.weights[SCORES][first : first + count]
        evaluate_each(world, population.select_by, first, scores)
        for i in range(count):
            rivalry = _rivalry_of(world, population, kind_of(world.adults[first + i]))
            if rivalry.crowded:
                candidates[unsigned(rivalry.first_candidate + rivalry.tied)] = scores[i]
                rivalry.tied += 1
    for i in range(population.rivalries + 1):
        if rivalries[i].crowded and _find_cutoff(world, rivalries[i]) == FAILED:
            return not_finite(world, population.select_by)
    return GO


@inline
def _find_cutoff(world: World, rivalry: Rivalry) -> int:
    """That is the lowest score that wins a place."""
    scores = world.weights[CANDIDATES][rivalry.first_candidate : rivalry.first_candidate + rivalry.tied]
    if not all_finite(scores):
        return FAILED
    scratch = world.running_totals[0][: len(scores)]
    for i in range(len(scores)):
        scratch[i] = scores[i]
    cutoff = _ranked(world, scratch, max(rivalry.places, 1))
    rivalry.low, rivalry.high = cutoff - TIE * abs(cutoff), cutoff + TIE * abs(cutoff)
    higher, rivalry.tied = _above_and_within(scores, rivalry.low, rivalry.high)
    rivalry.places -= higher
    return GO


@inline
def _ranked(world: World, values: Floats, rank: int) -> float:
    """The value of this rank, the highest being 1, by quickselect with random pivots. It overwrites the values."""
    count = len(values)
    while True:
        pivot = values[below(next_bits(world), count)]
        higher, equal = _above_and_within(values[:count], pivot, pivot)
        if higher < rank <= higher + equal:
            return pivot
        upwards, kept = rank <= higher, unsigned(0)
        for i in range(count):
            value = values[i]
            values[kept] = value
            kept += unsigned(value > pivot if upwards else value < pivot)
        count, rank = signed(kept), rank if upwards else rank - higher - equal


@inline
def _above_and_within(values: Floats, low: float, high: float) -> tuple[int, int]:
    above, not_below = 0, 0
    for i in range(len(values)):
        above, not_below = above + (values[i] > high), not_below + (values[i] >= low)
    return above, not_below - above
