"""What `abm.drift` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.report.words import time_named
from abm.studies.drift.words import estimate_text, number_text
from abm.studies.options import check_choice
from abm.studies.result import Result, without_nan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PRINTED = 4  # alleles of a species


@dataclass(frozen=True, repr=False, eq=False)
class Drift(Result):
    """Every table has the column `species`, and `low` and `high` are the ends of 95% intervals.

    `summary` has the effective size, the decay of heterozygosity and the final values; `periods` the effective
    size over time; `fates` fixation and extinction. `variances`, `heterozygosity`, `spread` (of allele
    frequencies) and `timeline` (replicates running, fixed and extinct) follow the ensemble through time.
    """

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

    def plot(self, ax: "Axes | None" = None, *, quantity: str | None = None, species: str | None = None) -> "Axes":
        """Draw one species' "heterozygosity" (the default), "Ne", "fates", "variance_N", "variance_p_<allele>"
        or "spread_<allele>". The default species is the first that has more than one allele."""
        from abm.report.style import axes_or_new
        from abm.studies.drift.figures import drawings

        everyone = {each.name: each for each in self.scenario.species}
        varied = [name for name, each in everyone.items() if len(each.genetics.alleles) > 1]
        species = [*varied, *everyone][0] if species is None else species
        check_choice("species", species, tuple(everyone))
        tables = {name: table for name, table in vars(self).items() if isinstance(table, pd.DataFrame)}
        known = drawings(self.scenario, everyone[species], tables)
        quantity = next(iter(known)) if quantity is None else quantity
        check_choice("quantity", quantity, tuple(known))
        known[quantity](ax := axes_or_new(ax))
        return ax

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.scenario.name,
            "seed": self.scenario.seed,
            "engine": self.engine,
            "replicates": self.scenario.replicates,
            "scale": self.scenario.scale,
            "time": float(self.timeline["time"].max()),
            "species": {species.name: self._of(species.name) for species in self.scenario.species},
            "notes": self.notes,
            "folder": None if self.folder is None else str(self.folder),
        }

    def _of(self, species: str) -> dict[str, Any]:
        rows = {row.pop("quantity"): row for row in _records(self.summary, species)}
        variances = {name.removeprefix("variance_"): row for name, row in rows.items() if name.startswith("variance_")}
        for row in variances.values():
            row["linear_noise"] = row.pop("expected")
        fates = {row["fate"]: _fate(row) for row in _records(self.fates, species)}
        headline = {name: rows[name] for name in ("Ne", "heterozygosity_decay", "heterozygosity")}
        return headline | {"variance": variances, "fates": fates, "notes": self.species_notes[species]}

    def __str__(self) -> str:
        scenario, answer = self.scenario, self.to_dict()
        when = time_named(answer["time"], scenario.discrete)
        lines = [
            scenario.name,
            f"Drift in {scenario.replicates:,} replicate{'s' * (scenario.replicates > 1)} up to {when}, at scale "
            f"{scenario.scale:,.10g} (seed {scenario.seed}), with 95% intervals",
        ]
        for species in scenario.species:
            lines += [species.name, *(f"  {line}" for line in _lines(species, answer["species"][species.name]))]
        return "\n".join(lines + self.notes + ([f"The files are in {self.folder}"] if self.folder else []))


def _records(table: pd.DataFrame, species: str) -> list[dict[str, Any]]:
    """The species' rows, with None for what is not a finite number."""
    return without_nan(table[table["species"] == species].drop(columns="species").to_dict("records"))


def _fate(row: dict[str, Any]) -> dict[str, Any]:
    estimates = {
        name: {"estimate": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}
        for name in ("probability", "mean_time", "median_time")
    }
    return {"count": row["count"], "censored": row["censored"]} | estimates


def _lines(species: Species, found: dict[str, Any]) -> Iterator[str]:
    alleles = species.genetics.alleles
    shown = alleles[: min(len(alleles) - 1, MOST_PRINTED)]
    rows = {"Effective size": found["Ne"]}
    if shown:
        rows |= {"Heterozygosity": found["heterozygosity"], "  share lost a generation": found["heterozygosity_decay"]}
    rows |= {f"Variance of {name}": found["variance"][name] for name in ("N", *(f"p_{allele}" for allele in shown))}
    for label, row in rows.items():
        if row["estimate"] or (row["estimate"] == 0 and not label.startswith("Variance")):
            theory = [
                f"{name.replace('_', ' ')} {number_text(row[name])}" for name in list(row)[3:] if row[name] is not None
            ]
            yield f"{label:<26}{', '.join([_estimate(row), *theory])}"
    for name, fate in found["fates"].items():
        if name in ("fixed", "extinct") or (fate["count"] and len(alleles) <= MOST_PRINTED):
            label = {"fixed": "Fixed", "extinct": "Extinct"}.get(name, f"  for {name.removeprefix('fixed_')}")
            yield f"{label:<26}{_fate_text(name, fate)}"
    yield from found["notes"]


def _fate_text(name: str, fate: dict[str, Any]) -> str:
    parts = [_estimate(fate["probability"])]
    if fate["count"] and not fate["censored"]:
        parts.append(f"mean time {_estimate(fate['mean_time'])}")
    elif fate["count"] and name in ("fixed", "extinct"):
        median = fate["median_time"]
        parts.append("median time not reached" if median["estimate"] is None else f"median time {_estimate(median)}")
        parts.append(f"{fate['censored']:,} unfinished")
    return ", ".join(parts)


def _estimate(row: dict[str, Any]) -> str:
    return estimate_text(row["estimate"], row["low"], row["high"])
