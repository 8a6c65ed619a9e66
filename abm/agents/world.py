"""Everything that exists in one replicate: the populations, the clock and the environment."""

from typing import TYPE_CHECKING

import numpy as np

from abm.agents.formulas import Formulas
from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.errors import too_many
from abm.model.population import whole
from abm.tables.records import Job

if TYPE_CHECKING:
    from abm.agents.population import Population

COUNTLESS = 1e15  # far past any limit, yet safe to round and to draw from


class World:
    def __init__(self, model: "Population", job: Job) -> None:
        self.model, self.scenario = model, job.scenario
        self.random, self.rng = model.random, model.rng
        self.now = 0.0
        self.date = 0.0  # given to births and deaths: `now`, but within a generation the time of the next census
        self.environment: list[float] = []
        self.settings = [np.array(setting.initial) for setting in self.scenario.settings]  # what events have set
        self.formulas = Formulas(self)
        self.groups = [
            Group(self, index, job.agents.get(population.species.name, Individual))
            for index, population in enumerate(self.scenario.populations)
        ]
        self.dead: list[tuple[Individual, float]] | None = [] if job.record == "individuals" else None

    @property
    def size(self) -> int:
        return sum(map(len, self.groups))

    def take_census(self) -> None:
        """Formulas see these numbers until the next census."""
        for group in self.groups:
            group.count()
        self.formulas.forget()

    def number(self, density: float) -> int:
        """The whole number of individuals at this density."""
        return whole(min(max(density * self.scenario.scale, 0.0), COUNTLESS))

    def poisson(self, means: list[float]) -> list[int]:
        return list(self.rng.poisson(np.clip(means, 0, COUNTLESS)).tolist())

    def check_room(self, group: Group, total: int) -> None:
        """Call this before the newcomers of `group` are made, with the size that all populations would reach."""
        limit = self.scenario.individual_limit("mesa")
        if total > limit:
            raise too_many(group.species.name, self.date, limit)
