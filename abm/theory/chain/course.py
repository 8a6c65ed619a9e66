"""What all chains share: the walk through a scenario's schedule, its events, and a limit on the work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from abm.model.events import Add, Cap, Event, Keep, Set
from abm.model.expression import OF_A_CENSUS, Expression, Variable, environment_used, evaluate, formulas_in, uses
from abm.model.founders import Founded
from abm.model.scenario import Scenario, life_cycle_formulas
from abm.model.schedule import environment_times, moments
from abm.tables.quantities import Meaning
from abm.theory.chain.laws import product, whole
from abm.theory.events import apply_events
from abm.theory.state import Array, State

WIDEST_NOISE = 6.0  # standard deviations
CELLS_A_PRODUCT = 20  # so many cells of a matrix are applied to a few cultures in the time that one is worked out
FLOPS_A_CELL = 200  # likewise, the terms in a product of two matrices

T = TypeVar("T")
Founders = Sequence[Sequence[Founded]]  # each population's batches


class NoChainError(Exception):
    """The chain doesn't model this scenario."""


class TooDearError(NoChainError):
    """It would take more work than is allowed."""


class Reach(NamedTuple):
    """How far and how finely a chain counts."""

    tops: tuple[int, ...]  # by population: the greatest number, which stands for all past it. See `CopyChain` too
    nodes: int  # the values of the environment's noise
    spacing: float  # of a grid of numbers, in standard deviations of a Poisson count; 0 for every number
    work: float  # the most, in chances worked out

    @property
    def matched(self) -> bool:
        """Whether a generation's law is only matched on its mean and variance."""
        return self.spacing > 0


@dataclass(frozen=True, eq=False)
class StateTally:
    """What each state of a chain holds. The states are the first axis."""

    counts: tuple[Array, ...]  # by population and kind. Those that a state leaves open have their means
    widths: Array  # how many numbers, of individuals or of copies, each stands for


class Look(NamedTuple):
    """A chance to observe the census of this time, or the adults that it becomes."""

    time: float
    of_adults: bool
    tally: StateTally


Move = Callable[[Array], Array]  # from rows of chances over one list of states, to those over the next


