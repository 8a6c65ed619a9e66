"""One scenario's demes as they are drawn, reduced in one pass and bounded memory."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, tick_count
from abm.report.envelope import Envelope, band_size, places_among
from abm.report.heat_maps import MOST_COLUMNS, heat_columns
from abm.report.space import DrawnSpace, chosen_times
from abm.report.style import GREY
from abm.tables.deme_rows import DemeRows
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats

ROUNDING = 1e-9  # demes that differ by less than this share are alike
LAST_RECORDS = 24
ZIGZAG = -0.4  # the autocorrelation of one record with the next, which is -0.5 in a cycle of three
LEAST_SWING = 0.05  # as a share of the mean


class CourseByDeme:
    """It keeps one replicate through time, and all of them at the `moments`. A prediction alone is read as that one."""

    def __init__(
        self,
        scenario: Scenario,
        quantities: Sequence[Quantity],
        end: float,
        name: str = "",
        colour: str = GREY,
        approximate: bool = False,
    ) -> None:
        """`end` is that of the one replicate. `name` and `colour` tell it from other courses."""
        assert scenario.demes
        self.scenario, self.quantities, self.space = scenario, quantities, DrawnSpace(scenario.demes)
        self.name, self.colour, self.approximate = name, colour, approximate
        self.moments = chosen_times(scenario, end)
        self.records = tick_count(0, scenario.record_every, end)
        self.times = np.round(scenario.record_every * heat_columns(self.records).astype(float), DECIMALS)
        if self.records < MOST_COLUMNS:
            self.times = np.union1d(self.times, [np.round(end, DECIMALS)])
        latest = range(self.records)[-LAST_RECORDS:] if self.records > 2 * LAST_RECORDS else range(0)
        self.last_times = np.round(scenario.record_every * np.array(latest, float), DECIMALS)
        self._read_times = np.union1d(self.times, self.last_times)
        self._shape = len(self.moments), len(self.space.profile_places())
        strips = len(self._read_times), len(self.space.strip_names())
        self._strips = {each: np.full(strips, np.nan) for each in quantities}
        self.profiles = {each: np.full(self._shape, np.nan) for each in quantities}  # of the one replicate, by moment
        self.predicted: dict[Quantity, Floats] = {}
        self.uneven: set[Quantity] = set()  # those in which some demes were seen to differ
        self.present = np.zeros(len(self.moments), np.int64)  # how many replicates are running at each moment
        self._envelopes: dict[Quantity, Envelope] = {}

    def read(self, blocks: Iterable[DemeRows], replicates: int = 1, example: int = 0, among: int = 1) -> None:
        """`example` is the one replicate. The course is one `among` so many, which share the memory for bands."""
        cells = np.arange(float(np.prod(self._shape)))
        self.banded = band_size(replicates, len(cells) * len(self.quantities) * among)
        self._envelopes = {each: Envelope(cells, self.banded) for each in self.quantities}
        for rows in blocks:
            moment = places_among(rows.time, self.moments)
            column = np.where(rows.replicate == example, places_among(rows.time, self._read_times), -1)
            self.present += np.bincount(moment[moment >= 0], minlength=len(self.moments))
            for quantity in self.quantities if (moment >= 0).any() or (column >= 0).any() else ():
                self._strips[quantity][column[column >= 0]] = self.space.strips(*self._of(quantity, rows, column >= 0))
                profiles = self.space.profile(*self._of(quantity, rows, moment >= 0))
                self._add(quantity, rows.replicate[moment >= 0], moment[moment >= 0], profiles, example)

    def read_prediction(self, blocks: Iterable[DemeRows]) -> None:
        """One that stands beside the replicates."""
        for rows in blocks:
            moment = places_among(rows.time, self.moments)
            for quantity in self.quantities:
                profiles = self.space.profile(*self._of(quantity, rows, moment >= 0))
                if np.isfinite(profiles).any():
                    self.predicted.setdefault(quantity, np.full(self._shape, np.nan))[moment[moment >= 0]] = profiles

    def strips(self, quantity: Quantity, last: bool = False) -> Floats:
        """Of the one replicate: at the `times`, or at the `last_times`."""
        return self._strips[quantity][np.searchsorted(self._read_times, self.last_times if last else self.times)]

    def zigzags(self, quantity: Quantity) -> bool:
        """Whether the demes end in a cycle too fast to follow across a whole heat map."""
        if not len(self.last_times):
            return False
        swings = (strips := self.strips(quantity, last=True)) - strips.mean(axis=0)
        visible = swings.std() > LEAST_SWING * strips.mean()
        return bool(visible and (swings[1:] * swings[:-1]).mean() < ZIGZAG * swings.var())

    def is_steady(self, quantity: Quantity) -> bool:
        """Whether it is an environment that was the same at every time that was read."""
        strips = self._strips[quantity]
        return quantity.meaning is Meaning.ENVIRONMENT and bool((strips == strips[0]).all())

    def mean(self, quantity: Quantity) -> Floats:
        """Over the replicates, by moment and place."""
        return self._envelopes[quantity].mean().reshape(self._shape)

    def band(self, quantity: Quantity) -> Floats:
        """By moment, edge and place."""
        return self._envelopes[quantity].band().reshape(2, *self._shape).swapaxes(0, 1)

    def _of(self, quantity: Quantity, rows: DemeRows, wanted: NDArray[np.bool_]) -> tuple[Floats, Floats | None]:
        """Its values and their weights, in these censuses."""
        values, weights = rows.values(quantity)[wanted], rows.weights(quantity)
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        if (high - low > ROUNDING * np.abs(high) + quantity.resolution).any():
            self.uneven.add(quantity)
        return values, None if weights is None else weights[wanted]

    def _add(
        self,
        quantity: Quantity,
        replicate: NDArray[np.int64],
        moment: NDArray[np.int64],
        profiles: Floats,
        example: int,
    ) -> None:
        self.profiles[quantity][moment[replicate == example]] = profiles[replicate == example]
        places = self._shape[1]
        cells = (places * moment[:, None] + np.arange(places)).ravel()
        self._envelopes[quantity].add(replicate.repeat(places), cells.astype(float), cells, profiles.ravel())
