"""What `abm.validate` returns."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.result import Result
from abm.studies.validate import frames
from abm.studies.validate import words as wording
from abm.studies.validate.claim import Model
from abm.studies.validate.course import Difference
from abm.studies.validate.judge import Judgement, Verdict
from abm.studies.validate.quantities import allowing_gaps
from abm.tables.files import write_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm.studies.validate.figures import Evidence

WIDTH = 100  # of the printed summary


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Result):
    """`verdict` is "converges", "differs" or "inconclusive".

    In the frames, numbers of individuals are per unit of scale, and an error is simulated minus predicted.
    `errors` has the 99% bands at infinite scale, `ensembles` the mean and spread at each scale and time, and
    `summary` the bias and noise at each scale. `stretches` is None unless the verdict rests on them.
    """

    scenario: Scenario
    verdict: Verdict
    errors: pd.DataFrame
    ensembles: pd.DataFrame
    summary: pd.DataFrame
    stretches: pd.DataFrame | None
    folder: Path | None
    _findings: dict[str, Any]

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw the ensembles at each scale around the prediction: by default what differs, or else the first N."""
        from abm.studies.validate.figures import plot_ensembles

        return plot_ensembles(ax, self._evidence(), quantity, species)

    def to_dict(self) -> dict[str, Any]:
        named = {"verdict": self.verdict, "name": self.scenario.name, "seed": self.scenario.seed}
        return named | self._findings | {"folder": None if self.folder is None else str(self.folder)}

    def __str__(self) -> str:
        found = self._findings
        rungs = zip(found["scales"], found["replicates"], strict=True)
        work = " of ".join(wording.work_text(found[key]) for key in ("work", "budget") if found[key] is not None)
        paragraphs = [
            found["explanation"],
            *([f"To settle it: {found['remedy']}"] if found["remedy"] else []),
            f"Method: {found['method_description']}",
            f"Scales (replicates): {', '.join(f'{scale:,.10g} ({replicates:,})' for scale, replicates in rungs)}. "
            f"Work: {work}. Seed: {self.scenario.seed}.",
            *(f"Warning: {warning}" for warning in found["warnings"]),
        ]
        lines = [line for each in paragraphs for line in textwrap.wrap(each, WIDTH, break_on_hyphens=False)]
        files = [f"The files are in {self.folder}"] if self.folder else []
        verdict = f"Verdict: {self.verdict}"
        if found["horizon"] < found["end"]:
            verdict += f", {wording.extent(found['horizon'], found['end'], self.scenario.discrete)}"
        return "\n".join([self.scenario.name, verdict, *(f"  {line}" for line in lines), *files])

    def _evidence(self) -> "Evidence":
        from abm.studies.validate.figures import Evidence

        difference = self._findings["difference"]
        focus = (difference["species"], difference["quantity"]) if difference else None
        time = difference["time"] if difference else None
        return Evidence(self.scenario, self.errors, self.ensembles, self.summary, self.stretches, focus, time)


@allowing_gaps()
def make_validation(scenario: Scenario, judgement: Judgement, folder: Path | None) -> Validation:
    course, trial = judgement.course, judgement.course.trial
    findings = {
        "prediction": trial.claim.label,
        "theory": trial.claim.law.theory if isinstance(trial.claim, Model) else None,
        "explanation": wording.explanation(judgement),
        "difference": _difference(judgement.difference) if judgement.difference else None,
        "remedy": wording.remedy(judgement),
        "method": "stretches" if judgement.by_stretches else "whole_course",
        "method_description": wording.method(judgement),
        "horizon": trial.horizon,
        "end": trial.end,
        "stretch": judgement.stretches.length if judgement.stretches and judgement.by_stretches else None,
        "sensitive": [
            {"species": quantity.species, "quantity": quantity.name, "from": float(time)}
            for quantity, time in zip(trial.quantities, trial.sensitivity.lost_at, strict=True)
            if judgement.stretches and quantity in judgement.stretches.quantities
        ],
        "tolerance": trial.tolerance,
        "tolerance_shown": wording.tolerance_shown(judgement),
        "engine": trial.job.engine,
        "scales": [ensemble.scale for ensemble in reversed(course.ensembles)],
        "replicates": [ensemble.replicates for ensemble in reversed(course.ensembles)],
        "work": round(judgement.work),
        "budget": None if judgement.effort.fixed else judgement.effort.budget,
        "warnings": list(judgement.notes),
    }
    tables = frames.errors_frame(course), frames.ensembles_frame(course), frames.summary_frame(course)
    return Validation(scenario, judgement.verdict, *tables, frames.stretches_frame(judgement), folder, findings)


def _difference(found: Difference) -> dict[str, Any]:
    return {
        "species": found.quantity.species,
        "quantity": found.quantity.name,
        "time": found.time,
        "first_time": found.first_time,
        "predicted": found.predicted,
        "error": found.error,
        "low": found.error - found.half,
        "high": found.error + found.half,
    }


def write_validation(validation: Validation, folder: Path, report: bool) -> None:
    names = "errors", "ensembles", "summary", "stretches"
    write_result(folder, validation.scenario, {name: getattr(validation, name) for name in names})
    (folder / "verdict.json").write_text(json.dumps(validation.to_dict(), indent=2) + "\n", encoding="utf-8")
    if report:
        from abm.studies.validate.page import write_convergence_report

        write_convergence_report(folder / "report.html", validation._evidence(), validation.to_dict())
