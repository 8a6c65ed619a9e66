"""What `abm.validate` returns. Numbers of individuals are per unit of scale, and errors simulated minus predicted."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from abm.model.scenario import Scenario
from abm.studies.choice import Choice
from abm.studies.result import Axes, Page, ScenarioResult
from abm.studies.validate import words
from abm.studies.validate.bands import Bands
from abm.studies.validate.claim import TheoryClaim
from abm.studies.validate.course import CourseTest, Difference
from abm.studies.validate.design import Design
from abm.studies.validate.judge import Judgement, Verdict
from abm.studies.validate.measures import allowing_gaps
from abm.studies.validate.places import families, label_of
from abm.studies.validate.stretches import StretchTest
from abm.tables.quantities import DEME, Quantity
from abm.tables.records import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Validation(ScenarioResult):
    """`verdict` is "converges", "differs" or "inconclusive".

    In the frames, numbers of individuals are per unit of scale, and an error is simulated minus predicted.
    `errors` has the 99% bands at infinite scale, `ensembles` the mean and spread at each scale and time, and
    `summary` the bias and noise at each scale. `stretches` is None unless the verdict rests on them. With demes, each
    has a column `deme`, which is empty in the rows of the whole.
    """

    _choice: Choice
    scenario: Scenario
    verdict: Verdict
    errors: pd.DataFrame
    ensembles: pd.DataFrame
    summary: pd.DataFrame
    stretches: pd.DataFrame | None
    folder: Path | None
    _quantities: list[Quantity]  # that were judged, with the one that differs first
    _findings: dict[str, Any]  # the rest of verdict.json, which docs/validation.md explains

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantity: str | None = None,
        species: str | None = None,
        deme: str | int | None = None,
    ) -> Axes:
        """Draw the ensembles at each scale around the prediction: by default what differs, or else the first N.

        `deme` is a name or a number.
        """
        from abm.studies.validate.figures import plot_ensembles

        return plot_ensembles(self.scenario, self._tables(), self._quantities, ax, quantity, species, deme)

    def _own_dict(self) -> dict[str, Any]:
        named = {"verdict": self.verdict, "name": self.scenario.name, "seed": self.scenario.seed}
        return named | self._findings | {"folder": None if self.folder is None else str(self.folder)}

    def _own_text(self) -> str:
        return words.summary_text(self.scenario, self.to_dict())

    def _texts(self) -> dict[str, str]:
        return {**super()._texts(), "verdict.json": json.dumps(self.to_dict(), indent=2) + "\n"}

    def _own_page(self) -> Page:
        from abm.studies.validate.figures import validation_page

        return validation_page(self.scenario, self._tables(), self._quantities, self.to_dict())


@allowing_gaps()
def make_validation(choice: Choice, scenario: Scenario, judgement: Judgement, folder: Path | None) -> Validation:
    design, course, found = judgement.design, judgement.course, judgement.difference
    stretches = None if course.difference else judgement.stretches  # if the verdict rests on them for some quantity
    lost = judgement.stretches.quantities if judgement.stretches else []
    judged, difference = [design.quantities[q] for q in np.flatnonzero(course.judged.any(axis=0))], None
    if found:
        judged.sort(key=lambda each: each != found.quantity)
        difference = _named(found.quantity) | ({DEME: label_of(found.quantity)} if scenario.demes else {})
        difference |= {"time": found.time, "first_time": found.first_time}
        difference |= {"predicted": found.predicted, **_interval(found)}
    findings = {
        "prediction": design.claim.label,
        "theory": design.claim.law.theory if isinstance(design.claim, TheoryClaim) else None,
        "explanation": words.explanation(judgement),
        "difference": difference,
        "remedy": words.remedy(judgement),
        "method": "stretches" if stretches else "whole_course",
        "method_description": " ".join(words.method(judgement)),
        "horizon": design.horizon,
        "end": design.end,
        "stretch": stretches.length if stretches else None,
        "sensitive": _sensitive(design, lost),
        "tolerance": design.tolerance,
        "tolerance_shown": words.tolerance_shown(judgement),
        "engine": design.job.engine,
        "scales": [ensemble.scale for ensemble in reversed(course.ensembles)],
        "replicates": [ensemble.replicates for ensemble in reversed(course.ensembles)],
        "work": round(judgement.work),
        "budget": None if judgement.effort.fixed else judgement.effort.budget,
        "warnings": list(words.warnings(judgement, scenario)),
    }
    frames = _errors(course), _ensembles(course), _summary(course), _stretches(stretches) if stretches else None
    return Validation(choice, scenario, judgement.verdict, *frames, folder, judged, findings)


def _sensitive(design: Design, lost: Sequence[Quantity]) -> list[dict[str, Any]]:
    """One entry serves all the demes in which a quantity's path is lost."""
    lost_at, found = dict(zip(design.quantities, design.sensitivity.lost_at.tolist(), strict=True)), []
    for quantity, columns, demes in families(lost):
        found.append(_named(quantity) | {"from": min(lost_at[lost[q]] for q in columns)})
        if demes is not None:
            found[-1]["demes"] = len(demes)
    return found