class Chain(ABC):
    """Of one scenario. It is made for one walk, and `now` holds the conditions that it has come to."""

    gives: ClassVar[tuple[Meaning, ...]]
    tally: StateTally  # of the census
    last_time: float  # of the walk

    def __init__(self, scenario: Scenario, reach: Reach, adults_seen: bool) -> None:
        self.scenario, self.reach, self.adults_seen = scenario, reach, adults_seen
        self.approximations: set[str] = set()
        self.work, self._made = 0.0, dict[Hashable, Any]()
        z = np.linspace(-WIDEST_NOISE, WIDEST_NOISE, reach.nodes) if scenario.noises else np.zeros(1)
        self.node_weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
        self._path = _environments(scenario, z)
        settings = tuple(np.array(setting.initial) for setting in scenario.settings)
        nobody = tuple(np.zeros(species.structure.kinds) for species in scenario.species)
        self.now = State(scenario, 0.0, nobody, self._path[0], settings, strict=False)
        self._reads_time = any(
            uses(each, "t") for each in (*life_cycle_formulas(scenario), *formulas_in(scenario.events))
        )

    @classmethod
    def models(cls, scenario: Scenario) -> bool:
        """Whether it has no feature that this chain would leave out. The walk may yet find one."""
        if scenario.demes or scenario.has_heritable_traits or len(scenario.noises) > scenario.discrete:
            return False
        if any(noise.autocorrelation or scenario.has_founding_formulas for noise in scenario.noises):
            return False
        for event in scenario.events:
            settings = [action for action in event.actions if isinstance(action, Set)]
            if settings and any(uses(each, *OF_A_CENSUS) for each in formulas_in((event.when, *settings))):
                return False
        return not is_noisy(scenario, formulas_in(scenario.events))

    @abstractmethod
    def begin(self, origins: Sequence[Founders], unknown: Sequence[bool]) -> Array:
        """Sets the `tally`, and gives a row of chances for each origin. It is flat if the founders are `unknown`."""

    @abstractmethod
    def onward(self, gap: float) -> Iterator[Move | Look]:
        """To the next moment. With a gap of 0 there is none, and only the adults are wanted."""

    def acted_on(self, event: Event) -> Array:
        """The matrix of an event's culls and newcomers, which may change the `tally`."""
        raise NoChainError

    def walk(self, times: Array) -> Iterator[Move | Look]:
        """From the founders, with a look at each of these rising times."""
        self.last_time = float(times[-1])
        for moment in moments(self.scenario, times):
            if moment.time > self.now.time:
                yield from self.onward(moment.time - self.now.time)
            self.now = replace(self.now, time=moment.time, environment=self._path[moment.environment_row])
            for event in moment.events:
                yield from self._fired(event)
            if moment.recorded:
                yield Look(moment.time, False, self.tally)
            if moment.time >= self.last_time:
                break
        if self.adults_seen:
            yield from self.onward(0)

    def _fired(self, event: Event) -> Iterator[Move]:
        settings = tuple(action for action in event.actions if isinstance(action, Set))
        others = tuple(action for action in event.actions if isinstance(action, Keep | Cap | Add))
        if settings:
            one = replace(self.now, environment=self.now.environment[0])
            if event.when and not one.value_for_all(event.when.expression).item():
                return
            self.now = replace(self.now, settings=apply_events(one, [replace(event, actions=settings)]).settings)
        if others:
            rest = replace(event, actions=others, when=None if settings else event.when)
            yield self.move(self.once(id(event), partial(self.acted_on, rest)))

    def where_due(self, event: Event, state: State, matrix: Array) -> Array:
        """The event's matrix, which leaves alone the states in which its `when` is false."""
        if event.when is None:
            return matrix
        return np.where(state.value_for_all(event.when.expression) != 0, matrix, np.eye(len(matrix)))

    def once(self, what: Hashable, make: Callable[[], T]) -> T:
        """It is made again only if the states or the conditions have changed."""
        now = self.now
        conditions = now.time * self._reads_time, now.environment.tobytes(), *(s.tobytes() for s in now.settings)
        if (key := (what, self.tally, conditions)) not in self._made:
            self._made[key] = make(), self.tally
        made, self.tally = self._made[key]
        return made  # type: ignore[no-any-return]

    def move(self, matrix: Any) -> Move:
        self.spend(matrix.size / (CELLS_A_PRODUCT if isinstance(matrix, np.ndarray) else 1))
        return partial(product, second=matrix)

    def spend(self, work: float) -> None:
        """Before the work is done."""
        self.work += work
        if not self.work <= self.reach.work:
            raise TooDearError

    def holding(self, counts: Iterable[Array], nodes: ArrayLike = 0) -> State:
        """The present conditions, with a state for each row of counts, at these values of the noise."""
        densities = tuple(each / self.scenario.scale for each in counts)
        return replace(self.now, densities=densities, environment=self.now.environment[np.asarray(nodes)])

    def whole(self, densities: Array) -> Array:
        return whole(densities * self.scenario.scale)


def is_noisy(scenario: Scenario, formulas: Iterable[Expression]) -> bool:
    return any(uses(value, "noise") for value in environment_used(formulas, scenario.environment))


def _environments(scenario: Scenario, noise: Array) -> Array:
    """By step, value of the noise, and name."""
    times = environment_times(scenario)

    def value_of(variable: Variable) -> Array:
        if variable.role == "measured":
            return scenario.measured[variable.index].first(len(times))[:, None]
        return noise if variable.role == "noise" else times[:, None]

    path = np.empty((len(times), len(noise), len(scenario.environment)))
    for column, formula in enumerate(scenario.environment.values()):
        path[..., column] = evaluate(formula, value_of)
    return path
