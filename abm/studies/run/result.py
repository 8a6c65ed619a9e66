"""The result of `abm.run`."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.model.schedule import record_count
from abm.scenario.loading import load
from abm.studies.recorded import SOLVER_STEPS, Recorded, estimates_text
from abm.tables.frames import trajectories_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DRAWN_TIMES = 20_000
PREDICTED_GENERATIONS = 200_000  # more would keep the report waiting far longer than the run


class RunResult(Recorded):
    """An ensemble of replicates: `.summary`, `.outcomes`, `.trajectories` and `.individuals` are pandas frames."""

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw one column of the trajectories (by default N): some replicates, their mean and band, and the theory."""
        from abm.studies.run.figures import plot_run

        return plot_run(ax, self.scenario, **self._drawn(), quantity=quantity, species=species)

    def _write_report(self, path: Path) -> None:
        from abm.studies.run.figures import write_run_report

        prediction, theory = self._prediction
        facts = self._facts() | ({} if prediction is None else {"theory": theory})
        notes = self._warnings() + (
            [f"There is no prediction. {theory}"] if prediction is None else self._agent_notes()
        )
        write_run_report(path, self.scenario, summary=self.summary, **self._drawn(), facts=facts, notes=notes)

    def _drawn(self) -> dict[str, Any]:
        trajectories = self.pieces() if "trajectories" in self._manifest.columns else None
        return {"outcomes": self.pieces("outcomes"), "trajectories": trajectories, "prediction": self._prediction[0]}

    @cached_property
    def _prediction(self) -> tuple[pd.DataFrame | None, str]:
        """The prediction and its theory, or None and the reason: a prediction that fails never loses the run."""
        from abm.theory.prediction import choose_theory, predict_census

        try:
            scenario = self._predicted_scenario()
            if scenario.discrete and scenario.duration > PREDICTED_GENERATIONS:
                return None, f"Beyond {PREDICTED_GENERATIONS:,} generations, use `abm predict`."
            census = predict_census(scenario, most_steps=SOLVER_STEPS)
            return trajectories_frame(scenario, census), choose_theory(scenario, None)
        except (AbmError, ArithmeticError) as error:
            return None, str(error)

    def _predicted_scenario(self) -> Scenario:
        """No longer than the longest replicate, and with no more records than can be drawn."""
        scenario = self.scenario
        if scenario.stop_when is not None:
            end = max((float(piece["ended_at"].max()) for piece in self.pieces("outcomes")), default=0)
            scenario = load(scenario, {"duration": min(scenario.duration, max(end, scenario.record_every))})
        stride = math.ceil(record_count(scenario) / DRAWN_TIMES) | 1  # odd, or a two-point cycle would vanish
        return load(scenario, {"record_every": stride * scenario.record_every}) if stride > 1 else scenario

    def _digest(self) -> str:
        """Leaves out what never happened, and the genes of a species that has one allele."""
        summary = self.summary
        quantity = summary["quantity"]
        varied = summary["species"].map(lambda name: len(self._manifest.alleles[name]) > 1)
        happened = (summary["estimate"] > 0) | quantity.isin(["N", "extinct"]) | quantity.str.startswith("p_")
        relevant = varied | ~quantity.str.startswith(("p_", "fixed_"))
        rows = summary[happened & relevant & summary["estimate"].notna()]
        return estimates_text(rows, ["species", "quantity"]) if len(rows) else "No replicate has finished."

    def _warnings(self) -> list[str]:
        return super()._warnings() + [
            f"Incomplete: replicate {limit.replicate} passed a limit. {limit.message} The estimates are only of "
            "the replicates before it, so they leave out the populations that pass the limit."
            for limit in self._manifest.limits
        ]
