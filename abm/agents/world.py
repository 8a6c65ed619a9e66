"""Everything that exists in one replicate: the populations, the clock, the environment and what formulas give."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.errors import not_finite
from abm.model.expression import NOBODY, OF_AN_INDIVIDUAL, Expression, Variable, evaluate
from abm.model.founders import whole
from abm.model.structure import FEMALE
from abm.tables.records import Job

if TYPE_CHECKING:
    from abm.agents.population import Population

COUNTLESS = 1e15  # far past any limit, yet safe to round and to draw from


class AgentWorld:
    def __init__(self, model: "Population", job: Job) -> None:
        self.model, self.scenario = model, job.scenario
        self.random, self.rng = model.random, model.rng
        self.now = 0.0
        self.date = 0.0  # given to births and deaths: `now`, but within a generation the time of the next census
        self.environment: list[float] = []
        self.settings = [np.array(setting.initial) for setting in self.scenario.settings]  # what events have set
        self.fired = {event.name: 0 for event in self.scenario.counted_events}  # how often each has acted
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
        if total > self.scenario.individual_limit("mesa"):
            raise self.scenario.past_the_limit(group.species.name, self.date, "mesa")


class Formulas:
    """A formula is worked out once for all kinds and remembered, unless it uses an individual's own numbers."""

    def __init__(self, world: AgentWorld) -> None:
        self.world = world
        self._known: dict[int, list[float]] = {}  # by the formula's id, since hashing a whole tree is slow

    def forget(self) -> None:
        """Call this when anything that formulas see has changed."""
        self._known.clear()

    def of(self, individual: Individual, formula: Expression) -> float:
        values = self._known.get(id(formula)) or self.by_kind(formula, individual)
        return values[individual._kind if len(values) > 1 else 0]

    def needed_by(self, individual: Individual, formula: Expression, key: str) -> float:
        value = self.of(individual, formula)
        return value if math.isfinite(value) else self.finite(value, individual._group.index, key)

    def for_all(self, formula: Expression, population: int, key: str) -> float:
        """A value of a whole population. `population` is whose it is, or NOBODY."""
        return self.finite(self.by_kind(formula)[0], population, key)

    def by_genotype(
        self, formula: Expression, group: Group, key: str, sex: int = FEMALE, life_class: int = 0
    ) -> list[float]:
        values = self.by_kind(formula)
        if len(values) == 1:
            return [self.finite(values[0], group.index, key)] * len(group.census)
        kinds = (group.structure.kind(genotype, sex, life_class) for genotype in range(len(group.census)))
        return [self.finite(values[kind], group.index, key) for kind in kinds]

    def finite(self, value: float, population: int, key: str) -> float:
        if math.isfinite(value):
            return value
        owner = None if population == NOBODY else self.world.groups[population].species.name
        raise not_finite(owner, key, self.world.now)

    def by_kind(self, formula: Expression, individual: Individual | None = None) -> list[float]:
        """One value for each kind, or just one if it is the same for all."""
        personal = False

        def value_of(variable: Variable) -> Any:
            nonlocal personal
            if variable.role not in OF_AN_INDIVIDUAL:
                return self._shared(variable)
            personal = True
            if individual is not None and variable.role == "heritable":
                return individual._inherited[variable.index].value
            own = getattr(individual, variable.role, None)
            return math.nan if own is None else own

        values: list[float] = self._known.get(id(formula)) or evaluate(formula, value_of).ravel().tolist()
        if not personal:
            self._known[id(formula)] = values
        return values

    def _shared(self, variable: Variable) -> Any:
        world, scale = self.world, self.world.scenario.scale
        group = world.groups[variable.population]
        match variable.role:
            case "N" if variable.index:
                return group.census_by_stage[variable.index - 1] / scale
            case "N":
                return sum(group.census) / scale
            case "n":
                return group.census[variable.index] / scale
            case "p":
                copies = group.species.genetics.copies[:, variable.index] @ group.census
                return copies / max(1, group.species.genetics.ploidy * sum(group.census))
            case "trait_mean":
                return group.trait_means[variable.index]
            case "adults":
                return math.nan if group.adults is None else len(group.adults) / scale
            case "environment":
                return world.environment[variable.index]
            case "setting":
                return world.settings[variable.index]
        return world.now

    def __getstate__(self) -> dict[str, Any]:
        return {"world": self.world, "_known": {}}  # a copy's formulas have other ids
