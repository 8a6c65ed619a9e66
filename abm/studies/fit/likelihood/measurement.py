"""How an observed value comes from the true one: its chance, for the likelihood, and a draw, for the simulations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_ndtr, ndtr, xlog1py, xlogy

from abm.tables.observations import Observations
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats

Sort = Literal["count", "frequency", "value"]
SHARP = 1e-9  # stands for a standard deviation of 0
MOST_DECIMALS = 6
MOST_COPIES = 2000  # behind frequencies whose common denominator is looked for
COINCIDENCE = 1e-4  # the greatest chance that a denominator which fits does so by luck


@dataclass(frozen=True)
class Gauge:
    """The instrument behind one observable."""

    sort: Sort
    step: float  # between the values that the table can show. 0 for counts that are not whole, which have a density
    floored: bool  # no count is negative, so one that would be is taken to have been written as 0
    size: float  # of a typical value
    error_name: str | None  # the parameter for its error; None if it has none, as when all frequencies are `sampled`

    @property
    def least_sd(self) -> float:
        """A spread so small that the table could not show it."""
        return 0.3 if self.sort == "count" else max(self.step / 3, 1e-6 * self.size)

    def log_chance(
        self, seen: ArrayLike, true: ArrayLike, error: ArrayLike, sampled: ArrayLike = np.nan, copies: ArrayLike = 1.0
    ) -> Floats:
        """The arguments broadcast. A frequency's `copies` are those of its locus in the whole population."""
        y, x, e = np.asarray(seen, float), np.asarray(true, float), np.asarray(error, float)
        with np.errstate(all="ignore"):
            if self.sort == "count":
                return self._of_a_count(y, x, self.sd(x, e))
            if self.sort == "value":
                return log_between(y - self.step / 2 - x, y + self.step / 2 - x, self.sd(x, e)) - np.log(self.step)
            n = np.asarray(sampled, float)
            if not np.isnan(n).any():
                return log_binomial(np.round(y * n), n, x)
            of_all = self._of_a_frequency(y, x, self.sd(x, e), 1 / np.maximum(copies, 1))
            return np.where(np.isnan(n), of_all, log_binomial(np.round(y * n), n, x))

    def sd(self, true: Floats, error: ArrayLike) -> Floats:
        """Of the error alone, without that of sampling or of rounding."""
        if self.sort == "count":
            return np.asarray(error * np.maximum(true, 1))
        if self.sort == "frequency":
            return np.asarray(error * np.sqrt(np.maximum(true * (1 - true), 0)))
        return np.asarray(np.multiply(error, self.size) + 0 * true)

    def variance_seen(self, mean: Floats, variance: Floats, error: ArrayLike, sampled: ArrayLike = np.nan) -> Floats:
        """The variance of what is seen, if the true value has this mean and variance."""
        squared = np.square(error)
        if self.sort == "count":
            return np.asarray(variance + squared * np.maximum(mean**2 + variance, 1))
        if self.sort == "value":
            return np.asarray(variance + squared * self.size**2 + self.step**2 / 12)
        within = np.maximum(mean * (1 - mean) - variance, 0)
        return np.asarray(variance + within * np.where(np.isnan(sampled), squared, 1 / np.maximum(sampled, 1)))

    def drawn(self, true: Floats, error: float, sampled: Floats, rng: np.random.Generator) -> Floats:
        """As the laboratory would have written these values down. A sample is of this allele against all others."""
        seen = true + self.sd(true, error) * rng.standard_normal(true.shape)
        if self.step:
            seen = np.round(seen / self.step) * self.step
        if self.sort != "frequency":
            return np.maximum(seen, 0) if self.floored else seen
        n = np.nan_to_num(sampled).astype(np.int64)
        found = rng.binomial(n, np.clip(np.nan_to_num(true), 0, 1)) / np.maximum(n, 1)
        return np.where(np.isnan(true), np.nan, np.where(n > 0, found, np.clip(seen, 0, 1)))

    def _of_a_count(self, seen: Floats, true: Floats, sd: Floats) -> Floats:
        gap, at_floor = seen - true, (seen == 0) & self.floored
        if self.step:
            return log_between(np.where(at_floor, -np.inf, gap - 0.5), gap + 0.5, sd)
        sd = np.maximum(sd, SHARP)
        return np.where(at_floor, log_ndtr(gap / sd), -0.5 * (gap / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi)))

    def _of_a_frequency(self, seen: Floats, true: Floats, sd: Floats, unit: Floats) -> Floats:
        """The table's steps need not be the population's, so a true value is spread over the width of one copy.

        Only lost and fixed are points. With the same steps and no error, the chance is 1 or 0.
        """
        flipped = seen > true  # the lower tail keeps its digits
        seen, true = np.where(flipped, 1 - seen, seen), np.where(flipped, 1 - true, true)
        low, high = _cell(np.round(seen / self.step) * self.step, self.step, np.array(self.step / 2))
        least, most = _cell(true, unit, np.minimum(unit, self.step) / 2)
        sd = np.maximum(sd, SHARP)

        def below(limit: Floats) -> Floats:
            share = (_ramp((limit - least) / sd) - _ramp((limit - most) / sd)) * sd / (most - least)
            return np.where(np.isinf(limit), limit > 0, np.where(np.isinf(most - least), true < limit, share))

        return np.log(np.clip(below(high) - below(low), 0, 1))


