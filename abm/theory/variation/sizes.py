"""With stages after the larvae's: the distribution of `eaten` and `size` in each kind, a mixture of cohorts."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from abm.errors import LimitError
from abm.model.expression import Expression, Variable, uses
from abm.model.scenario import Scenario
from abm.theory.genes import Array, ratio
from abm.theory.routes import Send, at_home
from abm.theory.variation.cells import SHIFTS, Extent, Groups, Ruler, as_groups, extent, sorted_into
from abm.theory.variation.corners import corners_of_line, merged, switches
from abm.theory.variation.formulas import ZERO, for_kinds, given_its_meal, substituted
from abm.theory.variation.meals import MealPlan, in_slices, is_cut, plan_for
from abm.theory.variation.normal import NormalSpread
from abm.theory.variation.quadrature import MOST_CORNERS, NEGLIGIBLE, Factor, in_pairs
from abm.theory.variation.rulers import fitted, is_stepped, marked, picks_out_values, with_atoms
from abm.theory.variation.spread import Movers, Spread, Travellers, aligned, delivered

if TYPE_CHECKING:
    from abm.theory.state import Mask, State

MOST_CELLS = 4_000_000  # of all kinds together
MOST_PIECES = 4  # of a cell, in which a switch is sought apart
FINER = 4  # times as many cells, in all, once `refined`
NARROWEST = 0.01  # the share of a trait's variance that is left within a cell, at the least
BLURRED = 1e-3  # the share of an atom that may go without a cell, though a jump could fall beside it


class TooManyAtoms(LimitError):
    """A limit of the theory, which says nothing of the population's fate."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SizeSpread(NormalSpread):
    """Its shifts are each kind's means. A cell has shifts of its own, since a trait may go with size.

    The cells move as the population does. So before the `amounts` of two are compared, put one `in_cells_of` the other.
    """

    plan: MealPlan = field(repr=False)
    rulers: tuple[Ruler, ...]  # one for each value that is carried. With none, a kind is one cell
    sums: Array  # for each individual of each fed kind; see `cells`
    # Once it has been `selected`: the larvae's traits beforehand, their chances, and the last as it is for all kinds.
    larval_history: tuple[NormalSpread, list[Factor], Factor] | None = field(default=None, repr=False)
    travellers: tuple[Travellers[Any], ...] = field(default=(), repr=False)  # once it has `gathered` them

    @classmethod
    def of_nobody(cls, scenario: Scenario, i: int) -> Self:
        """Founders have their sizes once they have `joined` it."""
        species, plan = scenario.populations[i].species, plan_for(scenario, i)
        if plan.cells_in_all > MOST_CELLS:
            kinds = "demes, classes and genotypes" if scenario.demes else "classes and genotypes"
            raise LimitError(
                f"Species `{species.name}` has too many {kinds} after its larvae for the theory to "
                "follow the sizes in each. Use fewer."
            )
        traits, rulers = NormalSpread.of_founders(species, i), tuple(Ruler(each, np.empty(0)) for each in plan.carried)
        sums = np.zeros((SHIFTS + len(traits.shifts), 1, plan.later.kinds))
        return cls(species, i, traits.genetic, traits.environmental, plan=plan, rulers=rulers, sums=sums)

    # As a vector

    def amounts(self, densities: Array) -> Array:
        """Lande's, and then each cell's sums. Any weighted mean of two states' amounts is a state too."""
        totals = np.moveaxis(self._totals(densities), (0, 1), (-3, -2))
        return np.concatenate([super().amounts(densities), totals.reshape(*totals.shape[:-3], -1)], axis=-1)

    def with_amounts(self, amounts: Array) -> Self:
        count = (1 + len(self.shifts)) * self.species.structure.kinds
        totals = amounts[..., count:].reshape(*amounts.shape[:-1], *self.sums.shape[:2], -1)
        return super().with_amounts(amounts[..., :count])._holding(np.moveaxis(totals, (-3, -2), (0, 1)))

    def in_cells_of(self, other: Spread) -> Self:
        assert isinstance(other, SizeSpread)
        if other.rulers == self.rulers:
            return self
        return replace(self, rulers=other.rulers, sums=sorted_into(other.rulers, as_groups(self.rulers, self.sums)))

    def refined(self) -> Self:
        each_way = FINER ** (1 / max(1, len(self.plan.cells)))
        return replace(self, plan=self.plan._replace(cells=tuple(int(each * each_way) for each in self.plan.cells)))

    # Means

    def given_meals(self, formula: Expression) -> Expression:
        return formula  # only the larvae's are written out, and they are taken apart from the rest

    def mean(self, factors: Sequence[Factor], present: "Mask") -> Array:
        return self._weighed(factors, present, selecting=False)[0]

    def selected(self, factors: Sequence[Factor], present: "Mask") -> tuple[Array, Self]:
        return self._weighed(factors, present, selecting=True)

    def _weighed(self, factors: Sequence[Factor], present: "Mask", selecting: bool) -> tuple[Array, Self]:
        plan, means, sums, history = self.plan, np.zeros(present.shape), self.sums, None
        shifts = [np.array(np.broadcast_to(each, present.shape)) for each in self.shifts]
        for kinds in plan.young, plan.feeding, plan.fed:
            if not (there := present[..., kinds]).any():
                continue
            traits, own = self.traits_of(kinds), self._factors_of(kinds, factors)
            if kinds is plan.feeding:
                history = traits, own, factors[-1]
            if kinds is plan.fed and any(each.reads & self._meal for each in own):
                means[..., kinds], traits, sums = self._weighed_by_cell(traits, own, there, selecting)
            elif selecting:
                means[..., kinds], traits = traits.selected(own, there)
            else:
                means[..., kinds] = traits.mean(own, there)
            for whole, part in zip(shifts, traits.shifts, strict=True):
                whole[..., kinds] = part
        return means, replace(self.with_shifts(shifts), sums=sums, larval_history=history) if selecting else self

    def _weighed_by_cell(
        self, traits: NormalSpread, factors: Sequence[Factor], present: "Mask", selecting: bool
    ) -> tuple[Array, NormalSpread, Array]:
        """Of the fed kinds: the mean, and the traits and the sums of those that it selects."""
        sums = aligned(self.sums, present.ndim + 2, keeping=2)
        extents = as_groups(self.rulers, sums).extents
        own, shares = self._nodes(sums, extents, factors)
        needed = present & (shares * sums[0] > NEGLIGIBLE)
        in_cells, nodes = _within_cells(traits, sums), tuple(range(needed.ndim - present.ndim - 1))

        def at(own: Mapping[Variable, Array], strict: bool = True) -> tuple[Array, NormalSpread]:
            there = [replace(each, known={**each.known, **own}) for each in factors]
            if not strict:
                there = [replace(each, state=replace(each.state, strict=False)) for each in there]
            return in_cells.selected(there, needed) if selecting else (in_cells.mean(there, needed), in_cells)

        chances = np.array(np.nan)
        with suppress(LimitError):
            chances, within = at(own)
        if not np.isfinite(chances).all():
            own = _drawn_in(own, extents, np.isfinite(at(own, strict=False)[0]), needed, len(nodes))
            chances, within = at(own)
        weights = shares * sums[0] * chances
        mean = weights.sum(axis=(*nodes, len(nodes)))
        if not selecting:
            return mean, traits, sums
        rows: list[Array | float] = [1.0]
        for variable, (first, second) in zip(self._both, (sums[1:3], sums[3:5]), strict=True):
            varying = variable in own and variable in self.plan.carried
            rows += [own[variable], own[variable] ** 2] if varying else [ratio(first, sums[0]), ratio(second, sums[0])]
        sums = ratio(np.stack([(weights * each).sum(axis=nodes) for each in (*rows, *within.shifts)]), mean)
        return mean, traits.with_shifts(list(sums[SHIFTS:].sum(axis=1))), sums

    def _nodes(
        self, sums: Array, extents: Mapping[Variable, Extent], factors: Sequence[Factor]
    ) -> tuple[dict[Variable, Array], Array]:
        """The values at points in each cell, along new first axes, and the share of its cell that each stands for."""
        read = set[Variable]().union(*(each.reads for each in factors))
        own, shares = {each: extent(sums, each)[0] for each in self._meal & read}, np.ones(1)
        for ruler in (each for each in self.rulers if each.variable in read):
            (middle, reach, _), ndim = extents[ruler.variable], max(sums.ndim - 1, shares.ndim)
            places, widths = in_pairs(_cuts(ruler, middle, reach, factors, own, ndim))
            own[ruler.variable], shares = middle + reach * places, shares * widths / 2
        return own, shares

    def _factors_of(self, kinds: slice, factors: Sequence[Factor]) -> list[Factor]:
        found = []
        for factor in factors:
            formula = for_kinds(factor.formula, kinds.start, kinds.stop)
            if kinds is self.plan.feeding:
                formula = given_its_meal(formula, self.plan.larvae)
            elif self.plan.size is not None:
                formula = substituted(formula, size=self.plan.size)
            found.append(factor.of_kinds(kinds, formula))
        return found

    # Arrivals

    def gathered(self, parts: Sequence[Travellers[Self]]) -> Movers[Self]:
        """Larvae have no cells yet, so each part of them is kept with its own history."""
        densities, spread = super().gathered(parts)
        return Movers(
            densities, replace(spread._holding(delivered(parts, SizeSpread._totals)), travellers=tuple(parts))
        )

    def moved_on(self, staying: Movers[Self], advancing: Movers[Self], maturing: Movers[Self] | None) -> Movers[Self]:
        """All larvae that move on are among the `advancing`."""
        densities, spread = super().moved_on(staying, advancing, maturing)
        plan, totals = self.plan, advancing.spread._totals(advancing.densities)
        skipping = maturing.spread._totals(maturing.densities) if maturing else np.zeros(totals.shape[-1])
        totals = staying.spread._totals(staying.densities) + plan.later.moved_on(totals, skipping)
        slices, now = list[tuple[Groups, Send]](), None
        for part in advancing.spread.travellers or [Travellers(*advancing, at_home)]:
            pupae = part.densities[..., plan.feeding]
            if part.spread.larval_history is not None and pupae.any():
                traits, chances, last = part.spread.larval_history
                eaten, size = (
                    replace(chances[-1], key="larvae.size", formula=given_its_meal(each, plan.larvae))
                    for each in self._both
                )
                slices.append((in_slices(traits, chances, eaten, size, pupae), part.send))
                now = now or last
        if now is None:
            return Movers(densities, spread._holding(totals))
        return Movers(densities, spread._joined_by(totals, slices, now.state.is_one, now))

    def joined(self, state: "State", share: Array) -> Self:
        """Those of fed stages ate `newcomers_ate`."""
        spread, fed, i = self.with_newcomers(share), self.plan.fed, self.population
        share = np.broadcast_to(share, state.densities[i].shape)
        joining, larvae = (share * state.densities[i])[..., fed], self.species.larvae
        assert larvae
        if not joining.any() or larvae.newcomers_ate is None:
            return spread
        state = replace(state, spreads={**state.spreads, i: spread})
        formulas = {"newcomers_ate": larvae.newcomers_ate, "size": substituted(larvae.size, eaten=larvae.newcomers_ate)}
        eaten, size = (
            Factor(state, i, f"larvae.{key}", each).of_kinds(fed, for_kinds(each, fed.start, fed.stop))
            for key, each in formulas.items()
        )
        founders = self.traits_of(fed).with_shifts([np.zeros(1)] * len(self.shifts))
        slices = in_slices(founders, [], eaten, size, np.where(joining != 0, share[..., fed], 0))
        return spread._joined_by(self._totals(1 - share), [(slices, at_home)], state.is_one)

    def _joined_by(
        self, totals: Array, slices: Sequence[tuple[Groups, Send]], alone: bool, now: Factor | None = None
    ) -> Self:
        """With these sums in its cells, and slices of the first so many fed kinds. A factor gives the state `now`."""
        held, pairs = as_groups(self.rulers, totals), zip(self.rulers, self.plan.cells, strict=True)
        groups = [held, *(each for each, _ in slices)]
        rulers = tuple(self._fitted(ruler, groups, cells, alone, now) for ruler, cells in pairs)
        if rulers != self.rulers:
            totals = sorted_into(rulers, held)
        for each, send in slices:
            totals[..., : each.sums.shape[-1]] += send(sorted_into(rulers, each))
        return replace(self, rulers=rulers)._holding(totals)

    def _fitted(self, ruler: Ruler, groups: Sequence[Groups], cells: int, alone: bool, now: Factor | None) -> Ruler:
        """Many states at once share one ruler, so they make do with the atoms that it has room for."""
        plan, variable = self.plan, ruler.variable
        room = int(cells * min(1, (MOST_CELLS / plan.cells_in_all) ** (1 / len(plan.cells)) - 0.9))
        ruler, left_out = with_atoms(ruler, groups, room)
        picky = any(picks_out_values(each, variable) for each in plan.formulas)
        blurred = left_out.sum() if picky else left_out.max(initial=0) * plan.demes
        if picky and variable.role == "size" and is_stepped(plan.larvae.size):  # some may be too fine to be found
            sums, extents = groups[-1]
            blurred += ratio(sums[0][~extents[variable].is_atom].sum(), sums[0].sum())
        if alone and blurred > BLURRED and is_cut(variable, plan.formulas, plan.ranking):
            raise TooManyAtoms(
                f"In species `{self.species.name}`, `{variable.role}` takes too many separate values for the theory to "
                "keep apart, and a formula jumps with it. Use coarser steps in `size`, a `cv` above 0, or a smooth "
                "formula."
            )
        ruler = fitted(ruler, groups, plan.formulas, cells)
        return marked(ruler, plan.formulas, now.of_kinds(plan.fed, ZERO)) if now else ruler

    def _totals(self, densities: Array) -> Array:
        return aligned(self.sums, densities.ndim + 2, keeping=2) * densities[..., self.plan.fed]

    def _holding(self, totals: Array) -> Self:
        """A kind with nobody is given the sizes of all the rest, in case a caller puts somebody there."""
        if (empty := totals[0].sum(axis=0) == 0).any():
            totals = np.where(empty, totals.sum(axis=-1, keepdims=True), totals)
        return replace(self, sums=ratio(totals, totals[0].sum(axis=0)), larval_history=None, travellers=())

    @property
    def _both(self) -> tuple[Variable, Variable]:
        return Variable("eaten", self.population), Variable("size", self.population)

    @property
    def _meal(self) -> set[Variable]:
        return set(self._both)


