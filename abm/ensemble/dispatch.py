"""Dealing replicates out to workers in batches, and taking them back in order."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from abm.ensemble.batch import BUFFER, Batch, Encode, Workplace, simulate_batch
from abm.ensemble.pools import Pool, Task
from abm.ensemble.workers import Workers, choose_pool
from abm.tables.records import Floats, Job, Records

Progress = Callable[[float], None]

BATCH_SECONDS, LEAST_SECONDS = 0.25, 0.02  # of work in a batch: as a rule, and at the end of a job
AHEAD = 4  # batches dealt for each worker, so that one slow replicate leaves nobody idle
POLL = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class Assignment:
    job: Job
    replicates: range
    encode: Encode


@dataclass
class _Share:
    assignment: Assignment
    replicates: range
    task: Task | None = None


def in_order(
    assignments: Iterable[Assignment], pool: Pool, progress: Progress | None = None, spool: Path | None = None
) -> Generator[Batch, None, None]:
    """Each assignment's batches. A failure is its last, and the next assignment follows. Close it when done."""
    queue = _Queue(assignments, pool, spool)
    told = 0.0
    try:
        while (task := queue.deal()) is not None:
            if pool.wait(task, POLL):
                yield queue.take(pool.result(task))
            if progress is not None:
                done = max(told, queue.done())
                progress(done - told)
                told = done
    finally:
        queue.abandon()


def gather(job: Job, replicates: range, workers: Workers, progress: Progress | None = None) -> Records:
    """The replicates in order, up to the first that passes a limit. `progress` is given those newly done."""
    widths = job.layout.widths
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


class _Queue:
    """The work that remains, in order. Only the first few shares are with workers, which bounds memory."""

    def __init__(self, assignments: Iterable[Assignment], pool: Pool, spool: Path | None) -> None:
        self._assignments = (assignment for assignment in assignments if assignment.replicates)
        self._coming = next(self._assignments, None)
        self._pool, self._spool = pool, spool
        self._shares: deque[_Share] = deque()
        self._taken = 0
        self._seconds, self._bytes = math.inf, 0.0  # of a replicate in the latest batch

    def deal(self) -> Task | None:
        """Keep the workers supplied, and give the task that comes first."""
        for place in range(AHEAD * self._pool.size):
            if place == len(self._shares):
                if self._coming is None:
                    break
                self._shares.append(_Share(self._coming, self._coming.replicates))
                self._coming = next(self._assignments, None)
            if self._shares[place].task is None:
                self._start(place)
        return self._shares[0].task if self._shares else None

    def take(self, batch: Batch) -> Batch:
        share = self._shares.popleft()
        self._seconds, self._bytes = batch.seconds / batch.count, batch.size / batch.count
        self._taken += batch.count
        if rest := share.replicates[batch.count :]:
            self._shares.appendleft(_Share(share.assignment, rest))
        while batch.failure and self._shares and self._shares[0].assignment is share.assignment:
            self._taken += len(self._drop().replicates)
        return batch

    def done(self) -> float:
        started = islice(self._shares, AHEAD * self._pool.size)
        return self._taken + sum(share.task.workplace.done for share in started if share.task)

    def abandon(self) -> None:
        while self._shares:
            self._drop()

    def _drop(self) -> _Share:
        share = self._shares.popleft()
        if share.task is not None:
            self._pool.cancel(share.task)
        return share

    def _start(self, place: int) -> None:
        share = self._shares[place]
        size = self._batch_size(len(share.replicates))
        if rest := share.replicates[size:]:
            self._shares.insert(place + 1, _Share(share.assignment, rest))
        share.replicates = share.replicates[:size]
        job, encode = share.assignment.job, share.assignment.encode
        work = partial(simulate_batch, job=job, replicates=share.replicates, encode=encode)
        share.task = self._pool.submit(work, Workplace(self._spool))

    def _batch_size(self, remaining: int) -> int:
        """Batches shrink towards the end, so that the workers finish together."""
        seconds = max(self._seconds, 1e-7)
        fair = remaining if self._coming else max(remaining / (2 * self._pool.size), LEAST_SECONDS / seconds)
        return max(1, int(min(fair, BATCH_SECONDS / seconds, BUFFER / max(self._bytes, 1))))
