"""A picture of how a species with stages is spread over its classes."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from abm.agents.whole import Whole
from abm.model.structure import Structure
from abm.report.style import COLOURS, INK, PREDICTION, colour, fit_unequal_numbers, label_axes, literal, plain_ticks
from abm.report.words import short_name
from abm.tables.records import Floats


def is_worth_drawing(structure: Structure) -> bool:
    """Whether it says more than the chart of the stages does."""
    return structure.axes["class"] > min(len(structure.stages), len(COLOURS))


def draw_classes(ax: Axes, whole: Whole, predicted: Floats | None, label: str) -> list[Artist]:
    """`predicted` is by kind, and `label` its name in the legend. A few stages keep their chart's colours."""
    structure = whole.structure
    counts = structure.by_class(np.array(whole.census.by_kind)).sum(axis=-1)
    edges, key = np.arange(len(counts) + 1) - 0.5, list[Artist]()
    if 1 < len(structure.stages) <= len(COLOURS):
        for place, (name, classes) in enumerate(zip(structure.stage_names, structure.classes_of, strict=True)):
            ax.stairs(counts[classes], edges[classes.start : classes.stop + 1], fill=True, color=colour(place))
            key.append(Patch(color=colour(place), label=literal(short_name(name, 8))))
    else:
        ax.stairs(counts, edges, fill=True, color=colour(whole.index))
    heights = counts
    if predicted is not None:
        heights = structure.by_class(predicted).sum(axis=-1)
        ax.stairs(heights, edges, baseline=None, edgecolor=INK, linestyle=PREDICTION["linestyle"], linewidth=1.3)
        key.append(Line2D([], [], label=label, **PREDICTION))
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.1 * max(1, ax.dataLim.y1)))
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    plain_ticks(ax.yaxis)
    fit_unequal_numbers(ax, [heights[classes] for classes in structure.classes_of])
    label_axes(ax, "Class, from the first stage to the last", "Individuals")
    return key
