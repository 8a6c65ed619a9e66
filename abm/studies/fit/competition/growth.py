"""Ayala's models as functions of numbers, read from the presets' own formulas, and where their growth is zero."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from abm.model.expression import Expression, Variable, evaluate
from abm.scenario.formula import Formula
from abm.scenario.presets import AYALA, AYALA_PARAMETERS, ayala_parameters

SYMBOLS = ("Ni", "Nj", *AYALA_PARAMETERS)
HUGE = 1e100
LOG_STEP = 1e-6  # of a central difference, in the logarithm of a number
SEARCHED = math.log(1e-5), math.log(30)  # for equilibria, as multiples of the largest numbers
NEWTON_STEPS, LONGEST_STEP = 30, 0.5  # the length is in the logarithm of a number


@cache
def _expression(model: str) -> Expression:
    return Formula(AYALA[model], model).resolve(lambda symbol: Variable("setting", index=SYMBOLS.index(symbol)))


@dataclass(frozen=True)
class GrowthCurve:
    """One species' change per head in a step. A parameter that is not given is 0."""

    model: str
    parameters: Mapping[str, float]

    def __call__(self, own: ArrayLike, rival: ArrayLike) -> np.ndarray:
        values = {**self.parameters, "Ni": own, "Nj": rival}
        return evaluate(_expression(self.model), lambda variable: values.get(SYMBOLS[variable.index], 0.0))

    def changed(self, **parameters: float) -> "GrowthCurve":
        return GrowthCurve(self.model, {**self.parameters, **parameters})

    def term(self, coefficient: str, own: ArrayLike, rival: ArrayLike) -> np.ndarray:
        """What a coefficient such as alpha multiplies. A huge value leaves no rounding error from the other terms."""
        huge, without = self.changed(**{coefficient: HUGE}), self.changed(**{coefficient: 0.0})
        return huge(own, rival) / HUGE - without(own, rival) / HUGE


def free_parameters(model: str, alone: bool) -> tuple[str, ...]:
    """Those to fit. For a species alone, that leaves out the ones that act only through its rival."""
    names = ayala_parameters(model)
    if not alone:
        return names
    probe = GrowthCurve(model, dict.fromkeys(names, 0.5))
    return tuple(name for name in names if probe.changed(**{name: 0.25})(3.0, 0.0) != probe(3.0, 0.0))


@dataclass(frozen=True)
class FittedEquilibrium:
    numbers: tuple[float, ...]
    stable: bool


def per_head(growths: Sequence[GrowthCurve], numbers: np.ndarray) -> np.ndarray:
    """Every species' change per head. Species run along the first axis, here and in `numbers`."""
    rivals = numbers[::-1] if len(growths) == 2 else np.zeros_like(numbers)
    return np.array([growth(own, rival) for growth, own, rival in zip(growths, numbers, rivals, strict=True)])


def capacity_and_runaway(growth: GrowthCurve, largest: float) -> tuple[float | None, float | None]:
    """A lone species' capacity, and the number above which it grows without end. Either may be None."""
    numbers = np.geomspace(largest * 1e-6, largest * 1e6, 4001)
    growing = growth(numbers, 0.0) > 0
    flips = np.flatnonzero(growing[:-1] != growing[1:])

    def root(flip: int) -> float:
        return float(brentq(lambda own: growth(own, 0.0), *numbers[flip : flip + 2], xtol=1e-12 * numbers[flip]))

    falls = flips[growing[flips]]
    capacity = root(falls[0]) if len(falls) else None
    runaway = root(flips[-1]) if len(flips) and growing[-1] else None
    return capacity, runaway


def equilibria(growths: Sequence[GrowthCurve], largest: np.ndarray) -> list[FittedEquilibrium]:
    """Those with every species present, from the least crowded up."""
    with np.errstate(all="ignore"):
        logs = _newton(growths, _near_crossings(growths, largest))
        relative = logs - np.log(largest)[:, None]
        inside = (relative == np.clip(relative, *SEARCHED)).all(axis=0)
        logs = logs[:, inside & (np.abs(per_head(growths, np.exp(logs))) < 1e-8).all(axis=0)]
    found: list[np.ndarray] = []
    for point in sorted(logs.T, key=lambda point: np.exp(point).sum()):
        if not any(np.allclose(point, other, rtol=0, atol=1e-4) for other in found):
            found.append(point)
    return [_classified(growths, point) for point in found]


def _near_crossings(growths: Sequence[GrowthCurve], largest: np.ndarray) -> np.ndarray:
    """The cells of a logarithmic grid through which every isocline passes."""
    grid = np.array(np.meshgrid(*(np.log(top) + np.linspace(*SEARCHED, 240) for top in largest)))
    growing = per_head(growths, np.exp(grid)) > 0
    axes = tuple(range(1, grid.ndim))
    corners = np.lib.stride_tricks.sliding_window_view(growing, (2,) * len(axes), axes)
    corners = corners.reshape(*corners.shape[: grid.ndim], -1)
    crossed = (corners.any(axis=-1) & ~corners.all(axis=-1)).all(axis=0)
    return np.array([axis[np.nonzero(crossed)] for axis in grid])


def _newton(growths: Sequence[GrowthCurve], logs: np.ndarray) -> np.ndarray:
    """Newton's method, from all the starts at once."""
    for _ in range(NEWTON_STEPS):
        slopes, values = _jacobians(growths, logs), per_head(growths, np.exp(logs)).T
        determinants = np.linalg.det(slopes)
        usable = np.isfinite(determinants) & (determinants != 0)
        steps = np.linalg.solve(slopes[usable], values[usable, :, None])[..., 0]
        logs = logs[:, usable] - np.clip(steps.T, -LONGEST_STEP, LONGEST_STEP)
    return logs


def _jacobians(growths: Sequence[GrowthCurve], logs: np.ndarray) -> np.ndarray:
    """For each point, the derivatives of growth per head by the logarithms of the numbers."""
    shifts = LOG_STEP * np.eye(len(growths))[:, :, None]
    rises = [per_head(growths, np.exp(logs + shift)) - per_head(growths, np.exp(logs - shift)) for shift in shifts]
    return np.array(rises).T / (2 * LOG_STEP)


def _classified(growths: Sequence[GrowthCurve], logs: np.ndarray) -> FittedEquilibrium:
    eigenvalues = 1 + np.linalg.eigvals(_jacobians(growths, logs[:, None])[0])
    return FittedEquilibrium(tuple(np.exp(logs).tolist()), stable=bool(np.abs(eigenvalues).max() < 1))
