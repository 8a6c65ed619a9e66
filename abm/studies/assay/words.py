"""What a larval assay says: its printed summary, and its report's labels."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from abm.model.scenario import Scenario
from abm.tables.quantities import Meaning
from abm.text import is_approximate

AXES = {Meaning.VIABILITY.column(): "Adults per larva", Meaning.ADULT_SIZE.column(): Meaning.ADULT_SIZE.label}
HEADINGS = {
    "genotype": "Genotype",
    "competitor": "Against",
    "food": "Food, g",
    "viability": "Viability",
    "viability_predicted": "Predicted viability",
    "mean_size": "Size",
    "mean_size_predicted": "Predicted size",
}
CAPTION = (
    "Points are the means of simulated vials, with 95% intervals. Lines join the equations' values, which are "
    "those of an infinite vial with the same food for each larva. Size is the mean over all adults that emerged."
)
PRINTED = ["food", "viability", "viability_predicted", "mean_size", "mean_size_predicted"]
PRINTED_HEADINGS = ["food, g", "viability", "predicted", "size", "predicted"]
PRINTED_FORMATS = ["{:.4g}".format, "{:.3f}".format, "{:.3f}".format, "{:#.3g}".format, "{:#.3g}".format]


def notes(scenario: Scenario, theory: str) -> Iterator[str]:
    for species in scenario.species:
        if species.larvae and species.structure.staged:
            stage = species.structure.stage_names[species.larvae.stage]
            yield f"Of {species.name}, only the stage `{stage}` is reared: deaths in other stages are not counted."
    if scenario.demes:
        yield "Each vial is one habitat: the scenario's demes and migration play no part."
    if scenario.has_heritable_traits:
        yield "The larvae vary in their heritable traits as founders do: they are not from a line that has evolved."
    if is_approximate(theory):
        yield "The predictions are approximate: the theory `lande` takes each heritable trait to be normal."


def summary_lines(
    scenario: Scenario, theory: str, summary: pd.DataFrame, folder: Path | None, count_files: Mapping[str, str]
) -> Iterator[str]:
    yield scenario.name
    yield f"Larval assay, {scenario.replicates:,} vials for each amount, seed {scenario.seed}"
    yield from notes(scenario, theory)
    for (genotype, competitor, larvae), rows in summary.groupby(["genotype", "competitor", "larvae"], sort=False):
        company = f"against {competitor}" if competitor else "alone"
        yield f"\n{larvae:,} larvae of {genotype}, {company}"
        yield rows[PRINTED].to_string(
            index=False, header=PRINTED_HEADINGS, formatters=PRINTED_FORMATS, na_rep="", col_space=10
        )
    if folder is not None:
        files = ", ".join(f"{file} ({genotype})" for genotype, file in count_files.items())
        yield f"\nThe files are in {folder}"
        yield f"For abm fit --model nunney: {files}"
