"""The scenario's interventions."""

import numpy as np

from abm.agents.world import World
from abm.model.events import Action, Add, Cap, Condition, Event, Keep, Set


def holds(world: World, condition: Condition, key: str) -> bool:
    return world.formulas.for_all(condition.expression, condition.population, key) != 0


def intervene(world: World, event: Event) -> None:
    if event.when is None or holds(world, event.when, "when"):
        for action in event.actions:
            _act(world, action)
            world.take_census()  # each action sees what the one before has left


def _act(world: World, action: Action) -> None:
    formulas = world.formulas
    if isinstance(action, Set):
        values = [(setting, formulas.by_kind(formula)) for setting, formula in action.assignments]
        for setting, by_kind in values:
            world.settings[setting] = np.array(by_kind)
        return

    group = world.groups[action.population]
    match action:
        case Keep():
            for individual in group:
                if world.random.random() >= formulas.needed_by(individual, action.probability, "keep"):
                    individual.remove()
        case Cap() if len(group):
            group.thin(list(group), world.number(formulas.for_all(action.density, group.index, "cap")))
        case Add():
            densities = formulas.by_genotype(action.density, group, "add")
            numbers = [world.number(density) + count for density, count in zip(densities, action.counts, strict=True)]
            world.check_room(group, world.size + sum(numbers))
            group.add_strangers(numbers)
