"""Pictures of a quantity in the demes: across them now, and against time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from abm.app.experiment import LiveExperiment
from abm.report.heat_maps import Shading, draw_heat_map, draw_map
from abm.report.page import time_label
from abm.report.panels import Panel, has_values
from abm.report.profiles import DemeProfile, draw_profiles
from abm.report.space import DrawnSpace
from abm.report.words import quantity_label
from abm.tables.census import CensusValues
from abm.tables.quantities import Meaning
from abm.tables.records import Floats, Layout


def shown_in_space(panels: list[Panel]) -> Iterator[Panel]:
    """Of one species' charts: its numbers, an allele's frequency, and the mean of a trait or of what is observed."""
    for meaning in Meaning.NUMBER, Meaning.FREQUENCY, Meaning.MEAN:
        yield from [panel for panel in panels if panel.quantity.meaning is meaning][:1]


class DemePictures:
    """Of a panel's first quantity. Each record is cut down once, so a frame costs no more as the run goes on."""

    def __init__(self, panel: Panel, experiment: LiveExperiment, space: DrawnSpace) -> None:
        self.experiment, self.space, self.series = experiment, space, panel.series[0]
        self.quantity, scenario = panel.quantity, experiment.scenario
        self.label = panel.axis if self._counts else quantity_label(scenario, self.quantity, brief=True)
        self._species = [species.name for species in scenario.species].index(self.quantity.species)
        self._layout = Layout(scenario, experiment.agents)
        self._strips: list[Floats] = []  # for each record so far
        self._extremes: list[float] = []  # of all that has been drawn, so that the colours keep their meaning

    @property
    def subject(self) -> str:
        if self._counts:
            return "numbers"
        return f"{'frequency' if self._is_share else 'mean'} of {self.quantity.subject}"

    def draw_now(self, ax: Axes) -> None:
        """At the latest record."""
        experiment, row = self.experiment, self.experiment.population.rows[-1]
        profile = self.space.profile(*self._by_deme(row, self._layout))
        if self.space.form == "map":
            draw_map(ax, self.space, profile, self._shading(profile))
            return
        predicted = self._predicted(row[1])
        lines = [DemeProfile("", self.series.colour, profile, predicted=predicted)]
        draw_profiles(
            ax,
            self.space,
            lines,
            self.label,
            share=self._is_share,
            centre_label="This run",
            approximate=experiment.approximate,
        )
        if not self._is_share:  # an axis that held only this record would jump about
            shading = self._shading(profile if predicted is None else np.append(profile, predicted))
            margin = 0.04 * (shading.high - shading.low)
            ax.set_ylim(shading.low - margin, shading.high + margin)

    def draw_course(self, ax: Axes) -> None:
        rows, scenario = self.experiment.population.rows, self.experiment.scenario
        self._strips += [self.space.strips(*self._by_deme(row, self._layout)) for row in rows[len(self._strips) :]]
        strips = np.array(self._strips)
        draw_heat_map(ax, self.space, [row[1] for row in rows], strips, self._shading(strips), time_label(scenario))

    @property
    def _counts(self) -> bool:
        return self.quantity.meaning is Meaning.NUMBER

    @property
    def _is_share(self) -> bool:
        return self.quantity.meaning is Meaning.FREQUENCY

    def _predicted(self, time: float) -> Floats | None:
        """A prediction has nothing of what an agent class observes."""
        experiment, census = self.experiment, self.experiment.predicted_census(time)
        if census is None or experiment.prediction is None or not has_values(self.quantity, experiment.prediction):
            return None
        return self.space.profile(*self._by_deme(census, Layout(experiment.scenario)))

    def _by_deme(self, row: Floats, layout: Layout) -> tuple[Floats, Floats | None]:
        """The values, and the numbers that they describe."""
        census = CensusValues(self.experiment.scenario, layout, self._species, layout.in_demes(row))
        values = census.named(self.quantity.meaning)[self.quantity.name]
        return values, None if self._counts else census.named(Meaning.NUMBER)[Meaning.NUMBER.column()]

    def _shading(self, values: Floats) -> Shading:
        if (known := np.append(values[np.isfinite(values)], self._extremes)).size:
            self._extremes = [known.min(), known.max()]
        return Shading.spanning(self.label, [self._extremes], counts=self._counts, share=self._is_share)
