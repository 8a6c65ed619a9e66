"""Forecasting each cell of a culture from its earlier cells, by regression among simulated cultures.

The simulations have been measured as the cultures were. Counts and frequencies are not linear in their past, so for
them the regression is local, and their ends (0, and 1 for a frequency) get the chances that they have among neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import log_ndtr, logsumexp

from abm.studies.fit.likelihood.measurement import SHARP, Gauge, log_between
from abm.studies.fit.likelihood.method import IMPOSSIBLE
from abm.tables.records import Floats

Mask = NDArray[np.bool_]

LOWEST, INSIDE, HIGHEST, EMPTY = range(4)  # where a value lies
FADING = 0.7  # of the running mean of a column's earlier cells, at each new one
OWN_REGRESSORS, COMPONENTS, MOST_REMEMBERED = 8, 4, 24  # of the other columns: see `History.regressors`
NEAR_COLUMNS = 4  # in which neighbours are alike
NEIGHBOURS, NEIGHBOURS_FOR_ENDS = 0.25, 0.08  # shares of the simulations, within one standard deviation of the kernel
SPARE = 10  # simulations that a regression needs beyond twice its regressors
NODES, NODE_WEIGHTS = hermegauss(5)


@dataclass(frozen=True)
class WorkingScale:
    """The scale on which a cell's error is nearly normal, and the steps in which the cell is written."""

    gauge: Gauge
    step: float

    @property
    def ends(self) -> tuple[float, float]:
        return (0, 1) if self.gauge.sort == "frequency" else (0 if self.gauge.floored else -np.inf, np.inf)

    def forward(self, values: Floats) -> Floats:
        if self.gauge.sort == "frequency":
            return np.arcsin(np.sqrt(np.clip(values, 0, 1)))
        return np.sqrt(np.maximum(values, 0)) if self.gauge.floored else values

    def back(self, values: Floats) -> Floats:
        if self.gauge.sort == "frequency":
            return np.sin(np.clip(values, 0, np.pi / 2)) ** 2
        return np.maximum(values, 0) ** 2 if self.gauge.floored else values

    def where(self, values: Floats) -> NDArray[np.int64]:
        (low, high), slack = self.ends, self.step / 2
        return np.select(
            [np.isnan(values), values <= low + slack, values >= high - slack], [EMPTY, LOWEST, HIGHEST], INSIDE
        )

    def log_chance(self, seen: Floats, mean: Floats, sd: Floats) -> Floats:
        """Given that it is at neither end, with the constants that its gauge has."""
        if not self.step:
            slope = 0.5 / np.sqrt(np.maximum(seen, SHARP)) if self.gauge.floored else 1
            return np.asarray(np.log(slope / sd / np.sqrt(2 * np.pi)) - 0.5 * ((self.forward(seen) - mean) / sd) ** 2)
        # The cells beside the ends take the tails.
        low = np.where(self.where(seen - self.step) == LOWEST, mean - 40 * sd, self.forward(seen - self.step / 2))
        high = np.where(self.where(seen + self.step) == HIGHEST, mean + 40 * sd, self.forward(seen + self.step / 2))
        low, high = (
            np.minimum(low, self.forward(seen - self.step / 2)),
            np.maximum(high, self.forward(seen + self.step / 2)),
        )
        return log_between(low - mean, high - mean, sd) - (np.log(self.step) if self.gauge.sort == "value" else 0)


