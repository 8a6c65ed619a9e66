"""Events in a finite population: culls are samples, and additions are whole numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.population import HALF
from abm.theory.events import apply_events
from abm.theory.noise.jumps import ROUNDING
from abm.theory.noise.shocks import Shocks
from abm.theory.state import Array, State, share_between_sexes, sum_over_sexes, total

AnyState = TypeVar("AnyState", bound=State)
Added = list[Array | float]  # to each species since it was last culled, by genotype. Adding is no part of drift


def run_events(
    state: AnyState, events: Iterable[Event], shocks: Shocks | None = None, added: Added | None = None
) -> tuple[AnyState, Added]:
    """`added` is what earlier events of the same moment added."""
    added = list(added or [0.0] * len(state.densities))
    for event in events:
        due = True if event.when is None else state.value_for_all(event.when.expression) != 0
        for action in event.actions if np.any(due) else ():
            acted = apply_events(state, [replace(event, when=None, actions=(action,))])
            if isinstance(action, Set):
                settings = zip(acted.settings, state.settings, strict=True)
                state = replace(state, settings=tuple(np.where(due, new, old) for new, old in settings))
                continue
            i, densities = action.population, list(state.densities)
            densities[i] = np.where(due, _finite(action, state, acted.densities[i], shocks), densities[i])
            gained = sum_over_sexes(densities[i] - state.densities[i], state.scenario.species[i])
            if isinstance(action, Add):
                added[i] = added[i] + gained
            else:
                culled = total(acted.densities[i]) < (1 - ROUNDING) * state.totals[i]
                culled = culled if shocks is None else culled[:1]  # alike in all rows, to keep the nudges
                added[i] = np.where(due & culled, 0.0, added[i])
            state = replace(state, densities=tuple(densities))
    return state, added


def without(added: Sequence[Array | float], state: State) -> State:
    return state.with_densities([np.maximum(all_ - new, 0) for all_, new in zip(state.by_genotype, added, strict=True)])


def _finite(action: Keep | Cap | Add, state: State, after: Array, shocks: Shocks | None) -> Array:
    species, before = state.scenario.species[action.population], state.densities[action.population]
    if isinstance(action, Add):
        scale, gained = state.scenario.scale, sum_over_sexes(after - before, species)
        if shocks is None:
            return before + share_between_sexes(np.floor(gained * scale + HALF) / scale, species)
        rounding = np.floor(gained[0] * scale + HALF) / scale - gained[0]  # alike in all rows, to keep the nudges
        return before + shocks.sexed(share_between_sexes(gained + rounding, species), species.sexes)
    if shocks is None:
        return after
    return shocks.binomial(before, after) if isinstance(action, Keep) else shocks.sample(before, after)
