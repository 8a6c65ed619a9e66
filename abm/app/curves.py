"""The live population's course, beside the prediction and the ensemble."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from abm.app.canvas import add_legend, drawn
from abm.app.experiment import MOST_INDIVIDUALS, Experiment
from abm.report.panels import Panel, Series, numbers
from abm.report.sections import time_label
from abm.report.style import GREY, PREDICTION, label_axes, literal, plain_ticks

Points = NDArray[np.float64]  # rows of a time and a value


class Chart:
    """Matplotlib is too slow for every frame. It draws the backdrop, and the growing line is laid over that."""

    def __init__(self, panel: Panel, experiment: Experiment) -> None:
        self.panel, self.experiment = panel, experiment
        self._backdrop = ""
        self._drawn_for: tuple[str, bool] | None = None
        self._limits = (0.0, 0.0)
        self._to_svg = Affine2D()

    def svg(self, table: pd.DataFrame, share: str) -> str:
        lines = [_points(series, table) for series in self.panel.series]
        values = np.concatenate(lines)[:, 1]
        wanted, (low, high) = (share, self.experiment.ensemble is not None), self._limits
        if wanted != self._drawn_for or (values < low).any() or (values > high).any():
            self._drawn_for = wanted
            self._backdrop = drawn(partial(self._draw_backdrop, live=np.concatenate(lines)), share)
        live = (
            _line(self._to_svg.transform(line), each.colour)
            for line, each in zip(lines, self.panel.series, strict=True)
        )
        return self._backdrop.replace("</svg>", f"{''.join(live)}</svg>")

    def _draw_backdrop(self, ax: Axes, live: Points) -> None:
        panel, scenario = self.panel, self.experiment.scenario
        labels = ["this run"] if len(panel.series) == 1 else [literal(each.label, 8) for each in panel.series]
        key = [
            Line2D([], [], color=series.colour, linewidth=2, label=label)
            for series, label in zip(panel.series, labels, strict=True)
        ]
        add_legend(ax, key + self._draw_prediction(ax) + self._draw_ensemble(ax))
        ax.update_datalim(live[np.isfinite(live[:, 1])])
        ax.margins(y=0.2)  # room to grow
        ax.autoscale_view()
        ax.set_xlim(0, scenario.duration or 1)
        if panel.frequencies:
            ax.set_ylim(-0.02, 1.02)
        elif panel.series[0].column == "N":
            ax.set_ylim(0, 1.2 * np.clip(ax.dataLim.ymax, 1, MOST_INDIVIDUALS))
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=scenario.discrete))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        plain_ticks(ax.yaxis)
        label_axes(ax, time_label(scenario), panel.axis)
        self._limits = ax.get_ylim()
        self._to_svg = Affine2D(ax.transData.get_matrix()).scale(1, -1).translate(0, ax.figure.bbox.height)

    def _draw_prediction(self, ax: Axes) -> list[Line2D]:
        prediction = self.experiment.prediction
        if prediction is None or not self.panel.series[0].has_values(prediction):
            return []
        for series in self.panel.series:
            ax.plot(*_points(series, prediction).T, **PREDICTION)
        return [Line2D([], [], label="prediction", **PREDICTION)]

    def _draw_ensemble(self, ax: Axes) -> list[Line2D]:
        ensemble = self.experiment.ensemble
        if ensemble is None or not self.panel.series[0].has_values(ensemble):
            return []
        for series in self.panel.series:
            points = _points(series, ensemble)
            paths = np.split(points, np.flatnonzero(points[:, 0] == 0)[1:])
            ink = GREY if len(self.panel.series) == 1 else series.colour
            ax.add_collection(LineCollection(paths, colors=ink, alpha=0.16, linewidths=0.6, rasterized=True))
        return [Line2D([], [], color=GREY, linewidth=0.8, label=f"{len(paths)} replicates")]


def _points(series: Series, table: pd.DataFrame) -> Points:
    rows = table[table["species"] == series.species]
    return np.column_stack([numbers(rows, "time"), series.values(rows)])


def _line(points: Points, ink: str) -> str:
    """SVG for a line that breaks where there is no value, with a dot at its tip."""
    known = np.isfinite(points[:, 1])
    pens = np.where(np.roll(known, 1) & (np.arange(len(known)) > 0), "L", "M")
    path = "".join(f"{pen}{x:.1f} {y:.1f}" for pen, (x, y) in zip(pens[known], points[known], strict=True))
    dot = f'<circle cx="{points[-1, 0]:.1f}" cy="{points[-1, 1]:.1f}" r="3.2" fill="{ink}"/>' if known[-1] else ""
    return f'<path d="{path}" fill="none" stroke="{ink}" stroke-width="2" stroke-linejoin="round"/>{dot}'
