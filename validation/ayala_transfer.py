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
STARTS = {"mixed": MIXED, "alone": [pair for n in ALONE for pair in ((n, 0), (0, n))]}
RESAMPLES = 200

Formulas = dict[tuple[str, str], str]  # by species, and survivors or recruits


def main() -> None:
    weeks, cultures = (pd.read_csv(DATA / f"ayala1973-{name}.csv") for name in ("weeks", "cultures"))
    laws = [
        {"Species": name, "For each adult": part, "Law": f"`{law}`", "Scatter": f"{scatter:.0%}"}
        for (name, part), (law, scatter) in fits(weeks).items()
    ]
    write_section(PAGE, "transfer-laws", markdown_table(pd.DataFrame(laws)))
    observed = cultures[cultures.population == "mean"].set_index(["culture", "species"])
    simulated = year(weeks, REPLICATES, seed=1)
    write_section(PAGE, "transfer-cultures", markdown_table(compared(observed, means(simulated), resampled(weeks))))
    save_figure(courses(simulated, observed), "ayala-transfer")


def fits(weeks: pd.DataFrame) -> dict[tuple[str, str], tuple[str, float]]:
    return {(name, part): fitted(weeks[weeks.species == name], part) for name in SPECIES for part in LAWS}


def fitted(rows: pd.DataFrame, part: str) -> tuple[str, float]:
    """The law, by least squares on logarithms with each experiment weighted by its replicates, and the residual sd."""
    formula, law = LAWS[part]
    W, P = (rows[name].to_numpy() / 1000 for name in SPECIES)
    per_adult, weights = rows[part] / rows[rows.species.iloc[0]], np.sqrt(rows.replicates / rows.replicates.mean())
    found = least_squares(lambda k: weights * np.log(law(k, W, P) / per_adult), GUESSES[part], bounds=(0, np.inf))
    return formula.format(*(f"{k:.3g}" for k in found.x)), np.sqrt(2 * found.cost / (len(rows) - len(found.x)))


def scenario(formulas: Formulas, start: tuple[int, int]) -> dict[str, Any]:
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
    return {"duration": LAST_WEEK, "species": species}


def year(weeks: pd.DataFrame, replicates: int, seed: int) -> pd.DataFrame:
    """The weekly counts of cultures from each of the paper's starts, under the laws that these experiments give."""
    formulas = {key: law for key, (law, _) in fits(weeks).items()}
    tables = []
    for culture, starts in STARTS.items():
        for number, start in enumerate(starts):
            rows = abm.run(scenario(formulas, start), replicates=replicates, seed=seed, workers=1).trajectories
            present = [name for name, founders in zip(SPECIES, start, strict=True) if founders]
            tables.append(rows[rows.species.isin(present)].assign(culture=culture, start=number))
    counts = pd.concat(tables).rename(columns={column: part for part, column in COLUMNS.items()})
    return counts.assign(total=counts.survivors + counts.recruits)


def means(counts: pd.DataFrame) -> pd.DataFrame:
    return counts[counts.time >= FIRST_WEEK].groupby(["culture", "species"], observed=True)[[*LAWS, "total"]].mean()


def resampled(weeks: pd.DataFrame) -> pd.DataFrame:
    """The means of a year's cultures, for each fit to experiments that are drawn again with replacement."""
    experiments = [rows for _, rows in weeks.groupby(list(SPECIES))]
    draws = np.random.default_rng(1).integers(len(experiments), size=(RESAMPLES, len(experiments)))
    samples = (pd.concat([experiments[each] for each in drawn]) for drawn in draws)
    return pd.concat([means(year(sample, replicates=1, seed=seed)) for seed, sample in enumerate(samples)])


def compared(observed: pd.DataFrame, simulated: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    low, high = (others.groupby(["culture", "species"], observed=True).quantile(q) for q in (0.025, 0.975))
    rows = [
        {
            "Culture": culture,
            "Species": name,
            "Adults": part,
            "Observed": f"{seen[part]} ± {seen[f'{part}_se']}",
            "Simulated": f"{simulated[part][culture, name]:.0f}",
            "95% interval": f"{low[part][culture, name]:.0f} to {high[part][culture, name]:.0f}",
        }
        for (culture, name), seen in observed.iterrows()
        for part in (*LAWS, "total")
    ]
    return pd.DataFrame(rows)


def courses(counts: pd.DataFrame, observed: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2)
    for ax, culture in zip(axes, STARTS, strict=True):
        for name, colour in zip(SPECIES, (BLUE, GREEN), strict=True):
            own = counts[(counts.culture == culture) & (counts.species == name) & (counts.replicate == 0)]
            lines = ax.plot(own.pivot(index="time", columns="start", values="total"), color=colour, linewidth=1)
            lines[0].set_label(f"D. {name}")
            mean = observed.total[culture, name]
            ax.hlines(mean, FIRST_WEEK, LAST_WEEK, color=colour, linestyle="--", linewidth=2, label="observed mean")
        ax.set(title="Together" if culture == "mixed" else "Each alone", xlabel="Week", ylabel="Adults", ylim=(0, 1700))
    axes[0].legend(frameon=False, ncols=2, loc="upper right")
    return figure
