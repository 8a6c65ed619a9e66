"""The results of `fit`: their tables, their JSON and their files."""

import math
import tomllib
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.studies.fit import words
from abm.studies.fit.competition.data import CompetitionData
from abm.studies.fit.competition.ranking import AICC_DECIMALS, ModelFit, rank
from abm.studies.fit.larval_survival import NUNNEY, LarvalCounts, SurvivalFit
from abm.studies.fit.scenarios import competition_scenario, larval_scenario, safe_names
from abm.studies.result import Result, without_nan
from abm.tables.files import write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARAMETER_COLUMNS = ["model", "species", "parameter", "estimate", "se", "t"]
RESIDUAL_COLUMNS = ["model", "species", "row", "start", "change", "fitted", "residual", "standardised"]


@dataclass(frozen=True)
class DataSource:
    """Where a table came from, and what the reader passed over."""

    name: str
    credit: str  # of a published table
    notes: Sequence[str]


class Fit(Result):
    """Models fitted to a table."""

    summary: pd.DataFrame  # a row for each model, best first
    parameters: pd.DataFrame
    residuals: pd.DataFrame
    notes: list[str]  # about the table: every row and column that was not used
    source: DataSource
    scenario_texts: Mapping[str, str]  # by model, unless it is undetermined
    folder: Path | None = None

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By model, ready for `abm.run`. A model that the data can't determine has none."""
        return {model: load(tomllib.loads(text)) for model, text in self.scenario_texts.items()}

    def to_dict(self) -> dict[str, Any]:
        folder = None if self.folder is None else str(self.folder)
        answer = {"data": self.source.name, **self._answer(), "notes": self.notes, "folder": folder}
        for model, entry in answer["models"].items():
            has_text = model in self.scenario_texts
            entry["scenario"] = str(self.folder / f"{model}.toml") if self.folder and has_text else None
        return without_nan(answer)

    def write_to(self, folder: Path, report: bool) -> None:
        self.folder = folder
        for name in "summary", "parameters", "residuals":
            write_table(getattr(self, name), folder / f"{name}.csv")
        for model, text in self.scenario_texts.items():
            (folder / f"{model}.toml").write_text(text, encoding="utf-8")
        if report:
            self._write_report(folder / "report.html")

    @abstractmethod
    def _answer(self) -> dict[str, Any]:
        """The family's part of the JSON, with an entry for each model under `models`."""

    @abstractmethod
    def _write_report(self, path: Path) -> None: ...


# Competition


