"""Each step's change in allele frequencies, less the change that the limit predicts from the state before it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from abm.model.environment import environment_path
from abm.model.events import Add, Condition, Event
from abm.model.expression import Expression, Variable, evaluate
from abm.model.scenario import Scenario
from abm.model.schedule import Moment, moments, record_times
from abm.studies.drift.batch import Batch, Indices
from abm.studies.drift.expectation import ROUNDING
from abm.studies.drift.markers import Markers, frequencies_of
from abm.tables.records import Floats, Job
from abm.theory.dynamics import Dynamics
from abm.theory.genes import allele_frequencies, ratio
from abm.theory.noise.events import Added, run_events, without
from abm.theory.noise.expected_drift import heterozygosity
from abm.theory.noise.flow import births_per_head, flow, frequency_slopes, pace
from abm.theory.state import Known, State, sum_over_sexes, total

CELLS, LARVAL_CELLS = 50_000, 2_000  # steps times kinds that are predicted at a time
MOST_PARTS = 64  # Runge-Kutta steps from one interruption to the next
FIRED = Variable("noise")  # stands for an event's `when`, none of which has this role


@dataclass(frozen=True)
class Steps:
    """One species' steps, in the rows of a batch's census. Those that say nothing of drift hold zeros."""

    residuals: Floats  # by allele
    exposure: Floats  # the heterozygosity on which drift acted, times the generations that passed
    held: Floats  # the same, but in discrete time of the parents' census
    lost: Floats  # the fall in heterozygosity
    doubt: Floats  # the variance of the predicted change, were its slope to jump at a random time within the step


@dataclass(frozen=True)
class _Census(State):
    """Formulas see what the engine saw: whole numbers, and at an event's turn the numbers that it read."""

    readings: Known = field(default_factory=dict)  # NaN where the markers don't show them

    @cached_property
    def _counts(self) -> list[Floats]:
        """Free of the error in adding densities, which would put a number on the wrong side of `N < 100`."""
        counts = (self.scenario.scale * each for each in map(sum_over_sexes, self.densities, self.scenario.species))
        return [np.where(np.abs(each - np.rint(each)) < 1e-13 * each, np.rint(each), each) for each in counts]

    @cached_property
    def by_genotype(self) -> tuple[Floats, ...]:
        return tuple(each / self.scenario.scale for each in self._counts)

    @cached_property
    def totals(self) -> tuple[Floats, ...]:
        return tuple(np.round(total(each), 6) / self.scenario.scale for each in self._counts)

    @cached_property
    def frequencies(self) -> tuple[Floats, ...]:
        return tuple(map(allele_frequencies, self._counts, (species.genetics for species in self.scenario.species)))

    def value(self, expression: Expression, known: Known | None = None) -> Floats:
        def value_of(variable: Variable) -> Floats:
            reading = self.readings.get(variable)
            if reading is None:
                return State.value(self, variable, known)
            unseen = np.isnan(reading)
            return np.where(unseen, State.value(self, variable), reading) if unseen.any() else reading

        return evaluate(expression, value_of) if self.readings else State.value(self, expression, known)


class Predictor:
    def __init__(self, job: Job) -> None:
        self.scenario, self.markers = job.scenario, Markers(job)
        self.dynamics = Dynamics(job.scenario, "limit")
        self.drifting = [i for i, species in enumerate(job.scenario.species) if len(species.genetics.alleles) > 1]
        self.interruptions = _interruptions(job.scenario)

    def steps(self, batch: Batch) -> dict[int, Steps]:
        """For each species that has more than one allele."""
        if not self.drifting:
            return {}
        with np.errstate(all="ignore"):
            return _Replay(self, batch).run()


def _interruptions(scenario: Scenario) -> dict[int, list[Moment]]:
    """The events, and the changes of environment between records, by the step they fall in; -1 for time 0."""
    grid, found = record_times(scenario), defaultdict(list)
    for moment in moments(scenario):
        if moment.events or not moment.recorded:
            found[int(np.searchsorted(grid, moment.time)) - 1].append(moment)
    return found


