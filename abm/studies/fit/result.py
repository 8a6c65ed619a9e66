"""The results of `fit`: their JSON and their files."""

import tomllib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.studies.fit import words
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.ranking import ModelFit, RankedModels
from abm.studies.fit.larval_survival import NUNNEY, SurvivalFit
from abm.studies.fit.scenarios import competition_scenario, larval_scenario, safe_names
from abm.studies.result import Axes, Computed, Page
from abm.text import for_json


class Fit(Computed):
    """Models fitted to a table. `summary` has a row for each, best first."""

    notes: list[str]  # about the table: every row and column that was not used
    _scenario_texts: Mapping[str, str]  # each model's scenario, unless it is undetermined

    def __init__(self, source: words.DataSource, fitted: RankedModels | SurvivalFit) -> None:
        self._source, self._fitted = source, fitted
        self.summary, self.parameters, self.residuals = fitted.summary, fitted.parameters, fitted.residuals

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By model, ready for `abm.run`. A model that the data can't determine has none."""
        return {model: load(tomllib.loads(text)) for model, text in self._scenario_texts.items()}

    def __str__(self) -> str:
        best = next((model for model in self.summary["model"] if model in self._scenario_texts), None)
        lines = words.summary_lines(self._source, self._fitted)
        return "\n".join([*lines, *self.notes, *words.where_written(self.folder, best)])

    def to_dict(self) -> dict[str, Any]:
        folder = None if self.folder is None else str(self.folder)
        answer = {"data": self._source.name, **self._answer(), "notes": self.notes, "folder": folder}
        for model, entry in answer["models"].items():
            entry["name"] = words.MODEL_NAMES[model]
            entry["scenario"] = str(Path(folder, f"{model}.toml")) if folder and model in self._scenario_texts else None
        return for_json(answer)

    @abstractmethod
    def _answer(self) -> dict[str, Any]:
        """The family's part of the JSON, with an entry for each model under `models`."""

    def _texts(self) -> dict[str, str]:
        return {f"{model}.toml": text for model, text in self._scenario_texts.items()}

    def _page(self) -> Page:
        from abm.studies.fit.figures import fit_page

        return fit_page(self._source, self._fitted, self.notes, self._scenario_texts)


class CompetitionFit(Fit):
    """Competition models fitted to one-step changes in number."""

    _fitted: RankedModels

    def __init__(self, source: words.DataSource, data: CompetitionData, fits: Sequence[ModelFit]) -> None:
        super().__init__(source, RankedModels(data, fits))
        self.ranking = self._fitted.ranking
        self.notes = [*source.notes, *words.competition_notes(data)]
        determined = [fit for fit in fits if fit.status != "undetermined"]
        self._scenario_texts = {fit.model: competition_scenario(fit, data, source.citation) for fit in determined}
        scales = [tomllib.loads(text)["scale"] for text in self._scenario_texts.values()]
        self.notes += words.rescaled(scales, data.whole)

    def plot(self, ax: "Axes | None" = None, model: str | None = None) -> Axes:
        """The observed changes under the isoclines of `model`, by default the best."""
        from abm.report.style import axes_or_new
        from abm.studies.fit.figures import draw_competition

        fits = self._fitted.fits
        if model is not None and model not in fits:
            raise InputError(f"`{model}` was not fitted. {suggest(model, fits)}")
        ax = axes_or_new(ax)
        draw_competition(ax, self._fitted.data, fits[model or next(iter(fits))])
        return ax

    def _answer(self) -> dict[str, Any]:
        data = self._fitted.data
        return {
            "species": list(data.starts),
            "scenario_species": safe_names(data.starts),
            "weights": {each.name: each.weights for each in data.species},
            "ranking": self.ranking,
            "models": {model: self._entry(fit) for model, fit in self._fitted.fits.items()},
        }

    def _entry(self, fit: ModelFit) -> dict[str, Any]:
        species = fit.species.items()
        return {
            "status": fit.status,
            "converged": fit.status == "converged",
            "warnings": words.competition_warnings(self._fitted, fit.model),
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
            "rows_used": {name: len(each.data.rows) for name, each in species},
            "rows_left_out": {name: sorted(map(int, each.data.left_out)) for name, each in species},
        }


class LarvalFit(Fit):
    """Nunney's model fitted to counts of surviving larvae."""

    _fitted: SurvivalFit

    def __init__(self, source: words.DataSource, fit: SurvivalFit) -> None:
        super().__init__(source, fit)
        self.notes = [*source.notes, *words.larval_notes(fit.counts)]
        self._scenario_texts = {} if fit.status == "undetermined" else {NUNNEY: larval_scenario(fit, source.citation)}

    def plot(self, ax: "Axes | None" = None) -> Axes:
        """The share that survived against the food per larva, and the fitted curve."""
        from abm.report.style import axes_or_new
        from abm.studies.fit.figures import draw_larval_survival

        ax = axes_or_new(ax)
        draw_larval_survival(ax, self._fitted)
        return ax

    def _answer(self) -> dict[str, Any]:
        fit = self._fitted
        entry = fit.summary.drop(columns="model").to_dict("records")[0] | {
            "converged": fit.status == "converged",
            "warnings": [*words.larval_problems(fit), *words.larval_cautions(fit)],
            "parameters": fit.estimates,
            "intervals": {name: {"low": low, "high": high} for name, (low, high) in fit.intervals.items()},
            "rows_left_out": sorted(map(int, fit.counts.left_out)),
        }
        return {"models": {NUNNEY: entry}}
