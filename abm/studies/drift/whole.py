"""The steps of populations in demes, in which everybody is weighted by reproductive value.

The whole census' own frequency also swings with the luck of a sink, and swings back. The weighted one doesn't.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from abm.model.environment import environment_path
from abm.model.schedule import Moment
from abm.studies.drift.batch import CensusBatch, CensusState, Indices, StepDrift
from abm.studies.drift.markers import as_it_happened
from abm.studies.drift.residuals import interruptions, steps_at_a_time
from abm.tables.records import Floats
from abm.theory.dynamics import Dynamics
from abm.theory.genes import allele_frequencies
from abm.theory.noise.demes.ancestry import ReproductiveValues, Step, Traced, all_alike
from abm.theory.noise.demes.passages import DemePassage, Turn, after_event, lived
from abm.theory.noise.demes.paths import last_values
from abm.theory.noise.expected_drift import heterozygosity
from abm.theory.noise.prospects import needs_spreads
from abm.theory.prediction import spreads_in
from abm.theory.state import State, total

MOST_MOVES = 1.001  # between demes in a generation, past which they count as mixed: see `ancestry`
Legs = dict[int, list[DemePassage | Turn]]  # by population


def drift_of_the_whole(
    batch: CensusBatch, dynamics: Dynamics, populations: Collection[int], ahead: tuple[float, int]
) -> dict[int, StepDrift]:
    """The ancestry is that of so many steps `ahead` of a replicate's end, unless it stopped."""
    with np.errstate(all="ignore"):
        replay = _DemeReplay(batch, dynamics, populations)
        running = batch.last_rows[batch.times[batch.last_rows] >= batch.grid[-1]]
        if len(running):
            state = replace(replay.state(running), time=float(batch.grid[-1]))
            last = last_values(dynamics, state, populations, *ahead)
        found = {}
        for i in populations:
            values = all_alike(replay.numbers(i))
            if len(running):
                values[running] = last[i]
            found[i] = _weighted(replay, i, _traced(replay, i, values))
    return found


class _DemeReplay:
    """Goes through a batch in order of time, since events change the settings that later steps depend on."""

    def __init__(self, batch: CensusBatch, dynamics: Dynamics, populations: Collection[int]) -> None:
        self.batch, self._dynamics, self._populations, scenario = batch, dynamics, populations, batch.job.scenario
        self._parts, self._varied = batch.layout.in_demes(batch.census), needs_spreads(scenario)
        self._settings = [
            np.tile(setting.initial, (len(batch.replicates), scenario.deme_count, 1)) for setting in scenario.settings
        ]
        self.predicted = {i: np.zeros_like(self.counts(i)) for i in populations}
        self.legs: list[tuple[Indices, Legs]] = []  # steps of one time, and what befell them
        done, due_in = 0, interruptions(scenario)
        self._environments = [environment_path(scenario, int(k)) for k in batch.replicates] if due_in else []
        for place, due in due_in.items():
            if place < 0:  # the first census shows what the events of time 0 did to numbers, but not to settings
                self._run_events(self.state(batch.first_rows), due[0], batch.first_rows, {i: [] for i in populations})
                continue
            self._quiet_steps(batch.steps(done, place))
            steps, done = batch.steps(place, place + 1), place + 1
            if not len(steps):
                break
            steps = steps[batch.times[steps + 1] >= due[-1].time]  # a replicate may have stopped on the way
            if len(steps):
                self._interrupted_steps(steps, batch.grid[place], due)
        self._quiet_steps(batch.steps(done))

    def counts(self, i: int, rows: Indices | slice = slice(None)) -> Floats:
        """By row, deme and kind."""
        return self._parts[rows, :, self.batch.layout.populations[i].kinds]

    def numbers(self, i: int) -> Floats:
        """Densities, by row and cell."""
        scenario = self.batch.job.scenario
        return scenario.populations[i].structure.class_and_sex_totals(self.counts(i)) / scenario.scale

    def state(self, rows: Indices) -> CensusState:
        batch, scenario = self.batch, self.batch.job.scenario
        densities = tuple(self.counts(i, rows) / scenario.scale for i in range(len(scenario.populations)))
        settings = tuple(each[batch.owners[rows]] for each in self._settings)
        times, environment = batch.times[rows, None, None], self._parts[rows, :, batch.layout.environment]
        spreads = spreads_in(scenario, batch.census[rows]) if self._varied else {}
        return CensusState(scenario, times, densities, environment, settings, strict=False, spreads=spreads)  # type: ignore[arg-type]

    def _quiet_steps(self, steps: Indices) -> None:
        """Steps in which nothing is scheduled, of whatever time, are predicted together."""
        times, size = self.batch.times, steps_at_a_time(self.batch.job.scenario)
        steps = steps[np.argsort(times[steps], kind="stable")]
        for first in range(0, len(steps), size):
            some, legs = steps[first : first + size], self._no_legs()
            self._predict(some, self._lived(self.state(some), (times[some + 1] - times[some])[:, None, None], legs))
            edges = np.r_[0, 1 + np.flatnonzero(np.diff(times[some])), len(some)]
            for part in map(slice, edges[:-1], edges[1:]):
                own: Legs = {i: [DemePassage(*(values[part] for values in leg))] for i, [leg] in legs.items()}
                self.legs.append((some[part], own))

    def _interrupted_steps(self, steps: Indices, time: float, due: list[Moment]) -> None:
        state: State = replace(self.state(steps), time=time)
        legs = self._no_legs()
        for moment in due:
            state = self._run_events(self._lived(state, moment.time - state.time, legs), moment, steps + 1, legs)
        if (rest := self.batch.times[steps + 1, None, None] - state.time).any():
            state = self._lived(state, rest, legs)
        self._predict(steps, state)
        self.legs.append((steps, legs))

    def _no_legs(self) -> Legs:
        return {i: [] for i in self._populations}

    def _lived(self, state: State, span: Floats | float, legs: Legs) -> State:
        state, lives = lived(self._dynamics, state, span, self._populations)
        for i, each in lives.items():
            legs[i].append(each.passage())
        return state

    def _predict(self, steps: Indices, state: State) -> None:
        for i, predicted in self.predicted.items():
            predicted[steps] = state.densities[i]

    def _run_events(self, before: State, moment: Moment, rows: Indices, legs: Legs) -> State:
        """As each deme of each replicate did, which the markers in the next census `rows` show."""
        owners = self.batch.owners[rows]
        environment = np.stack([self._environments[owner][moment.environment_row] for owner in owners])
        state = replace(before, time=moment.time, environment=environment)
        assert isinstance(state, CensusState)
        for scheduled in moment.events:
            event, readings = as_it_happened(scheduled, moment.time, self.batch, self._parts[rows])
            state, turns = after_event(replace(state, readings=readings), event, self._populations)
            for i, turn in turns.items():
                legs[i].append(turn)
        for stored, setting in zip(self._settings, state.settings, strict=True):
            stored[owners] = setting
        return replace(state, readings={})


