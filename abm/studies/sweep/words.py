"""What is said of a sweep: its printed summary, its warnings and its report's captions."""

from collections.abc import Sequence

import pandas as pd

from abm.ensemble.grid import describe, points
from abm.model.scenario import Scenario
from abm.studies.recorded import MOST_LINES, estimates_text
from abm.tables.folder.manifest import Manifest
from abm.tables.quantities import Meaning, Quantity

LIMITS_SHOWN = 3
NOTHING = "No point has a finished replicate, so there is nothing to draw."
NO_PREDICTION = "The deterministic answer is left out: this sweep is too large for it, or it is not finite."


def digest(estimates: pd.DataFrame, manifest: Manifest) -> str:
    """The numbers, and the other quantities that differ between points, each in turn."""
    # The last allele's frequency follows from the others.
    last = [Quantity(species, Meaning.FREQUENCY, alleles[-1]) for species, alleles in manifest.alleles.items()]
    parts = [
        rows
        for quantity, rows in estimates.dropna(subset="estimate").groupby("quantity", sort=False)
        if quantity.meaning is Meaning.NUMBER or (rows["estimate"].nunique() > 1 and quantity not in last)
    ]
    printed = pd.concat(parts) if parts else estimates.head(0)
    columns = list(manifest.grid)
    if (printed["status"].head(MOST_LINES) != "complete").any():
        columns.append("status")
    return estimates_text(printed, columns)


def limit_warnings(manifest: Manifest) -> list[str]:
    if not manifest.limits:
        return []
    shown = {limit.point: limit for limit in manifest.limits[:LIMITS_SHOWN]}
    notes = [
        f"At {describe(point)}, replicate {shown[index].replicate} passed a limit. {shown[index].message}"
        for index, point in enumerate(points(manifest.grid))
        if index in shown
    ]
    notes.append(
        f"{len(manifest.limits):,} of {manifest.points:,} points passed a limit. The summary marks them with the "
        "status `limit`, and estimates them only from the replicates that came before."
    )
    return notes


def figure_notes(scenario: Scenario, predicted: list[bool], limited: bool, slices: int, drawn: int) -> dict[str, bool]:
    """The sentences of the figures' caption, and whether each applies. `predicted` is by response."""
    partly_predicted = any(predicted) and not all(predicted)
    return {
        "Each value is over the replicates of one point, at their end": True,
        "The deterministic model has no chance in it, so it gives no probabilities": partly_predicted,
        "The prediction ignores `stop_when`": any(predicted) and scenario.stop_when is not None,
        "A marked point passed a limit, and has only the replicates that finished before that": limited,
        f"{drawn} of the {slices:,} combinations of the other keys are drawn": slices > drawn,
        "The summary table holds every quantity, drawn or not": True,
    }


def differences_caption(keys: Sequence[str]) -> str:
    return (
        f"Treatments are values of {' and '.join(keys)}. Each line is a 95% interval, "
        "with no correction for the number of comparisons; a diamond is the deterministic difference."
    )
