"""Where fitted growth is zero: each species' capacity alone, and the equilibria of both together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from abm.studies.fit.growth import Growth

STEP = 1e-6  # in the logarithm of a number
SEARCHED = math.log(1e-5), math.log(30)  # times the largest numbers


@dataclass(frozen=True)
class Equilibrium:
    numbers: tuple[float, ...]
    moduli: tuple[float, ...]  # of the map's eigenvalues

    @property
    def stable(self) -> bool:
        return max(self.moduli) < 1


def per_head(growths: Sequence[Growth], numbers: np.ndarray) -> np.ndarray:
    """Every species' change per head. Species run along the first axis, here and in `numbers`."""
    rivals = numbers[::-1] if len(growths) == 2 else np.zeros_like(numbers)
    return np.array([growth(own, rival) for growth, own, rival in zip(growths, numbers, rivals, strict=True)])


def crossings(growth: Growth, largest: float) -> tuple[float | None, float | None]:
    """A lone species' capacity, and the number above which it grows without end. Either may be None."""
    numbers = np.geomspace(largest * 1e-6, largest * 1e6, 4001)
    growing = growth(numbers, 0.0) > 0
    flips = np.flatnonzero(growing[:-1] != growing[1:])

    def root(flip: int) -> float:
        return float(brentq(lambda own: growth(own, 0.0), *numbers[flip : flip + 2], xtol=1e-12 * numbers[flip]))

    falls = flips[growing[flips]]
    return root(falls[0]) if len(falls) else None, root(flips[-1]) if len(flips) and growing[-1] else None


def equilibria(growths: Sequence[Growth], largest: np.ndarray) -> list[Equilibrium]:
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


def _near_crossings(growths: Sequence[Growth], largest: np.ndarray) -> np.ndarray:
    """The cells of a logarithmic grid through which every isocline passes."""
    grid = np.array(np.meshgrid(*(np.log(top) + np.linspace(*SEARCHED, 240) for top in largest)))
    growing = per_head(growths, np.exp(grid)) > 0
    axes = tuple(range(1, grid.ndim))
    corners = np.lib.stride_tricks.sliding_window_view(growing, (2,) * len(axes), axes)
    corners = corners.reshape(*corners.shape[: grid.ndim], -1)
    crossed = (corners.any(axis=-1) & ~corners.all(axis=-1)).all(axis=0)
    return np.array([axis[np.nonzero(crossed)] for axis in grid])


def _newton(growths: Sequence[Growth], logs: np.ndarray) -> np.ndarray:
    """From all the starts at once."""
    for _ in range(30):
        slopes, values = _slopes(growths, logs), per_head(growths, np.exp(logs)).T
        determinants = np.linalg.det(slopes)
        usable = np.isfinite(determinants) & (determinants != 0)
        steps = np.linalg.solve(slopes[usable], values[usable, :, None])[..., 0]
        logs = logs[:, usable] - np.clip(steps.T, -0.5, 0.5)
    return logs


def _slopes(growths: Sequence[Growth], logs: np.ndarray) -> np.ndarray:
    """For each point, the matrix of growth per head against the logarithms of the numbers."""
    shifts = STEP * np.eye(len(growths))[:, :, None]
    rises = [per_head(growths, np.exp(logs + shift)) - per_head(growths, np.exp(logs - shift)) for shift in shifts]
    return np.array(rises).T / (2 * STEP)


def _classified(growths: Sequence[Growth], logs: np.ndarray) -> Equilibrium:
    eigenvalues = 1 + np.linalg.eigvals(_slopes(growths, logs[:, None])[0])
    return Equilibrium(tuple(np.exp(logs).tolist()), tuple(sorted(np.abs(eigenvalues).tolist())))
