"""What the results of `fit` share."""

import shlex
import tomllib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.studies.result import Result, without_nan
from abm.tables.files import write_table

if TYPE_CHECKING:
    from abm.report.page import Section


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what the reader passed over."""

    name: str
    credit: str  # of a published table
    notes: tuple[str, ...]

    @property
    def citation(self) -> str:
        return f"Fitted to {self.credit or self.name}"


class Fit(Result):
    """Models fitted to a table."""

    summary: pd.DataFrame  # a row for each model, best first
    parameters: pd.DataFrame
    residuals: pd.DataFrame
    notes: list[str]  # about the table: every row and column that was not used
    folder: Path | None = None
    _origin: Origin
    _texts: Mapping[str, str]  # each model's scenario, unless it is undetermined

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """By model, ready for `abm.run`. A model that the data can't determine has none."""
        return {model: load(tomllib.loads(text)) for model, text in self._texts.items()}

    def __str__(self) -> str:
        lines = [*self._lines(), *self.notes]
        if self.folder:
            best = next((model for model in self.summary["model"] if model in self._texts), None)
            lines.append(f"Written to {self.folder}")
            if path := self._path(best):
                lines.append(f"Try: abm run {shlex.quote(Path(path).as_posix())}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "data": self._origin.name,
            **self._answer(),
            "notes": self.notes,
            "folder": None if self.folder is None else str(self.folder),
        }
        for model, entry in answer["models"].items():
            entry["scenario"] = self._path(model)
        return without_nan(answer)

    def _path(self, model: str | None) -> str | None:
        return str(self.folder / f"{model}.toml") if self.folder and model in self._texts else None

    def _write(self, folder: Path, report: bool) -> None:
        self.folder = folder
        for name in "summary", "parameters", "residuals":
            write_table(getattr(self, name), folder / f"{name}.csv")
        for model, text in self._texts.items():
            (folder / f"{model}.toml").write_text(text, encoding="utf-8")
        if report:
            from abm.report.page import Section, write_page

            sections = [Section("", [" ".join(self.notes)] if self.notes else []), *self._sections()]
            write_page(folder / "report.html", f"Models fitted to {self._origin.name}", sections, self._origin.credit)

    @abstractmethod
    def _lines(self) -> list[str]: ...

    @abstractmethod
    def _answer(self) -> dict[str, Any]: ...

    @abstractmethod
    def _sections(self) -> "list[Section]": ...


def as_text(frame: pd.DataFrame) -> str:
    """A table for the terminal."""

    def cell(value: Any) -> str:
        if pd.isna(value):
            return "-"
        return f"{value:.{5 if 1e4 <= abs(value) < 1e5 else 4}g}" if isinstance(value, float) else str(value)

    return frame.astype(object).map(cell).to_string(index=False)
