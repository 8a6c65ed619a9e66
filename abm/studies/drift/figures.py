"""The figures of drift, for one species each."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.sections import time_label
from abm.report.style import BLUE, GREY, INK, PREDICTION, VERMILION, label_axes, round_ticks

Tables = Mapping[str, pd.DataFrame]
Drawing = Callable[[Axes], None]
HEADROOM = 2  # theory that has left the measurements this far behind may leave the figure too


def drawings(scenario: Scenario, species: Species, tables: Tables) -> dict[str, Drawing]:
    """All that can be drawn of a species, by name, with the most telling first."""
    own = {name: table[table["species"] == species.name] for name, table in tables.items()}
    time, alleles = time_label(scenario), species.genetics.alleles
    found: dict[str, Drawing] = {}
    if len(alleles) > 1:
        found["heterozygosity"] = partial(_heterozygosity, own["heterozygosity"], time)
    if len(own["periods"]):
        found["Ne"] = partial(_sizes, own["periods"], time)
    for quantity, rows in own["variances"].groupby("quantity", sort=False):
        found[f"variance_{quantity}"] = partial(_variance, rows, time)
    for allele, rows in own["spread"].groupby("allele", sort=False) if len(alleles) > 1 else ():
        found[f"spread_{allele}"] = partial(_spread, rows, time)
    return found | {"fates": partial(_fates, own["timeline"], scenario.replicates, len(alleles) > 1, time)}


def _heterozygosity(rows: pd.DataFrame, time: str, ax: Axes) -> None:
    _measured(ax, rows["time"], rows["estimate"], rows)
    _theory(ax, rows["time"], rows["expected"], label="Expected", **PREDICTION)
    _theory(ax, rows["time"], rows["without_drift"], label="Without drift", color=GREY, linestyle=":")
    _finish(ax, time, "Heterozygosity", "Heterozygosity", rows["high"].max(), rows["without_drift"].max(), np.inf)


def _sizes(rows: pd.DataFrame, time: str, ax: Axes) -> None:
    middles = (rows["start"] + rows["end"]) / 2
    ax.vlines(middles, rows["low"], rows["high"], color=BLUE, alpha=0.4)
    ax.plot(middles, rows["Ne"], "o", color=BLUE, markersize=4, label="Simulated")
    if rows["expected"].notna().any():
        ax.plot(middles, rows["expected"], label="Expected", marker="_" * (len(rows) == 1), **PREDICTION)
    top = np.fmin(rows["high"].max(), HEADROOM * rows["Ne"].max())
    _finish(ax, time, "Ne", "Effective size", top, rows["expected"].max())


def _variance(rows: pd.DataFrame, time: str, ax: Axes) -> None:
    quantity = rows["quantity"].iloc[0]
    _measured(ax, rows["time"], rows["variance"], rows)
    _theory(ax, rows["time"], rows["linear_noise"], label="Linear noise", **PREDICTION)
    title = "Variance of numbers" if quantity == "N" else f"Variance of the frequency of {quantity.removeprefix('p_')}"
    top = np.fmin(rows["high"].max(), HEADROOM * rows["variance"].max())
    _finish(ax, time, "Variance among replicates", title, top, rows["linear_noise"].max())


def _spread(rows: pd.DataFrame, time: str, ax: Axes) -> None:
    counts, times = rows.loc[:, "lost":"fixed"].to_numpy(float), rows["time"].to_numpy()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    bins = counts.shape[1] - 2
    edges = np.concatenate([[times[0]], (times[1:] + times[:-1]) / 2, [times[-1] + (len(times) == 1)]])
    inks = LinearSegmentedColormap.from_list("share", ["white", BLUE, INK])
    levels = np.r_[-2, np.arange(bins + 1), bins + 2] / bins
    mesh = ax.pcolormesh(edges, levels, shares.T, cmap=inks, norm=PowerNorm(0.5, 0, 1), rasterized=True)
    ax.hlines([0, 1], edges[0], edges[-1], color=GREY, linewidth=0.6)
    ax.set_yticks([-1 / bins, 0.25, 0.5, 0.75, 1 + 1 / bins], ["lost", "0.25", "0.5", "0.75", "fixed"])
    bar = ax.figure.colorbar(mesh, ax=ax, ticks=[0, 0.05, 0.25, 0.5, 1], pad=0.02)
    bar.set_label("Share of replicates", color=INK, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    round_ticks(ax.xaxis, whole=time == "Generation")
    label_axes(ax, time, "Frequency", f"Spread of the frequency of {rows['allele'].iloc[0]}")


def _fates(rows: pd.DataFrame, replicates: int, varied: bool, time: str, ax: Axes) -> None:
    if varied:
        ax.step(rows["time"], rows["fixed"] / replicates, where="post", color=BLUE, label="Fixed")
    ax.step(rows["time"], rows["extinct"] / replicates, where="post", color=VERMILION, label="Extinct")
    _finish(ax, time, "Share of replicates", "Fixation and extinction" if varied else "Extinction", 1, np.nan)
    ax.set_ylim(-0.02, 1.02)


def _measured(ax: Axes, times: pd.Series, values: pd.Series, rows: pd.DataFrame) -> None:
    ax.fill_between(times, rows["low"], rows["high"], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(times, values, color=BLUE, marker="o" if values.count() == 1 else "", label="Simulated")


def _theory(ax: Axes, times: pd.Series, values: pd.Series, **style: Any) -> None:
    """A theory that ends at the start makes no line, and so gets no place in the legend."""
    if values.count() > 1:
        ax.plot(times, values, **style)


def _finish(ax: Axes, time: str, y: str, title: str, measured: float, theory: float, room: float = HEADROOM) -> None:
    """`measured` and `theory` are the highest values of each."""
    top = np.fmax(measured, np.fmin(theory, room * measured)) if theory > 0 and measured > 0 else measured
    ax.set_ylim(0, 1.08 * top if 0 < top < np.inf else 1)
    round_ticks(ax.xaxis, whole=time == "Generation")
    round_ticks(ax.yaxis)
    label_axes(ax, time, y, title)
    ax.legend(frameon=False, fontsize=9)
