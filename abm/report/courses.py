"""Quantities against time, for one course or for several on the same axes, and the caption to all that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.model.schedule import tick_count
from abm.report import style
from abm.report.course import DrawnCourse
from abm.report.envelope import BAND, stride
from abm.report.event_marks import MOST_MARKS, EventMark, draw_marks, event_marks
from abm.report.observed import OBSERVED, SIZED, draw_observed
from abm.report.page import Block, Caption, Chart, sentences, time_label
from abm.report.panels import Panel, quantities_of, stage_series
from abm.report.strokes import BAND_OPACITY, EXAMPLE_OPACITY, MEAN_DOTS, MEAN_LINE, PREDICTED_DOTS, Stroke
from abm.report.style import (
    GREY,
    PREDICTION,
    label_axes,
    legend_below,
    literal,
    plain_ticks,
    round_ticks,
)
from abm.report.words import disequilibrium_text, prediction_label
from abm.tables.quantities import OF_THE_WHOLE, Meaning, Quantity, stage_quantities
from abm.tables.records import Floats

FEW_TIMES = 10
MOST_NAMED = 8  # series in a legend
MOST_TOLD = 12  # events in a caption
MOST_DETAILS = 6  # panels
WIDE_RANGE = 1e4  # numbers that grow by more than this get a logarithmic axis
FEW_REMAIN = 50  # so do the replicates, if fewer than one in so many usually remain
LARGEST_D = 0.25
SPREADS = (Meaning.SD, Meaning.GENETIC_SD)
IN_DETAIL = (Meaning.NUMBER, Meaning.STAGE, Meaning.FREQUENCY, Meaning.VIABILITY, Meaning.ADULT_SIZE)


class TimeCourses:
    """Each course has read the quantities of the panels. Several are told apart by colour, and by name.

    Stages keep their own colours and stay together, in a panel for each course.
    """

    def __init__(self, panels: Sequence[Panel], courses: Sequence[DrawnCourse]) -> None:
        self.courses, self.compared = courses, any(course.name for course in courses)
        self.panels = list(_for_comparing(panels, courses)) if self.compared else panels
        self.scenario, self.end = courses[0].scenario, max(course.times[-1] for course in courses)
        self.replicates = max(course.replicates for course in courses)
        self.dwindles = any(course.dwindles for course in courses)
        self.marks = self._marks()
        self.observed = [cells for course in courses for cells in course.observed.values()]

    def blocks(self, left_out: int) -> list[Block]:
        """For a report, which has no room for `left_out` more panels."""
        panels = list(filter(self._worth_drawing, self.panels))
        charts = [self._chart(panel) for panel in panels] + ([self._remaining_chart()] if self.dwindles else [])
        cycling = {species for course in self.courses for species in course.fast}
        detailed = [each for each in panels if each.quantity.species in cycling and each.quantity.meaning in IN_DETAIL]
        detailed.sort(key=lambda panel: panel.course is not None)  # those that compare the courses come first
        detailed = [panel for panel in detailed if np.nanmin(centres := self._centres(panel)) < np.nanmax(centres)]
        since = min((course.detail_from for course in self.courses if course.fast), default=0)
        charts += [
            self._chart(replace(each, title=f"{each.title}: last cycles"), since) for each in detailed[:MOST_DETAILS]
        ]
        return [*charts, self._caption(panels, left_out)]

    def charts(self) -> list[Chart]:
        """Just one for each panel."""
        return list(map(self._chart, self.panels))

    def plot(self, ax: Axes | None) -> Axes:
        """The first panel, with the number of replicates that remain."""
        ax, panel = style.axes_or_new(ax), self.panels[0]
        drawn = tuple(each for each in panel.series if np.isfinite(self.courses[0].centre(each.quantity)).any())
        height = self._draw(ax, replace(panel, series=drawn or panel.series))
        if self.dwindles and not self.compared:
            (course,), top = self.courses, ax.secondary_xaxis("top")
            top.spines["top"].set_position(("outward", height))
            top.xaxis.set_major_formatter(lambda time, _: f"{np.interp(time, course.times, course.remaining):,.0f}")
            top.set_xlabel("Replicates remaining", color=GREY, fontsize=9)
            top.tick_params(colors=GREY, labelsize=9)
        return ax

    def _marks(self) -> list[tuple[EventMark, str]]:
        """An event that only one of several courses has takes its colour."""
        owners: dict[EventMark, list[str]] = {}
        for course in self.courses:
            for mark in dict.fromkeys(event_marks(course.scenario)):
                owners.setdefault(mark, []).append(course.colour)
        marks = [(mark, inks[0] if len(inks) == 1 else GREY) for mark, inks in owners.items()]
        crowded = sum(len(mark.times) for mark in owners) > MOST_MARKS
        once = [mark for mark in owners if len(mark.times) == 1]
        kept = once if len(once) <= MOST_MARKS else []
        return [(replace(mark, times=()) if crowded and mark not in kept else mark, ink) for mark, ink in marks]

    def _strokes(self, panel: Panel) -> list[Stroke]:
        if self.compared and panel.course is None:
            strokes = [Stroke(course, panel.quantity, course.colour, course.name) for course in self.courses]
            return [stroke for stroke in strokes if np.isfinite(stroke.centre).any() or stroke.is_observed] or strokes
        return [
            Stroke(self.courses[panel.course or 0], each.quantity, each.colour, each.label) for each in panel.series
        ]

    def _centres(self, panel: Panel) -> Floats:
        """The values of its thick lines, end to end."""
        return np.concatenate([stroke.centre for stroke in self._strokes(panel)])

    def _first_number(self, panel: Panel) -> float:
        """From which its growth is reckoned. A stage may start empty, so its whole species' founders count."""
        if panel.quantity.meaning is not Meaning.STAGE:
            return self._centres(panel)[0]
        own = (each for each in self.scenario.populations if each.species.name == panel.quantity.species)
        return sum(sum(population.start.founders) for population in own)

    def _worth_drawing(self, panel: Panel) -> bool:
        if any(stroke.is_observed for stroke in self._strokes(panel)):
            return True
        values = self._centres(panel)
        values = values[np.isfinite(values)]
        if panel.quantity.meaning in SPREADS:
            return bool(values.any())
        if panel.quantity.meaning is Meaning.ENVIRONMENT and self.scenario.demes:  # often it differs only in space
            return bool(values.size and np.ptp(values) > 1e-9 * np.abs(values).max())
        return panel.quantity.meaning is Meaning.NUMBER or values.size > 0

    def _chart(self, panel: Panel, since: float = 0) -> Chart:
        figure, ax = style.new_panel(2.8)
        self._draw(ax, panel, since)
        data = pd.concat([stroke.course.table(stroke.quantity, since) for stroke in self._strokes(panel)])
        return Chart(panel.title, figure, data)

    def _draw(self, ax: Axes, panel: Panel, since: float = 0) -> float:
        """Gives the height of the events' labels."""
        strokes = self._strokes(panel)
        dotted = [stroke.draw(ax, len(strokes) == 1, since) for stroke in strokes]
        observed = [] if panel.of_stages else _draw_observations(ax, strokes, since)
        height = self._frame(ax, panel.axis, panel.title, since)
        _scale(ax, panel, self._centres(panel), self._first_number(panel), margin=0.04 if observed else 0.02)
        if panel.of_stages:
            style.fit_unequal_numbers(ax, [stroke.centre for stroke in strokes])
        names = []
        if self.compared or 1 < len(strokes) <= MOST_NAMED:
            names = [
                Line2D([], [], color=each.colour, linewidth=2.5, label=literal(each.label, style.LONGEST_WRAPPED))
                for each in strokes
            ]
        legend_below(ax, [*names, *self._key(strokes, GREY if names else strokes[0].colour, dotted, since), *observed])
        return height

    def _remaining_chart(self) -> Chart:
        figure, ax = style.new_panel(2.8)
        for course in self.courses:
            name = literal(course.name, style.LONGEST_WRAPPED) or None
            ax.plot(
                course.times, course.remaining, color=course.colour, linewidth=2, drawstyle="steps-post", label=name
            )
        self._frame(ax, "Replicates still running", "Replicates remaining")
        if self.replicates > FEW_REMAIN * max(1, min(np.median(course.remaining) for course in self.courses)):
            ax.set_yscale("log")
            plain_ticks(ax.yaxis)
        else:
            ax.set_ylim(0, self.replicates * 1.05)
            round_ticks(ax.yaxis, whole=True)
        legend_below(ax)
        parts = (pd.DataFrame({"course": c.name, "time": c.times, "replicates": c.remaining}) for c in self.courses)
        data = pd.concat(parts)
        return Chart("Replicates remaining", figure, data if self.compared else data.drop(columns="course"))

    def _frame(self, ax: Axes, axis: str, title: str, since: float = 0) -> float:
        end = max([self.end, *(cells["time"].max() for cells in self.observed)])  # all replicates may stop sooner
        if end > 0:
            margin = 0.02 * (end - since) if since or self.observed else 0
            ax.set_xlim(since - margin, end + margin)
        round_ticks(ax.xaxis, whole=self.scenario.discrete)
        height = draw_marks(ax, self.marks)
        label_axes(ax, time_label(self.scenario), axis, title, above=height)
        return height

    def _key(self, strokes: list[Stroke], ink: str, dotted: list[bool], since: float) -> list[Artist]:
        if not self.replicates:
            return []
        counts = np.concatenate([each.course.envelopes[each.quantity].counted for each in strokes])
        fewest = int(counts[counts > 0].min(initial=self.replicates))
        mean = f"Mean of {f'{fewest:,} to ' if fewest < self.replicates else ''}{self.replicates:,}"
        look = MEAN_DOTS if all(dotted) else MEAN_LINE
        key: list[Artist] = [
            Line2D([], [], color=ink, label=mean if self.replicates > 1 else "The one replicate", **look)
        ]
        if self.replicates > 1:
            band = f"Middle {BAND[1] - BAND[0]:.0%} of replicates"
            key.append(Patch(color=ink, alpha=1.5 * BAND_OPACITY, linewidth=0, label=band))
            if (since or not self.compared) and not all(dotted):
                key.append(Line2D([], [], color=ink, alpha=EXAMPLE_OPACITY, linewidth=0.8, label="Single replicates"))
        if any(stroke.quantity in stroke.course.predicted for stroke in strokes):
            look = PREDICTED_DOTS | {"markersize": 6} if all(dotted) else PREDICTION
            approximate = any(stroke.course.approximate for stroke in strokes)
            key.append(Line2D([], [], label=prediction_label(approximate), **look))
        return key

    def _caption(self, drawn: Sequence[Panel], left_out: int) -> Caption:
        """What a reader must know to read the figures rightly."""
        scenario, courses = self.scenario, self.courses
        envelopes = [entry for course in courses for entry in course.envelopes.items()]
        banded = min((envelope.banded for _, envelope in envelopes), default=0)
        of_the_living = {Meaning.FREQUENCY: "frequencies", Meaning.GENETIC_SD: "traits"}
        without_extinct = dict.fromkeys(
            of_the_living[each.meaning]
            for each, envelope in envelopes
            if each.meaning in of_the_living and envelope.counted.any() and (envelope.counted < envelope.present).any()
        )
        meanings = {each.meaning for each in quantities_of(drawn)}
        linked = Meaning.DISEQUILIBRIUM in meanings
        spreads = any(each.meaning is Meaning.GENETIC_SD for each in quantities_of(self.panels))
        marked, unmarked = ([mark for mark, _ in self.marks if bool(mark.times) == shown] for shown in (True, False))
        step = stride(tick_count(0, scenario.record_every, self.end))
        predicted = any(course.predicted for course in courses)
        remain = f": {courses[0].remaining[-1]:,.0f} of {self.replicates:,} remain at the last time drawn"
        notes = {
            f"Numbers are {'counts' if envelopes else 'densities times the scale'}": True,
            "These are of all demes together: numbers add up, and frequencies, means and spreads are of all their "
            "individuals": scenario.demes,
            "An environment is the plain mean of the demes'": scenario.demes and Meaning.ENVIRONMENT in meanings,
            "On the X, frequencies count two copies in a female and one in a male": any(
                each.genetics.x_linked and len(each.genetics.haplotypes) > 1 for each in scenario.species
            ),
            f"Linkage disequilibrium: {disequilibrium_text(quantities_of(drawn))}": linked,
            "Each replicate's D is of its own frequencies": linked and envelopes,
            "Demes that differ at both loci give the whole a D, even if each has none": linked and scenario.demes,
            "Fst is of all the loci together": linked and Meaning.FST in meanings,
            "The prediction has no drift, so its Fst is only what the start, selection and the like maintain": (
                envelopes and predicted and Meaning.FST in meanings
            ),
            "The prediction gives no number of occupied demes, since the least density would count": (
                predicted and Meaning.OCCUPIED in meanings
            ),
            "The band shows how replicates differ, not the error of their mean": self.replicates > 1,
            f"It is taken from the first {banded:,}, and the mean from all": 1 < banded < self.replicates,
            "Each prediction has a darker shade of its own colour": predicted
            and (self.compared or any(panel.of_stages for panel in self.panels)),
            "The observations are dark dots, in their own line's colour where a panel has several": self.observed,
            SIZED: self.observed,
            "A cycle too fast for a line is drawn as dots, with the outline of its band": any(c.fast for c in courses),
            "Replicates that drift out of phase flatten their mean": self.replicates > 1
            and any(c.fast for c in courses),
            "A spread is the standard deviation within a population: of the values, or of their genetic part": spreads,
            f"Extinct populations count as 0 in the numbers, and are left out of the {' and '.join(without_extinct)}": (
                without_extinct
            ),
            f"Replicates that have stopped leave the mean and the band{'' if self.compared else remain}": self.dwindles,
            "The prediction ignores `stop_when`": predicted and scenario.stop_when is not None,
            "Each replicate has its own environment, and the prediction follows that of replicate 0": (
                envelopes and predicted and scenario.noises
            ),
            f"Dotted lines mark events: {_events_text(marked)}": marked,
            f"These events are not marked: {_events_text(unmarked)}": unmarked,
            "For a finer course, lower `record_every`": not scenario.discrete and len(courses[0].times) < FEW_TIMES,
            f"One in every {step:,} recorded times is drawn": step > 1,
            f"{left_out} more panels are left out; the tables hold everything": left_out,
        }
        return sentences(notes)


