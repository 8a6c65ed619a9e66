"""The growth of a species that is absent from an equilibrium.

A rare diploid species mates within itself, so it evolves while it is still too rare to matter to the others.
Its genes settle at a *mix*, which sets its growth. Clones just grow side by side.
"""

from dataclasses import dataclass, replace

import numpy as np

from abm.theory.equilibria.equilibrium import Eigenvalues
from abm.theory.equilibria.roots import TRACE, Effort, Root, eigenvalues, find_roots
from abm.theory.equilibria.space import Space
from abm.theory.genes import ratio
from abm.theory.state import Array, total

EFFORT = Effort(starts=5, faces=15, work=5e4)


@dataclass(frozen=True)
class Mix:
    frequencies: Array
    growth: float
    eigenvalues: Eigenvalues  # of its frequencies; for clones, of the growth of the slower ones


def rare_mixes(root: Root, i: int) -> list[Mix]:
    """The mixes at which absent species `i` can stay while it is rare."""
    space, units = root.space, root.space.units[i]
    if units.species.genetics.ploidy == 1 or len(units.copies) == 1:
        return [_fastest_clones(root, i)]
    rare = Space((replace(units, typical=1),), lambda mix: _turning(root, i, mix), space.discrete, space.cost)
    corners = units.mixed(np.eye(units.copies.shape[1]))
    mixes = [_mix(root, i, each) for each in find_roots(rare, np.empty((0, rare.size)), EFFORT, rare=True)[0]]
    # With no young at all, or genes that never settle, try each allele alone.
    return mixes or [
        Mix(corner @ units.copies, float(growth_when_rare(root, i, corner)), np.empty(0, complex)) for corner in corners
    ]


def decisive_mix(root: Root, i: int) -> Mix:
    """The mix that grows fastest; but if none grows, the fastest of those that the genes tend to."""
    margin, mixes = root.space.margin, rare_mixes(root, i)

    def rank(mix: Mix) -> tuple[float, ...]:
        speed = np.round(np.nan_to_num(mix.growth, nan=-1e100) / margin.tolerance)
        attracts = not margin.any_grows(mix.eigenvalues)
        return speed * margin.any_grows(mix.growth), attracts, speed, int(np.count_nonzero(mix.frequencies))

    mix = max(mixes, key=rank)
    if root.space.units[i].species.genetics.ploidy == 1:
        return mix
    # Only its growth can unsettle the others, however its own genes drift or turn.
    return replace(mix, eigenvalues=mix.eigenvalues[margin.excess(mix.eigenvalues) < -margin.tolerance])


def _fastest_clones(root: Root, i: int) -> Mix:
    _, jacobian = root.across(i)
    copies = root.space.units[i].copies
    values = root.space.margin.sorted(eigenvalues(root.space, jacobian))
    if np.isnan(values).any():
        return Mix(copies.mean(axis=0), np.nan, np.empty(0, complex))
    rates, vectors = np.linalg.eig(jacobian)
    alleles = np.abs(vectors[:, rates.real.argmax()]) @ copies
    return Mix(alleles / alleles.sum(), values[0].real, values[1:])


def _change(root: Root, i: int, mixes: Array) -> Array:
    """The change in a trace of the species, scaled up to a density of 1."""
    part, trace = root.space.parts[i], TRACE * root.space.units[i].typical
    points = np.tile(root.point, (*mixes.shape[:-1], 1))
    points[..., part] = trace * mixes
    return root.space.change(points)[..., part] / trace


def growth_when_rare(root: Root, i: int, mixes: Array) -> Array:
    """Of absent species `i`, with its units in these shares."""
    return _change(root, i, mixes).sum(axis=-1) + root.space.discrete


def _turning(root: Root, i: int, points: Array) -> Array:
    """The law of the mix alone, with a pull towards a total of 1 that takes the place of growth."""
    with np.errstate(all="ignore"):
        mixes = ratio(points, total(points))
        change = _change(root, i, mixes)
        if root.space.discrete:
            return (mixes + change) / total(mixes + change)
        pull = root.space.units[i].pace * (mixes - points)
        return (change - total(change) * mixes) * total(points) + pull


def _mix(root: Root, i: int, settled: Root) -> Mix:
    units = root.space.units[i]
    pull = 0 if root.space.discrete else -units.pace
    within = np.delete(settled.within, np.abs(settled.within - pull).argmin())
    across = eigenvalues(settled.space, settled.across(0)[1])
    shares = settled.point / settled.point.sum()
    return Mix(shares @ units.copies, float(growth_when_rare(root, i, shares)), np.concatenate([within, across]))
