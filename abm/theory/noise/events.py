"""Events in a finite population: culls are samples, and additions are whole numbers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.population import HALF
from abm.theory.events import apply_events
from abm.theory.noise.jumps import ROUNDING
from abm.theory.noise.shocks import Shocks
from abm.theory.state import Array, State, total

AnyState = TypeVar("AnyState", bound=State)
Added = list[Array | float]  # to each population since it was last culled, by genotype. Adding is no part of drift


def run_events(
    state: AnyState, events: Iterable[Event], shocks: Shocks | None = None, added: Added | None = None
) -> tuple[AnyState, Added]:
    """The state after these events, and what has been added, counting what earlier events of the moment `added`."""
    added = list(added or [0.0] * len(state.densities))
    for event in events:
        due = True if event.when is None else state.value_for_all(event.when.expression) != 0
        if not np.any(due):
            continue
        for action in event.actions:
            acted = apply_events(state, [replace(event, when=None, actions=(action,))])
            if isinstance(action, Set):
                settings = zip(acted.settings, state.settings, strict=True)
                state = replace(state, settings=tuple(np.where(due, new, old) for new, old in settings))
                continue
            i, densities = action.population, list(state.densities)
            densities[i] = np.where(due, _finite(action, state, acted.densities[i], shocks), densities[i])
            if isinstance(action, Add):
                structure = state.scenario.populations[i].structure
                added[i] = added[i] + structure.sum_over_sexes(densities[i] - state.densities[i])
            else:
                culled = total(acted.densities[i]) < (1 - ROUNDING) * state.totals[i]
                if shocks is not None:
                    culled = culled[:1]  # alike in all rows, to keep the nudges
                added[i] = np.where(due & culled, 0.0, added[i])
            state = replace(state, densities=tuple(densities))
    return state, added


def without_newcomers(state: State, added: Added) -> State:
    pairs = zip(state.by_genotype, added, strict=True)
    return state.with_densities([np.maximum(everyone - newcomers, 0) for everyone, newcomers in pairs])


def _finite(action: Keep | Cap | Add, state: State, after: Array, shocks: Shocks | None) -> Array:
    """The densities after an action, given those that it leaves in an infinite population."""
    structure, before = state.scenario.populations[action.population].structure, state.densities[action.population]
    if isinstance(action, Add):
        scale, gained = state.scenario.scale, structure.sum_over_sexes(after - before)
        if shocks is None:
            return before + structure.share_between_sexes(np.floor(gained * scale + HALF) / scale)
        rounding = np.floor(gained[0] * scale + HALF) / scale - gained[0]  # alike in all rows, to keep the nudges
        return before + shocks.random_sexes(structure.share_between_sexes(gained + rounding), structure)
    if shocks is None:
        return after
    return shocks.binomial(before, after) if isinstance(action, Keep) else shocks.sample(before, after)
