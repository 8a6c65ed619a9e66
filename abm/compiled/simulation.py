"""Running replicates on the fast engine."""

from collections.abc import Iterator

import numpy as np

from abm import errors
from abm.compiled.actions import place_founders
from abm.compiled.continuous.kernel import run_continuously
from abm.compiled.discrete.kernel import run_generations
from abm.compiled.dividing import environment_rows
from abm.compiled.formulas.assembler import FormulaSource
from abm.compiled.records import NONE
from abm.compiled.room import make_room
from abm.compiled.runtime.jit import compiled
from abm.compiled.tabulation import build_world
from abm.compiled.world import DONE, GO, GROW, World
from abm.model.environment import compact_path
from abm.model.schedule import environment_times
from abm.tables.pooling import pool_demes
from abm.tables.records import Ending, Job, Records

ENVIRONMENT_CELLS = 1 << 16  # drawn at once


def simulate(job: Job, replicates: range) -> Iterator[Records]:
    """The rows of these replicates, a bufferful at a time."""
    world, sources = build_world(job)
    advance = compiled(run_generations if job.scenario.discrete else run_continuously, world)
    scenario, layout = job.scenario, job.layout
    for batch, paths in _batches(job, replicates):
        world.environments = environment_rows(paths)
        if scenario.has_founding_formulas or (scenario.demes and batch.start == replicates.start):
            place_founders(world, scenario, paths[0, 0])
        world.plan.first_replicate, world.plan.last_replicate = batch.start, batch.stop
        world.state.replicate, status = batch.start, GO
        while status != DONE:
            while (status := advance(world)) == GROW:
                make_room(world)
            failure = _failure(job, world, sources) if world.state.ending == Ending.LIMIT else None
            records = _empty_buffers(world, failure)
            pool_demes(scenario, layout, records.census)
            yield records
            if failure:
                return


def _batches(job: Job, replicates: range) -> Iterator[tuple[range, np.ndarray]]:
    """Replicates with their environments: one path for all, or one each."""
    scenario = job.scenario
    if job.shared_environment or not scenario.noises:
        yield replicates, compact_path(scenario)[np.newaxis]
        return
    cells = len(environment_times(scenario)) * len(scenario.environment) * scenario.deme_count
    size = 1 if scenario.has_founding_formulas else 1 + ENVIRONMENT_CELLS // cells  # founders may follow the noise
    for first in range(0, len(replicates), size):
        batch = replicates[first : first + size]
        yield batch, np.stack([compact_path(scenario, replicate) for replicate in batch])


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
        deme = None if state.failed_deme == NONE else job.scenario.deme_label(state.failed_deme)
        return str(errors.not_finite(*sources[state.failed_formula], time, deme))
    species = job.scenario.populations[state.failed_population].species
    return str(job.scenario.past_the_limit(species.name, time, "fast"))
