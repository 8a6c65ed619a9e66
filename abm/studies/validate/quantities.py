"""What is compared, and the size that a tolerance is a share of."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.tables.columns import Columns
from abm.tables.records import Floats, Layout

HETEROZYGOSITY = "heterozygosity"
# Shares of the peak of a species that is dying out.
USUAL = 0.5  # it is resolved only as finely as at this number
DWINDLED = 0.01  # below this, simulations can't tell its make-up
VANISHED = 1e-6  # nor may another solver
NEAR_ZERO = 0.1  # of its largest value: the least size of a mean, which may pass through 0

Flags = NDArray[np.bool_]


class Quantity(NamedTuple):
    species: str
    name: str  # a column of the trajectories, or HETEROZYGOSITY

    @property
    def is_number(self) -> bool:
        """Of individuals, and so per unit of scale."""
        return self.name in ("N", "adults") or self.name.startswith(("n_", "adults_"))

    @property
    def is_frequency(self) -> bool:
        return self.name == HETEROZYGOSITY or self.name.startswith("p_")

    def __str__(self) -> str:
        return f"{self.name} of {self.species}"


def census_quantities(scenario: Scenario) -> list[Quantity]:
    """Each species' number, allele frequencies and share of heterozygotes."""
    quantities = []
    for species in scenario.species:
        alleles = species.genetics.alleles
        names = ["N", *(f"p_{allele}" for allele in (alleles if len(alleles) > 2 else alleles[:-1]))]
        names += [HETEROZYGOSITY] * (species.genetics.ploidy == 2 and len(alleles) > 1)
        quantities += [Quantity(species.name, name) for name in names]
    return quantities


def all_quantities(scenario: Scenario, agents: Mapping[str, type]) -> list[Quantity]:
    """Every column of the trajectories that applies to each species, and its heterozygosity."""
    row = np.ones((1, Layout(scenario, agents).census_width))
    rows = Columns(scenario, agents).table("trajectories", row).drop_columns(["replicate", "time"]).to_pylist()
    columns = [Quantity(each["species"], name) for each in rows for name in each if each[name] is not None]
    return [each for each in dict.fromkeys([*census_quantities(scenario), *columns]) if each.name != "species"]


def measure(
    scenario: Scenario, census: Floats, quantities: Sequence[Quantity], agents: Mapping[str, type] | None = None
) -> Floats:
    """Census rows of any shape, with the quantities in place of their last axis. What is not there is NaN."""
    columns = Columns(scenario, agents, whole=False)
    rows = census.reshape(-1, census.shape[-1])
    table, values = columns.table("trajectories", rows), np.full((len(rows), len(quantities)), np.nan)
    for place, quantity in enumerate(quantities):
        i = columns.names.index(quantity.species)
        if quantity.name == HETEROZYGOSITY:
            counts = columns.layout.genotypes(rows, i)
            heterozygous = [len(set(genes)) > 1 for genes in columns.genetics[i].genes]
            values[:, place] = counts[:, heterozygous].sum(axis=1) / counts.sum(axis=1)
        elif table.schema.get_field_index(quantity.name) >= 0:
            cells = table.column(quantity.name).to_numpy(zero_copy_only=False)[i :: len(columns.names)]
            values[:, place] = cells / scenario.scale if quantity.is_number else cells
    return values.reshape(*census.shape[:-1], len(quantities))


@dataclass(frozen=True)
class Yardstick:
    """By time and quantity. `strict` and `loose` are the same, except for a species that is dying out."""

    strict: Floats  # a tolerance times this is a difference that matters
    loose: Floats  # a tolerance times this is how finely the simulations must resolve the quantity
    individual: Floats  # how far one individual moves the quantity, at scale 1
    resolvable: Flags  # false for the make-up of a species that is gone, or all but

    def at(self, times: NDArray[np.intp] | slice) -> "Yardstick":
        return Yardstick(self.strict[times], self.loose[times], self.individual[times], self.resolvable[times])


def yardstick(quantities: Sequence[Quantity], times: Floats, values: Floats) -> Yardstick:
    """From a typical path. `quantities` hold each species' N, and its adults beside any of their genotypes."""
    units = []
    for place, quantity in enumerate(quantities):
        total = Quantity(quantity.species, "adults" if quantity.name.startswith("adults") else "N")
        N = np.nan_to_num(values[:, quantities.index(total)])
        peak, dying = N.max() or 1, _dying_out(times, N)
        strict = np.where(dying | (N == 0), np.maximum(N, DWINDLED * peak), N)
        sizes = np.array([strict, np.where(dying, USUAL * peak, strict), N > 0])
        if quantity.is_number:
            units.append([*sizes, np.ones(len(N))])
        else:
            value = np.ones(len(N)) if quantity.is_frequency else np.nan_to_num(np.abs(values[:, place]))
            largest, present = value.max() or 1, VANISHED * peak * dying < N
            shares = [np.maximum(value, NEAR_ZERO * largest), *(largest * sizes[1:] / N)]
            units.append([*np.where(present, shares, np.inf), strict == N])
    strict, loose, individual, resolvable = np.stack(units, axis=-1)
    return Yardstick(strict, loose, individual, resolvable > 0)


def _dying_out(times: Floats, N: Floats) -> Flags:
    """When a species is below half its peak for good, if it is gone by the end or is falling towards nothing."""
    highest_to_come = np.maximum.accumulate(N[::-1])[::-1]
    halfway, later, last = np.interp(times[-1] * np.array([0.5, 0.75, 1]), times, highest_to_come)
    # By Aitken's extrapolation, most of what is left has yet to be lost.
    doomed = later <= 0.9 * halfway and (later - last) ** 2 >= 0.75 * last * (halfway - 2 * later + last)
    return (highest_to_come < USUAL * N.max()) & doomed


@contextmanager
def allowing_gaps() -> Iterator[None]:
    """Extinct replicates and cells that nobody predicts are NaN throughout, by design."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Mean of empty slice|Degrees of freedom|All-NaN", RuntimeWarning)
        yield
