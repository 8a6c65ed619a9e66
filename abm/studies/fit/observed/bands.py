"""Drawing the data over the fitted band, and the errors of the one-step forecasts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from abm.model.scenario import Scenario
from abm.report import style
from abm.report.observed import MOST_POINTS, OBSERVED, draw_observed, draw_weighted
from abm.report.page import time_label
from abm.report.panels import axis_label, quantity_title
from abm.report.style import BLUE, GREY, INK, label_axes, legend_below, literal, round_ticks
from abm.report.words import quantity_label
from abm.scenario.treatments import treated
from abm.studies.fit.observed import frames
from abm.studies.fit.observed.fitting import FittedScenario
from abm.tables.quantities import Meaning, Quantity, Unit
from abm.text import spread_out

MOST_BANDS = 6  # in a panel whose replicates began differently
BAND_OPACITY = 0.18
USUAL = 2  # standard deviations, within which about 95% of errors fall
LONGEST_NAME = 30  # in a legend
PLACES = ["group", "culture", "column", "founders"]


class Plot(NamedTuple):
    """One observable under one treatment, by their places in the observations."""

    column: int
    group: int


class FitDrawing:
    """Each drawing gives the table of what it drew."""

    def __init__(self, fit: FittedScenario) -> None:
        self.fit, self.observables, self.groups = fit, fit.observations.observables, fit.observations.groups
        self.cells = cells = frames.residuals(fit).join(fit.observations.cells()[PLACES[:-1]])
        founders = [frames.founders(each) for each in self.groups]
        firsts = np.cumsum([0, *map(len, self.groups)])
        self._cultures = firsts[cells["group"]] + cells["culture"].to_numpy()  # each cell's, among all groups'
        cells["founders"] = np.concatenate(founders)[self._cultures]
        self._before = np.vstack([each.before for each in self.groups])
        counted_once = (cells.groupby("group")["time"].nunique() == 1).all()
        self.of_parents = fit.observations.origin == "before" and bool(counted_once)
        self.has_band = bool(cells["median"].notna().any())
        self.plots = [Plot(*each) for each in sorted(set(zip(cells["column"], cells["group"], strict=True)))]
        self.quantities = list(dict.fromkeys(map(self.quantity, self.plots)))

    def quantity(self, plot: Plot) -> Quantity:
        return self.observables[plot.column].quantity

    def foremost(self, most: int) -> list[Plot]:
        """Each quantity has a panel before any has a second, and each treatment before any has a second deme."""
        table = pd.DataFrame({"quantity": list(map(self.quantity, self.plots)), "group": [p.group for p in self.plots]})
        table["deme"] = table.groupby(["quantity", "group"], sort=False).cumcount()
        return [self.plots[k] for k in sorted(table.sort_values(["deme", "group"], kind="stable").index[:most])]

    def name(self, quantity: Quantity) -> str:
        return quantity_title(self._scenario_with(quantity), quantity)

    def title(self, plot: Plot) -> str:
        quantity, deme = self.observables[plot.column]
        demes, treatment = self.fit.scenario.demes, self.groups[plot.group].treatment
        place = "" if demes is None else "all demes" if deme is None else f"deme {demes.labels[deme]}"
        return ", ".join(filter(None, [self.name(quantity), treatment, place]))

    def errors(self, quantity: Quantity) -> pd.DataFrame:
        columns = [k for k, each in enumerate(self.observables) if each.quantity == quantity]
        return self.cells[self.cells["column"].isin(columns) & np.isfinite(self.cells["residual"])]

    def draw_band(self, ax: Axes, plot: Plot) -> pd.DataFrame:
        cells = self.cells[(self.cells["column"] == plot.column) & (self.cells["group"] == plot.group)]
        quantity, title, x, names = self.quantity(plot), self.title(plot), "time", list[Artist]()
        ink, x_label = style.treatment_colour(plot.group), time_label(self.fit.scenario)
        if self.of_parents:
            parents = self._parents(plot.column, cells)
            x, x_label = "before", self._parents_label(parents)
            cells = cells.assign(before=self._before[self._cultures[cells.index], parents]).dropna(subset="before")
        if self.of_parents or not self.has_band or cells["founders"].nunique() == 1:
            self._draw_fitted(ax, cells, x, ink)
            draw_observed(ax, cells, INK, x)
        else:
            names, ink = self._draw_each_beginning(ax, cells), GREY
        if quantity.unit is Unit.SHARE and ax.dataLim.y1 > style.SMALL_SHARE:
            ax.set_ylim(-0.04, 1.04)
        else:
            style.flatten_rounding(ax, quantity.resolution)
        round_ticks(ax.xaxis, whole=bool((cells[x] % 1 == 0).all()))
        round_ticks(ax.yaxis, whole=quantity.scales)
        label_axes(ax, x_label, axis_label(self._scenario_with(quantity), quantity), title)
        legend_below(ax, [*names, *self._key(cells, ink, GREY if names else INK)])
        return cells.drop(columns=[*PLACES, "sd", "residual", "log_likelihood"])

    def draw_errors(self, ax: Axes, quantity: Quantity, x: str) -> pd.DataFrame:
        """Against "time" or "forecast". A few wild ones stand at the edge, so that the rest can be read."""
        cells = self.errors(quantity)
        sizes = cells["residual"].abs()
        edge = max(1.5 * USUAL, min(sizes.max(), 3 * sizes.quantile(0.9)))
        key: list[Artist] = []
        ax.axhspan(-USUAL, USUAL, color=GREY, alpha=0.12, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        for group, own in cells.groupby("group"):
            ink = style.treatment_colour(group) if len(self.groups) <= len(style.TREATMENT_COLOURS) else BLUE
            draw_weighted(ax, own[own["residual"].abs() <= edge], x, "residual", ink)
            for side, marker in ((1, "^"), (-1, "v")):
                wild = own[side * own["residual"] > edge].assign(residual=side * edge)
                draw_weighted(ax, wild, x, "residual", ink, marker)
            if 1 < len(self.groups) <= len(style.TREATMENT_COLOURS):
                name = literal(self.groups[group].treatment, LONGEST_NAME)
                key.append(Line2D([], [], color=ink, label=name, **OBSERVED))
        key.append(Patch(color=GREY, alpha=0.2, linewidth=0, label="Where about 95% should be"))
        if sizes.max() > edge:
            key.append(Line2D([], [], color=GREY, label="Off the scale", linestyle="", marker="^", markersize=4))
        ax.set_ylim(-1.1 * edge, 1.1 * edge)
        round_ticks(ax.xaxis, whole=x == "time" and self.fit.scenario.discrete)
        round_ticks(ax.yaxis)
        x_label = time_label(self.fit.scenario) if x == "time" else "Forecast"
        label_axes(ax, x_label, "Error (standard deviations)", self.errors_title(quantity, x))
        legend_below(ax, key)
        return cells.drop(columns=[*PLACES, "low", "median", "high"])

    def errors_title(self, quantity: Quantity, x: str) -> str:
        return f"{self.name(quantity)}, errors by {x}"

    def _scenario_with(self, quantity: Quantity) -> Scenario:
        """A treatment may have traits or loci of its own."""
        group = next(each.group for each in self.plots if self.quantity(each) == quantity)
        return treated(self.fit.scenario, self.groups[group].treatment)

    def _parents(self, column: int, cells: pd.DataFrame) -> int:
        """The `before` to draw against: one that varies, and if it can be, of the same quantity or species."""
        before = pd.DataFrame(self._before[self._cultures[cells.index]]).nunique()
        species = self.observables[column].quantity.species

        def merit(k: int) -> tuple[int, ...]:
            return min(before[k], 2), k == column, self.observables[k].quantity.species == species, before[k]

        return max(range(len(self.observables)), key=merit)

    def _parents_label(self, column: int) -> str:
        quantity, scenario = self.observables[column].quantity, self.fit.scenario
        whose = f" of {quantity.species}" if len(scenario.species) > 1 else ""
        if quantity.meaning in (Meaning.NUMBER, Meaning.ADULTS):  # the founders that a count of adults stands for
            return f"Founders{whose}"
        return f"{quantity_label(scenario, quantity, brief=True)}, in the founders{whose}"

    def _draw_fitted(self, ax: Axes, cells: pd.DataFrame, x: str, ink: str) -> None:
        """Bars stand for a band that would have no width, or that depends on more than x."""
        if not self.has_band:
            ax.plot(cells[x], cells["forecast"], "_", color=ink, rasterized=len(cells) > MOST_POINTS)
            return
        band = cells.dropna(subset="median").drop_duplicates([x, "founders"]).sort_values(x)
        if len(band) > 1 and band[x].is_unique:
            ax.fill_between(band[x], band["low"], band["high"], color=ink, alpha=BAND_OPACITY, linewidth=0)
            ax.plot(band[x], band["median"], color=ink, linewidth=1.8, zorder=4)
        else:
            look: dict[str, Any] = {"color": ink, "rasterized": len(band) > MOST_POINTS}
            ax.vlines(band[x], band["low"], band["high"], alpha=BAND_OPACITY, linewidth=6, **look)
            ax.plot(band[x], band["median"], "_", markeredgewidth=1.8, **look)

    def _draw_each_beginning(self, ax: Axes, cells: pd.DataFrame) -> list[Artist]:
        """A band for each of a few sets of founders, from the least to the greatest. Gives their names."""
        chosen, names = spread_out(sorted(set(cells["founders"])), MOST_BANDS), list[Artist]()
        for place, founders in enumerate(chosen):
            own, ink = cells[cells["founders"] == founders], style.colour(place)
            self._draw_fitted(ax, own, "time", ink)
            draw_observed(ax, own, style.darker(ink))
            first, *others = own["replicate"].unique()
            name = f"Replicate {literal(first, LONGEST_NAME)}{f' and {len(others):,} more' if others else ''}"
            names.append(Line2D([], [], color=ink, linewidth=2.5, label=name))
        if len(rest := cells[~cells["founders"].isin(chosen)]):
            draw_observed(ax, rest, style.PALE, zorder=3)
            names.append(Line2D([], [], color=style.PALE, label=f"{rest['culture'].nunique():,} others", **OBSERVED))
        return names

    def _key(self, cells: pd.DataFrame, ink: str, of_marks: str) -> list[Artist]:
        key: list[Artist] = [Line2D([], [], color=of_marks, label="Observed", **OBSERVED)]
        if self.has_band:
            key.append(Line2D([], [], color=ink, linewidth=1.8, label="Fitted median"))
            share = frames.BAND[-1] - frames.BAND[0]
            key.append(Patch(color=ink, alpha=1.5 * BAND_OPACITY, linewidth=0, label=f"Middle {share:.0%}"))
        elif cells["forecast"].notna().any():
            key.append(Line2D([], [], color=ink, linestyle="", marker="_", label="One-step forecast"))
        return key
