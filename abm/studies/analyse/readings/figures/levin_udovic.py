"""The arrows among two sizes and two allele frequencies, after Levin and Udovic's Figure 1."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from abm.report.page import Block, Caption
from abm.report.style import BLUE, INK, literal, new_figure

Place = tuple[float, float]
FAINT = "#C3C9D0"
# The ends of each arrow, and how much it bends. Sizes are the upper corners, and frequencies the lower.
ARROWS: dict[int, list[tuple[Place, Place, float]]] = {
    1: [((-0.32, 0.88), (-0.32, 1.12), -2.2), ((2.32, 0.88), (2.32, 1.12), 2.2)],
    2: [((0.36, 1), (1.64, 1), 0)],
    3: [((-0.32, -0.12), (-0.32, 0.12), -2.2), ((2.32, -0.12), (2.32, 0.12), 2.2)],
    4: [((0.36, 0), (1.64, 0), 0)],
    5: [((0, 0.2), (0, 0.8), 0), ((2, 0.2), (2, 0.8), 0)],
    6: [((0.33, 0.18), (1.67, 0.82), 0), ((0.33, 0.82), (1.67, 0.18), 0)],
}


def figures(frames: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    if "feedbacks" not in frames:
        return
    figure, (ax,) = new_figure(height=2.6)
    for x, name in zip((0, 2), frames["species"]["species"], strict=True):
        for y, variable in (1, "size"), (0, "frequency"):
            ax.text(x, y, f"{literal(name, 14)}\n{variable}", ha="center", va="center", color=INK)
    for arrow, present in frames["feedbacks"].itertuples(index=False):
        _draw_arrow(ax, arrow, BLUE if present else FAINT, "-" if present else ":")
    ax.set(xlim=(-0.8, 2.8), ylim=(-0.25, 1.25))
    ax.set_axis_off()
    yield figure
    yield Caption("The six kinds of feedback, numbered as in their Figure 1. Those that are absent are faint.")


def _draw_arrow(ax: Axes, arrow: int, ink: str, dashes: str) -> None:
    for start, end, bend in ARROWS[arrow]:
        shape: dict[str, Any] = {"arrowstyle": "-|>" if bend else "<|-|>", "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(start, end, mutation_scale=12, color=ink, linestyle=dashes, **shape))
        x, y = np.add(start, end) / 2 + (0.14 * bend, 0)
        ax.text(x, y, str(arrow), ha="center", va="center", color=ink, weight="bold", backgroundcolor="white")