def _cuts(
    ruler: Ruler, middle: Array, reach: Array, factors: Sequence[Factor], own: Mapping[Variable, Array], ndim: int
) -> Array:
    """The ends of each cell's members, as -1 and 1, and the corners between. Between those, any switch is straight."""
    ends, found = np.array([-1.0, 1.0]).reshape(2, *(1,) * ndim), list[Array]()
    owners = {switch: factor for factor in factors for switch in switches(factor.formula, ruler.variable)}
    for switch, factor in owners.items():
        if switch.formula in ruler.walled or uses(switch.formula, "heritable"):
            continue

        def sign(x: Array, factor: Factor = factor, formula: Expression = switch.formula) -> Array:
            return factor.value({**own, ruler.variable: middle + reach * x}, formula)

        # Both sides of a window, such as abs(size - x) < 0.001, may lie within one cell. Its inner corner parts them.
        points = ends if switch.straight or len(inner := merged(ends, *found)) > MOST_PIECES + 1 else inner
        with np.errstate(all="ignore"):
            for k in range(len(points) - 1):
                found += corners_of_line(sign, points[k : k + 2], switch.stairs, MOST_CORNERS)
    return merged(ends, *found)


def _drawn_in(
    own: Mapping[Variable, Array], extents: Mapping[Variable, Extent], finite: "Mask", needed: "Mask", node_axes: int
) -> dict[Variable, Array]:
    """The nodes, with those moved at which a formula fails only because a cell's even spread overshoots its members.

    One goes to the nearest end of its kind's sound nodes if that is within a cell's reach, and one between those ends
    to the middle of its cell. An atom is real, and so is what lies further out: those stay, and fail.
    """
    moved, sound, of_a_kind = dict(own), finite & needed, tuple(range(node_axes + 1))
    for variable in own.keys() & extents.keys():
        values, (middle, reach, is_atom) = own[variable], extents[variable]
        lowest, floor = (np.where(sound, each, np.inf).min(axis=of_a_kind) for each in (values, values - reach))
        highest, ceiling = (np.where(sound, each, -np.inf).max(axis=of_a_kind) for each in (values, values + reach))
        strays = ~finite & ~is_atom & (values >= floor) & (values <= ceiling)
        inside = np.where((values < lowest) | (values > highest), values, middle)
        moved[variable] = np.where(strays, np.minimum(np.maximum(inside, lowest), highest), values)
    return moved


def _within_cells(traits: NormalSpread, sums: Array) -> NormalSpread:
    """What differs among a kind's cells is part of the founders' variance, so less is left within each."""
    if not traits.shifts:
        return traits
    apart = ratio(sums[SHIFTS:], sums[0]) - sums[SHIFTS:].sum(axis=1, keepdims=True)
    among = (sums[0] * sum(np.split(apart, 2)) ** 2).sum(axis=1)
    spread = traits.with_shifts([mean + own for mean, own in zip(traits.shifts, apart, strict=True)])
    return replace(spread, widths=tuple(np.sqrt(np.maximum(1 - among, NARROWEST))))
