"""The final number in every stage on one pair of axes, however many stages there are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm.report import style
from abm.report.intervals import PREDICTED_POINT
from abm.report.page import Chart
from abm.report.style import GREY, INK, PREDICTION, darker, label_axes, literal
from abm.report.words import prediction_label, short_name

MOST_POINTS = 36  # beyond this, a profile is a line in a band
MOST_TICKS, LONGEST_TICK = 12, 18
LONGEST_ROW = 36  # characters of tick labels, beyond which they slant
SLANT = 0.06  # inches of height for each character of those
FAN = 0.6  # the share of a stage's width over which several profiles' points are spread


@dataclass(frozen=True, eq=False)
class StageProfile:
    name: str  # empty if it is the only one
    colour: str
    rows: pd.DataFrame  # each `stage`'s `predicted` number and, if it was simulated, `estimate`, `low` and `high`


def profiles_chart(species: str, profiles: Sequence[StageProfile], approximate: bool) -> Chart:
    """All the profiles have the same stages. `species` is empty if it goes without saying."""
    title = f"{species}: stages at the end" if species else "Stages at the end"
    data = pd.concat([each.rows.assign(course=each.name) if each.name else each.rows for each in profiles])
    stages = list(profiles[0].rows["stage"])
    figure, ax = style.new_panel(2.7 + SLANT * min(max(map(len, stages)), LONGEST_TICK))
    as_points, alone = len(data) <= MOST_POINTS, len(profiles) == 1
    for place, profile in enumerate(profiles):
        shift = FAN * ((place + 0.5) / len(profiles) - 0.5) if as_points else 0
        _draw(ax, profile, shift, as_points, INK if alone else darker(profile.colour))
    _name_stages(ax, stages)
    ax.set_ylim(0, 1.08 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
    style.round_ticks(ax.yaxis)
    style.fit_unequal_numbers(ax, list(data["estimate" if "estimate" in data else "predicted"].to_numpy(float)))
    label_axes(ax, "Stage", "Individuals", title)

    key: list[Artist] = [
        Line2D([], [], color=each.colour, linewidth=2.5, label=literal(each.name, style.LONGEST_WRAPPED))
        for each in profiles
        if each.name
    ]
    if "estimate" in data:
        ink, marker = profiles[0].colour if alone else GREY, "o" if as_points else ""
        key.append(Line2D([], [], color=ink, marker=marker, markersize=5, label="Simulated, with 95% interval"))
        if data["predicted"].notna().any():
            look = PREDICTED_POINT if as_points else PREDICTION
            key.append(Line2D([], [], label=prediction_label(approximate), **look))
    style.legend_below(ax, key)
    return Chart(title, figure, data.dropna(axis="columns", how="all"))


def _name_stages(ax: Axes, stages: Sequence[str]) -> None:
    """Along the x axis, where stage i stands at i."""
    places = range(0, len(stages), math.ceil(len(stages) / MOST_TICKS))
    names = [literal(short_name(stages[place], LONGEST_TICK)) for place in places]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, names, **(slant if len(names) * max(map(len, names)) > LONGEST_ROW else {}))
    ax.set_xlim(-0.5, len(stages) - 0.5)


def _draw(ax: Axes, profile: StageProfile, shift: float, as_points: bool, predicted_ink: str) -> None:
    rows, ink, x = profile.rows, profile.colour, np.arange(len(profile.rows)) + shift
    if "estimate" not in rows:
        if as_points:
            ax.plot(x, rows["predicted"], "o", color=ink, markersize=6, clip_on=False)
        else:
            ax.plot(x, rows["predicted"], color=ink, linewidth=1.8)
        return
    if as_points:
        ax.vlines(x, rows["low"], rows["high"], color=ink, linewidth=1.4)
        ax.plot(x, rows["estimate"], "o", color=ink, markersize=4.5, zorder=4, clip_on=False)
    else:
        ax.fill_between(x, rows["low"], rows["high"], color=ink, alpha=0.15, linewidth=0)
        ax.plot(x, rows["estimate"], color=ink, linewidth=1.8)
    look: dict[str, Any] = (PREDICTED_POINT if as_points else PREDICTION) | {"color": predicted_ink}
    ax.plot(x, rows["predicted"], **look)
