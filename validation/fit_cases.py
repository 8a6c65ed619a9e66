"""Experiments with a known truth, simulated by the fast engine and observed as a laboratory would."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import abm

Observe = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]


@dataclass(frozen=True)
class FitCase:
    title: str
    scenario: dict[str, Any] | str
    truth: dict[str, float]  # of the free keys
    observe: Observe
    error: float | None  # of its counts, which is fitted too. None if it has none
    changes: dict[str, Any] = field(default_factory=dict)

    def data(self, seed: int) -> pd.DataFrame:
        run = abm.run(self.scenario, set=self.changes | self.truth, seed=seed, workers=1)
        return self.observe(run.trajectories, np.random.default_rng(seed))

    def guess(self, seed: int) -> dict[str, float]:
        """Out by a factor of three, up or down by a coin. A mortality stays below 1."""
        factors = np.random.default_rng([seed, 1]).choice([1 / 3, 3], len(self.truth))
        guess = {key: float(value * factor) for (key, value), factor in zip(self.truth.items(), factors, strict=True)}
        return {key: min(value, 0.9) if ".mu_" in key else value for key, value in guess.items()}

    def fit(self, seed: int) -> Any:
        options = {"free": list(self.truth), "set": self.changes | self.guess(seed), "seed": seed, "workers": 1}
        return abm.fit(self.data(seed), scenario=self.scenario, **options)


def counted(columns: list[str], error: float, times: list[float] | None = None, missing: float = 0.0) -> Observe:
    def observe(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        rows = rows if times is None else rows[rows["time"].isin(times)]
        true = rows[columns].to_numpy(float)
        seen = np.maximum(np.round(true + error * np.maximum(true, 1) * rng.standard_normal(true.shape)), 0)
        seen[rng.random(true.shape) < missing] = np.nan
        return rows[["replicate", "time", "species"]].assign(**dict(zip(columns, seen.T, strict=True)))

    return observe


def sampled(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = rows[rows["time"] % 3 == 0]
    return rows[["replicate", "time"]].assign(p_A=rng.binomial(60, rows["p_A"]) / 60, sampled=60)


def one_species(duration: float, replicates: int, **species: Any) -> dict[str, Any]:
    return {"duration": duration, "replicates": replicates, "species": {"fly": species}}


def traits(species: str, **values: float) -> dict[str, float]:
    return {f"species.{species}.traits.{name}": value for name, value in values.items()}


def rival(founders: int, other: str) -> dict[str, Any]:
    rates = {"birth": "r", "death": f"r*(N + alpha*{other}.N)/K"}
    return {"ploidy": 1, "start": {"N": founders}, "traits": {"r": 0.6, "K": 200, "alpha": 0.4}, **rates}


RICKER = {"ploidy": 1, "fecundity": "R*exp(-c*N)", "traits": {"R": 1, "c": 1}}
CASES = {
    "ricker": FitCase(
        "Ricker map, counted with 10% error",
        one_species(30, 5, start={"N": 50}, **RICKER),
        traits("fly", R=6, c=0.006),
        counted(["N"], 0.1, missing=0.05),
        0.1,
    ),
    "chaos": FitCase(
        "The same in chaos",
        one_species(30, 3, start={"N": 50}, **RICKER),
        traits("fly", R=18, c=0.015),
        counted(["N"], 0.1),
        0.1,
    ),
    "rivals": FitCase(
        "Two species in continuous time, at unequal gaps",
        {"duration": 15, "replicates": 4, "species": {"red": rival(10, "blue"), "blue": rival(40, "red")}},
        traits("red", r=0.8, K=300) | traits("blue", alpha=0.4),
        counted(["N"], 0.05, times=[1, 2, 3, 4, 5, 7, 9, 12, 15]),
        0.05,
    ),
    "selection": FitCase(
        "Selection and Ne, from samples of 60 copies",
        one_species(
            24,
            8,
            model="wright_fisher",
            alleles=["A", "a"],
            start={"N": 50, "p_A": 0.3},
            traits={"s": 0.1, "w": {"AA": "1 + 2*s", "Aa": "1 + s", "aa": 1}, "N0": 50},
        ),
        traits("fly", s=0.06, N0=50),
        sampled,
        None,
    ),
    "beetle": FitCase(
        "The flour beetle's three stages, in chaos",
        "flour-beetle",
        traits("beetle", b=6.598, c_el=0.01209, c_pa=0.35, mu_l=0.2055),
        counted(["N_larva", "N_pupa", "N_adult"], 0.05),
        0.05,
        {"replicates": 3, "duration": 30},
    ),
    "vials": FitCase(
        "Vials of about ten, some of which die out",
        one_species(12, 15, start={"N": 4}, survival=0.7, **RICKER),
        traits("fly", R=2.6, c=0.06),
        counted(["N"], 0.0),
        0.0,
    ),
}