class _Replay:
    """Goes through a batch in order of time, since events change the settings that later steps depend on."""

    def __init__(self, predictor: Predictor, batch: Batch) -> None:
        self.predictor, self.batch, self.scenario = predictor, batch, predictor.scenario
        rows, species = len(batch.census), self.scenario.species
        self.found = {
            i: Steps(np.zeros((rows, len(species[i].genetics.alleles))), *np.zeros((4, rows)))
            for i in predictor.drifting
        }
        self.settings = [np.tile(setting.initial, (len(batch.replicates), 1)) for setting in self.scenario.settings]
        if predictor.interruptions:
            self.environments = np.stack([environment_path(self.scenario, int(k)) for k in batch.replicates])

    def run(self) -> dict[int, Steps]:
        done = 0
        for place, due in self.predictor.interruptions.items():
            if place < 0:
                self._settle(self.batch.first_rows, due[0])
                continue
            self._quiet(self.batch.steps(done, place))
            steps, done = self.batch.steps(place, place + 1), place + 1
            if not len(steps):
                break
            # A replicate that stopped before the step's last interruption has no step to compare.
            if len(steps := steps[self.batch.census[steps + 1, 1] >= due[-1].time]):
                self._interrupted(steps, self.batch.grid[place], due)
        self._quiet(self.batch.steps(done, len(self.batch.grid)))
        return self.found

    def _state(self, rows: Indices) -> State:
        census, markers = self.batch.census[rows], self.predictor.markers
        settings = tuple(each[self.batch.owner[rows]] for each in self.settings)
        environment, times = census[:, markers.layout.environment], census[:, 1:2]
        densities = tuple(markers.densities(census))
        return _Census(self.scenario, times, densities, environment, settings, strict=False)  # type: ignore[arg-type]

    def _quiet(self, steps: Indices) -> None:
        """Steps in which nothing is scheduled, of whatever time, are predicted together."""
        kinds = sum(species.kinds for species in self.scenario.species)
        size = max(1, (LARVAL_CELLS if self.scenario.pools else CELLS) // kinds)
        steps = steps[self._may_change(steps)]
        for first in range(0, len(steps), size):
            some = steps[first : first + size]
            start = self._state(some)
            self._compare(some, start, self.predictor.dynamics.step(start) if self.scenario.discrete else start)

    def _may_change(self, steps: Indices) -> np.ndarray:
        """Where all alleles are fixed at both ends of a step, and none can arise, there is nothing to predict."""
        changing = np.zeros(len(steps), bool)
        for i in self.found:
            species, layout = self.scenario.species[i], self.predictor.markers.layout
            copies = layout.genotypes(self.batch.census[steps], i) @ species.genetics.copies
            changing |= bool(species.mutation or species.immigration) or np.count_nonzero(copies, axis=1) > 1
        return changing

    def _interrupted(self, steps: Indices, time: float, due: list[Moment]) -> None:
        start = self._state(steps)
        state, exposure = replace(start, time=time), dict.fromkeys(self.found, np.zeros(1))
        for moment in due:
            if self.scenario.discrete:
                state = self.predictor.dynamics.step(state)
            else:
                # Some replicates' rates may be far faster than those for which the step was chosen.
                span = moment.time - state.time
                parts = int(np.clip(np.ceil(span * pace(state)), 1, MOST_PARTS))
                for _ in range(parts):
                    state, halfway = flow(state, span / parts)
                    exposure = {i: exposure[i] + span / parts * _exposure(halfway, i) for i in exposure}
                state = replace(state, time=moment.time)
            state, added = self._arrive(state, moment, steps + 1)
        self._compare(steps, start, state, added if due[-1].recorded else (), exposure)

    def _settle(self, rows: Indices, moment: Moment) -> None:
        """The census at time 0 shows what its events did to the numbers, but not to the settings."""
        self._arrive(replace(self._state(rows), time=0.0), moment, rows)

    def _arrive(self, before: State, moment: Moment, rows: Indices) -> tuple[State, Added]:
        """Run a moment's events as each replicate did, which the markers in the next census `rows` show."""
        owners, markers, census = self.batch.owner[rows], self.predictor.markers, self.batch.census[rows]
        environment = self.environments[owners, moment.environment_row]
        state = _Census(self.scenario, moment.time, before.densities, environment, before.settings, strict=False)
        added: Added = [0.0] * len(state.densities)
        for event in moment.events:
            readings = markers.readings(census, event)
            if (fired_at := markers.fired_at(census, event)) is not None:
                readings[FIRED] = (np.abs(fired_at - moment.time) < ROUNDING).astype(float)
                event = replace(event, when=Condition(FIRED, -1))
            earlier = replace(state, readings=readings)
            state, added = run_events(earlier, [event], added=added)
            if not moment.recorded:
                self._undo_dilution(rows - 1, event, earlier, state)
        for stored, setting in zip(self.settings, state.settings, strict=True):
            stored[owners] = setting
        return replace(state, readings={}), added

    def _undo_dilution(self, steps: Indices, event: Event, before: _Census, after: State) -> None:
        """Give steps back what an addition within them hides: some of the change so far, and of the loss."""
        for i in {action.population for action in event.actions if isinstance(action, Add)} & self.found.keys():
            frequencies = frequencies_of(self.scenario, i)
            if not all(each in before.readings for each in frequencies):
                continue
            gap = np.nan_to_num(np.hstack([before.readings[each] for each in frequencies]) - before.frequencies[i])
            residents = ratio(before.totals[i], after.totals[i])
            gained = heterozygosity(after.frequencies[i] + residents * gap) - heterozygosity(
                before.frequencies[i] + gap
            )
            self.found[i].residuals[steps] += (1 - residents) * gap
            self.found[i].lost[steps] += gained[:, 0]

    def _compare(
        self,
        steps: Indices,
        start: State,
        predicted: State,
        added: Sequence[Floats | float] = (),
        exposure: dict[int, Floats] | None = None,
    ) -> None:
        """`predicted` has come as far as the step's last interruption, and `exposure` is that of the way there."""
        census = self.batch.census[steps + 1]
        end = predicted.with_densities(self.predictor.markers.densities(census))
        if added:
            end, predicted = (without(added, state) for state in (end, predicted))
        rest = census[:, 1:2] - predicted.time
        for i, found in self.found.items():
            residuals, had = end.frequencies[i] - predicted.frequencies[i], heterozygosity(start.frequencies[i])
            if self.scenario.discrete:
                exposed, held, doubt = heterozygosity(predicted.frequencies[i]), had, np.zeros_like(had)
            else:
                # With the slope at both ends, selection neither stretches nor shrinks the noise within a step.
                early, late = (rest * frequency_slopes(state, i) for state in (predicted, end))
                residuals -= (early + late) / 2
                doubt = total((late - early) ** 2) / 12
                exposed = rest * (_exposure(predicted, i) + _exposure(end, i)) / 2 + (exposure[i] if exposure else 0)
                held = exposed
            counted = (start.totals[i] > 0) & (end.totals[i] * self.scenario.scale > 0.5) & (predicted.totals[i] > 0)
            counted = (counted & np.isfinite(exposed + residuals.sum(axis=1, keepdims=True)))[:, 0]
            found.residuals[steps] = np.where(counted[:, None], found.residuals[steps] + residuals, 0)
            lost = found.lost[steps, None] + had - heterozygosity(end.frequencies[i])
            for column, values in (
                (found.exposure, exposed),
                (found.held, held),
                (found.lost, lost),
                (found.doubt, doubt),
            ):
                column[steps] = np.where(counted, values[:, 0], 0)


def _exposure(state: State, i: int) -> Floats:
    return births_per_head(state, i) * heterozygosity(state.frequencies[i])
