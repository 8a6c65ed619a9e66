"""Where flat corners of several variables meet. An integral over the later variables has a corner there in the first.

Without them, a small region with slanting sides could lie unseen between the first variable's nodes.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice, product

import numpy as np

from abm.model.expression import Expression, Operation, Variable, apply, variables
from abm.theory.genes import Array
from abm.theory.variation.corners import degree, merged, switches

MOST_PIECES, MOST_PLANES = 8, 14  # of a formula, and of an integral
PARALLEL = 1e-9  # the determinant of unit normals below which planes don't meet


@lru_cache(maxsize=1024)
def planes(formula: Expression, free: tuple[Variable, ...]) -> tuple[Expression, ...]:
    """Formulas that are straight in the `free` variables, and are 0 along the flat parts of its corners."""
    corners = (switch.formula for variable in free for switch in switches(formula, variable) if not switch.stairs)
    return tuple(dict.fromkeys(piece for each in corners for piece in _pieces(each, free) if degree(piece, free)))


def is_slanting(plane: Expression, free: tuple[Variable, ...]) -> bool:
    """Whether it joins the first variable to a later one."""
    return bool(degree(plane, free[:1]) and degree(plane, free[1:]))


def _pieces(formula: Expression, free: tuple[Variable, ...]) -> list[Expression]:
    """The straight formulas that it may equal in some region."""
    if not isinstance(formula, Operation) or not variables(formula).intersection(free):
        return [formula]
    parts = [_pieces(operand, free) for operand in formula.operands]
    found: Iterator[Expression]
    match formula.name:
        case "abs":
            found = (each for piece in parts[0] for each in (piece, apply("negative", piece)))
        case "min" | "max" | "where":
            found = (piece for part in parts[-2:] for piece in part)
        case _:
            found = (apply(formula.name, *operands) for operands in product(*parts))
    return list(islice((piece for piece in found if degree(piece, free) <= 1), MOST_PIECES))


def vertices(values: Sequence[Sequence[Array]], edges: Array, known: Sequence[Array], most: int) -> list[Array]:
    """Their places on the first axis, in the form of `corners`, less those that are `known`.

    Each plane has its `values` at the origin, and then one step along each axis.
    """
    count = len(values[0]) - 1
    later_origins = np.eye(count + 1)[2:]  # so that a plane which runs along an axis has a vertex too
    old, flat = merged(edges, *known), [value for plane in [*values, *later_origins] for value in plane]
    shape = np.broadcast_shapes(old.shape[1:], *map(np.shape, flat))
    rows = np.stack([np.broadcast_to(value, shape) for value in flat], axis=-1).reshape(*shape, -1, count + 1)
    slopes = rows[..., 1:] - rows[..., :1]
    lengths = np.linalg.norm(slopes, axis=-1, keepdims=True)
    chosen = list(combinations(range(rows.shape[-2]), count))
    normals, offsets = (np.nan_to_num(each / lengths)[..., chosen, :] for each in (slopes, rows[..., :1]))
    determinants = np.linalg.det(normals)  # for Cramer's rule
    places = np.linalg.det(np.concatenate([-offsets, normals[..., 1:]], axis=-1)) / determinants
    low, high = edges.min(), edges.max()
    places = np.where((np.abs(determinants) > PARALLEL) & (places > low) & (places < high), places, high)

    def key(place: Array) -> bytes:
        return (np.broadcast_to(place, shape).round(9) + 0.0).tobytes()

    taken = set(map(key, old))
    new = {key(place): place[None] for place in np.moveaxis(places, -1, 0) if key(place) not in taken}
    # Some of a region's many vertices are enough to bring it into sight.
    return [merged(*new.values())[:: math.ceil(len(new) / most)]] if new else []
