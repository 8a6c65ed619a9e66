"""What `abm.validate` returns. Numbers of individuals are per unit of scale, and errors simulated minus predicted."""

import json
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from abm.model.scenario import Scenario
from abm.studies.result import Result
from abm.studies.validate import words
from abm.studies.validate.bands import Bands
from abm.studies.validate.claim import TheoryClaim
from abm.studies.validate.course import CourseTest, Difference
from abm.studies.validate.judge import Judgement, Verdict
from abm.studies.validate.measures import allowing_gaps
from abm.studies.validate.stretches import StretchTest
from abm.tables.files import write_result
from abm.tables.quantities import Quantity
from abm.tables.records import Engine, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 100  # of the printed summary


@dataclass(frozen=True)
class VerdictDetails:
    """The keys of verdict.json, in its order. docs/validation.md explains them."""

    prediction: str
    theory: str | None
    explanation: str
    difference: Difference | None
    remedy: str | None
    method: str
    method_description: str
    horizon: float
    end: float
    stretch: float | None
    sensitive: dict[Quantity, float]  # the time from which each is lost
    tolerance: float
    tolerance_shown: float | None
    engine: Engine
    scales: list[float]
    replicates: list[int]
    work: int
    budget: float | None
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        difference = None
        if found := self.difference:
            difference = _named(found.quantity) | {"time": found.time, "first_time": found.first_time}
            difference |= {"predicted": found.predicted, **_interval(found)}
        sensitive = [_named(quantity) | {"from": time} for quantity, time in self.sensitive.items()]
        return vars(self) | {"difference": difference, "sensitive": sensitive}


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
    quantities: list[Quantity]  # that were judged
    details: VerdictDetails

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw the ensembles at each scale around the prediction: by default what differs, or else the first N."""
        from abm.studies.validate.figures import plot_ensembles

        return plot_ensembles(ax, self, quantity, species)

    def to_dict(self) -> dict[str, Any]:
        named = {"verdict": self.verdict, "name": self.scenario.name, "seed": self.scenario.seed}
        return named | self.details.to_dict() | {"folder": None if self.folder is None else str(self.folder)}

    def __str__(self) -> str:
        found, lines = self.details, [self.scenario.name, f"Verdict: {self.verdict}"]
        if found.horizon < found.end:
            lines[-1] += f", {words.extent(found.horizon, found.end, self.scenario.discrete)}"
        for paragraph in words.summary(found, self.scenario.seed):
            lines += [f"  {line}" for line in textwrap.wrap(paragraph, WIDTH, break_on_hyphens=False)]
        if self.folder:
            lines.append(f"The files are in {self.folder}")
        return "\n".join(lines)


@allowing_gaps()
def make_validation(scenario: Scenario, judgement: Judgement, folder: Path | None) -> Validation:
    design, course, stretches = judgement.design, judgement.course, judgement.deciding_stretches
    lost = judgement.stretches.quantities if judgement.stretches else []
    details = VerdictDetails(
        prediction=design.claim.label,
        theory=design.claim.law.theory if isinstance(design.claim, TheoryClaim) else None,
        explanation=words.explanation(judgement),
        difference=judgement.difference,
        remedy=words.remedy(judgement),
        method="stretches" if stretches else "whole_course",
        method_description=" ".join(words.method(judgement)),
        horizon=design.horizon,
        end=design.end,
        stretch=stretches.length if stretches else None,
        sensitive={each: float(design.sensitivity.lost_at[design.quantities.index(each)]) for each in lost},
        tolerance=design.tolerance,
        tolerance_shown=words.tolerance_shown(judgement),
        engine=design.job.engine,
        scales=[ensemble.scale for ensemble in reversed(course.ensembles)],
        replicates=[ensemble.replicates for ensemble in reversed(course.ensembles)],
        work=round(judgement.work),
        budget=None if judgement.effort.fixed else judgement.effort.budget,
        warnings=list(words.warnings(judgement, scenario)),
    )
    frames = _errors(course), _ensembles(course), _summary(course), _stretches(stretches) if stretches else None
    judged = [design.quantities[q] for q in np.flatnonzero(course.judged.any(axis=0))]
    return Validation(scenario, judgement.verdict, *frames, folder, judged, details)


def write_validation(validation: Validation, folder: Path, report: bool) -> None:
    names = "errors", "ensembles", "summary", "stretches"
    write_result(folder, validation.scenario, {name: getattr(validation, name) for name in names})
    (folder / "verdict.json").write_text(json.dumps(validation.to_dict(), indent=2) + "\n", encoding="utf-8")
    if report:
        from abm.studies.validate.figures import write_report

        write_report(folder / "report.html", validation)


def _errors(course: CourseTest) -> pd.DataFrame:
    """Over the whole course, extrapolated to an infinite scale."""
    design = course.design
    cells = {"predicted": design.claimed, **_interval(course.bands)}
    cells |= {"tolerance": design.tolerance * course.sizes.strict, "resolution": design.tolerance * course.sizes.loose}
    cells |= {"calm": course.calm, "margin": course.bands.margin, "lost": course.lost}
    return _long(design.grid.times, design.quantities, **cells)[course.judged.ravel()].reset_index(drop=True)


def _stretches(test: StretchTest) -> pd.DataFrame:
    """At the end of each stretch, at the largest scale."""
    cells, averaged = _interval(test.single[0].scaled(test.size)), _interval(test.averaged[0].scaled(test.size))
    cells |= {"mean_low": averaged["low"][test.quarter], "mean_high": averaged["high"][test.quarter]}
    cells["tolerance"] = np.broadcast_to(test.design.tolerance * test.size, cells["error"].shape)
    return _long(test.times[1:], test.quantities, **cells).dropna(subset="error").reset_index(drop=True)


def _ensembles(course: CourseTest) -> pd.DataFrame:
    design, frames = course.design, []
    for each in reversed(course.ensembles):
        frame = _long(design.grid.times, design.quantities, mean=each.mean, sd=each.sd, replicates=each.counted)
        frame.insert(0, "scale", each.scale)
        reached = design.grid.times[:, None] <= each.ends.max()
        frames.append(frame[(reached & course.judged.any(axis=0)).ravel()])
    return pd.concat(frames, ignore_index=True)


def _summary(course: CourseTest) -> pd.DataFrame:
    """Bias and noise at each scale, averaged over the judged times at which replicates keep together."""
    design, rows = course.design, []
    complete = [each for each in reversed(course.ensembles) if each.reaching(design.horizon)]
    for q in np.flatnonzero(course.judged.any(axis=0)):
        quantity, times = design.quantities[q], course.calm[:, q] if course.calm[:, q].any() else course.judged[:, q]
        for each in complete:
            errors = pd.DataFrame(each.values[each.ends >= design.horizon][:, times, q] - design.claimed[times, q])
            bias, noise = errors.mean(axis=1), errors.var().mean() ** 0.5
            rows.append((each.scale, quantity.species, quantity.name, bias.mean(), bias.sem(), noise, len(errors)))
    return pd.DataFrame(rows, columns=["scale", "species", "quantity", "bias", "bias_se", "noise", "replicates"])


def _named(quantity: Quantity) -> dict[str, Any]:
    return {"species": quantity.species, "quantity": quantity.name}


def _interval(found: Bands | Difference) -> dict[str, Any]:
    return {"error": found.error, "low": found.error - found.half_width, "high": found.error + found.half_width}


def _long(times: Floats, quantities: Sequence[Quantity], **cells: ArrayLike) -> pd.DataFrame:
    """A row for each time and quantity, from arrays by both."""
    species, names = np.tile([[each.species for each in quantities], [each.name for each in quantities]], len(times))
    keys = {"time": np.repeat(times, len(quantities)), "species": species, "quantity": names}
    return pd.DataFrame(keys | {name: np.ravel(values) for name, values in cells.items()})
