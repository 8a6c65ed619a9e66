"""Which quantities are drawn against time, and which of them share a panel."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.style import COLOURS, colour
from abm.report.words import quantity_label
from abm.tables.linkage import Disequilibrium, disequilibria, every_disequilibrium
from abm.tables.quantities import (
    NOT_QUANTITIES,
    OF_A_TRAIT,
    Meaning,
    Quantity,
    column_quantity,
    frequencies,
    haplotype_quantities,
    observed_by_agents,
    stage_quantities,
    trait_quantity,
)
from abm.tables.records import Floats
from abm.text import spread_out

MOST_PANELS = 24  # though every species has its numbers drawn
MOST_NAMED = 3  # alleles of a locus, in a title


@dataclass(frozen=True)
class Series:
    quantity: Quantity
    label: str  # in a legend
    colour: str


@dataclass(frozen=True)
class Panel:
    title: str
    axis: str
    series: tuple[Series, ...]
    course: int | None = None  # the only one that it shows, of several that are compared

    @property
    def quantity(self) -> Quantity:
        """The first. All of a panel's have the same unit."""
        return self.series[0].quantity

    @property
    def of_stages(self) -> bool:
        """Whether it sets a species' stages side by side."""
        return self.quantity.meaning is Meaning.STAGE and len({each.quantity.subject for each in self.series}) > 1


def quantities_of(panels: Iterable[Panel]) -> list[Quantity]:
    return [series.quantity for panel in panels for series in panel.series]


def numbers(rows: pd.DataFrame, column: str) -> Floats:
    if column not in rows:
        return np.full(len(rows), np.nan)
    return rows[column].to_numpy(dtype=float, na_value=np.nan)


def rows_of(quantity: Quantity, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["species"] == quantity.species]


def values_of(quantity: Quantity, rows: pd.DataFrame) -> Floats:
    """From rows of its own species; NaN where there is none."""
    if isinstance(quantity, Disequilibrium):
        return quantity.values(partial(numbers, rows))
    if quantity.meaning is Meaning.VIABILITY:
        newborns = numbers(rows, Meaning.NUMBER.column())
        return numbers(rows, Meaning.ADULTS.column()) / np.where(newborns > 0, newborns, np.nan)
    return numbers(rows, quantity.name)


def has_values(quantity: Quantity, table: pd.DataFrame) -> bool:
    return bool(np.isfinite(values_of(quantity, rows_of(quantity, table))).any())


def all_panels(scenario: Scenario, columns: Collection[str], final: pd.DataFrame) -> tuple[list[Panel], int]:
    """The report's panels, and how many more there would be. `final` is the last census of each replicate."""
    of_agents = observed_by_agents(scenario, columns)
    panels: list[Panel] = []
    for index, species in enumerate(scenario.species):
        panels += _species_panels(scenario, species, index, [*species.observe, *of_agents], final, columns)
    for name in scenario.environment:
        quantity = Quantity(scenario.species[0].name, Meaning.ENVIRONMENT, name)
        panels.append(Panel(f"Environment: {name}", name, (Series(quantity, name, colour(len(scenario.species))),)))
    optional = [panel for panel in panels if panel.quantity.meaning is not Meaning.NUMBER]
    dropped = set(optional[max(0, MOST_PANELS - len(scenario.species)) :])
    return [panel for panel in panels if panel not in dropped], len(dropped)


def one_panel(scenario: Scenario, columns: Collection[str], column: str | None, species: str | None) -> Panel:
    """A column of the user's choice, or a value that follows from the columns, for one species or for all."""
    names = [each.name for each in scenario.species]
    if species is not None and species not in names:
        raise InputError(f"There is no species `{species}`. {suggest(str(species), names)}")
    known = [each for each in columns if each not in NOT_QUANTITIES]
    of_eggs = [each.name for each in scenario.species if not each.structure.staged]  # whose census is of newborns
    if Meaning.ADULTS.column() in known and of_eggs and species in (None, *of_eggs):
        known.append(Meaning.VIABILITY.column())
    column = column or Meaning.NUMBER.column()
    if column not in known:
        owners = [each for each in scenario.species if species in (None, each.name)]
        linked = [pair for each in owners for pair in every_disequilibrium(each.name, each.genetics)]
        if own := [
            Series(pair, pair.species, colour(names.index(pair.species))) for pair in linked if pair.name == column
        ]:
            return Panel(scenario.name, axis_label(scenario, own[0].quantity), tuple(own))
        advice = suggest(str(column), [*known, *(pair.name for pair in linked)])
        raise InputError(f"There is no quantity `{column}` to plot. {advice}")
    quantity = column_quantity(scenario, columns, column)
    chosen = names if species is None else [species]
    if quantity.meaning is Meaning.ENVIRONMENT:  # it is the same for all
        chosen = chosen[:1]
    elif quantity.meaning is Meaning.VIABILITY:
        chosen = [name for name in chosen if name in of_eggs]
    series = tuple(Series(replace(quantity, species=name), name, colour(names.index(name))) for name in chosen)
    return Panel(scenario.name, axis_label(scenario, quantity), series)


def panels_for(scenario: Scenario, quantities: Iterable[Quantity], drawn: Iterable[Panel] = ()) -> list[Panel]:
    """One for each quantity that is in none of those `drawn`. Stages side by side have no room for observations."""
    known = set(quantities_of(each for each in drawn if not each.of_stages))
    names, panels = [each.name for each in scenario.species], []
    for quantity in (each for each in quantities if each not in known):
        title = quantity_title(scenario, quantity)
        series = Series(quantity, quantity.species, colour(names.index(quantity.species)))
        panels.append(Panel(title, axis_label(scenario, quantity), (series,)))
    return panels


