"""Phase planes: isoclines and equilibria, with the predicted and simulated paths on top."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.report import style
from abm.report.style import BLUE, GREEN, GREY, INK, PALE, PREDICTION, PURPLE, VERMILION
from abm.studies.analyse.portraits import Coordinate, Field, Portrait
from abm.tables.quantities import Meaning, Quantity
from abm.theory.state import Array, State

ISOCLINES = (BLUE, VERMILION)
ARROWS = 14  # along a side
ARROW_SPACING = 2.6  # in lengths of an arrow
MARGIN = 0.025  # around the field, as a share of its side
MOST_NUMBERS = 3  # in one label
POINT: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 7.5, "color": INK, "zorder": 7}
MARKERS = {
    "stable": POINT,
    "unstable": POINT | {"markerfacecolor": "white", "zorder": 6},
    "neutral": POINT | {"marker": "D", "markersize": 6.5, "markerfacecolor": PALE},
}
NEIGHBOUR: dict[str, Any] = {"linestyle": "none", "marker": "D", "markersize": 3, "color": GREY, "zorder": 5}
LABEL: dict[str, Any] = {"fontsize": 8.5, "color": INK, "zorder": 8}
LABEL["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
LABEL_ROOM = np.array([0.04, 0.045])  # its width and height, as shares of the axes
SIMULATED: dict[str, Any] = {"color": GREEN, "linewidth": 0.7, "alpha": 0.5, "zorder": 3}
START: dict[str, Any] = {"linestyle": "none", "marker": "s", "markersize": 5, "color": GREEN, "zorder": 6}
CYCLE: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 5, "color": PURPLE, "zorder": 5.5}


def phase_figure(portrait: Portrait) -> Figure:
    figure, axes = style.new_figure(len(portrait.fields), height=4.2 if len(portrait.fields) > 1 else 5)
    drawn = [draw_portrait(ax, portrait, field) for ax, field in zip(axes, portrait.fields, strict=True)]
    keys = {key.get_label(): key for each in drawn for key in each}
    figure.legend(handles=[*keys.values()], loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def draw_portrait(ax: Axes, portrait: Portrait, field: Field) -> list[Artist]:
    """Gives the entries of its legend."""
    keys = _line(ax, portrait, field) if field.is_line else [*_plane(ax, field), *_paths(ax, portrait, field)]
    keys += _equilibria(ax, portrait, field)
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    ax.grid(False)
    return keys


def _plane(ax: Axes, field: Field) -> list[Artist]:
    keys: list[Artist] = []
    for change, colour, direction in zip(field.changes, ISOCLINES, ("horizontal", "vertical"), strict=True):
        if (change > 0).any() and (change < 0).any():
            ax.contour(*field.sides, np.ma.masked_invalid(change), [0], colors=colour, linewidths=1.7, zorder=4)
            keys.append(Line2D([], [], color=colour, linewidth=1.7, label=f"No {direction} change (isocline)"))
    _arrows(ax, field)
    across, up = ((-MARGIN * side[-1], (1 + MARGIN) * side[-1]) for side in field.sides)
    ax.set(xlim=across, ylim=up)
    style.label_axes(ax, *(_label(field, each) for each in field.coordinates))
    return keys


def _arrows(ax: Axes, field: Field) -> None:
    """All of one length: they show where a population heads, not how fast."""
    every = math.ceil(len(field.sides[0]) / ARROWS)
    chosen = np.s_[every // 2 :: every, every // 2 :: every]
    places = [grid[chosen] for grid in np.meshgrid(*field.sides)]
    tops = [side[-1] for side in field.sides]
    with np.errstate(all="ignore"):
        across, up = (
            change[chosen] * place / top for change, place, top in zip(field.changes, places, tops, strict=True)
        )
        length = np.hypot(across, up) * ARROW_SPACING * ARROWS
        steps = np.ma.masked_invalid(across / length * tops[0]), np.ma.masked_invalid(up / length * tops[1])
    ax.quiver(*places, *steps, angles="xy", scale_units="xy", scale=1, pivot="mid", color=PALE, width=0.0035)


def _paths(ax: Axes, portrait: Portrait, field: Field) -> list[Artist]:
    keys: list[Artist] = []
    for path in portrait.simulated:
        keys = [*ax.plot(*_place(field, path), **SIMULATED, label="Simulated populations")]
    if portrait.predicted is not None:
        x, y = _place(field, portrait.predicted)
        keys += ax.plot(x, y, **PREDICTION, label="Prediction")
        keys += ax.plot(x[0], y[0], **START, label="Start")
    fate = portrait.survey.fate
    if fate.kind in ("cycle", "chaos"):
        keys += ax.plot(*_place(field, fate.attractor), **CYCLE, label=f"The {fate.kind} it ends in")
    return keys


def _line(ax: Axes, portrait: Portrait, field: Field) -> list[Artist]:
    """A lone density: its change against itself. Simulated generations are dots around that curve."""
    (coordinate,), (density,), (per_head,) = field.coordinates, field.sides, field.changes
    discrete = field.held.scenario.discrete
    keys: list[Artist] = []
    for path in portrait.simulated:
        N = coordinate.of(path)
        if discrete:
            keys = [*ax.plot(N[:-1], np.diff(N), ".", markersize=4, **SIMULATED, label="Simulated generations")]
        else:
            keys = [*ax.plot(N, np.zeros_like(N), "|", markersize=12, **SIMULATED, label="Simulated densities")]
    ax.axhline(0, color=GREY, linewidth=0.8)
    keys += ax.plot(density, density * per_head, color=BLUE, linewidth=1.7, label="Predicted change", zorder=4)
    ax.set_xlim(-MARGIN * density[-1], density[-1])
    style.label_axes(ax, _label(field, coordinate), "Change in a generation" if discrete else "Rate of change")
    return keys


def _equilibria(ax: Axes, portrait: Portrait, field: Field) -> list[Artist]:
    keys: dict[str, Artist] = {}
    places: dict[int, Array] = {}
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    for index, equilibrium in enumerate(portrait.survey.equilibria):
        place = np.array(_place(field, equilibrium.state))
        inside = ((limits[:, 0] <= place) & (place <= limits[:, 1])).all()
        if not inside or not field.shows(equilibrium.state):
            continue
        kind = equilibrium.stability
        (keys[kind],) = ax.plot(*place, **MARKERS[kind], label=f"{kind.capitalize()} equilibrium", clip_on=False)
        for neighbour in equilibrium.neighbours:
            ax.plot(*_place(field, neighbour), **NEIGHBOUR)
        places[index] = place
    _number_places(ax, places, LABEL_ROOM * np.ptp(limits, axis=1))
    return list(keys.values())


def _number_places(ax: Axes, places: dict[int, Array], room: Array) -> None:
    """As in the table of equilibria. Those that would hide each other share a label, which reads from left to right."""
    groups: dict[int, list[int]] = {}  # by their first member
    for index, place in places.items():
        near = (first for first in groups if (np.abs(places[first] - place) < room).all())
        groups.setdefault(next(near, index), []).append(index)
    for first, indices in groups.items():
        indices.sort(key=lambda index: places[index][0])
        text = ", ".join(map(str, indices[:MOST_NUMBERS]))
        if len(indices) > MOST_NUMBERS:
            text += ", …"
        ax.annotate(text, tuple(places[first]), xytext=(6, 6), textcoords="offset points", **LABEL)


def _place(field: Field, state: State) -> list[Any]:
    values = [coordinate.of(state) for coordinate in field.coordinates]
    return values if len(values) == 2 else [values[0], np.zeros_like(values[0])]


def _label(field: Field, coordinate: Coordinate) -> str:
    species = field.held.species_of(coordinate.population)
    if coordinate.meaning is Meaning.NUMBER:
        return f"Density of {species.name}"
    quantity = Quantity(species.name, coordinate.meaning, species.genetics.alleles[coordinate.allele])
    label = f"Density of {quantity.subject}" if quantity.scales else quantity.label
    return f"{label} in {species.name}" if len(field.held.densities) > 1 else label
