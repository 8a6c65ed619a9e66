"""The course of one replicate, from its founders to its end, with the scenario's interventions."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.agents.continuous import NextEvent
from abm.agents.generations import live_one_generation
from abm.agents.group import Group
from abm.agents.stages import feed_newcomers
from abm.agents.world import AgentWorld
from abm.model.events import Action, Add, Cap, Condition, Event, Keep, Set
from abm.model.founders import Newcomers
from abm.model.schedule import Moment, moments
from abm.model.structure import FEMALE
from abm.tables.records import Ending


class Course:
    """A *moment* is a time that the scenario fixes: a generation, a record, an intervention or a new environment."""

    def __init__(self, world: AgentWorld, environment: NDArray[np.float64]) -> None:
        self.world = world
        self.ending: Ending | None = None
        self._environment, self._environment_row = environment, 0
        self._stops_from = world.scenario.stops_from
        self._next_event: NextEvent | None = None
        self._moments: Iterator[Moment] | None = None
        self._moments_passed = 0
        self._coming = self._next_moment()

    def begin(self) -> bool:
        """Place the founders, and hold the moment of time 0. Its record is always due."""
        world = self.world
        world.environment = self._environment[0].tolist()
        for group in world.groups:
            _admit(world, group, [(batch, list(batch.numbers)) for batch in group.population.start.batches])
        for group in world.groups:
            feed_newcomers(group)
        return self._hold_moment()

    def advance(self) -> bool:
        """Live one generation; in continuous time, go to the next event or moment. Say whether a record is due."""
        world = self.world
        if world.scenario.discrete:
            world.date = self._coming.time
            live_one_generation(world)
            return self._hold_moment()

        event = self._next_event = self._next_event or NextEvent(world)
        if event.time >= self._coming.time:
            return self._hold_moment()
        world.now = world.date = event.time
        event.happen()
        self.take_stock()
        return self.ending is not None

    def take_stock(self) -> None:
        """Something has changed: count everybody, and see whether to stop."""
        self.world.take_census()
        for group in self.world.groups:
            group.note_losses()
        self._next_event = None  # waiting times have no memory, so it is exact to draw again at the new rates
        if self.world.now >= self._stops_from and self._should_stop():
            self.ending = Ending.STOP_WHEN

    def _hold_moment(self) -> bool:
        world, moment = self.world, self._coming
        world.now = world.date = moment.time
        # A mere record in continuous time changes nothing, so the event that is on its way still comes.
        if self._next_event is None or moment.events or moment.environment_row != self._environment_row:
            self._environment_row = moment.environment_row
            world.environment = self._environment[moment.environment_row].tolist()
            world.take_census()
            for event in moment.events:
                _intervene(world, event)
            self.take_stock()
        if self.ending is None and moment.time >= world.scenario.duration:
            self.ending = Ending.DURATION
        if self.ending is None:
            self._coming = self._next_moment()
        return moment.recorded or self.ending is not None

    def _should_stop(self) -> bool:
        match self.world.scenario.stop_when:
            case None:
                return False
            case "extinct":
                return self.world.size == 0
            case "fixed":
                return all(len(group) == 0 or group.fixed_at is not None for group in self.world.groups)
            case condition:
                return _holds(self.world, condition, "stop_when")

    def _next_moment(self) -> Moment:
        self._moments = self._moments or islice(moments(self.world.scenario), self._moments_passed, None)
        self._moments_passed += 1
        return next(self._moments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_moments": None}  # a generator can't be copied, so a copy finds its place again


def _holds(world: AgentWorld, condition: Condition, key: str) -> bool:
    return world.formulas.for_all(condition.expression, condition.population, key) != 0


def _intervene(world: AgentWorld, event: Event) -> None:
    if event.when is None or _holds(world, event.when, "when"):
        if event.name in world.fired:
            world.fired[event.name] += 1
        for action in event.actions:
            _act(world, action)
            world.take_census()  # each action sees what the one before has left


def _act(world: AgentWorld, action: Action) -> None:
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
        case Cap() if members := group.among(group.structure.in_stages(action.stages)):
            group.thin(members, world.number(formulas.for_all(action.density, group.index, "cap")))
        case Add():
            _admit(world, group, [(batch, _numbers(world, group, action, batch)) for batch in action.batches])
            feed_newcomers(group)


def _numbers(world: AgentWorld, group: Group, action: Add, batch: Newcomers) -> list[int]:
    densities = world.formulas.by_genotype(action.density, group, "add", batch.sex or FEMALE, batch.life_class)
    return [world.number(density) + number for density, number in zip(densities, batch.numbers, strict=True)]


def _admit(world: AgentWorld, group: Group, batches: list[tuple[Newcomers, list[int]]]) -> None:
    """Each batch comes with its numbers by genotype, of which a sample keeps only the sum."""
    world.check_room(group, world.size + sum(sum(numbers) for _, numbers in batches))
    for batch, numbers in batches:
        if batch.sample and any(numbers):
            numbers = world.rng.multinomial(sum(numbers), np.divide(batch.density, sum(batch.density))).tolist()
        group.add_strangers(numbers, batch.sex, batch.life_class)
