"""A Kalman filter on the life cycle's own mean and noise. All candidates and cultures go through it side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.model.expression import environment_used, uses
from abm.model.founders import FoundingFormulas
from abm.model.scenario import Scenario
from abm.model.schedule import moments
from abm.studies.fit.likelihood import kalman_cells
from abm.studies.fit.likelihood.kalman_cells import Lesson
from abm.studies.fit.likelihood.kalman_readings import Readings
from abm.studies.fit.likelihood.method import IMPOSSIBLE, Candidate, Forecasts, Method, Sampling
from abm.studies.fit.likelihood.origins import founders_of
from abm.studies.fit.likelihood.samples import sampled_before
from abm.tables.observations import Cultures
from abm.tables.quantities import OF_THE_WHOLE, Meaning
from abm.tables.records import Floats
from abm.theory.genes import ratio
from abm.theory.noise.beliefs import Belief, Mixture
from abm.theory.noise.differences import members_differ
from abm.theory.noise.flow import pace
from abm.theory.noise.linear_noise import all_kinds
from abm.theory.noise.transition import Stepper, founders_belief
from abm.theory.stacking import Stack, stacked

MOST_VALUES = 64  # counts of a kind in a deme, over all populations
MOST_ROUTES = 400  # kinds times pairs of demes
NUMBERS_AT_ONCE = 30_000  # paths times the square of their values
STEP = 0.4  # in continuous time, as a share of the wait at the fastest rate
STEPS_AT_ONE_PACE = 4
HASTIEST = 30  # times the first guess's pace, past which a path is given up
LEAST_STEPS = 50  # between two censuses, that are always allowed
DOUBT = 1e-6  # a count's least variance, as a share of itself, so that a surprise can move it
MOST_DOUBT = 1e-3  # of that variance, or else a known count of millions would seem uncertain
LEAST_MEAN = 0.1  # standard deviations: a regression takes no count below this


def kalman_serves(scenario: Scenario, sampling: Sampling) -> bool:
    """Whether individuals differ only by kind from census to census, and the kinds are few enough."""
    kinds, demes = all_kinds(scenario), scenario.deme_count
    if scenario.has_heritable_traits or kinds * demes > MOST_VALUES or kinds * demes**2 > MOST_ROUTES:
        return False
    meanings = {each.quantity.meaning for each in sampling.observables}
    for i, population in enumerate(scenario.populations):
        species = population.species
        sized = species.structure.staged and Meaning.ADULT_SIZE in meanings
        if species.select_by or members_differ(scenario, i) or (species.larvae and (species.migration or sized)):
            return False
        if species.structure.staged and any(uses(each, "size", "eaten") for each in species.observe.values()):
            return False
        rules = [each for each in population.rules if isinstance(each, FoundingFormulas)]
        starts = environment_used((f for each in rules for f in each.amounts + each.frequencies), scenario.environment)
        if any(uses(each, "noise") for each in starts):
            return False
    return meanings.isdisjoint(OF_THE_WHOLE)


class KalmanFilter(Method):
    name = "Kalman filter (approximate)"
    explanation = (
        "The likelihood is approximate. A Kalman filter follows the means and covariances that the life cycle gives, "
        "and each count or frequency has a law of its own sort with that mean and variance."
    )

    def __init__(self, sampling: Sampling, guess: Scenario, cultures: Cultures, slack: float = 0.0) -> None:
        """With `slack`, each count also strays by that share of itself before each census. A search begins so,
        since the filter then follows the data even when the values are far out."""
        super().__init__(sampling)
        self.slack, self._founders = slack, dict[Any, Belief]()
        self.hastiest = np.inf
        if not guess.discrete:
            stepper = Stepper(Stack(guess, ()), [guess], np.zeros(len(cultures), int))
            belief = stepper.founded(self.founders([guess], cultures))
            with np.errstate(all="ignore"):
                self.hastiest = HASTIEST * float(np.nan_to_num(pace(stepper.state(belief.mean[None]))).max())

    def forecasts(self, candidates: Sequence[Candidate], cultures: Cultures) -> list[Forecasts]:
        scenarios = [each.scenario for each in candidates]
        values = scenarios[0].deme_count * all_kinds(scenarios[0])
        too_many = len(candidates) * len(cultures) * values**2 > NUMBERS_AT_ONCE
        if too_many and len(candidates) == 1 and len(cultures) > 1:
            halves = (cultures.taken(each) for each in np.array_split(np.arange(len(cultures)), 2))
            parts = (self.forecasts(candidates, each)[0] for each in halves)
            return [Forecasts(*map(np.concatenate, zip(*parts, strict=True)))]
        if (too_many and len(candidates) > 1) or (stack := stacked(scenarios)) is None:
            half = len(candidates) // 2
            return self.forecasts(candidates[:half], cultures) + self.forecasts(candidates[half:], cultures)
        with np.errstate(all="ignore"):
            found = _Filtering(self, stack, candidates, cultures).run()
        return [Forecasts(*each) for each in zip(*(np.split(part, len(candidates)) for part in found), strict=True)]

    def founders(self, scenarios: Sequence[Scenario], cultures: Cultures) -> Belief:
        """A path for each scenario and then culture."""
        (rows, row_of), found = cultures.origins, []
        for scenario in scenarios:
            key = tuple(each.rules for each in scenario.populations), scenario.scale, rows.tobytes()
            if scenario.has_founding_formulas or key not in self._founders:
                each_row = (founders_of(scenario, self.sampling.observables, row) for row in rows)
                beliefs = [founders_belief(scenario, each) for each in each_row]
                self._founders = {key: Belief(*map(np.array, zip(*beliefs, strict=True)))}
            found.append([part[row_of] for part in self._founders[key]])
        return Belief(*map(np.concatenate, zip(*found, strict=True)))


class _Filtering:
    """One pass. A path is one culture under one candidate."""

    def __init__(self, method: KalmanFilter, stack: Stack, candidates: Sequence[Candidate], cultures: Cultures) -> None:
        scenarios, owners = [each.scenario for each in candidates], np.arange(len(candidates)).repeat(len(cultures))
        self.method, self.sampling = method, method.sampling
        self.cultures = cultures.taken(np.tile(np.arange(len(cultures)), len(candidates)))
        self.errors = np.array([each.errors for each in candidates])[owners]
        self.stepper = Stepper(stack, scenarios, owners)
        self.readings = Readings(self.stepper, self.sampling.observables)
        self.rivals = sampled_before(stack.scenario, self.sampling.observables)
        self.belief = self.stepper.founded(method.founders(scenarios, cultures))
        self.found = Forecasts.empty(self.cultures.values.shape)
        self.paths, self.census = np.arange(len(owners)), np.zeros(len(owners), int)  # each one's next
        self.times = np.nan_to_num(np.pad(self.cultures.times, ((0, 0), (0, 1)), constant_values=np.nan), nan=np.inf)

    def run(self) -> Forecasts:
        scenario, now = self.stepper.scenario, 0.0
        if self.sampling.origin == "data":
            self._doubt_the_first_row()
        for moment in moments(scenario, np.zeros(1)):
            if not scenario.discrete:
                if moment.time > 0 and not moment.events and not scenario.environment_changes:
                    continue
                self._flow(now, moment.time)
            if np.isinf(self._next_times).all():
                break
            mixture = self.stepper.at_moment(self.belief, moment.time, moment.environment_row, moment.events)
            due, now = np.flatnonzero(self._next_times == moment.time), moment.time
            self._take_census_of(mixture, due)
            if scenario.discrete:
                self.belief = self.stepper.after("generation", self.belief, self.readings.generation)
                for column in self.readings.of_adults:
                    self._learn(due, column)
            self.census[due] += 1
        if not scenario.discrete:
            self._flow(now, np.inf)
        if self.sampling.origin == "data":
            for part in self.found:
                part[:, 0] = np.nan
        return self.found

    @property
    def _next_times(self) -> Floats:
        return np.asarray(self.times[self.paths, self.census])

    def _flow(self, start: float, end: float) -> None:
        """Through each path's own censuses, up to the next moment."""
        now = np.full(len(self.paths), start)
        while True:
            goal = np.where(np.isinf(self._next_times), now, np.minimum(self._next_times, end))
            if (goal <= now).all():
                return
            self._flow_for(goal - now)
            due, now = np.flatnonzero(self._next_times < end), goal
            self._take_census(due)
            self.census[due] += 1

    def _flow_for(self, left: Floats) -> None:
        """A path's steps follow from its own state alone, and smoothly, so its likelihood does too."""
        hastiest = np.maximum(self.method.hastiest, LEAST_STEPS * STEP / left)
        while left.any():
            rate = pace(self.stepper.state(self.belief.mean[None, :, : self.stepper.width]))
            lost = ~(rate <= hastiest)
            self.belief.mean[lost], left = np.nan, np.where(lost, 0, left)
            for _ in range(STEPS_AT_ONE_PACE):
                if left.any():
                    times = np.fmin(left, STEP / rate)
                    self.belief, left = self.stepper.flowed(self.belief, times), left - times

    def _take_census_of(self, mixture: Mixture, due: np.ndarray) -> None:
        """The census may show which of its beliefs holds, so they are pooled only afterwards."""
        if len(mixture.beliefs) == 1:
            self.belief = mixture.beliefs[0]
            self._take_census(due)
            return
        cells, beliefs, parts = (due, self.census[due]), [], []
        for belief in mixture.beliefs:
            self.belief = belief
            self._take_census(due)
            beliefs.append(self.belief)
            parts.append([each[cells] for each in self.found])
        shares = mixture.shares.copy()
        for column in self.readings.of_a_census:
            before = shares[:, due]
            log_chance, mean, sd = np.where(before > 0, np.array(parts)[..., column].swapaxes(0, 1), 0)
            total, centre = np.logaddexp.reduce(np.log(before) + log_chance), (before * mean).sum(axis=0)
            pooled = total, centre, np.sqrt((before * (sd**2 + (mean - centre) ** 2)).sum(axis=0))
            for part, values in zip(self.found, pooled, strict=True):
                part[(*cells, column)] = values
            shares[:, due] = np.where(np.isnan(total), before, np.exp(np.log(before) + log_chance - total))
        self.belief = Mixture(shares, beliefs).pooled()

    def _take_census(self, due: np.ndarray) -> None:
        if not len(due):
            return
        if self.method.slack:
            counts = np.arange(self.stepper.counts)
            numbers = self.belief.mean[due][:, counts]
            self.belief.covariance[due[:, None], counts, counts] += (self.method.slack * (numbers + (numbers > 0))) ** 2
        if self.readings.read_at_a_census:
            self.belief = self.stepper.after("census", self.belief, self.readings.census)
        if self.sampling.origin == "data":
            due = due[self.census[due] > 0]
        for column in self.readings.of_a_census:
            self._learn(due, column)

    def _learn(self, due: np.ndarray, column: int) -> None:
        paths = due[self.cultures.seen[due, self.census[due], column]]
        if not len(paths):
            return
        cells, gauge, sums = (paths, self.census[paths], column), self.sampling.gauges[column], self.readings.sums
        seen, sampled, error = self.cultures.values[cells], self.cultures.sampled[cells], self.errors[paths, column]
        width = len(sums[column].of_it)
        mean, covariance = self.belief.mean[paths, :width], self.belief.covariance[paths, :width, :width]
        value, slopes = mean @ sums[column].of_it, np.broadcast_to(sums[column].of_it, mean.shape)
        share = np.ones(len(paths))  # of a sample, that earlier alleles left
        if (among := sums[column].among) is not None:
            for rival in self.rivals[column]:  # a sample is multinomial: this allele is drawn from the rest
                theirs = np.nan_to_num(self.cultures.values[(*cells[:2], rival)] + 0 * sampled, nan=-1)
                among, share = among - np.outer(theirs >= 0, sums[rival].of_it), share - np.maximum(theirs, 0)
            copies = np.maximum((mean * among).sum(axis=-1), 1e-12)
            value = value / copies
            slopes = (slopes - value[:, None] * among) / copies[:, None]
        doubts = (gauge.least_sd / 10) ** 2 if gauge.sort == "value" else DOUBT * (np.abs(mean) + 1e-3)
        if gauge.sort == "count":
            doubts = doubts / np.maximum(DOUBT * value[:, None] / MOST_DOUBT, 1)
        covariance[:, np.arange(width), np.arange(width)] += doubts * (slopes != 0)
        together = (covariance @ slopes[:, :, None])[..., 0]
        variance = np.maximum((together * slopes).sum(axis=-1), 1e-300)
        if gauge.sort == "count":
            lesson = kalman_cells.of_a_count(gauge, seen, error, np.maximum(value, 0), variance)
        elif gauge.sort == "value":
            lesson = kalman_cells.of_a_value(gauge, seen, error, value, variance)
        else:
            found, sampled = np.round(seen * sampled), np.maximum(np.round(share * sampled), np.round(seen * sampled))
            lesson = kalman_cells.of_a_sample(found, sampled, value, variance)
            if (whole := np.isnan(sampled)).any():
                of_all = kalman_cells.of_a_frequency(gauge, seen, error, value, variance, copies)
                lesson = Lesson(*np.where(whole, of_all, lesson))
        self.found.log_chance[cells], self.found.mean[cells] = np.maximum(lesson.log_chance, IMPOSSIBLE), share * value
        self.found.sd[cells] = share * np.sqrt(gauge.variance_seen(value, variance, error, sampled))
        self._regress(paths, covariance, together / variance[:, None], lesson.mean - value, lesson.variance - variance)

    def _regress(self, paths: np.ndarray, covariance: Floats, gains: Floats, shift: Floats, widening: Floats) -> None:
        width, counts = gains.shape[1], self.stepper.counts
        covariance += gains[:, :, None] * gains[:, None] * widening[:, None, None]
        before = self.belief.mean[paths, :width]
        mean = before + gains * shift[:, None]
        least = LEAST_MEAN * np.sqrt(np.maximum(np.einsum("pii->pi", covariance)[:, :counts], 0))
        mean[:, :counts] = np.maximum(mean[:, :counts], np.minimum(before[:, :counts], least))
        self.belief.mean[paths, :width], self.belief.covariance[paths, :width, :width] = mean, covariance

    def _doubt_the_first_row(self) -> None:
        """The founders match it, but it was measured with error like any other."""
        counts = self.stepper.counts
        mean = self.belief.mean[:, :counts]
        for column in set(self.readings.of_a_census) - set(self.readings.read_at_a_census):
            of_it, among = self.readings.sums[column]
            weights = np.broadcast_to(of_it[:counts], mean.shape)
            value = mean @ of_it[:counts]
            if among is not None:
                copies = np.maximum(mean @ among[:counts], 1e-12)
                value = value / copies
                weights = (weights - value[:, None] * among[:counts]) / copies[:, None]
            axis = mean * weights / np.maximum((mean * weights**2).sum(axis=1, keepdims=True), 1e-300)
            if among is None:
                axis += self._following(of_it[:counts])
            error, sampled = self.errors[:, column], self.cultures.sampled[:, 0, column]
            variance = self.sampling.gauges[column].variance_seen(value, 0 * value, error, sampled)
            axis *= np.sqrt(variance * self.cultures.seen[:, 0, column])[:, None]
            self.belief.covariance[:, :counts, :counts] += axis[:, :, None] * axis[:, None]

    def _following(self, counted: Floats) -> Floats:
        """By path and kind: the founders that a first row omits, for each that it counts of the same species."""
        counts, sums = self.stepper.counts, self.readings.sums
        columns = [k for k in self.readings.of_a_census if self.sampling.observables[k].quantity.scales]
        times_counted = self.cultures.seen[:, 0, columns] @ np.array([sums[k].of_it[:counts] for k in columns])
        found = np.zeros((len(self.paths), counts))
        for own in (each for each in self.stepper.populations if counted[each].any()):
            mean, times = self.belief.mean[:, own], times_counted[:, own]
            found[:, own] = ratio(mean * (times == 0), (mean * times).sum(axis=1, keepdims=True))
        return found
