"""What is said of a sweep: its warnings and its report's captions."""

from abm.ensemble.grid import points
from abm.model.scenario import Scenario
from abm.tables.columns import describe
from abm.tables.folder.manifest import Manifest

LIMITS_SHOWN = 3
NOTHING = "No point has a finished replicate, so there is nothing to draw."
NO_PREDICTION = "The deterministic answer is left out: this sweep is too large for it, or it is not finite."


def no_prediction(reasons: list[str]) -> str:
    """`reasons` are those of each point. One that all share is worth giving."""
    return f"The deterministic answer is left out. {reasons[0]}" if len(set(reasons)) == 1 else NO_PREDICTION


def limit_warnings(manifest: Manifest) -> list[str]:
    if not manifest.limits:
        return []
    shown = {limit.point: limit for limit in manifest.limits[:LIMITS_SHOWN]}
    notes = [
        f"At {describe(point)}, replicate {shown[index].replicate} passed a limit. {shown[index].message}"
        for index, point in enumerate(points(manifest.axes))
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
        "Each value is over the replicates of one point, at their end unless it is a measure": True,
        "The deterministic model has no chance in it, so it gives no probabilities": partly_predicted,
        "Values are of all demes together, and the prediction has no drift to add to Fst": any(predicted)
        and scenario.demes is not None,
        "The prediction ignores `stop_when`": any(predicted) and scenario.stop_when is not None,
        "A marked point passed a limit, and has only the replicates that finished before that": limited,
        f"{drawn} of the {slices:,} combinations of the other keys are drawn": slices > drawn,
        "The summary table holds every quantity, drawn or not": True,
    }
