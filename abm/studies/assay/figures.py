"""The report of a larval assay."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from abm.model.scenario import Scenario
from abm.report.page import Caption, Chart, Page, Section, closing, opening
from abm.report.style import axes_or_new, colour, label_axes, legend_below, literal, new_panel, plain_ticks
from abm.studies.assay.words import AXES, CAPTION, HEADINGS, notes


def assay_page(scenario: Scenario, theory: str, summary: pd.DataFrame) -> Page:
    charts = [_chart(summary, quantity) for quantity in AXES]
    facts = {"Duration": None, "Scale": None, "larvae a vial": summary["larvae"].max(), "vials": scenario.replicates}
    table = summary[list(HEADINGS)].round({"viability_predicted": 5}).rename(columns=HEADINGS)
    sections = [
        opening(scenario, facts, [*notes(scenario, theory)]),
        Section("Viability and size against food", [*charts, Caption(CAPTION)]),
        Section("The values", [table if any(table["Against"]) else table.drop(columns="Against")]),
        closing(scenario),
    ]
    return Page(scenario.name, "A larval assay", sections)


def _chart(summary: pd.DataFrame, quantity: str) -> Chart:
    figure, ax = new_panel()
    draw_assay(ax, summary, quantity)
    values = [quantity, f"{quantity}_low", f"{quantity}_high", f"{quantity}_predicted"]
    return Chart(f"{HEADINGS[quantity]} against food", figure, summary[["genotype", "competitor", "food", *values]])


def draw_assay(ax: Axes | None, summary: pd.DataFrame, quantity: str) -> Axes:
    ax = axes_or_new(ax)
    genotypes = list(summary["genotype"].unique())
    for (genotype, competitor), rows in summary.groupby(["genotype", "competitor"], sort=False):
        ink, food, mean = colour(genotypes.index(genotype)), rows["food"], rows[quantity]
        ax.plot(food, rows[f"{quantity}_predicted"], "--" if competitor else "-", color=ink, linewidth=1.1)
        ax.vlines(food, rows[f"{quantity}_low"], rows[f"{quantity}_high"], ink, linewidth=1)
        label = literal(f"{genotype} against {competitor}" if competitor else genotype)
        ax.plot(food, mean, "o", color=ink, markerfacecolor="white" if competitor else ink, markersize=4.5, label=label)
    if 0 < 10 * summary["food"].min() < summary["food"].max():
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    plain_ticks(ax.xaxis)
    label_axes(ax, "Food in the vial, g", AXES[quantity], HEADINGS[quantity])
    legend_below(ax)
    return ax
