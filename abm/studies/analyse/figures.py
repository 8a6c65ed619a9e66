"""The report of an analysis."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.page import Block, Callout, Caption, Section, write_page
from abm.report.sections import closing, opening, sentences
from abm.report.words import beside_one, yes_or_no
from abm.studies.analyse.bifurcation import variation_figure
from abm.studies.analyse.phase import Portrait, phase_figure


def write_analysis_report(
    path: Path, scenario: Scenario, theory: str, notes: Sequence[str], sections: Sequence[Section]
) -> None:
    top = opening(scenario, {"theory": theory}, [" ".join(notes)])
    write_page(path, scenario.name, [top, *sections, closing(scenario)], scenario.question)


def equilibria_section(scenario: Scenario, table: pd.DataFrame, ending: str) -> Section:
    rule = "modulus is below 1" if scenario.discrete else "real part is below 0"
    caption = {
        "Densities are per unit of scale": True,
        f"An equilibrium is stable if every eigenvalue's {rule}": True,
        "It is intrinsically stable if every real part is below 1": scenario.discrete,
        "It is restricted-stable if it is stable for as long as absent alleles and species stay away": True,
    }
    found: list[Block] = [table, sentences(caption)] if len(table) else ["No equilibrium was found."]
    return Section("Equilibria", [Callout(ending), *found])


def phase_section(portraits: Sequence[Portrait], notes: Sequence[str]) -> Section:
    first = portraits[0]
    is_line, is_slice = len(first.field.quantities) == 1, first.field.is_slice
    caption = {
        "Arrows point where a population heads, and the numbers are those of the equilibria": not is_line,
        "The population grows where the curve is above 0": is_line,
        "This is a slice: what is not on the axes is held at its value where the path ends. So the isoclines cross "
        "only at equilibria that share those values": is_slice,
        "The paths include the events and the changing environment, which the isoclines leave out": bool(
            first.scenario.events or first.scenario.environment
        ),
    }
    blocks: list[Block] = [phase_figure(portraits), sentences(caption), *(Callout(note, "caution") for note in notes)]
    return Section("Phase line" if is_line else "Phase plane", blocks)


def invasions_section(scenario: Scenario, invasions: pd.DataFrame, entries: Sequence[dict[str, Any]]) -> Section:
    """Only where the residents would stay, if left alone."""
    rows = [
        (row.equilibrium, entry["composition"], _rarity(row.species, row.allele), row.growth, yes_or_no(row.invades))
        for row in invasions.itertuples()
        if (entry := entries[row.equilibrium])["restricted_stable"]
    ]
    growth = "Growth factor" if scenario.discrete else "Growth rate"
    table = pd.DataFrame(rows, columns=["", "Residents", "Rare", growth, "Invades"])
    table[growth] = table[growth].map(beside_one)
    caption = Caption(
        f"What is rare invades if its growth is above {int(scenario.discrete)}. A rare species grows with the mix of "
        "alleles that suits it best. Only restricted-stable equilibria are shown; invasions.csv has them all."
    )
    return Section("Invasion", [table, caption] if rows else [])


def variation_section(
    outcomes: pd.DataFrame, branches: pd.DataFrame, swings: pd.DataFrame, spans: Sequence[tuple[str, str]]
) -> Section:
    keys = list(outcomes.columns.drop("outcome"))
    meaning = "Where outcomes are joined by “or”, the start decides. Cycles are sought only from the scenario's start."
    blocks: list[Block] = [variation_figure(outcomes, branches, swings)]
    if len(keys) == 1:
        blocks.append(pd.DataFrame(spans, columns=[keys[0], "Outcome"]))
    return Section("Bifurcation diagram" if len(keys) == 1 else "Map of outcomes", [*blocks, Caption(meaning)])


def _rarity(species: str, allele: object) -> str:
    return species if pd.isna(allele) else f"allele {allele} of {species}"
