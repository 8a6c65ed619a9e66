"""What a solver needs for a life cycle of many classes in continuous time, whose full Jacobian would be too dear."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from abm.model.structure import NOWHERE
from abm.theory import limit
from abm.theory.state import VANISHED, Array, State

if TYPE_CHECKING:
    from scipy.sparse import csc_array

LONG = 200  # amounts of one population with stages


def has_long_chain(state: State) -> bool:
    return any(state.species_of(i).structure.staged and len(each) > LONG for i, each in enumerate(state.amounts))


def genotype_sizes(state: State) -> Array:
    """For each of the `amounts`: its sum over the classes and sexes, or over everybody if its genotype is absent."""
    sizes = []
    for i, amounts in enumerate(state.amounts):
        structure = state.species_of(i).structure
        totals = structure.genotype_totals(np.abs(amounts).reshape(-1, structure.kinds))
        sizes.append(structure.for_each_kind(np.where(totals > 0, totals, totals.sum() or 1)).ravel())
    return np.concatenate(sizes)


def jacobian_of_moves(state: State) -> "csc_array":
    """Of the flows from class to class and of deaths, at today's rates per head. They are what makes a chain stiff.

    It leaves out births and crowding. That costs an implicit method some speed, and no accuracy.
    """
    from scipy import sparse  # slow to import

    everybody = tuple(np.maximum(each, 10 * VANISHED) for each in state.densities)  # an empty class has rates too
    state, blocks = replace(state, densities=everybody, strict=False), []
    for i, amounts in enumerate(state.amounts):
        structure = state.species_of(i).structure
        block, kinds = sparse.csc_array((structure.kinds, structure.kinds)), np.arange(structure.kinds)
        if structure.staged:
            with np.errstate(all="ignore"):
                death, advancing, maturing = np.nan_to_num([limit.vital_rates(state, i)[1], *limit.moves(state, i)])
            leaving = death + advancing + maturing
            for rates, to in (-leaving, kinds), (advancing, structure.advanced), (maturing, structure.matured):
                inside = to != NOWHERE
                block += sparse.csc_array((rates[inside], (to[inside], kinds[inside])), block.shape)
        blocks += [block] * (len(amounts) // structure.kinds)
    return sparse.csc_array(sparse.block_diag(blocks))
