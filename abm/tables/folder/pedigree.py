"""Putting individuals that died at one moment in the file's order of species."""

import numpy as np

from abm.tables.records import INDIVIDUAL_COLUMNS, Floats, Records

REPLICATE, SPECIES, DIED = map(INDIVIDUAL_COLUMNS.index, ("replicate", "species", "died"))


class TieBreaker:
    """A moment's deaths may span chunks, so the latest moment is held back. It is at most one population."""

    def __init__(self) -> None:
        self._held: list[Floats] = []

    def ordered(self, records: Records) -> Floats:
        """The rows whose place is now certain."""
        rows = records.individuals
        if len(rows):
            self._held.append(rows)
        if not self._held:
            return rows
        first, last = self._held[0][:1], self._held[-1][-1:]
        finished = len(records.outcomes) and records.outcomes[-1, 0] >= last[0, REPLICATE]
        if not finished and _moments(np.vstack([first, last]))[-1] == 0:
            return rows[:0]
        rows = np.vstack(self._held)
        moments = _moments(rows)
        certain = len(rows) if finished else int(np.searchsorted(moments, moments[-1]))
        self._held = [] if finished else [rows[certain:].copy()]
        return rows[np.lexsort((rows[:certain, SPECIES], moments[:certain]))]


def _moments(rows: Floats) -> np.ndarray:
    """Numbers each run of rows that share a replicate and a time of death."""
    died = np.nan_to_num(rows[:, DIED], nan=-1)
    changes = (np.diff(rows[:, REPLICATE]) != 0) | (np.diff(died) != 0)
    return np.concatenate([[0], np.cumsum(changes)])
