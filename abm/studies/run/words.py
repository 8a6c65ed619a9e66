"""What is said of a run: its printed summary, its warnings and its report's captions."""

from collections.abc import Mapping, Sequence

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.recorded import estimates_text
from abm.tables.files import Folder
from abm.tables.folder.manifest import LimitPassed
from abm.tables.quantities import Meaning, Quantity

NOTHING = "No replicate has finished, so there is nothing to draw."
ONLY_OUTCOMES = "Only outcomes were recorded. Run with `--record trajectories` to see the populations change."
ESTIMATES = (
    "Means and probabilities over the replicates. An interval is the uncertainty of the estimate, and "
    "narrows with more replicates. A finite population need not average to the deterministic value: "
    "`abm validate` tests whether it does so as the scale grows."
)


def digest(estimates: pd.DataFrame, alleles: Mapping[str, Sequence[str]]) -> str:
    """Leaves out what never happened, and the genes of a species that has one allele."""

    def worth_printing(quantity: Quantity, estimate: float) -> bool:
        if quantity.meaning in (Meaning.FREQUENCY, Meaning.FIXED) and len(alleles[quantity.species]) == 1:
            return False
        return estimate > 0 or quantity.meaning in (Meaning.NUMBER, Meaning.FREQUENCY, Meaning.EXTINCT)

    rows = estimates.dropna(subset="estimate")
    return estimates_text(rows.loc[list(map(worth_printing, rows["quantity"], rows["estimate"]))])


def limit_warning(limit: LimitPassed) -> str:
    return (
        f"Incomplete: replicate {limit.replicate} passed a limit. {limit.message} The estimates are only of "
        "the replicates before it, so they leave out the populations that pass the limit."
    )


def cut_short(scenario: Scenario, limit: LimitPassed, out: Folder | None) -> str:
    kept = "this error's `result`" if out is None else out
    return (
        f"{scenario.source}: replicate {limit.replicate} passed a limit. {limit.message}\n"
        f"The run is incomplete: {limit.replicate:,} of {scenario.replicates:,} replicates finished, and are in {kept}."
    )


def histograms_caption(sampled: int, replicates: int, predicted: bool) -> str:
    which = f"the first {sampled:,}" if sampled < replicates else "the"
    dashed = " The dashed line is the prediction." if predicted else ""
    return f"How {which} replicates differed at their end.{dashed}"
