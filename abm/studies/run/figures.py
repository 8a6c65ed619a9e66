"""The plot and the report of a run: the replicates around the prediction, and histograms of how they ended."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.errors import InputError
from abm.model.events import Condition
from abm.model.scenario import Scenario
from abm.report.course import DrawnCourse
from abm.report.courses import TimeCourses
from abm.report.page import Block, Callout, Caption, Chart, Section, draw_chart, estimates_table, time_label
from abm.report.panels import (
    Panel,
    Series,
    all_panels,
    commonest_alleles,
    has_values,
    one_panel,
    panels_for,
    quantities_of,
    rows_of,
    values_of,
)
from abm.report.style import GREY, PREDICTION, axes_or_new, colour, label_axes, round_ticks
from abm.report.words import final_label, place_in_a_table, predicted_heading
from abm.studies.cycles import FinalCycle, periods_of
from abm.studies.recorded.comparison import ONLY_OUTCOMES, linkage_captions
from abm.studies.run import words
from abm.tables.linkage import disequilibria
from abm.tables.quantities import (
    Meaning,
    Quantity,
    Unit,
    goes_without_saying,
    quantities_of_the_whole,
    trait_quantities,
)
from abm.tables.records import Floats

SAMPLE_CELLS = 2_000_000
MOST_HISTOGRAMS = 12
BINS = 25


class Endings:
    """The outcomes, read in one pass."""

    def __init__(self, pieces: Iterable[pd.DataFrame]) -> None:
        self.replicates, self.latest = 0, 0.0  # how many there are, and when the longest ended
        kept, cells = [], 0
        for piece in filter(len, pieces):
            self.replicates = max(self.replicates, int(piece["replicate"].max()) + 1)
            self.latest = max(self.latest, float(piece[Meaning.ENDED_AT.column()].max()))
            if cells < SAMPLE_CELLS:
                kept.append(piece.head(1 + (SAMPLE_CELLS - cells) // piece.shape[1]))
                cells += kept[-1].size
        self.sample = pd.concat(kept) if kept else pd.DataFrame()  # every row, or the first of very many

    def values(self, quantity: Quantity) -> Floats:
        rows = rows_of(quantity, self.sample)
        values = values_of(quantity, rows[rows["ended_by"] != "limit"])
        return values[np.isfinite(values)]


class RunFigures:
    """Makes one plot or one report. The tables come in pieces, in order and cut anywhere, and are read only once."""

    def __init__(
        self,
        scenario: Scenario,
        outcomes: Iterable[pd.DataFrame],
        trajectories: Iterable[pd.DataFrame],
        prediction: pd.DataFrame | None,
        predicted: Mapping[Quantity, float],
        cycles: Sequence[FinalCycle],
        approximate: bool = False,
        observed: Mapping[Quantity, pd.DataFrame] | None = None,
    ) -> None:
        """`predicted` has the final values and the measures, if they can be compared with the replicates'."""
        self.observed = observed or {}
        self.scenario, self.endings = scenario, Endings(outcomes)
        self.prediction, self.predicted, self.cycles = prediction, predicted, cycles
        self.approximate = approximate  # whether the prediction is
        pieces = (piece for piece in trajectories if len(piece))
        first = next(pieces, None)
        self.columns = [] if first is None else list(first.columns)
        self.trajectories = chain([first], pieces)

    def plot(self, ax: Axes | None, quantity: str | None = None, species: str | None = None) -> Axes:
        """A column of the trajectories, for one species or all; or else a histogram of a column of the outcomes."""
        if not self.endings.replicates:
            raise InputError(words.NOTHING)
        of_outcomes = not self.columns or (quantity in self.endings.sample and quantity not in self.columns)
        panel = one_panel(
            self.scenario, self.endings.sample.columns if of_outcomes else self.columns, quantity, species
        )
        if not of_outcomes:
            return self._courses([panel]).plot(ax)
        having = (each for each in panel.series if has_values(each.quantity, self.endings.sample))
        ax = axes_or_new(ax)
        self._draw_histogram(ax, next(having, panel.series[0]))
        return ax

    def sections(self, estimates: pd.DataFrame) -> list[Section]:
        if not self.endings.replicates:
            return [Section("", [Callout(words.NOTHING)])]
        return [Section("Through time", self._through_time()), Section("At the end", self._at_the_end(estimates))]

    def _courses(self, panels: Sequence[Panel]) -> TimeCourses:
        course = DrawnCourse(self.scenario, self.endings.latest, periods_of(self.cycles), approximate=self.approximate)
        course.observed = self.observed
        course.read(quantities_of(panels), self.prediction, self.trajectories, self.endings.replicates)
        return TimeCourses(panels, [course])

    def _through_time(self) -> list[Block]:
        if not self.columns:
            return [Caption(ONLY_OUTCOMES)]
        panels, left_out = all_panels(self.scenario, self.columns, self.endings.sample)
        return self._courses([*panels, *panels_for(self.scenario, self.observed, panels)]).blocks(left_out)

    def _informs(self, quantity: Quantity) -> bool:
        genetics = {species.name: species.genetics for species in self.scenario.species}
        never_stops = quantity.meaning is Meaning.STOPPED and self.scenario.stop_when is None
        return not never_stops and not goes_without_saying(quantity, genetics[quantity.species])

    def _at_the_end(self, estimates: pd.DataFrame) -> list[Block]:
        estimates = estimates[estimates["quantity"].map(self._informs)].dropna(subset="estimate")
        places = partial(place_in_a_table, self.scenario)
        estimates = estimates.sort_values("quantity", key=lambda column: column.map(places), kind="stable")
        if estimates.empty:
            return []
        table = estimates_table(self.scenario, estimates)
        if self.predicted:
            predicted = [self.predicted.get(quantity, np.nan) for quantity in estimates["quantity"]]
            table.insert(table.shape[1] - 1, predicted_heading(self.approximate), predicted)
        blocks: list[Block] = [table, *linkage_captions(estimates["quantity"]), Caption(words.ESTIMATES)]
        if varied := self._varied_outcomes():
            sampled = self.endings.sample["replicate"].nunique()
            caption = words.histograms_caption(sampled, self.endings.replicates, bool(self.predicted), self.approximate)
            blocks += [*map(self._histogram, varied), Caption(caption)]
        return blocks

    def _histogram(self, series: Series) -> Chart:
        name = f"{series.label} {final_label(self.scenario, series.quantity)}".strip()
        return draw_chart(name, lambda ax: self._draw_histogram(ax, series), height=2.3)

    def _varied_outcomes(self) -> list[Series]:
        """Only what differs among the replicates is worth a histogram."""
        scenario, found = self.scenario, []
        for index, species in enumerate(scenario.species):
            name, alleles = species.name, commonest_alleles(species, self.endings.sample)
            quantities = [Quantity(name, Meaning.NUMBER), *alleles, *disequilibria(name, species.genetics)]
            quantities.append(Quantity(name, Meaning.EXTINCT_AT))
            if alleles:
                quantities.append(Quantity(name, Meaning.FIXED_AT))
            quantities += quantities_of_the_whole(scenario, species)
            quantities += trait_quantities(species, [Meaning.MEAN])
            quantities += [Quantity(name, Meaning.MEAN, observed) for observed in species.observe]
            quantities[:0] = [Quantity(name, Meaning.MEASURE, measure.name) for measure in scenario.measures]
            found += [Series(quantity, name, colour(index)) for quantity in quantities]
        if isinstance(scenario.stop_when, Condition) or len(scenario.species) > 1:
            found.append(Series(Quantity(scenario.species[0].name, Meaning.ENDED_AT), "", GREY))
        varied = [series for series in found if len(np.unique(self.endings.values(series.quantity))) > 1]
        if len(varied) > MOST_HISTOGRAMS:  # the measures and the numbers come first
            varied.sort(key=lambda series: series.quantity.meaning not in (Meaning.MEASURE, Meaning.NUMBER))
        return varied[:MOST_HISTOGRAMS]

    def _draw_histogram(self, ax: Axes, series: Series) -> pd.DataFrame:
        quantity, values = series.quantity, self.endings.values(series.quantity)
        edges = (
            np.linspace(0, 1, BINS + 1)
            if quantity.meaning in (Meaning.FREQUENCY, Meaning.HAPLOTYPE)
            else _edges(values)
        )
        counts = np.histogram(values, edges)[0]
        ax.stairs(counts, edges, fill=True, color=series.colour, alpha=0.75)
        if np.isfinite(predicted := self.predicted.get(quantity, np.nan)):
            ax.axvline(predicted, **PREDICTION)
        label = final_label(self.scenario, quantity)
        if quantity.unit is Unit.TIME:
            label = label.replace("Time", time_label(self.scenario))
        named = len(self.scenario.species) > 1 and quantity.meaning is not Meaning.ENDED_AT
        label_axes(ax, label, "Replicates", quantity.species if named else "")
        round_ticks(ax.xaxis, whole=quantity.scales or quantity.meaning is Meaning.OCCUPIED)
        round_ticks(ax.yaxis, whole=True)
        return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "replicates": counts})


def _edges(values: Floats) -> Floats:
    """Whole numbers get bins that each hold as many of them."""
    if not len(values) or (values % 1).any():
        alike = len(values) and np.ptp(values) <= 1e-12 * np.abs(values).max()  # but for rounding
        return np.histogram_bin_edges(values[:1] if alike else values, BINS)
    width = np.ceil((np.ptp(values) + 1) / BINS)
    return np.arange(values.min() - 0.5, values.max() + width, width)
