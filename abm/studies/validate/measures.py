"""The quantities that are compared: their values in a census, and the sizes that a tolerance is a share of."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.model.species import Generations
from abm.tables.columns import Columns
from abm.tables.quantities import Meaning, Quantity, Unit, frequencies, stage_quantities, trait_quantities
from abm.tables.records import Floats
from abm.theory.state import Mask

# Shares of the peak of a species that is dying out.
DECLINED = 0.5  # below this, it is resolved only as finely as at this number
DWINDLED = 0.01  # below this, simulations can't tell its make-up
VANISHED = 1e-6  # below this, nor may another solver
# Such a species loses this share of its number in the third quarter, and is set to lose this share of what is left.
RECENT_LOSS, LOSS_TO_COME = 0.1, 0.75
TRAIT_TOLERANCE = 4  # a heritable trait's, in the founders' sd, over that of a number
RAREST_STAGE = 1e-4  # of its species: the least size of a stage
NEAR_ZERO = 0.1  # of its largest value: the least size of a mean, which may pass through 0


def default_quantities(scenario: Scenario) -> list[Quantity]:
    """Each species' number, allele frequencies, share of heterozygotes, heritable traits' means and stages' numbers."""
    quantities = []
    for species in scenario.species:
        alleles = species.genetics.alleles
        informative = alleles if len(alleles) > 2 else alleles[:-1]
        quantities += [Quantity(species.name, Meaning.NUMBER), *frequencies(species.name, informative)]
        if species.genetics.ploidy == 2 and len(alleles) > 1:
            quantities.append(Quantity(species.name, Meaning.HETEROZYGOSITY))
        quantities += [each for each in trait_quantities(species, [Meaning.MEAN]) if each.founders_sd]
        if len(species.structure.stages) > 1:
            quantities += stage_quantities(species)
    return quantities


def measure(
    scenario: Scenario, census: Floats, quantities: Sequence[Quantity], agents: Mapping[str, type] | None = None
) -> Floats:
    """Census rows of any shape, with the quantities in place of their last axis. What is not there is NaN."""
    columns, rows = Columns(scenario, agents, whole=False), census.reshape(-1, census.shape[-1])
    table, values = columns.table("trajectories", rows), np.full((len(rows), len(quantities)), np.nan)
    for q, quantity in enumerate(quantities):
        i = columns.names.index(quantity.species)
        if quantity.meaning is Meaning.HETEROZYGOSITY:
            counts = columns.layout.genotypes(rows, i)
            heterozygous = [len(set(genes)) > 1 for genes in columns.genetics[i].genes]
            values[:, q] = counts[:, heterozygous].sum(axis=1) / counts.sum(axis=1)
        elif table.schema.get_field_index(quantity.name) >= 0:
            cells = table.column(quantity.name).to_numpy(zero_copy_only=False)[i :: len(columns.names)]
            values[:, q] = cells / scenario.scale if quantity.scales else cells
    return values.reshape(*census.shape[:-1], len(quantities))


class ReferenceSizes(NamedTuple):
    """By time and quantity. The first three are the same, except for a stage and for a species that is dying out."""

    strict: Floats  # a tolerance times this is a difference that matters
    loose: Floats  # a tolerance times this is how finely the simulations must resolve the quantity
    natural: Floats  # noise is large if it is a large share of this. It is `loose`, but for a stage its own number
    individual: Floats  # how far one individual moves the quantity, at scale 1
    resolvable: Mask  # false for the make-up of a species that is gone, or all but

    def at(self, times: NDArray[np.intp] | slice) -> "ReferenceSizes":
        return ReferenceSizes._make(each[times] for each in self)

    def without_allowance(self, quantities: Sequence[Quantity]) -> "ReferenceSizes":
        """A dying species must be resolved as finely as any other."""
        resolved = [quantities.index(each.whole if each.meaning is Meaning.STAGE else each) for each in quantities]
        return self._replace(loose=self.strict[:, resolved], natural=self.strict)


