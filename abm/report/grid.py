"""Results over a grid: arrays with a dimension for each key that varies, and the ticks of a key's axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from abm.model.scenario import Scenario
from abm.report.style import TREATMENT_COLOURS, literal, plain_ticks, round_ticks
from abm.report.words import final_label, key_labels, number, short_key
from abm.scenario.overrides import split_key
from abm.tables.quantities import TREATMENT, Quantity, Unit
from abm.tables.records import Floats

LONGEST_VALUE = 22  # a longer one is called by its number, and written out once
MOST_TICKS = 12
LONGEST_ROW = 40  # characters of tick labels, beyond which they slant


@dataclass(frozen=True, eq=False)
class Dimension:
    key: str
    label: str
    values: pd.Index  # numbers in rising order, or text in the order given
    brief: str  # what a legend calls it

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def joined(self) -> bool:
        """Whether a line through its values means anything."""
        return self.numeric and len(self.values) > 1

    @property
    def logarithmic(self) -> bool:
        """Whether the values lie more evenly on a logarithmic axis, and span enough to need one."""
        if not self.numeric or len(self.values) < 3 or not 0 < self.values[0] <= self.values[-1] / 10:
            return False
        steps, ratios = np.diff(self.values), np.diff(np.log(self.values))
        return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())

    @property
    def numbered(self) -> bool:
        return self.key != TREATMENT and not self.numeric and any(len(value) > LONGEST_VALUE for value in self.values)

    @cached_property
    def names(self) -> list[str]:
        if not self.numeric:
            return [f"Value {i + 1}" if self.numbered else value for i, value in enumerate(self.values)]
        for digits in 3, 6, 12:  # the fewest that tell the values apart
            names = [number(value, digits) for value in self.values]
            if len(set(names)) == len(names):
                break
        return names

    @property
    def long_names(self) -> list[str]:
        """Each can stand alone."""
        return self.names if self.key == TREATMENT else [f"{self.brief} = {name}" for name in self.names]

    def index(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        return self.values.get_indexer(frame[self.key] if self.numeric else frame[self.key].map(str))


@dataclass(frozen=True, eq=False)
class Response:
    """One quantity over the grid; NaN where a point has no value."""

    quantity: Quantity
    estimate: Floats
    low: Floats
    high: Floats
    predicted: Floats
    limited: NDArray[np.bool_]
    label: str
    approximate: bool = False  # whether the prediction is
    is_difference: bool = False

    @property
    def has_estimate(self) -> bool:
        return bool(np.isfinite(self.estimate).any())

    @property
    def has_prediction(self) -> bool:
        return bool(np.isfinite(self.predicted).any())

    @property
    def bounded(self) -> bool:
        """A probability or a frequency."""
        return self.quantity.unit is Unit.SHARE

    def reshaped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Response":
        arrays = ("estimate", "low", "high", "predicted", "limited")
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in arrays}
        return replace(self, **changed)

    def part(self, where: tuple[int, ...]) -> "Response":
        """With the last dimensions held at these indices."""
        index: tuple[Any, ...] = (..., *where)
        return self.reshaped(lambda array: array[index])


class Grid:
    """Each frame has a column for each varied key, which holds numbers or text.

    `summary` has a `Quantity` in place of each name. `predicted` has the `quantity` and `estimate` of the points that
    have a deterministic answer, and `limited` has the `message` of those that passed a limit.
    """

    def __init__(
        self,
        keys: Sequence[str],
        summary: pd.DataFrame,
        predicted: pd.DataFrame | None,
        limited: pd.DataFrame | None,
        scenario: Scenario,
        approximate: bool = False,
    ) -> None:
        self.summary, self.predicted, self._scenario = summary, predicted, scenario
        self.treatments, self.approximate = scenario.treatments, approximate
        self.limited = pd.DataFrame(columns=[*keys, "message"]) if limited is None else limited
        self.all = dimensions_of(keys, key_labels(scenario, keys), summary, self.limited)
        varied = [each for each in self.all if len(each.values) > 1] or self.all[:1]
        # A figure can spread out two dimensions: the keys with the most values, or failing those the treatments.
        spread = sorted(varied, key=lambda each: (each.key == TREATMENT, -len(each.values)))[:2]
        self.dimensions = sorted(varied, key=lambda each: (each not in spread, each.key == TREATMENT))
        self.shape = tuple(len(each.values) for each in self.dimensions)

    @property
    def has_curves(self) -> bool:
        """Whether it has one dimension, beside a few treatments."""
        further = self.dimensions[1:]
        return all(each.key == TREATMENT and len(each.values) <= len(TREATMENT_COLOURS) for each in further)

    def response(self, quantity: Quantity) -> Response:
        estimate, low, high = self._arrays(self.summary, quantity, "estimate", "low", "high")
        (predicted,) = self._arrays(self.predicted, quantity, "estimate")
        limited = np.zeros(self.shape, bool)
        limited[*self._places(self.limited)] = True
        predicted[limited] = np.nan  # runaway growth would flatten every other point
        label = final_label(self._scenario, quantity)
        return Response(quantity, estimate, low, high, predicted, limited, label, self.approximate)

    def _places(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        return np.array([each.index(frame) for each in self.dimensions])

    def _arrays(self, frame: pd.DataFrame | None, quantity: Quantity, *columns: str) -> Floats:
        """One of the grid's shape for each column."""
        arrays = np.full((len(columns), *self.shape), np.nan)
        if frame is not None and len(frame):
            rows = frame[frame["quantity"] == quantity]
            places = self._places(rows)
            known = (places >= 0).all(axis=0)  # an unfinished sweep has predictions for points that it never reached
            arrays[:, *places[:, known]] = rows.loc[known, list(columns)].to_numpy(float).T
        return arrays


