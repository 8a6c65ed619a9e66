"""The limits that can be checked before a run: on its founders, and on the rows of its tables."""

import math

from abm.errors import InputError, too_many
from abm.model import limits
from abm.model.schedule import record_count, tick_count
from abm.tables.records import Job

ROWS_IN_MEMORY = 50_000_000  # several gigabytes


def expected_rows(job: Job) -> int:
    """Known before the work: replicates that may stop early count until they may, and numbers stay as they start."""
    scenario = job.scenario
    end = scenario.duration if scenario.stop_when is None else min(scenario.stops_from, scenario.duration)
    times = record_count(scenario) if scenario.stop_when is None else tick_count(0, scenario.record_every, end)
    rows = len(scenario.populations) * (1 if job.record == "outcomes" else 1 + times)
    if job.record == "individuals":
        founders = sum(sum(population.start.founders) for population in scenario.populations)
        rows += founders * (math.floor(end) + 1 if scenario.discrete else 1)
    return rows * scenario.replicates


def check_founders(job: Job) -> None:
    limit, founders = job.scenario.individual_limit(job.engine), 0
    for population in job.scenario.populations:
        founders += sum(population.start.founders)
        if founders > limit:
            raise InputError(f"{job.scenario.source}: {too_many(population.species.name, 0, limit)}")


def check_rows(rows: int, in_memory: bool) -> None:
    advice = "Use fewer replicates, a larger `record_every` or a lower --record level"
    if rows > limits.OUTPUT_ROWS:
        raise InputError(f"The tables come to {rows:,} rows, and the limit is {limits.OUTPUT_ROWS:,}. {advice}.")
    if in_memory and rows > ROWS_IN_MEMORY:
        raise InputError(
            f"The tables come to {rows:,} rows, and the limit in memory is {ROWS_IN_MEMORY:,}. "
            f"{advice}; or give `out`, a folder to stream them to."
        )
