"""Going on with a search for roots until it finds no more, and its index sums are right."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.theory.equilibria import transects
from abm.theory.equilibria.faces import Face, scatter
from abm.theory.equilibria.index_sum import unbalanced_faces
from abm.theory.equilibria.roots import Effort, Root, add_roots, affordable_starts, search_faces
from abm.theory.equilibria.space import Space
from abm.theory.state import Array

MOST_ROUNDS, MOST_STARTS, MOST_ROOTS = 6, 10_000, 500
HARDER = 8  # times the starts, on a face whose index sum is wrong


@dataclass(frozen=True)
class Search:
    roots: list[Root]
    faces: list[Face]  # those searched
    unbalanced: list[Face]  # those that must have another equilibrium
    cut_short: bool  # whether it was still finding roots when it stopped

    @property
    def incomplete(self) -> bool:
        return self.cut_short or bool(self.unbalanced)


def complete(space: Space, roots: list[Root], faces: Sequence[Face], effort: Effort) -> Search:
    rng = np.random.default_rng(1)
    middles = scatter(space, faces, space.typical[None], rng)
    roots, cut_short = _spread(space, roots, roots, middles, effort)
    if unbalanced := unbalanced_faces(space, roots, faces):
        more = search_faces(space, roots, unbalanced, replace(effort, starts=HARDER * effort.starts), rng)
        roots, _ = _spread(space, more, _new(more, roots), middles[:0], effort)
        unbalanced = unbalanced_faces(space, roots, faces)
    return Search(roots, list(faces), unbalanced, cut_short)


def _spread(
    space: Space, roots: list[Root], fresh: list[Root], anchors: Array, effort: Effort
) -> tuple[list[Root], bool]:
    """Search from the fresh roots and the anchors, then from what that finds, and so on. Says if it had to stop."""
    for _ in range(MOST_ROUNDS):
        anchors = np.vstack([*(root.point for root in fresh if not root.neutral), anchors])
        starts = np.vstack([transects.isocline_crossings(space, anchors, effort.work), *transects.beside(fresh)])
        more = add_roots(space, roots, affordable_starts(space, starts[:MOST_STARTS], effort))
        roots, fresh, anchors = more, _new(more, roots), anchors[:0]
        if not fresh or len(roots) > MOST_ROOTS:
            break
    return roots, bool(fresh)


def _new(roots: list[Root], known: list[Root]) -> list[Root]:
    seen = set(map(id, known))
    return [root for root in roots if id(root) not in seen]
