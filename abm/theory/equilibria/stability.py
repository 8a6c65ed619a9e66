"""From a root to an equilibrium: its eigenvalues, and what can invade it.

Nothing present can make what is absent, so the Jacobian is block triangular. Its eigenvalues are those within
the face, and those of each species' absent units.
"""

import numpy as np

from abm.theory.equilibria.equilibrium import Eigenvalues, Equilibrium, Invasion
from abm.theory.equilibria.invaders import decisive_mix
from abm.theory.equilibria.roots import Root, eigenvalues
from abm.theory.equilibria.space import Space, System

NOUGHT = 1e-7
LEAP = 1e9  # a trace that multiplies by more than this has jumped, as under `newborns`


def classify(system: System, root: Root) -> Equilibrium | None:
    """None if the dynamics jump at this point, or are not finite beside it, so that it has no eigenvalues."""
    space, margin = root.space, root.space.margin
    outside, invasions = [], []
    for i, part in enumerate(space.parts):
        values, rare = absent_alleles(root, i) if root.point[part].any() else _absent_species(root, i)
        outside.append(values)
        invasions += rare
    if not all(_are_finite(space, values) for values in [root.within, *outside]):
        return None
    found = margin.denoised(np.concatenate([root.within, *outside]))
    everything = _without_structural_zeros(space, margin.sorted(found))
    stable = margin.all_shrink(everything)
    return Equilibrium(
        state=system.state(root.point),
        eigenvalues=everything,
        invasions=tuple(invasions),
        stable=stable,
        intrinsically_stable=bool((everything.real < space.discrete - margin.tolerance).all()),
        restricted_stable=margin.all_shrink(root.within),
        marginal=not stable and not margin.any_grows(everything),
        neutral_directions=root.neutral,
        neighbours=tuple(map(system.state, root.neighbours)),
    )


def has_eigenvalues(root: Root) -> bool:
    """A quick form of the test by which `classify` leaves a root out."""
    blocks = [eigenvalues(root.space, root.across(i)[1]) for i in range(len(root.space.units))]
    return all(_are_finite(root.space, values) for values in [root.within, *blocks])


def _are_finite(space: Space, values: Eigenvalues) -> bool:
    return bool((np.abs(values) < LEAP * space.paces.max()).all())


def is_plainly_unstable(root: Root) -> bool:
    """Whether it is unstable even if no absent species can invade, which takes longer to find out."""
    present = [i for i, part in enumerate(root.space.parts) if root.point[part].any()]
    return any(map(root.space.margin.any_grows, [root.within, *(absent_alleles(root, i)[0] for i in present)]))


def _absent_species(root: Root, i: int) -> tuple[Eigenvalues, list[Invasion]]:
    mix = decisive_mix(root, i)
    invasion = Invasion(i, None, mix.growth, root.space.margin.any_grows(mix.growth), mix.frequencies)
    return np.append(mix.eigenvalues, mix.growth), [invasion]


def absent_alleles(root: Root, i: int) -> tuple[Eigenvalues, list[Invasion]]:
    space, part = root.space, root.space.parts[i]
    absent, jacobian = root.across(i)
    copies = space.units[i].copies
    missing = root.point[part] @ copies == 0
    carried = copies[absent - part.start] > 0
    invasions = []
    for allele in np.flatnonzero(missing):
        # A rare allele lives beside the residents' alleles, never beside another rare one.
        own = carried[:, allele] & (carried[:, missing].sum(axis=1) == 1)
        growth = float(eigenvalues(space, jacobian[np.ix_(own, own)]).real.max())
        invasions.append(Invasion(i, int(allele), growth, space.margin.any_grows(growth)))
    return eigenvalues(space, jacobian), invasions


def _without_structural_zeros(space: Space, values: Eigenvalues) -> Eigenvalues:
    """Mating forgets in one generation how the genes were paired. Those directions say nothing of stability."""
    if not space.discrete:
        return values
    alleles = sum(units.copies.shape[1] for units in space.units)
    return values[: max(alleles, np.count_nonzero(np.abs(values) > NOUGHT))]
