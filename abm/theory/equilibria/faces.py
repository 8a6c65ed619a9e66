"""Where to look for equilibria. A *face* says which alleles each species has; with none it is absent."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from abm.theory.equilibria.space import Space, Units
from abm.theory.state import Array, total

Face = tuple[tuple[int, ...], ...]


def count_faces(space: Space, fewest: int) -> int:
    """`fewest` is the least number of alleles that a species may have."""
    return math.prod(2 ** len(_blocks(units)) - fewest for units in space.units)


def list_faces(space: Space, fewest: int, most: int) -> list[Face]:
    """The full face, then at most `most` others, the simplest first."""
    blocks = [(i, block) for i, units in enumerate(space.units) for block in _blocks(units)]
    subsets = chain.from_iterable(combinations(blocks, size) for size in range(fewest, len(blocks)))
    return [
        tuple(
            tuple(allele for i, block in subset if i == species for allele in block)
            for species in range(len(space.units))
        )
        for subset in [tuple(blocks), *islice(subsets, most)]
    ]


def _blocks(units: Units) -> list[tuple[int, ...]]:
    """Sets of alleles that come and go together: with mutation, any allele brings all."""
    alleles = tuple(range(len(units.species.genetics.alleles)))
    return [alleles] if units.species.mutation else [(allele,) for allele in alleles]


def scatter(space: Space, faces: Sequence[Face], sizes: Array, rng: np.random.Generator) -> Array:
    """For each face, a point with random frequencies for each row of `sizes`, which gives every species' N."""
    parts = []
    for i, units in enumerate(space.units):
        alleles = np.arange(len(units.species.genetics.alleles))
        has = np.array([np.isin(alleles, face[i]) for face in faces])[:, None, :]
        # Even mixes first, then ever more lopsided ones; mutation holds alleles at very low frequencies.
        spread = np.linspace(0, 6 if units.species.mutation else 2.5, len(sizes))[:, None]
        weights = has * np.exp(spread * rng.standard_normal((len(faces), len(sizes), len(alleles))))
        parts.append(sizes[:, i, None] * units.mixed(weights / np.maximum(total(weights), 1e-300)))
    return np.concatenate(parts, axis=-1).reshape(-1, space.size)


def without_the_rare(space: Space, points: Array) -> Iterator[Array]:
    """The points as they would be if what is dying out were gone, by several ideas of what is rare."""
    yield points
    for rare in 1e-2, 1e-4, 1e-8:
        lost = space.totals(points) < rare**1.5 * space.typical
        kept = [
            ((frequencies < rare) @ units.copies.T == 0) & ~lost[:, i, None]
            for i, (units, frequencies) in enumerate(zip(space.units, space.frequencies(points), strict=True))
        ]
        yield points * np.concatenate(kept, axis=-1)
    # A genotype may vanish though its alleles stay, as where only heterozygotes arrive and nobody breeds.
    yield points * np.concatenate([points[:, part] > 1e-8 * total(points[:, part]) for part in space.parts], axis=-1)
