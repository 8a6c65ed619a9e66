"""The observed values beside the fitted ones, the residuals, and the report's page."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.report.curves import draw_contour, lines_table
from abm.report.page import Block, Callout, Caption, Code, Page, Section, draw_chart
from abm.report.points import mark_equilibria
from abm.report.style import GREY, INK, colour, label_axes, legend_below, literal, round_ticks
from abm.scenario.presets import AYALA
from abm.studies.fit import words
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.growth import per_head
from abm.studies.fit.competition.ranking import ModelFit, RankedModels
from abm.studies.fit.larval_survival import NUNNEY, SurvivalFit

MOST_POINTS = 1000  # more are drawn as an image, which keeps the page small
MARKERS = "os"
HEIGHT = 3.3  # inches


def fit_page(
    source: words.DataSource, fitted: RankedModels | SurvivalFit, notes: list[str], texts: Mapping[str, str]
) -> Page:
    """`texts` are the models' scenarios."""
    sections = [Section("", [" ".join(notes)] if notes else [])]
    if isinstance(fitted, RankedModels):
        sections += [_ranking_section(fitted), *(_model_section(fitted, model, texts) for model in fitted.fits)]
    else:
        sections.append(_larval_section(fitted, texts))
    return Page(f"Models fitted to {source.name}", source.credit, sections)


def _draw_points(ax: Axes, x: pd.Series, y: pd.Series, label: str | None = None, index: int = 0) -> None:
    look: dict[str, Any] = {"color": colour(index), "markersize": 4.5, "alpha": 0.8, "markeredgewidth": 0}
    ax.plot(x, y, MARKERS[index], label=label, rasterized=len(x) > MOST_POINTS, **look)


# Competition

MOST_ARROWS = 300
LONGEST_NAME = 30  # of a species, in a legend


def _ranking_section(models: RankedModels) -> Section:
    overview = words.competition_overview(models)
    overview["warnings"] = [len(words.competition_warnings(models, model)) for model in models.fits]
    blocks: list[Block] = [overview, Caption(words.competition_caption(models.data))]
    if not models.ranking:
        return Section("Ranking", [Callout(f"{words.UNRANKED} Each one's section says why.", "caution"), *blocks])
    warnings = [f"• {each}" for each in words.competition_warnings(models, models.ranking[0])]
    verdict = Callout("\n".join([words.competition_verdict(models), *warnings]), "caution" if warnings else "plain")
    return Section("Ranking", [verdict, *blocks])


def _model_section(models: RankedModels, model: str, texts: Mapping[str, str]) -> Section:
    fit = models.fits[model]
    blocks: list[Block] = [f"Change per head in a step: {AYALA[model]}"]
    blocks += [Callout(problem, "bad") for problem in words.competition_problems(fit)]
    if fit.status != "undetermined":
        if cautions := " ".join(words.competition_cautions(models, fit)):
            blocks.append(Callout(cautions, "caution"))
        blocks.append(draw_chart(words.named(model), partial(draw_competition, data=models.data, fit=fit), HEIGHT))
        residuals = partial(_draw_residuals, models=models, model=model)
        blocks.append(draw_chart(f"Residuals of {words.named(model)}", residuals, HEIGHT))
        blocks.append(models.parameters[models.parameters["model"] == model].drop(columns="model"))
        blocks.append(Code(f"{model}.toml", texts[model]))
    return Section(words.named(model), blocks)


def _draw_residuals(ax: Axes, models: RankedModels, model: str) -> pd.DataFrame:
    residuals = models.residuals[models.residuals["model"] == model]
    for index, name in enumerate(models.data.starts):
        own = residuals[residuals["species"] == name]
        _draw_points(ax, own["fitted"], own["standardised"], literal(name, LONGEST_NAME), index)
    ax.axhline(0, color=GREY, linewidth=0.8)
    round_ticks(ax.xaxis)
    label_axes(ax, "Fitted change", "Standardised residual", f"Residuals of {words.named(model)}")
    legend_below(ax)
    return residuals[["species", "fitted", "standardised"]]


def draw_competition(ax: Axes, data: CompetitionData, fit: ModelFit) -> pd.DataFrame:
    reach = np.fmax(data.largest, (data.starts + data.changes).max().to_numpy())
    grid = np.array(np.meshgrid(*(np.linspace(top * 1e-3, top * 1.1, 150) for top in reach)))  # species come first
    table = _draw_pair(ax, data, fit, grid) if len(data.species) == 2 else _draw_alone(ax, data, fit, grid)
    round_ticks(ax.xaxis)
    round_ticks(ax.yaxis)
    legend_below(ax)
    return table


def _draw_alone(ax: Axes, data: CompetitionData, fit: ModelFit, grid: np.ndarray) -> pd.DataFrame:
    (name,) = data.starts
    ax.axhline(0, color=GREY, linewidth=0.8)
    _draw_points(ax, data.starts[name], data.changes[name], "Observed")
    if fit.status != "undetermined":
        ax.plot(grid[0], grid[0] * per_head(fit.growths, grid)[0], color=INK, label="Fitted")
    _mark_equilibria(ax, fit, grid.max(axis=1))
    label_axes(ax, f"{name} at the start", "Change in a step", words.named(fit.model))
    return lines_table(ax, f"number of {name}", "change")


