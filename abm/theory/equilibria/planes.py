"""Phase planes: two coordinates vary, and all else is held as it is at one state."""

from dataclasses import dataclass

import numpy as np

from abm.model.scenario import Scenario
from abm.tables.quantities import Meaning
from abm.theory.equilibria.space import System, Units
from abm.theory.genes import ratio
from abm.theory.state import Array, State, total

MOST_PLANES = 4
MOST_POINTS, FEWEST_POINTS = 81, 21  # along a side
WORK = 3e6  # numbers worked through for the whole grid
LINE_DETAIL = 5  # a phase line has this many times the points of a plane's side
EDGE = 1e-6  # the grid stays this far inside its bounds, where a change per head has a meaning
SCALINGS = 40  # rounds of iterative proportional fitting


@dataclass(frozen=True)
class Coordinate:
    """A population's density (NUMBER), that of one of its clones (GENOTYPE), or an allele's FREQUENCY."""

    meaning: Meaning
    population: int
    allele: int = 0

    def of(self, state: State) -> Array:
        """NaN for the frequency in a population that is absent."""
        N, p = state.totals[self.population][..., 0], state.frequencies[self.population][..., self.allele]
        if self.meaning is Meaning.FREQUENCY:
            return np.where(N > 0, p, np.nan)
        return N if self.meaning is Meaning.NUMBER else N * p


@dataclass(frozen=True)
class Field:
    """The coordinates' values along each side of a grid, and their change per head over it, the first by columns."""

    coordinates: tuple[Coordinate, ...]
    sides: list[Array]
    changes: list[Array]
    held: State
    is_slice: bool  # whether there is anything else to hold

    @property
    def is_line(self) -> bool:
        return len(self.coordinates) == 1

    def shows(self, state: State) -> bool:
        """A plane of one population's genes has no place for a state in which the others have different alleles."""
        own = {coordinate.population for coordinate in self.coordinates}
        pairs = enumerate(zip(state.frequencies, self.held.frequencies, strict=True))
        return len(own) > 1 or all(i in own or np.array_equal(p > 0, q > 0) for i, (p, q) in pairs)


def choose_planes(scenario: Scenario) -> list[tuple[Coordinate, ...]]:
    """The first population against each other one, then each one's genes. A lone density has a line."""
    sizes = [Coordinate(Meaning.NUMBER, i) for i in range(len(scenario.populations))]
    planes: list[tuple[Coordinate, ...]] = [(sizes[0], other) for other in sizes[1:]]
    for i, population in enumerate(scenario.populations):
        genetics = population.species.genetics
        count = len(genetics.alleles)
        if count > 2:
            planes += [(Coordinate(Meaning.FREQUENCY, i, allele), sizes[i]) for allele in range(count)]
        elif count == 2 and genetics.ploidy == 1:
            planes.append((Coordinate(Meaning.GENOTYPE, i, 0), Coordinate(Meaning.GENOTYPE, i, 1)))
        elif count == 2:
            planes.append((Coordinate(Meaning.FREQUENCY, i, 0), sizes[i]))
    return planes[:MOST_PLANES] or [(sizes[0],)]


def field(system: System, coordinates: tuple[Coordinate, ...], tops: list[float], held: State) -> Field:
    """From 0 to `tops`. A held population that is absent takes the start's frequencies."""
    space = system.space
    count = int(np.clip(np.sqrt(WORK / space.cost), FEWEST_POINTS, MOST_POINTS))
    if len(coordinates) == 1:
        count *= LINE_DETAIL
    sides = [top * np.linspace(EDGE, 1 - EDGE, count) for top in tops]
    grids = np.meshgrid(*sides)
    anchor = system.point(held.densities)
    points = np.tile(anchor, (*grids[0].shape, 1))
    for i in {coordinate.population for coordinate in coordinates}:
        own = {each: grid[..., None] for each, grid in zip(coordinates, grids, strict=True) if each.population == i}
        mix = held.frequencies[i] if held.totals[i].any() else system.start.frequencies[i]
        points[..., space.parts[i]] = _paired_like(space.units[i], _alleles(own, mix), anchor[space.parts[i]])
    change = space.change(points)
    changes = [_per_head(each, system, points, change) for each in coordinates]
    return Field(coordinates, sides, changes, held, is_slice=space.size > len(coordinates))


def _alleles(values: dict[Coordinate, Array], mix: Array) -> Array:
    """The density of each allele, given these coordinates of one population and its frequencies otherwise."""
    first = next(iter(values))
    if first.meaning is Meaning.GENOTYPE:
        return np.concatenate(list(values.values()), axis=-1)
    mix = mix if mix.any() else np.full(len(mix), 1 / len(mix))
    if first.meaning is Meaning.FREQUENCY:
        chosen = np.arange(len(mix)) == first.allele
        others = np.where(chosen, 0, mix if mix[~chosen].any() else 1.0)
        mix = np.where(chosen, values[first], (1 - values[first]) * others / others.sum())
    return values[Coordinate(Meaning.NUMBER, first.population)] * mix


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


def _per_head(coordinate: Coordinate, system: System, points: Array, change: Array) -> Array:
    space = system.space
    part, copies = space.parts[coordinate.population], space.units[coordinate.population].copies[:, coordinate.allele]
    with np.errstate(all="ignore"):
        of_all = change[..., part].sum(axis=-1) / points[..., part].sum(axis=-1)
        of_allele = change[..., part] @ copies / (points[..., part] @ copies)
        next_size = 1 + of_all if space.discrete else 1
        of_frequency = np.where(next_size > 1e-9, (of_allele - of_all) / next_size, np.nan)
    result = {Meaning.NUMBER: of_all, Meaning.GENOTYPE: of_allele, Meaning.FREQUENCY: of_frequency}[coordinate.meaning]
    # Rounding would draw isoclines all over a plane in which a coordinate is neutral.
    return np.where(np.abs(result) < space.margin.tolerance * 1e-4, 0, result)
