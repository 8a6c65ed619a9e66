"""Fixation and extinction: how often, and when."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.model.species import Species
from abm.tables.intervals import mean_interval, proportion_interval
from abm.tables.records import Floats, Places

NONE = (np.nan, np.nan, np.nan)


def endings(outcomes: Floats, species: Species, columns: Places) -> Floats:
    """All that is kept of a replicate: when it ended, went extinct and was fixed, and its commonest allele."""
    commonest = (species.structure.sum_over_sexes(outcomes[:, columns.final]) @ species.genetics.copies).argmax(axis=1)
    return np.column_stack([outcomes[:, [1, columns.extinct_at, columns.fixed_at]], commonest])


def fates(species: Species, kept: Floats) -> Iterator[dict[str, Any]]:
    """A row for extinction, and with several alleles one for fixation and one for each allele's."""
    ended_at, extinct_at, fixed_at, commonest = kept.T
    alive = np.isnan(extinct_at)
    if len(species.genetics.alleles) > 1:
        unfinished = int((alive & np.isnan(fixed_at)).sum())
        # An extinct population will never be fixed, so it stays among the unfixed for as long as any is watched.
        median = median_time(fixed_at, np.where(alive, ended_at, ended_at.max()))
        yield _fate("fixed", fixed_at, unfinished, median)
        for index, allele in enumerate(species.genetics.alleles):
            yield _fate(f"fixed_{allele}", np.where(commonest == index, fixed_at, np.nan), unfinished, NONE)
    yield _fate("extinct", extinct_at, int(alive.sum()), median_time(extinct_at, ended_at))


def median_time(times: Floats, watched_until: Floats) -> tuple[float, ...]:
    """Kaplan and Meier's, with its 95% interval. Where `times` is NaN, the replicate is censored."""
    censored = np.isnan(times)
    if censored.all():
        return NONE
    from scipy.stats import CensoredData, ecdf

    waiting = ecdf(CensoredData.right_censored(np.where(censored, watched_until, times), censored)).sf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the band is undefined once nobody waits
        band = waiting.confidence_interval(method="log-log")
    shares = waiting.probabilities
    curves = (
        np.where(np.isnan(each), shares, each) for each in (shares, band.low.probabilities, band.high.probabilities)
    )
    median, low, high = (next(iter(waiting.quantiles[curve <= 0.5 + 1e-12]), np.nan) for curve in curves)
    return (median, low, high) if len(times) > 1 else (median, np.nan, np.nan)


def _fate(name: str, times: Floats, censored: int, median: tuple[float, ...]) -> dict[str, Any]:
    seen = times[~np.isnan(times)]
    mean = seen.mean() if len(seen) else np.nan
    low, high = mean_interval(mean, seen.std(ddof=1) if len(seen) > 1 else np.nan, len(seen))
    estimates = {
        "probability": (len(seen) / len(times), *proportion_interval(len(seen), len(times))),
        "mean_time": (mean, np.maximum(low, 0), high),
        "median_time": median,
    }
    row: dict[str, Any] = {"fate": name, "count": len(seen), "censored": censored}
    for quantity, values in estimates.items():
        row |= zip((quantity, f"{quantity}_low", f"{quantity}_high"), map(float, values), strict=True)
    return row
