"""The courses that quantities take through time, ready to draw, and what a reader must know of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.model.events import Event
from abm.model.scenario import Scenario
from abm.model.schedule import tick_count
from abm.report.envelope import Envelope, Floats, Line, stride
from abm.report.page import Caption
from abm.report.panels import Panel, Series, numbers
from abm.report.sections import sentences

MOST_EVENTS = 12
FEW_TIMES = 10


@dataclass(frozen=True)
class Courses:
    """All that is drawn. A prediction alone has no envelopes."""

    scenario: Scenario
    times: Floats
    envelopes: Mapping[Series, Envelope]
    predicted: Mapping[Series, Line]

    @property
    def remaining(self) -> Floats:
        """How many replicates are running at each time."""
        return next(iter(self.envelopes.values())).present if self.envelopes else np.zeros(len(self.times))

    @property
    def replicates(self) -> int:
        return int(self.remaining.max())

    @property
    def dwindles(self) -> bool:
        return bool(self.remaining.min() < self.replicates)

    def line(self, series: Series) -> Line:
        return (self.times, self.envelopes[series].mean) if self.envelopes else self.predicted[series]

    def centres(self, *series: Series) -> Floats:
        return np.concatenate([self.line(each)[1] for each in series])

    def worth_drawing(self, panel: Panel) -> bool:
        values = self.centres(*panel.series)
        values = values[np.isfinite(values)]
        column = panel.series[0].column
        return column == "N" or bool(values.any() if column.startswith("sd_") else values.size)


def predicted_lines(prediction: pd.DataFrame | None, series: Sequence[Series], end: float) -> dict[Series, Line]:
    """Up to `end`, at the prediction's own times, which need not be the replicates'."""
    if prediction is None:
        return {}
    lines: dict[Series, Line] = {}
    for species, rows in prediction[prediction["time"] <= end].groupby("species", observed=True):
        drawn = rows.iloc[np.union1d(np.arange(0, len(rows), stride(len(rows))), [len(rows) - 1])]
        lines |= {each: (numbers(drawn, "time"), each.values(drawn)) for each in series if each.species == species}
    return lines


def marked_events(scenario: Scenario) -> list[Event]:
    """Those sure to happen once, unless they would crowd the figure."""
    events = [e for e in scenario.events if e.every is None and e.when is None and 0 < e.at <= scenario.duration]
    return events if len(events) <= MOST_EVENTS else []


def course_notes(courses: Courses, left_out: int) -> Caption:
    """What a reader must know to read the figure rightly."""
    scenario, envelopes = courses.scenario, courses.envelopes
    banded = min((envelope.banded for envelope in envelopes.values()), default=0)
    died = any(
        (each.counted < each.present).any() for series, each in envelopes.items() if series.column.startswith("p_")
    )
    events = ", ".join(f"{event.name or 'event'} at {event.at:g}" for event in marked_events(scenario))
    step = stride(tick_count(0, scenario.record_every, courses.times[-1]))
    compared = bool(envelopes and courses.predicted)
    notes = {
        f"Numbers are {'counts' if envelopes else 'densities times the scale'}": True,
        "The band shows how replicates differ, not the error of their mean": courses.replicates > 1,
        f"It is taken from the first {banded:,}, and the mean from all": banded < courses.replicates,
        "Extinct populations count as 0 in the numbers, and are left out of the frequencies": died,
        f"Replicates that have stopped leave the mean and the band: {courses.remaining[-1]:,.0f} of "
        f"{courses.replicates:,} remain at the last time drawn": courses.dwindles,
        "The prediction ignores `stop_when`": bool(courses.predicted) and scenario.stop_when is not None,
        "Each replicate has its own environment, and the prediction follows the first's": compared and scenario.noises,
        f"Dotted lines mark events: {events}": events,
        "For a finer course, lower `record_every`": not scenario.discrete and len(courses.times) < FEW_TIMES,
        f"One in every {step:,} recorded times is drawn": step > 1,
        f"{left_out} more panels are left out; the tables hold everything": left_out,
    }
    return sentences(notes)
