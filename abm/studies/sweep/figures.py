"""The report of a sweep: curves for one key, heat maps for two, and differences between treatments."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.report.curves import curve_key, draw_curve, limit_key
from abm.report.grid import Grid, Response
from abm.report.page import MOST_ROWS, Block, Callout, Caption, Section, write_page
from abm.report.sections import closing, estimates_table, informative, opening, sentences
from abm.report.style import axes_or_new, new_figure
from abm.studies.sweep.differences import differences_figure, differences_table, treatment_names
from abm.studies.sweep.heat import HeatMap, colour_scale, draw_heat_map, heat_figure

MOST_RESPONSES = {1: 12, 2: 8, 3: 3}  # by the number of dimensions
MOST_SLICES = 4
MOST_TREATMENTS = 8
NOTHING = "No point has a finished replicate, so there is nothing to draw."


def write_sweep_report(
    path: Path,
    scenario: Scenario,
    *,
    keys: Sequence[str],
    summary: pd.DataFrame,
    predicted: pd.DataFrame | None,
    limited: pd.DataFrame | None,
    facts: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> None:
    """Each frame has a column for each varied key, holding numbers or text (a table as its TOML).

    `summary` is summary.csv. `predicted` has `species`, `quantity` (N, p_<allele>) and `estimate`: the
    deterministic answer at the end, for the points that have one. `limited` has a row for each point that
    passed a limit, with its `message`.
    """
    grid = Grid(keys, informative(scenario, summary), predicted, limited)
    held = {each.key: each.values[0] for each in grid.all if len(each.values) == 1}
    settings = {name: "varied" for name in ("scale", "duration", "seed") if name in keys}
    responses = _telling_responses(scenario, grid)
    sections = [
        opening(scenario, {**facts, **settings, **held}, notes),
        Section("The sweep", _figures(scenario, grid, responses) if responses else [Callout(NOTHING)]),
        Section("Differences between treatments", _differences(scenario, grid, responses)),
        Section("Points that passed a limit", _limits(grid)),
        Section("Estimates", _estimates(grid)),
        closing(scenario),
    ]
    write_page(path, scenario.name, sections, scenario.question)


def plot_sweep(
    ax: Axes | None,
    *,
    keys: Sequence[str],
    summary: pd.DataFrame,
    predicted: pd.DataFrame | None,
    limited: pd.DataFrame | None,
    quantity: str | None = None,
    species: str | None = None,
) -> Axes:
    """One quantity of the summary (default N) of one species (default the first), against the varied keys."""
    if summary.empty:
        raise InputError(NOTHING)
    quantity = _chosen(summary, "quantity", quantity or "N")
    having = summary[summary["quantity"] == quantity]
    grid = Grid(keys, summary, predicted, limited)
    response = grid.response(_chosen(having, "species", species or having["species"].iloc[0]), quantity)
    ax = axes_or_new(ax)
    if len(grid.shape) == 1:
        draw_curve(ax, grid.dimensions[0], response, response.species)
        key = curve_key(grid.dimensions[0], [response])
    else:
        first = (0,) * (len(grid.shape) - 2)
        title = ", ".join([response.species, *_slice_names(grid, first)])
        draw_heat_map(ax, grid.dimensions, HeatMap(response.part(first), title, colour_scale(response)))
        key = limit_key(response.part(first))
    if key:
        ax.legend(handles=key, fontsize=9, frameon=len(grid.shape) > 1)
    return ax


def _chosen(summary: pd.DataFrame, column: str, choice: str) -> str:
    if choice not in (known := list(summary[column].unique())):
        raise InputError(f"There is no {column} `{choice}` to plot. {suggest(str(choice), known)}")
    return choice


def _telling_responses(scenario: Scenario, grid: Grid) -> list[Response]:
    """Those that differ over the grid, without the second of two alleles; each species' numbers come first."""
    second = {
        (each.name, f"p_{each.genetics.alleles[1]}") for each in scenario.species if len(each.genetics.alleles) == 2
    }
    spans = grid.summary.groupby(["species", "quantity"], sort=False, observed=True)["estimate"].agg(["min", "max"])
    spans = spans.dropna().loc[lambda found: ~found.index.isin(second)]
    varying = spans[spans["min"] < spans["max"]]
    chosen = list((varying if len(varying) else spans[spans["max"] > 0] if spans["max"].any() else spans).index)
    most = MOST_RESPONSES[min(3, len(grid.shape))]
    if len(chosen) > most:
        chosen = sorted(chosen, key=lambda pair: (pair[1] != "N", pair[1] != "extinct"))[:most]
    return [grid.response(species, quantity) for species, quantity in chosen]


