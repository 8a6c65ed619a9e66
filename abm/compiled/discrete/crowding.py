"""The limit on adults: those with the highest `select_by` stay, and chance decides among equals.

Without `select_by`, all are equal.
"""

import math

from abm.compiled.discrete.adults import count_adults, group, resize_group
from abm.compiled.formulas.columns import all_finite
from abm.compiled.formulas.evaluation import scaled, value_for_all
from abm.compiled.formulas.lanes import evaluate_each
from abm.compiled.random.stream import next_bits
from abm.compiled.records import NONE, PopulationState
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import FAILED, GO, World, is_quantitative, not_finite, quantitative
from abm.model.species import TIE
from abm.model.structure import FEMALE, MALE

SCORES, CANDIDATES = range(2)  # rows of `world.weights`, which are idle until the adults breed

Sexes = tuple[int, int]  # the first, and one past the last


@kernel
def limit_adults(world: World, population: PopulationState) -> int:
    for formula, sexes in (
        (population.max_adults, (FEMALE, MALE + 1)),
        (population.max_females, (FEMALE, FEMALE + 1)),
        (population.max_males, (MALE, MALE + 1)),
    ):
        present = 0
        for sex in range(*sexes):
            present += group(population, sex)[1]
        if formula != NONE and present:
            most = value_for_all(world, formula)
            if not math.isfinite(most):
                return not_finite(world, formula)
            if (
                scaled(world, most) < present
                and _thin(world, population, sexes, present, scaled(world, most)) == FAILED
            ):
                return FAILED
    return GO


@kernel
def _thin(world: World, population: PopulationState, sexes: Sexes, tied: int, places: int) -> int:
    """Each of the tied in turn stays with the chance places/tied, which makes every sample of them equally likely."""
    selecting = is_quantitative(world) and population.select_by != NONE
    scores, fed, traced = world.weights[SCORES], population.pool != NONE, population.traced
    low = high = 0.0  # the scores that tie for the last places
    if selecting:
        cutoff = _cutoff(world, population, sexes, places)
        if math.isnan(cutoff):
            return not_finite(world, population.select_by)
        low, high, tied = cutoff - TIE * abs(cutoff), cutoff + TIE * abs(cutoff), 0
        for sex in range(*sexes):
            first, count = group(population, sex)
            higher, equal = _above_and_within(scores[first : first + count], low, high)
            places, tied = places - higher, tied + equal
    for sex in range(*sexes):
        first, count = group(population, sex)
        kept = first
        for i in range(first, first + count):
            if selecting and not low <= scores[i] <= high:
                stays = scores[i] > high
            else:
                stays = below(next_bits(world), tied) < places
                places, tied = places - stays, tied - 1
            world.adults[kept] = world.adults[i]
            if fed:
                world.eaten[kept], world.sizes[kept] = world.eaten[i], world.sizes[i]
            if traced:
                world.adult_slots[kept] = world.adult_slots[i]
            kept += stays
        resize_group(population, sex, kept - first)
    count_adults(world, population)
    return GO


@quantitative
def _cutoff(world: World, population: PopulationState, sexes: Sexes, places: int) -> float:
    """Work out the scores, and return the lowest that wins a place, or NaN if one is not finite."""
    candidates, total = world.weights[CANDIDATES], 0
    for sex in range(*sexes):
        first, count = group(population, sex)
        scores = world.weights[SCORES][first : first + count]
        evaluate_each(world, population.select_by, first, scores)
        if not all_finite(scores):
            return math.nan
        for i in range(count):
            candidates[total + i] = scores[i]
        total += count
    return _ranked(world, candidates[:total], max(places, 1))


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
