"""Carrying out a plan, from wherever its store has got to."""

from contextlib import closing

from abm.ensemble.batch import Batch
from abm.ensemble.dispatch import Progress, in_order
from abm.ensemble.plan import Plan, check_rows
from abm.ensemble.pools import Pool
from abm.tables.folder.manifest import Checkpoint, LimitPassed, Manifest
from abm.tables.folder.store import Store


def remaining(manifest: Manifest) -> int:
    """The replicates still to do."""
    reached = manifest.checkpoint
    return 0 if reached is None else manifest.planned - reached.point * manifest.replicates - reached.replicate


def execute(plan: Plan, store: Store, pool: Pool, progress: Progress) -> None:
    reached = store.manifest.checkpoint
    assert reached is not None
    assignments = plan.assignments(reached.point, reached.replicate)
    with closing(in_order(assignments, pool, progress, store.spool)) as batches:
        for batch in batches:
            after = _advanced(store.manifest, batch, plan.in_memory)
            store.append({table: spool.drain() for table, spool in batch.spools.items()}, after)


def _advanced(manifest: Manifest, batch: Batch, in_memory: bool) -> Manifest:
    reached = manifest.checkpoint
    assert reached is not None
    point, replicate, limits = reached.point, reached.replicate + batch.count, manifest.limits
    if batch.failure:
        limits = (*limits, LimitPassed(point=point, replicate=replicate - 1, message=batch.failure))
    if batch.failure or replicate == manifest.replicates:
        point, replicate = point + 1, 0
    rows = reached.rows + batch.rows
    check_rows(rows, in_memory)
    checkpoint = Checkpoint(point=point, replicate=replicate, rows=rows)
    finished = manifest.finished + batch.count - bool(batch.failure)
    return manifest.model_copy(update={"checkpoint": checkpoint, "finished": finished, "limits": limits})
