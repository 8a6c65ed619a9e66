"""The mean of a product of users' formulas, over the values in which individuals of one kind differ.

Each such value is an `Axis`, covered by Gauss-Legendre panels. These are split at the formulas' corners, for each node
of the axes before, and made finer where the last terms of their Legendre series are large. An array has the last axis'
nodes along its first dimension, then those of the others, and then a state's own dimensions.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from abm.errors import LimitError
from abm.model.expression import NOBODY, Expression, Operation, Variable, variables
from abm.theory.genes import Array, ratio
from abm.theory.variation.corners import Switch, corners, corners_of_line, merged, switches
from abm.theory.variation.vertices import MOST_PLANES, is_slanting, planes, vertices

if TYPE_CHECKING:
    from abm.theory.state import Mask, State

MEAL = Variable("noise", NOBODY, 0)  # a larva's standard normal draw. No formula of a life cycle has this role
NORMAL_EDGES = np.array([-9.0, -4, 0, 4, 9])
SCANS, MOST_CORNERS = 8, 64  # points in a panel, between which corners are sought; and the most used, of one switch
LONE_SCANS, LONE_CORNERS = 32, 2000  # the same for a lone axis, which can afford more
PRECISION = 1e-10  # of a corner's place, in panels
FINER, MOST_ROUNDS = 3, 8  # the parts into which a rough panel is split, and the times that an integral is tried
ROUGHEST = 0.3  # the share of the largest tail above which a panel is split
MOST_CELLS = 3_000_000  # that refining may bring an array to
TOLERABLE, MOST_CELLS_AT_NEED = 0.3, 15_000_000  # the tail past which an error may pass 1%, and the cells to avoid it
NODES_IN_A_DEME = 600  # of each kind, that refining may bring it to however many demes there are
UNDERFLOW = 1e-280  # an integral too small to have its digits
NEGLIGIBLE = 1e-10  # a share of a kind that is too small to need a finite value


class Order(NamedTuple):
    nodes: int  # in a panel
    tail: float  # allowed in the last terms. The error of a smooth integrand is about its square
    vertices: int  # the most at which an axis is split


FINE, COARSE = Order(16, 1e-4, 16), Order(8, 0.1, 4)  # for up to two axes, and for more
PAIRS, SLICES = Order(2, math.inf, 4), (0, 400, 36, 12, 6)  # the second is along each axis, by the number of axes


@dataclass(frozen=True)
class Factor:
    """A formula, with the state that it reads. `key` is blamed if it is not finite."""

    state: "State"
    population: int
    key: str
    formula: Expression
    known: Mapping[Variable, Array] = field(default_factory=dict)

    @cached_property
    def reads(self) -> set[Variable]:
        return variables(self.formula)

    def value(self, own: Mapping[Variable, Array], part: Expression | None = None) -> Array:
        return self.state.value(part or self.formula, {**self.known, **own})

    def of_kinds(self, kinds: slice, formula: Expression) -> "Factor":
        """With a formula for these kinds alone, and only their part of all that it reads."""

        def part(values: Array) -> Array:
            return values[..., kinds] if values.ndim and values.shape[-1] > 1 else values

        state = (
            replace(self.state, settings=tuple(map(part, self.state.settings))) if self.state.settings else self.state
        )
        return Factor(
            state, self.population, self.key, formula, {name: part(each) for name, each in self.known.items()}
        )


def standard_normal(x: Array) -> Array:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Axis:
    """The variable is `origin + unit * x`, and x has this density between the first edge and the last."""

    variable: Variable
    origin: Array | float = 0.0
    unit: Array | float = 1.0
    edges: Array = field(default_factory=NORMAL_EDGES.copy)
    density: Callable[[Array], Array] = standard_normal
    discrete: bool = False  # x is always one of the edges, and `density` gives their chances
    cuts: Array | None = None  # more edges, between which no corner need be sought

    def value(self, x: Array | float) -> Array:
        return np.asarray(self.origin + self.unit * x)


class Nodes(NamedTuple):
    places: dict[Variable, Array]  # x, for each axis that a factor reads
    weights: Array  # the share of its kind that each node stands for, times the factors there

    def sum(self, times: Array | float = 1.0, keeping: int = 0) -> Array:
        """By kind, after the nodes of the first `keeping` axes."""
        return (self.weights * times).sum(axis=tuple(range(len(self.places) - keeping)))


def integrate(traits: Sequence[Axis], factors: Sequence[Factor], present: "Mask", exacting: bool = False) -> Nodes:
    """`present` has the state's shape, and says which kinds need a finite value.

    An `exacting` integral of a strict state raises `LimitError` rather than be far out.
    """
    read = set[Variable]().union(*(factor.reads for factor in factors))
    axes = [axis for axis in (*traits, Axis(MEAL)) if axis.variable in read]
    order, exacting = FINE if len(axes) <= 2 else COARSE, exacting and any(each.state.strict for each in factors)
    with np.errstate(all="ignore"):
        for _ in range(MOST_ROUNDS):
            nodes = _weighed(axes, order, factors, present)
            tails = [_tails(nodes, axes, d, order, present) for d in range(len(axes))]
            before, axes = axes, [_refined(axis, each, order) for axis, each in zip(axes, tails, strict=True)]
            growth = math.prod(len(new.edges) / len(old.edges) for old, new in zip(before, axes, strict=True))
            too_rough = exacting and any((each.sum(axis=0) > TOLERABLE).any() for each in tails)
            room = max(MOST_CELLS_AT_NEED if too_rough else MOST_CELLS, _room_for_demes(factors, present))
            if growth == 1 or growth * nodes.weights.size > room:
                break
    if too_rough:
        raise LimitError(
            f"The formulas of species `{factors[0].state.species_of(factors[0].population).name}` change too sharply "
            "with its heritable traits for an accurate prediction. Use gentler ones, or fewer traits or genotypes."
        )
    return nodes


def _room_for_demes(factors: Sequence[Factor], present: "Mask") -> int:
    """Many demes must not crowd out the refining that one would get."""
    divided = any(each.state.scenario.demes for each in factors)
    return min(NODES_IN_A_DEME * present.size, 2 * MOST_CELLS_AT_NEED) if divided else 0


def sliced(traits: Sequence[Axis], factors: Sequence[Factor], present: "Mask") -> Nodes:
    """As `integrate`, but with many thin panels of two nodes each, which show the shape of a distribution."""
    read = set[Variable]().union(*(factor.reads for factor in factors))
    axes = [axis for axis in (*traits, Axis(MEAL)) if axis.variable in read]
    cuts = np.linspace(-5, 7, SLICES[len(axes)] + 1)
    with np.errstate(all="ignore"):
        return _weighed([replace(axis, cuts=cuts) for axis in axes], PAIRS, factors, present)


def in_pairs(edges: Array) -> tuple[Array, Array]:
    """Two nodes in each panel, and the widths that they stand for."""
    return _panels(edges, PAIRS)


def cells(axes: int) -> int:
    """About how many nodes one kind needs."""
    return int((len(NORMAL_EDGES) * (FINE if axes <= 2 else COARSE).nodes) ** axes)


def _weighed(axes: list[Axis], order: Order, factors: Sequence[Factor], present: "Mask") -> Nodes:
    places: dict[Variable, Array] = {}
    own = {axis.variable: axis.value(0.0) for axis in axes}  # an axis stands at its origin until it has nodes
    weights = np.ones(present.shape)
    for d, axis in enumerate(axes):
        if axis.discrete:
            x, widths = _along_a_new_dimension(axis.edges, weights.ndim), np.ones(1)
        else:
            x, widths = _panels(_edges(axes[d:], order, factors, own, weights.ndim), order)
        shares = widths * axis.density(x)
        weights = weights * ratio(shares, shares.sum(axis=0))
        places[axis.variable], own[axis.variable] = x, axis.value(x)
    for factor in factors:
        values = factor.value(own)
        if not np.isfinite(values).all():
            needed = np.isfinite(values) | ((np.abs(weights) > NEGLIGIBLE) & present)
            values = factor.state.checked(values, needed, factor.population, factor.key)
        weights = weights * values
    return Nodes(places, weights)


def _edges(
    free: list[Axis], order: Order, factors: Sequence[Factor], own: Mapping[Variable, Array], ndim: int
) -> Array:
    """Those of the first axis that has no nodes yet, and every corner between them."""
    axis = free[0]
    scans, most = (LONE_SCANS, LONE_CORNERS) if len(own) == 1 else (SCANS, MOST_CORNERS)
    edges, scan = (_along_a_new_dimension(_subdivided(axis.edges, each), ndim) for each in (1, scans))
    precision = PRECISION * float(np.diff(axis.edges).max())
    owners = {switch: factor for factor in factors for switch in switches(factor.formula, axis.variable)}
    found: list[Array] = []
    for switch, factor in owners.items():

        def sign(x: Array, factor: Factor = factor, formula: Expression = switch.formula) -> Array:
            return factor.value({**own, axis.variable: axis.value(x)}, formula)

        if switch.straight:
            found += corners_of_line(sign, scan[[0, -1]], switch.stairs, most)
        else:  # an inner part may jump at its corner, so both sides of that are looked at
            beside = (each + side * precision for each in found for side in (-2, 0, 2))
            found += corners(sign, merged(scan, *beside, *_fine_scan(axis, switch, len(own), ndim)), precision, most)
    if len(free) > 1 and (slanting := _planes(free, factors, own)):
        found += vertices(slanting, edges, found, order.vertices)
    if axis.cuts is not None:
        found.append(_along_a_new_dimension(axis.cuts, ndim))
    return merged(edges, *found)


def _fine_scan(axis: Axis, switch: Switch, axes: int, ndim: int) -> list[Array]:
    """Slices must find every one of a curve's stairs, since each gives a value that many share."""
    waves = isinstance(switch.formula, Operation) and switch.formula.name == "sin"
    if not waves or axis.cuts is None or axes > 1:
        return []
    return [_along_a_new_dimension(_subdivided(axis.cuts, 4), ndim)]


