"""`abm.validate`: a verdict on a deterministic prediction."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, Unpack

from abm.api.against import Against, read_claim
from abm.api.keywords import takes_flags
from abm.api.options import SimulationOptions, changes, load_scenario, make_job, make_workers
from abm.api.result import progress_bar
from abm.api.validation_result import Validation, make_validation, write_validation
from abm.errors import InputError
from abm.scenario.loading import Source
from abm.scenario.problem import quoted
from abm.tables.files import Folder, claim_folder
from abm.verdicts.convergence.effort import MEANS, Effort
from abm.verdicts.convergence.judge import judge
from abm.verdicts.convergence.trial import prepare

TOLERANCE = 0.005
WIDEST_TOLERANCE = 0.2
MOST_SCALES = 12


@takes_flags
def validate(
    scenario: Source,
    *,
    theory: str | None = None,
    against: Against | None = None,
    tolerance: float = TOLERANCE,
    budget: float | None = None,
    scales: Iterable[float] | None = None,
    out: Folder | None = None,
    report: bool = True,
    progress: bool = False,
    **options: Unpack[SimulationOptions],
) -> Validation:
    """Whether ever larger simulated populations converge to a prediction. See the result's `verdict`.

    The prediction is the scenario's `theory`, or else `against`: another scenario, a table (a file or a
    DataFrame, per unit of scale) or a function(scenario, times) that returns one. `tolerance` is a share of a
    number, and a difference in a frequency. Scales and replicates rise within `budget`, in
    individual-generations, unless `replicates` or `scales` fixes the effort; `scale` is the one to start from.
    With `out`, writes the result's tables, verdict.json, scenario.toml and report.html there.
    """
    checked = load_scenario(scenario, options)
    job = make_job(checked, options)
    tolerance = _positive("tolerance", tolerance, WIDEST_TOLERANCE)
    chosen = changes(options)
    effort = Effort(
        budget=MEANS[job.engine].budget if budget is None else _positive("budget", budget),
        replicates=checked.replicates if "replicates" in chosen else None,
        scales=None if scales is None else _scales(scales),
        smallest=checked.scale if "scale" in chosen else None,
        thrifty=budget is None and not job.agents,
    )
    claim = read_claim(job, against, theory, seed_given=checked.seed is not None)
    trial = prepare(job, claim, tolerance, math.inf if effort.scales else effort.budget)
    with make_workers(options) as workers:
        folder = None if out is None else claim_folder(out)
        judgement = judge(trial, effort, workers, lambda n, label: progress_bar(n, progress, label))
    validation = make_validation(job.scenario, judgement, folder)
    if folder is not None:
        write_validation(validation, folder, report)
    return validation


def _positive(name: str, value: Any, most: float = 1e18) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (math.isfinite(value) and 0 < float(value) <= most)
    ):
        raise InputError(f"`{name}` takes a number above 0 and at most {most:g}, not {quoted(value)}.")
    return float(value)


def _scales(scales: Any) -> list[float]:
    listed = isinstance(scales, Iterable) and not isinstance(scales, str)
    found = sorted({_positive("scales", scale) for scale in scales}) if listed else []
    if not 2 <= len(found) <= MOST_SCALES or found[-1] < 2 * found[-2]:
        raise InputError(
            f"`scales` takes 2 to {MOST_SCALES} numbers, the largest at least twice the next: try 1, 4, 16 and 64."
        )
    return found
