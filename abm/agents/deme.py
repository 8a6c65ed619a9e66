"""One habitat, with its own environment and a group of each species. A scenario without demes has just one."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from abm.agents.formulas import Formulas
from abm.agents.group import Group
from abm.agents.lottery import Lottery

if TYPE_CHECKING:
    from abm.agents.world import AgentWorld


class Deme:
    def __init__(self, world: "AgentWorld", number: int) -> None:
        self.world, self.number = world, number
        self.environment: list[float] = []
        self.settings = [np.array(setting.initial) for setting in world.scenario.settings]  # what events have set
        self.formulas = Formulas(world, self)
        self.groups = [Group(self, whole) for whole in world.wholes]

    @property
    def name(self) -> str | None:
        demes = self.world.scenario.demes
        return demes.names[self.number] if demes and demes.names else None

    def take_census(self) -> None:
        """Formulas see these numbers until the next census."""
        for group in self.groups:
            group.count()
        self.formulas.forget()

    def draw_destination(self) -> int:
        """Where the layout sends one that leaves. If that is this deme, it stays."""
        world = self.world
        if self._destinations is None:
            return (self.number + world.random.randrange(1, len(world.demes))) % len(world.demes)
        return self._destinations.draw(world.random)

    @cached_property
    def _destinations(self) -> Lottery[int] | None:
        """None for an island, whose migrants go to any other alike."""
        demes = self.world.scenario.demes
        if demes is None:
            return Lottery([([self.number], 1.0)])
        if demes.routes is None:
            return None
        own = slice(*np.searchsorted(demes.routes.origins, [self.number, self.number + 1]))
        routes = zip(demes.routes.destinations[own].tolist(), demes.routes.chances[own].tolist(), strict=True)
        return Lottery(([destination], chance) for destination, chance in routes)
