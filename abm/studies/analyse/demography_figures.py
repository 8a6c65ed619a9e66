"""A life table's part of the report: the stable distribution, reproductive values and elasticities, by class."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.model.scenario import Scenario
from abm.report import style
from abm.report.page import Block, Callout, Caption, Section, draw_chart
from abm.studies.analyse import demography
from abm.studies.analyse.demography import SHARE, VALUE
from abm.theory.equilibria.life_table import LifeTable
from abm.theory.state import Array

MOST_DRAWN = 6  # life tables
MOST_BARS, MOST_ROWS = 40, 30  # more classes are drawn as an area, and listed by stage
LABELS = {SHARE: "Stable share", VALUE: "Reproductive value"}
CAPTION = (
    "The stable share is each class's part of a census, once the start is forgotten. A reproductive value is what one "
    "member adds to the distant future, with a newborn's as 1. An elasticity is the {} for a proportional change in "
    "that class's key, with all else held. life_table.csv has every class."
)


def life_table_sections(tables: Sequence[LifeTable], scenario: Scenario) -> Iterator[Section]:
    for table in tables[:MOST_DRAWN]:
        name = demography.whose(table, scenario)
        blocks: list[Block] = [Callout("\n".join(demography.findings(table, scenario)))]
        if table.breeds:
            blocks += [*_charts(table, scenario), demography.shown(table, scenario, MOST_ROWS)]
            caption = CAPTION.format("proportional change in λ" if scenario.discrete else "change in r")
            blocks.append(Caption(" ".join([caption, *demography.reservations(table, scenario)])))
        if len(tables) > MOST_DRAWN and table is tables[MOST_DRAWN - 1]:
            blocks.append(f"growth.csv and life_table.csv have {len(tables) - MOST_DRAWN} more life tables.")
        yield Section(f"Life table of {name}", blocks)


def _charts(table: LifeTable, scenario: Scenario) -> Iterator[Block]:
    """They compare classes, so a lone class has none."""
    name, rows = demography.whose(table, scenario), demography.by_class(table, scenario)
    if len(rows) == 1:
        return
    for column, label in LABELS.items():
        if rows[column].notna().any():
            yield draw_chart(f"{label} of {name}", partial(_draw_by_stage, rows=rows, column=column))
    yield draw_chart(f"Elasticities of {name}", partial(_draw_elasticities, table=table, scenario=scenario))


def plot_elasticities(ax: Axes | None, table: LifeTable, scenario: Scenario) -> Axes:
    _draw_elasticities(ax := style.axes_or_new(ax), table, scenario)
    return ax


def _draw_by_stage(ax: Axes, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    stages = rows.groupby("stage", sort=False)
    if stages.ngroups > len(style.COLOURS):
        _bars(ax, rows, rows[column].to_numpy(), np.zeros(len(rows)), style.BLUE, "_")
    else:
        for k, (stage, own) in enumerate(stages):
            heights = own[column].reindex(rows.index).to_numpy()
            _bars(ax, rows, heights, np.zeros(len(rows)), style.colour(k), style.literal(stage))
    _finish(ax, LABELS[column])
    return rows[["stage", "age", column]]


def _draw_elasticities(ax: Axes, table: LifeTable, scenario: Scenario) -> pd.DataFrame:
    """Stacked: those that raise the growth rate upwards, and the others downwards."""
    rows = demography.by_class(table, scenario)
    above, below = np.zeros(len(rows)), np.zeros(len(rows))
    for (key, values), colour in zip(table.elasticities.items(), (style.PURPLE, style.ORANGE, style.SKY), strict=True):
        if values.any():
            _bars(ax, rows, values, np.where(values < 0, below, above), colour, key)
            above, below = above + values.clip(min=0), below + values.clip(max=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    _finish(ax, "Elasticity of λ" if scenario.discrete else "Change in r, per proportional change")
    return rows.drop(columns=list(LABELS))


def _bars(ax: Axes, rows: pd.DataFrame, heights: Array, bases: Array, colour: str, label: str) -> None:
    heights = np.nan_to_num(heights)
    if len(rows) <= MOST_BARS:
        ax.bar(rows.index, heights, bottom=bases, color=colour, label=label)
    else:
        ax.stairs(bases + heights, np.arange(len(rows) + 1) - 0.5, baseline=bases, fill=True, color=colour, label=label)


def _finish(ax: Axes, label: str) -> None:
    style.round_ticks(ax.xaxis, whole=True)
    style.round_ticks(ax.yaxis)
    style.label_axes(ax, "Class, counted from the newborns'", label)
    style.legend_below(ax)
