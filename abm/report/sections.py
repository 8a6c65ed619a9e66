"""The parts that reports have in common: their opening and closing, captions, and the table of estimates."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.page import Block, Callout, Caption, Code, Section
from abm.report.words import interval_text
from abm.tables.quantities import Meaning, Quantity


def informative(scenario: Scenario, estimates: pd.DataFrame) -> pd.DataFrame:
    """Without what goes without saying: that a lone allele is fixed, or that nothing stops a run."""
    obvious = []
    for species in scenario.species:
        first, *others = species.genetics.alleles
        if not others:
            obvious += [Quantity(species.name, meaning, first) for meaning in (Meaning.FREQUENCY, Meaning.FIXED)]
        if scenario.stop_when is None:
            obvious.append(Quantity(species.name, Meaning.STOPPED))
    return estimates[~estimates["quantity"].isin(obvious)]


def estimates_table(estimates: pd.DataFrame) -> pd.DataFrame:
    """`estimates` is the summary, with a `Quantity` in place of each name."""
    return pd.DataFrame(
        {
            "Species": estimates["species"],
            "Quantity": [quantity.final_label for quantity in estimates["quantity"]],
            "Estimate": estimates["estimate"],
            "95% interval": list(map(interval_text, estimates["low"], estimates["high"])),
            "Replicates": estimates["replicates"],
        }
    )


def time_label(scenario: Scenario) -> str:
    return "Generation" if scenario.discrete else "Time"


def sentences(notes: Mapping[str, object]) -> Caption:
    """From sentences, each with whether it applies."""
    return Caption(" ".join(f"{note}." for note, applies in notes.items() if applies))


def opening(scenario: Scenario, facts: Mapping[str, Any], notes: Sequence[str] = ()) -> Section:
    """What stands under a report's title."""
    shown: dict[str, Any] = {"Duration": scenario.duration, "Scale": scenario.scale, "Seed": scenario.seed}
    for label, value in facts.items():
        shown[label if "." in label else label[:1].upper() + label[1:]] = value  # a dotted key keeps its case
    shown = {label: value for label, value in shown.items() if value is not None}
    if "Seed" in shown:
        shown["Seed"] = str(shown["Seed"])  # with no commas, so that it can be copied
    return Section("", [shown, *(Callout(note, "caution") for note in notes)])


def closing(scenario: Scenario) -> Section:
    """All that is needed to repeat the work."""
    source: list[Block] = [Caption(f"Source: {scenario.citation}")] if scenario.citation else []
    return Section("The scenario", [*source, Code("scenario.toml", scenario.to_toml())])