def _for_comparing(panels: Sequence[Panel], courses: Sequence[DrawnCourse]) -> Iterator[Panel]:
    """A panel for each series, to hold all the courses; or of stages, one for each course."""
    seen = set()
    for panel in panels:
        if panel.of_stages:
            for place, course in enumerate(courses):  # a treatment may have stages of its own
                if panel.series in (stage_series(stage_quantities(each)) for each in course.scenario.species):
                    yield replace(panel, title=f"{panel.title}: {course.name}", course=place)
            continue
        for each in panel.series:
            if each.quantity not in seen:
                seen.add(each.quantity)
                yield panel if len(panel.series) == 1 else Panel(f"{panel.title}: {each.label}", panel.axis, (each,))


def _draw_observations(ax: Axes, strokes: Sequence[Stroke], since: float) -> list[Artist]:
    """Gives their entry in the legend, if there are any."""
    key: list[Artist] = []
    for stroke in strokes:
        if (cells := stroke.course.seen(stroke.quantity, since)) is not None:
            draw_observed(ax, cells, style.INK if len(strokes) == 1 else style.darker(stroke.colour))
            key = [Line2D([], [], color=style.INK, label="Observed", **OBSERVED)]
    return key


def _events_text(marks: Sequence[EventMark]) -> str:
    more = f", and {len(marks) - MOST_TOLD} more" if len(marks) > MOST_TOLD else ""
    return "; ".join(f"{mark.label} {mark.when}" for mark in marks[:MOST_TOLD]) + more


