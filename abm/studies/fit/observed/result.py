"""The result of fitting scenarios to observations."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm.errors import InputError, suggest
from abm.studies.fit.observed import frames, words
from abm.studies.fit.observed.fitting import FittedScenario
from abm.studies.fit.words import where_written
from abm.studies.result import Axes, Computed, Page
from abm.text import for_json

FITTED = "fitted"


class ScenarioFit(Computed):
    """Scenarios fitted to observations. `summary` has a row for each, best first.

    `status`, `log_likelihood`, `aic`, `method`, `adequacy` and `scenario` are those of the best.
    """

    def __init__(self, fits: Sequence[FittedScenario], seed: int, folder: Path | None) -> None:
        converged = [each for each in fits if each.settled]
        cells = [frames.cells_used(each) for each in converged]
        usual = max(cells, key=lambda own: (cells.count(own), len(own)), default=[])
        comparable = (each for each, own in zip(converged, cells, strict=True) if own == usual)
        ranked = sorted(comparable, key=lambda each: each.aic)
        self.ranking = [each.name for each in ranked]
        self._fits = [*ranked, *(each for each in fits if each.name not in self.ranking)]
        best, self.seed, self.folder = self._fits[0], seed, folder
        self.status, self.method = best.status, best.method
        self.log_likelihood, self.aic = best.log_likelihood, best.aic
        self.adequacy = _adequacy(best)
        self.scenarios = {each.name: each.scenario for each in self._fits if each.has_scenario}
        self.notes = list(dict.fromkeys(note for each in self._fits for note in each.observations.notes))
        self.summary = self._joined(_summary)
        self.parameters, self.correlations = self._joined(frames.parameters), self._joined(frames.correlations)
        self.profiles, self.residuals = self._joined(frames.profiles), self._joined(frames.residuals)
        self.departures = self._joined(_departures)

    @property
    def scenario(self) -> Any:  # type: ignore[override]
        """With the fitted values, ready for `abm.run`."""
        best = self._fits[0]
        if not best.has_scenario:
            raise InputError(f"There is no fitted scenario. {words.warnings(best)[0]}")
        return best.scenario

    def __str__(self) -> str:
        several = [*words.ranking_lines(self._fits, self.ranking), ""] if len(self._fits) > 1 else []
        written = where_written(self.folder, FITTED if self._fits[0].has_scenario else None)
        return "\n".join([*several, *words.fit_lines(self._fits[0]), *self.notes, *written])

    def to_dict(self) -> dict[str, Any]:
        entries = {each.name: self._entry(each) for each in self._fits}
        own = {"scenarios": entries, "ranking": self.ranking} if len(entries) > 1 else entries[self._fits[0].name]
        shared = {"seed": self.seed, "notes": self.notes, "folder": self.folder}
        return for_json({"data": self._fits[0].observations.source, **own, **shared})

    def plot(self, ax: "Axes | None" = None, scenario: str | None = None, quantity: str | None = None) -> Axes:
        """The data over the fitted band: by default, for the best scenario and the first column."""
        from abm.report.style import axes_or_new
        from abm.studies.fit.observed.figures import draw_fit

        fits = {each.name: each for each in self._fits}
        if scenario is not None and scenario not in fits:
            raise InputError(f"`{scenario}` was not fitted. {suggest(scenario, fits)}")
        ax = axes_or_new(ax)
        draw_fit(ax, fits[scenario or self._fits[0].name], quantity)
        return ax

    def _page(self) -> Page:
        from abm.studies.fit.observed.figures import fit_page

        return fit_page(self._fits, self.ranking, self.notes)

    def _texts(self) -> dict[str, str]:
        texts = {self._file_of(each): each.scenario.to_toml() for each in self._fits if each.has_scenario}
        return texts | ({f"{FITTED}.toml": self.scenario.to_toml()} if self._fits[0].has_scenario else {})

    def _file_of(self, fit: FittedScenario) -> str:
        return f"{FITTED}-{fit.name}.toml" if len(self._fits) > 1 else f"{FITTED}.toml"

    def _joined(self, table: Callable[[FittedScenario], pd.DataFrame]) -> pd.DataFrame:
        parts = {each.name: table(each) for each in self._fits}
        parts = {name: each for name, each in parts.items() if len(each)} or parts
        return pd.concat(parts, names=["scenario"]).reset_index(level=0).reset_index(drop=True)

    def _entry(self, fit: FittedScenario) -> dict[str, Any]:
        keys = [each.number.key for each in fit.numbers]
        rows = zip(keys, fit.correlations, strict=True)
        return {
            "status": fit.status,
            "parameters": frames.parameters(fit).set_index("parameter").to_dict("index"),
            "undetermined": [each.number.key for each in fit.numbers if each.obstacle],
            "correlations": {key: dict(zip(keys, row, strict=True)) for key, row in rows},
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "method": fit.method,
            "adequacy": _adequacy(fit),
            "warnings": words.warnings(fit),
            "scenario": self.folder / self._file_of(fit) if self.folder and fit.has_scenario else None,
        }


def _adequacy(fit: FittedScenario) -> dict[str, Any]:
    adequacy = fit.adequacy
    return {
        "p": adequacy.p,
        "adequate": None if math.isnan(adequacy.p) else not adequacy.failures,
        "fails": words.failed_aspects(adequacy),
        "text": " ".join([words.verdict_text(fit), *words.failure_texts(adequacy)]),
        "simulations": adequacy.simulations,
    }


def _summary(fit: FittedScenario) -> pd.DataFrame:
    row = {
        "status": fit.status,
        "free": len(fit.numbers),
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "adequacy_p": fit.adequacy.p,
        "method": fit.method,
    }
    return pd.DataFrame([row])


def _departures(fit: FittedScenario) -> pd.DataFrame:
    rows = [
        (each.quantity.species, each.quantity.name, each.aspect, each.name, each.score, each.p)
        for each in fit.adequacy.findings
    ]
    return pd.DataFrame(rows, columns=["species", "quantity", "aspect", "test", "score", "p"])
