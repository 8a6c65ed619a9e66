"""The limit's cells of sizes, against a calculation that keeps every cohort apart, in thin slices of its meals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import norm

import abm
from validation.study import markdown_table, write_section

Floats = NDArray[np.float64]
LARVAE, ADULTS, THRESHOLD = 50, 20, 0.3
SEASONS = "50*(1 + 0.8*sin(t))"
FUNCTIONS = {"exp": np.exp, "sqrt": np.sqrt, "sin": np.sin, "floor": np.floor, "where": np.where, "max": np.maximum}
FUNCTIONS["min"] = np.minimum


@dataclass(frozen=True)
class Bottle:
    """Larvae, and adults that live on. The formulas are valid in Python too."""

    food: str = SEASONS
    cv: float = 0.35
    size: str = "sqrt(eaten)"
    survival: str = "1"
    fecundity: str = "6*size**2.644/(1 + adults/30)"
    stay: str = "0.7"
    largest: float | None = None  # only so many of the largest adults are kept

    def scenario(self, steps: int) -> dict[str, Any]:
        larvae = {"food": self.food, "threshold": THRESHOLD, "cv": self.cv, "size": self.size, "newcomers_ate": 1}
        adult: dict[str, Any] = {"survival": self.survival, "fecundity": self.fecundity, "stay": self.stay}
        if self.largest:
            adult |= {"max_adults": self.largest, "select_by": "size"}
        stages = [
            {"name": "larva", "start": {"N": LARVAE}, "larvae": larvae},
            {"name": "adult", "start": {"N": ADULTS}, **adult},
        ]
        return {"duration": steps, "species": {"fly": {"stages": stages}}}

    def by_cohorts(self, steps: int, slices: int) -> Floats:
        """By step: the larvae, the adults and the mean size of those that breed."""
        larvae, eaten, numbers, rows = float(LARVAE), np.ones(1), np.full(1, float(ADULTS)), []
        size = _value(self.size, eaten=eaten, t=0)
        for t in range(steps):
            known = {"eaten": eaten, "size": size, "t": t, "N_adult": numbers.sum()}
            numbers = numbers * _value(self.survival, **known)
            if self.largest:
                order = np.argsort(-size)
                larger = np.cumsum(numbers[order]) - numbers[order]
                numbers[order] = np.clip(self.largest - larger, 0, numbers[order])
            known["adults"] = numbers.sum()
            rows.append((larvae, known["N_adult"], numbers @ size / numbers.sum()))
            meals, shares = self._meals(float(_value(self.food, t=t)) / larvae, slices)
            born = float((numbers * _value(self.fecundity, **known)).sum())
            numbers = np.r_[numbers * _value(self.stay, **known), larvae * shares]
            larvae, eaten, size = born, np.r_[eaten, meals], np.r_[size, _value(self.size, eaten=meals, t=t)]
        return np.array(rows)

    def _meals(self, mean: float, slices: int) -> tuple[Floats, Floats]:
        """Of those who pupate, and the share of the larvae that eats each."""
        if not self.cv:
            return np.array([mean]), np.array([float(mean > THRESHOLD)])
        least = max((THRESHOLD / mean - 1) / self.cv, -7)
        edges = np.linspace(least, max(7, least + 4), slices + 1)
        return mean * (1 + self.cv * (edges[1:] + edges[:-1]) / 2), -np.diff(norm.sf(edges))

    def error(self, steps: int, slices: int) -> float:
        """The limit's largest relative error in those three."""
        rows = abm.predict(self.scenario(steps)).trajectories[["N_larva", "N_adult", "mean_size"]][:steps]
        return float(np.abs(rows.to_numpy() / self.by_cohorts(steps, slices) - 1).max())


def _value(formula: str, **known: Any) -> Floats:
    return np.asarray(eval(formula, FUNCTIONS | known), float)


CASES = {
    "Fecundity as `size**2.644`": Bottle(),
    "The same, with food that varies 400-fold": Bottle(food="50*exp(3*sin(t))"),
    "A smooth `stay`, of size": Bottle(stay="0.9*exp(-0.3/size)"),
    "A bend that moves with crowding": Bottle(food="50", fecundity="20*max(0, size - 0.5 - adults/500)"),
    "A jump at `size > 0.9`": Bottle(stay="0.4 + 0.5*(size > 0.9)"),
    "Stairs, `floor(5*size)`": Bottle(fecundity="floor(5*size)/(1 + adults/30)"),
    "A jump that moves with time": Bottle(stay="0.4 + 0.5*(size > 0.8 + 0.1*sin(t/2))"),
    "A jump that moves with crowding": Bottle(food="50", survival="size > 0.5 + N_adult/600"),
    "The same, with `cv = 0`": Bottle(food="90*(1 + 0.5*sin(t))", cv=0, survival="size > 0.5 + N_adult/2000"),
    "A jump that crowding brings to rest": Bottle(
        food="90", size="eaten", fecundity="6*size/(1 + adults/30)", stay="0.1 + 0.88*(size > 1.2 + N_adult/1e5)"
    ),
    "Whole sizes, and a jump on one of them": Bottle(
        size="floor(4*eaten)", fecundity="size/(1 + adults/30)", stay="0.3 + 0.5*(size >= 2 + t%2)"
    ),
    '`select_by = "size"`': Bottle(stay="0.95", largest=20),
    "Both values, and a jump that moves": Bottle(
        size="sqrt(eaten)*(1 + 0.1*sin(t))", stay="0.9*exp(-0.2*eaten)*(size > 0.7 + 0.2*sin(t))"
    ),
}


def main() -> None:
    rows = [(label, f"{bottle.error(steps=30, slices=100_000):.0e}") for label, bottle in CASES.items()]
    frame = pd.DataFrame(rows, columns=["The adults have", "Largest relative error"])
    write_section("predictions.md", "size-mixture", markdown_table(frame))
