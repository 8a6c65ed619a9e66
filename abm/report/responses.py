"""A quantity against one varied key or the treatments, with its intervals and its prediction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm.errors import InputError, suggest
from abm.report import style
from abm.report.grid import Dimension, Grid, Response, mark_values
from abm.report.intervals import PREDICTED_POINT
from abm.report.page import Chart
from abm.report.style import BLUE, GREY, INK, PREDICTION, VERMILION, label_axes, literal, plain_ticks, treatment_colour
from abm.report.words import prediction_label
from abm.tables.quantities import Meaning

MOST_POINTS = 40  # beyond this, a curve has a band and no dots
LIMITED: dict[str, Any] = {"marker": "X", "markersize": 9, "color": VERMILION, "markeredgecolor": "white", "ls": ""}


def chosen_response(grid: Grid, quantity: str | None, species: str | None) -> Response:
    """By default N, of the first species that has it."""
    known, name = grid.summary["quantity"].unique(), quantity or Meaning.NUMBER.column()
    _check_known("quantity", name, list(dict.fromkeys(each.name for each in known)))
    by_species = {each.species: each for each in known if each.name == name}
    species = species or next(iter(by_species))
    _check_known("species", species, list(by_species))
    return grid.response(by_species[species])


def curve_chart(grid: Grid, response: Response, name_species: bool) -> Chart:
    figure, ax = style.new_panel(2.8)
    title = response.quantity.species if name_species else ""
    draw_curves(ax, grid, response, title)
    return Chart(f"{title} {response.label}".strip(), figure, response_table(grid.dimensions, response))


def draw_curves(ax: Axes, grid: Grid, response: Response, title: str) -> None:
    """For a grid that `has_curves`: one curve, or one for each treatment."""
    across, *treatments = grid.dimensions
    key: list[Artist] = []
    if not treatments:
        _draw_curve(ax, across, response, BLUE, INK)
    for place, name in enumerate(treatments[0].names if treatments else ()):
        ink = treatment_colour(grid.treatments.index(name))
        _draw_curve(ax, across, response.part((place,)), ink, style.darker(ink))
        key.append(Line2D([], [], color=ink, linewidth=2.5, label=literal(name, style.LONGEST_WRAPPED)))
    label_axes(ax, across.label, response.label, title)
    mark_values(ax, across)
    if response.is_difference:
        ax.axhline(0, color=GREY, linewidth=1)
    elif response.bounded:
        top = ax.get_ylim()[1]
        top = top if top < style.SMALL_SHARE and np.nansum(response.estimate) > 0 else 1
        ax.set_ylim(-0.03 * top, 1.03 * top)
    plain_ticks(ax.yaxis)
    style.legend_below(ax, key + _key(across, response, GREY if key else BLUE))


def stage_curves_chart(grid: Grid, responses: Sequence[Response], title: str) -> Chart:
    """For a grid of one key: a curve for each of these stages."""
    (across,), (figure, ax) = grid.dimensions, style.new_panel(2.8)
    key: list[Artist] = []
    for place, response in enumerate(responses):
        _draw_curve(ax, across, response, ink := style.colour(place), style.darker(ink))
        key.append(Line2D([], [], color=ink, linewidth=2.5, label=literal(response.quantity.subject)))
    label_axes(ax, across.label, "Final number", title)
    mark_values(ax, across)
    plain_ticks(ax.yaxis)
    style.fit_unequal_numbers(ax, [response.estimate for response in responses])
    style.legend_below(ax, key + _key(across, responses[0], GREY))
    tables = (response_table(grid.dimensions, each).assign(stage=each.quantity.subject) for each in responses)
    return Chart(title, figure, pd.concat(tables))


def _key(across: Dimension, response: Response, ink: str) -> list[Artist]:
    key: list[Artist] = [Line2D([], [], color=ink, marker="o", markersize=5, label="Simulated, with 95% interval")]
    if response.has_prediction:
        look = PREDICTION if across.joined else PREDICTED_POINT
        key.append(Line2D([], [], label=prediction_label(response.approximate), **look))
    return key + limit_key(response)


def limit_key(response: Response) -> list[Artist]:
    return [Line2D([], [], label="Passed a limit", **LIMITED)] if response.limited.any() else []


def response_table(dimensions: Sequence[Dimension], response: Response) -> pd.DataFrame:
    places = np.indices(response.estimate.shape).reshape(response.estimate.ndim, -1)
    keys = {each.key: each.values.take(at) for each, at in zip(dimensions, places, strict=False)}
    values = {name: getattr(response, name).ravel() for name in ("estimate", "low", "high", "predicted")}
    return pd.DataFrame(keys | values).dropna(axis="columns", how="all")


def _check_known(what: str, choice: str, known: list[str]) -> None:
    if choice not in known:
        raise InputError(f"There is no {what} `{choice}` to plot. {suggest(str(choice), known)}")


def _draw_curve(ax: Axes, across: Dimension, response: Response, ink: str, predicted_ink: str) -> None:
    x = across.values.to_numpy(float) if across.numeric else np.arange(len(across.values), dtype=float)
    if len(x) <= MOST_POINTS or not across.joined:
        ax.vlines(x, response.low, response.high, color=ink, linewidth=1.4)
        ax.plot(x, response.estimate, "o", color=ink, markersize=5, zorder=4)
    if across.joined:
        ax.fill_between(x, response.low, response.high, color=ink, alpha=0.15, linewidth=0)
        ax.plot(x, response.estimate, color=ink, linewidth=1.8)
    look: dict[str, Any] = (PREDICTION if across.joined else PREDICTED_POINT) | {"color": predicted_ink}
    ax.plot(x, response.predicted, **look)
    if response.limited.any():
        marked, upright = x[response.limited], ax.get_xaxis_transform()
        ax.vlines(marked, 0, 1, transform=upright, color=VERMILION, linestyle=":", linewidth=1)
        ax.plot(marked, np.zeros(len(marked)), transform=upright, clip_on=False, zorder=6, **LIMITED)
        ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