class History:
    """What is remembered of each column. The rows are the simulations, and then the cultures."""

    def __init__(self, simulations: int) -> None:
        self.simulations = simulations
        self.cells: dict[int, list[Floats]] = {}  # its last two, and a running mean of the rest. The latest comes last
        self.places: dict[int, NDArray[np.int64]] = {}  # where its last cell lay

    def add(self, column: int, values: Floats, places: NDArray[np.int64]) -> None:
        filled = np.where(places == EMPTY, np.nanmean(values[: self.simulations]), values)
        kept = [filled, *self.cells.pop(column, [])]
        if len(kept) > 3:
            kept[2:] = [(1 - FADING) * kept[2] + FADING * kept[3]]
        self.cells[column], self.places[column] = kept, places

    def recent(self, column: int) -> list[int]:
        """This column if it has been seen, and then the others, from the latest back."""
        latest_first = list(reversed(self.cells))
        return sorted(latest_first, key=lambda each: each != column)[:MOST_REMEMBERED]

    def regressors(self, column: int, rows: int) -> Floats:
        """All of its own past, the last cells of some other columns, and principal components of the rest."""
        others = [self.cells[each] for each in self.recent(column) if each != column]
        first = [*self.cells.get(column, []), *(each[0] for each in others[:OWN_REGRESSORS])]
        rest = [cell for k, each in enumerate(others) for cell in each[k < OWN_REGRESSORS :]]
        reduced = self.standardised(rest, rows)
        if reduced.shape[1] > COMPONENTS:
            simulated = reduced[: self.simulations]
            reduced = reduced @ np.linalg.eigh(simulated.T @ simulated)[1][:, -COMPONENTS:]
        return np.column_stack([np.ones(rows), self.standardised(first, rows), reduced])

    def standardised(self, cells: list[Floats], rows: int) -> Floats:
        """Without those in which the simulations all agree."""
        values = np.reshape(cells, (len(cells), rows)).T
        mean, sd = values[: self.simulations].mean(axis=0), values[: self.simulations].std(axis=0)
        varies = sd > SHARP * abs(mean)
        return np.asarray((values - mean)[:, varies] / sd[varies])


class NormalForecast(NamedTuple):
    """By culture, on the working scale."""

    mean: Floats
    variance: Floats
    bias: Floats  # what the noise in those two takes from the log of a normal density, on average


def forecast_in_turn(
    seen: Floats, simulated: Floats, columns: NDArray[np.intp], sampled: Floats, gauges: Sequence[Gauge]
) -> Floats:
    """The log chance, mean and sd of `seen`, which like `simulated` has a row for each culture and its cells in order.

    They are NaN from the first cell that is empty in nearly all simulations.
    """
    found, count = np.full((3, *seen.shape), np.nan), len(simulated)
    history, rows = History(count), count + len(seen)
    for cell, column in enumerate(columns):
        gauge = gauges[column]
        scale = WorkingScale(gauge, gauge.step if np.isnan(sampled[cell]) else 1 / sampled[cell])
        values = np.concatenate([simulated[:, cell], seen[:, cell]])
        working, places = scale.forward(values), scale.where(values)
        regressors, recent = history.regressors(column, rows), history.recent(column)
        needed, usable = 2 * regressors.shape[1] + SPARE, places[:count] != EMPTY
        if usable.sum() < needed:
            break
        near = [history.cells[each][0] for each in recent[:NEAR_COLUMNS] if gauges[each].sort != "value"]
        distances = sum(
            ((each[count:, None] - each[:count]) ** 2 for each in history.standardised(near, rows).T),
            np.zeros((len(seen), count)),
        )
        alike = np.tile(usable, (len(seen), 1))
        for each in recent[:2]:
            alike &= history.places[each][count:, None] == history.places[each][:count]
        chosen = alike & (places[:count] == INSIDE)
        for wider in (places[:count] == INSIDE, usable):
            chosen[chosen.sum(axis=1) < needed] = wider
        weights = _kernel(distances, chosen, max(needed, int(NEIGHBOURS * count)))
        regression = _regress(np.nan_to_num(working[:count]), regressors[:count], regressors[count:], weights)
        tallies = _kernel(distances, alike, int(NEIGHBOURS_FOR_ENDS * count)) @ (places[:count, None] == np.arange(3))
        previous = history.places[column][count:] if column in history.places else np.full(len(seen), INSIDE)
        found[:, :, cell] = _forecast(seen[:, cell], scale, regression, tallies, previous)
        history.add(column, working, places)
    return found


def _kernel(squared_distances: Floats, eligible: Mask, neighbours: int) -> Floats:
    """By culture and simulation: normal weights, which are even if there are too few neighbours."""
    reach = np.partition(np.where(eligible, squared_distances, np.inf), neighbours, axis=1)[:, neighbours, None]
    return np.asarray(eligible * np.exp(-0.5 * squared_distances / (reach + SHARP)))


