"""Quantities against time: a few replicates, their mean, a band and the prediction, and the caption to all that."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.model.scenario import Scenario
from abm.model.schedule import tick_count
from abm.report import style
from abm.report.envelope import BAND, Envelope, Line, drawn_times, stride, summarise, thinned
from abm.report.page import Block, Caption, sentences, time_label
from abm.report.panels import Panel, Series, numbers, rows_of, values_of
from abm.report.style import BLUE, GREY, PREDICTION, label_axes, literal, new_figure, plain_ticks, round_ticks
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats

MOST_EVENTS = 12
FEW_TIMES = 10
MOST_NAMED = 8  # series in a legend
WIDE_RANGE = 1e4  # numbers that grow by more than this get a logarithmic axis
FEW_REMAIN = 50  # so do the replicates, if fewer than one in so many usually remain
JAGGED = 20  # a line that travels its own height more often than this is hard to follow
ZIGZAG = 0.6  # so is one whose second differences are often more than this share of its height
BAND_OPACITY, EXAMPLE_OPACITY = 0.14, 0.5
MEAN_LINE: dict[str, Any] = {"linewidth": 2.2}
MEAN_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.5, "markeredgewidth": 0}
PREDICTED_DOTS = PREDICTION | {"linestyle": "", "marker": "_", "markersize": 3.5}


class TimeCourses:
    """All that some panels show up to the time `end`. A prediction alone has no replicates, and so no envelopes."""

    def __init__(
        self,
        scenario: Scenario,
        panels: Sequence[Panel],
        end: float,
        prediction: pd.DataFrame | None,
        trajectories: Iterable[pd.DataFrame] = (),
        replicates: int = 0,
    ) -> None:
        self.scenario, self.panels, self.times = scenario, panels, drawn_times(scenario, end)
        quantities = [series.quantity for panel in panels for series in panel.series]
        self.envelopes = summarise(trajectories, quantities, self.times, replicates) if replicates else {}
        self.predicted: dict[Quantity, Line] = {}
        if prediction is not None:
            self.predicted = {each: _predicted_line(prediction, each, self.times[-1]) for each in quantities}
        # The thick lines: the mean of the replicates, or else the prediction.
        self.lines = {each: (self.times, self.envelopes[each].mean()) for each in self.envelopes} or self.predicted
        # How many replicates are running at each time.
        self.remaining = self.envelopes[quantities[0]].present if replicates else np.zeros(len(self.times))
        self.replicates = int(self.remaining.max())
        self.dwindles = bool(self.remaining.min() < self.replicates)
        # Events are marked if they are sure to happen once, unless they would crowd the figure.
        sure = [e for e in scenario.events if e.every is None and e.when is None and 0 < e.at <= scenario.duration]
        self.events = sure if len(sure) <= MOST_EVENTS else []

    def blocks(self, left_out: int) -> list[Block]:
        """For a report, which has no room for `left_out` more panels."""
        return [self._figure(), self._caption(left_out)]

    def plot(self, ax: Axes | None) -> Axes:
        """The one panel, with its own key and the number of replicates that remain."""
        ax = style.axes_or_new(ax)
        (panel,) = self.panels
        drawn = tuple(series for series in panel.series if np.isfinite(self._centres(series)).any())
        panel = Panel(panel.title, panel.axis, drawn or panel.series)
        self._draw_panel(ax, panel)
        single = len(panel.series) == 1
        key = self._key(panel.series[0].colour if single else GREY) if self.envelopes else []
        if 1 < len(panel.series) <= MOST_NAMED:
            key += _names(panel)
        if key:
            ax.legend(handles=key, frameon=False, fontsize=9, ncols=2)
        if self.dwindles:
            top = ax.secondary_xaxis("top")
            top.xaxis.set_major_formatter(lambda time, _: f"{np.interp(time, self.times, self.remaining):,.0f}")
            top.set_xlabel("Replicates remaining", color=GREY, fontsize=9)
            top.tick_params(colors=GREY, labelsize=9)
        return ax

    def _centres(self, *series: Series) -> Floats:
        """The values of their thick lines, end to end."""
        return np.concatenate([self.lines[each.quantity][1] for each in series])

    def _worth_drawing(self, panel: Panel) -> bool:
        values = self._centres(*panel.series)
        values = values[np.isfinite(values)]
        if panel.quantity.meaning is Meaning.SD:
            return bool(values.any())
        return panel.quantity.meaning is Meaning.NUMBER or values.size > 0

    def _caption(self, left_out: int) -> Caption:
        """What a reader must know to read the figure rightly."""
        scenario, envelopes = self.scenario, self.envelopes
        banded = min((envelope.banded for envelope in envelopes.values()), default=0)
        frequencies = (envelope for each, envelope in envelopes.items() if each.meaning is Meaning.FREQUENCY)
        died = any((envelope.counted < envelope.present).any() for envelope in frequencies)
        events = ", ".join(f"{event.name or 'event'} at {event.at:g}" for event in self.events)
        step = stride(tick_count(0, scenario.record_every, self.times[-1]))
        noisy = bool(envelopes and self.predicted and scenario.noises)
        notes = {
            f"Numbers are {'counts' if envelopes else 'densities times the scale'}": True,
            "The band shows how replicates differ, not the error of their mean": self.replicates > 1,
            f"It is taken from the first {banded:,}, and the mean from all": banded < self.replicates,
            "Extinct populations count as 0 in the numbers, and are left out of the frequencies": died,
            f"Replicates that have stopped leave the mean and the band: {self.remaining[-1]:,.0f} of "
            f"{self.replicates:,} remain at the last time drawn": self.dwindles,
            "The prediction ignores `stop_when`": bool(self.predicted) and scenario.stop_when is not None,
            "Each replicate has its own environment, and the prediction follows the first's": noisy,
            f"Dotted lines mark events: {events}": events,
            "For a finer course, lower `record_every`": not scenario.discrete and len(self.times) < FEW_TIMES,
            f"One in every {step:,} recorded times is drawn": step > 1,
            f"{left_out} more panels are left out; the tables hold everything": left_out,
        }
        return sentences(notes)

    def _figure(self) -> Figure:
        panels = [panel for panel in self.panels if self._worth_drawing(panel)]
        count = len(panels) + 1 if self.dwindles else len(panels)
        figure, axes = new_figure(count) if count <= 8 else new_figure(count, columns=3, height=2.5)
        figure.set_figwidth(style.PAGE_WIDTH)
        style.fill_last_row(axes[-1])
        for ax, panel in zip(axes, panels, strict=False):
            self._draw_panel(ax, panel)
            if len(panel.series) > 1:
                ax.legend(handles=_names(panel), frameon=False, fontsize=9, ncols=3, handlelength=1, columnspacing=1)
        if self.dwindles:
            self._draw_remaining(axes[-1])
        if self.envelopes:
            style.legend_above(figure, self._key(BLUE if len(self.scenario.species) == 1 else GREY))
        return figure

    def _draw_panel(self, ax: Axes, panel: Panel) -> None:
        alone = len(panel.series) == 1
        for series in panel.series:
            line, envelope = self.lines[series.quantity], self.envelopes.get(series.quantity)
            if envelope:
                _draw_spread(ax, envelope, series.colour, alone)
            dotted = _zigzags(self._centres(series), ax.dataLim.height if alone and envelope else 0)
            ax.plot(*line, color=series.colour, zorder=4, **(MEAN_DOTS if dotted else MEAN_LINE))
            if dotted and not envelope:
                ax.plot(*line, color=series.colour, linewidth=0.5, alpha=EXAMPLE_OPACITY / 2)
            if envelope and series.quantity in self.predicted:
                ax.plot(*self.predicted[series.quantity], **(PREDICTED_DOTS if dotted else PREDICTION))
        self._frame(ax, panel.axis, panel.title)
        _scale(ax, panel, self._centres(*panel.series))

    def _draw_remaining(self, ax: Axes) -> None:
        ax.plot(self.times, self.remaining, color=GREY, linewidth=2, drawstyle="steps-post")
        self._frame(ax, "Replicates still running", "Replicates remaining")
        if self.replicates > FEW_REMAIN * max(1, np.median(self.remaining)):
            ax.set_yscale("log")
            plain_ticks(ax.yaxis)
        else:
            ax.set_ylim(0, self.replicates * 1.05)
            round_ticks(ax.yaxis, whole=True)

    def _frame(self, ax: Axes, axis: str, title: str) -> None:
        label_axes(ax, time_label(self.scenario), axis, title)
        for event in self.events:
            ax.axvline(event.at, color=GREY, linestyle=":", linewidth=1, zorder=1)
        if self.times[-1] > 0:
            ax.set_xlim(0, self.times[-1])
        round_ticks(ax.xaxis, whole=self.scenario.discrete)

    def _key(self, ink: str) -> list[Artist]:
        key: list[Artist] = [Line2D([], [], color=ink, linewidth=2, label="The one replicate")]
        if self.replicates > 1:
            mean = "Mean of those remaining" if self.dwindles else f"Mean of {self.replicates:,}"
            band = f"Middle {BAND[1] - BAND[0]:.0%} of replicates"
            key = [
                Line2D([], [], color=ink, alpha=EXAMPLE_OPACITY, linewidth=0.8, label="Single replicates"),
                Line2D([], [], color=ink, linewidth=2, label=mean),
                Patch(color=ink, alpha=BAND_OPACITY, linewidth=0, label=band),
            ]
        if self.predicted:
            key.append(Line2D([], [], label="Deterministic prediction", **PREDICTION))
        return key


def _predicted_line(prediction: pd.DataFrame, quantity: Quantity, end: float) -> Line:
    """Up to `end`, at the prediction's own times, which need not be the replicates'."""
    rows = rows_of(quantity, prediction[prediction["time"] <= end])
    drawn = rows.iloc[thinned(len(rows))]
    return numbers(drawn, "time"), values_of(quantity, drawn)


def _draw_spread(ax: Axes, envelope: Envelope, ink: str, alone: bool) -> None:
    if envelope.present.max() > 1:
        opacity = BAND_OPACITY if alone else BAND_OPACITY / 2
        ax.fill_between(envelope.times, *envelope.band(), color=ink, alpha=opacity, linewidth=0)
    examples, opacity, width = list(envelope.examples()), EXAMPLE_OPACITY, 0.7
    if max(_roughness(values) for _, values in examples) > JAGGED:
        examples, opacity, width = examples[:3], EXAMPLE_OPACITY / 2, 0.5  # or they would hide the mean
    for times, values in examples if alone else examples[:1]:
        ax.plot(times, values, color=ink, alpha=opacity, linewidth=width)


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


def _scale(ax: Axes, panel: Panel, centres: Floats) -> None:
    top = ax.get_ylim()[1]
    if panel.quantity.meaning is Meaning.FREQUENCY:
        top = top if top < style.SMALL_SHARE and np.nansum(centres) > 0 else 1
        ax.set_ylim(-0.02 * top, 1.02 * top)
    elif panel.quantity.meaning is Meaning.NUMBER and top > WIDE_RANGE * max(1, centres[0]):
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(0, top * 2)
    elif 0 <= ax.dataLim.height < 1e-9 * abs(ax.dataLim.y1):  # a constant, but for rounding
        ax.set_ylim(*sorted([0, 1.25 * ax.dataLim.y1]))
    plain_ticks(ax.yaxis)


def _names(panel: Panel) -> list[Artist]:
    return [Line2D([], [], color=each.colour, linewidth=2, label=literal(each.label, 20)) for each in panel.series]
