"""Saying how long a job on the Mesa engine will take, from a short trial."""

import sys
import time
from collections.abc import Sequence
from functools import partial

from abm.ensemble.batch import Workplace, engine_of
from abm.ensemble.pools import Pool
from abm.ensemble.workers import Workers
from abm.errors import AbmError
from abm.tables.records import Job

TRIAL = 0.5  # seconds
WORTH_PROCESSES = 3.0  # seconds: each has to import Mesa first
WORTH_SAYING = 10.0
YEAR = 365.25 * 86_400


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
        print(
            f"On the Mesa engine this will take {about} {spoken(wait)}, judging by its start.{advice}", file=sys.stderr
        )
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
