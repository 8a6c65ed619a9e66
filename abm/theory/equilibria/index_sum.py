"""A check that no equilibrium is missing: the index theorem for ecological equations (Hofbauer 1990).

An equilibrium is *saturated* if nothing absent can invade it, and its *index* is the sign of det(-J) within its face.
Where densities stay bounded, the indices of the saturated equilibria add up to 1. That holds for each face by itself.
Along a line it says that stable and unstable points alternate. A missing pair of opposite indices goes unseen.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abm.theory.equilibria.faces import Face, scatter
from abm.theory.equilibria.invaders import growth_when_rare
from abm.theory.equilibria.roots import Root
from abm.theory.equilibria.space import Mask, Space
from abm.theory.equilibria.stability import absent_alleles
from abm.theory.state import Array

CROWDED = np.array([1e4, 1e8])  # multiples of the typical densities at which a bounded species must decline
MIXES = 8  # of an absent species' alleles, that are tried besides each alone


@dataclass(frozen=True)
class _Term:
    """One root's part in the sums. The masks are over every species' alleles."""

    index: int  # 0 if it is degenerate
    present: Mask
    invading: Mask
    doubtful: Mask  # neither grows nor declines, or does either as the mix of an absent species has it


def unbalanced_faces(space: Space, roots: Sequence[Root], faces: Sequence[Face]) -> list[Face]:
    """Those on which the theorem applies and the roots fail it."""
    terms = [_term(root) for root in roots]
    return [
        face for face in faces if _sum(terms, _alleles(space, face)) not in (1, None) and _is_closed(space, face, roots)
    ]


def _alleles(space: Space, face: Face) -> Mask:
    pairs = zip(space.units, face, strict=True)
    return np.concatenate([np.isin(np.arange(units.copies.shape[1]), own) for units, own in pairs])


def _sum(terms: Sequence[_Term], alleles: Mask) -> int | None:
    """None if a root that may count is degenerate."""
    counted = [term for term in terms if not (term.present & ~alleles).any() and not (term.invading & alleles).any()]
    if any(not term.index or (term.doubtful & alleles).any() for term in counted):
        return None
    return sum(term.index for term in counted)


def _term(root: Root) -> _Term:
    space = root.space
    growth = np.concatenate([_growth(root, i) for i in range(len(space.units))])
    present, invading = root.point @ space.copies > 0, growth > space.discrete + space.margin.tolerance
    declining = growth < space.discrete - space.margin.tolerance
    changes = root.within - space.discrete
    degenerate = root.neutral or not (np.abs(changes) > space.margin.tolerance).all()
    index = 0 if degenerate else (-1) ** int(np.count_nonzero(changes.real > 0))
    return _Term(index, present, invading & ~present, ~(present | invading | declining))


def _growth(root: Root, i: int) -> Array:
    """Of each of a species' alleles when it is rare; NaN if it is present, or if that depends on the others."""
    units = root.space.units[i]
    count = units.copies.shape[1]
    growth = np.full(count, np.nan)
    if root.point[root.space.parts[i]].any():
        for invasion in absent_alleles(root, i)[1]:
            growth[invasion.allele] = invasion.growth
        return growth
    mixes = np.vstack([np.eye(count), np.random.default_rng(0).dirichlet(np.ones(count), MIXES)])
    tried = growth_when_rare(root, i, units.mixed(mixes))
    independent = units.species.genetics.ploidy == 1 and not units.species.mutation
    return tried[:count] if independent or len(set(tried > root.space.discrete)) == 1 else growth


def _is_closed(space: Space, face: Face, roots: Sequence[Root]) -> bool:
    """Whether nothing from outside enters the face, and its densities seem bounded.

    A crowd of any one species, or of all, must make some species decline, whichever equilibrium it is added to.
    """
    present = np.array([bool(alleles) for alleles in face])
    if not present.any():
        return False
    crowds = np.vstack([np.diag(present)[present], present]) * space.typical
    sizes = np.vstack([crowds * multiple for multiple in CROWDED])
    outside = space.copies @ ~_alleles(space, face) > 0
    residents = np.array([np.zeros(space.size), *(root.point for root in roots if not root.point[outside].any())])
    points = residents[:, None] + scatter(space, [face], sizes, np.random.default_rng(0))
    change = space.change(points)
    declining = space.totals(change) < -space.margin.tolerance * space.totals(points)
    return not change[..., outside].any() and bool(declining.any(axis=-1).all())
