"""Drawing adults in proportion to their weights, with replacement."""

import numpy as np

from abm.compiled.census import clear, tally
from abm.compiled.jit import inline, kernel, signed, unsigned
from abm.compiled.lanes import total_of
from abm.compiled.processor import below, prefetch
from abm.compiled.samplers import by_cumulative
from abm.compiled.stream import BATCH, batch_of_bits, fraction, odds
from abm.compiled.world import KIND_SHIFT, NONE, Array, Row, World, kind_of

# How an urn is drawn from. The middle two pick anybody, and accept with the chance weight/top.
EVENLY, BY_KIND, BY_OWN_WEIGHT, BY_RUNNING_TOTAL = range(4)
MOST_TRIES = 12  # beyond this many a draw, searching running totals is quicker
BEYOND_CACHE, AHEAD = 1 << 18, 48  # adults, and picks


@kernel
def fill_urn(world: World, urn: Row, species: Row, first: int, size: int, table: int, own: int) -> None:
    """Weights are by kind at the address `table`, or if that is NONE in row `own` of `world.weights`."""
    urn.first, urn.size, urn.table, urn.own, urn.kinds = first, size, table, own, species.kinds
    adults, weights = world.adults[first : first + size], world.weights[own][first : first + size]
    if table == NONE:
        urn.total, urn.top, urn.method = total_of(weights), _top(weights), BY_OWN_WEIGHT
    else:
        urn.total, urn.top = _by_kind(world.memory[table:], adults, world.urn_counts[: species.kinds])
        urn.method = BY_KIND
    if urn.top * size > MOST_TRIES * urn.total:
        urn.method, running = BY_RUNNING_TOTAL, 0.0
        for i in range(size):
            running += weights[i] if table == NONE else world.memory[table + kind_of(adults[i])]
            weights[i] = running
    # A byte for each adult keeps four times as many in the cache.
    urn.compact = urn.method == BY_KIND and size >= BEYOND_CACHE and species.kinds <= 256
    kinds = world.adult_kinds[first:]
    for i in range(size if urn.compact else 0):
        kinds[i] = kind_of(adults[i])


@inline
def _bits_of(weight: float) -> int:
    """Floats that are not negative sort as their bits do, and a maximum of integers vectorises."""
    return signed(np.float64(weight).view(np.int64))


@inline
def _top(weights: Array) -> float:
    top = 0
    for i in range(len(weights)):
        top = max(top, _bits_of(weights[i]))
    return signed(top).view(np.float64)


@inline
def _by_kind(table: Array, adults: Array, counts: Array) -> tuple[float, float]:
    """Counting first spares a look-up for each adult, which vectorises badly on some processors."""
    clear(counts)
    tally(adults, counts)
    total, top = 0.0, 0.0
    for kind in range(len(counts)):
        if counts[kind]:
            total, top = total + counts[kind] * table[kind], max(top, table[kind])
    return total, top


@kernel
def draw(world: World, urn: Row, chosen: Array) -> None:
    """Fill `chosen`, which is at most a batch, with places in the urn."""
    if urn.method in (BY_KIND, BY_OWN_WEIGHT):
        _draw_by_rejection(world, urn, chosen)
        return
    bits, size = batch_of_bits(world, len(chosen)), urn.size
    if urn.method == EVENLY:
        adults = world.adults[urn.first :]
        for i in range(len(chosen)):
            _fetch_ahead(adults, size, bits, i)
            chosen[i] = below(bits[i], size)
    else:
        running_totals = world.weights[urn.own][urn.first : urn.first + size]
        for i in range(len(chosen)):
            chosen[i] = by_cumulative(running_totals, fraction(bits[i]))


@inline
def _fetch_ahead(entries: Array, size: int, bits: Array, i: int) -> None:
    """In a large urn every pick would wait on main memory, so a later one is sent for now."""
    if size >= BEYOND_CACHE and i + AHEAD < len(bits):
        prefetch(entries, below(bits[i + AHEAD], size))


@inline
def _draw_by_rejection(world: World, urn: Row, chosen: Array) -> None:
    """A rejected pick is written too, and then overwritten."""
    size, top, done, wanted = urn.size, urn.top, unsigned(0), unsigned(len(chosen))
    adults, weights, accepted = world.adults[urn.first :], world.weights[urn.own][urn.first :], world.odds
    for kind in range(urn.kinds if urn.method == BY_KIND else 0):
        accepted[kind] = odds(world.memory[urn.table + kind] / top)
    while done < wanted:
        tries = min((wanted - done) * top * size / urn.total, BATCH)  # huge weights make the product infinite
        bits = batch_of_bits(world, min(BATCH, int(tries) + 16))
        if urn.compact:
            done = _accept_by_kind(world.adult_kinds[urn.first :], 0, size, accepted, bits, chosen, done)
        elif urn.method == BY_KIND:
            done = _accept_by_kind(adults, KIND_SHIFT, size, accepted, bits, chosen, done)
        else:
            for i in range(len(bits)):
                _fetch_ahead(weights, size, bits, i)
                pick, chance = below(bits[i], size), bits[i] * unsigned(size)
                chosen[done], done = pick, done + unsigned(fraction(chance) * top < weights[pick])
                if done == wanted:
                    break


@inline
def _accept_by_kind(
    entries: Array, shift: int, size: int, accepted: Array, bits: Array, chosen: Array, done: int
) -> int:
    for i in range(len(bits)):
        _fetch_ahead(entries, size, bits, i)
        pick, chance = below(bits[i], size), bits[i] * unsigned(size)
        chosen[done], done = pick, done + unsigned(chance >> unsigned(1) < accepted[signed(entries[pick]) >> shift])
        if done == unsigned(len(chosen)):
            break
    return done
