"""Events in a finite population: culls are samples, and additions are whole numbers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.founders import HALF, Founded, Newcomers
from abm.model.population import Metapopulation
from abm.model.scenario import Scenario
from abm.model.structure import Structure
from abm.theory.events import acted_on, apply_events, by_formula, in_its_demes
from abm.theory.genes import ratio
from abm.theory.noise.jumps import ROUNDING
from abm.theory.noise.shocks import Shocks
from abm.theory.state import Array, Mask, State, starting_densities, total

AnyState = TypeVar("AnyState", bound=State)
Added = list[Array | float]  # to each population since it was last culled, by kind. Adding is no part of drift


def run_events(
    state: AnyState, events: Iterable[Event], shocks: Shocks | None = None, added: Added | None = None
) -> tuple[AnyState, Added]:
    """The state after these events, and what has been added, counting what earlier events of the moment `added`."""
    added = list(added or [0.0] * len(state.densities))
    for event in events:
        due = in_its_demes(state, event)
        if event.when is not None:
            due = due & (state.value_for_all(event.when.expression) != 0)
        if not np.any(due):
            continue
        for action in event.actions:
            alone = [replace(event, when=None, actions=(action,))]
            if isinstance(action, Set):
                settings = zip(apply_events(state, alone).settings, state.settings, strict=True)
                state = replace(state, settings=tuple(np.where(due, new, old) for new, old in settings))
                continue
            i, densities = action.population, list(state.densities)
            if isinstance(action, Add):
                after, brought = _joined(action, state, shocks)
                added[i] = added[i] + np.where(due, brought, 0.0)
            else:
                left = apply_events(state, alone).densities[i]
                after = _culled(action, state, left, shocks)
                culled = _among_fellows(state.species_of(i).structure, left < (1 - ROUNDING) * densities[i])
                if shocks is not None:
                    culled = culled[:1]  # alike in all rows, to keep the nudges
                added[i] = np.where(due & culled, 0.0, added[i])
            densities[i] = np.where(due, after, densities[i])
            if i in state.spreads and state.species_of(i).structure.staged:  # those whom it leaves will live on
                state = replace(state, spreads=acted_on(state, action, due).spreads)
            state = replace(state, densities=tuple(densities))
    return state, added


def without_newcomers(state: State, added: Added) -> State:
    """A coin may give fewer newcomers of one sex than were due. With stages, that leaves a density below 0."""
    residents = []
    for population, everyone, newcomers in zip(state.scenario.populations, state.densities, added, strict=True):
        structure, left = population.structure, everyone - newcomers
        residents.append(left if structure.staged else np.maximum(structure.genotype_totals(left), 0))
    return state.with_densities(residents)


def _among_fellows(structure: Structure, marked: Mask) -> Mask:
    """By kind: whether any kind of its stage is marked."""
    return structure.stage_totals(marked.astype(int))[..., structure.stage] > 0


def mean_numbers(batch: Newcomers) -> Array:
    """By genotype, at the scenario's scale."""
    if batch.sample:
        return ratio(np.array(batch.density), np.sum(batch.density)) * sum(batch.numbers)
    return np.array(batch.numbers, float)


def mean_numbers_by_deme(batch: Founded) -> Array:
    if batch.rule.sample:
        return ratio(batch.density, total(batch.density)) * total(batch.numbers)
    return batch.numbers


def mean_founders(scenario: Scenario, population: Metapopulation, environment: Array) -> list[Array]:
    """Each batch's numbers in this environment of time 0: by kind, after an axis for any demes."""
    found = []
    for batch in population.founders(scenario.demes, scenario.scale, environment):
        by_deme = population.structure.as_sex(mean_numbers_by_deme(batch), batch.rule.sex, batch.rule.life_class)
        found.append(by_deme if scenario.demes else by_deme[0])
    return found


def in_each_environment(scenario: Scenario, environments: Array) -> list[Array]:
    """Each population's unrounded start, with a row for each of these environments of time 0."""
    return [np.array([starting_densities(scenario, each, x) for x in environments]) for each in scenario.populations]


def with_chance(mean: Array, batch: Newcomers, structure: Structure, shocks: Shocks) -> Array:
    """A batch's densities by kind, once it has drawn its genotypes and its sexes, if it draws either."""
    if batch.sample:
        return shocks.multinomial(mean)
    return shocks.random_sexes(mean, structure) if batch.sex is None else mean


def _joined(action: Add, state: State, shocks: Shocks | None) -> tuple[Array, Array]:
    """The densities by kind after an addition, and what it is known to have brought.

    No census shows which genotypes a sample drew, so that chance is left in, and counts as drift.
    """
    structure, scale = state.species_of(action.population).structure, state.scenario.scale
    after = state.densities[action.population]
    brought, shape = np.zeros_like(after), state.by_genotype[action.population].shape
    for batch in action.batches:
        exact = np.broadcast_to(by_formula(state, action, batch), shape)
        rounded = (np.floor(exact * scale + HALF) + mean_numbers(batch)) / scale
        if shocks is not None:
            rounded = exact + (rounded[0] - exact[0])  # rounded alike in all rows, to keep the nudges
        joining = structure.as_sex(rounded, batch.sex, batch.life_class)
        after = after + (joining if shocks is None else with_chance(joining, batch, structure, shocks))
        brought = brought + joining
    return after, brought


def _culled(action: Keep | Cap, state: State, after: Array, shocks: Shocks | None) -> Array:
    """The densities after a cull, given those that it leaves in an infinite population."""
    before = state.densities[action.population]
    if shocks is None:
        return after
    if isinstance(action, Keep):
        return shocks.binomial(before, after)
    among = state.species_of(action.population).structure.in_stages(action.stages)
    return shocks.sample(before, after, lambda each: np.where(among, total(each * among), each))
