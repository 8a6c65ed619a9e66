"""The forward algorithm: the chances of a chain's states, carried from each observed cell to the next."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.method import IMPOSSIBLE, OF_THE_ADULTS, Candidate, Forecasts, Sampling, scored
from abm.studies.fit.likelihood.origins import kinds_counted
from abm.tables.observations import Cultures
from abm.tables.quantities import Quantity
from abm.tables.records import Floats
from abm.theory.chain.course import Look, Move, StateTally
from abm.theory.chain.laws import LEAST, chances
from abm.theory.genes import ratio

Places = NDArray[np.intp]
LEAST_BLUR = 0.7  # of a count's error, in steps of a coarse grid. A sharper reading would fall between its points
FURTHEST = 38  # standard deviations, past which a chance is too small for a float


class Sighting(NamedTuple):
    """One observable at one time. Cultures with the same past share a row of chances, and a *branch* if they agree."""

    column: int
    cells: tuple[Places, Places]  # their cultures and censuses
    branch: Places  # by cell
    row: Places  # by branch
    reading: Places  # by branch
    waiting: Places  # the rows that are still needed as they were. They come first afterwards
    going: Places  # the branches whose cultures have later cells


class Scale(NamedTuple):
    """One observable's true values in the states of a tally, and the chance of each reading there."""

    powers: Floats  # by state: 1, its value and its square
    chances: Floats  # by reading and distinct value, relative to the reading's greatest
    logs: Floats  # by reading: of that greatest
    level: Places  # by state: its distinct value


class ForwardPass:
    """Over some cultures. What doesn't depend on the candidate is worked out once."""

    def __init__(self, sampling: Sampling, cultures: Cultures, origin: Places, times: Floats) -> None:
        self.sampling, self.cultures = sampling, cultures
        self.origins, row_of = np.unique(origin, return_inverse=True)
        self.readings, self._scales = dict[int, Floats](), dict[Hashable, Scale]()
        self.sightings = defaultdict[tuple[float, bool], list[Sighting]](list)
        late = [each.quantity.meaning in OF_THE_ADULTS for each in sampling.observables]
        reading_of = np.zeros(cultures.values.shape, np.intp)
        for column in range(len(late)):
            seen = cultures.seen[..., column]
            pairs = cultures.values[..., column][seen] + 1j * np.nan_to_num(cultures.sampled[..., column][seen])
            distinct, reading_of[..., column][seen] = np.unique(pairs, return_inverse=True)
            self.readings[column] = np.array([distinct.real, np.where(distinct.imag > 0, distinct.imag, np.nan)])
        left = cultures.seen.sum(axis=(1, 2))
        for time in np.unique(times[~np.isnan(times)]):
            for column in sorted(range(len(late)), key=late.__getitem__):
                cells = np.nonzero((times == time) & cultures.seen[..., column])
                if not len(who := cells[0]):
                    continue
                count = self.readings[column].shape[1]
                keys, branch = np.unique(row_of[who] * count + reading_of[..., column][cells], return_inverse=True)
                left[who] -= 1
                others, on = left > 0, left[who] > 0
                others[who] = False
                waiting, row_of[others] = np.unique(row_of[others], return_inverse=True)
                going, places = np.unique(branch[on], return_inverse=True)
                row_of[who[on]] = len(waiting) + places
                sighting = Sighting(column, (who, cells[1]), branch, *np.divmod(keys, count), waiting, going)
                self.sightings[float(time), late[column]].append(sighting)

    def forecasts(self, candidate: Candidate, start: Floats, walk: Sequence[Move | Look]) -> Forecasts:
        belief, shape = start[self.origins], self.cultures.values.shape
        found = np.full((4, *shape), np.nan)
        for step in walk:
            if not isinstance(step, Look):
                belief = step(belief)
                continue
            for sighting in self.sightings.get((step.time, step.of_adults), ()):
                scale = self._scale(candidate, sighting.column, step.tally)
                belief, by_branch = _observed(belief, sighting, scale, step.tally)
                found[:, *sighting.cells, sighting.column] = by_branch[:, sighting.branch]
        log_chance, mass, first, second = np.where(scored(self.cultures, self.sampling.origin), found, np.nan)
        mean, sd = first / mass, np.empty(shape)
        variance = np.maximum(second / mass - mean**2, 0)
        for k, gauge in enumerate(self.sampling.gauges):
            own = mean[..., k], variance[..., k], candidate.errors[k], self.cultures.sampled[..., k]
            sd[..., k] = np.sqrt(gauge.variance_seen(*own))
        return Forecasts(np.where(mass > 0, np.maximum(log_chance, IMPOSSIBLE), np.nan), mean, sd)

    def _scale(self, candidate: Candidate, column: int, tally: StateTally) -> Scale:
        """Each candidate has its own tallies, but most are alike."""
        error = float(candidate.errors[column])
        if (own := (column, error, tally)) not in self._scales:
            true, copies = values_in_states(candidate.scenario, self.sampling.observables[column].quantity, tally)
            alike = column, error, (true.tobytes(), copies.tobytes(), tally.widths.tobytes())
            if alike not in self._scales:
                self._scales[alike] = self._measured(column, error, true, copies, tally.widths)
            self._scales[own] = self._scales[alike]
        return self._scales[own]

    def _measured(self, column: int, error: float, true: Floats, copies: Floats, widths: Floats) -> Scale:
        gauge, (seen, sampled) = self.sampling.gauges[column], self.readings[column]
        defined = ~np.isnan(true)  # an extinct population has no frequencies
        _, first, level = np.unique(np.where(defined, true, -1) + 1j * copies, return_index=True, return_inverse=True)
        x, width = true[first], widths[first]
        if gauge.sort == "count":
            blur = LEAST_BLUR * (width - 1) / np.maximum(x, 1) if len(x) == len(true) else 0 * x
            errors, logs = np.maximum(error, blur), np.full((len(seen), len(x)), -np.inf)
            i, j = np.nonzero(np.abs(seen[:, None] - x) <= FURTHEST * gauge.sd(x, errors) + 1)
            logs[i, j] = gauge.log_chance(seen[i], x[j], errors[j])
        else:
            logs = gauge.log_chance(seen[:, None], x, error, sampled[:, None], copies[first] / width)
        logs = np.where(defined[first] & (logs > IMPOSSIBLE), logs, -np.inf)
        greatest, value = logs.max(axis=1), np.nan_to_num(true)
        return Scale(np.column_stack([defined, value, value**2]), chances(logs - greatest[:, None]), greatest, level)


