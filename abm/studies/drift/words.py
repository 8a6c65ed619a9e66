"""What a reader must know before trusting the numbers, and why some are missing."""

import numpy as np
import pandas as pd

from abm.model.species import Species
from abm.report.words import time_named
from abm.studies.drift.plan import Plan
from abm.tables.records import Floats, Job
from abm.theory.noise.flow import may_jump
from abm.theory.noise.linear_noise import MOST_KINDS, MOST_LARVAL_KINDS, is_tractable

SLIGHT = 0.02  # a gap between the interval and the expected size that is not worth a word
MANY = 0.05  # of the replicates


def species_notes(species: Species, tables: dict[str, pd.DataFrame]) -> list[str]:
    size, diversity = tables["summary"].iloc[0], tables["heterozygosity"]["estimate"]
    if not tables["fates"].set_index("fate").at["extinct", "censored"]:
        before = " The table `periods` has its effective size until then." * bool(len(tables["periods"]))
        return [f"Nothing is left to drift: it went extinct in every replicate.{before}"]
    if len(species.genetics.alleles) == 1:
        return ["Nothing to drift: it has one allele. List more in `alleles`."]
    if np.isnan(size["estimate"]) and not (diversity > 0).any():
        return ["Nothing to drift: no replicate held more than one allele."]
    if np.isnan(size["estimate"]):
        return ["No effective size: no generation passed in which chance changed its frequencies."]
    notes = []
    if np.isnan(size["low"]):
        notes.append("The effective size has no interval, which takes two replicates that hold more than one allele.")
    elif size["expected"] < size["low"] * (1 - SLIGHT) or size["expected"] > size["high"] * (1 + SLIGHT):
        notes.append(_UNEXPECTED)
    last = tables["timeline"].iloc[-1]
    absorbed = (last["fixed"] + last["extinct"]) / tables["timeline"]["running"].iloc[0]
    if absorbed > MANY and tables["variances"]["linear_noise"].notna().iloc[-1]:
        notes.append("With so many replicates fixed or extinct, the linear-noise approximation no longer holds.")
    return notes


def jump_notes(plan: Plan, i: int, last: float, doubt: float) -> list[str]:
    """What jumps in the formulas cost species `i`, up to the time `last`. `doubt` is that of its residuals."""
    notes = [_UNSEEN_JUMPS] if doubt > SLIGHT and may_jump(plan.close.scenario) else []
    if not plan.close.agents and (missing := _not_expected(plan, i, last)):
        notes.append(f"{_JUMP} So there is {', and '.join(missing)}.")
    return notes


def _not_expected(plan: Plan, i: int, last: float) -> list[str]:
    edges, missing = plan.periods, []
    if plan.expectation.sizes(i, edges[:1], edges[-1:])[1].any():
        missing.append("no expected effective size")
    elif plan.expectation.sizes(i, edges[:-1], edges[1:])[1].any():
        missing.append("no expected effective size for the later periods")
    if (time := plan.expectation.disputed_from(i)) <= last:
        when = time_named(time, plan.close.scenario.discrete)
        missing.append(f"from {when} no expected heterozygosity or variance that depends on the side")
    return missing


def ensemble_notes(job: Job, plan: Plan, tables: dict[str, pd.DataFrame], followed: Floats) -> list[str]:
    """`followed` are the times for which the theory was asked."""
    scenario, timeline, window = job.scenario, tables["timeline"], plan.close.scenario.duration
    notes = [_AGENTS] if job.agents else _theory_notes(job, plan, followed)
    if plan.whole and timeline["time"].max() > window and len(tables["periods"]):
        notes.append(f"The effective size and the decay of heterozygosity are measured up to time {window:,.6g}.")
    if timeline["running"].min() < scenario.replicates:
        notes.append("A replicate that has stopped counts, at later times, as it was when it stopped.")
    return notes


def _theory_notes(job: Job, plan: Plan, followed: Floats) -> list[str]:
    notes, prospects = [], zip(followed, plan.expectation.prospects(0, followed), strict=True)
    if not is_tractable(job.scenario):
        notes.append(
            f"There is no linear-noise approximation past {MOST_KINDS} genotypes, or {MOST_LARVAL_KINDS} with larvae "
            "(counted twice where the sexes are separate)."
        )
    elif missing := [time for time, prospect in prospects if prospect is None or prospect.variances is None]:
        notes.append(
            f"The linear-noise approximation ends before time {missing[0]:,.6g}: the path is unstable, "
            "runs away or is too long to follow."
        )
    if job.scenario.noises:
        notes.append(
            "Each replicate has its own environment. The variances include the differences that this makes, and the "
            f"theory averages over the environments of the first {plan.expectation.environments} replicates."
        )
    return notes


_AGENTS = (
    "What your own agents do can't be known from the scenario, so there is no expected size and no linear-noise "
    "approximation. Selection of theirs is fitted and taken out, as far as it depends only on an allele's frequency."
)
_JUMP = (
    "The deterministic path comes within noise of a jump, such as a `when`, a comparison or a `floor`, and "
    "replicates fall on both sides of it."
)
_UNSEEN_JUMPS = (
    "Selection switches back and forth between censuses, and some of that passes for drift, so the true effective "
    "size may lie above the interval. A shorter `record_every` sees more of the switches."
)
_UNEXPECTED = (
    "The expected size lies outside the interval. It is that of a large population on the deterministic path, so "
    "small or unsteady numbers can explain a gap, and so can chance."
)


def number_text(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"


def estimate_text(estimate: float | None, low: float | None, high: float | None) -> str:
    """With as much of its interval as there is."""
    text, bottom, top = ("" if each is None or pd.isna(each) else number_text(each) for each in (estimate, low, high))
    if not (text and bottom):
        return text
    return f"{text} ({bottom} to {top})" if top else f"{text} ({bottom} or more)"
