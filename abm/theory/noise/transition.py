"""The mean and covariance of replicates after one step of the life cycle, from their mean and covariance before it.

What was uncertain already is carried by a parabola along each of its axes: the second-order divided-difference filter
of Nørgaard, Poulsen and Ravn (2000). The step's own chance comes from `Shocks`, at the mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from abm.model.events import Event
from abm.model.expression import Operation, Variable, evaluate
from abm.model.founders import HALF, Founded
from abm.model.scenario import Scenario
from abm.model.schedule import environment_times
from abm.model.structure import Indices, Structure
from abm.theory.noise.beliefs import Belief, Mixture, parted
from abm.theory.noise.events import mean_numbers_by_deme, run_events
from abm.theory.noise.flow import flow
from abm.theory.noise.jumps import ROUNDING, NudgedState
from abm.theory.noise.shocks import NUDGE, Shocks
from abm.theory.stacking import Stack
from abm.theory.state import Array, end_to_end

REACH = 3**0.5  # standard deviations to a parabola's outer points, which suits a normal distribution
LEAST_REACH = 1e-3
CERTAIN = 1e-9  # the share of a value's variance below which what the earlier axes leave of it is rounding
AS_GOOD_AS_KNOWN = 1e-4  # the variance of a count, as a share of the count
MOST_BENT = 0.1  # curvature leaves at least this share of the number that the mean itself leads to


@dataclass(frozen=True, kw_only=True)
class SpreadState(NudgedState):
    """Its rows are the mean, the points along its axes, and then those that shocks nudge."""

    leaders: Indices = field(repr=False)  # for each row, that whose side of a jump it takes

    def _gap(self, *operands: Array) -> tuple[Array, Array]:
        low, high = operands if len(operands) == 2 else (np.zeros(1), operands[0])
        gaps = np.where(np.abs(high - low) < ROUNDING * (np.abs(high) + np.abs(low)), 0, high - low)
        axis = -self.densities[0].ndim
        has_rows = gaps.ndim >= -axis and gaps.shape[axis] > 1
        return gaps.take(self.leaders, axis) if has_rows else gaps, np.zeros(1)

    def places(self, densities: Array) -> Array:
        """Whole individuals. A limit that varies among the rows keeps its slope."""
        densities, scale = np.maximum(densities, 0), self.scenario.scale
        first = densities[:1] if densities.ndim == self.densities[0].ndim else densities
        rounded = np.floor(first * scale + HALF) / scale
        return np.where(densities == first, rounded, np.maximum(densities + rounded - first, 0))


Step = Callable[[SpreadState, Shocks], tuple[SpreadState, Sequence[Array]]]  # the state after it, and any readings


class Stepper:
    """For paths that each follow one scenario of a stack.

    A path's values are each population's counts, by deme and then kind; the settings; and each noise, by deme.
    """

    def __init__(self, stack: Stack, scenarios: Sequence[Scenario], owners: Indices) -> None:
        """`owners` gives each path's place among the `scenarios`."""
        self.scenario, self._scenarios, self._owners = stack.scenario, scenarios, owners
        scenario, demes = self.scenario, self.scenario.deme_count
        self._by_deme = (demes,) if scenario.demes else ()
        self._constants = tuple(
            each[owners].reshape(1, len(owners), *(1 for _ in self._by_deme), -1) for each in stack.settings
        )
        kinds = [each.structure.kinds for each in scenario.populations]
        widths = [1 if each.population < 0 else kinds[each.population] for each in scenario.settings]
        places = end_to_end(demes * each for each in (*kinds, *widths, *(1 for _ in scenario.noises)))
        self.populations, rest = places[: len(kinds)], places[len(kinds) :]
        self._settings, self._noises = rest[: len(widths)], rest[len(widths) :]
        self.counts, self.width = self.populations[-1].stop, places[-1].stop
        self.time, self._row, self._changes = 0.0, 0, environment_times(scenario)
        self._formulas: dict[Any, Any] = {}  # what its states have found out about each one's jumps
        self._sources: dict[str, int] = {}  # of chance, that each sort of step was last found to have

    def founded(self, counts: Belief) -> Belief:
        """At time 0, before any event."""
        belief = Belief(np.zeros((len(self._owners), self.width)), np.zeros((len(self._owners), *(self.width,) * 2)))
        belief.mean[:, : self.counts], belief.covariance[:, : self.counts, : self.counts] = counts
        for k, place in enumerate(self._settings):
            width = place.stop - place.start
            belief.mean[:, place] = np.array([np.resize(each.settings[k].initial, width) for each in self._scenarios])[
                self._owners
            ]
        np.nan_to_num(belief.mean, copy=False, posinf=1e100, neginf=-1e100)  # a setting that nobody needs
        return self._with_new_noise(belief, lasting=False)

    def at_moment(self, belief: Belief, time: float, environment_row: int, events: tuple[Event, ...]) -> Mixture:
        """Once the environment has taken its values, and the events have run. It is in two if one may have."""
        self.time, changed, self._row = time, environment_row != self._row, environment_row
        if changed:
            belief = self._with_new_noise(belief, lasting=True)
        found = Mixture(np.ones((1, len(belief.mean))), [belief])
        for event in events:
            test = event.when.expression if event.when else None
            if isinstance(test, Operation) and test.name in ("less", "at_most") and not self.scenario.demes:
                found = self._either_way(found.pooled(), event, test)
            else:
                found = Mixture(found.shares, [self._acted_on(each, event) for each in found.beliefs])
        return found

    def _acted_on(self, belief: Belief, event: Event) -> Belief:
        return self.after("event", belief, lambda state, shocks: (run_events(state, [event], shocks)[0], ()))

    def _either_way(self, belief: Belief, event: Event, test: Operation) -> Mixture:
        """Replicates near a threshold fall on both sides of it, and the event acts on those of one."""

        def with_margin(state: SpreadState, shocks: Shocks) -> tuple[SpreadState, list[Array]]:
            low, high = (state.value_for_all(each) + np.zeros_like(state.totals[0]) for each in test.operands)
            tie = ROUNDING * (np.abs(low) + np.abs(high) + ROUNDING) * (1 if test.name == "at_most" else -1)
            return state, [high - low + tie]

        shares, (passing, failing) = parted(self.after("margin", belief, with_margin))
        return Mixture(shares, [self._acted_on(passing, replace(event, when=None)), failing])

    def flowed(self, belief: Belief, times: Array) -> Belief:
        """Continuous time: one short step, of each path's own length."""
        lengths = times.reshape(-1, *(1 for _ in self._by_deme), 1)
        return self.after(
            "flow", belief, lambda state, shocks: (flow(replace(state, frozen_jumps={}), lengths, shocks)[0], ())
        )

    def after(self, name: str, belief: Belief, step: Step) -> Belief:
        mean, paths = belief.mean[:, : self.width], len(belief.mean)
        axes = _axes(belief.covariance[:, : self.width, : self.width], mean[:, : self.counts])
        axes, up, down = _within_reach(axes, mean, self.counts)
        points = np.concatenate([mean[None], mean + up * axes, mean - down * axes])
        while True:  # until every source of chance has a row
            sources = self._sources.get(name, 0)
            shocks = Shocks(self.scenario.scale, len(points), sources)
            state, readings = step(self.state(points, sources), shocks)
            if shocks.used <= sources:
                break
            self._sources[name] = shocks.used
        noises = np.concatenate([points, points[[0] * sources]])[..., self.width - self._noise_width :]
        counts = (each * self.scenario.scale for each in state.densities)
        like, own = state.densities[0].shape[:-1], zip(state.settings, self._settings, strict=False)
        settings = (np.broadcast_to(x, (*like, (at.stop - at.start) // self.scenario.deme_count)) for x, at in own)
        parts = [each.reshape(like[0], paths, -1) for each in (*counts, *settings)]
        values = np.concatenate([*parts, noises, *(each.reshape(like[0], paths, -1) for each in readings)], axis=-1)
        rises, falls, nudges = np.split(values[1:] - values[0], [len(axes), 2 * len(axes)])
        bends = (rises / up + falls / down) / (up + down)
        slopes = rises / up - bends * up
        mean = values[0] + bends.sum(axis=0)
        mean[:, : self.counts] = np.maximum(mean[:, : self.counts], MOST_BENT * values[0, :, : self.counts])
        spread = np.concatenate([slopes, 2**0.5 * bends, nudges / NUDGE]).transpose(1, 2, 0)
        return Belief(mean, spread @ spread.swapaxes(1, 2))

    def state(self, points: Array, sources: int = 0) -> SpreadState:
        """With a row for each point, and a copy of the first for each source of chance."""
        leaders = np.r_[np.arange(len(points)), np.zeros(sources, int)]
        rows, scenario = points[leaders], self.scenario

        def part(place: slice) -> Array:
            return rows[..., place].reshape(*rows.shape[:2], *self._by_deme, -1)

        return SpreadState(
            scenario,
            self.time,
            densities=tuple(np.maximum(part(place), 0) / scenario.scale for place in self.populations),
            environment=self._environment([part(place) for place in self._noises]),
            settings=(*map(part, self._settings), *self._constants),
            strict=False,
            directions=np.zeros((1, 1)),
            given_sexes=frozenset(range(len(self.populations))),  # every step tosses its own newcomers' coins
            leaders=leaders,
            _formulas=self._formulas,
        )

    @property
    def _noise_width(self) -> int:
        return len(self._noises) * self.scenario.deme_count

    def _environment(self, noises: list[Array]) -> Array:
        scenario = self.scenario

        def value_of(variable: Variable) -> ArrayLike:
            match variable.role:
                case "noise":
                    return noises[variable.index]
                case "setting":
                    return self._constants[variable.index - len(scenario.settings)]
                case "measured":
                    return scenario.measured[variable.index].first(self._row + 1)[-1]
                case "by_deme":
                    return np.array(scenario.by_deme[variable.index])[:, None]
                case "place" if scenario.demes:
                    return scenario.demes.places[:, variable.index, None]
            return self._changes[self._row]

        values = [np.atleast_1d(evaluate(each, value_of)) for each in scenario.environment.values()]
        return np.concatenate(np.broadcast_arrays(*values), axis=-1) if values else np.zeros(0)

    def _with_new_noise(self, belief: Belief, lasting: bool) -> Belief:
        if not self._noises:
            return belief
        mean, covariance = belief.mean.copy(), belief.covariance.copy()
        for k, place in enumerate(self._noises):
            noises = [each.noises[k] for each in self._scenarios]
            rho = lasting * np.array([each.autocorrelation for each in noises])[self._owners, None, None]
            synchrony = np.array([each.synchrony for each in noises])[self._owners, None, None]
            mean[:, place] *= rho[:, 0]
            covariance[:, place] *= rho
            covariance[:, :, place] *= rho
            covariance[:, place, place] += (1 - rho**2) * np.where(np.eye(self.scenario.deme_count), 1, synchrony)
        return Belief(mean, covariance)


def founders_belief(scenario: Scenario, founders: Sequence[Sequence[Founded]]) -> Belief:
    """Of one path's counts, with the chance in any sampled genotypes and in the sexes."""
    means, covariances = list[Array](), list[Array]()
    for population, batches in zip(scenario.populations, founders, strict=True):
        by_batch = [_of_a_batch(batch, population.structure) for batch in batches]
        means += list(np.sum([each.mean for each in by_batch], axis=0))
        covariances += list(np.sum([each.covariance for each in by_batch], axis=0))
    return Belief(np.concatenate(means), block_diag(*covariances))


def _of_a_batch(batch: Founded, structure: Structure) -> Belief:
    """With a row for each deme. A fixed number is shared out: that of all if they are sampled, or else a genotype's."""
    mean = structure.as_sex(mean_numbers_by_deme(batch), batch.rule.sex, batch.rule.life_class)
    together = batch.rule.sample | (structure.genotype[:, None] == structure.genotype)
    shares = mean / np.maximum(mean @ together, 1e-300)
    return Belief(mean, mean[:, :, None] * (np.eye(structure.kinds) - together * shares[:, None]))


def _axes(covariance: Array, counts: Array) -> Array:
    """By axis, path and value: the columns of Cholesky's factor, without those that are 0 on every path."""
    left, found = covariance.copy(), []
    least = CERTAIN * np.maximum(np.einsum("pii->ip", covariance), 1e-6)
    least[: counts.shape[1]] += AS_GOOD_AS_KNOWN * (np.abs(counts.T) + 1e-3)
    for k in range(covariance.shape[-1]):
        if (uncertain := left[:, k, k] > least[k]).any():
            found.append(axis := left[:, k] / np.sqrt(np.where(uncertain, left[:, k, k], np.inf))[:, None])
            left -= axis[:, :, None] * axis[:, None]
    return np.array(found).reshape(-1, *covariance.shape[:2])


def _within_reach(axes: Array, mean: Array, counts: int) -> tuple[Array, Array, Array]:
    """The axes, and how far up and down each of them one can go before a count is negative."""
    most = np.maximum(mean[:, :counts], 0) / LEAST_REACH
    axes[..., :counts] = np.clip(axes[..., :counts], -most, most)
    pull = axes[..., :counts] / np.maximum(mean[:, :counts], 1e-300)
    up, down = (1 / np.maximum((sign * pull).max(axis=-1, keepdims=True), 1 / REACH) for sign in (-1, 1))
    return axes, up, down
