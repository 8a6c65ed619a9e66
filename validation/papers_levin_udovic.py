"""Levin and Udovic's cases: individuals beside the equations, and the conditions at each interior equilibrium."""

import numpy as np
import pandas as pd

import abm
from abm.report.words import yes_or_no
from validation.papers_ensembles import Ensemble, courses_figure, final_table
from validation.study import markdown_table, save_figure, write_section

PAGE = "papers/levin-udovic.md"
SETTLING = (
    "competition",
    "exploiter-victim",
    "mutualism",
    "inferior-heterozygotes",
    "allelopathy",
    "invasion-excludes",
)
CYCLING = ("overshoot", "invasion-cycles")
SHOWN = ("exploiter-victim", "inferior-heterozygotes", "allelopathy", "invasion-cycles")


def _conditions(name: str) -> dict[str, str]:
    """At the equilibrium with both species that lacks the fewest alleles."""
    found = abm.analyse(name).to_dict()
    reading = found["readings"]["levin_udovic"]
    entries = reading["equilibria"]
    entry = max(entries, key=lambda each: sum(held is not None for held in each["conditions_8"]["holds"]))
    match = next(each for each in found["equilibria"] if each["state"] == entry["state"])
    return {
        "Scenario": f"`{name}`",
        "Interaction": entry["interaction"],
        "Feedbacks": " ".join(map(str, reading["feedbacks"])),
        **dict(zip(("8a", "8b", "8c", "8d"), map(yes_or_no, entry["conditions_8"]["holds"]), strict=True)),
        "Routh-Hurwitz": yes_or_no(entry["routh_hurwitz"]["holds"]),
        "Largest modulus": f"{max(np.hypot(*value) for value in match['eigenvalues']):.4f}",
    }


def _swing(name: str, ensemble: Ensemble) -> tuple[str, str, str]:
    """Replicates slip out of phase, so each run's own range is compared."""
    since = 0.75 * ensemble.scenario.duration
    predicted, runs = ensemble.predicted("N").loc[since:], ensemble.simulated("N").loc[since:]
    ranges = (predicted.min(), predicted.max()), (runs.min().median(), runs.max().median())
    return f"`{name}`", *(f"{low:,.0f} to {high:,.0f}" for low, high in ranges)


def main() -> None:
    def named(cases: tuple[str, ...]) -> dict[str, Ensemble]:
        return {f"levin-udovic-{case}": ensembles[case] for case in cases}

    ensembles = {case: Ensemble(f"levin-udovic-{case}") for case in SETTLING + CYCLING}
    save_figure(courses_figure(named(SHOWN)), "levin-udovic-courses")
    write_section(PAGE, "conditions", markdown_table(pd.DataFrame(map(_conditions, named(SETTLING + CYCLING)))))
    write_section(PAGE, "final", markdown_table(final_table(named(SETTLING))))
    swings = [_swing(name, ensemble) for name, ensemble in named(CYCLING).items()]
    write_section(
        PAGE, "swings", markdown_table(pd.DataFrame(swings, columns=["Scenario", "Equations", "Individuals"]))
    )
