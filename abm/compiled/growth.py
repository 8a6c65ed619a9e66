"""Making the room that a kernel asks for. Kernels never allocate, and room never changes a result."""

import numpy as np

from abm.compiled.breeding import MOTHERS_PER_URN
from abm.compiled.world import NONE, URN, World

SPARE = 1 << 20  # idle places that are not worth giving back


def grow(world: World) -> None:
    if (world.segments["wanted"] > world.segments["capacity"]).any():
        _move_individuals(world)
    if (wanted := int(world.state["adults_wanted"])) > len(world.adults):
        _new_adult_columns(world, _generous(wanted))
    if (wanted := int(world.state["pedigree_wanted"])) > len(world.pedigree):
        written = world.pedigree[: world.state["pedigree_rows"]]
        world.pedigree = np.empty((_generous(wanted), written.shape[1]))
        world.pedigree[: len(written)] = written


def _generous(wanted: int) -> int:
    return wanted + wanted // 4 + 64


def _move_individuals(world: World) -> None:
    segments = world.segments
    needed = np.array([_generous(n) for n in np.maximum(segments["wanted"], segments["size"]).tolist()])
    capacities = np.maximum(needed, segments["capacity"])
    if capacities.sum() > 2 * needed.sum() + SPARE:
        capacities = needed
    starts = np.cumsum(capacities) - capacities
    for column in ["individuals", "ancestry"] if world.plan["pedigree"] else ["individuals"]:
        old = getattr(world, column)
        new = np.empty(capacities.sum(), old.dtype)
        for source, target, size in zip(segments["start"], starts, segments["size"], strict=True):
            new[target : target + size] = old[source : source + size]
        setattr(world, column, new)
    segments["start"], segments["capacity"] = starts, capacities


def _new_adult_columns(world: World, size: int) -> None:
    """They hold nothing between generations, and a page that is never written takes no memory."""
    fed = size if (world.species["pool"] != NONE).any() else 0
    world.adults, world.adult_kinds = np.empty(size, np.uint32), np.empty(size, np.uint8)
    world.adult_rows = np.empty(size if world.plan["pedigree"] else 0, np.int64)
    world.eaten, world.sizes, world.weights = np.empty(fed), np.empty(fed), np.empty((2, size))
    world.log_offsets, world.log_roots = np.empty(size), np.empty(size)
    world.urns = np.zeros(size // MOTHERS_PER_URN + 2 * len(world.species), URN)
