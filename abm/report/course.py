"""One population's course as it is drawn: the replicates' mean and band, and the prediction."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from abm.model.scenario import Scenario
from abm.report.envelope import Line, drawn_times, summarise, thinned
from abm.report.panels import numbers, rows_of, values_of
from abm.report.style import GREY
from abm.tables.linkage import as_in
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats

MOST_CYCLES = 12  # that one panel can show as a line
CYCLES_IN_DETAIL, RECORDS_IN_DETAIL = 4, 12


class DrawnCourse:
    """Up to the time `end`. A prediction alone has no replicates, and so no envelopes."""

    def __init__(
        self,
        scenario: Scenario,
        end: float,
        periods: Mapping[str, float],
        name: str = "",
        colour: str = GREY,
        approximate: bool = False,
    ) -> None:
        """`periods` are of the species that cycle at the end. `name` and `colour` tell it from other courses."""
        self.scenario, self.end, self.name, self.colour = scenario, end, name, colour
        self.approximate = approximate  # whether its prediction is
        self.observed: Mapping[Quantity, pd.DataFrame] = {}  # a laboratory's cells, to be drawn over it
        self.fast = {species: period for species, period in periods.items() if end > MOST_CYCLES * period}
        span = max(CYCLES_IN_DETAIL * max(self.fast.values(), default=0), RECORDS_IN_DETAIL * scenario.record_every)
        self.detail_from = max(0, end - span) if self.fast else end

    def read(
        self,
        quantities: Sequence[Quantity],
        prediction: pd.DataFrame | None,
        trajectories: Iterable[pd.DataFrame] = (),
        replicates: int = 0,
        among: int = 1,
    ) -> None:
        """It is one `among` so many courses, which share the memory for their bands."""
        quantities = [as_in(self.scenario, each) for each in quantities]
        self.times = drawn_times(self.scenario, self.end, self.detail_from)
        self.envelopes = summarise(trajectories, quantities, self.times, replicates, among) if replicates else {}
        foreseen = [each for each in quantities if each.meaning is not Meaning.OCCUPIED]  # any density would count
        self.predicted = {} if prediction is None else {each: self._line(prediction, each) for each in foreseen}
        # The thick lines: the mean of the replicates, or else the prediction.
        self.lines = {each: (self.times, self.envelopes[each].mean()) for each in self.envelopes} or self.predicted
        # How many replicates are running at each time.
        self.remaining = self.envelopes[quantities[0]].present if replicates else np.zeros(len(self.times))
        self.replicates = int(self.remaining.max())
        self.dwindles = bool(self.remaining.min() < self.replicates)

    def centre(self, quantity: Quantity) -> Floats:
        return self.lines[quantity][1]

    def seen(self, quantity: Quantity, since: float = 0) -> pd.DataFrame | None:
        cells = self.observed.get(quantity)
        return None if cells is None or cells["time"].max() < since else cells[cells["time"] >= since]

    def table(self, quantity: Quantity, since: float = 0) -> pd.DataFrame:
        """All that is drawn of the quantity, with a row for each time, and then for each observed value."""
        columns: dict[str, Line] = {}
        if envelope := self.envelopes.get(quantity):
            values = {"mean": envelope.mean(), "replicates": envelope.counted}
            values |= dict(zip(("band_low", "band_high"), envelope.band(), strict=True))
            columns = {name: (self.times, each) for name, each in values.items()}
            examples = list(envelope.examples())[: (1 if since else 0) if self.name else None]
            columns |= {f"example_{place}": line for place, line in enumerate(examples, 1)}
        if quantity in self.predicted:
            columns["prediction"] = self.predicted[quantity]
        table = pd.DataFrame({name: pd.Series(values, times) for name, (times, values) in columns.items()})
        table = table[table.index >= since].rename_axis("time").reset_index()
        if (cells := self.seen(quantity, since)) is not None:
            table = pd.concat([table, cells[["time", "replicate", "observed", "weight"]]], ignore_index=True)
        labels = {"course": self.name} if self.name else {}
        return pd.DataFrame({**labels, "species": quantity.species, "quantity": quantity.name, **table})

    def _line(self, prediction: pd.DataFrame, quantity: Quantity) -> Line:
        """At the prediction's own times, which need not be the replicates'."""
        rows = rows_of(quantity, prediction[prediction["time"] <= self.times[-1]])
        first = min(int((rows["time"] < self.detail_from).sum()), len(rows) - 1)
        drawn = rows.iloc[np.union1d(thinned(len(rows)), first + thinned(len(rows) - first))]
        return numbers(drawn, "time"), values_of(quantity, drawn)
