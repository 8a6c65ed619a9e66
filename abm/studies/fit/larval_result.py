"""The result of fitting Nunney's model to a larval assay."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.studies.fit.larval_counts import Assay
from abm.studies.fit.nunney import Survival
from abm.studies.fit.result import Fit, Origin, as_text
from abm.studies.fit.scenarios import larval_scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm.report.page import Section

MODEL = "nunney"


class LarvalFit(Fit):
    """Nunney's model fitted to counts of surviving larvae."""

    def __init__(self, origin: Origin, assay: Assay, fit: Survival) -> None:
        self._origin, self._assay, self._fit = origin, assay, fit
        determined = fit.status != "undetermined"
        self._texts = {MODEL: larval_scenario(fit.best, fit.problems, origin.citation)} if determined else {}
        self.notes = [*origin.notes, *assay.notes]
        self.summary = pd.DataFrame([{"model": MODEL, **self._statistics()}])
        rows = [(MODEL, name, estimate, *fit.intervals[name]) for name, estimate in fit.parameters.items()]
        self.parameters = pd.DataFrame(rows, columns=["model", "parameter", "estimate", "low", "high"])
        self.parameters = self.parameters.astype(dict.fromkeys(["estimate", "low", "high"], float))
        self.residuals = _residuals(assay.rows, fit)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The share that survived against the food per larva, and the fitted curve."""
        from abm.report.style import axes_or_new
        from abm.studies.fit.larval_figures import draw_survival

        ax = axes_or_new(ax)
        draw_survival(ax, self.residuals, self._curve())
        return ax

    def _statistics(self) -> dict[str, Any]:
        fit, rows = self._fit, len(self._assay.rows)
        return {"status": fit.status, "rows_used": rows, "deviance": fit.deviance, "dispersion": fit.dispersion}

    def _curve(self) -> pd.Series:
        """Survival by the food per larva. An undetermined fit has no one curve."""
        if not self._texts:
            return pd.Series()
        share = self.residuals["food"] / self.residuals["larvae"]
        shares = np.geomspace(share.min() / 1.3, share.max() * 1.3, 200)
        return pd.Series(self._fit.survival(shares), shares)

    def _cautions(self) -> list[str]:
        if self._fit.dispersion == 1:
            return []
        return [
            f"The counts vary about the curve {self._fit.dispersion:.2g} times as much as chance alone would make "
            "them, and the intervals are widened to match. Look at the residuals."
        ]

    def _lines(self) -> list[str]:
        heading = f"{self._origin.citation}: {MODEL} ({len(self._assay.rows)} rows), with 95% intervals and m in grams"
        return [heading, as_text(self.parameters.drop(columns="model")), *self._fit.problems, *self._cautions()]

    def _answer(self) -> dict[str, Any]:
        entry = self._statistics() | {
            "converged": self._fit.status == "converged",
            "warnings": [*self._fit.problems, *self._cautions()],
            "parameters": self._fit.parameters,
            "intervals": {name: {"low": low, "high": high} for name, (low, high) in self._fit.intervals.items()},
            "rows_left_out": sorted(map(int, self._assay.left_out)),
        }
        return {"models": {MODEL: entry}}

    def _sections(self) -> "list[Section]":
        from abm.report.page import Callout, Code, Section
        from abm.studies.fit.larval_figures import EXPLANATION, assay_figure

        blocks: list[Any] = [Callout(problem, "bad") for problem in self._fit.problems]
        blocks += [assay_figure(self.residuals, self._curve()), self.parameters.drop(columns="model"), EXPLANATION]
        blocks += [Callout(caution, "caution") for caution in self._cautions()]
        blocks += [Code(f"{model}.toml", text) for model, text in self._texts.items()]
        return [Section("Nunney's model of larval survival", blocks)]


def _residuals(rows: pd.DataFrame, fit: Survival) -> pd.DataFrame:
    chance = fit.survival(rows["food"] / rows["larvae"])
    frame = rows.assign(fitted=rows["larvae"] * chance)
    frame["residual"] = frame["survivors"] - frame["fitted"]
    frame["standardised"] = frame["residual"] / np.sqrt((frame["fitted"] * (1 - chance)).clip(lower=1e-12))
    return frame.reset_index()
