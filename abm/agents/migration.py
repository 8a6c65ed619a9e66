"""Moving between demes, in either kind of time. A migrant is the same individual in another group."""

from abm.agents import hooks
from abm.agents.individual import Individual
from abm.agents.world import AgentWorld


def migrate(world: AgentWorld) -> None:
    """A generation's migrants all choose before any leaves, so nobody moves twice."""
    journeys = [
        (individual, hooks.chosen_deme(individual))
        for whole in world.wholes
        if whole.migrates
        for individual in whole
        if world.random.random() < hooks.number(individual, "migration_chance")
    ]
    for migrant, deme in journeys:
        settle(migrant, deme)


def settle(migrant: Individual, deme: int) -> None:
    origin = migrant._group
    if migrant.alive and deme != origin.deme.number:
        origin.leave(migrant)
        migrant._group = origin.whole.groups[deme]
        migrant._group.enter(migrant)
