"""The result of `abm.run`."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from abm.errors import InputError
from abm.report.space import View
from abm.studies.recorded.result import Recorded
from abm.studies.result import Axes
from abm.studies.run import words
from abm.text import theory_label

if TYPE_CHECKING:
    from abm.report.page import Section
    from abm.studies.recorded.comparison import Compared
    from abm.studies.recorded.overlay import Overlay
    from abm.studies.run.figures import RunFigures


class RunResult(Recorded):
    """An ensemble of replicates: `.summary`, `.outcomes`, `.trajectories` and `.individuals` are pandas frames.

    With treatments, each has the column `treatment`, and `.differences` compares them with the control.
    """

    _overlay: "Overlay | None" = None  # the table that `data` named, which is no part of the run folder

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantity: str | None = None,
        species: str | None = None,
        view: View = "whole",
        treatment: str | None = None,
        deme: int | str | None = None,
    ) -> Axes:
        """Draw one column of the trajectories (by default N): some replicates, their mean and band, and the theory.

        Treatments share the axes. A measure is drawn as a histogram, or as each treatment's estimate. With several
        loci, `D_AB` is the linkage disequilibrium of the alleles A and B.

        Demes are taken together, and add the quantities `occupied` and `Fst`; `deme` draws one alone. The `view`
        "heat_map" draws one replicate's demes against time, and "profile" the demes at a few times; each is of one
        `treatment`.

        The run's `data` are drawn over the view "whole", which by default is then of their first column.
        """
        from abm.studies.recorded.space import plot_demes
        from abm.studies.run.observed import first_observed, place_of_deme, plot_deme
        from abm.studies.run.treatments import plot_treatments

        if view != "whole":
            if deme is not None:
                raise InputError(f"`deme` is for the view `whole`. The view `{view}` draws them all.")
            return plot_demes(ax, self._comparison(), view, quantity, species, treatment)
        if treatment is not None:
            raise InputError("`treatment` is for the views `heat_map` and `profile`. The view `whole` draws them all.")
        place = None if deme is None else place_of_deme(self.scenario, deme)
        if self._overlay and (seen := first_observed(self._overlay, quantity, species, place)):
            quantity, place = seen.quantity.name, seen.deme
        if place is not None:
            return plot_deme(ax, self._comparison(), quantity, species, place)
        if self._manifest.points > 1:
            return plot_treatments(ax, self._comparison(), quantity, species)
        return self._figures().plot(ax, quantity, species)

    def _sections(self) -> list["Section"]:
        from abm.studies.recorded.distributions import distributions_section
        from abm.studies.recorded.space import space_section
        from abm.studies.recorded.stages import stages_section
        from abm.studies.run.observed import observed_demes, observed_opening
        from abm.studies.run.treatments import treatment_sections

        comparison = self._comparison()
        if self._manifest.points > 1:
            return [observed_opening(comparison), *treatment_sections(comparison)]
        through_time, *at_the_end = self._figures().sections(self._estimates)
        return [
            observed_opening(comparison),
            comparison.treatments(),
            through_time,
            observed_demes(comparison),
            space_section(comparison),
            stages_section(comparison),
            distributions_section(comparison),
            *at_the_end,
        ]

    def _figures(self) -> "RunFigures":
        from abm.studies.run.figures import RunFigures

        points, scenario = self._points, self._points.scenario(0)
        (prediction,), cycles = points.predictions, points.cycles(for_a_report=True).get(0, [])
        outcomes, trajectories = map(_frames, (points.tables.by_point("outcomes"), points.wholes()))
        path, approximate = prediction.whole(scenario), bool(points.approximated)
        observed = self._comparison().observed(0) if self._overlay else None
        return RunFigures(scenario, outcomes, trajectories, path, prediction.values, cycles, approximate, observed)

    def _comparison(self) -> "Compared":
        comparison = super()._comparison()
        comparison.overlay = self._overlay
        return comparison

    def _notes(self, for_a_report: bool = False) -> list[str]:
        of_the_data = self._overlay.sentences(self._points) if self._overlay and not for_a_report else []
        return [*super()._notes(for_a_report), *of_the_data]

    def _page_facts(self) -> dict[str, Any]:
        theories = dict.fromkeys(filter(None, (prediction.theory for prediction in self._points.predictions)))
        return super()._page_facts() | {"theory": "; ".join(map(theory_label, theories)) or None}

    def _prediction_notes(self) -> list[str]:
        lacking = [
            words.no_prediction(point, prediction.why_none)
            for point, prediction in zip(self._points.values, self._points.predictions, strict=True)
            if prediction.theory is None
        ]
        return lacking if len(lacking) == self._manifest.points else [*lacking, *super()._prediction_notes()]

    def _limit_warnings(self) -> list[str]:
        return [words.limit_warning(self._manifest, limit) for limit in self._manifest.limits]


def _frames(by_point: Iterable[tuple[int, Iterable[pa.RecordBatch]]]) -> Iterator[pd.DataFrame]:
    return (rows.to_pandas(use_threads=False) for _, pieces in by_point for rows in pieces)
