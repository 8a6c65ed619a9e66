"""A scenario as a Mesa model, and the readings that it takes of each census."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import mesa
import numpy as np

from abm.agents import hooks
from abm.agents.classes import checked_classes
from abm.agents.course import Course
from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.agents.world import AgentWorld
from abm.errors import InputError
from abm.model.environment import environment_path
from abm.scenario.loading import Source, load
from abm.scenario.streams import treatment_stream
from abm.scenario.treatments import treated
from abm.tables.quantities import OF_A_TRAIT, Meaning
from abm.tables.records import Job


class Population(mesa.Model):
    """One replicate of a scenario, with all its species, to step through by hand or with Mesa's tools.

    `scenario` and `overrides` are whatever `abm.load` takes. `rng` is a seed or a NumPy generator, and defaults to
    the scenario's seed: with a seed, this is replicate 0 of `abm.run(..., engine="mesa")`. `agent` is a subclass of
    `Individual`, or a dict of them by species. `treatment` names one of the scenario's, and defaults to the control.
    `datacollector` gains a row at the start and after every step.
    """

    running: bool

    def __init__(
        self,
        scenario: Source,
        rng: int | np.random.Generator | np.random.SeedSequence | None = None,
        *,
        agent: type[Individual] | Mapping[str, type[Individual]] | None = None,
        overrides: Mapping[str, Any] | None = None,
        treatment: str | None = None,
    ) -> None:
        loaded = treated(load(scenario, overrides), treatment)
        loaded = replace(loaded, seed=_seed(loaded.seed if rng is None else rng))
        job = Job(loaded, engine="mesa", agents=checked_classes(loaded, agent), stream=treatment_stream(loaded))
        self._prepare(job, replicate=0)
        self._course.begin()
        self._readings = readings(self._world)
        self.datacollector = mesa.DataCollector({name: partial(_reading, name) for name in self._readings})
        self._collect()

    def _prepare(self, job: Job, replicate: int) -> None:
        seeds = np.random.SeedSequence(job.scenario.seed, spawn_key=(replicate, job.stream))
        super().__init__(rng=int.from_bytes(seeds.generate_state(4).tobytes(), "little"))
        self._scenario = None  # Mesa 3.5 makes a "scenario" of its own, which SolaraViz would pass in place of ours
        self._agents_made = 0
        self._world = AgentWorld(self, job)
        self._course = Course(self._world, environment_path(job.scenario, 0 if job.shared_environment else replicate))

    @property
    def now(self) -> float:
        """The scenario's time. Within a generation, it is the time of the census that began it."""
        return self._world.now

    @property
    def environment(self) -> dict[str, float]:
        """The present value of each name under `[environment]`."""
        return dict(zip(self._world.scenario.environment, self._world.environment, strict=True))

    def step(self) -> None:
        """Live one generation, or in continuous time until the next record. Once `running` is false, do nothing."""
        if not self.running:
            return
        try:
            self._advance()
        except BaseException:
            self.running = False  # half a generation can't be gone on from
            raise
        self._collect()

    def _advance(self) -> None:
        world, course = self._world, self._course
        if world.size != sum(sum(group.census) for group in world.groups):  # some were removed between steps
            course.take_stock()
        while course.ending is None:
            if course.advance() or world.scenario.discrete:
                break

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number agents from 0, as the pedigree does."""
        super().register_agent(agent)
        agent.unique_id = self._agents_made
        self._agents_made += 1
        # Mesa 3.3 files a counter under each model, and so would keep every model in memory for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _collect(self) -> None:
        self.running &= self._course.ending is None
        self._readings = readings(self._world)
        self.datacollector.collect(self)


def observations(group: Group) -> dict[str, float]:
    """The mean and standard deviation of all that the scenario, and then the agent class, observes."""
    formulas = group.world.formulas
    samples = {name: [formulas.of(each, formula) for each in group] for name, formula in group.species.observe.items()}
    for name in group.agent.observe:
        samples[name] = [value for each in group if (value := hooks.observed(each, name)) is not None]
    found = {}
    for name, values in samples.items():
        found[Meaning.MEAN.column(name)], found[Meaning.SD.column(name)] = _mean_and_sd(values)
    return found


def trait_moments(group: Group) -> dict[str, float]:
    """The mean and standard deviation of each heritable trait, and those of its genetic values."""
    found = {}
    for index, trait in enumerate(group.heritable):
        everyone = [individual._inherited[index] for individual in group]
        moments = _mean_and_sd([each.value for each in everyone])
        genetic_moments = _mean_and_sd([each.genetic_value for each in everyone])
        for meaning, value in zip(OF_A_TRAIT, (*moments, *genetic_moments), strict=True):
            found[meaning.column(trait.name)] = value
    return found


def readings(world: AgentWorld) -> dict[str, float]:
    """The census, named as in trajectories.csv. With several species, a name begins with its own: `prey.N`."""
    found = {"time": world.now}
    for group in world.groups:
        prefix = f"{group.species.name}." if len(world.groups) > 1 else ""
        own = _numbers(group) | observations(group) | trait_moments(group)
        found |= {prefix + name: value for name, value in own.items()}
    environment = zip(world.scenario.environment, world.environment, strict=True)
    return found | {Meaning.ENVIRONMENT.column(name): value for name, value in environment}


def _numbers(group: Group) -> dict[str, float]:
    genetics = group.species.genetics
    found: dict[str, float] = {Meaning.NUMBER.column(): len(group)}
    found |= zip(map(Meaning.STAGE.column, group.structure.stage_names), group.census_by_stage, strict=True)
    for genotype, number in zip(genetics.genotypes, group.census, strict=True):
        found[Meaning.GENOTYPE.column(genotype)] = number
    for allele, copies in zip(genetics.alleles, group.census @ genetics.copies, strict=True):
        frequency = float(copies / (genetics.ploidy * len(group))) if len(group) else math.nan
        found[Meaning.FREQUENCY.column(allele)] = frequency
    return found


def _mean_and_sd(values: list[float]) -> tuple[float, float]:
    first = values[0] if values else math.nan
    with np.errstate(all="ignore"):
        offsets = np.subtract(values or [first], first)  # so that both are exact if all are alike
        mean, sd = first + float(offsets.mean()), float(offsets.std())
    return (mean, sd) if math.isfinite(mean) else (math.nan, math.nan)


def _reading(name: str, population: Population) -> float:
    return population._readings[name]


def _seed(rng: Any) -> int:
    if rng is None:
        return secrets.randbits(32)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"`rng` is a whole number from 0 up or a NumPy generator, not {rng!r}.") from None
    return int(rng if isinstance(rng, int | np.integer) else generator.integers(2**63))
