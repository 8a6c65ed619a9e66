"""One species under one of Ayala's models, by weighted least squares.

With theta or gamma held, each model is a linear regression, so the search is over one number at most.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize_scalar

from abm.studies.fit import Status
from abm.studies.fit.competition.data import SpeciesData
from abm.studies.fit.competition.growth import GrowthCurve, free_parameters

EXPONENTS = {"ayala7": "theta", "ayala8": "gamma", "ayala9": "gamma"}
OWN_POWER = {"ayala2": 0.0, "ayala3": 0.5}  # how a species crowds itself: 0 is the logarithm, and the default is 1
SINGULAR = 1e-9  # smallest singular value over largest, in a design whose columns have length 1
EXACT = 1e-18  # a smaller share of unexplained variation is rounding error
COLLINEAR = 0.9999  # correlation of the two species' starting numbers, which rounding keeps from 1
FLAT = 1e-7  # a smaller relative change in the sum of squares is no improvement
RELATIVE_STEP = 1e-5  # of a central difference
GRID_POINTS = 60


@dataclass(frozen=True)
class SpeciesFit:
    data: SpeciesData
    status: Status
    problem: str = ""
    growth: GrowthCurve | None = None  # None if undetermined
    errors: Mapping[str, float] = field(default_factory=dict)
    r_squared: float = math.nan
    aicc: float = math.nan
    deviation: float = math.nan  # of the weighted residuals
    lowest_linear_t: float = math.nan  # the paper's t: among the regression's coefficients, with the exponent held

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.growth.parameters if self.growth else {}

    @property
    def t_values(self) -> dict[str, float]:
        return {name: value / (self.errors[name] or math.nan) for name, value in self.parameters.items()}


class Undetermined(Exception):
    """The reason that the data give no estimates."""


def fit_species(model: str, data: SpeciesData) -> SpeciesFit:
    if model == "ayala2" and not data.alone:
        no_rival = dict.fromkeys(data.rows.index[data.rows["rival"] == 0].tolist(), "log(0) is undefined")
        data = replace(data, rows=data.rows.drop(index=list(no_rival)), left_out={**data.left_out, **no_rival})
    try:
        with np.errstate(all="ignore"):
            return Regression(model, data).fit()
    except Undetermined as reason:
        return SpeciesFit(data, "undetermined", str(reason))


class Regression:
    def __init__(self, model: str, data: SpeciesData) -> None:
        self.model, self.data = model, data
        self.names = free_parameters(model, data.alone)
        self.exponent = EXPONENTS.get(model) if EXPONENTS.get(model) in self.names else None
        self.coefficients = [name for name in self.names if name not in ("r", "K", self.exponent)]
        self.own, self.rival, change, weight = data.rows.to_numpy().T
        self.response = change * np.sqrt(weight)
        self.total = float(self.response @ self.response)
        self.per_head = self.own * np.sqrt(weight)  # turns a change per head into a weighted change

    def fit(self) -> SpeciesFit:
        self._check_design()
        held, problem = self._search(self.exponent) if self.exponent else ({}, "")
        design = self._design(held)
        unit_errors = _unit_errors(design)
        if not np.isfinite(unit_errors).all():
            raise Undetermined(problem or "the starting numbers vary too little for so many terms; add others")
        linear, misfit = self._solve(design)
        growth = self._growth(linear, held)
        rows, free = len(self.own), len(self.names)
        deviation = math.sqrt(misfit / (rows - free))
        errors = deviation * _unit_errors(self._jacobian(growth))
        if not problem and not np.isfinite(errors).all():
            raise Undetermined("different values of its parameters give the same curve; try a simpler model")
        return SpeciesFit(
            self.data,
            status="not_converged" if problem else "converged",
            problem=problem,
            growth=growth,
            errors=dict(zip(self.names, [math.nan] * free if problem else errors.tolist(), strict=True)),
            r_squared=1 - misfit / self.total,
            aicc=_aicc(misfit, rows, free + 1),  # the residual variance is estimated too
            deviation=deviation,
            lowest_linear_t=float(np.min(np.abs(linear / unit_errors)) / math.sqrt(misfit / (rows - len(linear)))),
        )

    def _check_design(self) -> None:
        rows, free = len(self.own), len(self.names)
        if rows <= free:
            raise Undetermined(f"too few rows: {free} parameters need at least {free + 1}, and {rows} can be used")
        if not self.total:
            raise Undetermined("every change is 0")
        if not self.data.alone and not self.rival.any():
            raise Undetermined("no row has both species; fit each alone, from a table of its own")
        if (mixtures := len(self.data.rows.drop_duplicates(["own", "rival"]))) < free:
            raise Undetermined(f"{free} parameters need as many different starting numbers, and there are {mixtures}")
        if not self.data.alone and _on_one_line(self.own, self.rival):
            raise Undetermined("the starting numbers are collinear; vary each species independently of the other")

    def _power(self, held: Mapping[str, float]) -> float:
        return held.get("theta", OWN_POWER.get(self.model, 1.0))

    def _design(self, held: Mapping[str, float]) -> np.ndarray:
        """The regression's columns: a constant, the species' own crowding, and each coefficient's term."""
        power = self._power(held)
        crowding = (self.own / self.own.max()) ** power if power else np.log(self.own)
        any_curve = GrowthCurve(self.model, {"r": 1.0, "K": math.e * max(1.0, self.own.max()), **held})
        terms = [any_curve.term(name, self.own, self.rival) for name in self.coefficients]
        return self._weighted([np.ones_like(self.own), crowding, *terms])

    def _weighted(self, columns: list[np.ndarray]) -> np.ndarray:
        return np.column_stack(columns) * self.per_head[:, None]

    def _solve(self, design: np.ndarray) -> tuple[np.ndarray, float]:
        """The coefficients, and the weighted sum of squares that they leave."""
        lengths = np.linalg.norm(design, axis=0)
        if not (np.isfinite(lengths).all() and lengths.all()):
            return np.full(len(lengths), np.nan), math.inf
        linear = np.linalg.lstsq(design / lengths, self.response, rcond=SINGULAR / 100)[0] / lengths
        return linear, max(float(np.sum((self.response - design @ linear) ** 2)), EXACT * self.total)

    def _search(self, name: str) -> tuple[dict[str, float], str]:
        """The best exponent, and what is wrong if the fit only improves towards an end of its range."""

        def misfit(value: float) -> float:
            return self._solve(self._design({name: value}))[1]

        grid = self._grid(name)
        misfits = np.array([misfit(value) for value in grid])
        if np.ptp(misfits) <= FLAT * misfits.min():
            raise Undetermined(f"every value of {name} fits equally well; try a simpler model")
        best = int(misfits.argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(misfit, bounds=(low, high), options={"xatol": 1e-10 * (high - low)})
        end = 0 if misfits[0] <= misfits[-1] else -1
        if found.fun < misfits[end] * (1 - FLAT):
            return {name: float(found.x)}, ""
        lower_limit = "0" if name == "theta" else "minus infinity"
        limit = lower_limit if end == 0 else "infinity"
        return {name: float(grid[end])}, f"the fit keeps improving as {name} tends to {limit}"

    def _grid(self, name: str) -> np.ndarray:
        if name == "theta":
            return np.geomspace(1e-3, 30, GRID_POINTS)
        # Past either end, the exponential singles out the one largest or smallest number.
        numbers = self.own if self.model == "ayala8" else self.rival
        smallest, largest = numbers[numbers > 0].min(), numbers.max()
        negative = -np.geomspace(30, 0.02, GRID_POINTS) / largest
        return np.concatenate([negative, np.geomspace(0.03 / largest, 12 / smallest, GRID_POINTS)])

    def _growth(self, linear: np.ndarray, held: Mapping[str, float]) -> GrowthCurve:
        """The model's own parameters. K is where the first two columns cancel; given K, the rest is linear again."""
        ratio, power = -linear[0] / linear[1], self._power(held)
        capacity = float(self.own.max() * ratio ** (1 / power) if power else np.exp(ratio))
        if not 1e-60 < abs(capacity) < 1e60 or (ratio < 0 and power not in (0, 1)):
            raise Undetermined("no finite K fits, because growth does not fall to 0 as its own numbers rise")
        unit = GrowthCurve(self.model, {"r": 1.0, "K": capacity, **held})
        terms = [unit.term(name, self.own, self.rival) for name in self.coefficients]
        (rate, *products), _ = self._solve(self._weighted([unit(self.own, self.rival), *terms]))
        values = {**unit.parameters, "r": rate} | dict(zip(self.coefficients, np.divide(products, rate), strict=True))
        if not np.isfinite(list(values.values())).all():
            raise Undetermined("no finite parameters fit")
        return GrowthCurve(self.model, {name: float(values[name]) for name in self.names})

    def _jacobian(self, growth: GrowthCurve) -> np.ndarray:
        def slope(name: str) -> np.ndarray:
            if name in self.coefficients:
                return growth.term(name, self.own, self.rival)
            value = growth.parameters[name]
            above, below = (growth.changed(**{name: value * (1 + step)}) for step in (RELATIVE_STEP, -RELATIVE_STEP))
            return (above(self.own, self.rival) - below(self.own, self.rival)) / (2 * RELATIVE_STEP * value)

        return self._weighted([slope(name) for name in self.names])


def _on_one_line(own: np.ndarray, rival: np.ndarray) -> bool:
    return not (np.ptp(own) and np.ptp(rival)) or abs(np.corrcoef(own, rival)[0, 1]) > COLLINEAR


def _unit_errors(design: np.ndarray) -> np.ndarray:
    """Each coefficient's standard error if the residual variance were 1; infinite if the design is singular."""
    lengths = np.linalg.norm(design, axis=0)
    if np.isfinite(lengths).all() and lengths.all():
        _, singular, axes = np.linalg.svd(design / lengths, full_matrices=False)
        if singular[-1] > SINGULAR * singular[0]:
            return np.linalg.norm(axes.T / singular, axis=1) / lengths
    return np.full(len(lengths), np.inf)


def _aicc(misfit: float, rows: int, estimated: int) -> float:
    if rows <= estimated + 1:
        return math.nan
    return rows * math.log(misfit / rows) + 2 * estimated * rows / (rows - estimated - 1)
