"""Giving each deme its own part of a world's tables, and the environment in the form that kernels read."""

import numpy as np

from abm.compiled.records import NONE, DemeState
from abm.compiled.runtime.fields import Floats3D, zeroed_rows
from abm.compiled.world import OF_A_DEME, World
from abm.model.demes import PLACE_NAMES, Demes
from abm.model.environment import mean_over_demes
from abm.tables.records import Layout


def divide(world: World, demes: Demes | None, layout: Layout, places_at: int) -> None:
    """Each deme starts as a copy of what the world has now, which becomes the whole."""
    world.deme = zeroed_rows(DemeState, 1)[0]
    world.divide(OF_A_DEME, 1 + demes.count if demes else 1)
    if demes is None:
        return
    world.whole_counts, world.whole_traits, world.settled = world.counts, world.traits, world.segments
    world.deme.number = NONE  # that of the whole
    world.arriving = np.zeros(2 * demes.count, np.int64)
    world.deme_rates = np.zeros(2 << (demes.count - 1).bit_length())
    in_demes(world, "memory")[:, places_at : places_at + len(PLACE_NAMES)] = demes.places
    states, numbers = in_demes(world, "deme"), np.arange(demes.count)
    states["number"], states["first_column"] = numbers, layout.first_deme + numbers * layout.part_width
    if routes := demes.routes:
        states["first_route"], states["routes"] = np.searchsorted(routes.origins, numbers), np.bincount(routes.origins)
        world.route_ends = routes.destinations
        world.route_totals = np.concatenate(
            [np.cumsum(own) for own in np.split(routes.chances, states["first_route"][1:])]
        )


def in_demes(world: World, name: str) -> np.ndarray:
    """A view of each deme's part of a table."""
    parts = world.parts(name)
    return parts[1:] if len(parts) > 1 else parts


def environment_rows(paths: np.ndarray) -> Floats3D:
    """From some replicates' `compact_path`. If the demes differ, a step has the whole's values and then each deme's."""
    if paths.shape[2] > 1:
        paths = np.concatenate([mean_over_demes(paths)[:, :, None], paths], axis=2)
    return paths.reshape(*paths.shape[:2], paths.shape[2] * paths.shape[3])
