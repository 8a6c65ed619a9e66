"""A few whole replicates, as an engine recorded them."""

import numpy as np
from numpy.typing import NDArray

from abm.model.schedule import record_times
from abm.studies.drift.expectation import ROUNDING
from abm.tables.records import INDIVIDUAL_COLUMNS, Floats, Job, Records

Indices = NDArray[np.intp]


class Batch:
    """A *step* leads from a census row to the next of its replicate, and has the index of the former."""

    def __init__(self, job: Job, records: Records) -> None:
        self.job, self.records, self.census = job, records, records.census
        self.grid = record_times(job.scenario)
        self.replicates = records.outcomes[:, 0].astype(int)
        self.owner = self.census[:, 0].astype(int) - self.replicates[0]  # of each row, counted within the batch
        self.first_rows = np.searchsorted(self.census[:, 0], self.replicates)
        self.last_rows = np.append(self.first_rows[1:], len(self.census)) - 1

    def rows_at(self, times: Floats) -> Indices:
        """For each replicate and time. One that has stopped stays as it was."""
        places = np.searchsorted(self.grid, times - ROUNDING)
        return np.minimum(self.first_rows[:, None] + places, self.last_rows[:, None])

    def steps(self, first: int, stop: int) -> Indices:
        """Every replicate's steps from its `first` up to its `stop`, or to its end."""
        counts = np.clip(self.last_rows - self.first_rows - first, 0, stop - first)
        return np.repeat(self.first_rows + first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())

    def births(self, i: int) -> Floats:
        """Of species `i`, in each step. Needs the individuals."""
        table = dict(zip(INDIVIDUAL_COLUMNS, self.records.individuals.T, strict=True))
        born = (table["species"] == i) & ~np.isnan(table["mother"])
        first_rows = self.first_rows[table["replicate"][born].astype(int) - self.replicates[0]]
        steps = first_rows + np.searchsorted(self.grid, table["born"][born]) - 1
        return np.bincount(steps, minlength=len(self.census)).astype(float)
