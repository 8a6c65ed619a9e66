"""One scenario on show: a live replicate, the prediction and, on request, an ensemble."""

import math
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from abm.agents.simulation import Replicate
from abm.agents.whole import Whole
from abm.ensemble.dispatch import gather
from abm.ensemble.workers import Workers
from abm.errors import AbmError, InputError, TooManyIndividuals
from abm.model.scenario import Scenario
from abm.model.schedule import environment_times, firings, record_count
from abm.scenario.streams import treatment_stream
from abm.tables.census import CensusValues
from abm.tables.columns import OF_A_CENSUS, trajectories_frame
from abm.tables.files import write_table
from abm.tables.quantities import OF_THE_WHOLE, Meaning
from abm.tables.records import Floats, Job, Layout
from abm.text import is_approximate
from abm.theory.dynamics import choose_theory
from abm.theory.prediction import predict_census
from abm.theory.variation.choice import effort

REPLICATES = 100
MOST_INDIVIDUALS = 50_000
MOST_MOMENTS = 20_000
MOST_VALUES = 400_000  # in one replicate's table, which with demes is of the whole
MOST_COUNTS = 4_000_000  # in its raw rows, which have every class and deme
MOST_GATHERED = 10_000_000  # in the raw rows of the replicates that are held at once
MOST_EFFORT = 20_000_000  # of a prediction with heritable traits: about ten seconds


class LiveExperiment:
    """Hold `lock` while reading `population`, since another thread may be playing it."""

    def __init__(self, scenario: Scenario, agents: Mapping[str, type]) -> None:
        _check_fits(scenario)
        self.scenario, self.agents = scenario, agents
        self.lock = threading.RLock()
        self._limit = min(scenario.individual_limit("mesa"), MOST_INDIVIDUALS)
        limited = replace(scenario, max_individuals=self._limit)
        job = Job(limited, engine="mesa", agents=agents, stream=treatment_stream(scenario))
        self.population = Replicate(job, 0)
        if self.population.failure:
            raise InputError(str(self.population.failure))
        self.founders = [trait_values(whole) for whole in self.population.wholes]
        self.broken = False  # by an error in a student's method
        self.seconds = 0.0  # spent on simulating it
        self.ensemble: pd.DataFrame | None = None
        self.prediction: pd.DataFrame | None = None
        self._predicted: Floats = np.empty((0, 2))  # its raw rows
        self.why_no_prediction = ""
        self.approximate = False  # whether the prediction is
        try:
            self._predicted = _prediction(scenario)
            # To the limit, the least trace of a population occupies a deme.
            self.prediction = whole_frame(scenario, self._predicted).drop(
                columns=Meaning.OCCUPIED.column(), errors="ignore"
            )
            self.approximate = is_approximate(choose_theory(scenario))
        except AbmError as error:
            self.why_no_prediction = str(error)

    @property
    def running(self) -> bool:
        return self.population.running and not self.broken

    def advance(self, steps: int, patience: float) -> None:
        """So many steps or records, or as far as `patience` seconds go."""
        with self.lock:
            started = time.monotonic()
            try:
                while steps and self.running and time.monotonic() - started < patience:
                    recorded = self.population.advance()
                    if recorded or self.scenario.discrete:
                        steps -= 1
            except AbmError:
                self.broken = True
                raise
            self.seconds += time.monotonic() - started
            if failure := self.population.failure:
                capped = isinstance(failure, TooManyIndividuals) and self._limit == MOST_INDIVIDUALS
                raise AbmError(f"{failure} The app can't go higher, but `abm run` can." if capped else str(failure))

    def replicate(self, progress: Callable[[float], None]) -> None:
        """Every replicate has the environment that the prediction follows. The fast engine runs no agent class."""
        job, rows, failure = Job(self.scenario, shared_environment=True), [], None
        layout = job.layout
        at_once = max(1, MOST_GATHERED // (record_count(self.scenario) * layout.census_width))
        with Workers() as workers:
            for first in range(0, REPLICATES, at_once):
                records = gather(job, range(REPLICATES)[first : first + at_once], workers, progress)
                rows.append(records.census[:, : layout.part_width].copy())
                if failure := records.failure:
                    break
        self.ensemble = whole_frame(self.scenario, np.vstack(rows))
        if failure:
            raise AbmError(failure)

    def table(self) -> pd.DataFrame:
        """Of the whole."""
        with self.lock:
            width = Layout(self.scenario, self.agents).part_width
            return whole_frame(self.scenario, np.array([row[:width] for row in self.population.rows]), self.agents)

    def predicted_census(self, time: float) -> Floats | None:
        """Its raw row, if that is a time of record."""
        places = np.flatnonzero(self._predicted[:, 1] == time)
        return self._predicted[places[0]] if len(places) else None

    def predicted_kinds(self, population: int) -> Floats | None:
        """The predicted number of each kind at the present time."""
        row = self.predicted_census(self.population.now)
        return None if row is None else row[Layout(self.scenario).populations[population].kinds]

    def csv(self) -> bytes:
        with self.lock:
            table = trajectories_frame(self.scenario, np.array(self.population.rows), self.agents)
        with tempfile.TemporaryDirectory() as folder:
            write_table(table, path := Path(folder, "trajectories.csv"))
            return path.read_bytes()


def whole_frame(scenario: Scenario, census: Floats, agents: Mapping[str, type] | None = None) -> pd.DataFrame:
    """The trajectories of all demes together, for which a row needs only its first part."""
    if scenario.demes is None:
        return trajectories_frame(scenario, census, agents)
    layout, frames = Layout(scenario, agents), []
    for i, species in enumerate(scenario.species):
        values = CensusValues(scenario, layout, i, census)
        named = {name: column for each in (*OF_A_CENSUS, *OF_THE_WHOLE) for name, column in values.named(each).items()}
        frames.append(pd.DataFrame({"replicate": census[:, 0], "time": census[:, 1], "species": species.name, **named}))
    return pd.concat(frames, ignore_index=True)


@lru_cache(maxsize=4)  # so that Reset need not wait for it
def _prediction(scenario: Scenario) -> Floats:
    affordable = MOST_EFFORT / effort(scenario) if effort(scenario) else math.inf
    if scenario.discrete and scenario.duration > affordable:
        raise InputError(f"It would take long. Lower `duration` to {math.floor(affordable):,}, or use `abm predict`.")
    return predict_census(scenario, most_steps=affordable)


def trait_values(whole: Whole) -> dict[str, Floats]:
    """Everybody's value of each heritable trait."""
    return {trait.name: np.array([each.traits[trait.name] for each in whole]) for trait in whole.heritable}


def _check_fits(scenario: Scenario) -> None:
    founders = sum(sum(population.start.founders) for population in scenario.populations)
    if founders > MOST_INDIVIDUALS:
        raise InputError(
            f"That makes {founders:,} individuals, and the app shows up to {MOST_INDIVIDUALS:,}. Lower `scale`."
        )
    records = record_count(scenario)
    generations = scenario.duration if scenario.discrete else 0
    moments = max(records, generations, len(environment_times(scenario)), len(firings(scenario)[0]))
    layout = Layout(scenario)
    too_wide = records * layout.shown_width // layout.demes > MOST_VALUES or records * layout.census_width > MOST_COUNTS
    if moments > MOST_MOMENTS + 1 or too_wide:
        raise InputError(
            f"The app shows up to {MOST_MOMENTS:,} steps, and fewer with many genotypes or classes"
            f"{', or many demes' if scenario.demes else ''}. "
            "Lower `duration`, or use `abm run`."
        )
