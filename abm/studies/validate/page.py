"""The report of a verdict on convergence."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from abm.report.page import Block, Callout, Caption, Section, write_page
from abm.report.sections import closing
from abm.studies.validate import figures
from abm.studies.validate.figures import MOST_PANELS, Evidence, panels
from abm.studies.validate.words import work_text

TONES: dict[str, Literal["good", "bad", "caution"]] = {"converges": "good", "differs": "bad", "inconclusive": "caution"}


def write_convergence_report(path: Path, evidence: Evidence, findings: Mapping[str, Any]) -> None:
    """`findings` is the validation's JSON."""
    scenario = evidence.scenario
    sections = [Section("", _verdict(findings)), *(_figures(evidence) if evidence.keys else ()), closing(scenario)]
    write_page(path, scenario.name, sections, scenario.question)


def _verdict(findings: Mapping[str, Any]) -> list[Block]:
    facts = {
        "Horizon": findings["horizon"],
        "Tolerance": findings["tolerance"],
        **({"Tolerance shown": findings["tolerance_shown"]} if findings["tolerance_shown"] else {}),
        "Scales": ", ".join(f"{scale:.6g}" for scale in findings["scales"]),
        "Replicates": ", ".join(map(str, findings["replicates"])),
        "Individual-generations": work_text(findings["work"]),
        "Engine": findings["engine"],
        "Seed": str(findings["seed"]),
    }
    return [
        Callout(f"{findings['verdict'].capitalize()}. {findings['explanation']}", TONES[findings["verdict"]]),
        *([f"To settle it: {findings['remedy']}"] if findings["remedy"] else []),
        findings["method_description"],
        facts,
        *(Callout(warning, "caution") for warning in findings["warnings"]),
    ]


def _figures(evidence: Evidence) -> Iterator[Section]:
    keys, more = evidence.keys[:MOST_PANELS], len(evidence.keys) - MOST_PANELS
    undrawn = f" {more:,} more quantities were judged: see errors.csv." if more > 0 else ""
    parts: list[tuple[str, figures.Draw, str]] = [
        (
            "Ensembles as the scale grows",
            figures.draw_ensembles,
            "Each band is the mean of the replicates, give or take two standard deviations. An extinct replicate "
            f"counts as 0 in a number, and is left out of a frequency.{undrawn}",
        ),
        (
            "The error of an infinite population",
            figures.draw_errors,
            "To converge, the bounds at every time must be inside the tolerance, until a path is lost. The wider band "
            "holds for all times and quantities at once. While replicates keep together, one that is wholly outside "
            "the tolerance is a difference. After they part, it counts only if it agrees with the exact limit.",
        ),
        (
            "Bias against 1/scale",
            figures.draw_bias,
            "Simulated minus predicted, averaged over the times at which replicates keep together. Finite "
            "populations are biased even if the prediction is true; then the line passes through the origin.",
        ),
        (
            "Noise against the square root of scale",
            figures.draw_noise,
            "The spread among replicates, pooled over the same times. Four times the habitat should halve it.",
        ),
    ]
    for heading, draw, caption in parts:
        yield Section(heading, [panels(evidence, draw, keys), Caption(caption)])
    if (stretches := evidence.stretches) is not None:
        restarted = list(dict.fromkeys(zip(stretches["species"], stretches["quantity"], strict=True)))[:MOST_PANELS]
        caption = (
            "Where a path is lost, the law of change begins again from each replicate's census, at the largest scale. "
            "To pass, the mean of these errors in each quarter must be inside the tolerance, and each single one "
            "inside a tolerance for each generation that it lasts."
        )
        yield Section("Stretch by stretch", [panels(evidence, figures.draw_stretches, restarted), Caption(caption)])
