"""The result of `abm.predict`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.predict.words import summary_text
from abm.studies.predictions import final_values
from abm.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """`trajectories` has the columns of a run's, without `replicate`. Its numbers are density times scale."""

    scenario: Scenario
    theory: str
    trajectories: pd.DataFrame
    folder: Path | None

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw a column of `trajectories` (default N) against time, for one species or all."""
        from abm.studies.predict.figures import plot_prediction

        return plot_prediction(ax, self.scenario, self.trajectories, quantity, species)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.scenario.name,
            "theory": self.theory,
            "scale": self.scenario.scale,
            "seed": self.scenario.seed,
            "time": self.scenario.duration,
            "final": self._final(),
            "folder": None if self.folder is None else str(self.folder),
        }

    def __str__(self) -> str:
        return summary_text(self.scenario, self.theory, self._final(), self.folder)

    def _final(self) -> dict[str, dict[str, float | None]]:
        """By species and column."""
        final: dict[str, dict[str, float | None]] = {}
        for quantity, value in final_values(self.scenario, self.trajectories).items():
            final.setdefault(quantity.species, {})[quantity.name] = None if pd.isna(value) else value
        return final
