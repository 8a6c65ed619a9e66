"""Histograms of a heritable trait among real individuals: the founders, and those alive later."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from abm.model.heritable import HeritableTrait
from abm.report import style
from abm.report.intervals import row_names
from abm.report.page import Chart
from abm.report.style import GREY, PALE, label_axes, round_ticks
from abm.tables.records import Floats

MOST_BINS = 60
WIDEST = 0.6  # bin, in the founders' standard deviations, however few they are
TALLEST = 0.85  # bar, as a share of its row
FRAME, ROW = 1.0, 0.62  # inches: around the rows, and for each
OPACITY = 0.7  # of the living, through whom the founders show


@dataclass(frozen=True, eq=False)
class Distribution:
    """One trait's values in one population."""

    trait: HeritableTrait
    founders: Floats
    living: Floats
    colour: str
    name: str = ""  # of its treatment, if there are several


def distributions_chart(title: str, axis: str, rows: Sequence[Distribution]) -> Chart:
    figure, ax = style.new_panel(max(2.8, FRAME + ROW * len(rows)))
    key = draw_distributions(ax, rows, axis, "At the end", title)
    style.legend_below(ax, key)
    edges = bin_edges(rows)
    bins = {"from": edges[:-1], "to": edges[1:]}
    tables = [
        pd.DataFrame(
            {"course": row.name, **bins, "founders": _counts(row.founders, edges), "end": _counts(row.living, edges)}
        )
        for row in rows
    ]
    table = pd.concat(tables)
    return Chart(title, figure, table if rows[0].name else table.drop(columns="course"))


def draw_distributions(ax: Axes, rows: Sequence[Distribution], axis: str, later: str, title: str = "") -> list[Artist]:
    """Named rows stand one above the other, each to its own scale. Gives the key, which calls the living `later`."""
    edges, named = bin_edges(rows), bool(rows[0].name)
    for place, row in enumerate(rows):
        heights = np.array([_counts(each, edges) / max(1, len(each)) for each in (row.founders, row.living)])
        if named:
            heights *= TALLEST / (heights.max() or 1)
        founders, living = heights
        ax.stairs(founders - place, edges, baseline=-place, fill=True, color=PALE)
        ax.stairs(living - place, edges, baseline=-place, fill=True, color=row.colour, alpha=OPACITY)
        if not len(row.living):
            ax.text(edges[-1], 0.8 * heights.max() - place, "nobody is left", ha="right", color=GREY, size=9)
    if named:
        ax.set_yticks(TALLEST / 2 - np.arange(len(rows)), row_names(row.name for row in rows))
        ax.set_ylim(1 - len(rows), 1)
        ax.tick_params(axis="y", length=0)
        ax.grid(False)
    else:
        round_ticks(ax.yaxis)
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    round_ticks(ax.xaxis)
    label_axes(ax, axis, "" if named else "Share of individuals", title)
    ink = rows[0].colour if len(rows) == 1 else style.INK
    later = later if len(rows) == 1 else f"{later}, in colour"
    return [Patch(color=PALE, label="Founders"), Patch(color=ink, alpha=OPACITY, linewidth=0, label=later)]


def bin_edges(rows: Sequence[Distribution]) -> Floats:
    """Scott's width for the founders. The edges lie on a fixed grid, so they hold still as the population moves."""
    trait = rows[0].trait
    values = np.concatenate([[trait.mean], *(each for row in rows for each in (row.founders, row.living))])
    scott = trait.sd * min(3.5 / max(1, len(rows[0].founders)) ** (1 / 3), WIDEST)
    width = max(scott, np.ptp(values) / MOST_BINS, 1e-9 * np.abs(values).max()) or 1.0
    origin = trait.mean - width / 2
    if trait.environmental_sd < trait.effect / 2 and trait.effect > width / 10:
        # The values cluster on those of whole numbers of plus copies. Bins that held unequal numbers of these
        # clusters would draw a comb.
        width = trait.effect * max(1, round(width / trait.effect))
        origin = trait.genetic_value(-0.5)
    first, last = (math.floor((end - origin) / width) for end in (values.min(), values.max()))
    return origin + width * np.arange(first - 1, last + 3)


def _counts(values: Floats, edges: Floats) -> Floats:
    return np.histogram(values, edges)[0]
