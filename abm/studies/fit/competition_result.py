"""The result of fitting competition models."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.scenario.presets import AYALA
from abm.studies.fit.competition import ModelFit, cautions, ranked
from abm.studies.fit.experiment import Experiment
from abm.studies.fit.isoclines import per_head
from abm.studies.fit.result import Fit, Origin, as_text
from abm.studies.fit.scenarios import competition_scenario, safe_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm.report.page import Section
    from abm.studies.fit.figures import Plane

PARAMETER_COLUMNS = ["model", "species", "parameter", "estimate", "se", "t"]
RESIDUAL_COLUMNS = ["model", "species", "row", "start", "change", "fitted", "residual", "standardised"]
DETAILED = 3  # the terminal shows the parameters of this many models at most


class CompetitionFit(Fit):
    """Competition models fitted to one-step changes in number."""

    def __init__(self, origin: Origin, experiment: Experiment, fits: Sequence[ModelFit]) -> None:
        self._origin, self._experiment = origin, experiment
        self.ranking = [fit.model for fit in ranked(fits)]
        order = [*ranked(fits), *sorted(fits, key=lambda fit: fit.status)]
        self._fits = {fit.model: fit for fit in order}
        self._cautions = {fit.model: list(cautions(fit, experiment, fit.model in self.ranking)) for fit in fits}
        self._texts = {
            fit.model: competition_scenario(fit, experiment, origin.citation)
            for fit in fits
            if fit.status != "undetermined"
        }
        self.notes = [*origin.notes, *experiment.notes]
        fits = list(self._fits.values())
        self.summary = pd.DataFrame(map(self._summary_row, fits)).astype({"rank": "Int64"})
        self.parameters = pd.DataFrame([row for fit in fits for row in _parameters(fit)], columns=PARAMETER_COLUMNS)
        residuals = [frame for fit in fits for frame in _residuals(fit)]
        self.residuals = (
            pd.concat(residuals, ignore_index=True) if residuals else pd.DataFrame(columns=RESIDUAL_COLUMNS)
        )

    def plot(self, ax: "Axes | None" = None, model: str | None = None) -> "Axes":
        """The observed changes under the isoclines of `model`, by default the best."""
        from abm.report.style import axes_or_new
        from abm.studies.fit.figures import draw_plane

        if model is not None and model not in self._fits:
            raise InputError(f"`{model}` was not fitted. {suggest(model, self._fits)}")
        ax = axes_or_new(ax)
        draw_plane(ax, self._plane(self._fits[model or next(iter(self._fits))]))
        return ax

    def _summary_row(self, fit: ModelFit) -> dict[str, Any]:
        rank = self.ranking.index(fit.model) + 1 if fit.model in self.ranking else None
        delta = fit.aicc - self._fits[self.ranking[0]].aicc if rank else math.nan
        row = {"rank": rank, "model": fit.model, "status": fit.status, "aicc": fit.aicc, "delta_aicc": round(delta, 6)}
        row |= {f"r_squared_{name}": each.r_squared for name, each in fit.species.items()}
        row |= {f"capacity_{name}": fit.capacity[name] or math.nan for name in fit.species}
        return row | {f"equilibrium_{name}": (fit.equilibrium or {}).get(name, math.nan) for name in fit.species}

    def _overview(self) -> pd.DataFrame:
        """The summary for people: each cell gives the species' values in turn."""

        def joined(quantity: str, form: str) -> list[str]:
            values = self.summary[[f"{quantity}_{name}" for name in self._experiment.starts]].to_numpy()
            return [", ".join(_short(each, form) for each in row) if np.isfinite(row).any() else "-" for row in values]

        overview = self.summary[["rank", "model", "status"]].assign(AICc=self.summary["aicc"].round(1))
        overview["R²"] = joined("r_squared", ".3f")
        return overview.assign(capacity=joined("capacity", ".4g"), equilibrium=joined("equilibrium", ".4g"))

    def _lines(self) -> list[str]:
        species = " and ".join(f"{each.name} ({len(each.rows)} rows)" for each in self._experiment.series)
        lines = [self._origin.citation, f"Species: {species}", "", as_text(self._overview())]
        shown = list(self._fits)[: DETAILED if len(self._fits) <= DETAILED else 1]
        if len(parameters := self.parameters[self.parameters["model"].isin(shown)]):
            lines += ["", as_text(parameters), ""]
        models_by_remark: dict[str, list[str]] = {}
        for model, fit in self._fits.items():
            for remark in [*fit.problems, *self._cautions[model]]:
                if model in shown or remark in fit.problems or remark.startswith(("Left out", "Not ranked")):
                    models_by_remark.setdefault(remark, []).append(model)
        return lines + [f"{', '.join(models)}: {remark}" for remark, models in models_by_remark.items()]

    def _answer(self) -> dict[str, Any]:
        return {
            "species": list(self._experiment.starts),
            "scenario_species": safe_names(self._experiment.starts),
            "weights": {series.name: series.weights for series in self._experiment.series},
            "ranking": self.ranking,
            "models": {model: self._entry(fit) for model, fit in self._fits.items()},
        }

    def _entry(self, fit: ModelFit) -> dict[str, Any]:
        species = fit.species.items()
        return {
            "status": fit.status,
            "converged": fit.status == "converged",
            "warnings": [*fit.problems, *self._cautions[fit.model]],
            "parameters": {name: each.parameters or None for name, each in species},
            "standard_errors": {name: each.errors or None for name, each in species},
            "t_values": {name: each.t_values or None for name, each in species},
            "r_squared": {name: each.r_squared for name, each in species},
            "aicc": fit.aicc,
            "capacity": fit.capacity,
            "equilibrium": fit.equilibrium,
            "equilibria": [
                {"state": dict(zip(fit.species, each.numbers, strict=True)), "stable": each.stable}
                for each in fit.equilibria
            ],
            "rows_used": {name: len(each.series.rows) for name, each in species},
            "rows_left_out": {name: sorted(map(int, each.series.left_out)) for name, each in species},
        }

    def _plane(self, fit: ModelFit) -> "Plane":
        from abm.studies.fit.figures import Plane

        starts, changes = self._experiment.starts, self._experiment.changes
        reach = np.fmax(self._experiment.largest, (starts + changes).max().to_numpy())
        grid = np.array(np.meshgrid(*(np.linspace(top * 1e-3, top * 1.1, 150) for top in reach)))
        growth = None if fit.status == "undetermined" else per_head(fit.growths, grid)
        return Plane(fit.model, starts, changes, grid, growth, [(each.numbers, each.stable) for each in fit.equilibria])

    def _sections(self) -> "list[Section]":
        from abm.report.page import Callout, Code, Section
        from abm.studies.fit.figures import model_figure, ranking_section

        weights = {series.name: series.weights for series in self._experiment.series}
        sections = [ranking_section(self._overview(), weights)]
        for model, fit in self._fits.items():
            blocks: list[Any] = [f"Change per head in a step: {AYALA[model]}"]
            blocks += [Callout(problem, "bad") for problem in fit.problems]
            if model in self._texts:
                blocks.append(model_figure(self._plane(fit), self.residuals[self.residuals["model"] == model]))
                blocks.append(self.parameters[self.parameters["model"] == model].drop(columns="model"))
                blocks += [Callout(" ".join(self._cautions[model]), "caution")] if self._cautions[model] else []
                blocks.append(Code(f"{model}.toml", self._texts[model]))
            sections.append(Section(model, blocks))
        return sections


def _short(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, ".0f" if 100 <= value < 1e6 else form)


def _parameters(fit: ModelFit) -> Iterator[tuple[Any, ...]]:
    for name, each in fit.species.items():
        for parameter, estimate in each.parameters.items():
            yield fit.model, name, parameter, estimate, each.errors[parameter], each.t_values[parameter]


def _residuals(fit: ModelFit) -> Iterator[pd.DataFrame]:
    for name, each in fit.species.items():
        if each.growth is None:
            continue
        own, rival, change, weight = each.series.rows.to_numpy().T
        fitted = own * each.growth(own, rival)
        standardised = (change - fitted) * np.sqrt(weight) / each.deviation
        columns = fit.model, name, each.series.rows.index, own, change, fitted, change - fitted, standardised
        yield pd.DataFrame(dict(zip(RESIDUAL_COLUMNS, columns, strict=True)))
