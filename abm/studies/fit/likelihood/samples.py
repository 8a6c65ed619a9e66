"""Frequencies that share one sample of gene copies."""

from collections.abc import Sequence

from abm.model.scenario import Scenario
from abm.tables.observations import Observable
from abm.tables.quantities import Meaning


def locus_of(scenario: Scenario, observable: Observable) -> tuple[str, int | None, int] | None:
    """The same for frequencies that add up to 1 together, and None for anything else. Haplotypes have the locus -1."""
    quantity = observable.quantity
    if quantity.meaning is Meaning.HAPLOTYPE:
        return quantity.species, observable.deme, -1
    if quantity.meaning is not Meaning.FREQUENCY:
        return None
    genetics = next(each.genetics for each in scenario.species if each.name == quantity.species)
    return quantity.species, observable.deme, genetics.locus_of[genetics.alleles.index(quantity.subject)]


def sampled_before(scenario: Scenario, observables: Sequence[Observable]) -> list[list[int]]:
    """For each observable, the earlier ones at its locus."""
    loci = [locus_of(scenario, each) for each in observables]
    return [[k for k in range(column) if locus and loci[k] == locus] for column, locus in enumerate(loci)]
