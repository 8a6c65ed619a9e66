"""Running replicates for an ensemble, and writing down their rows."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from abm.agents.group import Group
from abm.agents.individual import Individual
from abm.agents.population import Population, observations, trait_moments
from abm.errors import LimitError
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
        self.groups = self._world.groups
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
        row[:2] = self._number, self.now
        row[self._layout.environment] = self._world.environment
        for group, places in zip(self.groups, self._layout.populations, strict=True):
            row[places.kinds] = group.census_by_kind
            row[places.observed] = list(observations(group).values())
            row[places.heritable] = list(trait_moments(group).values())
        for index, close_up in self._layout.close_ups.items():
            self._fill_in_close_up(row, self.groups[index], close_up)
        return row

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
        for group, places in zip(self.groups, self._layout.populations, strict=True):
            adults = group.adults or []
            row[places.adults] = np.bincount(group.adult_kinds, minlength=len(group.kinds))
            if group.species.larvae and (sizes := [adult.size for adult in adults if adult.size is not None]):
                row[places.mean_size] = sum(sizes) / len(sizes)
            if adults and group.heritable:
                row[places.adult_means] = np.mean([[own.value for own in each._inherited] for each in adults], axis=0)

    def _outcome(self) -> list[float | None]:
        row: list[float | None] = [self._number, self.now, self._course.ending]
        for group in self.groups:
            row += [*group.census_by_kind, group.extinct_at, group.fixed_at]
        return [*row, *self._world.fired.values()]

    def _take_pedigree(self) -> list[tuple[float | None, ...]]:
        if self._world.dead is None:
            return []
        rows = [self._life(individual, died) for individual, died in self._world.dead]
        self._world.dead.clear()
        if not self.running:
            rows += [self._life(individual, None) for group in self.groups for individual in group]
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
            0,
            0,
        )
        for own in individual._inherited:
            row += own.value, own.genetic_value
        return row + (None,) * (self._layout.pedigree_width - len(row))  # another species may have more traits


def _table(rows: list[Any], width: int) -> Floats:
    """None becomes NaN."""
    return np.array(rows, dtype=float).reshape(-1, width)
