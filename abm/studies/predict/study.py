"""`abm.predict`: a scenario's deterministic path."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.words import time_named
from abm.scenario.loading import Source, load, seeded
from abm.studies.options import Overrides, changes, explains_keywords
from abm.studies.result import Result
from abm.tables.files import Folder, claim_folder, write_result
from abm.tables.frames import trajectories_frame
from abm.theory.prediction import choose_theory, predict_census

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


@explains_keywords
def predict(
    scenario: Source,
    *,
    theory: str | None = None,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
) -> Prediction:
    """The deterministic path of a scenario.

    A noisy environment takes the path that replicate 0 of the same seed has.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        theory: "paper" (the default for an unchanged preset), "limit" or, for `mallet`, "hardy_weinberg".
        out: A new folder for prediction.csv, scenario.toml and report.html.
        report, no_report: `report=False`, or `no_report=True`, skips report.html.
        set, overrides: Two names for changes to the scenario: `{"species.fly.traits.B": 0.03}`, or `["scale=2"]`.
        scale, duration, seed: Replace the scenario's.

    Returns:
        The prediction: the `theory` that made it, and `trajectories` with the columns of a run's.

    Example:
        >>> path = abm.predict("leon-overdominance", duration=50).trajectories
        >>> path["time"].iloc[[0, -1]].tolist()
        [0, 50]
    """
    checked = load(scenario, changes(set, overrides, scale=scale, duration=duration, seed=seed))
    checked = seeded(checked) if checked.noises else checked
    theory = choose_theory(checked, theory)
    folder = None if out is None else claim_folder(out)
    trajectories = trajectories_frame(checked, predict_census(checked, theory)).drop(columns="replicate")
    trajectories.attrs["scale"] = checked.scale  # so that `validate` can read these counts
    if folder is not None:
        write_result(folder, checked, {"prediction": trajectories})
        if report and not no_report:
            from abm.studies.predict.figures import write_prediction_report

            write_prediction_report(folder / "report.html", checked, trajectories, theory)
    return Prediction(checked, theory, trajectories, folder)
