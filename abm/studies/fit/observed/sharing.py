"""Sharing a fit's work among the cores or a cluster, once there is enough of it to pay for starting them."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from abm.ensemble.batch import Workplace
from abm.ensemble.dispatch import POLL, Progress
from abm.ensemble.workers import WORTH_PROCESSES, Workers
from abm.studies.fit.likelihood.simulation import cancelled
from abm.studies.fit.observed.objective import Objective, Scores
from abm.tables.records import Engine, Floats

R = TypeVar("R")

WORTH_SHARING = 0.15  # seconds, that one batch of points is expected to take
BATCHES = 25  # after which a part of the search shows as half done


def shared(work: Sequence[Callable[[], R]], workers: Workers, engine: Engine) -> Iterator[R]:
    """The results in order. The `fast` engine works in threads. Any other work holds the GIL, so needs processes."""
    pool = workers.pool(engine)
    tasks = [pool.submit(partial(_do, each), Workplace()) for each in work]
    try:
        for task in tasks:
            while not pool.wait(task, POLL):
                continue
            yield pool.result(task)
    finally:
        for task in tasks:
            pool.cancel(task)


def _do(work: Callable[[], R], workplace: Workplace) -> R:
    token = cancelled.set(lambda: workplace.cancelled())  # a pool replaces that function
    try:
        return work()
    finally:
        cancelled.reset(token)


class Scorer:
    """Scores points for an objective, here or on the workers, and shows that it is getting on."""

    def __init__(self, workers: Workers, progress: Progress) -> None:
        self.workers, self._progress = workers, progress
        self._spent = self._seconds_each = self._left = 0.0

    def begin(self, share: float) -> None:
        """A part of the work, with this share of the progress bar. How many batches it takes is not known."""
        self._progress(self._left)
        self._left = share

    def advance(self, amount: float) -> None:
        self._progress(amount := min(amount, self._left))
        self._left -= amount

    def score(self, objective: Objective, points: Floats) -> Scores:
        started, simulates = time.perf_counter(), any(each.noisy for each in objective.methods)
        worth_it = self._spent > WORTH_PROCESSES and self._seconds_each * len(points) > WORTH_SHARING
        pieces = min(self.workers.count, len(points)) if simulates or worth_it else 1
        if pieces == 1:
            found = objective(points)
        else:
            work: list[Any] = [partial(objective, each) for each in np.array_split(points, pieces)]
            parts = shared(work, self.workers, "fast" if simulates else "mesa")
            found = Scores(*map(np.concatenate, zip(*parts, strict=True)))
        seconds = time.perf_counter() - started
        self._spent, self._seconds_each = self._spent + seconds, seconds * pieces / len(points)
        self.advance(self._left * (1 - 0.5 ** (1 / BATCHES)))
        return found
