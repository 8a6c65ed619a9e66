"""A prediction, as it is printed."""

from collections.abc import Mapping
from pathlib import Path

from abm.model.scenario import Scenario
from abm.report.words import time_named

MOST_PRINTED = 7  # values of a species: its number, then its frequencies


def summary_text(
    scenario: Scenario, theory: str, final: Mapping[str, Mapping[str, float | None]], folder: Path | None
) -> str:
    when = time_named(scenario.duration, scenario.discrete)
    seed = f", in the environment of seed {scenario.seed}" if scenario.noises else ""
    lines = [scenario.name, f"Predicted for {when} at scale {scenario.scale:,.10g} (theory: {theory}){seed}"]
    for species in scenario.species:
        values = [f"{name} = {value:,.6g}" for name, value in final[species.name].items() if value is not None]
        if len(species.genetics.alleles) == 1:  # its frequency goes without saying
            values = values[:1]
        elif len(values) > MOST_PRINTED:
            values[MOST_PRINTED:] = ["..."]
        lines.append(f"  {species.name}: {', '.join(values)}")
    if folder:
        lines.append(f"The files are in {folder}")
    return "\n".join(lines)
