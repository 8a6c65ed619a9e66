"""A laboratory's table, in a scenario's terms: what was seen of each culture, and when."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.tables.quantities import Quantity
from abm.tables.reader.sheets import FRAME
from abm.tables.records import Floats

# Where a culture begins: at the scenario's `start`, at its own first row, or at its columns `before.<name>`.
Origin = Literal["scenario", "data", "before"]


class Observable(NamedTuple):
    """A column of the trajectories, for one species in one place."""

    quantity: Quantity
    deme: int | None = None  # None for one habitat, or for all demes together


@dataclass(frozen=True, eq=False)
class Cultures:
    """The replicates of one treatment. Arrays have the axes (culture, census, observable), and NaN for an empty cell.

    A culture's censuses come first in its row, in rising order of time, and any places after them are empty.
    """

    treatment: str | None
    names: tuple[str, ...]  # as the table has them, or else as "row 7"
    weights: Floats  # how many replicates each stands for: a whole number above 0
    times: Floats  # by culture and census
    values: Floats  # counts are at the scenario's scale
    sampled: Floats  # the gene copies behind a frequency; NaN if it is the whole population's, or is no frequency
    rows: NDArray[np.int64]  # each cell's row in the user's table, for messages; -1 if it is empty
    before: Floats  # by culture and observable: what it began with. All NaN if that is the scenario's `start`

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def seen(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @cached_property
    def origins(self) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct rows of `before`, and each culture's place among them."""
        rows, places = np.unique(np.nan_to_num(self.before, nan=-np.inf), axis=0, return_inverse=True)
        return np.where(np.isinf(rows), np.nan, rows), places.ravel()

    def taken(self, chosen: Sequence[int] | NDArray[np.intp]) -> "Cultures":
        """These cultures, which may repeat."""
        arrays = {name: getattr(self, name)[chosen] for name in BY_CULTURE}
        return replace(self, names=tuple(self.names[each] for each in chosen), **arrays)


BY_CULTURE = ("weights", "times", "values", "sampled", "rows", "before")


@dataclass(frozen=True, eq=False)
class Observations:
    """With the origin "data", a culture's first census is at time 0, and stands both in `values` and in `before`."""

    source: str  # the file's name, for messages
    origin: Origin
    observables: tuple[Observable, ...]  # each has a value, or a `before`, somewhere. In the order of the trajectories
    groups: tuple[Cultures, ...]  # in the order of the scenario's treatments; none is empty
    notes: tuple[str, ...] = ()  # a sentence for each thing that was skipped or assumed

    @property
    def name(self) -> str:
        """For a title, or the middle of a sentence."""
        return "the table" if self.source == FRAME else PurePath(self.source).name

    @property
    def last_time(self) -> float:
        return max(float(np.nanmax(each.times)) for each in self.groups)

    def cells(self) -> pd.DataFrame:
        """A row for each that is not empty. `group`, `culture` and `column` are its places in the arrays."""
        parts = []
        for group, cultures in enumerate(self.groups):
            at = culture, census, column = np.nonzero(cultures.seen)
            places = {"group": group, "culture": culture, "column": column}
            labels = {"replicate": np.array(cultures.names, object)[culture], "time": cultures.times[culture, census]}
            seen = {"weight": cultures.weights[culture].astype(int), "observed": cultures.values[at]}
            parts.append(pd.DataFrame({**places, **labels, **seen}))
        return pd.concat(parts, ignore_index=True)

    def all_values(self, column: int) -> Floats:
        """Every cell of one observable that is not empty."""
        return np.concatenate([each.values[..., column][each.seen[..., column]] for each in self.groups])