def quantity_title(scenario: Scenario, quantity: Quantity) -> str:
    label = "Numbers" if quantity.meaning is Meaning.NUMBER else quantity_label(scenario, quantity, brief=True)
    return f"{quantity.species}: {label}" if len(scenario.species) > 1 else label


def commonest_alleles(species: Species, final: pd.DataFrame) -> list[Quantity]:
    """The frequencies that are drawn, locus by locus."""
    return [each for locus in species.genetics.loci for each in _commonest_at(species.name, locus, final)]


def _commonest_at(species: str, locus: Sequence[str], final: pd.DataFrame) -> list[Quantity]:
    """Of two alleles, the first is enough."""
    alleles = frequencies(species, locus)
    return alleles[:-1] if len(alleles) <= 2 else _commonest(alleles, final)


def _commonest(shares: Sequence[Quantity], final: pd.DataFrame) -> list[Quantity]:
    """As many as there are colours, in the file's order."""
    rows = rows_of(shares[0], final)
    ranked = sorted(shares, key=lambda share: -np.nansum(values_of(share, rows)))
    return [share for share in shares if share in ranked[: len(COLOURS)]]


def stage_series(stages: Sequence[Quantity]) -> tuple[Series, ...]:
    """As many as there are colours."""
    return tuple(Series(stage, stage.subject, colour(i)) for i, stage in enumerate(spread_out(stages, len(COLOURS))))


def stages_title(stages: Sequence[Quantity]) -> str:
    return "numbers by stage" if len(stages) <= len(COLOURS) else f"numbers in {len(COLOURS)} of {len(stages):,} stages"


def _species_panels(
    scenario: Scenario, species: Species, index: int, observed: list[str], final: pd.DataFrame, columns: Collection[str]
) -> Iterator[Panel]:
    def titled(title: str) -> str:
        return f"{species.name}: {title}" if len(scenario.species) > 1 else title[0].upper() + title[1:]

    def panel(title: str, meaning: Meaning, subject: str = "") -> Panel:
        quantity = Quantity(species.name, meaning, subject)
        return Panel(titled(title), axis_label(scenario, quantity), (Series(quantity, species.name, colour(index)),))

    yield panel("numbers", Meaning.NUMBER)
    if len(stages := stage_quantities(species)) > 1:
        yield Panel(titled(stages_title(stages)), "Individuals", stage_series(stages))
    for each in _panels_of_genes(scenario, species, colour(index), final):
        yield replace(each, title=titled(each.title))
    if Meaning.OCCUPIED.column() in columns and scenario.demes:
        yield panel("demes occupied", Meaning.OCCUPIED)
    if Meaning.FST.column() in columns and scenario.demes and len(species.genetics.haplotypes) > 1:
        yield panel("Fst", Meaning.FST)
    for trait in species.heritable:
        mean, total_sd, _, genetic_sd = (trait_quantity(species, trait, meaning) for meaning in OF_A_TRAIT)
        yield Panel(
            titled(f"mean of {trait.name}"), axis_label(scenario, mean), (Series(mean, species.name, colour(index)),)
        )
        spreads = Series(total_sd, "total", colour(index)), Series(genetic_sd, "genetic", colour(index + 1))
        yield Panel(titled(f"spread of {trait.name}"), axis_label(scenario, total_sd), spreads)
    if species.larvae and not species.structure.staged:  # with stages, a census's adults are not its eggs grown up
        yield panel("viability", Meaning.VIABILITY)
    if species.larvae:
        yield panel("body size", Meaning.ADULT_SIZE)
    for name in observed:
        yield panel(f"mean of {name}", Meaning.MEAN, name)
        yield panel(f"spread of {name}", Meaning.SD, name)


def _panels_of_genes(scenario: Scenario, species: Species, ink: str, final: pd.DataFrame) -> Iterator[Panel]:
    """One for each locus that has several alleles; and of several loci, their disequilibria and their haplotypes."""

    def panel(title: str, axis: str, labels: Mapping[Quantity, str]) -> Panel:
        if len(labels) > 1:
            return Panel(title, axis, tuple(Series(each, labels[each], colour(i)) for i, each in enumerate(labels)))
        (quantity,) = labels
        return Panel(title, axis_label(scenario, quantity), (Series(quantity, species.name, ink),))

    genetics = species.genetics
    for number, locus in enumerate(genetics.loci, 1):
        if alleles := _commonest_at(species.name, locus, final):
            title = "allele frequency" if len(alleles) == 1 else _frequencies_title("allele", len(alleles), len(locus))
            where = f" at locus {number} ({_in_brief(locus)})" if genetics.has_several_loci else ""
            yield panel(title + where, "Frequency", {each: each.subject for each in alleles})
    if pairs := disequilibria(species.name, genetics):
        yield panel("linkage disequilibrium", "D", {each: each.pair for each in pairs})
        haplotypes = _commonest(haplotype_quantities(species), final)
        title = _frequencies_title("haplotype", len(haplotypes), len(genetics.haplotypes))
        yield panel(title, "Frequency", {each: each.subject for each in haplotypes})


def _frequencies_title(noun: str, shown: int, total: int) -> str:
    return f"{noun} frequencies" if shown == total else f"top {shown} of {total} {noun}s"


def _in_brief(locus: Sequence[str]) -> str:
    return ", ".join(locus if len(locus) <= MOST_NAMED else [*locus[: MOST_NAMED - 1], "…"])


def axis_label(scenario: Scenario, quantity: Quantity) -> str:
    if quantity.meaning is Meaning.NUMBER:
        return "Newborns (N)" if scenario.discrete and not scenario.has_stages else "Individuals (N)"
    if isinstance(quantity, Disequilibrium):
        return f"D of {quantity.pair}"
    return quantity_label(scenario, quantity)
