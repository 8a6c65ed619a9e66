"""The figures behind a verdict on convergence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.report.sections import time_label
from abm.report.style import BLUE, GREEN, GREY, INK, ORANGE, PREDICTION, VERMILION, axes_or_new, label_axes, new_figure
from abm.studies.validate.quantities import HETEROZYGOSITY, Quantity

Key = tuple[str, str]  # a species and a quantity
MOST_PANELS = 6
FEW_TIMES = 12  # so few predicted values are drawn as points


@dataclass(frozen=True)
class Evidence:
    """The frames of a validation, and the quantity that differs most, if any does."""

    scenario: Scenario
    errors: pd.DataFrame
    ensembles: pd.DataFrame
    summary: pd.DataFrame
    stretches: pd.DataFrame | None
    focus: Key | None
    focus_time: float | None = None  # at which it does

    @property
    def keys(self) -> list[Key]:
        judged = list(zip(self.summary["species"], self.summary["quantity"], strict=True))
        return list(dict.fromkeys([self.focus, *judged] if self.focus in judged and self.focus else judged))


Draw = Callable[[Axes, Evidence, Key], None]


def panels(evidence: Evidence, draw: Draw, keys: Sequence[Key]) -> Figure:
    """One for each key, over a legend that serves them all."""
    figure, axes = new_figure(len(keys), columns=2 if len(keys) in (2, 4) else 3, height=2.9)
    for ax, key in zip(axes, keys, strict=True):
        draw(ax, evidence, key)
    key_by_label = {entry.get_label(): entry for ax in axes for entry in ax.get_legend_handles_labels()[0]}
    entries = list(key_by_label.values())
    columns = 7 if draw is draw_ensembles else 3  # its labels are short
    figure.legend(handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure


def plot_ensembles(ax: Axes | None, evidence: Evidence, quantity: str | None, species: str | None) -> Axes:
    matching = [key for key in evidence.keys if species in (None, key[0]) and quantity in (None, key[1])]
    if not matching:
        judged = [f"{name} of {owner}" for owner, name in evidence.keys]
        asked = f"{quantity or 'anything'} of {species or 'any species'}"
        raise InputError(f"The verdict did not judge {asked}. {suggest(asked, judged)}")
    ax = axes_or_new(ax)
    draw_ensembles(ax, evidence, matching[0])
    ax.legend(frameon=False, fontsize=9)
    return ax


def draw_ensembles(ax: Axes, evidence: Evidence, key: Key) -> None:
    scales = _rows(evidence.ensembles, key).groupby("scale")
    for shade, (scale, rows) in zip(colormaps["Blues"](np.linspace(0.25, 0.85, len(scales))), scales, strict=True):
        low, high = np.maximum(rows["mean"] - 2 * rows["sd"], min(0, rows["mean"].min())), rows["mean"] + 2 * rows["sd"]
        high = np.minimum(high, 1) if Quantity(*key).is_frequency else high
        ax.fill_between(rows["time"], low, high, color=shade, linewidth=0, label=f"Scale {scale:,.6g}")
    rows = _rows(evidence.errors, key)
    points: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4} if len(rows) <= FEW_TIMES else {}
    style: dict[str, Any] = PREDICTION | points | {"color": ORANGE}  # ink would be lost on the darkest band
    ax.plot(rows["time"], rows["predicted"], **style, label="Prediction")
    label_axes(ax, time_label(evidence.scenario), _unit(key), _title(key))


def draw_errors(ax: Axes, evidence: Evidence, key: Key) -> None:
    rows = _rows(evidence.errors, key)
    kept = rows[~rows["lost"]]
    _draw_band(ax, kept, "Error at infinite scale, with its 99% band")
    low, high = kept["error"] - kept["margin"], kept["error"] + kept["margin"]
    if len(kept) > FEW_TIMES:
        ax.fill_between(kept["time"], low, high, color=BLUE, alpha=0.35, linewidth=0, label="Its bounds at each time")
    elif len(kept):
        ax.vlines(kept["time"], low, high, color=BLUE, alpha=0.5, linewidth=5, label="Its bounds at each time")
    if (dying := kept["resolution"] > kept["tolerance"]).any():
        for sign, label in (1, "Resolution while dying out"), (-1, None):
            ax.plot(kept["time"], sign * kept["resolution"].where(dying), color=GREEN, linestyle="--", label=label)
    parted = ~rows["calm"] & ~rows["lost"]
    for cells, alpha, label in (rows["lost"], 0.25, "The path is lost"), (parted, 0.1, "Replicates have parted"):
        if cells.any():
            ax.axvspan(*rows["time"][cells].agg(["min", "max"]), color=GREY, alpha=alpha, linewidth=0, label=label)
    if key == evidence.focus and evidence.stretches is None and evidence.focus_time is not None:
        ax.axvline(evidence.focus_time, color=VERMILION, linewidth=1, linestyle=":", label="Clearest difference")
    label_axes(ax, time_label(evidence.scenario), "Simulated − predicted", _title(key))


def draw_stretches(ax: Axes, evidence: Evidence, key: Key) -> None:
    rows = _rows(evidence.stretches, key)
    _draw_band(ax, rows, "Error in one stretch, with its 99% band")
    style: dict[str, Any] = {"color": ORANGE, "alpha": 0.7, "linewidth": 0, "step": "pre", "zorder": 3}
    ax.fill_between(rows["time"], rows["mean_low"], rows["mean_high"], label="Band of the quarter's mean", **style)
    label_axes(ax, time_label(evidence.scenario), "Simulated − predicted", _title(key))


def _draw_band(ax: Axes, rows: pd.DataFrame, label: str) -> None:
    times, tolerance = rows["time"], rows["tolerance"]
    if len(rows) <= FEW_TIMES:
        ax.errorbar(times, rows["error"], rows["high"] - rows["error"], fmt="o", color=BLUE, markersize=4, label=label)
    else:
        ax.fill_between(times, rows["low"], rows["high"], color=BLUE, alpha=0.25, linewidth=0)
        ax.plot(times, rows["error"], color=BLUE, linewidth=1, label=label)
    marker = "_" if len(rows) <= FEW_TIMES else None
    ax.plot(times, tolerance, color=GREEN, linewidth=1.2, marker=marker, label="Tolerance")
    ax.plot(times, -tolerance, color=GREEN, linewidth=1.2, marker=marker)
    ax.axhline(0, color=GREY, linewidth=0.7)


def draw_bias(ax: Axes, evidence: Evidence, key: Key) -> None:
    rows = _rows(evidence.summary, key).dropna(subset="bias")
    inverse = 1 / rows["scale"].to_numpy()
    ax.errorbar(inverse, rows["bias"], 2 * rows["bias_se"], fmt="o", color=BLUE, markersize=4, label="Mean ± 2 SE")
    if len(rows) > 1:
        line = np.polynomial.Polynomial.fit(inverse, rows["bias"], 1, w=np.sqrt(rows["scale"] * rows["replicates"]))
        ends = np.array([0, inverse.max()])
        ax.plot(ends, line(ends), color=INK, linewidth=1, label="Weighted line")
    ax.axhline(0, color=GREY, linewidth=0.7)
    label_axes(ax, "1 / scale", "Bias", _title(key))


def draw_noise(ax: Axes, evidence: Evidence, key: Key) -> None:
    rows = _rows(evidence.summary, key)
    root = np.sqrt(rows["scale"].to_numpy())
    ax.plot(root, rows["noise"], "o", color=BLUE, markersize=4, label="Among replicates")
    ax.plot(root, rows["noise"].iloc[-1] * root[-1] / root, color=INK, linewidth=1, label="Falling as 1/√scale")
    ax.set_xscale("log")
    ax.set_xticks(root, [f"{each:.3g}" for each in root])
    ax.set_xticks([], minor=True)
    if (rows["noise"] > 0).all():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    label_axes(ax, "√scale", "Standard deviation", _title(key))


def _rows(frame: pd.DataFrame, key: Key) -> pd.DataFrame:
    return frame[(frame["species"] == key[0]) & (frame["quantity"] == key[1])]


def _title(key: Key) -> str:
    return f"{key[0]}: {key[1]}"


def _unit(key: Key) -> str:
    name = key[1]
    if Quantity(*key).is_number:
        return f"{name} per unit of scale"
    if name.startswith("p_"):
        return f"Frequency of {name.removeprefix('p_')}"
    return "Share of heterozygotes" if name == HETEROZYGOSITY else name
