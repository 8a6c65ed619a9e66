"""Copies of an experiment: the fitted individuals, simulated and then observed as the laboratory observed its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from abm.studies.fit.likelihood.method import Candidate, Forecasts, Method, Sampling
from abm.studies.fit.likelihood.samples import sampled_before
from abm.studies.fit.likelihood.simulation import true_values
from abm.studies.fit.likelihood.true_starts import TrueStarts
from abm.tables.observations import Cultures
from abm.tables.records import Floats

COPIES_AT_ONCE = 25
STARTS, FEWEST_STARTS = 400, 8  # that are drawn if first rows are in doubt: for all cultures together, and for each


class Copies(NamedTuple):
    """Arrays by copy, and then as in the cultures. The first copy is the laboratory's."""

    cultures: Cultures  # one for each replicate, so that their weights are all 1
    values: Floats
    forecasts: Forecasts


def unweighted(cultures: Cultures) -> Cultures:
    each_once = cultures.taken(np.repeat(np.arange(len(cultures)), cultures.weights.astype(int)))
    return replace(each_once, weights=np.ones(len(each_once)))


def simulations(
    candidate: Candidate, sampling: Sampling, cultures: Cultures, copies: int, seed: np.random.SeedSequence
) -> list[Callable[[], Floats]]:
    """Pieces of work, each of which gives the values of some copies."""
    rng = np.random.default_rng(seed)
    starts, count = TrueStarts(candidate, sampling, cultures, int(rng.integers(2**32))), -(-copies // COPIES_AT_ONCE)
    if starts.doubtful.any():
        count = min(max(STARTS // len(cultures), FEWEST_STARTS), copies)
    begun = [replace(cultures, before=each) for each in starts.drawn(count, rng)]
    pieces = zip(begun, map(len, np.array_split(range(copies), count)), seed.spawn(count), strict=True)
    return [partial(_observed, candidate, sampling, *each) for each in pieces]


def with_forecasts(candidate: Candidate, method: Method, cultures: Cultures, simulated: Floats) -> Copies:
    if method.sampling.origin != "scenario":  # the copies of one piece of work share their starts, so deal them anew
        deal = np.random.default_rng(0).random(simulated.shape[:2]).argsort(axis=0)
        simulated = simulated[deal, np.arange(len(cultures))]
    values = np.concatenate([cultures.values[None], simulated])
    flat, owners = values.reshape(-1, *values.shape[2:]), np.tile(np.arange(len(cultures)), len(values))
    # Cultures that are seen once are often alike, and each sort need be forecast only once.
    design = np.hstack(
        [each.reshape(len(cultures), -1) for each in (cultures.times, cultures.sampled, cultures.before)]
    )
    keys = np.column_stack([_sorts(design)[1][owners], flat.reshape(len(flat), -1)])
    firsts, sort_of = _sorts(keys)
    found = method.forecasts([candidate], replace(cultures.taken(owners[firsts]), values=flat[firsts]))[0]
    return Copies(cultures, values, Forecasts(*(each[sort_of].reshape(values.shape) for each in found)))


def _sorts(rows: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each sort, and each row's sort."""
    packed = np.ascontiguousarray(np.nan_to_num(rows, nan=np.inf)).view(f"V{8 * rows.shape[1]}").ravel()
    return np.unique(packed, return_index=True, return_inverse=True)[1:]


def _observed(
    candidate: Candidate, sampling: Sampling, cultures: Cultures, copies: int, seed: np.random.SeedSequence
) -> Floats:
    rng = np.random.default_rng(seed)
    true = true_values(candidate.scenario, sampling.observables, cultures, copies, int(rng.integers(2**32)))
    true, seen = np.where(cultures.seen, true, np.nan), np.empty_like(true)
    rivals = sampled_before(candidate.scenario, sampling.observables)
    for column, gauge in enumerate(sampling.gauges):
        sampled = cultures.sampled[..., column]
        # A sample is multinomial: this allele is drawn from what the earlier ones left.
        rest, rest_seen = (
            1 - np.nansum(each[..., rivals[column]] + 0 * sampled[..., None], axis=-1) for each in (true, seen)
        )
        share = true[..., column] / np.maximum(rest, 1e-12)
        seen[..., column] = rest_seen * gauge.drawn(share, candidate.errors[column], np.round(sampled * rest_seen), rng)
    if sampling.origin == "data":  # its error is in the founders already
        seen[:, :, 0] = cultures.values[:, 0]
    return seen
