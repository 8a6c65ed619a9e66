"""When to look at the replicates: at every step for the effective size, and at a few times for the tables."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abm.model import limits
from abm.model.events import Add
from abm.model.scenario import Scenario
from abm.model.schedule import environment_times, record_count, record_times
from abm.scenario.loading import load
from abm.studies.drift.expectation import ROUNDING, Expectation
from abm.studies.drift.markers import shortest_repeat, with_markers
from abm.tables.records import Floats, Job, Layout
from abm.theory.noise.flow import may_jump

MOST_STEPS = 20_000
BATCH_CELLS = 4_000_000  # of the census, held at a time
PEDIGREE_BATCH = 50  # replicates whose individuals are held at a time
STEP = 0.25  # the longest in continuous time, over the fastest rate
STEP_AT_JUMPS = 0.025  # the same, if a rate may jump within a step, where no census sees it
MOST_TIMES, MOST_FREQUENCIES = 1_000, 100_000  # in the tables; the latter over all times and alleles
PERIODS = 25


@dataclass(frozen=True)
class Plan:
    """Recording draws no random numbers, so both jobs have the replicates that `abm run` would give."""

    close: Job  # recorded at every step, for as many steps as are measured
    whole: Job | None  # runs to the end, if `close` does not
    times: Floats  # of the tables
    periods: Floats  # the edges of those that each get an effective size
    batch: int  # replicates at a time
    expectation: Expectation


def make_plan(job: Job) -> Plan:
    scenario, marked = job.scenario, with_markers(job.scenario)
    if scenario.stop_when is None and not _can_be_refounded(scenario):  # an empty world is not worth recording
        marked = load(marked, {"stop_when": "extinct"})
    width = Layout(marked, job.agents).shown_width
    steps = min(MOST_STEPS, BATCH_CELLS // width)
    spaced = _thinned(scenario)
    expectation = Expectation(spaced, steps)
    step = _step(spaced, expectation.pace, shortest_repeat(marked))
    reach = min(expectation.horizon, steps * step)
    window = scenario.duration if reach >= scenario.duration else step * max(1, math.floor(reach / step))
    close = replace(job, scenario=load(marked, {"record_every": step, "duration": window}))
    shown = min(steps, MOST_TIMES, MOST_FREQUENCIES // sum(len(each.genetics.alleles) for each in scenario.species))
    times, whole = _early_times(spaced, close.scenario.duration, shown), None
    periods = np.union1d(times[:: -(-len(times) // PERIODS)], [close.scenario.duration])
    if window < scenario.duration:
        every = spaced.record_every * math.ceil(record_count(spaced) / shown)
        whole = replace(job, scenario=load(marked, {"record_every": every}))
        later = record_times(whole.scenario)
        times = np.append(times, later[later > close.scenario.duration])
    cells = max(record_count(close.scenario), len(times)) * width
    batch = max(1, BATCH_CELLS // (cells + len(environment_times(close.scenario)) * len(scenario.environment)))
    if job.agents and not scenario.discrete:  # agents may set their own birth rates, so births are counted
        close, batch = replace(close, record="individuals"), min(batch, PEDIGREE_BATCH)
    return Plan(close, whole, times, periods, batch, expectation)


def _can_be_refounded(scenario: Scenario) -> bool:
    """After the last one-off event, which is when `stop_when` begins to be tested."""
    repeated = (action for event in scenario.events if event.every for action in event.actions)
    immigrates = any(species.immigration is not None for species in scenario.species)
    return immigrates or any(isinstance(action, Add) for action in repeated)


def _thinned(scenario: Scenario) -> Scenario:
    """Records that are both very many and much closer than a step would only use the steps up."""
    every = min(scenario.record_every, scenario.duration or 1)
    if not scenario.discrete and record_count(scenario) > MOST_TIMES:
        pace = Expectation(scenario, steps=1).pace
        spacing = min(scenario.duration / MOST_TIMES, STEP / pace if pace else math.inf)
        every *= max(1, math.floor(spacing / every))
    return replace(scenario, record_every=every)


def _step(scenario: Scenario, pace: float, longest: float) -> float:
    """A whole number of steps make up `record_every`."""
    if scenario.discrete:
        return 1
    every = scenario.record_every
    step = STEP_AT_JUMPS if may_jump(scenario) else STEP
    needed = math.ceil(max(every * pace / step, every / longest - ROUNDING))
    return every / max(1, min(needed, math.floor(every / limits.SHORTEST_INTERVAL)))


def _early_times(scenario: Scenario, window: float, most: int) -> Floats:
    """The recorded times in the window. Of too many, the first are kept closest: runs that stop are often short."""
    times = record_times(replace(scenario, duration=min(scenario.duration, window + scenario.record_every)))
    times = times[times <= window + ROUNDING]
    if len(times) <= most:
        return times
    return times[np.unique(np.rint(np.linspace(0, 1, most) ** 2 * (len(times) - 1)).astype(int))]
