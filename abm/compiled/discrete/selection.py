"""Keeping some of a batch: one loop marks who passes, `marked` lists them, and another loop copies them.

Doing it all in one loop is much slower. A branch on a coin toss is mispredicted, and without the branch the address of
each store depends on the toss before, which makes some processors hold back every later load.
"""

from typing import Any

from numpy.typing import NDArray

from abm.compiled.runtime.fields import UInt32s
from abm.compiled.runtime.jit import inline, kernel, slicing, unsigned
from abm.compiled.runtime.processor import lowest_bit
from abm.compiled.world import World

MASK_BITS = 64


@slicing
def marked(world: World, n: int, mark: int) -> UInt32s:
    """The places, in order, at which the first `n` of `world.marks` have this mark. They last until the next call."""
    return world.marked[: _list_marked(world, n, mark)]


@kernel
def _list_marked(world: World, n: int, mark: int) -> int:
    places, found = world.marked, 0
    for start in range(0, n, MASK_BITS):
        block, mask = world.marks[start : min(start + MASK_BITS, n)], unsigned(0)
        for i in range(len(block)):
            mask |= unsigned(block[i] == mark) << unsigned(i)
        while mask:
            places[unsigned(found)] = unsigned(start) + lowest_bit(mask)
            found, mask = found + 1, mask & (mask - unsigned(1))
    return found


@inline
def keep(column: NDArray[Any], start: int, places: UInt32s, to: int) -> None:
    """Move the values at these places, counted from `start`, down so that they lie together from `to`."""
    source, target = column[start:], column[to:]
    for i in range(len(places)):
        target[i] = source[places[i]]
