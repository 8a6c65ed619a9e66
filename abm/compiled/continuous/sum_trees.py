"""Drawing an individual of a segment in proportion to its own ceiling, however uneven those are.

Each segment has a tree for each rate. Its leaves are the ceilings, and each node is the sum of up to eight below it.
Sums are always made afresh, so no rounding error builds up, and a segment's capacity never changes one.
"""

from abm.compiled.records import NONE, SIRE, Segment, SumTree
from abm.compiled.runtime.jit import inline, kernel, unsigned
from abm.compiled.world import World

RATES = SIRE + 1  # DEATH, BIRTH and SIRE
HEADROOM, SLACKEST = 1.25, 2  # the width of a tree's sector over its total: at first, and at most
NODES_PER_PLACE = 2
LEVEL_BITS = 3
BRANCHES = 1 << LEVEL_BITS


@inline
def tree_of(world: World, segment: int, rate: int) -> SumTree:
    return world.trees[unsigned(RATES * segment + rate)]


@inline
def suits_its_sector(tree: SumTree) -> bool:
    return tree.total <= tree.room <= SLACKEST * tree.total


@inline
def leaf(segment: Segment, slot: int) -> int:
    """Its place in a row of `World.tree_nodes`."""
    return unsigned(_level_start(segment, 0) + slot)


@inline
def _level_start(segment: Segment, level: int) -> int:
    """Each level has half the room that those below it leave."""
    room = NODES_PER_PLACE * segment.capacity
    return NODES_PER_PLACE * segment.start + room - (room >> level)


@inline
def _last_node(segment: Segment, level: int) -> int:
    return (segment.count - 1) >> (LEVEL_BITS * level)


@kernel
def sum_up(world: World, i: int, rate: int, first: int, last: int) -> None:
    """The leaves of segment `i` have changed from `first` to `last`, inclusive."""
    segment, nodes, level = world.segments[unsigned(i)], world.tree_nodes[rate], 0
    while _last_node(segment, level) > 0:
        below, above, end = _level_start(segment, level), _level_start(segment, level + 1), _last_node(segment, level)
        first, last, level = first >> LEVEL_BITS, last >> LEVEL_BITS, level + 1
        for node in range(first, last + 1):
            total, child = 0.0, node * BRANCHES
            while child <= min(end, node * BRANCHES + BRANCHES - 1):
                total, child = total + nodes[unsigned(below + child)], child + 1
            nodes[unsigned(above + node)] = total
    tree_of(world, i, rate).total = nodes[unsigned(_level_start(segment, level))] if segment.count else 0.0


@inline
def descend(world: World, i: int, rate: int, point: float) -> tuple[int, float]:
    """The slot under a point, or NONE past the total, and how far into that slot's ceiling the point lies."""
    segment, nodes, level, node = world.segments[unsigned(i)], world.tree_nodes[rate], 0, 0
    if point >= tree_of(world, i, rate).total:
        return NONE, 0.0
    while _last_node(segment, level) > 0:
        level += 1
    while level:
        level, node = level - 1, node * BRANCHES
        start, last = _level_start(segment, level), min(_last_node(segment, level), node + BRANCHES - 1)
        running, passed = 0.0, 0.0
        for child in range(unsigned(start + node), unsigned(start + last)):  # no early exit: it would be mispredicted
            running += nodes[child]
            node, passed = node + (point >= running), running if point >= running else passed
        point -= passed
    return node, point
