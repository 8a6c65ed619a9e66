"""The result of a larval assay, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.assay.words import AXES, summary_lines
from abm.studies.options import check_choice
from abm.studies.result import Result
from abm.tables.files import write_result, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Assay(Result):
    """`summary` has a row for each genotype, competitor and amount of food, and `counts` one for each vial."""

    scenario: Scenario
    summary: pd.DataFrame
    counts: pd.DataFrame
    folder: Path | None

    def plot(self, ax: "Axes | None" = None, *, quantity: str = "viability") -> "Axes":
        """Draw `viability` or `mean_size` against food: simulated points, and the equations' lines."""
        from abm.studies.assay.figures import draw_assay

        check_choice("quantity", quantity, tuple(AXES))
        return draw_assay(ax, self.summary, quantity)

    def to_dict(self) -> dict[str, Any]:
        rows = self.summary.astype(object).where(self.summary.notna() & (self.summary != ""), None)
        return {
            "name": self.scenario.name,
            "seed": self.scenario.seed,
            "replicates": self.scenario.replicates,
            "rows": rows.to_dict("records"),
            "counts": {} if self.folder is None else _count_files(self),
            "folder": None if self.folder is None else str(self.folder),
        }

    def __str__(self) -> str:
        return "\n".join(summary_lines(self.scenario, self.summary, self.folder, _count_files(self)))


def write_assay(assay: Assay, folder: Path, report: bool) -> None:
    write_result(folder, assay.scenario, {"assay": assay.summary})
    alone = assay.counts[assay.counts["competitor"] == ""]
    for genotype, file in _count_files(assay).items():
        write_table(alone.loc[alone["genotype"] == genotype, ["food", "larvae", "survivors"]], folder / file)
    if report:
        from abm.studies.assay.figures import write_assay_report

        write_assay_report(folder / "report.html", assay.scenario, assay.summary)


def _count_files(assay: Assay) -> dict[str, str]:
    """Numbered and not named, since many file systems take AA and Aa for one name."""
    genotypes = assay.summary["genotype"].unique()
    return {genotype: f"counts-{k}.csv" if k > 1 else "counts.csv" for k, genotype in enumerate(genotypes, 1)}