def _draw_pair(ax: Axes, data: CompetitionData, fit: ModelFit, grid: np.ndarray) -> pd.DataFrame:
    arrows = np.column_stack([data.starts, data.changes.mask(data.starts == 0, 0)])
    arrows = arrows[np.isfinite(arrows).all(axis=1)]
    arrows = arrows[:: 1 + len(arrows) // MOST_ARROWS]
    if len(arrows):
        ax.quiver(*arrows.T, angles="xy", scale_units="xy", scale=1, color=GREY, width=0.005)
        ax.plot(*arrows.T[:2], ".", color=GREY, markersize=4, label="Observed change")
    if fit.status != "undetermined":
        for index, (name, growth) in enumerate(zip(data.starts, per_head(fit.growths, grid), strict=True)):
            label = f"{literal(name, LONGEST_NAME)} isocline"
            draw_contour(ax, grid[0], grid[1], growth, color=colour(index), linewidth=2, label=label)
    right, top = limits = grid.max(axis=(1, 2))
    _mark_equilibria(ax, fit, limits)
    ax.set(xlim=(-0.02 * right, right), ylim=(-0.02 * top, top))  # a species alone has its arrows along an axis
    ax.grid(visible=False)
    first, second = data.starts
    label_axes(ax, f"Number of {first}", f"Number of {second}", words.named(fit.model))
    table = lines_table(ax, f"number of {first}", f"number of {second}")  # the arrows' tails come first
    return table.join(pd.DataFrame(arrows[:, 2:], columns=[f"change of {first}", f"change of {second}"]))


def _mark_equilibria(ax: Axes, fit: ModelFit, limits: np.ndarray) -> None:
    in_view = [each for each in fit.equilibria if (each.numbers <= limits).all()]
    places = [(*each.numbers, 0)[:2] for each in in_view]  # a lone species' is at y = 0
    mark_equilibria(ax, ["stable" if each.stable else "unstable" for each in in_view], places)


# Larval survival

MG_PER_GRAM = 1000
CURVE_MARGIN = 1.3  # the curve runs this many times past the data
LOG_AXIS_SPAN = 30  # the most food over the least, above which the axis is logarithmic


def _larval_section(fit: SurvivalFit, texts: Mapping[str, str]) -> Section:
    blocks: list[Block] = [Callout(problem, "bad") for problem in words.larval_problems(fit)]
    blocks += [Callout(caution, "caution") for caution in words.larval_cautions(fit)]
    blocks.append(draw_chart("Survival against food", partial(draw_larval_survival, fit=fit)))
    if fit.status != "undetermined":
        blocks.append(draw_chart("Residuals against food", partial(_draw_larval_residuals, fit=fit)))
    blocks += [fit.parameters.drop(columns="model"), Caption(words.LARVAL_CAPTION.format(unit=fit.counts.food_unit))]
    blocks += [Code(f"{model}.toml", text) for model, text in texts.items()]
    return Section(words.named(NUNNEY), blocks)


def _draw_larval_residuals(ax: Axes, fit: SurvivalFit) -> pd.DataFrame:
    vials = fit.residuals
    ax.axhline(0, color=GREY, linewidth=0.8)
    _draw_points(ax, _milligrams(vials), vials["standardised"])
    _scale_food_axis(ax, vials)
    label_axes(ax, _food_label(fit), "Standardised residual", "Residuals")
    return pd.DataFrame({_food_column(fit): _milligrams(vials), "standardised": vials["standardised"]})


def draw_larval_survival(ax: Axes, fit: SurvivalFit) -> pd.DataFrame:
    vials = fit.counts.rows
    _draw_points(ax, _milligrams(vials), vials["survivors"] / vials["larvae"], "Observed")
    if fit.status != "undetermined":
        observed = vials["food"] / vials["larvae"]
        grams = np.geomspace(observed.min() / CURVE_MARGIN, observed.max() * CURVE_MARGIN, 200)
        ax.plot(MG_PER_GRAM * grams, fit.survival(grams), color=INK, label="Fitted")
    _scale_food_axis(ax, vials)
    ax.set_ylim(-0.03, 1.03)
    label_axes(ax, _food_label(fit), "Share that survived", "Survival")
    legend_below(ax)
    return lines_table(ax, _food_column(fit), "survival").drop(columns="piece")


def _food_label(fit: SurvivalFit) -> str:
    return "Rations per 1,000 larvae" if fit.counts.in_rations else "Food per larva (mg)"


def _food_column(fit: SurvivalFit) -> str:
    return "rations_per_1000_larvae" if fit.counts.in_rations else "mg_per_larva"


def _milligrams(vials: pd.DataFrame) -> pd.Series:
    """For each larva. Of rations, they are thousandths."""
    return MG_PER_GRAM * vials["food"] / vials["larvae"]


def _scale_food_axis(ax: Axes, vials: pd.DataFrame) -> None:
    if _milligrams(vials).max() > LOG_AXIS_SPAN * _milligrams(vials).min():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