def _cell(value: Floats, width: ArrayLike, edge: Floats) -> tuple[Floats, Floats]:
    """The frequencies that a value stands for. Those within `edge` of 0 and 1 are the ends' own."""
    half = np.divide(width, 2)
    low, high = np.where(value < 3 * half, edge, value - half), np.where(1 - value < 3 * half, 1 - edge, value + half)
    lost, fixed = value < SHARP, value > 1 - SHARP
    return np.select([lost, fixed], [-np.inf, 1 - edge], low), np.select([lost, fixed], [edge, np.inf], high)


def _ramp(z: Floats) -> Floats:
    """The integral of the normal distribution function."""
    return np.asarray(z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))


def log_between(low: Floats, high: Floats, sd: Floats) -> Floats:
    """The log of the chance that a normal deviation lies between these."""
    sd, flipped = np.maximum(sd, SHARP), low + high > 0
    upper, lower = log_ndtr(np.where(flipped, -low, high) / sd), log_ndtr(np.where(flipped, -high, low) / sd)
    return np.asarray(upper + np.log(-np.expm1(lower - upper)))


def log_choose(n: ArrayLike, k: ArrayLike) -> Floats:
    return np.asarray(gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1))


def log_binomial(k: Floats, n: Floats, p: Floats) -> Floats:
    p = np.clip(p, 0, 1)
    return np.where((k >= 0) & (k <= n), log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p), -np.inf)


def sort_of(quantity: Quantity) -> Sort:
    if quantity.scales or quantity.meaning is Meaning.OCCUPIED:
        return "count"
    return "frequency" if quantity.meaning in (Meaning.FREQUENCY, Meaning.HAPLOTYPE) else "value"


def gauges_for(observations: Observations) -> tuple[Gauge, ...]:
    """One for each observable. All counts share an error, and so do all frequencies. The first is called `error`."""
    found, names = [], dict[str, str]()
    sorts = [sort_of(each.quantity) for each in observations.observables]
    for column in sorted(range(len(sorts)), key=lambda each: ("count", "frequency", "value").index(sorts[each])):
        quantity, sort = observations.observables[column].quantity, sorts[column]
        alike = [
            k
            for k, other in enumerate(observations.observables)
            if sorts[k] == sort and (sort == "count" or other.quantity == quantity)
        ]
        values = np.concatenate([_not_sampled(observations, k) for k in alike])
        name = None
        if len(values) and quantity.meaning is not Meaning.ENVIRONMENT:
            family = quantity.name if sort == "value" else sort
            name = names.setdefault(family, f"error_{family}" if names else "error")
        own = observations.all_values(column)
        size = float(np.sqrt(np.mean(own**2))) if own.any() else 1.0
        floored = sort == "count" and bool((values >= 0).all())
        found.append((column, Gauge(sort, _step(sort, values), floored, size, name)))
    return tuple(gauge for _, gauge in sorted(found, key=lambda each: each[0]))


def _not_sampled(observations: Observations, column: int) -> Floats:
    cells = ((each.values[..., column], each.sampled[..., column]) for each in observations.groups)
    return np.concatenate([values[~np.isnan(values) & np.isnan(sampled)] for values, sampled in cells])


def _step(sort: Sort, values: Floats) -> float:
    values = np.unique(values)
    if sort == "count":
        return float(_lie_on(values, 1.0, 1e-6))
    unit = 1.0 if sort == "frequency" else 10.0 ** np.floor(np.log10(np.abs(values).max(initial=0) or 1))
    steps = [unit * 10.0**-decimals for decimals in range(2, MOST_DECIMALS + 1)]
    written = next((step for step in steps if _lie_on(values, step, 1e-6 * step)), steps[-1])
    if sort == "value":
        return written
    inner = values[(values > 0) & (values < 1)]
    exact = _lie_on(values, written, 1e-6 * written)
    for copies in range(2, MOST_COPIES + 1):
        slack = written / 2 if exact else 1e-4 * written if _lie_on(inner, 1 / copies, 1e-9) else written
        if min(1.0, 2 * slack * copies) ** len(inner) < COINCIDENCE and _lie_on(inner, 1 / copies, slack + 1e-12):
            return 1 / copies
    return written


def _lie_on(values: Floats, step: float, slack: float) -> bool:
    return bool((np.abs(values - np.round(values / step) * step) <= slack).all())
