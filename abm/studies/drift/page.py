"""The report of `abm drift`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.page import Block, Callout, Caption, Section, write_page
from abm.report.sections import closing, opening
from abm.report.style import fill_last_row, new_figure
from abm.studies.drift.figures import Drawing, Tables, drawings
from abm.studies.drift.words import estimate_text, number_text

MOST_SPECIES, MOST_ALLELES = 6, 3  # that get figures
LABELS = {
    "Ne": "Effective size, Ne",
    "heterozygosity_decay": "Share of heterozygosity lost a generation",
    "heterozygosity": "Final heterozygosity",
    "variance_N": "Final variance of numbers",
    "fixed": "Any allele fixed",
    "extinct": "Extinct",
}
PREFIXES = {"variance_p_": "Final variance of the frequency of {}", "fixed_": "{} fixed"}
METHOD = (
    "Ne is the size of the Wright-Fisher population that drifts as fast, once the changes that selection, mutation, "
    "immigration and events predict are taken out. The expected values come from the life cycle, with no simulation. "
    "Expected variances are the linear-noise approximation, which holds near the deterministic path. "
    "Heterozygosity is the chance that two random gene copies differ."
)
CENSORING = (
    "A probability is the share of replicates that had met the fate when they ended; an unfinished one still could. "
    "The mean time leaves the unfinished out, so it is too short if there are any. The median counts them as "
    "censored, and is reached once half have met the fate."
)


def write_drift_report(
    path: Path, scenario: Scenario, tables: Tables, notes: Sequence[str], species_notes: Mapping[str, Sequence[str]]
) -> None:
    sections = [opening(scenario, {"Replicates": scenario.replicates}, notes)]
    ranked = sorted(scenario.species, key=lambda species: len(species.genetics.alleles) == 1)
    drawn = [species.name for species in ranked[:MOST_SPECIES]]
    for species in scenario.species:
        blocks: list[Block] = [Callout(note, "caution") for note in species_notes[species.name]]
        if len(summary := _summary(_own(tables["summary"], species), species)):
            blocks += [summary, Caption(METHOD)]
        if species.name in drawn:
            blocks += [_figure(scenario, species, tables), Caption("Bands and bars are 95% intervals.")]
        blocks += [_fates(_own(tables["fates"], species)), Caption(CENSORING)]
        sections.append(Section(f"Drift in {species.name}", blocks))
    write_page(path, scenario.name, [*sections, closing(scenario)], scenario.question)


def _own(table: pd.DataFrame, species: Species) -> pd.DataFrame:
    return table[table["species"] == species.name]


def _label(name: str) -> str:
    prefixed = (text.format(name.removeprefix(prefix)) for prefix, text in PREFIXES.items() if name.startswith(prefix))
    return LABELS.get(name) or next(prefixed)


def _summary(rows: pd.DataFrame, species: Species) -> pd.DataFrame:
    """Without what goes without saying: a lone allele, fixed numbers, and the second of two alleles."""
    alleles = species.genetics.alleles
    idle = rows["quantity"].isin(["heterozygosity", "variance_N"]) & (rows["high"] == 0)
    second = (rows["quantity"] == f"variance_p_{alleles[-1]}") & (len(alleles) == 2)
    rows = rows[~idle & ~second].dropna(subset="estimate")
    simulated = list(map(estimate_text, rows["estimate"], rows["low"], rows["high"]))
    table = pd.DataFrame({"Quantity": rows["quantity"].map(_label), "Simulated (95% interval)": simulated})
    return table.assign(Expected=rows["expected"].map(number_text, na_action="ignore"))


def _fates(rows: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame({"Fate": rows["fate"].map(_label), "Count": rows["count"], "Unfinished": rows["censored"]})
    for name in "probability", "mean_time", "median_time":
        estimates = map(estimate_text, rows[name], rows[f"{name}_low"], rows[f"{name}_high"])
        table[name.replace("_", " ").capitalize()] = list(estimates)
    unreached = rows["fate"].isin(["fixed", "extinct"]) & (rows["count"] > 0) & rows["median_time"].isna()
    table.loc[unreached, "Median time"] = "not reached"
    return table


def _figure(scenario: Scenario, species: Species, tables: Tables) -> Figure:
    known = drawings(scenario, species, tables)
    variances = _own(tables["variances"], species)
    if not variances.loc[variances["quantity"] == "N", "variance"].any():  # numbers are fixed
        del known["variance_N"]
    alleles = species.genetics.alleles[:-1] if len(species.genetics.alleles) <= 2 else _commonest(species, variances)
    of_alleles = [f"{prefix}{allele}" for allele in alleles for prefix in ("variance_p_", "spread_")]
    chosen: list[Drawing] = [
        known[name] for name in ("Ne", "heterozygosity", *of_alleles, "variance_N", "fates") if name in known
    ]
    figure, axes = new_figure(len(chosen), height=2.9)
    for ax, draw in zip(axes, chosen, strict=True):
        draw(ax)
    fill_last_row(axes[-1])
    return figure


def _commonest(species: Species, variances: pd.DataFrame) -> tuple[str, ...]:
    means = variances.groupby("quantity")["mean"].mean()
    return tuple(sorted(species.genetics.alleles, key=lambda allele: -means[f"p_{allele}"])[:MOST_ALLELES])