class CompetitionFit(Fit):
    """Competition models fitted to one-step changes in number."""

    def __init__(self, source: DataSource, data: CompetitionData, fits: Sequence[ModelFit]) -> None:
        self.source, self.data = source, data
        self.notes = [*source.notes, *words.competition_notes(data)]
        self.scenario_texts = {
            fit.model: competition_scenario(fit, data, words.citation(source))
            for fit in fits
            if fit.status != "undetermined"
        }
        ranked, others = rank(fits)
        self.ranking = [fit.model for fit in ranked]
        fits = ranked + others
        self.fits = {fit.model: fit for fit in fits}
        self.summary = pd.DataFrame(map(self._summary_row, fits)).astype({"rank": "Int64"})
        self.parameters = pd.DataFrame([row for fit in fits for row in _parameters(fit)], columns=PARAMETER_COLUMNS)
        frames = [frame for fit in fits for frame in _residuals(fit)]
        self.residuals = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=RESIDUAL_COLUMNS)

    def __str__(self) -> str:
        return words.competition_summary(self)

    def plot(self, ax: "Axes | None" = None, model: str | None = None) -> "Axes":
        """The observed changes under the isoclines of `model`, by default the best."""
        from abm.studies.fit.figures import draw_competition

        if model is not None and model not in self.fits:
            raise InputError(f"`{model}` was not fitted. {suggest(model, self.fits)}")
        return draw_competition(ax, self.data, self.fits[model or next(iter(self.fits))])

    def _write_report(self, path: Path) -> None:
        from abm.studies.fit.figures import write_competition_report

        write_competition_report(path, self)

    def _summary_row(self, fit: ModelFit) -> dict[str, Any]:
        place, delta = None, math.nan
        if fit.model in self.ranking:
            place = self.ranking.index(fit.model) + 1
            delta = round(fit.aicc - self.fits[self.ranking[0]].aicc, AICC_DECIMALS)
        row = {"rank": place, "model": fit.model, "status": fit.status, "aicc": fit.aicc, "delta_aicc": delta}
        row |= {f"r_squared_{name}": each.r_squared for name, each in fit.species.items()}
        row |= {f"capacity_{name}": fit.capacity[name] or math.nan for name in fit.species}
        return row | {f"equilibrium_{name}": (fit.equilibrium or {}).get(name, math.nan) for name in fit.species}

    def _answer(self) -> dict[str, Any]:
        return {
            "species": list(self.data.starts),
            "scenario_species": safe_names(self.data.starts),
            "weights": {each.name: each.weights for each in self.data.species},
            "ranking": self.ranking,
            "models": {model: self._entry(fit) for model, fit in self.fits.items()},
        }

    def _entry(self, fit: ModelFit) -> dict[str, Any]:
        species = fit.species.items()
        return {
            "status": fit.status,
            "converged": fit.status == "converged",
            "warnings": [*words.competition_problems(fit), *words.competition_cautions(self, fit)],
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


def _parameters(fit: ModelFit) -> Iterator[tuple[Any, ...]]:
    for name, each in fit.species.items():
        for parameter, estimate in each.parameters.items():
            yield fit.model, name, parameter, estimate, each.errors[parameter], each.t_values[parameter]


def _residuals(fit: ModelFit) -> Iterator[pd.DataFrame]:
    for name, each in fit.species.items():
        if each.growth is None:
            continue
        own, rival, change, weight = each.data.rows.to_numpy().T
        fitted = own * each.growth(own, rival)
        standardised = (change - fitted) * np.sqrt(weight) / each.deviation
        columns = fit.model, name, each.data.rows.index, own, change, fitted, change - fitted, standardised
        yield pd.DataFrame(dict(zip(RESIDUAL_COLUMNS, columns, strict=True)))


# Larval survival


class LarvalFit(Fit):
    """Nunney's model fitted to counts of surviving larvae."""

    def __init__(self, source: DataSource, data: LarvalCounts, fit: SurvivalFit) -> None:
        self.source, self.data, self.fit = source, data, fit
        self.notes = [*source.notes, *words.larval_notes(data)]
        determined = fit.status != "undetermined"
        self.scenario_texts = {NUNNEY: larval_scenario(fit, words.citation(source))} if determined else {}
        self.summary = pd.DataFrame([{"model": NUNNEY, **self._statistics()}])
        rows = [(NUNNEY, name, estimate, *fit.intervals[name]) for name, estimate in fit.parameters.items()]
        parameters = pd.DataFrame(rows, columns=["model", "parameter", "estimate", "low", "high"])
        self.parameters = parameters.astype({"estimate": float, "low": float, "high": float})
        self.residuals = fit.residuals(data.rows)

    def __str__(self) -> str:
        return words.larval_summary(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The share that survived against the food per larva, and the fitted curve."""
        from abm.studies.fit.figures import draw_larval_survival

        return draw_larval_survival(ax, self.residuals, self.fit)

    def _write_report(self, path: Path) -> None:
        from abm.studies.fit.figures import write_larval_report

        write_larval_report(path, self)

    def _statistics(self) -> dict[str, Any]:
        fit, rows = self.fit, len(self.data.rows)
        return {"status": fit.status, "rows_used": rows, "deviance": fit.deviance, "dispersion": fit.dispersion}

    def _answer(self) -> dict[str, Any]:
        entry = self._statistics() | {
            "converged": self.fit.status == "converged",
            "warnings": [*words.larval_problems(self.fit), *words.larval_cautions(self.fit)],
            "parameters": self.fit.parameters,
            "intervals": {name: {"low": low, "high": high} for name, (low, high) in self.fit.intervals.items()},
            "rows_left_out": sorted(map(int, self.data.left_out)),
        }
        return {"models": {NUNNEY: entry}}
