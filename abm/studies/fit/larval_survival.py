"""Nunney's model of larval survival, fitted to counts from vials by maximum likelihood.

A larva survives with probability V Φ((1 − m V larvae / food) / sigma). The search is over the logarithms of
V, m and sigma, and the intervals come from the profile likelihood.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, brentq, minimize
from scipy.special import chdtrc, chdtri, fdtri, log_ndtr, ndtr, xlogy

from abm.errors import InputError
from abm.studies.fit import Status
from abm.tables.reader.titles import split_unit, usual_titles
from abm.tables.reader.user_table import UserTable, Wanted

NUNNEY = "nunney"
GRAMS = {"g": 1.0, "gram": 1.0, "grams": 1.0, "mg": 1e-3, "ug": 1e-6, "μg": 1e-6, "kg": 1e3}
LARVAL_COLUMNS = Wanted(("food", "larvae", "survivors"), counts=("larvae",), units={"food": GRAMS})
NAMES = ("V", "m", "sigma")
LEVEL = 0.95
STARTS = 8
TOLERANCES = {"maxfun": 500, "ftol": 1e-10, "xtol": 1e-10, "gtol": 1e-7}
SAME_PEAK = 1e-3  # a smaller gain in deviance is the optimiser's error
LOWER, UPPER = 0, 1
Interval = tuple[float | None, float | None]  # None where the data set no limit


@dataclass(frozen=True)
class LarvalCounts:
    rows: pd.DataFrame  # each vial's `food`, `larvae` and `survivors`, indexed by the user's row numbers
    left_out: Mapping[int, str]  # the reason for each of the other rows
    fractional: bool  # some `survivors` are not whole
    in_rations: bool = False  # the table has no `food`, so each vial has 1, and not in grams

    @property
    def food_unit(self) -> str:
        return "rations" if self.in_rations else "grams"


def wanted_for_larvae(titles: Sequence[str]) -> Wanted:
    """A table that says nothing of food is of vials that all had the same."""
    names, units = zip(*(split_unit(title.casefold()) for title in titles), strict=True)
    has_food = usual_titles("food", titles) or get_close_matches("food", names, cutoff=0.7) or set(units) & set(GRAMS)
    counted = ("larvae", "survivors")
    if has_food or not any(usual_titles(name, titles) for name in counted):
        return LARVAL_COLUMNS
    return replace(LARVAL_COLUMNS, required=counted)


def read_larval_counts(table: UserTable) -> LarvalCounts:
    in_rations = "food" not in table.frame
    if in_rations and table.frame["larvae"].nunique() < len(NAMES):
        raise InputError(
            f"{table.source} has no column `food`, and on one ration it takes at least {len(NAMES)} different numbers "
            f"of larvae. {table.titles_found} Say which is the food, as in --column food=TITLE."
        )
    frame = table.frame.reindex(columns=LARVAL_COLUMNS.required, fill_value=1.0)
    food, larvae, survivors = (frame[name] for name in frame)
    table.check_magnitudes()
    table.refuse(food < 0, "food", "is negative.")
    table.refuse(survivors < 0, "survivors", "is negative.")
    table.refuse(survivors > larvae, "survivors", "is more than the row's `larvae`.")
    table.refuse((survivors > 0) & (food == 0), "survivors", "survive with no food, which the model rules out.")
    fractional = survivors % 1 > 0
    if survivors.max() <= 1:
        table.refuse(fractional, "survivors", "looks like a proportion. Give the number of survivors.")
    faults = {f"`{name}` is missing": frame[name].isna() for name in frame}
    faults |= {"there are no larvae": larvae == 0, "there is no food, so none can survive": food == 0}
    left_out = table.reasons(faults)
    return LarvalCounts(frame.drop(index=list(left_out)), left_out, bool(fractional.any()), in_rations)


@dataclass(frozen=True)
class SurvivalFit:
    counts: LarvalCounts
    status: Status
    best: Mapping[str, float] = field(default_factory=dict)  # draws the curve, even if other values do as well
    intervals: Mapping[str, Interval] = field(default_factory=lambda: dict.fromkeys(NAMES, (None, None)))
    deviance: float = math.nan
    dispersion: float = 1.0  # above 1 if the vials differ by more than chance; the intervals allow for it
    obstacle: str = ""  # why no fit was tried

    @property
    def estimates(self) -> dict[str, float | None]:
        return {name: None if None in self.intervals[name] else self.best[name] for name in NAMES}

    def survival(self, food_per_larva: ArrayLike) -> np.ndarray:
        return _survival(np.log([self.best.get(name, math.nan) for name in NAMES]), 1 / np.asarray(food_per_larva))

    @property
    def summary(self) -> pd.DataFrame:
        row = NUNNEY, self.status, len(self.counts.rows), self.deviance, self.dispersion
        return pd.DataFrame([row], columns=["model", "status", "rows_used", "deviance", "dispersion"])

    @property
    def parameters(self) -> pd.DataFrame:
        rows = [(NUNNEY, name, estimate, *self.intervals[name]) for name, estimate in self.estimates.items()]
        frame = pd.DataFrame(rows, columns=["model", "parameter", "estimate", "low", "high"])
        return frame.astype({"estimate": float, "low": float, "high": float})

    @property
    def residuals(self) -> pd.DataFrame:
        rows = self.counts.rows
        chance = self.survival(rows["food"] / rows["larvae"])
        frame = rows.assign(fitted=rows["larvae"] * chance)
        frame["residual"] = frame["survivors"] - frame["fitted"]
        frame["standardised"] = frame["residual"] / np.sqrt((frame["fitted"] * (1 - chance)).clip(lower=1e-12))
        return frame.reset_index()


def fit_survival(counts: LarvalCounts) -> SurvivalFit:
    likelihood = Likelihood(counts.rows)
    if (levels := len(likelihood.crowding)) < len(NAMES):
        obstacle = f"they need at least 3 different amounts of food per larva, and there are {levels}"
        return SurvivalFit(counts, "undetermined", obstacle=obstacle)
    if not likelihood.alive.any():
        return SurvivalFit(counts, "undetermined", obstacle="no larva survived")
    optima = sorted(map(likelihood.minimised, likelihood.starts()), key=lambda found: found.fun)
    best = optima[0]
    deviance, freedom = _deviance(counts.rows, best.x), len(counts.rows) - len(NAMES)
    overdispersed = freedom and math.isfinite(deviance) and chdtrc(freedom, deviance) < 1 - LEVEL
    dispersion = deviance / freedom if overdispersed else 1.0
    cutoff = dispersion * fdtri(1, freedom, LEVEL) if dispersion > 1 else chdtri(1, 1 - LEVEL)
    profile = Profile(likelihood, optima, best.fun + cutoff)
    intervals = {name: (profile.limit(i, LOWER), profile.limit(i, UPPER)) for i, name in enumerate(NAMES)}
    intervals["V"] = (intervals["V"][LOWER], intervals["V"][UPPER] or 1.0)  # a share has a limit of its own
    status: Status = "converged"
    if any(None in interval for interval in intervals.values()):
        status = "undetermined"
    elif profile.lowest < best.fun - SAME_PEAK * dispersion:
        status = "not_converged"
    estimates = dict(zip(NAMES, np.exp(best.x).tolist(), strict=True))
    return SurvivalFit(counts, status, estimates, intervals, deviance, dispersion)


class Likelihood:
    """Minus twice the log-likelihood, with the vials of equal crowding pooled."""

    def __init__(self, rows: pd.DataFrame) -> None:
        crowding = (rows["larvae"] / rows["food"]).map(lambda value: float(f"{value:.10g}"))
        pooled = rows.groupby(crowding).sum()
        self.crowding = pooled.index.to_numpy(float)  # larvae a gram, ascending
        self.alive = pooled["survivors"].to_numpy()
        self.dead = pooled["larvae"].to_numpy() - self.alive
        # Measured from a perfect fit, so that large counts leave the optimiser its precision.
        self.perfect = _log_likelihood(self.alive, self.dead, self.alive / (self.alive + self.dead))

    @property
    def bounds(self) -> np.ndarray:
        return np.log([[1e-6, 1], [1e-4 / self.crowding[-1], 1e6 / self.crowding[0]], [1e-3, 100]])

    def __call__(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient. Logarithms throughout keep the far tails from rounding to 0."""
        hatching, threshold, sigma = np.exp(logs)
        need = threshold * hatching * self.crowding / sigma
        z = np.clip(1 / sigma - need, -1e4, 1e4)
        log_fed = log_ndtr(z)
        log_alive = logs[0] + log_fed
        log_dead = np.logaddexp(math.log(max(1 - hatching, 1e-15)), logs[0] + log_ndtr(-z))
        by_log_alive = self.alive - self.dead * np.exp(log_alive - log_dead)
        by_z = by_log_alive * np.exp(-(z**2) / 2 - log_fed) / math.sqrt(2 * math.pi)
        gradient = np.array([by_log_alive.sum() - by_z @ need, -by_z @ need, -by_z @ z])
        return -2 * (self.alive @ log_alive + self.dead @ log_dead - self.perfect), -2 * gradient

    def starts(self) -> list[np.ndarray]:
        """The most promising points of a coarse grid."""
        top = float(np.max((self.alive + 0.5) / (self.alive + self.dead + 1)))
        halfway = np.geomspace(0.03 / self.crowding[-1], 3 / self.crowding[0], 16)  # food at which half starve
        grid = product((0.9 * top, (1 + top) / 2), halfway, (0.05, 0.2, 0.6, 2))
        points = [np.log([hatching, food / hatching, sigma]) for hatching, food, sigma in grid]
        return sorted(points, key=lambda logs: self(logs)[0])[:STARTS]

    def minimised(self, start: np.ndarray, held: int | None = None) -> OptimizeResult:
        bounds = self.bounds
        if held is not None:
            bounds[held] = start[held]
        start = np.clip(start, *bounds.T)
        return minimize(self, start, jac=True, method="TNC", bounds=bounds, options=TOLERANCES)