def dimensions_of(keys: Sequence[str], labels: Sequence[str], *frames: pd.DataFrame) -> list[Dimension]:
    """With the values that the frames hold."""
    dimensions, lasts = [], [split_key(key)[-1] for key in keys]
    for key, label, last in zip(keys, labels, lasts, strict=True):
        values = pd.Index([value for frame in frames for value in frame[key].unique()]).unique()
        values = values.sort_values() if values.dtype.kind in "iuf" else values.map(str).unique()
        is_trait = split_key(key)[-2:-1] in (["traits"], ["set"]) and lasts.count(last) == 1
        brief = last if is_trait else short_key(key)
        dimensions.append(Dimension(key, label.capitalize() if key == TREATMENT else label, values, brief))
    return dimensions


def name_ticks(ax: Axes, dimension: Dimension, side: str) -> None:
    """For an axis on which the values stand at 0, 1, 2 and so on."""
    places = range(0, len(dimension.values), math.ceil(len(dimension.values) / MOST_TICKS))
    names = [literal(_shortened(dimension.names[place])) for place in places]
    set_named_ticks(ax, side, places, names, slant=35)


def set_named_ticks(ax: Axes, side: str, places: Sequence[int], names: Sequence[str], slant: float) -> None:
    """A row of names that is too long slants by so many degrees."""
    if side == "y":
        ax.set_yticks(places, names)
    elif len(names) * (max(map(len, names)) + 1) > LONGEST_ROW:
        ax.set_xticks(places, names, rotation=slant, horizontalalignment="right", rotation_mode="anchor")
    else:
        ax.set_xticks(places, names)


def _shortened(name: str) -> str:
    """In its middle, since names often differ only at their ends."""
    return name if len(name) <= LONGEST_VALUE else f"{name[: LONGEST_VALUE // 2]}…{name[1 - LONGEST_VALUE // 2 :]}"


def mark_values(ax: Axes, dimension: Dimension) -> None:
    if not dimension.numeric:
        name_ticks(ax, dimension, "x")
        ax.set_xlim(-0.6, len(dimension.values) - 0.4)
    elif not dimension.logarithmic:
        round_ticks(ax.xaxis, whole=not (dimension.values % 1).any())
    else:
        ax.set_xscale("log")
        plain_ticks(ax.xaxis)
        logs = np.log(dimension.values)
        if np.diff(logs).min() * LONGEST_ROW >= np.ptp(logs) * (1 + max(map(len, dimension.names))):
            ax.set_xticks(dimension.values, dimension.names)
            ax.minorticks_off()
    ax.autoscale_view(scaley=False)
