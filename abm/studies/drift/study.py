"""`abm.drift`: how far chance takes replicates from one another."""

from dataclasses import replace
from typing import Any

from abm.ensemble.workers import Workers
from abm.scenario.loading import Source, load
from abm.studies.drift.measure import measure_drift
from abm.studies.drift.result import Drift
from abm.studies.options import Overrides, changes, explains_keywords, make_job
from abm.studies.result import progress_bar
from abm.studies.user_code import Agents
from abm.tables.files import Folder, claim_folder, write_result
from abm.tables.records import Engine


@explains_keywords
def drift(
    scenario: Source,
    *,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    progress: bool = False,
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
) -> Drift:
    """Measure drift in the replicates that `abm.run` would simulate, beside what the life cycle leads one to expect.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        out: A new folder for the tables, scenario.toml and report.html.
        report, no_report: `report=False`, or `no_report=True`, skips report.html.
        progress: Show a bar on standard error.
        set, overrides: Two names for changes to the scenario: `{"species.fly.traits.B": 0.03}`, or `["scale=2"]`.
        scale, duration, seed, replicates: Replace the scenario's.
        workers: How many cores to use; by default, all.
        cluster: A Dask scheduler's address, client or cluster, to simulate there.
        engine: "fast" (the default) or "mesa".
        agent: A subclass of `Individual`, a dict of them by species, or "fly=my.py:MyFly". It implies Mesa.

    Returns:
        Frames of the effective size (`summary`, `periods`), of fixation and extinction (`fates`, `timeline`), and of
        the ensemble through time (`variances`, `heterozygosity`, `spread`).

    Example:
        >>> summary = abm.drift("buri", replicates=50, seed=1).summary.set_index("quantity")
        >>> bool(summary.loc["Ne", "low"] < summary.loc["Ne", "expected"] < summary.loc["Ne", "high"])
        True
    """
    checked = load(scenario, changes(set, overrides, scale=scale, duration=duration, replicates=replicates, seed=seed))
    job = make_job(checked, engine, agent)
    with Workers(workers, cluster) as team:
        folder = None if out is None else claim_folder(out)
        with progress_bar(job.scenario.replicates, progress) as advance:
            result = replace(measure_drift(job, team, advance), folder=folder)
    if folder is not None:
        write_result(folder, job.scenario, result.tables)
        if report and not no_report:
            from abm.studies.drift.figures import write_drift_report

            write_drift_report(folder / "report.html", job.scenario, result.tables, result.notes, result.species_notes)
    return result
