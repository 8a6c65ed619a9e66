"""What `abm.drift` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.studies.choice import Choice
from abm.studies.drift.tallies import (
    FATE_ESTIMATES,
    FST,
    GENERATION_TIME,
    variance_name,
    varying_quantities,
    with_interval,
)
from abm.studies.drift.words import summary_text
from abm.studies.result import Axes, Page, ScenarioResult
from abm.text import for_json


@dataclass(frozen=True, repr=False, eq=False)
class Drift(ScenarioResult):
    """Every table has the column `species`, and `low` and `high` are the ends of 95% intervals.

    `summary` has the effective size, with stages the generation time, the decay of heterozygosity and the final values;
    `periods` the effective size over time; `fates` fixation and extinction. `variances`, `heterozygosity`, `spread` (of
    allele frequencies) and `timeline` (replicates running, fixed and extinct) follow the ensemble through time. So does
    `genetic_variances`, within and among lines, which is None without heritable traits.

    With demes all of those are of the whole, and `fst` has Fst through time. It is None without demes, or if no species
    has more than one allele.
    """

    _choice: Choice
    scenario: Scenario
    engine: str
    notes: list[str]
    species_notes: dict[str, list[str]]
    folder: Path | None
    summary: pd.DataFrame
    periods: pd.DataFrame
    fates: pd.DataFrame
    variances: pd.DataFrame
    heterozygosity: pd.DataFrame
    spread: pd.DataFrame
    timeline: pd.DataFrame
    genetic_variances: pd.DataFrame | None = None
    fst: pd.DataFrame | None = None

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> Axes:
        """Draw one species' "heterozygosity" (the default), "Ne", "fates", "variance_N", "variance_p_<allele>",
        "spread_<allele>", "genetic_variance_within_<trait>" or "genetic_variance_among_<trait>". With demes
        there is also "Fst", which is then the default. The default species is the first that has genetic variation."""
        from abm.studies.drift.figures import plot_drift

        return plot_drift(self.scenario, self._tables(), ax, quantity, species)

    def _own_dict(self) -> dict[str, Any]:
        return {
            "name": self.scenario.name,
            "seed": self.scenario.seed,
            "engine": self.engine,
            "replicates": self.scenario.replicates,
            "scale": self.scenario.scale,
            "time": float(self.timeline["time"].max()),
            "species": {species.name: self._of(species) for species in self.scenario.species},
            "notes": self.notes,
            "folder": None if self.folder is None else str(self.folder),
        }

    def _of(self, species: Species) -> dict[str, Any]:
        rows = {row.pop("quantity"): row for row in _records(self.summary, species)}
        variances = {quantity.name: rows.pop(variance_name(quantity)) for quantity in varying_quantities(species)}
        for row in variances.values():
            row["linear_noise"] = row.pop("expected")
        if generation := rows.pop(GENERATION_TIME, None):
            rows[GENERATION_TIME] = generation.pop("estimate")
            rows |= {f"{GENERATION_TIME}_{key}": value for key, value in generation.items()}
        if self.fst is not None and FST in rows:
            rows[FST]["through_time"] = _records(self.fst, species)
        fates = {row["fate"]: _fate(row) for row in _records(self.fates, species)}
        return rows | {"variance": variances, "fates": fates, "notes": self.species_notes[species.name]}

    def _own_text(self) -> str:
        return summary_text(self.scenario, self.to_dict())

    def _own_page(self) -> Page:
        from abm.studies.drift.figures import drift_page

        return drift_page(self.scenario, self._tables(), self.notes, self.species_notes)


def _records(table: pd.DataFrame, species: Species) -> list[dict[str, Any]]:
    """The species' rows, with None for what is not a finite number."""
    return for_json(table[table["species"] == species.name].drop(columns="species").to_dict("records"))


def _fate(row: dict[str, Any]) -> dict[str, Any]:
    fate = {"count": row["count"], "censored": row["censored"]}
    for name in FATE_ESTIMATES:
        estimate, low, high = (row[column] for column in with_interval(name))
        fate[name] = {"estimate": estimate, "low": low, "high": high}
    return fate
