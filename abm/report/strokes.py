"""Drawing one quantity of one course: its band, a few replicates, their mean and the prediction."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view

from abm.report.course import DrawnCourse
from abm.report.envelope import Envelope, Line
from abm.report.style import INK, PREDICTION, darker
from abm.tables.quantities import Quantity
from abm.tables.records import Floats

JAGGED = 20  # a line that travels its own height more often than this is hard to follow
ZIGZAG = 0.6  # so is one whose second differences are often more than this share of its height
RECORDS_OF_A_FAST_CYCLE = 6  # at most
BAND_OPACITY, EXAMPLE_OPACITY = 0.14, 0.5
MEAN_LINE: dict[str, Any] = {"linewidth": 1.8}
MEAN_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
PREDICTED_DOTS = PREDICTION | {"linestyle": "", "marker": "_", "markersize": 3, "markeredgewidth": 0.8}


@dataclass(frozen=True)
class Stroke:
    course: DrawnCourse
    quantity: Quantity
    colour: str
    label: str  # in a legend

    @property
    def centre(self) -> Floats:
        return self.course.centre(self.quantity)

    @property
    def is_observed(self) -> bool:
        return self.quantity in self.course.observed

    def draw(self, ax: Axes, alone: bool, since: float = 0) -> bool:
        """Says whether it drew dots, as it does for a fast cycle. `since` asks for the end in detail."""
        course, quantity = self.course, self.quantity
        envelope, line = course.envelopes.get(quantity), _since(course.lines[quantity], since)
        dotted = not since and self._is_dotted(envelope)
        if envelope:
            self._draw_spread(ax, envelope, alone, dotted, since)
        look = MEAN_DOTS if dotted else MEAN_LINE
        if since and len(line[0]) <= 2 * JAGGED:
            look = MEAN_DOTS | {"linestyle": "-", "linewidth": 1.4, "markersize": 4.5}
        ax.plot(*line, color=self.colour, zorder=4, **look)
        if dotted and not envelope:
            ax.plot(*line, color=self.colour, linewidth=0.5, alpha=EXAMPLE_OPACITY / 2)
        if envelope and quantity in course.predicted:
            look = (PREDICTED_DOTS if dotted else PREDICTION) | {"color": INK if alone else darker(self.colour)}
            ax.plot(*_since(course.predicted[quantity], since), **look)
        return dotted

    def _is_dotted(self, envelope: Envelope | None) -> bool:
        period = self.course.fast.get(self.quantity.species, np.inf)
        if period <= RECORDS_OF_A_FAST_CYCLE * np.median(np.diff(self.course.times, prepend=0)):
            return True
        band = envelope.band() if envelope else self.centre
        height = np.ptp(band[np.isfinite(band)]) if np.isfinite(band).any() else 0
        return _zigzags(self.centre, max(height, self.quantity.resolution))

    def _draw_spread(self, ax: Axes, envelope: Envelope, alone: bool, dotted: bool, since: float) -> None:
        if envelope.present.max() > 1:
            low, high = _outline(envelope.band()) if dotted else envelope.band()
            shown, opacity = envelope.times >= since, BAND_OPACITY if alone else 0.8 * BAND_OPACITY
            ax.fill_between(
                envelope.times[shown], low[shown], high[shown], color=self.colour, alpha=opacity, linewidth=0
            )
        if dotted or (self.course.name and not since):  # single replicates would hide the means
            return
        examples, opacity, width = [_since(line, since) for line in envelope.examples()], EXAMPLE_OPACITY, 0.6
        if max(_roughness(values) for _, values in examples) > JAGGED:
            examples, opacity, width = examples[:3], EXAMPLE_OPACITY / 2, 0.5
        if self.course.name:  # replicates that are out of phase flatten their mean
            examples, opacity, width = examples[:1], 0.8, 0.7
        for times, values in examples if alone else examples[:1]:
            ax.plot(times, values, color=self.colour, alpha=opacity, linewidth=width)


def _since(line: Line, time: float) -> Line:
    times, values = line
    return times[times >= time], values[times >= time]


def _outline(band: Floats) -> tuple[Floats, Floats]:
    """Each edge passes over the notches between a fast cycle's peaks, and still follows a step."""

    def widest(values: Floats, pick: np.ufunc) -> Floats:
        return pick.reduce(sliding_window_view(np.pad(values, 1, mode="edge"), 3), axis=1)

    low, high = band
    return widest(widest(low, np.fmin), np.fmax), widest(widest(high, np.fmax), np.fmin)


def _zigzags(values: Floats, height: float) -> bool:
    """Whether dots would show these values better than a line: a lone value, or a fast cycle."""
    values = values[np.isfinite(values)]
    if len(values) <= JAGGED:
        return len(values) == 1
    swing = np.quantile(np.abs(np.diff(values, 2)), 0.75)
    return bool(swing > ZIGZAG * max(height, np.ptp(values), 1e-9 * np.abs(values).max()))


def _roughness(values: Floats) -> float:
    """How many times a line travels its own height."""
    values = values[np.isfinite(values)]
    return np.abs(np.diff(values)).sum() / np.ptp(values) if values.size and np.ptp(values) else 0
