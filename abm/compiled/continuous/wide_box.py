"""Bounds on what individuals' own rates share: numbers, means, the environment and settings.

A new box costs a pass over everybody, so it is far wider than the wheels', and tunes itself. A side that is crossed
doubles, and all sides narrow once the work that its width has wasted equals that pass. Either comes about once in as
many events as there are individuals, so an event's share of the cost does not grow with them.
"""

import math

from abm.compiled.formulas.operations import larger
from abm.compiled.records import WatchedValue
from abm.compiled.runtime.jit import inline, kernel
from abm.compiled.world import World, is_quantitative, living

FIRST_MARGIN = 1 / 32  # of a count, or of a trait's standard deviation
WIDENING, NARROWING = 2, 4
MOST_NARROWINGS = 8  # in a row, after which the box shrinks to a point
PATIENCE_EACH, LEAST_PATIENCE = 1, 32  # rates worked out in vain


@inline
def fit_wide_box(world: World) -> None:
    """Move it if it no longer holds the present values, or has wasted too much."""
    if not world.deme.wide_box_is_set:
        _open(world)
    elif out_of_patience(world):
        narrow(world)
    elif left_wide_box(world):
        _widen(world)


@inline
def out_of_patience(world: World) -> bool:
    return is_quantitative(world) and world.deme.patience < 0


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
def is_a_point(world: World) -> bool:
    point = True
    for i in range(len(world.watched)):
        point &= world.watched[i].margin == 0
    return point


@inline
def _open(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.margin = watched.first_margin + watched.first_share * world.memory[watched.address]
    world.deme.wide_box_is_set, world.deme.narrowings = True, 0
    _centre(world)


@inline
def _widen(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        if _has_left(world, watched):
            moved = abs(world.memory[watched.address] - watched.centre)
            watched.margin = max(WIDENING * watched.margin, moved / WIDENING)
    world.deme.narrowings = 0
    _centre(world)


@kernel
def narrow(world: World) -> None:
    world.deme.narrowings += 1
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.margin = watched.margin / NARROWING if world.deme.narrowings <= MOST_NARROWINGS else 0.0
    _centre(world)


@kernel
def _centre(world: World) -> None:
    for i in range(len(world.watched)):
        watched = world.watched[i]
        watched.centre = value = world.memory[watched.address]
        if not math.isfinite(value + watched.margin):
            watched.margin = 0.0
        world.wide_low[watched.address] = larger(value - watched.margin, watched.least)
        world.wide_high[watched.address] = value + watched.margin
    world.deme.ceilings_hold, world.deme.patience = False, LEAST_PATIENCE + PATIENCE_EACH * living(world)
