"""Simulating an ensemble."""

from typing import Any

from abm.ensemble.design import RunDesign
from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.scenario.loading import Source, load
from abm.studies.options import Overrides, changes, make_job, public
from abm.studies.recorded.conduct import conduct, seeded_as_before
from abm.studies.recorded.overlay import read_overlay
from abm.studies.result import publish
from abm.studies.run.result import RunResult
from abm.studies.run.words import cut_short
from abm.studies.user_code import Agents
from abm.tables.files import REPORT, FigureFormat, Folder
from abm.tables.folder.manifest import TableFormat
from abm.tables.reader.user_table import Data, Pairs
from abm.tables.records import Engine, Level


class RunCutShort(LimitError):
    """A limit that a run passed. `result` holds what it finished."""

    result: RunResult


@public
def run(
    scenario: Source,
    *,
    treatment: str | None = None,
    data: Data | None = None,
    column: Pairs | None = None,
    where: Pairs | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    first_replicate: int = 0,
    record: Level = "trajectories",
    format: TableFormat = "csv",
    out: Folder | None = None,
    resume: bool = False,
    report: bool = True,
    no_report: bool = False,
    figures: FigureFormat | None = None,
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
) -> RunResult:
    """Simulate replicate populations of a scenario.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        treatment: Run just this one, and not all of the scenario's.
        data: Observations to draw over the run: a CSV, TSV or xlsx file, a DataFrame, or the example "buri1956".
        first_replicate: The number of the first, so that one replicate of a seed can be repeated alone.
        record: "outcomes", "trajectories" or "individuals". Each adds a table to the one before.
        format: Of the folder's tables: "csv" or "parquet".
        out: A new folder, to which the tables stream. Without it they are held in memory.
        resume: Keep the replicates that are finished in `out`, and do the rest.

    Returns:
        The run, with the frames `summary`, `outcomes`, `trajectories`, `individuals` and, with treatments,
        `differences`.

    Raises:
        LimitError: A replicate passed a limit. The error's `result` holds those that finished.

    Example:
        >>> result = abm.run("mueller-table3", replicates=5, duration=10, seed=1)
        >>> len(result.outcomes), len(result.trajectories)
        (5, 55)
    """
    checked = load(scenario, changes(set, overrides, scale=scale, duration=duration, replicates=replicates, seed=seed))
    job = make_job(seeded_as_before(checked, out) if resume else checked, engine, agent, record)
    table_options: dict[str, Any] = {"column": column, "where": where, "sheet": sheet, "decimal": decimal}
    overlay = read_overlay(data, job.scenario, treatment, record, **table_options)
    tables = conduct(
        job,
        RunDesign({}, treatment, first_replicate),
        Workers(workers, cluster),
        format,
        out,
        resume=resume,
        progress=progress,
    )
    result = RunResult(tables, job.scenario)
    result._overlay = overlay
    if result.folder:
        publish(result, result.folder / REPORT, report and not no_report, figures)
    if tables.manifest.limits:
        error = RunCutShort(cut_short(job.scenario, tables.manifest, out))
        error.result = result
        raise error
    return result
