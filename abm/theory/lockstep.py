"""Demes that are all alike, in like conditions, and so must stay alike.

Sums over routes, and a solver's linear algebra, round differently in each deme. Chaos or a Turing instability would
make a pattern of that, so the first deme stands for them all.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from abm.model.demes import Demes
from abm.model.events import Event
from abm.model.expression import formulas_in, uses
from abm.model.scenario import Scenario, life_cycle_formulas
from abm.theory.routes import arrivals
from abm.theory.state import Array, State

BALANCED = 1e-13  # a deme whose arrivals differ from its departures by less than this share has as many of each


class Lockstep:
    def __init__(self, scenario: Scenario) -> None:
        self._possible = _treats_demes_alike(scenario)
        self._lone = replace(scenario, demes=Demes(1, "island")) if self._possible else scenario

    def holds(self, state: State, events: Iterable[Event] = ()) -> bool:
        """Whether nothing tells the demes apart in this state, or in these events."""
        if not self._possible or any(_is_local(event, state.scenario) for event in events):
            return False
        return all(map(_is_even, [*state.densities, state.environment, *state.settings])) and _has_even_amounts(state)

    def first_deme(self, state: State) -> State:
        """As a habitat of its own, whose migrants come back to it."""
        settings = tuple(each[:1] if each.ndim > 1 else each for each in state.settings)
        lone = replace(state, scenario=self._lone, environment=state.environment[:1], settings=settings)
        spreads = {i: each.with_amounts(state.amounts[i][:1]) for i, each in state.spreads.items()}
        return replace(lone, densities=tuple(each[:1] for each in state.densities), spreads=spreads)


def evened(state: State) -> State:
    """With the first deme's amounts in every deme."""
    if _has_even_amounts(state):
        return state
    first = state.flattened([each[:1] for each in state.amounts])
    return state.with_amounts(np.tile(first, state.scenario.deme_count))


def _treats_demes_alike(scenario: Scenario) -> bool:
    if scenario.demes is None or scenario.demes.count == 1:
        return False
    if any(uses(formula, "place") for formula in life_cycle_formulas(scenario)):
        return False
    if all(species.migration is None for species in scenario.species):
        return True
    return bool(np.abs(arrivals(scenario.demes, np.ones((scenario.demes.count, 1))) - 1).max() < BALANCED)


def _is_local(event: Event, scenario: Scenario) -> bool:
    in_some = event.demes is not None and len(set(event.demes)) < scenario.deme_count
    return in_some or any(uses(formula, "place") for formula in formulas_in(event))


def _has_even_amounts(state: State) -> bool:
    return all(map(_is_even, state.amounts))


def _is_even(by_deme: Array) -> bool:
    return by_deme.ndim < 2 or bool((by_deme == by_deme[:1]).all())
