"""Everything that exists in one replicate: the demes, the species over all of them, and the clock."""

from typing import TYPE_CHECKING

import numpy as np

from abm.agents.deme import Deme
from abm.agents.formulas import Formulas
from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.agents.whole import Whole
from abm.model.environment import mean_over_demes
from abm.model.founders import whole
from abm.tables.records import Floats, Job

if TYPE_CHECKING:
    from abm.agents.population import Population

COUNTLESS = 1e15  # far past any limit, yet safe to round and to draw from


class AgentWorld:
    def __init__(self, model: "Population", job: Job) -> None:
        self.model, self.scenario = model, job.scenario
        self.random, self.rng = model.random, model.rng
        self.now = 0.0
        self.date = 0.0  # given to births and deaths: `now`, but within a generation the time of the next census
        self.environment: list[float] = []  # the mean over the demes
        self.fired = {event.name: 0 for event in self.scenario.counted_events}  # how often each has acted
        self.size = 0  # of all species and demes, at this instant
        self.changed: set[int] = set()  # the demes in which anything has, since stock was last taken
        self.dead: list[tuple[Individual, float]] | None = [] if job.record == "individuals" else None
        self.formulas = Formulas(self, None)
        self.wholes = [
            Whole(self, index, job.agents.get(species.name, Individual))
            for index, species in enumerate(self.scenario.species)
        ]
        self.demes = [Deme(self, number) for number in range(self.scenario.deme_count)]
        self.groups = [group for each in self.wholes for group in each.groups]
        names = self.scenario.demes.names if self.scenario.demes else ()
        self.deme_numbers = {name: number for number, name in enumerate(names)}

    def set_environment(self, values: Floats) -> None:
        """A row for each deme, or one for all."""
        rows = values.tolist()
        for deme in self.demes:
            deme.environment = rows[deme.number if len(rows) > 1 else 0]
        self.environment = mean_over_demes(values).tolist() if len(rows) > 1 else rows[0]
        self.changed.update(range(len(self.demes)))

    def find_deme(self, label: object) -> int | None:
        """The number of the deme with this name or number, if there is one."""
        if isinstance(label, str):
            return self.deme_numbers.get(label)
        if isinstance(label, bool) or not isinstance(label, int | float | np.integer | np.floating):
            return None
        return int(label) if 0 <= label < len(self.demes) and label % 1 == 0 else None

    @property
    def known_demes(self) -> str:
        """What `find_deme` takes, for messages."""
        numbers = f"a deme's number from 0 to {len(self.demes) - 1:,}"
        return f"{numbers}, or its name, such as {self.demes[0].name!r}" if self.deme_numbers else numbers

    def number(self, density: float) -> int:
        """The whole number of individuals at this density."""
        return whole(min(max(density * self.scenario.scale, 0.0), COUNTLESS))

    def poisson(self, means: list[float]) -> list[int]:
        return list(self.rng.poisson(np.clip(means, 0, COUNTLESS)).tolist())

    def check_room(self, group: Group, total: int) -> None:
        """Call this before the newcomers of `group` are made, with the size that all populations would reach."""
        if total > self.scenario.individual_limit("mesa"):
            raise self.scenario.past_the_limit(group.species.name, self.date, "mesa")
