"""Roulette wheels that propose an individual, at a rate that is never below its true one.

A sector belongs to one kind, and has a slot as wide as `ceiling` for each individual that the kind may come
to hold. One spin gives the sector, the slot, and a chance with which to thin the ceiling to the true rate.
"""

import math

from abm.compiled.random.stream import Bits, fraction
from abm.compiled.records import Sector, Wheel
from abm.compiled.runtime.fields import Rows, UInt32s
from abm.compiled.runtime.jit import inline, kernel, signed, unsigned
from abm.compiled.runtime.processor import below
from abm.compiled.world import World, is_divided

EVENT_WHEEL = 0
FIRST_SIRE_WHEEL = 1  # each population has its own
GUIDES_PER_SECTOR, GUIDES_PER_SECTOR_IN_A_DEME = 32, 2  # many demes outgrow the cache


@inline
def add_sector(world: World, wheel: Wheel, slots: int, floor: float, ceiling: float) -> Sector:
    sector = world.sectors[wheel.first_sector + wheel.sectors]
    sector.start, sector.end = wheel.total, wheel.total + slots * ceiling
    sector.ceiling, sector.per_ceiling, sector.sure = ceiling, 1 / ceiling, floor / ceiling
    wheel.sectors, wheel.total = wheel.sectors + 1, sector.end
    return sector


@kernel
def close_wheel(world: World, wheel: Wheel, individuals: int) -> None:
    """Note the sector at evenly spaced points, from which a spin seldom has to search on."""
    if wheel.sectors == 0:
        return
    world.sectors[wheel.first_sector + wheel.sectors - 1].end = math.inf
    # A small population soon needs a new wheel, so a long guide would not pay.
    most = GUIDES_PER_SECTOR_IN_A_DEME if is_divided(world) else GUIDES_PER_SECTOR
    wheel.guides = min(most * wheel.sectors, wheel.sectors + individuals // 4)
    sector, spacing = wheel.first_sector, wheel.total / wheel.guides
    for i in range(wheel.guides):
        while world.sectors[unsigned(sector)].end <= i * spacing:
            sector += 1
        world.guides[unsigned(wheel.first_guide + i)] = sector


@inline
def spin(sectors: Rows[Sector], guides: UInt32s, wheel: Wheel, bits: Bits) -> tuple[int, float]:
    """A sector's index, and the point in it at which the wheel stops. The lowest eleven bits are left unused."""
    point = fraction(bits) * wheel.total
    index = unsigned(guides[unsigned(wheel.first_guide + below(bits, wheel.guides))])
    while point >= sectors[index].end:
        index += unsigned(1)
    return index, point


@inline
def slot_at(sector: Sector, point: float) -> tuple[int, float]:
    """The slot under the point, and a chance from 0 to 1."""
    position = abs(point - sector.start) * sector.per_ceiling
    slot = signed(position)
    return slot, position - slot
