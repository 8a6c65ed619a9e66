"""What an outcome gains from its replicate's censuses: final means, `occupied` and `Fst`, and measures."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from abm.model.expression import Variable
from abm.model.measure import Measure
from abm.model.scenario import Scenario
from abm.tables.census import CensusValues
from abm.tables.quantities import Meaning, Quantity, measurable_quantities, quantities_of_the_whole, trait_quantities
from abm.tables.records import Ending, Floats, Job, Layout, Records
from abm.tables.reducers import ReplicateRows

Source = tuple[int, Quantity]  # a population, and one of its columns


class Measurer:
    """Takes an engine's chunks in order. Of a replicate under way, it keeps only the columns that measures read."""

    def __init__(self, scenario: Scenario, agents: Mapping[str, type] | None = None) -> None:
        self._scenario, self._layout = scenario, Layout(scenario, agents)
        self._finals: dict[Quantity, int] = {}  # the place of each in a census
        self._measures: dict[Quantity, tuple[Measure, dict[Variable, int]]] = {}
        self._held = {within: HeldColumns(scenario, self._layout, within) for within in (False, True)}
        self._columns = []
        for population, places in zip(scenario.populations, self._layout.populations, strict=True):
            species, names = population.species, places.observed_names
            self._columns.append({each.name: each for each in measurable_quantities(scenario, species, names)})
            for place, name in enumerate(names):
                self._finals[Quantity(species.name, Meaning.MEAN, name)] = places.observed.start + 2 * place
            self._finals |= zip(trait_quantities(species), count(places.heritable.start), strict=False)
            self._finals |= zip(quantities_of_the_whole(scenario, species), (places.occupied, places.fst), strict=False)
        for measure in scenario.measures:
            for i in measure.populations or range(len(scenario.populations)):
                self._include(measure, i)
        self._latest = np.full((1, self._layout.part_width), np.nan)

    @property
    def quantities(self) -> list[Quantity]:
        """In the order in which their values follow an outcome's own."""
        return [*self._finals, *self._measures]

    def for_engine(self, job: Job) -> Job:
        """The job, with the records that are needed. They never change a replicate."""
        if job.record != "outcomes" or not self.quantities:
            return job
        scenario = job.scenario
        if not self._measures:
            scenario = replace(scenario, record_every=max(scenario.duration, scenario.record_every))
        return replace(job, scenario=scenario, record="trajectories")

    def completed(self, records: Records) -> Records:
        """With wider outcomes. A replicate that passed a limit has no end to measure."""
        if not self.quantities:
            return records
        replicates = records.outcomes[:, 0]
        values = np.hstack([self._final_values(records.census, replicates), self.measures(records.census, replicates)])
        values[records.outcomes[:, 2] == Ending.LIMIT] = np.nan
        return replace(records, outcomes=np.hstack([records.outcomes, values]))

    def measures(self, census: Floats, finished: Floats) -> Floats:
        """A row for each of these replicates, whose last censuses have now come, and a column for each measure."""
        values = np.empty((len(finished), len(self._measures)))
        needed = {measure.within_demes for measure, _ in self._measures.values()}
        for within in needed:
            self._held[within].add(census)
        if not values.size:
            return values
        rows = {within: self._held[within].take(finished) for within in needed}
        for place, (measure, sources) in enumerate(self._measures.values()):
            courses = len(finished) * self._held[measure.within_demes].parts
            by_part = _measure(measure, sources, rows[measure.within_demes], courses)
            values[:, place] = _mean_of_the_known(by_part.reshape(len(finished), -1))
        return values

    def _include(self, measure: Measure, own: int) -> None:
        read = measure.reads(own)
        if all(name in self._columns[i] for i, name in read.values()):
            held = self._held[measure.within_demes]
            places = [held.place_of((i, self._columns[i][name])) for i, name in read.values()]
            quantity = Quantity(self._scenario.populations[own].species.name, Meaning.MEASURE, measure.name)
            self._measures[quantity] = measure, dict(zip(read, places, strict=True))

    def _final_values(self, census: Floats, finished: Floats) -> Floats:
        """A replicate's last census may have come in the chunk before its outcome."""
        if not self._finals:
            return np.empty((len(finished), 0))
        census = census[:, : self._layout.part_width]
        last = np.searchsorted(census[:, 0], finished, side="right") - 1
        rows = np.repeat(self._latest, len(finished), axis=0)
        rows[last >= 0] = census[last[last >= 0]]
        if len(census):
            self._latest = census[-1:].copy()
        return rows[:, list(self._finals.values())]


class HeldColumns:
    """What measures read of the whole or of each deme: the replicate, the time and each source, as rows."""

    def __init__(self, scenario: Scenario, layout: Layout, within_demes: bool) -> None:
        self._scenario, self._layout, self._within_demes = scenario, layout, within_demes
        self.parts = layout.demes if within_demes else 1
        self._sources: dict[Source, int] = {}
        self._chunks: list[Floats] = []

    def place_of(self, source: Source) -> int:
        return self._sources.setdefault(source, 2 + len(self._sources))

    def add(self, census: Floats) -> None:
        if not len(census):
            return
        if self._within_demes:
            census = self._layout.in_demes(census).reshape(-1, self._layout.part_width)
        values = [CensusValues(self._scenario, self._layout, i, census) for i in range(len(self._scenario.species))]
        columns = (values[i].named(quantity.meaning)[quantity.name] for i, quantity in self._sources)
        self._chunks.append(np.stack([census[:, 0], census[:, 1], *columns]))

    def take(self, finished: Floats) -> Floats:
        """Those of these replicates, course after course. In place of the replicate stands the course's number."""
        rows = np.hstack([np.empty((2 + len(self._sources), 0)), *self._chunks])
        end = np.searchsorted(rows[0], finished[-1], side="right")
        rows, self._chunks = rows[:, :end], [rows[:, end:].copy()] if end < rows.shape[1] else []
        starts = np.searchsorted(rows[0], np.append(finished, np.inf))
        rows[0] = np.repeat(np.arange(len(finished)) * self.parts, np.diff(starts))
        if self.parts == 1:
            return rows
        rows[0] += np.arange(end) % self.parts
        return rows[:, np.argsort(rows[0], kind="stable")]


def measures_of(scenario: Scenario, census: Floats) -> dict[Quantity, float]:
    """Of one whole course, such as a prediction."""
    measurer = Measurer(scenario)
    quantities = [each for each in measurer.quantities if each.meaning is Meaning.MEASURE]
    return dict(zip(quantities, measurer.measures(census, census[:1, 0])[0].tolist(), strict=True))


def _measure(measure: Measure, sources: Mapping[Variable, int], rows: Floats, courses: int) -> Floats:
    inside = (measure.start <= rows[1]) & (rows[1] <= measure.until)
    column = rows.__getitem__ if inside.all() else partial(_within, rows, np.flatnonzero(inside))
    bounds = np.searchsorted(column(0), np.arange(courses + 1.0))
    return ReplicateRows(lambda variable: column(sources[variable]), column(1), bounds).measured(measure.expression)


def _within(rows: Floats, inside: np.ndarray, place: int) -> Floats:
    return rows[place][inside]


def _mean_of_the_known(values: Floats) -> Floats:
    """Of each row. A deme in which a measure is undefined is skipped, as an empty cell is."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)
