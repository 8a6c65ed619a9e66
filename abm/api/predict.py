"""`abm.predict`: a scenario's deterministic path."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from abm.api.keywords import takes_flags
from abm.api.options import ScenarioOptions, load_scenario
from abm.api.result import Result
from abm.scenario.loading import Source, seeded
from abm.scenario.model import Scenario
from abm.tables.files import Folder, claim_folder, write_result
from abm.tables.frames import trajectories_frame
from abm.theory.prediction import choose_theory, predict_census
from abm.theory.words import time_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PRINTED = 6  # alleles of a species


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Result):
    """`trajectories` has the columns of a run's, without `replicate`. Its numbers are density times scale."""

    scenario: Scenario
    theory: str
    trajectories: pd.DataFrame
    folder: Path | None

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw a column of `trajectories` (default N) against time, for one species or all."""
        from abm.report.prediction import plot_prediction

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
        scenario = self.scenario
        when = time_named(scenario.duration, scenario.discrete)
        seed = f", in the environment of seed {scenario.seed}" if scenario.noises else ""
        lines = [scenario.name, f"Predicted for {when} at scale {scenario.scale:,.10g} (theory: {self.theory}){seed}"]
        for species, state in self._final().items():
            known = [f"{name} = {value:,.6g}" for name, value in state.items() if value is not None]
            known = known[:1] if len(state) == 2 else known  # a lone allele goes without saying
            more = ", ..." if len(known) > MOST_PRINTED + 1 else ""
            lines.append(f"  {species}: {', '.join(known[: MOST_PRINTED + 1])}{more}")
        return "\n".join(lines + ([f"The files are in {self.folder}"] if self.folder else []))

    def _final(self) -> dict[str, dict[str, float | None]]:
        rows = self.trajectories.tail(len(self.scenario.species)).to_dict("records")
        final = {}
        for species, row in zip(self.scenario.species, rows, strict=True):
            columns = ["N", *(f"p_{allele}" for allele in species.genetics.alleles)]
            final[species.name] = {name: None if pd.isna(row[name]) else float(row[name]) for name in columns}
        return final


@takes_flags
def predict(
    scenario: Source,
    *,
    theory: str | None = None,
    out: Folder | None = None,
    report: bool = True,
    **options: Unpack[ScenarioOptions],
) -> Prediction:
    """The deterministic path of a scenario: a path, a catalogue name, a dict or a loaded scenario.

    `theory` is "paper" (the default for an unchanged preset), "limit" or, for `mallet`, "hardy_weinberg".
    `set`, `scale`, `duration` and `seed` change the scenario. A noisy environment takes the path that
    replicate 0 of the same seed has. With `out`, writes prediction.csv, scenario.toml and report.html there.
    """
    checked = load_scenario(scenario, options)
    checked = seeded(checked) if checked.noises else checked
    theory = choose_theory(checked, theory)
    folder = None if out is None else claim_folder(out)
    trajectories = trajectories_frame(checked, predict_census(checked, theory)).drop(columns="replicate")
    trajectories.attrs["scale"] = checked.scale  # so that `validate` can read these counts
    if folder is not None:
        write_result(folder, checked, {"prediction": trajectories})
        if report:
            from abm.report.prediction import write_prediction_report

            write_prediction_report(folder / "report.html", checked, trajectories, theory)
    return Prediction(checked, theory, trajectories, folder)
