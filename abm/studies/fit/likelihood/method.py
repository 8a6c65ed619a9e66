"""What every way of finding the likelihood is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.measurement import Gauge
from abm.tables.observations import Cultures, Observable, Origin
from abm.tables.quantities import Meaning
from abm.tables.records import Floats

IMPOSSIBLE = -1e4  # the log chance given to a cell that can't happen, so that a search can still count such cells
OF_THE_ADULTS = (Meaning.ADULTS, Meaning.ADULT_GENOTYPE, Meaning.ADULT_SIZE, Meaning.ADULT_MEAN)


@dataclass(frozen=True)
class Sampling:
    """How all the cultures were observed."""

    observables: tuple[Observable, ...]
    gauges: tuple[Gauge, ...]  # beside them
    origin: Origin


class Candidate(NamedTuple):
    """One set of values for the free numbers, under one treatment. Its scenario has come through `as_cultured`."""

    scenario: Scenario
    errors: Floats  # by observable


class Forecasts(NamedTuple):
    """Of each cell, given its culture's earlier cells. They have the shape of `Cultures.values`.

    All are NaN where the cell is empty, and at a first census that is the culture's origin. Within a census, cells
    come in the order of the observables, but those `OF_THE_ADULTS` last.
    """

    log_chance: Floats  # at least IMPOSSIBLE. NaN throughout a culture, or from some cell on, if it can't be worked out
    mean: Floats  # of what would be seen
    sd: Floats

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Forecasts":
        return cls(*np.full((3, *shape), np.nan))


class Method(ABC):
    """It is made for one treatment. It keeps nothing from call to call that could change an answer, and it pickles."""

    name: str  # a few words, for the JSON's `method`. They say "approximate" unless it is exact
    explanation: str  # a sentence or two for the report, which name each approximation
    exact: bool = False
    noisy: bool = False  # it simulates, so that neighbouring candidates differ by luck too

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling

    @abstractmethod
    def forecasts(self, candidates: Sequence[Candidate], cultures: Cultures) -> list[Forecasts]:
        """For each candidate. The cultures may be the laboratory's, or some hundreds of simulated copies of them."""

    def describe(self) -> None:  # noqa: B027
        """Make its `name` and `explanation` true of the last candidate, if they depend on that."""


def scored(cultures: Cultures, origin: Origin) -> np.ndarray:
    """By cell: whether it counts in the likelihood."""
    cells = cultures.seen.copy()
    cells[:, 0] &= origin != "data"
    return cells