def _planes(free: list[Axis], factors: Sequence[Factor], own: Mapping[Variable, Array]) -> list[list[Array]]:
    """As `vertices` takes them. None, if the first axis' own corners are all that it needs or the planes are many."""
    names = tuple(axis.variable for axis in free)
    owners = {plane: factor for factor in factors for plane in planes(factor.formula, names)}
    if len(owners) > MOST_PLANES or not any(is_slanting(plane, names) for plane in owners):
        return []
    points = [own, *({**own, axis.variable: axis.value(1.0)} for axis in free)]
    return [[factor.value(point, plane) for point in points] for plane, factor in owners.items()]


def _subdivided(edges: Array, parts: int) -> Array:
    return np.interp(np.arange((len(edges) - 1) * parts + 1) / parts, np.arange(len(edges)), edges)


def _along_a_new_dimension(values: Array, ndim: int) -> Array:
    return values.reshape(-1, *(1,) * ndim)


def _panels(edges: Array, order: Order) -> tuple[Array, Array]:
    """The nodes of each panel in turn, and the widths that they stand for."""
    places, shares = (_along_a_new_dimension(each, edges.ndim - 1) for each in _rule(order.nodes)[:2])
    starts, widths = edges[:-1, None], np.diff(edges, axis=0)[:, None]
    return (starts + widths * places).reshape(-1, *edges.shape[1:]), (widths * shares).reshape(-1, *edges.shape[1:])


