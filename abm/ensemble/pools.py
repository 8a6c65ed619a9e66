"""Threads and processes on this machine, behind the one interface that a cluster has too."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from abm.ensemble.batch import Workplace
from abm.ensemble.pickling import pickled_work, run_pickled
from abm.errors import AbmError

Work = Callable[[Workplace], Any]
DEAD_WORKER = "A worker died: it was killed, or ran out of memory. If memory is short, use fewer --workers."


class WorkerError(AbmError):
    """A worker or a cluster failed, through no fault of the scenario."""


@dataclass
class Task:
    work: Work
    workplace: Workplace
    future: Any


class Pool(ABC):
    """`wait` and `result` suit the standard library's futures. A cluster has its own."""

    _size: int

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        return self._size

    @abstractmethod
    def submit(self, work: Work, workplace: Workplace) -> Task: ...

    @abstractmethod
    def cancel(self, task: Task) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Stop whatever is running."""

    def wait(self, task: Task, seconds: float) -> bool:
        """Whether the task has ended."""
        return bool(futures.wait([task.future], seconds).done)

    def result(self, task: Task) -> Any:
        try:
            return task.future.result()
        except futures.BrokenExecutor:
            raise WorkerError(DEAD_WORKER) from None


class Threads(Pool):
    """For the fast engine, which releases the GIL: they start at once, and need no main guard."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._executor = futures.ThreadPoolExecutor(size, "abm")
        self._closed = threading.Event()

    def submit(self, work: Work, workplace: Workplace) -> Task:
        workplace.cancelled = self._closed.is_set
        return Task(work, workplace, self._executor.submit(work, workplace))

    def cancel(self, task: Task) -> None:
        task.workplace.cancelled = lambda: True
        task.future.cancel()

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)


class Processes(Pool):
    """For Mesa. loky's processes never import the main script, so it needs no guard."""

    def __init__(self, size: int) -> None:
        from loky import ProcessPoolExecutor

        self._size = size
        self._executor = ProcessPoolExecutor(size, initializer=_serve, initargs=(os.getpid(),))

    def submit(self, work: Work, workplace: Workplace) -> Task:
        try:
            future = self._executor.submit(run_pickled, pickled_work(work), Workplace(workplace.spool))
            return Task(work, workplace, future)
        except futures.BrokenExecutor:
            raise WorkerError(DEAD_WORKER) from None

    def cancel(self, task: Task) -> None:
        """Left to run: loky can't shut down cleanly once one of its futures is cancelled."""

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
