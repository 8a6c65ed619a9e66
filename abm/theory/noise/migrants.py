"""The chance in who leaves a deme, and in where each one goes, where that depends on nothing but its kind."""

import numpy as np

from abm.theory import limit, steps
from abm.theory.noise.shocks import Shocks
from abm.theory.routes import arrivals
from abm.theory.state import Array, State


def settled(state: State, i: int, natives: Array, shocks: Shocks) -> Array:
    """Discrete time: the densities once all have moved."""
    if state.scenario.demes is None or (formula := state.species_of(i).migration) is None:
        return natives
    leaving = shocks.binomial(natives, natives * steps.chance(state, i, formula, natives != 0, "migration"))
    return natives - leaving + _arrived(shocks.multinomial(_by_destination(state, leaving)))


def noise(state: State, i: int, time: Array | float, shocks: Shocks) -> Array | float:
    """Continuous time: what chance adds in a short time, in which those who take each route are Poisson."""
    if state.scenario.demes is None or state.species_of(i).migration is None:
        return 0.0
    moved = shocks.independent(_by_destination(state, time * limit.emigration(state, i)))
    return _arrived(moved) - moved.sum(axis=-1)


def _by_destination(state: State, leaving: Array) -> Array:
    """With a new last axis for it."""
    assert state.scenario.demes
    chances = arrivals(state.scenario.demes, np.eye(state.scenario.deme_count)).T
    return leaving[..., None] * chances[:, None]


def _arrived(by_destination: Array) -> Array:
    return np.asarray(by_destination.sum(axis=-3).swapaxes(-1, -2))
