"""A Dask cluster as a pool. Its workers need abm installed, and no shared file system."""

import asyncio
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm.ensemble.batch import BUFFER, Batch, Spool, Workplace
from abm.ensemble.pickling import pickled_work, run_pickled
from abm.ensemble.pools import Pool, Task, Work, WorkerError
from abm.errors import InputError

try:
    import distributed
    from distributed.comm import CommClosedError
except ImportError:
    raise InputError('--cluster needs Dask. In the folder of abm, run: pip install ".[cluster]"') from None

TIMEOUT = 5  # seconds for a scheduler to answer
RECOUNT_INTERVAL = 2.0  # seconds between counts of the workers, who come and go
ATTEMPTS = 3


class Cluster(Pool):
    def __init__(self, cluster: Any) -> None:
        self._address = _address_of(cluster)
        self._counted, self._size = -RECOUNT_INTERVAL, -1
        security = getattr(cluster, "security", None) or distributed.Security()
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
                thread.submit(asyncio.run, _greet(self._address, security)).result()
            self._client = distributed.Client(self._address, timeout=TIMEOUT, set_as_default=False, security=security)
        except Exception:  # whatever else listens there may say anything
            raise InputError(
                f"No Dask scheduler answers at {self._address}. Start one with `dask scheduler`, and give "
                "the address that it prints, such as tcp://127.0.0.1:8786."
            ) from None

    @property
    def size(self) -> int:
        if time.monotonic() - self._counted > RECOUNT_INTERVAL:
            with self._explained():
                threads = sum(self._client.nthreads().values())
            if threads == 0 and self._size != 0:
                print(f"The cluster at {self._address} has no workers. Waiting for some to join.", file=sys.stderr)
            self._counted, self._size = time.monotonic(), threads
        return max(1, self._size)

    def submit(self, work: Work, workplace: Workplace) -> Task:
        with self._explained():
            future = self._client.submit(_launcher(), pickled_work(work), workplace.spool is not None, pure=False)
        return Task(work, workplace, future)

    def wait(self, task: Task, seconds: float) -> bool:
        with self._explained(), suppress(TimeoutError):
            if not task.future.done():
                task.future.exception(seconds)
        return bool(task.future.done())

    def result(self, task: Task) -> Any:
        for _ in range(ATTEMPTS):
            with self._explained():
                worker, result = task.future.result()
            if worker is None:
                raise WorkerError(result)
            if not isinstance(result, Batch):
                return result
            with suppress(_WorkerLost), self._explained():
                spools = {name: self._fetch(worker, remote, task.workplace) for name, remote in result.spools.items()}
                return replace(result, spools=spools)
            task = self.submit(task.work, task.workplace)
        raise WorkerError(f"The workers at {self._address} keep leaving before their rows can be fetched.")

    def cancel(self, task: Task) -> None:
        task.future.release()

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=TIMEOUT)

    def _fetch(self, worker: str, remote: Spool, workplace: Workplace) -> Spool:
        """Rows that outgrew the buffer lie on the worker's disk, and come over a piece at a time."""
        if remote.file is None:
            return remote
        if worker not in self._client.nthreads():  # calling one that has gone takes half a minute to fail
            raise _WorkerLost
        local = Spool(workplace.spool)
        while local.size < remote.spilled:
            try:
                pieces = self._client.run(_read_piece, remote.file, local.size, workers=[worker])
            except (OSError, KeyError) as error:
                raise _WorkerLost from error
            if not pieces.get(worker):
                raise _WorkerLost
            local.write(pieces[worker])
        local.write(b"".join(remote.pieces))
        return local

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise WorkerError(
                "One batch of replicates killed several workers in turn. Give them more memory."
            ) from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            raise WorkerError(f"The connection to the Dask scheduler at {self._address} was lost.") from None


class _WorkerLost(Exception):
    """A worker left before its rows were fetched."""


def _address_of(cluster: Any) -> str:
    if isinstance(cluster, distributed.Client):
        cluster = cluster.scheduler.address if cluster.scheduler else "a client that is closed"
    address = getattr(cluster, "scheduler_address", cluster)
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"`cluster` is a Dask scheduler's address, such as tcp://127.0.0.1:8786, not {cluster!r}.")
    return address.strip()


async def _greet(address: str, security: distributed.Security) -> None:
    """A client's own timeout doesn't cover a port that accepts and stays silent, as the dashboard's does."""
    connection = security.get_connection_args("client")
    async with asyncio.timeout(TIMEOUT), distributed.rpc(address, connection_args=connection) as server:
        if (await server.identity())["type"] != "Scheduler":
            raise ConnectionError


def _launcher() -> Any:
    """Made here so that it travels by value: the scheduler, and a worker that lacks abm, can still unpickle it."""
    from abm.version import __version__ as release

    def abm_batch(packed: bytes, spooled: bool) -> tuple[str | None, Any]:
        try:
            from abm.version import __version__ as found
        except ImportError:
            found = "no release"
        if found != release:
            return None, f"A worker of the cluster has {found} of abm. Install release {release} on every worker."
        from abm.ensemble.cluster import serve  # as a global, it would need abm in order to be unpickled

        return serve(packed, spooled)

    return abm_batch


def serve(packed: bytes, spooled: bool) -> tuple[str, Any]:
    """Runs on a worker, whose own folder goes when it does."""
    worker = distributed.get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    workplace = Workplace(Path(worker.local_directory) if spooled else None, lambda: state.state == "cancelled")
    return worker.address, run_pickled(packed, workplace)


def _read_piece(path: Path, offset: int) -> bytes:
    """The file is removed once it has been read to its end."""
    with path.open("rb") as file:
        file.seek(offset)
        piece = file.read(4 * BUFFER)
    if offset + len(piece) == path.stat().st_size:
        path.unlink()
    return piece