def _figures(scenario: Scenario, grid: Grid, responses: list[Response]) -> list[Block]:
    several, slices = len(scenario.species) > 1, math.prod(grid.shape[2:])
    if len(grid.shape) == 1:
        figures = [_curves(grid, responses, several)]
    else:
        # Those with a prediction come in pairs, which fill the rows.
        ordered = sorted(responses, key=lambda response: not response.has_prediction)
        groups = [_heat_maps(grid, response, several) for response in ordered]
        groups = groups if slices > 1 else [[each for group in groups for each in group]]
        figures = [heat_figure(grid.dimensions, group) for group in groups]
    compared = any(response.has_prediction for response in responses)
    notes = {
        "Each value is over the replicates of one point, at their end": True,
        "The deterministic model has no chance in it, so it gives no probabilities": compared
        and not all(response.has_prediction for response in responses),
        "The prediction ignores `stop_when`": compared and scenario.stop_when is not None,
        "A marked point passed a limit, and has only the replicates that finished before that": len(grid.limited),
        f"{MOST_SLICES} of the {slices:,} combinations of the other keys are drawn": slices > MOST_SLICES,
        "The summary table holds every quantity, drawn or not": True,
    }
    written_out = [
        pd.DataFrame({"Name": each.names, each.key: each.values}) for each in grid.dimensions if each.numbered
    ]
    return [*figures, sentences(notes), *written_out]


def _curves(grid: Grid, responses: list[Response], several: bool) -> Figure:
    figure, axes = new_figure(len(responses), height=3.3 if len(responses) <= 4 else 2.8)
    for ax, response in zip(axes, responses, strict=True):
        draw_curve(ax, grid.dimensions[0], response, response.species if several else "")
    key = curve_key(grid.dimensions[0], responses)
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False, fontsize=9.5)
    return figure


def _heat_maps(grid: Grid, response: Response, several: bool) -> list[HeatMap]:
    """A map for each of a few combinations of the further keys, spread evenly from the first to the last."""
    scale, maps, further = colour_scale(response), [], grid.shape[2:]
    for flat in np.unique(np.linspace(0, math.prod(further) - 1, MOST_SLICES).round().astype(int)):
        where = tuple(map(int, np.unravel_index(flat, further))) if further else ()
        title = f"{response.species}: " * several + (", ".join(_slice_names(grid, where)) or response.label)
        maps.append(HeatMap(response.part(where), title, scale))
        if response.has_prediction:
            maps.append(HeatMap(response.part(where), f"{title}, predicted", scale, deterministic=True))
    return maps


def _slice_names(grid: Grid, where: tuple[int, ...]) -> list[str]:
    return [f"{each.label} = {each.names[i]}" for each, i in zip(grid.dimensions[2:], where, strict=True)]


def _differences(scenario: Scenario, grid: Grid, responses: list[Response]) -> list[Block]:
    named = not all(each.numeric for each in grid.dimensions)
    if not responses or not 1 < math.prod(grid.shape) <= (MOST_TREATMENTS if named else MOST_TREATMENTS // 2):
        return []
    names, flat = treatment_names(grid.dimensions), [response.reshaped(np.ravel) for response in responses]
    caption = Caption(
        f"Treatments are values of {' and '.join(each.key for each in grid.dimensions)}. Each line is a 95% interval, "
        "with no correction for the number of comparisons; a diamond is the deterministic difference."
    )
    return [differences_figure(names, flat, len(scenario.species) > 1), caption, differences_table(names, flat)]


def _limits(grid: Grid) -> list[Block]:
    columns = {each.key: each.label for each in grid.all} | {"message": "What happened"}
    return [grid.limited[list(columns)].rename(columns=columns)] if len(grid.limited) else []


def _estimates(grid: Grid) -> list[Block]:
    rows = grid.summary.head(MOST_ROWS)
    if rows.empty:
        return []
    table = pd.DataFrame({each.label: np.take(each.names, each.index(rows)) for each in grid.dimensions}, rows.index)
    cut = [Caption(f"The first {MOST_ROWS} of {len(grid.summary):,} rows.")] if len(grid.summary) > MOST_ROWS else []
    return [pd.concat([table, estimates_table(rows)], axis="columns"), *cut]
