"""Events, and what they do. A `population` is an index into `Scenario.populations`."""

from dataclasses import dataclass

from abm.model.expression import Expression
from abm.model.founders import Newcomers
from abm.model.population import split_by_sex


@dataclass(frozen=True)
class Setting:
    """A stored value, for each kind, that events overwrite. Expressions that depend on it read it."""

    population: int  # NOBODY for a food pool's, which has one value
    initial: tuple[float, ...]


@dataclass(frozen=True)
class Set:
    """Work out every expression, then store each in the setting of that index."""

    assignments: tuple[tuple[int, Expression], ...]


@dataclass(frozen=True)
class Keep:
    population: int
    probability: Expression  # held to the range 0 to 1; 1 outside the event's stages


@dataclass(frozen=True)
class Cap:
    population: int
    density: Expression
    stages: tuple[int, ...]  # whose members it is a limit on, together


@dataclass(frozen=True)
class Add:
    """The batches join, each with `whole(density * scale)` more of every genotype, all worked out before any joins."""

    population: int
    density: Expression  # by kind; 0 for a batch that is sampled, and for a sex or class with no batch
    batches: tuple[Newcomers, ...]  # for each stage, and each sex, that the event names

    @property
    def by_sex(self) -> bool:
        return split_by_sex(self.batches)


Action = Set | Keep | Cap | Add


@dataclass(frozen=True)
class Condition:
    expression: Expression  # true unless 0
    population: int  # whose traits and numbers it names unqualified; or NOBODY


@dataclass(frozen=True)
class Event:
    name: str | None
    species: tuple[int, ...]  # those it acts on, by their place in `Scenario.species`
    at: float  # the first time
    every: float | None
    until: float  # inclusive
    when: Condition | None
    actions: tuple[Action, ...]  # in order; each sees the population as the one before left it
    demes: tuple[int, ...] | None = None  # those it acts in, or None for all. Each has its own `when` and settings

    def adds_by_sex(self, population: int) -> bool:
        return any(isinstance(each, Add) and each.population == population and each.by_sex for each in self.actions)