def fit_disequilibrium(ax: Axes, quantity: Quantity) -> None:
    """Its sign matters, so 0 is always shown."""
    low, high = min(0, ax.dataLim.y0), max(0, ax.dataLim.y1)
    if high - low < quantity.resolution:
        low, high = -LARGEST_D, LARGEST_D
    ax.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)


def _scale(ax: Axes, panel: Panel, centres: Floats, first: float, margin: float) -> None:
    top = ax.get_ylim()[1]
    if panel.quantity.meaning in (Meaning.FREQUENCY, Meaning.HAPLOTYPE):
        top = top if top < style.SMALL_SHARE and np.nansum(centres) > 0 else 1
        ax.set_ylim(-margin * top, (1 + margin) * top)
    elif panel.quantity.meaning is Meaning.DISEQUILIBRIUM:
        fit_disequilibrium(ax, panel.quantity)
    elif panel.quantity.meaning in (Meaning.NUMBER, Meaning.STAGE) and top > WIDE_RANGE * max(1, first):
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(0, top * 2)
    elif (panel.quantity.meaning in SPREADS and panel.quantity.founders_sd) or panel.quantity.meaning in OF_THE_WHOLE:
        ax.set_ylim(0, 1.08 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
        if panel.quantity.meaning is Meaning.OCCUPIED:
            round_ticks(ax.yaxis, whole=True)
    else:
        style.flatten_rounding(ax, panel.quantity.resolution)
    plain_ticks(ax.yaxis)
