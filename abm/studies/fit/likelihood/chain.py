"""The likelihood by a Markov chain on counts, and the choice of a chain that is wide enough and can be afforded."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS
from abm.studies.fit.likelihood.chain_forward import ForwardPass, values_in_states
from abm.studies.fit.likelihood.method import OF_THE_ADULTS, Candidate, Forecasts, Method, Sampling, scored
from abm.studies.fit.likelihood.origins import founders_of, kinds_counted
from abm.tables.observations import Cultures
from abm.tables.quantities import Meaning
from abm.tables.records import Floats
from abm.theory.chain.copies import MOST_COPIES, CopyChain
from abm.theory.chain.course import Chain, Founders, Look, Move, NoChainError, Reach, StateTally
from abm.theory.chain.lattice import LatticeChain
from abm.theory.chain.numbers import NumberChain

CHAINS: tuple[type[Chain], ...] = (NumberChain, CopyChain, LatticeChain)
WORK = 3.5e6  # chances worked out for one candidate, which take some 35 ms
USUAL_TIMES = 60  # of censuses. More are allowed more work, in proportion
LEEWAY = 12  # times that, for a candidate or for simulated cultures that need more than the first did
MOST_CELLS = 3000  # of the table, in one forward pass
FIRST_NODES, WIDER = 17, 1.3  # values of the noise at first, and the factor by which they and the tops grow
AGREEMENT = {False: 3e-5, True: 2e-3}  # by whether a chain is matched: of two that count as the same, for each cell
CHEAP = 20  # a coarse grid is preferred once a matrix of every number takes more than one part in so many of the work
MOST_POINTS, FINEST, COARSEST = 320, 0.3, 0.8  # of a coarse grid of numbers, and the limits of its spacing
EVERY_NUMBER = 1e-9  # a spacing that leaves none out, though steps are matched
POINTS_FOR_COPIES, MOST_WHOLE_COPIES = 400, 1000  # in their grid; the second where frequencies are read very finely
WIDEST_PRIOR = 4  # times a first row's count
LOST = 0.1  # the copies that an absent allele counts as in the prior, which would else be infinite there
MOST_STRETCH = 3  # of the tops, for cultures that pass them. One that still does gets no forecasts
ROOM = 10  # the factor by which a free size may grow before the chain on copies stops following it


class ChainMethod(Method):
    def __init__(self, sampling: Sampling, chain: type[Chain], reach: Reach) -> None:
        super().__init__(sampling)
        self.chain, self.reach = chain, reach
        self.approximations: set[str] = set()
        self._founders: dict[Hashable, list[Founders]] = {}

    def forecasts(self, candidates: Sequence[Candidate], cultures: Cultures) -> list[Forecasts]:
        return self.within(self.reach._replace(work=self.reach.work * LEEWAY), candidates, cultures)

    def within(self, reach: Reach, candidates: Sequence[Candidate], cultures: Cultures) -> list[Forecasts]:
        """They are empty for a candidate that this reach can't serve."""
        found = [Forecasts.empty(cultures.values.shape) for _ in candidates]
        times = np.where(cultures.seen.any(axis=-1), np.round(cultures.times, DECIMALS), np.nan)
        if np.isnan(times).all():
            return found
        rows, origin = cultures.origins
        parts = np.array_split(np.arange(len(cultures)), min(len(cultures), cultures.seen.sum() // MOST_CELLS + 1))
        passes = [ForwardPass(self.sampling, cultures.taken(part), origin[part], times[part]) for part in parts]
        times = np.unique(times[~np.isnan(times)])
        for scenario in {id(each.scenario): each.scenario for each in candidates}.values():
            greatest = _greatest_counts(scenario, self.sampling, cultures) * (self.chain is not CopyChain)
            for tops in _tops_for(greatest.max(axis=0), reach):
                with np.errstate(all="ignore"), suppress(NoChainError, AbmError):
                    start, walk = self._walk(scenario, reach._replace(tops=tops), rows, times)
                    for k, candidate in enumerate(candidates):
                        if candidate.scenario is scenario:
                            own = np.concatenate([each.forecasts(candidate, start, walk) for each in passes], axis=1)
                            own[:, (greatest >= tops).any(axis=1)] = np.nan
                            found[k] = Forecasts(*own)
                    break
        return found

    def describe(self) -> None:
        """As the last candidate found it."""
        self.exact = not self.approximations
        self.name = "exact chain" if self.exact else "approximate chain"
        subject = "gene copies" if self.chain is CopyChain else "individuals"
        self.explanation = f"The likelihood sums over the numbers of {subject} that each replicate may have had"
        if self.exact:
            self.explanation += ", by the life cycle's own law."
        else:
            self.explanation += f". It is approximate: {'; '.join(sorted(self.approximations))}."

    def _walk(self, scenario: Scenario, reach: Reach, rows: Floats, times: Floats) -> tuple[Floats, list[Move | Look]]:
        if not self.chain.models(scenario):
            raise NoChainError
        meanings = [each.quantity.meaning for each in self.sampling.observables]
        chain = self.chain(scenario, reach, any(each in OF_THE_ADULTS for each in meanings))
        unknown = [self.sampling.origin == "data" and self._tells_the_state(scenario, row) for row in rows]
        start = chain.begin(self._origins(scenario, rows), unknown)
        if self.sampling.origin == "data":
            start = start * self._near_the_first_rows(scenario, chain.tally, rows)
            start[unknown] *= self._prior(scenario, chain.tally)
        walk = list(chain.walk(times))
        self.approximations = chain.approximations
        return start, walk

    def _tells_the_state(self, scenario: Scenario, row: Floats) -> bool:
        """Whether a first row can correct a vague prior. What it omits would have to keep the start's proportions."""
        given = [each.quantity for each, x in zip(self.sampling.observables, row, strict=True) if not np.isnan(x)]
        if self.chain is CopyChain:
            return any(each.meaning is Meaning.FREQUENCY for each in given)
        for species in scenario.species:
            counted = [kinds_counted(species.structure, each) for each in given if each.species == species.name]
            needed = species.structure.kinds if self.chain is LatticeChain else 1
            if not counted or np.linalg.matrix_rank(counted) < needed:
                raise NoChainError
        return True

    def _prior(self, scenario: Scenario, tally: StateTally) -> Floats:
        """By state. It is flat in log numbers and log odds, along which growth and selection move.

        One that was flat in a frequency would begin every culture nearer to 1/2, and many would make that selection.
        """
        if self.chain is CopyChain:
            structure = scenario.species[0].structure
            parts = [tally.counts[0] @ structure.for_each_kind(structure.genetics.allele_copies.T).T + LOST]
        else:
            by_kind = self.chain is LatticeChain
            parts = [np.maximum(each if by_kind else each.sum(axis=1), 1) for each in tally.counts]
        return np.asarray(1 / np.column_stack(parts).prod(axis=1))

    def _near_the_first_rows(self, scenario: Scenario, tally: StateTally, rows: Floats) -> np.ndarray:
        """By row and state. An error in proportion never rules a great number out, so a vague prior must end."""
        near = np.ones((len(rows), len(tally.widths)), bool)
        for (quantity, _), seen in zip(self.sampling.observables, rows.T, strict=True):
            if quantity.scales and quantity.meaning not in OF_THE_ADULTS:
                near &= ~(values_in_states(scenario, quantity, tally)[0] > WIDEST_PRIOR * (seen[:, None] + 3))
        return near

    def _origins(self, scenario: Scenario, rows: Floats) -> list[Founders]:
        """The last are kept, since there may be many and few candidates change them."""
        key = tuple(each.rules for each in scenario.populations), scenario.scale, rows.tobytes()
        if scenario.has_founding_formulas or key not in self._founders:
            self._founders = {key: [founders_of(scenario, self.sampling.observables, row) for row in rows]}
        return self._founders[key]


def chain_for(candidate: Candidate, sampling: Sampling, cultures: Cultures, effort: float = 1.0) -> Method | None:
    """The best chain for these cultures near this candidate, if any applies and can be afforded.

    A candidate may take about 40 ms times the `effort`, so raise that if there will be only a few.
    """
    scenario, meanings = candidate.scenario, {each.quantity.meaning for each in sampling.observables}
    chain = next((each for each in CHAINS if each.models(scenario) and meanings <= set(each.gives)), None)
    if chain is None:
        return None
    propose = _reaches_for_copies if chain is CopyChain else _reaches_for_numbers
    times = len(np.unique(cultures.times[cultures.seen.any(axis=-1)]))
    for reach in propose(candidate, sampling, cultures, WORK * effort * max(times / USUAL_TIMES, 1)):
        method = ChainMethod(sampling, chain, reach)
        if _widen(method, candidate, cultures):
            method.describe()
            return method
    return None


def _reaches_for_numbers(candidate: Candidate, sampling: Sampling, cultures: Cultures, work: float) -> list[Reach]:
    """Those to try in turn. A coarse grid would blur an exact census, which suits the Kalman filter better."""
    greatest = _greatest_counts(candidate.scenario, sampling, cultures).max(axis=0)
    error, tops = float(np.max(candidate.errors)), greatest + np.sqrt(greatest) + 3
    whole = Reach(tuple(map(int, tops + min(error, 1) * greatest)), FIRST_NODES, 0.0, work)
    wider = whole.tops[0] * WIDER
    if not candidate.scenario.discrete or len(greatest) > 1:
        return [whole]
    if wider <= MOST_POINTS:
        return [whole, whole._replace(spacing=EVERY_NUMBER)]
    spacing = max(FINEST, 2 * wider**0.5 / MOST_POINTS)
    if spacing > COARSEST or error * greatest[0] ** 0.5 < spacing:
        return [whole]
    coarse = whole._replace(spacing=spacing)
    return [coarse, whole] if wider**2 * CHEAP > work else [whole, coarse]


def _reaches_for_copies(candidate: Candidate, sampling: Sampling, cultures: Cultures, work: float) -> list[Reach]:
    """None where the copies are so many that a free size could outgrow the grid."""
    frequencies = np.array([each.quantity.meaning is Meaning.FREQUENCY for each in sampling.observables])
    spread = np.where(np.isnan(cultures.sampled), candidate.errors, np.maximum(cultures.sampled, 1) ** -0.5)
    sharp = (spread < np.pi / POINTS_FOR_COPIES)[cultures.seen & frequencies].any()  # finer than the grid's steps
    reach = Reach((MOST_WHOLE_COPIES if sharp else POINTS_FOR_COPIES,), FIRST_NODES, 0.0, work)
    chain = CopyChain(candidate.scenario, reach, False)
    if not frequencies.any() or chain.size() * chain.ploidy > (MOST_WHOLE_COPIES if sharp else MOST_COPIES / ROOM):
        return []
    return [reach, reach._replace(spacing=EVERY_NUMBER)]


def _widen(method: ChainMethod, candidate: Candidate, cultures: Cultures) -> bool:
    """Whether its tops, and then its nodes, could grow until that changed nothing.

    The wider of the last two is kept if it can be afforded, as room for other candidates.
    """
    cells = scored(cultures, method.sampling.origin)

    def tried(reach: Reach) -> Forecasts | None:
        (found,) = method.within(reach, [candidate], cultures)
        return None if np.isnan(found.log_chance[cells]).any() else found

    ways = [] if method.chain is CopyChain else [_with_higher_tops]
    if candidate.scenario.noises:
        ways.append(_with_more_nodes)
    found = tried(method.reach)
    for widened in ways:
        while found is not None:
            last, wider = found, widened(method.reach)
            if (found := tried(wider)) is None:
                check = tried(wider._replace(work=wider.work * LEEWAY))
                found = last if check is not None and _agree(last, check, cells, wider) else None
                break
            method.reach = wider
            if _agree(last, found, cells, wider):
                break
    return found is not None


def _with_higher_tops(reach: Reach) -> Reach:
    return reach._replace(tops=tuple(int(top * WIDER) + 2 for top in reach.tops))


def _with_more_nodes(reach: Reach) -> Reach:
    return reach._replace(nodes=int(reach.nodes * WIDER))


def _agree(first: Forecasts, second: Forecasts, cells: np.ndarray, reach: Reach) -> bool:
    """The means only serve the figures and the test of adequacy, and need not be as close."""
    gaps = np.abs(first.log_chance - second.log_chance)[cells]
    shifts = (np.abs(first.mean - second.mean) / np.maximum(second.sd, 1e-6))[cells]
    return bool(gaps.sum() <= AGREEMENT[reach.matched] * len(gaps) and shifts.sum() <= 0.01 * len(shifts))


def _tops_for(greatest: Floats, reach: Reach) -> list[tuple[int, ...]]:
    """Those to try in turn. Simulated cultures, or a candidate's founders, may pass the laboratory's range."""
    if (greatest < reach.tops).all():
        return [reach.tops]
    wanted = np.clip(greatest * WIDER, reach.tops, np.multiply(reach.tops, MOST_STRETCH))
    return [tuple(map(int, wanted)), reach.tops]


def _greatest_counts(scenario: Scenario, sampling: Sampling, cultures: Cultures) -> Floats:
    """By culture and population: in any cell, or among the scenario's own founders if it begins with those."""
    greatest, found = np.fmax(np.fmax.reduce(cultures.values, axis=1), cultures.before), []
    for population in scenario.populations:
        own = [o.quantity.species == population.species.name and o.quantity.scales for o in sampling.observables]
        founders = sum(population.start.founders) * np.isnan(cultures.before[:, own]).all(axis=1)
        found.append(np.maximum(np.fmax.reduce(greatest[:, own], axis=1, initial=0), founders))
    return np.column_stack(found)
