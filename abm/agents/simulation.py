"""Running replicates for an ensemble, and writing down their rows."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.agents.population import Population, observations, observed_values, trait_moments
from abm.errors import LimitError
from abm.tables.pooling import pool_demes
from abm.tables.records import CloseUp, Ending, Floats, Job, Records

SECONDS_BETWEEN_CHUNKS = 0.2  # this engine is slow enough that time alone keeps a chunk small


def simulate(job: Job, replicates: range) -> Iterator[Records]:
    for number in replicates:
        replicate = Replicate(job, number)
        due = time.monotonic() + SECONDS_BETWEEN_CHUNKS
        while replicate.running:
            replicate.advance()
            if replicate.running and time.monotonic() > due:
                yield replicate.take_records()
                due = time.monotonic() + SECONDS_BETWEEN_CHUNKS
        yield replicate.take_records()
        if replicate.failure is not None:
            return


class Replicate(Population):
    """A population that keeps an engine's rows, until they are taken, in place of Mesa's ever-growing tables."""

    def __init__(self, job: Job, number: int) -> None:
        self._prepare(job, number)
        self.failure: LimitError | None = None
        self.wholes = self._world.wholes
        self._number, self._layout = number, job.layout
        self._keeps_census = job.record != "outcomes"
        self.rows: list[Floats] = []  # of the census
        self._awaits_adults = False  # true of the last row, until its newborns have grown up
        self._attempt(self._course.begin)

    def advance(self) -> bool:
        """Take the smallest step there is, and say whether it reached a record."""
        return self._attempt(self._course.advance)

    def take_records(self) -> Records:
        """The rows that are complete, and were not taken before."""
        ready = len(self.rows) - self._awaits_adults
        census, self.rows = self.rows[:ready], self.rows[ready:]
        return Records(
            census=_table(census, self._layout.census_width),
            outcomes=_table([] if self.running else [self._outcome()], self._layout.outcome_width),
            individuals=_table(self._take_pedigree(), self._layout.pedigree_width),
            failure=None if self.failure is None else str(self.failure),
        )

    def _attempt(self, step: Callable[[], bool]) -> bool:
        try:
            due = step()
        except LimitError as error:
            self.failure, self._course.ending, due = error, Ending.LIMIT, False
        if self._awaits_adults and self.failure is None:
            self._fill_in_adults(self.rows[-1])
        self.running = self._course.ending is None
        self._awaits_adults = False
        if due and self._keeps_census:
            self.rows.append(self._census())
            self._awaits_adults = self.running and self._world.scenario.discrete
        return due

    def _census(self) -> Floats:
        row = np.full(self._layout.census_width, np.nan)
        parts = self._layout.in_demes(row)
        parts[:, :2] = self._number, self.now
        parts[:, self._layout.environment] = [deme.environment for deme in self._world.demes]
        for whole, places in zip(self.wholes, self._layout.populations, strict=True):
            samples = [observed_values(group) for group in whole.groups]
            for group, part, sample in zip(whole.groups, parts, samples, strict=True):
                part[places.kinds] = group.census.by_kind
                part[places.observed] = list(observations([sample]).values())
                part[places.heritable] = list(trait_moments(group).values())
                if whole.index in self._layout.close_ups:
                    self._fill_in_close_up(part, group, self._layout.close_ups[whole.index])
            if self._world.scenario.demes:
                row[places.observed] = list(observations(samples).values())
        self._pool(row)
        return row

    def _pool(self, row: Floats) -> None:
        """What the whole observes is kept: a class may leave individuals out, so N is not a deme's weight in it."""
        observed = [(places.observed, row[places.observed].copy()) for places in self._layout.populations]
        pool_demes(self._world.scenario, self._layout, row)
        for place, values in observed:
            row[place] = values

    def _fill_in_close_up(self, row: Floats, group: Group, places: CloseUp) -> None:
        if not self._world.scenario.discrete:
            row[places.births] = group.births
        for index, markers in enumerate(places.plus_copies):
            counts = np.zeros_like(row[markers]).reshape(places.parts, -1)
            for individual in group:
                own, part = individual._inherited[index], individual._kind if places.parts > 1 else 0
                counts[part] += [own.plus_copies_at(locus) for locus in range(counts.shape[1])]
            row[markers] = counts.ravel()

    def _fill_in_adults(self, row: Floats) -> None:
        parts = self._layout.in_demes(row)
        for group in self._world.groups:
            part, places, adults = parts[group.deme.number], self._layout.populations[group.index], group.adults or []
            part[places.adults] = np.bincount(group.adult_kinds, minlength=len(group.kinds))
            if group.species.larvae and (sizes := [adult.size for adult in adults if adult.size is not None]):
                part[places.mean_size] = sum(sizes) / len(sizes)
            if adults and group.heritable:
                part[places.adult_means] = np.mean([[own.value for own in each._inherited] for each in adults], axis=0)
        self._pool(row)

    def _outcome(self) -> list[float | None]:
        row: list[float | None] = [self._number, self.now, self._course.ending]
        for whole in self.wholes:
            row += [*whole.census.by_kind, whole.extinct_at, whole.fixed_at]
        return [*row, *self._world.fired.values()]

    def _take_pedigree(self) -> list[tuple[float | None, ...]]:
        if self._world.dead is None:
            return []
        rows = [self._life(individual, died) for individual, died in self._world.dead]
        self._world.dead.clear()
        if not self.running:
            rows += [self._life(individual, None) for whole in self.wholes for individual in whole]
        return rows

    def _life(self, individual: Individual, died: float | None) -> tuple[float | None, ...]:
        group = individual._group
        row: tuple[float | None, ...] = (
            self._number,
            group.index,
            individual.unique_id,
            individual.mother_id,
            individual.father_id,
            group.genotype_index[individual._genes],
            individual._sex if group.structure.separate_sexes else None,
            individual.born,
            died,
            individual.size if group.species.larvae else None,
            group.structure.stage[individual._kind],
            individual._first_deme,
            group.deme.number,
        )
        for own in individual._inherited:
            row += own.value, own.genetic_value
        return row + (None,) * (self._layout.pedigree_width - len(row))  # another species may have more traits


def _table(rows: list[Any], width: int) -> Floats:
    """None becomes NaN."""
    return np.array(rows, dtype=float).reshape(-1, width)
