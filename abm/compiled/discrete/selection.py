"""Keeping some of a batch: one loop marks who passes, `marked` lists them, and another loop copies them.

One loop that did it all would be much slower. A branch on a coin toss is mispredicted, and without a branch each
store's address waits for a slow decision, which holds up the later loads on some processors.
"""

from typing import Any

from numpy.typing import NDArray

from abm.compiled.runtime.fields import UInt32s
from abm.compiled.runtime.jit import inline, slicing, unsigned
from abm.compiled.world import World


@slicing
def marked(world: World, n: int, bit: int) -> UInt32s:
    """The places at which the first `n` of `world.marks` have this bit set. They last until the next call."""
    marks, places, found = world.marks, world.marked, unsigned(0)
    for i in range(n):
        places[found] = i  # the next overwrites it unless it is marked
        found += unsigned((marks[i] >> bit) & 1)
    return places[:found]


@inline
def keep(column: NDArray[Any], start: int, places: UInt32s, to: int) -> None:
    """Move the values at these places, counted from `start`, down so that they lie together from `to`."""
    source, target = column[start:], column[to:]
    for i in range(len(places)):
        target[i] = source[places[i]]
