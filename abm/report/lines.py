"""Drawing quantities against time: a few replicates, their mean, a band and the prediction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.report.courses import Courses, marked_events
from abm.report.envelope import BAND, Envelope, Floats
from abm.report.panels import Panel
from abm.report.sections import time_label
from abm.report.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    PREDICTION,
    fill_last_row,
    label_axes,
    literal,
    new_figure,
    plain_ticks,
    round_ticks,
)

MOST_NAMED = 8  # series in a legend
WIDE_RANGE = 1e4  # numbers that grow by more than this get a logarithmic axis
JAGGED = 20  # a line that travels its own height more often than this is hard to follow
BAND_OPACITY, EXAMPLE_OPACITY = 0.14, 0.5
MEAN_LINE: dict[str, Any] = {"linewidth": 2.2}
MEAN_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.5, "markeredgewidth": 0}
PREDICTED_DOTS = PREDICTION | {"linestyle": "", "marker": "_", "markersize": 3.5}


def courses_figure(courses: Courses, panels: Sequence[Panel]) -> Figure:
    panels = [panel for panel in panels if courses.worth_drawing(panel)]
    count = len(panels) + courses.dwindles
    figure, axes = new_figure(count, *((2, 3.3) if count <= 8 else (3, 2.5)))
    figure.set_figwidth(PAGE_WIDTH)
    fill_last_row(axes[-1])
    for ax, panel in zip(axes, panels, strict=False):
        _draw_panel(ax, courses, panel)
        if len(panel.series) > 1:
            ax.legend(handles=_names(panel), frameon=False, fontsize=9, ncols=3, handlelength=1, columnspacing=1)
    if courses.dwindles:
        _draw_remaining(axes[-1], courses)
    if courses.envelopes:
        key = _key(courses, BLUE if len(courses.scenario.species) == 1 else GREY)
        figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False, fontsize=9.5)
    return figure


def draw_alone(ax: Axes, courses: Courses, panel: Panel) -> None:
    """A panel that carries its own key, and the number of replicates that remain."""
    drawn = tuple(series for series in panel.series if np.isfinite(courses.centres(series)).any())
    panel = Panel(panel.title, panel.axis, drawn or panel.series)
    _draw_panel(ax, courses, panel)
    single = len(panel.series) == 1
    key = _key(courses, panel.series[0].colour if single else GREY) if courses.envelopes else []
    if handles := key + (_names(panel) if 1 < len(panel.series) <= MOST_NAMED else []):
        ax.legend(handles=handles, frameon=False, fontsize=9, ncols=2)
    if courses.dwindles:
        top = ax.secondary_xaxis("top")
        top.xaxis.set_major_formatter(lambda time, _: f"{np.interp(time, courses.times, courses.remaining):,.0f}")
        top.set_xlabel("Replicates remaining", color=GREY, fontsize=9)
        top.tick_params(colors=GREY, labelsize=9)


def _draw_panel(ax: Axes, courses: Courses, panel: Panel) -> None:
    alone = len(panel.series) == 1
    for series in panel.series:
        if envelope := courses.envelopes.get(series):
            _draw_spread(ax, envelope, series.colour, alone)
        dotted = _zigzags(courses.centres(series), ax.dataLim.height if alone and envelope else 0)
        ax.plot(*courses.line(series), color=series.colour, zorder=4, **(MEAN_DOTS if dotted else MEAN_LINE))
        if dotted and not envelope:
            ax.plot(*courses.line(series), color=series.colour, linewidth=0.5, alpha=EXAMPLE_OPACITY / 2)
        if envelope and series in courses.predicted:
            ax.plot(*courses.predicted[series], **(PREDICTED_DOTS if dotted else PREDICTION))
    _frame(ax, courses, panel.axis, panel.title)
    _scale(ax, panel, courses.centres(*panel.series))


def _draw_spread(ax: Axes, envelope: Envelope, ink: str, alone: bool) -> None:
    if envelope.present.max() > 1:
        opacity = BAND_OPACITY if alone else BAND_OPACITY / 2
        ax.fill_between(envelope.times, envelope.low, envelope.high, color=ink, alpha=opacity, linewidth=0)
    # Jagged lines would ink over the mean, so there are fewer of them, and fainter.
    jagged = max(_roughness(values) for _, values in envelope.examples) > JAGGED
    for times, values in envelope.examples[: (3 if jagged else None) if alone else 1]:
        ax.plot(times, values, color=ink, alpha=EXAMPLE_OPACITY / (1 + jagged), linewidth=0.5 if jagged else 0.7)


def _zigzags(values: Floats, height: float) -> bool:
    """Whether dots would show these values better than a line: a lone value, or a fast cycle."""
    values = values[np.isfinite(values)]
    if len(values) <= JAGGED:
        return len(values) == 1
    swing = np.quantile(np.abs(np.diff(values, 2)), 0.75)
    return bool(swing > 0.6 * max(height, np.ptp(values), 1e-9 * np.abs(values).max()))


def _roughness(values: Floats) -> float:
    """How many times a line travels its own height."""
    values = values[np.isfinite(values)]
    return np.abs(np.diff(values)).sum() / np.ptp(values) if values.size and np.ptp(values) else 0


def _draw_remaining(ax: Axes, courses: Courses) -> None:
    ax.plot(courses.times, courses.remaining, color=GREY, linewidth=2, drawstyle="steps-post")
    _frame(ax, courses, "Replicates still running", "Replicates remaining")
    if courses.replicates > 50 * max(1, np.median(courses.remaining)):
        ax.set_yscale("log")
        plain_ticks(ax.yaxis)
    else:
        ax.set_ylim(0, courses.replicates * 1.05)
        round_ticks(ax.yaxis, whole=True)


def _frame(ax: Axes, courses: Courses, axis: str, title: str) -> None:
    label_axes(ax, time_label(courses.scenario), axis, title)
    for event in marked_events(courses.scenario):
        ax.axvline(event.at, color=GREY, linestyle=":", linewidth=1, zorder=1)
    if courses.times[-1] > 0:
        ax.set_xlim(0, courses.times[-1])
    round_ticks(ax.xaxis, whole=courses.scenario.discrete)


def _scale(ax: Axes, panel: Panel, centres: Floats) -> None:
    top = ax.get_ylim()[1]
    if panel.frequencies:
        top = top if top < 0.25 and np.nansum(centres) > 0 else 1  # a rare allele gets a closer look
        ax.set_ylim(-0.02 * top, 1.02 * top)
    elif panel.series[0].column == "N" and top > WIDE_RANGE * max(1, centres[0]):
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(0, top * 2)
    elif 0 <= ax.dataLim.height < 1e-9 * abs(ax.dataLim.y1):  # a constant, but for rounding
        ax.set_ylim(*sorted([0, 1.25 * ax.dataLim.y1]))
    plain_ticks(ax.yaxis)


def _key(courses: Courses, ink: str) -> list[Artist]:
    mean = "Mean of those remaining" if courses.dwindles else f"Mean of {courses.replicates:,}"
    key: list[Artist] = [Line2D([], [], color=ink, linewidth=2, label="The one replicate")]
    if courses.replicates > 1:
        key = [
            Line2D([], [], color=ink, alpha=EXAMPLE_OPACITY, linewidth=0.8, label="Single replicates"),
            Line2D([], [], color=ink, linewidth=2, label=mean),
            Patch(color=ink, alpha=BAND_OPACITY, linewidth=0, label=f"Middle {BAND[1] - BAND[0]:.0%} of replicates"),
        ]
    return key + ([Line2D([], [], label="Deterministic prediction", **PREDICTION)] if courses.predicted else [])


def _names(panel: Panel) -> list[Artist]:
    return [Line2D([], [], color=each.colour, linewidth=2, label=literal(each.label, 20)) for each in panel.series]
