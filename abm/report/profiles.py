"""A value across the demes at chosen times: as a cline, as a dot for each deme, or with the demes ranked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.report import style
from abm.report.envelope import BAND
from abm.report.grid import MOST_TICKS, set_named_ticks
from abm.report.space import MOST_DOTS, DrawnSpace
from abm.report.strokes import BAND_OPACITY, MEAN_DOTS, MEAN_LINE, PREDICTED_DOTS
from abm.report.style import GREY, INK, PREDICTION, darker, label_axes, legend_below, literal, plain_ticks, round_ticks
from abm.report.words import prediction_label, short_name
from abm.tables.records import Floats

LONGEST_NAME = 14  # characters of a deme's, on an axis
DODGE = 0.6  # of the room between two demes, over which their dots are spread


@dataclass(frozen=True, eq=False)
class DemeProfile:
    """Each array is from `DrawnSpace.profile`."""

    name: str  # such as its time, for the legend. It may be empty
    colour: str
    centre: Floats  # the thick line: one population, the mean of several, or a prediction alone
    band: Floats | None = None  # its low and high edges
    predicted: Floats | None = None  # beside the centre


def draw_profiles(
    ax: Axes,
    space: DrawnSpace,
    profiles: Sequence[DemeProfile],
    label: str,
    title: str = "",
    *,
    share: bool = False,
    resolution: float = 0.0,
    centre_label: str = "",
    band_label: str = f"Middle {BAND[1] - BAND[0]:.0%} of replicates",
    approximate: bool = False,
) -> pd.DataFrame:
    """Of any layout but a grid. A `share` has an axis from 0 to 1. Gives the table of what it drew."""
    dots, tables = space.form == "dots", []
    for place, profile in enumerate(profiles):
        x = space.positions + (DODGE * ((place + 0.5) / len(profiles) - 0.5) if dots else 0)
        _draw(ax, x, profile, dots, alone=len(profiles) == 1)
        columns = {"value": profile.centre}
        if profile.band is not None:
            columns |= {"band_low": profile.band[0], "band_high": profile.band[1]}
        if profile.predicted is not None:
            columns["prediction"] = profile.predicted
        tables.append(pd.DataFrame({"profile": profile.name, **space.profile_places(), **columns}))
    if space.form == "ranks":
        ax.set_xlim(-2, 102)
        round_ticks(ax.xaxis)
    else:
        ax.set_xlim(-0.5, space.demes.count - 0.5)
        name_demes(ax, space, "x", np.arange(space.demes.count))
    _scale(ax, share, resolution)
    label_axes(ax, space.profile_label, label, title)
    legend_below(ax, _key(profiles, dots, centre_label, band_label, approximate))
    return pd.concat(tables, ignore_index=True)


def name_demes(ax: Axes, space: DrawnSpace, side: Literal["x", "y"], demes: np.ndarray) -> None:
    """For an axis on which these demes stand at 0, 1, 2 and so on."""
    if not space.demes.names and len(demes) == space.demes.count > MOST_TICKS:
        round_ticks(ax.xaxis if side == "x" else ax.yaxis, whole=True)
        return
    most = MOST_DOTS if side == "x" and space.form == "dots" else MOST_TICKS
    places = range(0, len(demes), math.ceil(len(demes) / most))
    names = [literal(short_name(str(space.demes.labels[demes[place]]), LONGEST_NAME)) for place in places]
    set_named_ticks(ax, side, places, names, slant=60)


def _draw(ax: Axes, x: Floats, profile: DemeProfile, dots: bool, alone: bool) -> None:
    ink = profile.colour
    if profile.band is not None and dots:
        ax.vlines(x, *profile.band, color=ink, alpha=2.5 * BAND_OPACITY, linewidth=3)
    elif profile.band is not None:
        ax.fill_between(x, *profile.band, color=ink, alpha=BAND_OPACITY, linewidth=0)
    ax.plot(x, profile.centre, color=ink, zorder=4, **_centre_look(dots))
    known = np.pad(np.isfinite(profile.centre), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]  # which a line would skip
    if not dots and lone.any():
        ax.plot(x[lone], profile.centre[lone], color=ink, zorder=4, **MEAN_DOTS)
    if profile.predicted is not None:
        look: dict[str, Any] = _predicted_look(dots) | {"color": INK if alone else darker(ink)}
        ax.plot(x, profile.predicted, **look)


def _centre_look(dots: bool) -> dict[str, Any]:
    return MEAN_DOTS | {"markersize": 4.5} if dots else MEAN_LINE


def _predicted_look(dots: bool) -> dict[str, Any]:
    return PREDICTED_DOTS | {"markersize": 7, "markeredgewidth": 1.1} if dots else PREDICTION


def _scale(ax: Axes, share: bool, resolution: float) -> None:
    if share:
        top = ax.get_ylim()[1] if 0 < ax.dataLim.y1 < style.SMALL_SHARE else 1
        ax.set_ylim(-0.02 * top, 1.02 * top)
    else:
        style.flatten_rounding(ax, resolution)
    plain_ticks(ax.yaxis)


def _key(profiles: Sequence[DemeProfile], dots: bool, centre: str, band: str, approximate: bool) -> list[Artist]:
    key: list[Artist] = [
        Line2D([], [], color=each.colour, linewidth=2.5, label=literal(each.name, style.LONGEST_WRAPPED))
        for each in profiles
        if each.name
    ]
    ink = GREY if len(profiles) > 1 else profiles[0].colour
    if centre:
        key.append(Line2D([], [], color=ink, label=centre, **_centre_look(dots)))
    if any(each.band is not None for each in profiles):
        key.append(Patch(color=ink, alpha=1.5 * BAND_OPACITY, linewidth=0, label=band))
    if any(each.predicted is not None for each in profiles):
        key.append(Line2D([], [], label=prediction_label(approximate), **_predicted_look(dots)))
    return key
