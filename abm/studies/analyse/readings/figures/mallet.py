"""Mallet's logit plot, with the slopes that it takes when either allele is rare."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.report.page import Block, Caption
from abm.report.style import GREEN, INK, VERMILION, label_axes, literal, new_figure

RARE = 0.9  # a logit beyond this means that one allele is at about 10% or less
FURTHEST = 6.0


def figures(frames: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    if "logit" not in frames:
        return
    paths = frames["logit"][frames["logit"]["logit"].abs() < FURTHEST]
    if groups := list(paths.groupby("species", sort=False)):
        figure, axes = new_figure(len(groups), height=3.8)
        for ax, (_, path) in zip(axes, groups, strict=True):
            draw_logit(ax, path)
        yield figure
        yield Caption(
            "The predicted path. Constant selection would make it straight. The slopes of equation 18 are drawn "
            "through the points where each allele is rarest, if it is ever rare."
        )


def draw_logit(ax: Axes, path: pd.DataFrame) -> None:
    time, logit, allele = path["time"].to_numpy(), path["logit"].to_numpy(), path["allele"].iloc[0]
    ax.plot(time, logit, color=INK, label="predicted")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    ends = (("first_slope", logit.argmin(), -1, "rare", VERMILION), ("last_slope", logit.argmax(), 1, "common", GREEN))
    for column, k, side, when, ink in ends:
        slope = path[column].iloc[0]
        if np.isfinite(slope) and side * logit[k] > RARE:
            label = literal(f"slope {slope:.4g}, {allele} {when}")
            ax.plot(time, logit[k] + slope * (time - time[k]), "--", color=ink, linewidth=1.2, label=label)
    label_axes(ax, "Time", f"log10(p/(1 - p)) of {allele}", f"{path['species'].iloc[0]}: the logit")
    ax.legend(frameon=False)