def _tails(nodes: Nodes, axes: list[Axis], d: int, order: Order, present: "Mask") -> Array:
    """For each panel of axis `d` (rows) and each kind: the last terms of its series, as a share of the integral."""
    axis = axes[d]
    if axis.discrete or not present.any():
        return np.zeros((0, present.size))
    along = nodes.weights.sum(axis=tuple(range(len(axes) - d - 1)))
    by_piece = along.reshape(-1, order.nodes, along[0].size)  # corners cut a panel into pieces
    tails = np.abs(_rule(order.nodes)[2] @ by_piece).sum(axis=1).reshape(-1, present.size)
    panels = np.searchsorted(axis.edges[1:-1], nodes.places[axis.variable][:: order.nodes])
    panels = np.broadcast_to(panels, (len(by_piece), *along.shape[1:])).reshape(tails.shape)
    cell = panels * present.size + np.arange(present.size)
    sums = np.bincount(cell.ravel(), tails.ravel(), (len(axis.edges) - 1) * present.size).reshape(-1, present.size)
    return np.nan_to_num(sums / (np.abs(along).reshape(-1, present.size).sum(axis=0) + UNDERFLOW)) * present.ravel()


def _refined(axis: Axis, tails: Array, order: Order) -> Axis:
    """With its roughest panels split, for each kind that needs it."""
    rough = (tails.sum(axis=0) > order.tail) & (tails > ROUGHEST * tails.max(axis=0, initial=0))
    inner = np.flatnonzero(rough.any(axis=1))[:, None] + np.arange(1, FINER) / FINER
    return replace(axis, edges=np.union1d(axis.edges, np.interp(inner, np.arange(len(axis.edges)), axis.edges)))


@cache
def _rule(count: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on (0, 1), and the rows that turn weighted values into the last two Legendre terms."""
    x, weights = legendre.leggauss(count)
    last_terms = legendre.legvander(x, count - 1)[:, -2:] * (2 * np.arange(count - 2, count) + 1)
    return (x + 1) / 2, weights / 2, np.asarray(last_terms.T, float)
