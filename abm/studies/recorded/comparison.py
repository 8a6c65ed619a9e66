"""The treatments of a run or the points of a sweep, side by side: their names, colours, courses and estimates."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from abm.model.scenario import Scenario
from abm.report.course import DrawnCourse
from abm.report.courses import TimeCourses
from abm.report.grid import Grid, Response
from abm.report.page import MOST_ROWS, Block, Caption, Section, estimates_table, measures_rows
from abm.report.panels import Panel, all_panels, panels_for, quantities_of
from abm.report.style import GREY, lighter, treatment_colour
from abm.report.words import final_label, place_in_a_table
from abm.scenario.treatments import changes_of
from abm.studies.cycles import periods_of
from abm.studies.recorded import digest
from abm.studies.recorded.overlay import Overlay
from abm.studies.recorded.points import Points
from abm.tables.columns import changed_to
from abm.tables.folder.differences import MOST_POINTS
from abm.tables.quantities import TREATMENT, Meaning, Quantity, goes_without_saying

MOST_CHARTS = 12
ONLY_OUTCOMES = "Only outcomes were recorded. Run with `--record trajectories` to see the populations change."


def linkage_captions(quantities: Iterable[Quantity]) -> list[Caption]:
    return [Caption(note) for note in digest.on_linkage(quantities)]


class Compared:
    """Its frames have a `Quantity` in place of each name."""

    def __init__(
        self, scenario: Scenario, points: Points, estimates: pd.DataFrame, differences: pd.DataFrame | None
    ) -> None:
        self.scenario, self.points, self.manifest = scenario, points, points.tables.manifest
        self.estimates, self.differences = estimates, differences
        self.overlay: Overlay | None = None
        self.quantities: list[Quantity] = list(estimates["quantity"].unique())  # those of each point, in order
        self.news = digest.news(estimates, self.manifest)
        self.several_species = len(scenario.species) > 1

    @cached_property
    def charted(self) -> list[Quantity]:
        """The news, but for a number of occupied demes that is the same everywhere."""
        values = self.estimates.groupby("quantity", sort=False)["estimate"].nunique().to_dict()
        return [each for each in self.news if each.meaning is not Meaning.OCCUPIED or values[each] > 1]

    @cached_property
    def grid(self) -> Grid:
        limits = self.points.with_keys(
            [{"point": each.point, "message": each.message} for each in self.manifest.limits]
        )
        predicted = self.points.predicted_values()
        return Grid(list(self.manifest.axes), self.estimates, predicted, limits, self.scenario, self.approximate)

    @property
    def approximate(self) -> bool:
        """Whether any of the predictions is."""
        return bool(self.points.approximated)

    def treatments(self) -> Section:
        document, rows = self.scenario.to_dict(), []
        for name in self.manifest.treatments:
            changes = "; ".join(f"{key} = {changed_to(value)}" for key, value in changes_of(document, name).items())
            control = " (the control)" if name == self.manifest.control != "control" else ""
            rows.append(
                {"Treatment": name + control, "What it changes": changes or "Nothing: it is the file as it stands"}
            )
        tables = [pd.DataFrame(each) for each in (rows, measures_rows(self.scenario)) if each]
        return Section("The experiment", tables)

    def colour(self, point: int) -> str:
        """A treatment keeps its colour throughout a report, in a lighter shade at each further point."""
        drawn, treatments = self.points.drawn, len(self.manifest.treatments)
        if self.manifest.grid and 1 < treatments <= MOST_POINTS:
            treatment, place = divmod(point, each := len(self.points.values) // treatments)
            return lighter(treatment_colour(treatment), 0.6 * place / max(1, each - 1) if drawn else 0)
        return treatment_colour(drawn.index(point)) if point in drawn else GREY

    def by_treatment(self, response: Response) -> tuple[str, pd.DataFrame, list[str], bool]:
        """The title, rows and colours with which to draw each treatment's estimate, and `approximate`."""
        rows = pd.DataFrame({name: getattr(response, name) for name in ("estimate", "low", "high", "predicted")})
        rows.insert(0, "name", self.names)
        return self.title(response.quantity), rows, list(map(self.colour, rows.index)), self.approximate

    def title(self, quantity: Quantity) -> str:
        label = final_label(self.scenario, quantity)
        return f"{quantity.species}: {label}" if self.several_species else label

    def through_time(self) -> Section:
        if not self.points.drawn or not self.manifest.finished:
            return Section("", [])
        if "trajectories" not in self.manifest.columns:
            return Section("Through time", [Caption(ONLY_OUTCOMES)])
        panels, left_out = self.panels
        blocks = self.courses([*panels, *self.observed_panels(panels)]).blocks(left_out)
        if (more := len(self.points.values) - len(self.points.drawn)) > 0:
            blocks.append(Caption(f"{more} more treatments are not drawn through time. --treatment runs one alone."))
        return Section("Through time", blocks)

    def observed_panels(self, drawn: Sequence[Panel] = (), deme: int | None = None) -> list[Panel]:
        """For what was observed, and is in none of those `drawn`."""
        quantities = self.overlay.quantities(deme) if self.overlay else []
        return panels_for(self.scenario, quantities, drawn)

    def observed(self, point: int, deme: int | None = None) -> dict[Quantity, pd.DataFrame]:
        return self.overlay.cells(self.points.values[point].get(TREATMENT), deme) if self.overlay else {}

    def courses(self, panels: Sequence[Panel], deme: int | None = None) -> TimeCourses:
        """Of all demes together, or of one, which has no prediction."""
        points, states, courses = self.points, list(self.manifest.states()), []
        cycles = points.cycles(for_a_report=True)
        for point, pieces in points.wholes() if deme is None else points.in_deme(deme):
            if point in points.drawn and point in points.ends:
                scenario, (finished, status) = points.scenario(point), states[point]
                name = self.names[point] + (" (up to a limit)" if status == "limit" else "")
                periods, approximate = periods_of(cycles.get(point, [])), point in points.approximated
                course = DrawnCourse(scenario, points.ends[point], periods, name, self.colour(point), approximate)
                course.observed = self.observed(point, deme)
                prediction = points.predictions[point].whole(scenario) if deme is None and points.predictions else None
                frames = (rows.to_pandas(use_threads=False) for rows in pieces)
                course.read(
                    quantities_of(panels), prediction, frames, finished + (status == "limit"), len(points.drawn)
                )
                courses.append(course)
        return TimeCourses(panels, courses)

    def limits(self) -> Section:
        headings = {each.key: each.label for each in self.grid.all} | {"message": "What happened"}
        table = self.grid.limited[list(headings)].rename(columns=headings)
        return Section("Points that passed a limit", [table] if len(table) else [])

    def estimates_blocks(self) -> list[Block]:
        others = [each for each in self.quantities if self._informs(each)]
        others.sort(key=partial(place_in_a_table, self.scenario))
        estimates = digest.in_turn(self.estimates, list(dict.fromkeys([*self.news, *others])))
        rows = estimates.head(MOST_ROWS)
        if not self.estimates["replicates"].any():
            return []
        keys = {each.label: np.take(each.names, each.index(rows)) for each in self.grid.dimensions}
        table = estimates_table(self.scenario, rows)
        table = pd.concat([table.iloc[:, :2], pd.DataFrame(keys, rows.index), table.iloc[:, 2:]], axis=1)
        blocks: list[Block] = [table if self.several_species else table.iloc[:, 1:]]
        if len(estimates) > MOST_ROWS:
            blocks.append(Caption(f"The first {MOST_ROWS} of {len(estimates):,} rows."))
        return [*blocks, *linkage_captions(rows["quantity"])]

    def _informs(self, quantity: Quantity) -> bool:
        if quantity.meaning is Meaning.STAGE:
            return len(self.manifest.measured[quantity.species].stages) > 1
        values = self.estimates.loc[self.estimates["quantity"] == quantity, "estimate"]
        if quantity.meaning is Meaning.STOPPED:
            return bool(values.any())
        return values.notna().any() and not goes_without_saying(quantity, *self.manifest.genetics_of(quantity.species))

    @cached_property
    def panels(self) -> tuple[list[Panel], int]:
        """Those of the first point, and any that only later ones have; and how many are left out."""
        columns, final = self.points.columns, next(self.points.tables.pieces("outcomes")).to_pandas()
        found = [all_panels(self.points.scenario(point), columns, final) for point in self.points.drawn]
        panels: dict[str | Panel, Panel] = {}
        for own, _ in found:
            for panel in own:
                panels.setdefault(panel if panel.of_stages else panel.title, panel)
        return list(panels.values()), max(left_out for _, left_out in found)

    @cached_property
    def names(self) -> list[str]:
        """Of each point, for a legend."""
        keys = self.points.with_keys([{"point": point} for point in range(len(self.points.values))])
        parts = [np.take(each.long_names, each.index(keys)) for each in self.grid.all if len(each.values) > 1]
        return [", ".join(each) for each in zip(*parts, strict=True)] or [""]
