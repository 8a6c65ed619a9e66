"""Ayala's two species as serial transfers, built from his one-week experiments alone, beside his year-long cultures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import least_squares

import abm
from abm.report.style import BLUE, GREEN
from validation.ayala import ALONE, FIRST_WEEK, LAST_WEEK, MIXED, PAGE, REPLICATES, SPECIES
from validation.study import markdown_table, new_figure, save_figure, write_section

DATA = Path(__file__).parent / "data"
# For each adult at the start of a week, with W and P adults of the two species in thousands.
LAWS = {
    "survivors": ("{0}*exp(-{1}*W - {2}*P)", lambda k, W, P: k[0] * np.exp(-k[1] * W - k[2] * P)),
    "recruits": ("{0}/(1 + {1}*W + {2}*P)**{3}", lambda k, W, P: k[0] / (1 + k[1] * W + k[2] * P) ** k[3]),
}
GUESSES = {"survivors": [0.8, 0.3, 0.3], "recruits": [3, 2, 2, 1]}
EMERGENCE = [0, 1 / 3, 1 / 2, 1]  # a third of a bottle's flies in each of its weeks three, four and five
COLUMNS = {"survivors": "N_survivor", "recruits": "N_recruit"}


def main() -> None:
    weeks, cultures = (pd.read_csv(DATA / f"ayala1973-{name}.csv") for name in ("weeks", "cultures"))
    fits = {(name, part): fitted(weeks[weeks.species == name], part) for name in SPECIES for part in LAWS}
    laws = [
        {"Species": name, "For each adult": part, "Law": f"`{law}`", "Scatter": f"{scatter:.0%}"}
        for (name, part), (law, scatter) in fits.items()
    ]
    write_section(PAGE, "transfer-laws", markdown_table(pd.DataFrame(laws)))
    formulas = {key: law for key, (law, _) in fits.items()}
    starts = {"mixed": MIXED, "alone": [pair for n in ALONE for pair in ((n, 0), (0, n))]}
    runs = {culture: {start: weekly(formulas, start) for start in own} for culture, own in starts.items()}
    observed = cultures[cultures.population == "mean"]
    rows = [compared(row, runs[row.culture]) for row in observed.itertuples()]
    write_section(PAGE, "transfer-cultures", markdown_table(pd.DataFrame(rows)))
    save_figure(courses(runs, observed), "ayala-transfer")


def fitted(rows: pd.DataFrame, part: str) -> tuple[str, float]:
    """The law, by least squares on logarithms with each experiment weighted by its replicates, and the residual sd."""
    formula, law = LAWS[part]
    W, P = (rows[name].to_numpy() / 1000 for name in SPECIES)
    per_adult, weights = rows[part] / rows[rows.species.iloc[0]], np.sqrt(rows.replicates / rows.replicates.mean())
    found = least_squares(lambda k: weights * np.log(law(k, W, P) / per_adult), GUESSES[part], bounds=(0, np.inf))
    return formula.format(*(f"{k:.3g}" for k in found.x)), np.sqrt(2 * found.cost / (len(rows) - len(found.x)))


def scenario(formulas: dict[tuple[str, str], str], start: tuple[int, int]) -> dict[str, Any]:
    """A recruit has emerged this week, and a survivor earlier. Both breed alike."""
    crowds = {
        letter: f"({name}.N_recruit + {name}.N_survivor)/1000" for letter, name in zip("WP", SPECIES, strict=True)
    }
    species = {}
    for name, founders in zip(SPECIES, start, strict=True):
        lives, recruits = formulas[name, "survivors"], formulas[name, "recruits"]
        stages = [
            {"name": "young", "mature": EMERGENCE},
            {"name": "recruit", "fecundity": recruits, "advance": lives},
            {"name": "survivor", "start": {"N": founders}, "fecundity": recruits, "stay": lives},
        ]
        species[name] = {"traits": crowds, "stages": stages}
    return {"duration": LAST_WEEK, "replicates": REPLICATES, "seed": 1, "species": species}


def weekly(formulas: dict[tuple[str, str], str], start: tuple[int, int]) -> pd.DataFrame:
    rows = abm.run(scenario(formulas, start)).trajectories.rename(columns={v: k for k, v in COLUMNS.items()})
    present = [name for name, founders in zip(SPECIES, start, strict=True) if founders]
    return rows[rows.species.isin(present)].assign(total=lambda rows: rows.survivors + rows.recruits)


def compared(observed: Any, runs: dict[tuple[int, int], pd.DataFrame]) -> dict[str, str]:
    rows = pd.concat(runs.values()).query("species == @observed.species and time >= @FIRST_WEEK")
    cells = {"Culture": observed.culture, "Species": observed.species}
    for part in (*LAWS, "total"):
        cells[f"{part.title()}, observed"] = f"{getattr(observed, part)} ± {getattr(observed, f'{part}_se')}"
        cells[f"{part.title()}, simulated"] = f"{rows[part].mean():.0f}"
    return cells


def courses(runs: dict[str, dict[tuple[int, int], pd.DataFrame]], observed: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2)
    for ax, (culture, own) in zip(axes, runs.items(), strict=True):
        for name, colour in zip(SPECIES, (BLUE, GREEN), strict=True):
            lines = (rows.query("species == @name and replicate == 0") for rows in own.values())
            for place, line in enumerate(line for line in lines if len(line)):
                ax.plot(line.time, line.total, color=colour, linewidth=1, label=None if place else f"D. {name}")
            mean = observed.query("culture == @culture and species == @name").total.item()
            ax.hlines(mean, FIRST_WEEK, LAST_WEEK, color=colour, linestyle="--", linewidth=2, label="observed mean")
        ax.set(title="Together" if culture == "mixed" else "Each alone", xlabel="Week", ylabel="Adults", ylim=(0, 1700))
    axes[0].legend(frameon=False, ncols=2, loc="upper right")
    return figure
