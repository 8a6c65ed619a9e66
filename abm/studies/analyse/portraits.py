"""What the phase planes of an analysis show: isoclines, the predicted path, and a few simulated ones."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abm.ensemble.gather import gather
from abm.ensemble.workers import Workers
from abm.errors import LimitError
from abm.model.scenario import Scenario
from abm.model.schedule import record_count
from abm.scenario.loading import load
from abm.tables.quantities import Meaning
from abm.tables.records import Job, Layout
from abm.theory.equilibria.fate import distance
from abm.theory.equilibria.planes import Coordinate, Field, choose_planes, field
from abm.theory.equilibria.search import Survey
from abm.theory.prediction import predict_census
from abm.theory.state import Array, State

PATHS, MOST_PATHS = 5, 50
SHORTEST, USUAL, LONGEST = 200, 1_000, 5_000  # records of a path that is drawn
WORK = {"fast": 1e9, "mesa": 2e6}  # individuals that the simulated paths may bring into being
FAR = 4  # an unstable equilibrium this many times beyond the paths is left off the plane
HEADROOM = 1.12  # an axis of density runs to this many times the highest that it shows
NEAR = 2  # the greatest `distance` between the centre of a path's swings and an equilibrium that they surround


@dataclass(frozen=True)
class SimulatedPaths:
    """How to simulate the paths that a phase plane shows."""

    job: Job
    workers: Workers
    asked_for: bool  # if `replicates` was given, more are drawn


@dataclass(frozen=True)
class Portrait:
    field: Field
    survey: Survey
    predicted: State | None  # paths lie along the first axis
    simulated: list[State]


class Portraits(NamedTuple):
    planes: list[Portrait]
    notes: list[str]  # on any paths that are missing from them


def portraits(survey: Survey, how: SimulatedPaths) -> Portraits:
    scenario = _drawable(survey.system.dynamics.scenario)
    notes: list[str] = []
    predicted, simulated = None, list[State]()
    try:
        predicted = _states(survey, predict_census(scenario, survey.system.dynamics.theory))
        simulated, notes = _simulate(survey, scenario, predicted, how)
    except LimitError as failure:
        notes.append(f"No paths are drawn. {failure}")
    if scenario.duration < survey.system.dynamics.scenario.duration:
        notes.append(f"The paths show only the first {LONGEST:,} generations.")
    paths, held = [survey.system.start, *simulated], _held(survey)
    if predicted:
        paths.append(predicted)
    fields = [
        field(survey.system, plane, [_top(each, survey, paths) for each in plane], held)
        for plane in choose_planes(scenario)
    ]
    return Portraits([Portrait(each, survey, predicted, simulated) for each in fields], notes)


def _drawable(scenario: Scenario) -> Scenario:
    """The scenario, with no more generations or records than a figure can show."""
    if scenario.discrete:
        return load(scenario, {"record_every": 1, "duration": min(scenario.duration, LONGEST)})
    enough = SHORTEST <= record_count(scenario) <= LONGEST
    return scenario if enough else load(scenario, {"record_every": max(scenario.duration / USUAL, 1e-6)})


def _simulate(
    survey: Survey, scenario: Scenario, predicted: State, how: SimulatedPaths
) -> tuple[list[State], list[str]]:
    job = replace(how.job, scenario=scenario, shared_environment=True)
    asked = min(scenario.replicates, MOST_PATHS if how.asked_for else PATHS)
    turnover = max(1, scenario.duration * survey.system.space.paces.max())
    births = sum(N.mean() for N in predicted.totals) * scenario.scale * turnover
    count = int(min(asked, WORK[job.engine] // max(births, 1)))
    if not count:
        return [], ["No simulated paths are drawn, as they would take long. Lower `scale` or `duration` to see some."]
    with how.workers:
        records = gather(job, range(count), how.workers)
    paths = [_states(survey, records.census[records.census[:, 0] == k]) for k in np.unique(records.census[:, 0])]
    return paths, [f"The simulated paths are cut short. {records.failure}"] if records.failure else []


def _states(survey: Survey, census: Array) -> State:
    scenario = survey.system.dynamics.scenario
    counts = [Layout(scenario).genotypes(census, i) for i in range(len(scenario.populations))]
    return survey.system.start.with_densities([each / scenario.scale for each in counts])


def _held(survey: Survey) -> State:
    """Where the path ends, or the equilibrium that it swings around; for one that runs away, the start."""
    start, centre = survey.system.start, survey.fate.centre
    if survey.destination is not None:
        return survey.equilibria[survey.destination].state
    if survey.fate.kind == "runaway":
        return start
    if not survey.fate.swinging:
        return centre
    near = [each.state for each in survey.equilibria if distance(centre, each.state, start) < NEAR]
    return min(near, key=lambda state: distance(centre, state, start), default=centre)


def _top(coordinate: Coordinate, survey: Survey, paths: list[State]) -> float:
    """The end of its axis."""
    if coordinate.meaning is Meaning.FREQUENCY:
        return 1
    reached = [*paths, *(each.state for each in survey.equilibria if each.stable)]
    if survey.fate.swinging:
        reached.append(survey.fate.attractor)
    top = max(coordinate.of(state).max() for state in reached)
    beyond = [float(coordinate.of(each.state)) for each in survey.equilibria]
    return HEADROOM * max([top, *(value for value in beyond if value < FAR * top or not top)]) or 1
