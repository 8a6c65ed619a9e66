"""Where the edges of the cells go. They follow the population, and move only when they no longer resolve it."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from abm.model.expression import Constant, Expression, Operation, Variable, evaluate, leaves, variables
from abm.theory.genes import Array, ratio
from abm.theory.variation.cells import Ruler, beside, extent
from abm.theory.variation.corners import Switch, corners, switches

COARSEST = 2.5  # a cell may span this many of the ideal ones
BY_NUMBERS = 0.3  # the share of the edges that go where individuals are, however alike those are
CELLS_A_WALL = 4  # at the least
COMPARISONS, STAIRS = ("less", "at_most"), ("floor", "modulo")
MOST_SAMPLES = 64  # kinds and states, of one group, that are looked at


def fitted(ruler: Ruler, groups: Sequence[Array], formulas: Sequence[Expression], cells: int) -> Ruler:
    """The same ruler if it still serves these groups' sums, or else a new one. The `formulas` give its walls."""
    with np.errstate(all="ignore"):
        if (found := _quantiles(ruler.variable, groups)) is None:
            return ruler
        need = _need(found)
        spans = np.diff(np.interp(ruler.edges, found, need, left=0, right=1), prepend=0, append=1)
        divisible = np.r_[ruler.edges, np.inf] > np.r_[-np.inf, beside(ruler.edges, 4)]
        if spans[divisible].max() <= COARSEST / cells:
            return ruler
        walls, walled = _walls(ruler.variable, formulas, found, cells // CELLS_A_WALL)
    count = max(cells - 1 - 2 * len(walls), cells // 2)
    edges = np.interp(np.linspace(0, 1, count + 2)[1:-1], need, found)
    # Where many share one value, several edges fall on it. They step aside, so that it has a cell to itself.
    edges = np.r_[beside(edges, np.resize([1.0, -1.0], count)), beside(walls, -1), beside(walls, 1)]
    return Ruler(ruler.variable, np.sort(edges), walls, walled)


@cache
def _levels() -> Array:
    from scipy.special import ndtr  # slow to import

    return np.asarray(ndtr(np.linspace(-5, 5, 301)))


def _quantiles(variable: Variable, groups: Sequence[Array]) -> Array | None:
    """At the `_levels`, with each group counting alike, and each kind within it, since the rare may become common."""
    parts = []
    for sums in groups:
        sums = sums.reshape(*sums.shape[:2], -1)
        present = np.flatnonzero(sums[0].sum(axis=0) > 0)
        sums = sums[..., present[:: 1 + len(present) // MOST_SAMPLES]]
        shares = sums[0] / sums[0].sum(axis=0) / sums.shape[-1]
        parts.append(np.stack([*extent(sums, variable), shares]).reshape(3, -1))
    found = np.concatenate(parts, axis=1)
    found = found[:, (found[2] > 0) & np.isfinite(found).all(axis=0)]
    if not found.size:
        return None
    middles, reaches, shares = found[:, np.argsort(found[0])]
    shares = shares / shares.sum()
    halfway, step = np.cumsum(shares) - shares / 2, (reaches == 0) * shares / 2
    return np.interp(_levels(), np.stack([halfway - step, halfway + step], axis=1).ravel(), np.repeat(middles, 2))


def _need(quantiles: Array) -> Array:
    """The share of the edges that belong below each. A cell's error goes as its share times its width squared."""
    shares = np.diff(_levels())
    errors = np.cbrt(shares * np.diff(quantiles) ** 2)
    need = np.r_[0, np.cumsum((1 - BY_NUMBERS) * ratio(errors, errors.sum()) + BY_NUMBERS * shares)]
    return np.asarray(need / need[-1])


def jumps_within_cells(formula: Expression, variable: Variable) -> bool:
    """Whether a jump along this value may lack a wall: its place depends on something else too, or there are many."""
    if not isinstance(formula, Operation):
        return False
    read = variables(formula) if formula.name in (*COMPARISONS, *STAIRS) else set()
    if variable in read and (len(read) > 1 or formula.name in STAIRS):
        return True
    return any(jumps_within_cells(each, variable) for each in formula.operands)


def _walls(
    variable: Variable, formulas: Sequence[Expression], values: Array, most: int
) -> tuple[Array, frozenset[Expression]]:
    """The corners, among these values or near them, that depend on nothing that changes; and their switches.

    Of too many corners, those nearest to the median get walls, and the others are sought within the cells.
    """
    margin = np.linspace(0, np.ptp(values) + np.abs(values).max() or 1, 40)
    scan, walls, walled = np.unique(np.r_[values[0] - margin, values, values[-1] + margin])[:, None], set[float](), []
    for switch in dict.fromkeys(each for formula in formulas for each in switches(formula, variable)):
        if variables(switch.formula) != {variable}:
            continue

        def sign(x: Array, switch: Switch = switch) -> Array:
            value = evaluate(switch.formula, lambda _: x)
            return np.sin(np.pi * value) if switch.stairs else value

        places = [each[each < scan[-1]] for each in corners(sign, scan, 1e-15 * margin[-1], len(scan))]
        own = {_as_written(x, switch.formula, margin[-1]) for each in places for x in np.unique(each)}
        if len(walls | own) <= most:
            walled.append(switch.formula)
        walls.update(sorted(own - walls, key=lambda x: abs(x - values[len(values) // 2]))[: most - len(walls)])
    return np.array(sorted(walls)), frozenset(walled)


def _as_written(place: float, formula: Expression, span: float) -> float:
    """A corner without the error of its search, since many may have just that value."""
    numbers = [0.0, *(value for leaf in leaves(formula) if isinstance(leaf, Constant) for value in leaf.values)]
    return next((each for each in numbers if abs(each - place) < 1e-14 * span), float(f"{place:.11g}"))
