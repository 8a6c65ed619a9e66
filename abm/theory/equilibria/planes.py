"""Phase planes: two quantities vary, and all else is held as it is at one state."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from abm.model.scenario import Scenario
from abm.theory.equilibria.space import System, Units
from abm.theory.genes import ratio
from abm.theory.state import Array, State, total

MOST_PLANES = 4
MOST_POINTS, FEWEST_POINTS, WORK = 81, 21, 3e6  # along a side, and numbers worked through for the whole grid
EDGE = 1e-6  # the grid stays this far inside its bounds, where a change per head has a meaning
SCALINGS = 40


@dataclass(frozen=True)
class Quantity:
    """A species' density (N), the frequency of one of its alleles (p), or the density of one of its clones (n)."""

    role: Literal["N", "p", "n"]
    species: int
    allele: int = 0

    def of(self, state: State) -> Array:
        """NaN for the frequency in a species that is absent."""
        N, p = state.totals[self.species][..., 0], state.frequencies[self.species][..., self.allele]
        return {"N": N, "n": N * p, "p": np.where(N > 0, p, np.nan)}[self.role]


@dataclass(frozen=True)
class Field:
    """The quantities' values along each side of a grid, and their change per head over it, the first by columns."""

    quantities: tuple[Quantity, ...]
    sides: list[Array]
    changes: list[Array]
    held: State
    is_slice: bool  # whether there is anything else to hold

    def shows(self, state: State) -> bool:
        """A plane of one species' genes has no place for a state in which the other species are different."""
        own = {quantity.species for quantity in self.quantities}
        pairs = enumerate(zip(state.frequencies, self.held.frequencies, strict=True))
        return len(own) > 1 or all(i in own or np.array_equal(p > 0, q > 0) for i, (p, q) in pairs)


def choose_planes(scenario: Scenario) -> list[tuple[Quantity, ...]]:
    """The first species against each other one, then each species' genes. A lone density has a line."""
    planes: list[tuple[Quantity, ...]] = [(Quantity("N", 0), Quantity("N", i)) for i in range(1, len(scenario.species))]
    for i, species in enumerate(scenario.species):
        count = len(species.genetics.alleles)
        if count == 2 and species.genetics.ploidy == 1:
            planes.append((Quantity("n", i, 0), Quantity("n", i, 1)))
        else:
            planes += [
                (Quantity("p", i, allele), Quantity("N", i)) for allele in range(count if count > 2 else count - 1)
            ]
    return planes[:MOST_PLANES] or [(Quantity("N", 0),)]


def field(system: System, quantities: tuple[Quantity, ...], tops: list[float], held: State) -> Field:
    """From 0 to `tops`. A held species that is absent takes the start's frequencies."""
    space = system.space
    count = int(np.clip(np.sqrt(WORK / space.cost), FEWEST_POINTS, MOST_POINTS)) * (5 if len(tops) == 1 else 1)
    sides = [top * np.linspace(EDGE, 1 - EDGE, count) for top in tops]
    grids = np.meshgrid(*sides)
    anchor = system.point(held.densities)
    points = np.tile(anchor, (*grids[0].shape, 1))
    for i in {quantity.species for quantity in quantities}:
        own = {
            quantity: grid[..., None] for quantity, grid in zip(quantities, grids, strict=True) if quantity.species == i
        }
        mix = held.frequencies[i] if held.totals[i].any() else system.start.frequencies[i]
        points[..., space.parts[i]] = _paired_like(space.units[i], _alleles(own, mix), anchor[space.parts[i]])
    change = space.change(points)
    changes = [_per_head(each, system, points, change) for each in quantities]
    return Field(quantities, sides, changes, held, is_slice=space.size > len(quantities))


def _alleles(values: dict[Quantity, Array], mix: Array) -> Array:
    """The density of each allele, given these quantities of one species and its frequencies otherwise."""
    first = next(iter(values))
    if first.role == "n":
        return np.concatenate(list(values.values()), axis=-1)
    mix = mix if mix.any() else np.full(len(mix), 1 / len(mix))
    if first.role == "p":
        chosen = np.arange(len(mix)) == first.allele
        others = mix * ~chosen if (mix * ~chosen).any() else 1.0 * ~chosen
        mix = values[first] * chosen + (1 - values[first]) * others / others.sum()
    return values[replace(first, role="N", allele=0)] * mix


def _paired_like(units: Units, alleles: Array, anchor: Array) -> Array:
    """Units that hold these alleles, as far from Hardy-Weinberg as the anchor is, so that isoclines meet there."""
    points = total(alleles) * units.mixed(ratio(alleles, total(alleles)))
    if units.paired or not anchor.any():
        return points
    expected = anchor.sum() * units.mixed(anchor @ units.copies / anchor.sum())
    points = points * np.where(anchor > 0, ratio(anchor, expected), 1)
    for _ in range(SCALINGS):  # iterative proportional fitting restores the alleles' totals
        shortfall = np.where(alleles > 0, ratio(alleles, points @ units.copies), 1)
        points = points * np.exp(np.log(shortfall) @ units.copies.T)
    return points


def _per_head(quantity: Quantity, system: System, points: Array, change: Array) -> Array:
    part, copies = system.space.parts[quantity.species], system.space.units[quantity.species].copies
    with np.errstate(all="ignore"):
        of_species = change[..., part].sum(axis=-1) / points[..., part].sum(axis=-1)
        of_allele = change[..., part] @ copies[:, quantity.allele] / (points[..., part] @ copies[:, quantity.allele])
        next_size = 1 + of_species if system.space.discrete else 1
        of_frequency = np.where(next_size > 1e-9, (of_allele - of_species) / next_size, np.nan)
    result = {"N": of_species, "n": of_allele, "p": of_frequency}[quantity.role]
    # Rounding would draw isoclines all over a plane in which a quantity is neutral.
    return np.where(np.abs(result) < system.space.margin.tolerance * 1e-4, 0, result)