def _traced(replay: _DemeReplay, i: int, last: Floats) -> Traced:
    """Every step, in the row of its start. The values are given in each replicate's `last` row."""
    batch, scenario, numbers = replay.batch, replay.batch.job.scenario, replay.numbers(i)
    ancestry = ReproductiveValues(scenario, i)
    reached = scenario.populations[i].structure.class_and_sex_totals(replay.predicted[i])

    def backwards(mixed: np.ndarray) -> Traced:
        found = Traced(last.copy(), np.zeros_like(last), *np.zeros((2, len(last), 1, 1, 1)))
        seen = np.where(mixed[batch.owners, None, None, None], reached, np.roll(numbers, -1, axis=0) * (reached > 0))
        for steps, legs in reversed(replay.legs):
            step = Step(numbers[steps], legs[i], reached[steps])
            for rows, values in zip(found, ancestry.before(step, found.values[steps + 1], seen[steps]), strict=True):
                rows[steps] = values
        return found

    apart = backwards(np.zeros(len(batch.replicates), bool))
    mixed = np.bincount(batch.owners, np.nan_to_num(apart.moves - MOST_MOVES * apart.generations).ravel()) > 0
    return backwards(mixed) if mixed.any() else apart


def _weighted(replay: _DemeReplay, i: int, traced: Traced) -> StepDrift:
    scenario, counts, predicted = replay.batch.job.scenario, replay.counts(i), replay.predicted[i]
    structure, generations = scenario.populations[i].structure, traced.generations[:, 0, 0]
    replayed = np.zeros((len(counts), 1), bool)
    for steps, _ in replay.legs:
        replayed[steps] = True

    def frequencies(by_kind: Floats, values: Floats) -> Floats:
        by_genotype = structure.genotype_totals((by_kind * structure.for_each_genotype(values)).sum(axis=1))
        return allele_frequencies(by_genotype, structure.genetics)

    before, expected = frequencies(counts, traced.values), frequencies(predicted, traced.of_the_expected)
    observed, diversity = np.roll(before, -1, axis=0), heterozygosity(before)
    if scenario.discrete:
        exposure, parental_exposure = generations * heterozygosity(expected), generations * diversity
    else:
        exposure = parental_exposure = generations * (diversity + heterozygosity(observed)) / 2
    inhabited = replayed & (total(before) > 0) & (total(observed) > 0)
    finite = np.isfinite(exposure + predicted.sum(axis=(1, 2))[:, None])
    counted = inhabited & finite & (total(expected) > 0)
    sums = exposure, parental_exposure, diversity - heterozygosity(observed), generations
    exposure, parental_exposure, lost, generations = (np.where(counted, each, 0)[:, 0] for each in sums)
    residuals, unpredicted = np.where(counted, observed - expected, 0), int((inhabited & ~finite).sum())
    return StepDrift(residuals, exposure, parental_exposure, lost, 0 * lost, unpredicted, generations)
