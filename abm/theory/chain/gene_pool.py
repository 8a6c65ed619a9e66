"""The frequency of an allele among the gametes of a census's adults, who are a finite sample with unequal broods.

Each parent moves its sex's pool by its share times its own departure from that pool. Sums of those pulls give the
variance, and the second-order term by which few parents weaken selection.
"""

from typing import NamedTuple

import numpy as np

from abm.model.expression import Variable, constant
from abm.model.species import UNLIMITED
from abm.theory import steps
from abm.theory.chain import laws
from abm.theory.gametes import gametes_in, unchanging_gametes
from abm.theory.genes import ratio
from abm.theory.state import Array, State, total


class GenePool(NamedTuple):
    """Of the first allele, by state. The mean is NaN where nobody can breed."""

    mean: Array
    variance: Array
    apart: Array  # the mean square of half the gap between eggs and sperm
    lost: Array  # the chance that no parent passes it on
    fixed: Array


def gene_pool(state: State, ideal: bool) -> GenePool:
    """Of the only population. If it is `ideal`, all breed with no luck of their own, and the pool is certain."""
    species, cycle, scale = state.species_of(0), steps.cycle_of(state, 0), state.scenario.scale
    structure, diploid = species.structure, species.genetics.ploidy == 2
    pupae = steps.survivors(state, 0)
    adults = steps.thinned(state, 0, pupae)
    known = {Variable("adults", 0): total(adults)}
    gametes = (unchanging_gametes(species) or gametes_in(state, 0, adults != 0, known)).of()[..., 0]
    laying = siring = steps.parental_weight(state, cycle.fecundity, known)
    if diploid and (species.siring is not None or structure.separate_sexes):
        siring = steps.parental_weight(state, species.siring or constant(1), known)
    by_role = (laying, structure.mothers), (siring, structure.sires)
    weights = np.array([state.checked(each, parents & (adults != 0), 0, "fecundity") for each, parents in by_role])
    shares = weights / total(adults * weights)  # the first axis is of mothers and sires
    pools = total(adults * shares * gametes)
    if ideal:
        return GenePool(pools[0, :, 0], *np.zeros((4, len(adults))))

    def summed(by_kind: Array) -> Array:
        return np.asarray((adults * by_kind).sum(axis=-1) / scale)

    # The mean squares of the gamma draws as a mother and as a sire, and their mean product.
    own, of_sires = (1 + np.maximum(state.value(cv, known), 0) ** 2 for cv in (cycle.fecundity_cv, cycle.siring_cv))
    shared = np.where(structure.sires_by_fertility | (not diploid), own, 1)
    of_sires = shared * (of_sires if diploid else 1)
    square = (
        np.where(structure.mothers, own, of_sires) if structure.separate_sexes else (own + 2 * shared + of_sires) / 4
    )
    few, (eggs, sperm) = _for_few(state, pupae, square), shares * (gametes - pools) / 2
    alone, together = few * (eggs**2 * own + sperm**2 * of_sires), few * 2 * eggs * sperm * shared
    taken, size = ratio(adults, state.densities[0]), state.totals[0][:, 0] * scale  # the census is given, and no sample
    unbiased = ratio(size, size - 1)
    variance = unbiased * summed(alone + together - (eggs + sperm) ** 2 * taken)
    in_a_role = taken / len(structure.sexes)
    bias = summed(shares[0] * eggs * (few * own - in_a_role) + shares[1] * sperm * (few * of_sires - in_a_role))
    apart = summed(alone - together) + (pools[0] - pools[1])[:, 0] ** 2 / 4
    absent = np.where(weights.any(axis=0), (1 - np.minimum(taken, 1)) ** (state.densities[0] * scale), 1)
    lost, fixed = (np.where(gametes != end, absent, 1).prod(axis=-1) - absent.prod(axis=-1) for end in (0, 1))
    return GenePool(np.clip(pools.mean(axis=0)[:, 0] - unbiased * bias, 0, 1), variance, apart, lost, fixed)


def _for_few(state: State, pupae: Array, square: Array) -> Array:
    """By kind: a factor on the variance, since the parents' number varies and their shares must add up to 1."""
    cycle, scale, sex = steps.cycle_of(state, 0), state.scenario.scale, state.species_of(0).structure.sex
    peers = pupae @ (sex[:, None] == sex) * scale
    places = np.full(peers.shape, np.inf)
    if cycle.max_adults is not None:
        most = laws.whole(state.value(cycle.max_adults) * scale) * ratio(
            peers / scale, steps.among_rivals(cycle, pupae)
        )
        places = np.where(np.array(cycle.rivals) != UNLIMITED, most, np.inf)
    counts, weights = laws.two_points(peers, peers * (1 - ratio(peers, state.totals[0] * scale)))
    counts = np.maximum(np.minimum(counts, places[..., None]), 1)
    return np.asarray(np.minimum(peers, places) * (weights / (counts + square[..., None] - 1)).sum(axis=-1))
