"""The result of `abm.sweep`."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from abm.ensemble.grid import describe, points
from abm.errors import AbmError
from abm.scenario.loading import load
from abm.studies.recorded import MOST_LINES, SOLVER_STEPS, Recorded, estimates_text
from abm.tables.folder.points import points_table
from abm.tables.frames import trajectories_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PREDICTED_POINTS = 2_500
PREDICTED_GENERATIONS = 1_000_000  # over all points
LIMITS_SHOWN = 3


class SweepResult(Recorded):
    """A run at each point of a grid. Every frame has a column for each varied key."""

    @property
    def grid(self) -> dict[str, list[Any]]:
        """The values of each varied key."""
        return self._manifest.model_dump(include={"grid"})["grid"]

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw one quantity of the summary (by default N) against the varied keys."""
        from abm.studies.sweep.figures import plot_sweep

        return plot_sweep(ax, **self._drawn(), quantity=quantity, species=species)

    def _write_report(self, path: Path) -> None:
        from abm.studies.sweep.figures import write_sweep_report

        notes = super()._warnings()  # the report lists the limits itself
        if self._predicted is None:
            notes.append("The deterministic answer is left out: this sweep is too large for it, or it is not finite.")
        else:
            notes += self._agent_notes()
        write_sweep_report(path, self.scenario, **self._drawn(), facts=self._facts(), notes=notes)

    def _drawn(self) -> dict[str, Any]:
        limits = [{"point": limit.point, "message": limit.message} for limit in self._manifest.limits]
        limited = self._with_keys(limits)
        return {"keys": list(self.grid), "summary": self.summary, "predicted": self._predicted, "limited": limited}

    @cached_property
    def _predicted(self) -> pd.DataFrame | None:
        count = self._manifest.points
        longest = max(map(float, self.grid.get("duration", [self.scenario.duration])))
        generations = count * longest if self.scenario.discrete else 0
        if count > PREDICTED_POINTS or generations > PREDICTED_GENERATIONS:
            return None
        rows = [row | {"point": place} for place, point in enumerate(points(self.grid)) for row in self._ending(point)]
        return self._with_keys(rows)

    def _ending(self, point: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """The deterministic answer at the end, if this point has one."""
        from abm.theory.prediction import predict_census

        try:
            scenario = load(self.scenario, point)
            scenario = load(scenario, {"record_every": max(scenario.duration, scenario.record_every)})
            last = trajectories_frame(scenario, predict_census(scenario, most_steps=SOLVER_STEPS)[-1:])
        except (AbmError, ArithmeticError):
            return
        for place, species in enumerate(scenario.species):
            for quantity in "N", *(f"p_{allele}" for allele in species.genetics.alleles):
                yield {"species": species.name, "quantity": quantity, "estimate": float(last[quantity].iloc[place])}

    def _with_keys(self, rows: list[dict[str, Any]]) -> pd.DataFrame | None:
        """The rows, with the varied keys' values in place of `point`."""
        if not rows:
            return None
        frame = pd.DataFrame(rows)
        keys = pa.table(points_table(self.grid)).take(frame.pop("point").to_numpy()).to_pandas()
        return pd.concat([keys, frame], axis=1)

    def _facts(self) -> dict[str, Any]:
        manifest = self._manifest
        facts = {"points": f"{manifest.points:,}", "replicates": f"{manifest.replicates:,} each"}
        if manifest.finished < manifest.planned:
            facts["finished"] = super()._facts()["replicates"]
        return facts | {"engine": manifest.engine}

    def _digest(self) -> str:
        """The quantities that differ between points, each in turn."""
        summary = self.summary.dropna(subset="estimate")
        groups = summary.groupby(["species", "quantity"], sort=False)
        last = summary["species"].map(lambda name: f"p_{self._manifest.alleles[name][-1]}")  # 1 less the others
        differs = groups["estimate"].transform("nunique") > 1
        rows = summary[(differs & (summary["quantity"] != last)) | (summary["quantity"] == "N")]
        rows = rows.iloc[groups.ngroup()[rows.index].to_numpy().argsort(kind="stable")]
        marked = ["status"] if (rows["status"].head(MOST_LINES) != "complete").any() else []
        return (
            estimates_text(rows, ["species", "quantity", *self.grid, *marked])
            if len(rows)
            else "No replicate has finished."
        )

    def _warnings(self) -> list[str]:
        limits = self._manifest.limits
        shown = {limit.point: limit for limit in limits[:LIMITS_SHOWN]}
        notes = [
            f"At {describe(point)}, replicate {shown[place].replicate} passed a limit. {shown[place].message}"
            for place, point in enumerate(points(self.grid))
            if place in shown
        ]
        if limits:
            notes.append(
                f"{len(limits):,} of {self._manifest.points:,} points passed a limit. The summary marks them with the "
                "status `limit`, and estimates them only from the replicates that came before."
            )
        return super()._warnings() + notes
