"""Events in an infinite population: a random sample is an exact share."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from abm.model.events import Action, Add, Cap, Event, Keep, Set
from abm.theory.stages import capped
from abm.theory.state import Array, State


def apply_events(state: State, events: Iterable[Event]) -> State:
    for event in events:
        due = np.array([True])
        if event.when is not None:
            due = state.checked(state.value_for_all(event.when.expression), True, event.when.population, "when") != 0
        if due.any():
            for action in event.actions:
                state = _act(state, action, due)
    return state


def _act(state: State, action: Action, due: np.ndarray) -> State:
    """Only those of the states that are `due` change."""
    if isinstance(action, Set):
        settings = list(state.settings)
        for index, expression in action.assignments:
            value = state.value_for_all if state.scenario.settings[index].population < 0 else state.value
            settings[index] = np.where(due, value(expression), settings[index])
        return replace(state, settings=tuple(settings))
    densities = list(state.densities)
    densities[action.population] = np.where(due, _after(state, action, due), densities[action.population])
    return replace(state, densities=tuple(densities))


def _after(state: State, action: Keep | Cap | Add, due: np.ndarray) -> Array:
    i = action.population
    density, sexes = state.densities[i] * due, state.scenario.species[i].sexes
    if isinstance(action, Keep):
        return density * np.clip(state.checked(state.value(action.probability), density != 0, i, "keep"), 0, 1)
    if isinstance(action, Cap):
        return capped(state, i, density, action.density, "cap")
    added = np.maximum(state.checked(state.value(action.density), due, i, "add"), 0)
    return density + (added + np.repeat(action.counts, sexes) / state.scenario.scale) / sexes
