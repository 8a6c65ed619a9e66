"""Which atoms have cells, and where the other cells' edges go. They move only when they no longer serve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from abm.model.expression import (
    OF_AN_INDIVIDUAL,
    Constant,
    Expression,
    Operation,
    Variable,
    apply,
    evaluate,
    leaves,
    uses,
    variables,
)
from abm.model.structure import Indices
from abm.theory.genes import Array, ratio
from abm.theory.variation.cells import Groups, Ruler, beside
from abm.theory.variation.corners import Switch, corners, switches
from abm.theory.variation.quadrature import Factor

COARSEST = 2.5  # a cell may span this many of the ideal ones
BY_NUMBERS = 0.3  # the share of the edges that go where individuals are, however alike those are
CELLS_A_WALL = 4  # at the least
COMPARISONS, STAIRS = ("less", "at_most", "equal"), ("floor", "modulo")
MOST_SAMPLES = 8000  # of the cells or slices of all kinds and states, that are looked at
MOST_MARKS, AT_AN_EDGE = 16, 1e-3  # the second is a distance, in cells
GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no pattern


def with_atoms(ruler: Ruler, groups: Sequence[Groups], most: int) -> tuple[Ruler, Array]:
    """With cells for the commonest atoms; and the shares of those that get none. The same ruler if it has them."""
    values, shares = [], []
    for each in groups:
        middle, _, is_atom = each.extents[ruler.variable]
        held = is_atom & (each.sums[0] > 0)
        values.append(middle[held])
        shares.append(_shares(each)[held] if held.any() else np.empty(0))
    atoms, which = np.unique(np.concatenate(values), return_inverse=True)
    common = np.bincount(which, np.concatenate(shares), len(atoms)).astype(float)
    order = np.argsort(-common, kind="stable")
    chosen = np.sort(atoms[order[:most]])
    return ruler if np.isin(chosen, ruler.atoms).all() else replace(ruler, atoms=chosen), common[order[most:]]


def _shares(groups: Groups) -> Array:
    """With each kind counting alike, since the rare may become common."""
    numbers = np.where(groups.sums[0] > 0, groups.sums[0], 0)
    totals = numbers.sum(axis=0)
    return ratio(numbers, totals * np.count_nonzero(totals))


def fitted(ruler: Ruler, groups: Sequence[Groups], formulas: Sequence[Expression], cells: int) -> Ruler:
    """The same ruler if its edges still serve these groups, or else a new one. The `formulas` give its walls."""
    with np.errstate(all="ignore"):
        if (found := _quantiles(ruler, groups)) is None:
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
    edges = np.r_[beside(edges, np.resize([1.0, -1.0], count)), beside(walls, -1), beside(walls, 1), ruler.marks]
    return Ruler(ruler.variable, np.sort(edges), walls, walled, ruler.atoms, ruler.marks)


def marked(ruler: Ruler, formulas: Sequence[Expression], now: Factor) -> Ruler:
    """With an edge wherever a jump that may move is now. Of many states, the median one counts.

    Selection that goes on at one place leaves a step in the distribution, which a cell across it would blur.
    """
    edges, places = ruler.edges, [np.empty(0)]
    jumps = dict.fromkeys(each for formula in formulas for each in _moving_jumps(formula, ruler.variable))
    for jump in jumps if len(edges) > 1 else ():
        scan = edges.reshape(-1, *(1,) * now.state.densities[now.population].ndim)
        gaps = now.value({ruler.variable: scan}, jump)
        gaps = np.sort(gaps.reshape(len(edges), -1, gaps.shape[-1]), axis=1)
        gaps = gaps[:, gaps.shape[1] // 2]
        k, kind = np.nonzero((np.sign(gaps[:-1]) * np.sign(gaps[1:]) < 0) & np.isfinite(gaps[:-1] + gaps[1:]))
        share, width = gaps[k, kind] / (gaps[k, kind] - gaps[k + 1, kind]), np.diff(edges)[k]
        is_new = np.minimum(share, 1 - share) * width > AT_AN_EDGE * np.median(np.diff(edges))
        places.append((edges[k] + share * width)[is_new])
    if not 0 < len(new := np.unique(np.concatenate(places))) <= MOST_MARKS:
        return ruler
    marks = np.r_[ruler.marks, new][-MOST_MARKS:]
    return replace(ruler, edges=np.sort(np.r_[edges[~np.isin(edges, ruler.marks)], marks]), marks=marks)


def _moving_jumps(formula: Expression, variable: Variable) -> Iterator[Expression]:
    """The difference between the sides of each comparison of this value with something that is the same for a kind."""
    if not isinstance(formula, Operation):
        return
    if formula.name in COMPARISONS and variable in (read := variables(formula)):
        others = read - {variable}
        if others and not any(each.role in OF_AN_INDIVIDUAL for each in others):
            yield apply("subtract", *formula.operands)
    for operand in formula.operands:
        yield from _moving_jumps(operand, variable)


@cache
def _levels() -> Array:
    from scipy.special import ndtr  # slow to import

    return np.asarray(ndtr(np.linspace(-5, 5, 301)))


def _quantiles(ruler: Ruler, groups: Sequence[Groups]) -> Array | None:
    """At the `_levels`, of those who are not in the cell of an atom. Each set of groups counts alike."""
    parts = []
    for each in groups:
        middle, reach, is_atom = each.extents[ruler.variable].at(slice(None))
        shares = _shares(each).ravel()
        shares[is_atom] *= ~np.isin(middle[is_atom], ruler.atoms)
        chosen, shares = _sample(np.where(np.isfinite(middle + reach + shares), shares, 0))
        parts.append(np.stack([middle[chosen], reach[chosen], shares]))
    found = np.concatenate(parts, axis=1)
    if not found.size:
        return None
    middles, reaches, shares = found[:, np.argsort(found[0])]
    shares = shares / shares.sum()
    halfway, step = np.cumsum(shares) - shares / 2, (reaches == 0) * shares / 2
    return np.interp(_levels(), np.stack([halfway - step, halfway + step], axis=1).ravel(), np.repeat(middles, 2))


def _sample(shares: Array) -> tuple[Indices, Array]:
    """Some of those that are not 0, and the share that each stands for. The tails get more than their due."""
    held = np.flatnonzero(shares)
    if len(held) <= MOST_SAMPLES:
        return held, shares[held]
    chances, strata = np.cbrt(shares[held]), np.arange(MOST_SAMPLES)
    passed = np.cumsum(chances)
    chosen = np.searchsorted(passed, (strata + strata * GOLDEN % 1) / MOST_SAMPLES * passed[-1])
    return held[chosen], chances[chosen] ** 2 * passed[-1] / MOST_SAMPLES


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


def is_stepped(formula: Expression) -> bool:
    """Whether it is flat between its jumps, whatever its individual ate or inherited."""
    if not isinstance(formula, Operation):
        return not uses(formula, *OF_AN_INDIVIDUAL)
    return formula.name in ("floor", *COMPARISONS) or all(map(is_stepped, formula.operands))


def picks_out_values(formula: Expression, variable: Variable) -> bool:
    """Whether it may treat a value quite unlike both its neighbours, however near those are."""
    if not isinstance(formula, Operation) or variable not in variables(formula):
        return False
    return formula.name in ("equal", "modulo") or any(picks_out_values(each, variable) for each in formula.operands)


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