def values_in_states(scenario: Scenario, quantity: Quantity, tally: StateTally) -> tuple[Floats, Floats]:
    """By state: the value, and the gene copies behind a frequency."""
    i = [species.name for species in scenario.species].index(quantity.species)
    structure, counts = scenario.species[i].structure, tally.counts[i]
    counted = np.round(counts @ kinds_counted(structure, quantity), 6)
    if quantity.scales:
        return counted, np.zeros(len(counted))
    copies = np.round(counts @ structure.for_each_kind(structure.genetics.copies.sum(axis=-1)), 6)
    return counted / copies, copies


def _observed(belief: Floats, sighting: Sighting, scale: Scale, tally: StateTally) -> tuple[Floats, Floats]:
    """The rows afterwards; and by branch, the log chance of its reading and the sums of the `powers` before it."""
    before, fitting = belief[sighting.row], scale.chances[sighting.reading][:, scale.level]
    after = before * fitting
    chance = after.sum(axis=1)
    found = np.vstack([np.log(chance) + scale.logs[sighting.reading], (before @ scale.powers).T])
    if not chance.all():  # such a culture goes on from any state that its cell allows, or else from where it was
        afresh = np.where(fitting.any(axis=1, keepdims=True), fitting * tally.widths, before)
        after = np.where(chance[:, None] > 0, after, afresh)
        chance = after.sum(axis=1)
    after = ratio(after[sighting.going], chance[sighting.going, None])
    after[after < LEAST] = 0
    return np.concatenate([belief[sighting.waiting], after]), found
