"""Running replicates on the fast engine, and making the room that its kernels ask for."""

from collections.abc import Iterator

import numpy as np

from abm import errors
from abm.compiled.continuous.kernel import run_continuously
from abm.compiled.discrete.breeding import MOTHERS_PER_URN
from abm.compiled.discrete.kernel import run_generations
from abm.compiled.formulas.assembler import FormulaSource
from abm.compiled.records import NONE, Urn
from abm.compiled.runtime.fields import zeroed_rows
from abm.compiled.runtime.jit import compiled
from abm.compiled.tabulation import build_world
from abm.compiled.world import DONE, GO, GROW, World
from abm.model.environment import environment_path
from abm.model.schedule import environment_times
from abm.tables.records import Ending, Job, Records

ENVIRONMENT_CELLS = 1 << 16  # drawn at once
SPARE = 1 << 20  # idle places that are not worth giving back


def simulate(job: Job, replicates: range) -> Iterator[Records]:
    """The rows of these replicates, a bufferful at a time."""
    world, sources = build_world(job)
    advance = compiled(run_generations if job.scenario.discrete else run_continuously, world)
    for batch, environments in _batches(job, replicates):
        world.environments = environments
        world.plan.first_replicate, world.plan.last_replicate = batch.start, batch.stop
        world.state.replicate, status = batch.start, GO
        while status != DONE:
            while (status := advance(world)) == GROW:
                _grow(world)
            failure = _failure(job, world, sources) if world.state.ending == Ending.LIMIT else None
            yield _empty_buffers(world, failure)
            if failure:
                return


def _batches(job: Job, replicates: range) -> Iterator[tuple[range, np.ndarray]]:
    """Replicates with their environments: one path for all, or one each."""
    scenario = job.scenario
    if job.shared_environment or not scenario.noises:
        yield replicates, environment_path(scenario)[np.newaxis]
        return
    size = 1 + ENVIRONMENT_CELLS // (len(environment_times(scenario)) * len(scenario.environment))
    for first in range(0, len(replicates), size):
        batch = replicates[first : first + size]
        yield batch, np.stack([environment_path(scenario, replicate) for replicate in batch])


def _empty_buffers(world: World, failure: str | None) -> Records:
    state = world.state
    records = Records(
        census=world.census[: state.census_rows].copy(),
        outcomes=world.outcomes[: state.outcome_rows].copy(),
        individuals=world.pedigree[: state.pedigree_rows].copy(),
        failure=failure,
    )
    state.census_rows = state.outcome_rows = state.pedigree_rows = state.work = 0
    return records


def _failure(job: Job, world: World, sources: list[FormulaSource]) -> str:
    state, time = world.state, float(world.state.failed_time)
    if state.failed_formula != NONE:
        return str(errors.not_finite(*sources[state.failed_formula], time))
    species = job.scenario.populations[state.failed_population].species
    return str(errors.too_many(species.name, time, job.scenario.individual_limit("fast")))


def _grow(world: World) -> None:
    """Kernels never allocate, and room never changes a result."""
    state, segments = world.state, np.asarray(world.segments)
    if (segments["wanted"] > segments["capacity"]).any():
        _move_individuals(world, segments)
    if state.adults_wanted > len(world.adults):
        _new_adult_columns(world, _generous(state.adults_wanted))
    if state.pedigree_wanted > len(world.pedigree):
        written = world.pedigree[: state.pedigree_rows]
        world.pedigree = np.empty((_generous(state.pedigree_wanted), written.shape[1]))
        world.pedigree[: len(written)] = written


def _generous(wanted: int) -> int:
    return wanted + wanted // 4 + 64


def _move_individuals(world: World, segments: np.ndarray) -> None:
    needed = np.array([_generous(n) for n in np.maximum(segments["wanted"], segments["count"]).tolist()])
    capacities = np.maximum(needed, segments["capacity"])
    if capacities.sum() > 2 * needed.sum() + SPARE:
        capacities = needed
    starts = np.cumsum(capacities) - capacities
    for column in ["individuals", "ancestry"] if world.plan.pedigree else ["individuals"]:
        old = getattr(world, column)
        new = np.empty(capacities.sum(), old.dtype)
        for source, target, count in zip(segments["start"], starts, segments["count"], strict=True):
            new[target : target + count] = old[source : source + count]
        setattr(world, column, new)
    segments["start"], segments["capacity"] = starts, capacities


def _new_adult_columns(world: World, size: int) -> None:
    """They hold nothing between generations, and a page that is never written takes no memory."""
    fed = size if len(world.pools) else 0
    world.adults, world.adult_kinds = np.empty(size, np.uint32), np.empty(size, np.uint8)
    world.adult_rows = np.empty(size if world.plan.pedigree else 0, np.int64)
    world.eaten, world.sizes, world.weights = np.empty(fed), np.empty(fed), np.empty((2, size))
    world.log_offsets, world.log_roots = np.empty(size), np.empty(size)
    world.urns = zeroed_rows(Urn, size // MOTHERS_PER_URN + 2 * len(world.populations))
