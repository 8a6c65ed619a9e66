"""Which quantities are drawn against time, and which of them share a panel."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.style import COLOURS, colour

MOST_PANELS = 24  # though every species has its numbers drawn
VIABILITY = "viability"  # not a column: adults over newborns


@dataclass(frozen=True)
class Series:
    species: str
    column: str
    label: str
    colour: str

    def values(self, rows: pd.DataFrame) -> NDArray[np.float64]:
        """From rows of its own species; NaN where there is none."""
        if self.column == VIABILITY:
            newborns = numbers(rows, "N")
            return numbers(rows, "adults") / np.where(newborns > 0, newborns, np.nan)
        return numbers(rows, self.column)

    def has_values(self, table: pd.DataFrame) -> bool:
        return bool(np.isfinite(self.values(table[table["species"] == self.species])).any())


@dataclass(frozen=True)
class Panel:
    title: str
    axis: str
    series: tuple[Series, ...]

    @property
    def frequencies(self) -> bool:
        return self.series[0].column.startswith("p_")


def numbers(rows: pd.DataFrame, column: str) -> NDArray[np.float64]:
    if column not in rows:
        return np.full(len(rows), np.nan)
    return rows[column].to_numpy(dtype=float, na_value=np.nan)


def all_panels(scenario: Scenario, columns: Collection[str], final: pd.DataFrame) -> tuple[list[Panel], int]:
    """The report's panels, and how many more there would be. `final` is the last census of each replicate."""
    declared = {name for species in scenario.species for name in species.observe}
    recorded = [column.removeprefix("mean_") for column in columns if column.startswith("mean_")]
    of_agents = [name for name in recorded if name not in declared and name != "size"]
    panels: list[Panel] = []
    for index, species in enumerate(scenario.species):
        panels += _species_panels(scenario, species, colour(index), [*species.observe, *of_agents], final)
    for name in scenario.environment:
        series = Series(scenario.species[0].name, f"env_{name}", name, colour(len(scenario.species)))
        panels.append(Panel(f"Environment: {name}", name, (series,)))
    optional = [panel for panel in panels if panel.series[0].column != "N"]
    dropped = set(optional[max(0, MOST_PANELS - len(scenario.species)) :])
    return [panel for panel in panels if panel not in dropped], len(dropped)


def one_panel(scenario: Scenario, columns: Collection[str], quantity: str | None, species: str | None) -> Panel:
    """A column of the user's choice, for one species or for all that have it."""
    names, quantity = [each.name for each in scenario.species], quantity or "N"
    if species is not None and species not in names:
        raise InputError(f"There is no species `{species}`. {suggest(str(species), names)}")
    known = [column for column in columns if column not in ("replicate", "time", "species", "ended_by", "fixed_allele")]
    known += [VIABILITY] if "adults" in known else []
    if quantity not in known:
        raise InputError(f"There is no quantity `{quantity}` to plot. {suggest(str(quantity), known)}")
    chosen = [name for name in names if species in (None, name)]
    chosen = chosen[:1] if quantity.startswith("env_") else chosen
    series = tuple(Series(name, quantity, name, colour(names.index(name))) for name in chosen)
    return Panel(scenario.name, _axis(scenario, quantity), series)


def commonest_alleles(species: Species, final: pd.DataFrame) -> list[str]:
    """As many alleles as there are colours, in the file's order. Of two, the first says it all."""
    alleles = species.genetics.alleles
    if len(alleles) <= 2:
        return list(alleles[:-1])
    rows = final[final["species"] == species.name]
    ranked = sorted(alleles, key=lambda allele: -np.nansum(numbers(rows, f"p_{allele}")))
    return [allele for allele in alleles if allele in ranked[: len(COLOURS)]]


def _species_panels(
    scenario: Scenario, species: Species, ink: str, observed: list[str], final: pd.DataFrame
) -> Iterator[Panel]:
    def titled(title: str) -> str:
        return f"{species.name}: {title}" if len(scenario.species) > 1 else title[0].upper() + title[1:]

    def panel(title: str, column: str) -> Panel:
        return Panel(titled(title), _axis(scenario, column), (Series(species.name, column, species.name, ink),))

    yield panel("numbers", "N")
    alleles, total = commonest_alleles(species, final), len(species.genetics.alleles)
    if len(alleles) == 1:
        yield panel("allele frequency", f"p_{alleles[0]}")
    elif alleles:
        series = tuple(Series(species.name, f"p_{allele}", allele, colour(i)) for i, allele in enumerate(alleles))
        title = "allele frequencies" if len(alleles) == total else f"top {len(alleles)} of {total} alleles"
        yield Panel(titled(title), "Frequency", series)
    if species.larvae:
        yield panel("viability", VIABILITY)
        yield panel("body size", "mean_size")
    for name in observed:
        yield panel(f"mean of {name}", f"mean_{name}")
        yield panel(f"spread of {name}", f"sd_{name}")


def _axis(scenario: Scenario, column: str) -> str:
    whole = {
        "N": "Newborns (N)" if scenario.discrete else "Individuals (N)",
        "adults": "Adults",
        VIABILITY: "Adults per egg",
        "mean_size": "Mean adult size",
    }
    prefixes = {
        "p_": "Frequency of ",
        "n_": "Number of ",
        "adults_": "Adults of ",
        "mean_": "Mean ",
        "sd_": "Standard deviation of ",
        "env_": "",
    }
    found = (words + column.removeprefix(prefix) for prefix, words in prefixes.items() if column.startswith(prefix))
    return whole.get(column) or next(found, column)
