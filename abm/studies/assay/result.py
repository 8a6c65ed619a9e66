"""The result of a larval assay, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.studies.options import check_choice
from abm.studies.result import Result
from abm.tables.files import write_result, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PRINTED = ["food", "viability", "viability_predicted", "mean_size", "mean_size_predicted"]


@dataclass(frozen=True, repr=False, eq=False)
class Assay(Result):
    """`summary` has a row for each genotype, competitor and amount of food, and `counts` one for each vial."""

    scenario: Scenario
    summary: pd.DataFrame
    counts: pd.DataFrame
    folder: Path | None

    def plot(self, ax: "Axes | None" = None, *, quantity: str = "viability") -> "Axes":
        """Draw `viability` or `mean_size` against food: simulated points, and the equations' lines."""
        from abm.report.style import axes_or_new
        from abm.studies.assay.figures import draw_assay

        check_choice("quantity", quantity, ("viability", "mean_size"))
        return draw_assay(axes_or_new(ax), self.summary, quantity)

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
        scenario = self.scenario
        lines = [scenario.name, f"Larval assay, {scenario.replicates:,} vials for each amount, seed {scenario.seed}"]
        for (genotype, competitor, larvae), rows in self.summary.groupby(
            ["genotype", "competitor", "larvae"], sort=False
        ):
            lines += ["", f"{larvae:,} larvae of {genotype}, {f'against {competitor}' if competitor else 'alone'}"]
            headings = ["food, g", "viability", "predicted", "size", "predicted"]
            formats = ["{:.4g}".format, "{:.3f}".format, "{:.3f}".format, "{:#.3g}".format, "{:#.3g}".format]
            lines.append(
                rows[PRINTED].to_string(index=False, header=headings, formatters=formats, na_rep="", col_space=10)
            )
        if self.folder is not None:
            files = ", ".join(f"{file} ({genotype})" for genotype, file in _count_files(self).items())
            lines += ["", f"The files are in {self.folder}", f"For abm fit --model nunney: {files}"]
        return "\n".join(lines)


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
