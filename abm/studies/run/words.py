"""What is said of a run: its warnings and its report's captions."""

from collections.abc import Mapping
from typing import Any

from abm.model.scenario import Scenario
from abm.tables.columns import describe
from abm.tables.files import Folder
from abm.tables.folder.manifest import LimitPassed, Manifest

NOTHING = "No replicate has finished, so there is nothing to draw."
ESTIMATES = (
    "Means and probabilities over the replicates. An interval is the uncertainty of the estimate, and "
    "narrows with more replicates. A finite population need not average to the deterministic value: "
    "`abm validate` tests whether it does so as the scale grows."
)


def no_prediction(point: Mapping[str, Any], why: str) -> str:
    return f"There is no prediction{f' with {describe(point)}' if point else ''}. {why}"


def limit_warning(manifest: Manifest, limit: LimitPassed) -> str:
    return (
        f"Incomplete: {_replicate(manifest, limit)} passed a limit. {limit.message} The estimates are only of "
        "the replicates before it, so they leave out the populations that pass the limit."
    )


def cut_short(scenario: Scenario, manifest: Manifest, out: Folder | None) -> str:
    kept, limit = "this error's `result`" if out is None else out, manifest.limits[0]
    return (
        f"{scenario.source}: {_replicate(manifest, limit)} passed a limit. {limit.message}\n"
        f"The run is incomplete: {manifest.finished:,} of {manifest.planned:,} replicates finished, and are in {kept}."
    )


def _replicate(manifest: Manifest, limit: LimitPassed) -> str:
    whose = f" of the treatment `{manifest.treatments[limit.point]}`" if manifest.treatments else ""
    return f"replicate {limit.replicate}{whose}"


def histograms_caption(sampled: int, replicates: int, predicted: bool, approximate: bool) -> str:
    which = f"the first {sampled:,}" if sampled < replicates else "the"
    dashed = f" The dashed line is the {'approximate ' if approximate else ''}prediction." if predicted else ""
    return f"How {which} replicates differed at their end.{dashed}"
