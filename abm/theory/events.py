"""Events in an infinite population: a random sample is an exact share."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.expression import NOBODY
from abm.theory.state import Mask, State
from abm.theory.steps import capped


def apply_events(state: State, events: Iterable[Event]) -> State:
    """Among many states, only those in which an event's condition holds are `due`, and change."""
    for event in events:
        due = np.array([True])
        if event.when is not None:
            due = state.checked(state.value_for_all(event.when.expression), True, event.when.population, "when") != 0
        if due.any():
            for action in event.actions:
                state = _set(state, action, due) if isinstance(action, Set) else _change(state, action, due)
    return state


def _set(state: State, action: Set, due: Mask) -> State:
    settings = list(state.settings)
    for index, expression in action.assignments:
        value = state.value_for_all if state.scenario.settings[index].population == NOBODY else state.value
        settings[index] = np.where(due, value(expression), settings[index])
    return replace(state, settings=tuple(settings))


def _change(state: State, action: Keep | Cap | Add, due: Mask) -> State:
    i, densities = action.population, list(state.densities)
    density = densities[i] * due  # so that a formula need only be finite where it is due
    match action:
        case Keep():
            density = density * np.clip(state.checked(state.value(action.probability), density != 0, i, "keep"), 0, 1)
        case Cap():
            density = capped(state, i, density, action.density, "cap")
        case Add():
            added = np.maximum(state.checked(state.value_by_genotype(action.density, i), due, i, "add"), 0)
            added = added + np.array(action.counts) / state.scenario.scale
            density = density + state.species_of(i).structure.share_between_sexes(added)
    densities[i] = np.where(due, density, densities[i])
    return replace(state, densities=tuple(densities))