def reference_sizes(quantities: Sequence[Quantity], times: Floats, values: Floats) -> ReferenceSizes:
    """From the `values` of a typical path. Each quantity's `whole` must be among the quantities."""
    by_quantity = []
    for q, quantity in enumerate(quantities):
        N = np.nan_to_num(values[:, quantities.index(quantity.whole)])
        peak, dying = N.max() or 1, _dying_out(times, N)
        strict_N = np.where(dying | (N == 0), np.maximum(N, DWINDLED * peak), N)
        loose_N = np.where(dying, DECLINED * peak, strict_N)
        if quantity.meaning is Meaning.STAGE:
            strict, natural = (_size_of_stage(np.nan_to_num(values[:, q]), N, each) for each in (strict_N, loose_N))
            by_quantity.append([strict, loose_N, natural, N > 0, np.ones(len(N))])
        elif quantity.scales:
            by_quantity.append([strict_N, loose_N, loose_N, N > 0, np.ones(len(N))])
        else:
            size = np.ones(len(N)) if quantity.unit is Unit.SHARE else np.nan_to_num(np.abs(values[:, q]))
            if quantity.founders_sd:
                size = np.full(len(N), TRAIT_TOLERANCE * quantity.founders_sd)
            largest, present = size.max() or 1, np.where(dying, VANISHED * peak, 0) < N
            sizes = [np.maximum(size, NEAR_ZERO * largest), *[largest * loose_N / N] * 2, largest / N]
            by_quantity.append([*np.where(present, sizes, np.inf), strict_N == N])
    strict, loose, natural, individual, resolvable = np.stack(by_quantity, axis=-1)
    return ReferenceSizes(strict, loose, natural, individual, resolvable > 0)


def _size_of_stage(own: Floats, N: Floats, size_of_species: Floats) -> Floats:
    """Its own number; or its usual share of the species if that is more, since a stage may be empty at times."""
    usual = np.mean(own[N > 0] / N[N > 0]) if N.any() else 1
    return np.maximum(own, max(usual, RAREST_STAGE) * size_of_species)


def rounding_factors(scenario: Scenario, quantities: Sequence[Quantity], values: Floats) -> Floats:
    """By time and quantity: how many individuals the rounding of a scaled number may be worth.

    Each class's founders, and each limit on adults, are rounded apart. Their errors may all have one sign, stay the
    same share at several scales, and grow with the population.
    """
    factors = np.ones(values.shape)
    for population in (each for each in scenario.populations if each.structure.staged):
        species = population.species
        limits = max(species.cycle.rivals) + 1 if isinstance(species.cycle, Generations) else 0
        founded = {batch.life_class for batch in population.start.batches if any(batch.density)}
        N = np.nan_to_num(values[:, quantities.index(Quantity(species.name, Meaning.NUMBER))])
        growth = np.maximum(N / N[0], 1) if N[0] else np.ones(len(N))
        factor = 1 + (growth * max(len(founded) - 1, 0) + max(limits - 1, 0)) / 2
        factors[:, [each.species == species.name for each in quantities]] = factor[:, None]
    return factors


def _dying_out(times: Floats, N: Floats) -> Mask:
    """When a species is below half its peak for good, if it is gone by the end or is falling towards nothing."""
    highest_to_come = np.maximum.accumulate(N[::-1])[::-1]
    halfway, later, last = np.interp(times[-1] * np.array([0.5, 0.75, 1]), times, highest_to_come)
    falling = later <= (1 - RECENT_LOSS) * halfway
    doomed = (later - last) ** 2 >= LOSS_TO_COME * last * (halfway - 2 * later + last)  # by Aitken's extrapolation
    return (highest_to_come < DECLINED * N.max()) & falling & doomed


@contextmanager
def allowing_gaps() -> Iterator[None]:
    """Extinct replicates and cells that nobody predicts are NaN throughout, by design."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Mean of empty slice|Degrees of freedom|All-NaN", RuntimeWarning)
        yield
