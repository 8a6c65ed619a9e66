"""The result of `abm.sweep`."""

from typing import TYPE_CHECKING, Any

from abm.studies.recorded.result import Recorded
from abm.studies.result import Axes
from abm.studies.sweep import words

if TYPE_CHECKING:
    from abm.report.page import Section


class SweepResult(Recorded):
    """A run at each point of a grid. Every frame has a column for each varied key."""

    @property
    def grid(self) -> dict[str, list[Any]]:
        """The values of each varied key."""
        return self._manifest.model_dump(include={"grid"})["grid"]

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> Axes:
        """Draw one quantity of the summary (by default N) against the varied keys."""
        from abm.studies.sweep.figures import plot_sweep

        return plot_sweep(ax, self._comparison().grid, quantity, species)

    def _sections(self) -> list["Section"]:
        from abm.studies.sweep.page import sweep_sections

        return sweep_sections(self._comparison())

    def _prediction_notes(self) -> list[str]:
        if all(prediction.theory is None for prediction in self._points.predictions):
            return [words.no_prediction([prediction.why_none for prediction in self._points.predictions])]
        return super()._prediction_notes()

    def _limit_warnings(self) -> list[str]:
        return words.limit_warnings(self._manifest)
