"""Where a migrant goes."""

from abm.compiled.random.samplers import by_cumulative
from abm.compiled.random.stream import fraction, next_bits
from abm.compiled.runtime.jit import inline, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import World

FEW_ROUTES = 4  # among so few, counting is quicker than a search, whose branches are mispredicted


@inline
def destination(world: World) -> int:
    """Of one that leaves the deme in hand. It may be that deme itself."""
    deme, bits = world.deme, next_bits(world)
    if deme.routes == 0:  # islands
        other = below(bits, world.plan.demes - 1)
        return other + (other >= deme.number)
    running_totals = world.route_totals[deme.first_route : deme.first_route + deme.routes]
    if deme.routes > FEW_ROUTES:
        return world.route_ends[deme.first_route + by_cumulative(running_totals, fraction(bits))]
    route, point = deme.first_route, fraction(bits) * running_totals[-1]
    for i in range(deme.routes - 1):
        route += point >= running_totals[i]
    return world.route_ends[unsigned(route)]
