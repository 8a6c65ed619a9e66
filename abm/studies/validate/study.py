"""`abm.validate`: a verdict on a deterministic prediction."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from abm.ensemble.workers import Workers
from abm.errors import InputError
from abm.scenario.loading import Source, load
from abm.studies.choice import choose_treatment
from abm.studies.options import Overrides, changes, make_job, public
from abm.studies.result import saved
from abm.studies.user_code import Agents
from abm.studies.validate.claim import Against, read_claim
from abm.studies.validate.design import prepare
from abm.studies.validate.ensembles import DEFAULTS, EffortOptions
from abm.studies.validate.judge import judge
from abm.studies.validate.result import Validation, make_validation
from abm.tables.files import FigureFormat, Folder, claim_folder
from abm.tables.reader.user_table import Pairs
from abm.tables.records import Engine
from abm.text import quoted

TOLERANCE = 0.005
WIDEST_TOLERANCE = 0.2
MOST_SCALES = 12


@public
def validate(
    scenario: Source,
    *,
    theory: str | None = None,
    against: Against | None = None,
    column: Pairs | None = None,
    where: Pairs | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    tolerance: float = TOLERANCE,
    budget: float | None = None,
    scales: Iterable[float] | None = None,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    figures: FigureFormat | None = None,
    progress: bool = False,
    treatment: str | None = None,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    engine: Engine | None = None,
    agent: Agents | None = None,
) -> Validation:
    """Test whether ever larger simulated populations converge to a prediction.

    Scales and replicates rise until the verdict is clear or the budget is spent, unless `replicates` or `scales` fixes
    the effort. `scale` is the one to start from.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        theory: "paper" (the default for an unchanged preset), "limit", "lande" (an approximation for heritable
            traits) or, for `mallet`, "hardy_weinberg".
        against: A prediction in place of the scenario's own: another scenario, a table (a file or a DataFrame, per unit
            of scale), or a function(scenario, times) that returns such a table. Another scenario with treatments is
            taken under the one of the same name, or else its control.
        tolerance: A share of a number, and a difference in a frequency. A heritable trait's mean gets four times as
            much, in the founders' standard deviations.
        budget: The most individual-generations to simulate; by default 1e10, or 5e6 on Mesa.
        scales: Simulate at just these.
        out: A new folder for the tables, verdict.json, scenario.toml and report.html.

    Returns:
        The `verdict` ("converges", "differs" or "inconclusive"), and the frames `errors`, `ensembles` and `summary`.

    Example:
        >>> abm.validate("leon-overdominance", duration=20, tolerance=0.05, seed=1).verdict
        'converges'
    """
    chosen = changes(set, overrides, scale=scale, duration=duration, replicates=replicates, seed=seed)
    choice = choose_treatment(load(scenario, chosen), treatment)
    checked = choice.scenario
    job = make_job(checked, engine, agent)
    tolerance = _positive("tolerance", tolerance, WIDEST_TOLERANCE)
    effort = EffortOptions(
        budget=DEFAULTS[job.engine].budget if budget is None else _positive("budget", budget),
        replicates=checked.replicates if "replicates" in chosen else None,
        scales=None if scales is None else _scales(scales),
        smallest=checked.scale if "scale" in chosen else None,
        may_give_up=budget is None and not job.agents,
    )
    claim = read_claim(
        job, against, theory, checked.seed is not None, column=column, where=where, sheet=sheet, decimal=decimal
    )
    design = prepare(job, claim, tolerance, math.inf if effort.scales else effort.budget)
    with Workers(workers, cluster) as team:
        folder = None if out is None else claim_folder(out)
        judgement = judge(design, effort, team, progress)
    return saved(
        make_validation(choice.given(job.agents), job.scenario, judgement, folder), report and not no_report, figures
    )


def _positive(name: str, value: Any, most: float = 1e18) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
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
