"""How the replicates ended: histograms of their final values and of the times that they took."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.model.scenario import Scenario
from abm.report.envelope import Floats
from abm.report.panels import Series, commonest_alleles
from abm.report.sections import quantity_label, time_label
from abm.report.style import GREY, PREDICTION, colour, label_axes, new_figure, round_ticks

SAMPLE_CELLS = 2_000_000
MOST_HISTOGRAMS = 12
BINS = 25


@dataclass(frozen=True)
class Endings:
    sample: pd.DataFrame  # the first rows of outcomes.csv: all of them, unless they are very many
    replicates: int  # of all
    latest: float  # when the longest ended

    @property
    def sampled(self) -> int:
        return int(self.sample["replicate"].nunique())


def read_endings(pieces: Iterable[pd.DataFrame]) -> Endings:
    kept, cells, replicates, latest = [], 0, 0, 0.0
    for piece in pieces:
        if len(piece):
            replicates = max(replicates, int(piece["replicate"].max()) + 1)
            latest = max(latest, float(piece["ended_at"].max()))
            if cells < SAMPLE_CELLS:
                kept.append(piece.head(1 + (SAMPLE_CELLS - cells) // piece.shape[1]))
                cells += kept[-1].size
    return Endings(pd.concat(kept) if kept else pd.DataFrame(columns=["replicate", "species"]), replicates, latest)


def final_prediction(scenario: Scenario, prediction: pd.DataFrame | None, series: Series) -> float:
    """The deterministic value at the scenario's end, or NaN."""
    if prediction is None:
        return np.nan
    last = prediction.tail(len(scenario.species))
    values = series.values(last[(last["species"] == series.species) & (last["time"] >= scenario.duration)])
    return float(values[0]) if len(values) else np.nan


def endings_figure(scenario: Scenario, endings: Endings, prediction: pd.DataFrame | None) -> Figure | None:
    """Only what differs among the replicates is worth a histogram."""
    varied = [series for series in _candidates(scenario, endings) if len(np.unique(_values(endings, series))) > 1]
    if not varied:
        return None
    varied = sorted(varied, key=lambda series: series.column != "N") if len(varied) > MOST_HISTOGRAMS else varied
    varied = varied[:MOST_HISTOGRAMS]
    figure, axes = new_figure(len(varied), 2 if len(varied) in (2, 4) else 3, height=2.5)
    for ax, series in zip(axes, varied, strict=True):
        draw_histogram(ax, scenario, endings, prediction, series)
    return figure


def draw_histogram(
    ax: Axes, scenario: Scenario, endings: Endings, prediction: pd.DataFrame | None, series: Series
) -> None:
    values = _values(endings, series)
    edges = np.linspace(0, 1, BINS + 1) if series.column.startswith("p_") else _edges(values)
    ax.stairs(np.histogram(values, edges)[0], edges, fill=True, color=series.colour, alpha=0.75)
    predicted = final_prediction(scenario, prediction, series)
    # The prediction runs on to the end, so it is no yardstick for replicates that stopped.
    if np.isfinite(predicted) and scenario.stop_when is None:
        ax.axvline(predicted, **PREDICTION)
    label = quantity_label(series.column).replace("Time", time_label(scenario), series.column.endswith("_at"))
    named = len(scenario.species) > 1 and series.column != "ended_at"
    label_axes(ax, label, "Replicates", series.species if named else "")
    round_ticks(ax.xaxis, whole=series.column == "N")
    round_ticks(ax.yaxis, whole=True)


def _candidates(scenario: Scenario, endings: Endings) -> list[Series]:
    found = []
    for index, species in enumerate(scenario.species):
        alleles = commonest_alleles(species, endings.sample)
        columns = ["N", *(f"p_{allele}" for allele in alleles), "extinct_at", *["fixed_at"] * bool(alleles)]
        found += [Series(species.name, column, species.name, colour(index)) for column in columns]
    if scenario.stop_when not in (None, "fixed", "extinct") or len(scenario.species) > 1:
        found.append(Series(scenario.species[0].name, "ended_at", "", GREY))
    return found


def _values(endings: Endings, series: Series) -> Floats:
    rows = endings.sample
    values = series.values(rows[(rows["species"] == series.species) & (rows["ended_by"] != "limit")])
    return values[np.isfinite(values)]


def _edges(values: Floats) -> Floats:
    """Whole numbers get bins that each hold as many of them."""
    if not len(values) or (values % 1).any():
        return np.histogram_bin_edges(values, BINS)
    width = np.ceil((np.ptp(values) + 1) / BINS)
    return np.arange(values.min() - 0.5, values.max() + width, width)
