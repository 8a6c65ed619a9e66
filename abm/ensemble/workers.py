"""Where replicates run: on this machine's cores, or on a cluster. On Mesa, a short trial says how long they take."""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, Self

from abm.ensemble.batch import Workplace, engine_of
from abm.ensemble.pools import Pool, Processes, Threads
from abm.errors import AbmError, InputError
from abm.tables.records import Engine, Job

MOST_WORKERS = 1024
TRIAL = 0.5  # seconds
WORTH_PROCESSES = 3.0  # seconds: each has to import Mesa first
WORTH_SAYING = 10.0
YEAR = 365.25 * 86_400


class Workers:
    """A context manager. Threads and processes start when first needed, and stop on leaving."""

    def __init__(self, workers: int | None = None, cluster: Any = None) -> None:
        """`workers` defaults to every core available. `cluster` is a Dask scheduler's address, client or cluster."""
        whole = isinstance(workers, Integral) and not isinstance(workers, bool)
        if workers is not None and not (whole and 1 <= workers <= MOST_WORKERS):
            raise InputError(f"`workers` is a whole number from 1 to {MOST_WORKERS}, not {workers!r}.")
        self.automatic = workers is None and cluster is None
        self._count, self._cluster = workers, cluster
        self._pools: dict[str, Pool] = {}

    def __enter__(self) -> Self:
        if self._cluster is not None:
            self.pool("fast")  # a scheduler that isn't there is reported before anything is written
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        while self._pools:
            self._pools.popitem()[1].close()

    @property
    def count(self) -> int:
        """How many replicates run at once."""
        if self._cluster is not None:
            return self.pool("fast").size
        if self._count is None:
            from loky import cpu_count  # heeds affinity and a container's quota

            self._count = cpu_count()
        return int(self._count)

    def pool(self, engine: Engine) -> Pool:
        if self._cluster is not None:
            from abm.ensemble.cluster import Cluster

            return self._started("cluster", lambda: Cluster(self._cluster))
        if self.count == 1:
            return self.alone()
        kind = Threads if engine == "fast" else Processes
        return self._started(engine, lambda: kind(self.count))

    def alone(self) -> Pool:
        """One worker, inside this process."""
        return self._started("alone", lambda: Threads(1))

    def _started(self, name: str, start: Callable[[], Pool]) -> Pool:
        if name not in self._pools:
            self._pools[name] = start()
        return self._pools[name]


def choose_pool(workers: Workers, jobs: Sequence[Job], replicates: int) -> Pool:
    """The pool for this many replicates of jobs like these. A long wait is announced on standard error."""
    if jobs[0].engine == "fast":
        engine_of(jobs[0])  # imported once, not by several threads at a time
        return workers.pool("fast")
    tester = workers.alone() if workers.automatic else workers.pool("mesa")
    trials = [tester.submit(partial(_time_replicate, job=job), Workplace()) for job in jobs]
    for trial in trials:
        while not tester.wait(trial, TRIAL):
            continue
    seconds = replicates * sum(map(tester.result, trials)) / len(trials)
    small = seconds < WORTH_PROCESSES or replicates == 1
    pool = tester if small else workers.pool("mesa")
    if (wait := seconds / max(1, min(pool.size, replicates))) > WORTH_SAYING:
        about = "about" if jobs[0].scenario.stop_when is None else "up to about"
        advice = "" if jobs[0].agents else " The fast engine obeys the same law in a fraction of the time."
        forecast = f"On the Mesa engine this will take {about} {spoken(wait)}, judging by its start."
        print(forecast + advice, file=sys.stderr)
    return pool


def spoken(seconds: float) -> str:
    if seconds >= 2 * YEAR:
        return f"{seconds / YEAR:.3g} years"
    for unit, length in ("days", 86_400), ("hours", 3_600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"


def _time_replicate(workplace: Workplace, job: Job) -> float:
    """Seconds for one replicate. A quick one is timed again, since the first also pays for what is cached."""
    try:
        first = _trial(workplace, job)
        return min(first, _trial(workplace, job)) if first < TRIAL else first
    except AbmError:
        return 0.0  # the job itself reports it, in its turn


def _trial(workplace: Workplace, job: Job) -> float:
    """The founding, and then as much of the rest as fits in the trial, scaled up to the duration."""
    from abm.agents.simulation import Replicate

    started = time.perf_counter()
    replicate = Replicate(job, 0)
    founded = time.perf_counter()
    while replicate.running:
        replicate.advance()
        elapsed = time.perf_counter() - founded
        if replicate.running and replicate.now and (elapsed > TRIAL or workplace.cancelled()):
            return founded - started + elapsed * job.scenario.duration / replicate.now
    return time.perf_counter() - started
