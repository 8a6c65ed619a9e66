"""Drawing an individual of a segment in proportion to its own ceiling, however uneven those are.

Each segment has a tree for each rate. Its leaves are the ceilings, and each node is the sum of a *family* of eight
below it, which fills a cache line. Sums are always made afresh, so no rounding error builds up, and a segment's
capacity never changes one.
"""

from abm.compiled.records import MIGRATION, NONE, Segment, SumTree
from abm.compiled.runtime.fields import Floats
from abm.compiled.runtime.jit import inline, kernel, unsigned
from abm.compiled.runtime.processor import prefetch
from abm.compiled.world import World

RATES = MIGRATION + 1  # DEATH, BIRTH, SIRE, ADVANCE and MIGRATION
HEADROOM, SLACKEST = 1.25, 2  # the width of a tree's sector over its total: at first, and at most
NODES_PER_PLACE = 4  # so that every level has room for whole families; most are never written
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
    return (NODES_PER_PLACE * segment.start + room - (room >> level)) & -BRANCHES


@inline
def _last_node(segment: Segment, level: int) -> int:
    return (segment.count - 1) >> (LEVEL_BITS * level)


@inline
def _two(nodes: Floats, first: int, last: int) -> float:
    """The sum of two neighbours, of which those past the `last` count as 0."""
    one, other = nodes[unsigned(first)], nodes[unsigned(first + 1)]
    return (one if first <= last else 0.0) + (other if first < last else 0.0)


@inline
def _four(nodes: Floats, first: int, last: int) -> float:
    return _two(nodes, first, last) + _two(nodes, first + 2, last)


@inline
def _choose(node: int, point: float, width: int, first_half: float) -> tuple[int, float]:
    """Pass over the first half of some nodes if the point lies beyond it. A branch would often be mispredicted."""
    beyond = point >= first_half
    return node + width * beyond, point - first_half * beyond


@kernel
def sum_up(world: World, i: int, rate: int, first: int, last: int) -> None:
    """The leaves of segment `i` have changed from `first` to `last`, inclusive."""
    segment, nodes, level = world.segments[unsigned(i)], world.tree_nodes[rate], 0
    while _last_node(segment, level) > 0:
        below, above = _level_start(segment, level), _level_start(segment, level + 1)
        end = below + _last_node(segment, level)
        first, last, level = first >> LEVEL_BITS, last >> LEVEL_BITS, level + 1
        for node in range(first, last + 1):
            family = below + BRANCHES * node
            nodes[unsigned(above + node)] = _four(nodes, family, end) + _four(nodes, family + 4, end)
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
        if level == 0:  # in a large population, each would be a wait on main memory
            prefetch(world.values[0], segment.start + node)
        start = _level_start(segment, level)
        end = start + _last_node(segment, level)
        node, point = _choose(node, point, 4, _four(nodes, start + node, end))
        node, point = _choose(node, point, 2, _two(nodes, start + node, end))
        node, point = _choose(node, point, 1, nodes[unsigned(start + node)])
        if start + node > end:  # by rounding
            return NONE, 0.0
    prefetch(world.genomes[segment.start + node], 0)
    return node, point
