"""What a root lacks in some or all of its demes, and how a trace of that would grow.

A trace spreads over the demes that lack it, and grows at the leading eigenvalue over all of them. Nothing comes back
from a deme that has it already, or the root would be feeding what it lacks.

Among residents, a rare allele's carriers grow linearly. In an empty deme the newcomers mate with each other, so each
allele is tried alone, and so is the mix that an even one settles to.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.theory.equilibria.roots import SAME, Root
from abm.theory.equilibria.settling import RareFew, SettledTrace
from abm.theory.state import Mask

NUDGE, MOST_ROUNDS = 1e-5, 12  # in finding the shares of a trace's units


class Vacancy(NamedTuple):
    allele: int | None  # None for the species, or for units that are of no one absent allele
    units: Mask  # that the trace has
    demes: int  # that lack the allele or the species. 0 if it is only a part of another's invasion, or of none
    settled: SettledTrace


def vacancies(root: Root, i: int, among: Mask | None = None) -> list[Vacancy]:
    """Of population `i`, with the species last. Only the units `among` these are tried, if any are given."""
    return list(_vacancies(root, i, root.point == 0 if among is None else among & (root.point == 0)))


def _vacancies(root: Root, i: int, absent: Mask) -> Iterator[Vacancy]:
    units, part = root.space.units[i], root.space.parts[i]
    lacking = units.local_alleles(root.point[part]) == 0
    empty = lacking.all(axis=1)
    rare = lacking[:, None, :] & (units.copies[: units.in_a_deme] > 0)  # by deme, unit and allele

    def chosen(by_deme: Mask) -> Mask:
        mask = np.zeros(root.space.size, bool)
        mask[part] = np.broadcast_to(by_deme, rare.shape[:2]).ravel()
        return mask & absent

    apart = units.alleles > 1 and not units.species.mutation  # whether an allele can be tried alone
    # A rare allele lives beside the residents' alleles, never beside another rare one.
    carriers = [chosen(rare[..., allele] & (rare.sum(axis=-1) == 1)) for allele in range(units.alleles * apart)]
    for allele, own in enumerate(carriers):
        if own.any():
            demes = int(lacking[:, allele].sum()) if (lacking[:, allele] & ~empty).any() else 0
            yield Vacancy(allele, own, demes, _settled(root, i, own))
    if (others := chosen(~empty[:, None]) & ~np.any(carriers, axis=0)).any():
        yield Vacancy(None, others, 0, _settled(root, i, others))
    if not (colonists := chosen(empty[:, None])).any():
        return
    tried = [(own, _settled(root, i, own)) for each in carriers if (own := each & colonists).any()]
    if not (apart and units.clonal and tried):
        mixing = units.alleles > 1 and not units.clonal
        tried.append((colonists, _settled(root, i, colonists, mixing)))
    best, settled = tried[0]
    for own, other in tried[1:]:
        if other.growth > settled.growth + SAME * units.pace:
            best, settled = own, other
    if apart and best is not colonists:  # its eigenvalues are among its allele's
        settled = settled._replace(eigenvalues=np.empty(0, complex))
    yield Vacancy(None, best, int(empty.sum()), settled)


def _settled(root: Root, i: int, units: Mask, mixing: bool = False) -> SettledTrace:
    """`mixing` says that several alleles mate with each other, so that selection may move their shares."""
    if (key := units.tobytes()) not in root.settled:
        few = root.rare_few(i, units)
        root.settled[key] = _evolved(few) if mixing or few.units.moving else _linearised(few)
    return root.settled[key]


def _evolved(few: RareFew) -> SettledTrace:
    growth = few.growth(shares := few.fastest_shares())
    return SettledTrace(growth, np.array([growth], complex), shares)


def _linearised(few: RareFew) -> SettledTrace:
    """With all the units present, since mothers need sires."""
    count, growth = int(few.rare.sum()), np.inf
    shares = np.full(count, 1 / count)
    for _ in range(MOST_ROUNDS):  # the second finds the same, unless a formula reads the shares
        results = few.law(np.vstack([shares, shares + NUDGE * np.eye(count)]))
        if not np.isfinite(results).all():
            return SettledTrace(np.nan, np.full(count, np.nan, complex), shares)
        values, vectors = np.linalg.eig((results[1:] - results[0]).T / NUDGE)
        first, earlier = values.real.argmax(), growth
        growth, stable = float(values[first].real), np.abs(vectors[:, first]) + NUDGE**2
        shares = stable / stable.sum()
        if abs(growth - earlier) < few.space.margin.tolerance:
            break
    return SettledTrace(growth, values.astype(complex), shares)
