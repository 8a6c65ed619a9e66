"""Where Lande's approximation holds: its error against the exact limit, and both against simulated populations."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import abm
from abm.report.style import BLUE, GREY, INK, VERMILION, label_axes, legend_below
from validation.study import markdown_table, new_figure, save_figure, write_section

PAGE, SEED = "heritable-traits.md", 1
DURATION, TIMES, LOCI = 100, (1, 5, 20, 100), (2, 10, 100)
SIZE, REPLICATES = 20_000, 20
WRONG = 0.1  # of the founders' sd

SELECTION: dict[str, dict[str, Any]] = {
    "Weak, upwards": {"fecundity": "exp(z/50)"},
    "Towards a near optimum": {"fecundity": "exp(-(z - 2)**2/50)"},
    "A moving optimum": {"fecundity": "exp(-(z - t/20)**2/50)"},
    "The best fifth breed": {"fecundity": 1, "max_adults": SIZE / 5, "select_by": "z"},
}


def scenario(selection: str, loci: int) -> dict[str, Any]:
    trait = {"mean": 0, "sd": 1, "heritability": 0.5, "loci": loci}
    species = SELECTION[selection] | {"start": {"N": SIZE}, "newborns": SIZE, "traits": {"z": trait}}
    return {"duration": DURATION, "replicates": REPLICATES, "seed": SEED, "species": {"x": species}}


def courses(selection: str, loci: int) -> pd.DataFrame:
    """The trait's mean in each generation."""
    given = scenario(selection, loci)
    simulated = abm.run(given).trajectories.groupby("time")["mean_z"]
    theories = {theory: abm.predict(given, theory=theory).trajectories["mean_z"] for theory in ("limit", "lande")}
    return pd.DataFrame(theories | {"simulated": simulated.mean()})


def row(selection: str, loci: int, means: pd.DataFrame) -> dict[str, Any]:
    error = means["lande"] - means["limit"]
    wrong = np.flatnonzero(error.abs() > WRONG)
    return {
        "Selection": selection,
        "Loci": loci,
        **{f"Error at {time}": f"{error[time]:.3f}".replace("-0.000", "0.000") for time in TIMES},
        f"Past {WRONG} from": wrong[0] if len(wrong) else "never",
        "Simulated less limit, at most": f"{(means['simulated'] - means['limit']).abs().max():.3f}",
    }


def draw(found: dict[tuple[str, int], pd.DataFrame]) -> None:
    figure, axes = new_figure(len(SELECTION), height=3)
    for ax, selection in zip(axes, SELECTION, strict=True):
        for loci, colour in zip(LOCI, (VERMILION, GREY, BLUE), strict=True):
            means = found[selection, loci]
            ax.plot(means["limit"], color=colour, label=f"{loci} loci")
            ax.plot(means["simulated"][::5], "o", color=colour, markersize=3)
        top = 1.3 * found[selection, LOCI[-1]]["limit"].max()
        ax.plot(means["lande"], "--", color=INK, label="lande")
        ax.set_ylim(0, top)
        label_axes(ax, "Generation", "Mean, in the founders' sd", selection)
        legend_below(ax)
    save_figure(figure, "lande")


def main() -> None:
    found = {case: courses(*case) for case in product(SELECTION, LOCI)}
    write_section(PAGE, "lande", markdown_table(pd.DataFrame(row(*case, means) for case, means in found.items())))
    draw(found)