def _regress(values: Floats, regressors: Floats, at: Floats, weights: Floats) -> NormalForecast:
    """Weighted least squares for each culture. The corrections follow Ong et al. (2018, Stat Comput 28:971)."""
    count, width = regressors.shape
    products = (regressors[:, :, None] * regressors[:, None]).reshape(count, -1)
    gram, gram_of_squares = ((each @ products).reshape(-1, width, width) for each in (weights, weights**2))
    total, centre = weights.sum(axis=1), np.median(values)
    inverse = np.linalg.inv(gram + 1e-7 * total[:, None, None] * np.eye(width))  # columns may repeat each other
    slopes = np.einsum("cij,cj->ci", inverse, (weights * (values - centre)) @ regressors)
    squares = (weights * (values - centre - slopes @ regressors.T) ** 2).sum(axis=1)
    left = total - np.einsum("cij,cji->c", inverse, gram_of_squares)
    freedom = np.maximum(left * total / (weights**2).sum(axis=1), 3)
    influence = np.einsum("cij,cj->ci", inverse, at)
    leverage = np.einsum("ci,cij,cj->c", influence, gram_of_squares, influence)
    variance = squares / left * freedom / (freedom - 2)
    return NormalForecast(centre + (slopes * at).sum(axis=1), variance, (np.minimum(leverage, 1) + 1 / freedom) / 2)


def _forecast(
    seen: Floats, scale: WorkingScale, regression: NormalForecast, tallies: Floats, previous: NDArray[np.int64]
) -> tuple[Floats, Floats, Floats]:
    """`tallies` are of the neighbours that are lowest, inside and highest."""
    mean, variance, bias = regression
    typical, half = scale.back(mean), scale.step / 2
    squared_step = (scale.forward(typical + half) - scale.forward(typical - half)) ** 2
    # Sheppard's correction for rounding. Even if all simulations agree, the next step keeps a small chance.
    sd = np.sqrt(np.maximum(variance - squared_step / 12, variance / 2 + squared_step / 40)) + SHARP * scale.gauge.size
    inside = scale.log_chance(seen, mean, sd) + bias * (variance > squared_step / 4)
    log_shares = _log_shares(scale, mean, sd, tallies, previous)
    places = scale.where(seen)
    log_chance = log_shares[np.arange(len(seen)), places] + np.where(places == INSIDE, inside, 0)
    shares, nodes = np.exp(log_shares), scale.back(mean[:, None] + np.sqrt(variance)[:, None] * NODES)
    values = np.column_stack([np.zeros(len(seen)), np.ones(len(seen)), nodes])
    chances = np.column_stack([shares[:, [LOWEST, HIGHEST]], shares[:, [INSIDE]] * NODE_WEIGHTS / NODE_WEIGHTS.sum()])
    expected = (chances * values).sum(axis=1)
    spread = np.sqrt((chances * (values - expected[:, None]) ** 2).sum(axis=1))
    return np.maximum(log_chance, IMPOSSIBLE), expected, spread


def _log_shares(scale: WorkingScale, mean: Floats, sd: Floats, tallies: Floats, previous: NDArray[np.int64]) -> Floats:
    """The chances of the lowest value, of any inside, and of the highest.

    Each tally gains half a neighbour, or less if the normal curve expects less. A culture at an end tends to stay.
    """
    low, high = scale.forward(np.add(scale.ends, [scale.step / 2, -scale.step / 2]))
    high = np.inf if np.isinf(scale.ends[1]) else high
    below, above = log_ndtr((low - mean) / sd), log_ndtr((mean - high) / sd)
    normal = np.column_stack([below, np.log1p(-np.minimum(np.exp(below) + np.exp(above), 1 - SHARP)), above])
    added = np.minimum(normal + np.log1p(tallies.sum(axis=1, keepdims=True)), np.log(0.5))
    at_an_end = np.where(previous[:, None] == np.arange(3), np.log(0.5), added + np.log(0.1))
    with np.errstate(divide="ignore"):
        logs = np.logaddexp(np.log(tallies), np.where(previous[:, None] == INSIDE, added, at_an_end))
    return np.asarray(logs - logsumexp(logs, axis=1, keepdims=True))
