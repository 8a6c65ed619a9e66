"""The result of a larval assay, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.assay.words import AXES, summary_lines
from abm.studies.choice import Choice
from abm.studies.options import check_choice
from abm.studies.result import Axes, Page, ScenarioResult
from abm.text import is_approximate


@dataclass(frozen=True, repr=False, eq=False)
class Assay(ScenarioResult):
    """`summary` has a row for each genotype, competitor and amount of food, and `counts` one for each vial."""

    _choice: Choice
    scenario: Scenario
    summary: pd.DataFrame
    counts: pd.DataFrame
    folder: Path | None
    _theory: str

    def plot(self, ax: "Axes | None" = None, *, quantity: str = "viability") -> Axes:
        """Draw `viability` or `mean_size` against food: simulated points, and the equations' lines."""
        from abm.studies.assay.figures import draw_assay

        check_choice("quantity", quantity, tuple(AXES))
        return draw_assay(ax, self.summary, quantity)

    def _own_dict(self) -> dict[str, Any]:
        rows = self.summary.astype(object).where(self.summary.notna() & (self.summary != ""), None)
        return {
            "name": self.scenario.name,
            "seed": self.scenario.seed,
            "replicates": self.scenario.replicates,
            **({"approximate": True} if is_approximate(self._theory) else {}),
            "rows": rows.to_dict("records"),
            "counts": {} if self.folder is None else self._count_files(),
            "folder": None if self.folder is None else str(self.folder),
        }

    def _own_text(self) -> str:
        return "\n".join(summary_lines(self.scenario, self._theory, self.summary, self.folder, self._count_files()))

    def _count_files(self) -> dict[str, str]:
        """By genotype. Numbered and not named, since many file systems take AA and Aa for one name."""
        genotypes = self.summary["genotype"].unique()
        return {genotype: f"counts-{k}.csv" if k > 1 else "counts.csv" for k, genotype in enumerate(genotypes, 1)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        alone = self.counts[self.counts["competitor"] == ""].groupby("genotype")[["food", "larvae", "survivors"]]
        counts = {Path(file).stem: alone.get_group(genotype) for genotype, file in self._count_files().items()}
        return {"assay": self.summary, **counts}

    def _own_page(self) -> Page:
        from abm.studies.assay.figures import assay_page

        return assay_page(self.scenario, self._theory, self.summary)
