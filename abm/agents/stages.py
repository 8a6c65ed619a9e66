"""Moving through the stages, in either kind of time."""

from abm.agents import hooks
from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.model.structure import NOWHERE


def fate(group: Group, individual: Individual) -> int:
    """After a step's breeding: the kind that it will be at the next census, or NOWHERE if it is to die."""
    if not group.structure.staged:
        return NOWHERE
    advance = min(max(hooks.number(individual, "advance_chance"), 0.0), 1.0)
    stay, luck = hooks.number(individual, "stay_chance"), group.world.random.random()
    if luck < advance:
        return next_kind(group, individual)
    larvae = group.species.larvae
    if larvae is not None and group.structure.stage[individual._kind] == larvae.stage:  # they feed once
        return NOWHERE
    return individual._kind if luck < advance + stay else NOWHERE


def next_kind(group: Group, individual: Individual) -> int:
    """Of one that advances. Past the last stage, that is NOWHERE."""
    skips = group.world.random.random() < hooks.number(individual, "mature_chance")
    return int((group.structure.matured if skips else group.structure.advanced)[individual._kind])


def move(group: Group, individual: Individual, kind: int) -> None:
    if kind == NOWHERE:
        individual.remove()
    elif kind != individual._kind and individual.alive:
        group.refile(individual, kind)


def feed_newcomers(group: Group) -> None:
    """Those who have joined a stage after the larvae's ate `newcomers_ate`, and have the size that it gives."""
    larvae = group.species.larvae
    if larvae is None or larvae.newcomers_ate is None:
        return
    group.deme.take_census()  # their formulas count them
    for individual in group.among(group.species.fed):
        if individual.eaten is None:
            individual.eaten = individual._value(larvae.newcomers_ate, "larvae.newcomers_ate")
        if individual.size is None:
            individual.size = individual._value(larvae.size, "larvae.size")