class Profile:
    """How far each parameter can go, with the others refitted, before the fit is worse than `worst`."""

    def __init__(self, likelihood: Likelihood, optima: list[OptimizeResult], worst: float) -> None:
        self.likelihood, self.worst = likelihood, worst
        self.plausible = [found.x for found in optima if found.fun <= worst]
        self.lowest = optima[0].fun

    def limit(self, index: int, side: int) -> float | None:
        """A parameter's LOWER or UPPER limit; None if the end of the range is still plausible."""
        direction, end = 1 if side == UPPER else -1, self.likelihood.bounds[index, side]
        inside = max(self.plausible, key=lambda logs: direction * logs[index])
        step = 0.02
        while inside[index] != end:
            trial = inside[index] + direction * step if step < abs(end - inside[index]) else end
            found = self._refitted(inside, index, trial)
            if found.fun > self.worst:
                return math.exp(self._crossing(inside, index, trial))
            inside, step = found.x, min(2 * step, 1)
        return None

    def _crossing(self, inside: np.ndarray, index: int, outside: float) -> float:
        def excess(value: float) -> float:
            return self._refitted(inside, index, value).fun - self.worst

        return brentq(excess, inside[index], outside, xtol=1e-6)

    def _refitted(self, start: np.ndarray, index: int, value: float) -> OptimizeResult:
        found = self.likelihood.minimised(np.where(np.arange(len(NAMES)) == index, value, start), held=index)
        self.lowest = min(self.lowest, found.fun)
        return found


def _survival(logs: np.ndarray, crowding: ArrayLike) -> np.ndarray:
    hatching, threshold, sigma = np.exp(logs)
    return hatching * ndtr((1 - threshold * hatching * np.asarray(crowding)) / sigma)


def _log_likelihood(alive: np.ndarray, dead: np.ndarray, chance: np.ndarray) -> float:
    return float(np.sum(xlogy(alive, chance) + xlogy(dead, 1 - chance)))


def _deviance(rows: pd.DataFrame, logs: np.ndarray) -> float:
    food, larvae, alive = rows.to_numpy().T
    perfect = _log_likelihood(alive, larvae - alive, alive / larvae)
    return max(0.0, 2 * (perfect - _log_likelihood(alive, larvae - alive, _survival(logs, larvae / food))))