def _errors(course: CourseTest) -> pd.DataFrame:
    """Over the whole course, extrapolated to an infinite scale."""
    design = course.design
    cells = {"predicted": design.claimed, **_interval(course.bands)}
    cells |= {"tolerance": design.tolerance * course.sizes.strict, "resolution": design.tolerance * course.sizes.loose}
    cells |= {"calm": course.calm, "margin": course.bands.margin, "lost": course.lost}
    return _long(design, design.grid.times, design.quantities, **cells)[course.judged.ravel()].reset_index(drop=True)


def _stretches(test: StretchTest) -> pd.DataFrame:
    """At the end of each stretch, at the largest scale."""
    cells, averaged = _interval(test.single[0].scaled(test.size)), _interval(test.averaged[0].scaled(test.size))
    cells |= {"mean_low": averaged["low"][test.quarter], "mean_high": averaged["high"][test.quarter]}
    cells["tolerance"] = np.broadcast_to(test.design.tolerance * test.size, cells["error"].shape)
    return _long(test.design, test.times[1:], test.quantities, **cells).dropna(subset="error").reset_index(drop=True)


def _ensembles(course: CourseTest) -> pd.DataFrame:
    design, frames = course.design, []
    for each in reversed(course.ensembles):
        cells = {"mean": each.mean, "sd": each.sd, "replicates": each.counted}
        frame = _long(design, design.grid.times, design.quantities, **cells)
        frame.insert(0, "scale", each.scale)
        reached = design.grid.times[:, None] <= each.ends.max()
        frames.append(frame[(reached & course.judged.any(axis=0)).ravel()])
    return pd.concat(frames, ignore_index=True)


def _summary(course: CourseTest) -> pd.DataFrame:
    """Bias and noise at each scale, averaged over the judged times at which replicates keep together."""
    design, chosen = course.design, np.flatnonzero(course.judged.any(axis=0))
    times, frames = np.where(course.calm.any(axis=0), course.calm, course.judged)[:, chosen], []
    keys = _keys(design, [design.quantities[q] for q in chosen])
    for each in (each for each in reversed(course.ensembles) if each.reaching(design.horizon)):
        errors = each.values[each.ends >= design.horizon][..., chosen]
        errors -= np.where(times, design.claimed[:, chosen], np.nan)
        bias, noise = pd.DataFrame(np.nanmean(errors, axis=1)), np.nanmean(np.nanvar(errors, axis=0, ddof=1), axis=0)
        frames.append(keys.assign(bias=bias.mean(), bias_se=bias.sem(), noise=noise**0.5, replicates=len(errors)))
        frames[-1].insert(0, "scale", each.scale)
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def _named(quantity: Quantity) -> dict[str, Any]:
    return {"species": quantity.species, "quantity": quantity.name}


def _interval(found: Bands | Difference) -> dict[str, Any]:
    return {"error": found.error, "low": found.error - found.half_width, "high": found.error + found.half_width}


def _keys(design: Design, quantities: Sequence[Quantity]) -> pd.DataFrame:
    """A row for each."""
    keys = pd.DataFrame(map(_named, quantities), columns=["species", "quantity"])
    if demes := design.job.scenario.demes:
        keys.insert(0, DEME, pd.Series(map(label_of, quantities), dtype=None if demes.names else "Int64"))
    return keys


def _long(design: Design, times: Floats, quantities: Sequence[Quantity], **cells: ArrayLike) -> pd.DataFrame:
    """A row for each time and quantity, from arrays by both."""
    frame = _keys(design, quantities).take(np.tile(np.arange(len(quantities)), len(times))).reset_index(drop=True)
    frame.insert(0, "time", np.repeat(times, len(quantities)))
    return frame.assign(**{name: np.ravel(values) for name, values in cells.items()})
