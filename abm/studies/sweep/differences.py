"""The differences between a few treatments, with intervals."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.report.curves import PREDICTED_POINT
from abm.report.grid import Dimension, Response
from abm.report.sections import interval_text
from abm.report.style import BLUE, GREY, label_axes, literal, new_figure, round_ticks

ALL_PAIRS = 4  # more treatments than this are each compared with the first


def differences(names: Sequence[str], response: Response) -> pd.DataFrame:
    """Later minus earlier. A point that passed a limit has only its luckier replicates, so it is left empty.

    Each end of the interval combines the two errors that push the difference that way. That is Welch's
    interval for large samples, and keeps the lopsidedness of a probability's near 0 and 1.
    """
    pairs = [pair for pair in combinations(range(len(names)), 2) if len(names) <= ALL_PAIRS or pair[0] == 0]
    earlier, later = np.array(pairs).T
    estimate = np.where(response.limited, np.nan, response.estimate)
    below, above = estimate - response.low, response.high - estimate
    difference = estimate[later] - estimate[earlier]
    return pd.DataFrame(
        {
            "comparison": [f"{names[b]} − {names[a]}" for a, b in pairs],
            "difference": difference,
            "low": difference - np.hypot(below[later], above[earlier]),
            "high": difference + np.hypot(above[later], below[earlier]),
            "predicted": response.predicted[later] - response.predicted[earlier],
        }
    )


def treatment_names(dimensions: Sequence[Dimension]) -> list[str]:
    """A name for each point, in the order of the flattened grid."""
    points = np.ndindex(*(len(each.values) for each in dimensions))
    names = [[each.names[i] for each, i in zip(dimensions, point, strict=True)] for point in points]
    return [name[0] if len(name) == 1 else f"({', '.join(name)})" for name in names]


def differences_figure(names: Sequence[str], responses: Sequence[Response], titled: bool) -> Figure:
    tables = [differences(names, response) for response in responses]
    figure, axes = new_figure(len(responses), height=1.1 + 0.3 * len(tables[0]))
    for ax, response, table in zip(axes, responses, tables, strict=True):
        ax.axvline(0, color=GREY, linewidth=1)
        ax.hlines(table.index, table["low"], table["high"], color=BLUE, linewidth=1.8)
        ax.plot(table["difference"], table.index, "o", color=BLUE, markersize=5)
        ax.plot(table["predicted"], table.index, **PREDICTED_POINT)
        ax.set_yticks(table.index, [literal(text, 36) for text in table["comparison"]])
        ax.set_ylim(len(table) - 0.4, -0.6)
        label_axes(ax, "Difference", "", f"{response.species}: {response.label}" if titled else response.label)
        round_ticks(ax.xaxis)
    return figure


def differences_table(names: Sequence[str], responses: Sequence[Response]) -> pd.DataFrame:
    parts = []
    for response in responses:
        found = differences(names, response)
        columns = {"Species": response.species, "Quantity": response.label, "Comparison": found["comparison"]}
        columns["Difference"] = found["difference"]
        columns["95% interval"] = list(map(interval_text, found["low"], found["high"]))
        parts.append(pd.DataFrame(columns | {"Predicted": found["predicted"]}))
    return pd.concat(parts).dropna(axis="columns", how="all")
