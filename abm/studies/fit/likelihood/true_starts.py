"""Where a simulated culture begins, since its first row was measured with error and shows no genetic values."""

from dataclasses import replace

import numpy as np
from scipy.linalg import hadamard
from scipy.special import betaincinv, ndtr, ndtri

from abm.model.scenario import Scenario
from abm.studies.fit.likelihood.method import Candidate, Sampling
from abm.studies.fit.likelihood.origins import trait_of
from abm.studies.fit.likelihood.simulation import true_values
from abm.tables.observations import Cultures
from abm.tables.quantities import Meaning
from abm.tables.records import Floats

PILOTS, CORRECTIONS = 100, 3  # cultures that are simulated to their first row, and how often for a mean of adults
MOST_STARTS = 32  # of a balanced design. Columns past so many are taken to be exact


class TrueStarts:
    """Rows for `Cultures.before`. Making it may raise `LimitError`."""

    def __init__(self, candidate: Candidate, sampling: Sampling, cultures: Cultures, seed: int) -> None:
        measured = sampling.origin == "data"
        self._rows, self._sds = cultures.before.copy(), np.zeros(cultures.before.shape)
        self._sampled = np.where(measured & ~np.isnan(self._rows), cultures.sampled[:, 0], np.nan)
        self._sorts = np.array([each.sort for each in sampling.gauges])
        for column, gauge in enumerate(sampling.gauges if measured else ()):
            self._sds[:, column] = np.nan_to_num(gauge.sd(self._rows[:, column], candidate.errors[column]))
        self._allow_for_traits(candidate.scenario, sampling, cultures, seed)
        self.doubtful = ((self._sds > 0) | (self._sampled > 0)).any(axis=0)  # by observable

    def at(self, deviates: Floats, lent: Floats | float = 0.0) -> Floats:
        """So many standard deviations from what was seen. The last axes are the culture and the observable.

        Other cultures may have `lent` each sample some copies: of its allele, and of the rest.
        """
        shifts, found = deviates * self._sds, np.round(self._rows * self._sampled)
        copies = np.maximum(np.array([found, self._sampled - found]) + lent, 0.5)
        with np.errstate(all="ignore"):
            counts = self._rows * np.exp(shifts / np.maximum(self._rows, 1))
            of_samples = betaincinv(copies[0], copies[1], ndtr(deviates))
        frequencies = np.where(self._sampled > 0, of_samples, np.clip(self._rows + shifts, 0, 1))
        return np.select(
            [self._sorts == "count", self._sorts == "frequency"], [counts, frequencies], self._rows + shifts
        )

    def balanced(self) -> Floats:
        """A few starts, whose errors have the right variances and no correlation. A regression needs no more."""
        columns = np.flatnonzero(self.doubtful)[: MOST_STARTS - 1]
        signs = hadamard(1 << len(columns).bit_length())
        deviates = np.zeros((len(signs), *self._rows.shape))
        deviates[..., columns] = signs[:, None, 1 : len(columns) + 1]
        return self.at(deviates)

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        """So many starts, with one error from each equal share of its law."""
        ranks = rng.random((count, *self._rows.shape)).argsort(axis=0)
        deviates = ndtri((ranks + rng.uniform(1e-6, 1 - 1e-6, ranks.shape)) / count)
        lent = np.zeros((2, 1, self._rows.shape[1]))
        for column, (rows, sds, sampled) in enumerate(zip(self._rows.T, self._sds.T, self._sampled.T, strict=True)):
            if (own := sampled > 0).sum() > 3:
                lent[:, 0, column] = _lent(np.round(rows * sampled)[own], sampled[own])
            if (own := ~own & (sds > 0)).sum() > 3:
                centres, narrower = _shrunk(rows[own], sds[own] ** 2)
                deviates[:, own, column] = centres + narrower * deviates[:, own, column]
        return self.at(deviates, lent)

    def _allow_for_traits(self, scenario: Scenario, sampling: Sampling, cultures: Cultures, seed: int) -> None:
        observables = sampling.observables
        traits = {k: trait for k, each in enumerate(observables) if (trait := trait_of(scenario, each.quantity))}
        of_adults = np.array([each.quantity.meaning is Meaning.ADULT_MEAN for each in observables])
        given = np.isin(np.arange(len(observables)), list(traits)) & ~np.isnan(self._rows)
        # Of a mean's variance, founders' genes stray by the share h², and what is seen strays from theirs by 1 - h².
        shares = np.zeros(len(observables))
        for column, trait in traits.items():
            if observables[column].quantity.meaning is not Meaning.GENETIC_MEAN:
                shares[column] = max(1 - 2 * trait.heritability, 0)
        for culture in np.flatnonzero((given & (of_adults | (shares > 0))).any(axis=1)).tolist():
            row, chosen = self._rows[culture], given[culture] & of_adults
            first = replace(cultures.taken([culture]), times=np.zeros((1, 1)), values=row[None, None])
            for _ in range(CORRECTIONS if chosen.any() else 1):
                pilots = true_values(scenario, observables, replace(first, before=row[None]), PILOTS, seed)[:, 0, 0]
                pilots = np.ma.masked_invalid(pilots)
                # Selection has already moved the adults from their founders.
                row[chosen] += (cultures.before[culture] - pilots.mean(axis=0)).filled(0)[chosen]
            self._sds[culture] = np.sqrt(
                self._sds[culture] ** 2 + given[culture] * shares * pilots.var(axis=0).filled(0)
            )


def _shrunk(seen: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The means and sds of the true values, from those seen and in their errors' sds (Morris 1983, JASA 78:47).

    Cultures that differ by little more than their errors began more alike than they seem, and will fall back together.
    """
    count, gaps, usual = len(seen), seen - seen.mean(), variances.mean()
    common = _shrinkage(gaps, usual)
    shares = common * variances / (common * variances + (1 - common) * usual)
    centres = -shares * gaps / np.sqrt(variances)
    return centres, np.sqrt(1 - shares * (1 - 1 / count) + 2 * centres**2 / (count - 3))


def _lent(found: Floats, sampled: Floats) -> Floats:
    """The same for samples, as the two numbers of a beta prior."""
    mean, size = found.sum() / sampled.sum(), 1 / np.mean(1 / sampled)
    common = _shrinkage(found / sampled - mean, mean * (1 - mean) / size)
    return np.asarray(size * common / (1 - common) * np.array([mean, 1 - mean]))


def _shrinkage(gaps: Floats, variance: float) -> float:
    """The share of these gaps from their mean that is put down to errors with this variance."""
    return float((len(gaps) - 3) * min(variance / max(float(gaps @ gaps), 1e-300), 1 / (len(gaps) - 1)))
