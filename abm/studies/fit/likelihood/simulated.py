"""The likelihood of any column of any scenario, from cultures of the fast engine's individuals.

It is a synthetic likelihood (Wood 2010, Nature 466:1102), taken cell by cell: see `simulated_cells.py`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.errors import LimitError
from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.method import OF_THE_ADULTS, Candidate, Forecasts, Method, Sampling, scored
from abm.studies.fit.likelihood.origins import founders_of
from abm.studies.fit.likelihood.simulated_cells import forecast_in_turn
from abm.studies.fit.likelihood.simulation import true_values, with_the_same_founders
from abm.studies.fit.likelihood.true_starts import TrueStarts
from abm.tables.observations import Cultures
from abm.tables.quantities import Meaning
from abm.tables.records import Floats

SIMULATIONS = 200  # and as many again for each column, since each adds to the regressions
MOST_COLUMNS = 6  # that add simulations
# A simulation may have so many times the individuals that the data or the start show, if all or only some are counted.
ROOM_IF_COUNTED, ROOM_IF_UNSEEN, LEAST_ROOM = 30, 300, 10_000


class SimulatedLikelihood(Method):
    name = "approximate likelihood from simulated individuals"
    explanation = (
        "For each set of values, some hundreds of cultures were simulated and measured as the data were. Each cell was "
        "forecast from its culture's earlier cells by regression among them, and its error was taken to be normal "
        "(for counts and frequencies, after a transformation), with simulated chances of extinction, loss and fixation."
    )
    noisy = True

    def __init__(self, sampling: Sampling, seed: int) -> None:
        super().__init__(sampling)
        self.seed = seed
        self.simulations = SIMULATIONS * (1 + min(len(sampling.observables), MOST_COLUMNS))
        meanings = [each.quantity.meaning for each in sampling.observables]
        self._order = np.argsort([meaning in OF_THE_ADULTS for meaning in meanings], kind="stable")

    def forecasts(self, candidates: Sequence[Candidate], cultures: Cultures) -> list[Forecasts]:
        return [self._of_candidate(candidate, cultures) for candidate in candidates]

    def _of_candidate(self, candidate: Candidate, cultures: Cultures) -> Forecasts:
        found, cells = np.full((3, *cultures.values.shape), np.nan), scored(cultures, self.sampling.origin)
        for number, alike in enumerate(with_the_same_founders(cultures)):
            times = np.unique(cultures.times[alike][cells[alike].any(axis=-1)])
            if not len(times):
                continue
            try:
                true = self._simulated(candidate, cultures.taken(alike), times, self.seed + number)
            except LimitError:
                return Forecasts.empty(cultures.values.shape)
            for same in _observed_alike(cultures, alike, cells):
                census, place = np.nonzero(cells[same[0]][:, self._order])
                column = self._order[place]
                sampled = cultures.sampled[same[0], census, column]
                at_cells = true[:, np.searchsorted(times, cultures.times[same[0], census]), column]
                measured = self._measured(at_cells, column, sampled, candidate.errors, self.seed + number)
                own = np.array(same)[:, None], census, column
                found[:, *own] = forecast_in_turn(cultures.values[own], measured, column, sampled, self.sampling.gauges)
        return Forecasts(*found)

    def _simulated(self, candidate: Candidate, alike: Cultures, times: Floats, seed: int) -> Floats:
        """By simulation, time and observable."""
        observables, scenario = self.sampling.observables, candidate.scenario
        scenario = replace(
            scenario, max_individuals=min(scenario.individual_limit("fast"), self._room(scenario, alike))
        )
        starts = TrueStarts(Candidate(scenario, candidate.errors), self.sampling, alike.taken([0]), seed).balanced()
        shape = len(times), len(observables)
        pattern = replace(alike.taken([0]), times=times[None], values=np.full((1, *shape), np.nan))
        pattern = replace(pattern.taken([0] * len(starts)), before=starts[:, 0])
        return true_values(scenario, observables, pattern, self.simulations // len(starts), seed).reshape(-1, *shape)

    def _room(self, scenario: Scenario, alike: Cultures) -> int:
        """So that a wild candidate fails at once, instead of filling the memory."""
        observables = self.sampling.observables
        batches = founders_of(scenario, observables, alike.before[0])
        founders = scenario.scale * sum(batch.density.sum() for own in batches for batch in own)
        counts = np.nansum(alike.values[..., [each.quantity.scales for each in observables]], axis=-1).max()
        counted = {
            quantity.species for quantity, deme in observables if (quantity.meaning, deme) == (Meaning.NUMBER, None)
        }
        room = ROOM_IF_COUNTED if len(counted) == len(scenario.species) else ROOM_IF_UNSEEN
        return int(max(room * founders, room * counts, LEAST_ROOM))

    def _measured(self, true: Floats, columns: np.ndarray, sampled: Floats, errors: Floats, seed: int) -> Floats:
        measured = np.empty_like(true)
        for column, gauge in enumerate(self.sampling.gauges):
            own = columns == column
            copies = np.broadcast_to(sampled[own], true[:, own].shape)
            measured[:, own] = gauge.drawn(true[:, own], errors[column], copies, np.random.default_rng([seed, column]))
        return measured


def _observed_alike(cultures: Cultures, among: list[int], cells: np.ndarray) -> list[list[int]]:
    """Cultures with the same cells, at the same times and from samples of the same size."""
    groups: dict[bytes, list[int]] = {}
    for culture in among:
        design = cells[culture], np.nan_to_num(cultures.times[culture]), np.nan_to_num(cultures.sampled[culture])
        groups.setdefault(b"".join(each.tobytes() for each in design), []).append(culture)
    return list(groups.values())
