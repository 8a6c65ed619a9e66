"""Where a migrant goes."""

from abm.compiled.random.samplers import by_cumulative
from abm.compiled.random.stream import fraction, next_bits
from abm.compiled.runtime.jit import inline
from abm.compiled.runtime.processor import below
from abm.compiled.world import World


@inline
def destination(world: World) -> int:
    """Of one that leaves the deme in hand. It may be that deme itself."""
    deme, bits = world.deme, next_bits(world)
    if deme.routes == 0:  # islands
        other = below(bits, world.plan.demes - 1)
        return other + (other >= deme.number)
    running_totals = world.route_totals[deme.first_route : deme.first_route + deme.routes]
    return world.route_ends[deme.first_route + by_cumulative(running_totals, fraction(bits))]
