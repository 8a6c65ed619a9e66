"""An ensemble's raw rows, whole and in memory."""

from contextlib import closing

import numpy as np

from abm.ensemble.dispatch import Assignment, Progress, in_order
from abm.ensemble.workers import Workers, choose_pool
from abm.tables.records import Floats, Job, Layout, Records


def gather(job: Job, replicates: range, workers: Workers, progress: Progress | None = None) -> Records:
    """The replicates in order, up to the first that passes a limit. `progress` is given those newly done."""
    widths = Layout(job.scenario, job.agents).widths
    raw, failure = {name: bytearray() for name in widths}, None
    pool = choose_pool(workers, [job], len(replicates))
    with closing(in_order([Assignment(job, replicates, _as_bytes)], pool, progress)) as batches:
        for batch in batches:
            failure = batch.failure
            for name, spool in batch.spools.items():
                raw[name] += b"".join(spool.drain())
    census, outcomes, individuals = (np.frombuffer(raw[name]).reshape(-1, width) for name, width in widths.items())
    return Records(census, outcomes, individuals, failure)


def _as_bytes(table: str, rows: Floats) -> bytes:
    return rows.tobytes()
