"""The words that reports put to a scenario and to the columns of its tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.page import Callout, Caption, Code, Section, format_value

QUANTITIES = {
    "N": "Final number",
    "extinct": "Probability of extinction",
    "stopped": "Probability of stopping",
    "time_to_extinction": "Time to extinction, if extinct",
    "time_to_fixation": "Time to fixation, if fixed",
    "ended_at": "Time of ending",
    "extinct_at": "Time of extinction",
    "fixed_at": "Time of fixation",
}
PREFIXES = {"p_": "Final frequency of {}", "fixed_": "Probability that {} is fixed"}


def quantity_label(quantity: str) -> str:
    """A quantity of summary.csv, in words."""
    if quantity in QUANTITIES:
        return QUANTITIES[quantity]
    prefix = next((prefix for prefix in PREFIXES if quantity.startswith(prefix)), None)
    return quantity if prefix is None else PREFIXES[prefix].format(quantity.removeprefix(prefix))


def informative(scenario: Scenario, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary without what goes without saying: that a lone allele is fixed, or that nothing stops a run."""
    lone = [(each.name, each.genetics.alleles[0]) for each in scenario.species if len(each.genetics.alleles) == 1]
    idle = {(name, f"{prefix}{allele}") for name, allele in lone for prefix in PREFIXES}
    idle |= {(each.name, "stopped") for each in scenario.species if scenario.stop_when is None}
    return summary[~pd.MultiIndex.from_frame(summary[["species", "quantity"]]).isin(idle)]


def time_label(scenario: Scenario) -> str:
    return "Generation" if scenario.discrete else "Time"


def interval_text(low: float, high: float) -> str:
    ends = format_value(low), format_value(high)
    return " to ".join(ends) if all(ends) else ""


def estimates_table(summary: pd.DataFrame) -> pd.DataFrame:
    columns = {"Species": summary["species"], "Quantity": summary["quantity"].map(quantity_label)}
    columns["Estimate"] = summary["estimate"]
    columns["95% interval"] = list(map(interval_text, summary["low"], summary["high"]))
    return pd.DataFrame(columns | {"Replicates": summary["replicates"]})


def sentences(notes: Mapping[str, object]) -> Caption:
    """Those of the notes that apply."""
    return Caption(" ".join(f"{note}." for note, applies in notes.items() if applies))


def opening(scenario: Scenario, facts: Mapping[str, Any], notes: Sequence[str] = ()) -> Section:
    """What stands under a report's title."""
    shown: dict[str, Any] = {"Duration": scenario.duration, "Scale": scenario.scale, "Seed": scenario.seed}
    shown |= {label if "." in label else label[:1].upper() + label[1:]: value for label, value in facts.items()}
    shown = {label: str(value) if label == "Seed" else value for label, value in shown.items() if value is not None}
    return Section("", [shown, *(Callout(note, "caution") for note in notes)])


def closing(scenario: Scenario) -> Section:
    """All that is needed to repeat the work."""
    source = [Caption(f"Source: {scenario.citation}")] if scenario.citation else []
    return Section("The scenario", [*source, Code("scenario.toml", scenario.to_toml())])
