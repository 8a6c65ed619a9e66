"""What a worker does: simulate a few replicates in a row, and encode their rows."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from abm.errors import LimitError
from abm.model.environment import environment_path
from abm.model.scenario import Scenario
from abm.tables.columns import TABLES
from abm.tables.measuring import Measurer
from abm.tables.records import Ending, Engine, Floats, Job, Records, TieBreaker

Encode = Callable[[str, Floats], bytes]  # takes a table's name and its raw rows

ENGINES: Mapping[Engine, str] = {"fast": "abm.compiled.simulation", "mesa": "abm.agents.simulation"}
BUFFER = 2**21  # bytes of a table that wait in memory
LONGEST = 1.0  # seconds after which a batch ends with the next replicate to finish
LARGEST = 4 * BUFFER  # and likewise bytes
CELLS = 2**17  # encoded at a time


@dataclass
class Workplace:
    """What a task finds where it runs."""

    spool: Path | None = None  # for rows that outgrow the buffer
    cancelled: Callable[[], bool] = lambda: False
    done: float = 0.0  # replicates, with a fraction for the one under way; only a thread's can be seen from outside


@dataclass
class Spool:
    """Bytes on their way from a worker, held in memory while they are few."""

    folder: Path | None  # with none, everything stays in memory
    size: int = 0
    file: Path | None = None  # holds what came before `pieces`
    pieces: list[bytes] = field(default_factory=list)
    spilled: int = 0

    def write(self, data: bytes) -> None:
        self.pieces.append(data)
        self.size += len(data)
        if self.folder is not None and self.size - self.spilled > BUFFER:
            self.file = self.file or self.folder / uuid.uuid4().hex
            with self.file.open("ab") as file:
                file.writelines(self.pieces)
            self.pieces, self.spilled = [], self.size

    def drain(self) -> Iterator[bytes]:
        """Everything that was written, once."""
        if self.file is not None:
            with self.file.open("rb") as file:
                yield from iter(lambda: file.read(BUFFER), b"")
            self.file.unlink()
        yield from self.pieces


@dataclass
class Batch:
    """Whole replicates: the first `count` of those asked for. With a `failure`, the last of them passed a limit."""

    spools: dict[str, Spool]
    count: int = 0
    seconds: float = 0.0
    failure: str | None = None
    rows: int = 0

    @property
    def size(self) -> int:
        return sum(spool.size for spool in self.spools.values())

    def add(self, records: Records, encode: Encode, scenario: Scenario) -> None:
        shown = {"outcomes": len(scenario.species), "trajectories": len(scenario.species) * scenario.deme_count}
        tables = {"outcomes": records.outcomes, "trajectories": records.census, "individuals": records.individuals}
        for name, spool in self.spools.items():
            rows = tables[name]
            step = max(CELLS // rows.shape[1], 1 + 63 // scenario.deme_count) if len(rows) else 1
            for first in range(0, len(rows), step):
                spool.write(encode(name, rows[first : first + step]))
            self.rows += len(rows) * shown.get(name, 1)
        self.count += len(records.outcomes)
        self.failure = records.failure


def engine_of(job: Job) -> Callable[[Job, range], Iterator[Records]]:
    return import_module(ENGINES[job.engine]).simulate


def simulate_batch(workplace: Workplace, job: Job, replicates: range, encode: Encode) -> Batch:
    try:
        return _encoded(workplace, job, _simulated(job, replicates), encode)
    except LimitError:
        # An environment that is not finite comes with no rows, and may take earlier replicates' with it.
        place, message = next(_failing_environments(job, replicates), (0, None))
        if message is None:
            raise
    if place:
        return simulate_batch(workplace, job, replicates[:place], encode)
    return _encoded(workplace, job, [_failed_at_start(job, replicates[0], message)], encode)


def _simulated(job: Job, replicates: range) -> Iterable[Records]:
    if not job.measured:
        return engine_of(job)(job, replicates)
    measurer = Measurer(job.scenario, job.agents)
    return map(measurer.completed, engine_of(job)(measurer.for_engine(job), replicates))


def _encoded(workplace: Workplace, job: Job, chunks: Iterable[Records], encode: Encode) -> Batch:
    batch = Batch({name: Spool(workplace.spool) for name in TABLES[job.record]})
    ties, populations, started = TieBreaker(), len(job.scenario.populations), time.perf_counter()
    for records in chunks:
        enough = len(records.outcomes) > 0 and (batch.seconds > LONGEST or batch.size > LARGEST)
        if enough:
            records = _finished_only(records)
        if populations > 1:
            records = replace(records, individuals=ties.ordered(records))
        batch.add(records, encode, job.scenario)
        batch.seconds = time.perf_counter() - started
        workplace.done = max(workplace.done, batch.count + _under_way(job, records))
        if enough or workplace.cancelled():
            break
    return batch


def _finished_only(records: Records) -> Records:
    last = records.outcomes[-1, 0]
    census, individuals = (rows[rows[:, 0] <= last] for rows in (records.census, records.individuals))
    return replace(records, census=census, individuals=individuals)


def _under_way(job: Job, records: Records) -> float:
    """How much of the unfinished replicate is done, in steps that add up exactly."""
    if not len(records.census) or (len(records.outcomes) and records.outcomes[-1, 0] == records.census[-1, 0]):
        return 0.0
    return int(1023 * records.census[-1, 1] / (job.scenario.duration or 1)) / 1024


def _failing_environments(job: Job, replicates: range) -> Iterator[tuple[int, str]]:
    """And those in which a formula of the founders is not finite."""
    scenario = job.scenario
    for place, replicate in enumerate(replicates):
        try:
            first = environment_path(scenario, 0 if job.shared_environment else replicate)[0]
            for population in scenario.populations:
                population.founders(scenario.demes, scenario.scale, first)
        except LimitError as error:
            yield place, str(error)


def _failed_at_start(job: Job, replicate: int, message: str) -> Records:
    layout = job.layout
    outcome = np.full((1, layout.outcome_width), np.nan)
    outcome[0, :3] = replicate, 0, Ending.LIMIT
    records = Records(np.empty((0, layout.census_width)), outcome, np.empty((0, layout.pedigree_width)), message)
    return Measurer(job.scenario, job.agents).completed(records) if job.measured else records
