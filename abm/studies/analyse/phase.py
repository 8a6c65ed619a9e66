"""Phase planes: isoclines and equilibria, with the predicted and simulated paths on top."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.model.scenario import Scenario
from abm.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PALE,
    PREDICTION,
    PURPLE,
    VERMILION,
    label_axes,
    new_figure,
    plain_ticks,
)
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.equilibria.fate import Fate
from abm.theory.equilibria.planes import Field, Quantity
from abm.theory.state import State

ISOCLINES = (BLUE, VERMILION)
ARROWS = 14  # along a side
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


@dataclass(frozen=True)
class Portrait:
    field: Field
    equilibria: Sequence[Equilibrium]
    fate: Fate
    predicted: State | None  # paths lie along the first axis
    simulated: Sequence[State]

    @property
    def scenario(self) -> Scenario:
        return self.fate.attractor.scenario


def phase_figure(portraits: Sequence[Portrait]) -> Figure:
    figure, axes = new_figure(len(portraits), height=4.2 if len(portraits) > 1 else 5)
    keys = {
        each.get_label(): each for ax, portrait in zip(axes, portraits, strict=True) for each in _draw(ax, portrait)
    }
    figure.legend(handles=[*keys.values()], loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def draw_portrait(ax: Axes, portrait: Portrait) -> None:
    ax.legend(handles=_draw(ax, portrait), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)


def _draw(ax: Axes, portrait: Portrait) -> list[Artist]:
    """Gives the entries of its key."""
    is_line = len(portrait.field.quantities) == 1
    keys = _line(ax, portrait) if is_line else [*_plane(ax, portrait), *_paths(ax, portrait)]
    keys += _equilibria(ax, portrait)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.grid(False)
    return keys


def _plane(ax: Axes, portrait: Portrait) -> list[Artist]:
    field, keys = portrait.field, list[Artist]()
    for change, colour, direction in zip(field.changes, ISOCLINES, ("horizontal", "vertical"), strict=True):
        if (change > 0).any() and (change < 0).any():
            ax.contour(*field.sides, np.ma.masked_invalid(change), [0], colors=colour, linewidths=1.7, zorder=4)
            keys.append(Line2D([], [], color=colour, linewidth=1.7, label=f"No {direction} change (isocline)"))
    _arrows(ax, field)
    across, up = ((-0.025 * side[-1], 1.025 * side[-1]) for side in field.sides)
    ax.set(xlim=across, ylim=up)
    x, y = (_name(portrait.scenario, each) for each in field.quantities)
    label_axes(ax, x, y)
    return keys


def _arrows(ax: Axes, field: Field) -> None:
    """All of one length: they show where a population heads, not how fast."""
    every = -(-len(field.sides[0]) // ARROWS)
    chosen = np.s_[every // 2 :: every, every // 2 :: every]
    places = [grid[chosen] for grid in np.meshgrid(*field.sides)]
    tops = [side[-1] for side in field.sides]
    with np.errstate(all="ignore"):
        across, up = (
            change[chosen] * place / top for change, place, top in zip(field.changes, places, tops, strict=True)
        )
        length = np.hypot(across, up) * 2.6 * ARROWS
        steps = np.ma.masked_invalid(across / length * tops[0]), np.ma.masked_invalid(up / length * tops[1])
    ax.quiver(*places, *steps, angles="xy", scale_units="xy", scale=1, pivot="mid", color=PALE, width=0.0035)


def _paths(ax: Axes, portrait: Portrait) -> list[Artist]:
    keys: list[Artist] = []
    for path in portrait.simulated:
        keys = [*ax.plot(*_place(portrait, path), **SIMULATED, label="Simulated populations")]
    if portrait.predicted is not None:
        x, y = _place(portrait, portrait.predicted)
        keys += ax.plot(x, y, **PREDICTION, label="Prediction")
        keys += ax.plot(x[0], y[0], **START, label="Start")
    if portrait.fate.kind in ("cycle", "chaos"):
        keys += ax.plot(
            *_place(portrait, portrait.fate.attractor), **CYCLE, label=f"The {portrait.fate.kind} it ends in"
        )
    return keys


def _line(ax: Axes, portrait: Portrait) -> list[Artist]:
    """A lone density: its change against itself. Simulated generations are dots around that curve."""
    (quantity,), (density,), (per_head,) = portrait.field.quantities, portrait.field.sides, portrait.field.changes
    discrete = portrait.scenario.discrete
    keys: list[Artist] = []
    for path in portrait.simulated:
        N = quantity.of(path)
        x, y = (N[:-1], np.diff(N)) if discrete else (N, np.zeros_like(N))
        dots: dict[str, Any] = SIMULATED | {
            "linestyle": "none",
            "marker": "." if discrete else "|",
            "markersize": 4 if discrete else 12,
        }
        keys = [*ax.plot(x, y, **dots, label="Simulated generations" if discrete else "Simulated densities")]
    ax.axhline(0, color=GREY, linewidth=0.8)
    keys += ax.plot(density, density * per_head, color=BLUE, linewidth=1.7, label="Predicted change", zorder=4)
    ax.set_xlim(-0.025 * density[-1], density[-1])
    label_axes(ax, _name(portrait.scenario, quantity), "Change in a generation" if discrete else "Rate of change")
    return keys


def _equilibria(ax: Axes, portrait: Portrait) -> list[Artist]:
    """Numbered as in the table. Those that would hide each other share a label, which reads from left to right."""
    keys: dict[str, Artist] = {}
    labels: dict[int, tuple[Any, list[int]]] = {}
    across: dict[int, float] = {}
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    room = LABEL_ROOM * np.ptp(limits, axis=1)
    for index, equilibrium in enumerate(portrait.equilibria):
        place = np.array(_place(portrait, equilibrium.state))
        inside = ((limits[:, 0] <= place) & (place <= limits[:, 1])).all()
        if not inside or not portrait.field.shows(equilibrium.state):
            continue
        kind = equilibrium.stability
        (keys[kind],) = ax.plot(*place, **MARKERS[kind], label=f"{kind.capitalize()} equilibrium", clip_on=False)
        for neighbour in equilibrium.neighbours:
            ax.plot(*_place(portrait, neighbour), **NEIGHBOUR)
        across[index] = place[0]
        near = (first for first, (other, _) in labels.items() if (np.abs(other - place) < room).all())
        labels.setdefault(next(near, index), (place, []))[1].append(index)
    for place, indices in labels.values():
        indices.sort(key=across.__getitem__)
        text = ", ".join(map(str, indices[:3])) + ", …" * (len(indices) > 3)
        ax.annotate(text, place, xytext=(6, 6), textcoords="offset points", **LABEL)
    return list(keys.values())


def _place(portrait: Portrait, state: State) -> list[Any]:
    values = [quantity.of(state) for quantity in portrait.field.quantities]
    return values if len(values) == 2 else [values[0], 0 * values[0]]


def _name(scenario: Scenario, quantity: Quantity) -> str:
    species = scenario.species[quantity.species]
    if quantity.role == "N":
        return f"Density of {species.name}"
    owner = f" in {species.name}" * (len(scenario.species) > 1)
    return f"{'Frequency' if quantity.role == 'p' else 'Density'} of {species.genetics.alleles[quantity.allele]}{owner}"
