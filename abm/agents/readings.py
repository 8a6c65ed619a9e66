"""Measuring the census. Nothing here draws a random number."""

import math

import numpy as np

from abm.agents import hooks
from abm.agents.group import Group
from abm.agents.world import AgentWorld
from abm.tables.quantities import Meaning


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


def readings(world: AgentWorld) -> dict[str, float]:
    """The census, named as in trajectories.csv. With several species, a name begins with its own: `prey.N`."""
    found = {"time": world.now}
    for group in world.groups:
        prefix = f"{group.species.name}." if len(world.groups) > 1 else ""
        found |= {prefix + name: value for name, value in (_numbers(group) | observations(group)).items()}
    environment = zip(world.scenario.environment, world.environment, strict=True)
    return found | {Meaning.ENVIRONMENT.column(name): value for name, value in environment}


def _numbers(group: Group) -> dict[str, float]:
    genetics = group.species.genetics
    found: dict[str, float] = {Meaning.NUMBER.column(): len(group)}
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
