"""Mueller's Figure 7: equilibrium eggs and their stability, over adult crowding a and the food needed m."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm.studies.analyse.readings.vial import Traits, eigenvalue, equilibrium_eggs
from abm.theory.state import Array

GRID = 25


def stability_map(traits: Traits, most_a: float, most_m: float) -> pd.DataFrame:
    """The other traits stay as they are. Values of a are closer near 0, where the eggs change fastest."""
    a, m = np.meshgrid(most_a * np.linspace(0, 1, GRID) ** 2, _needs(most_m))
    varied = {**traits, "a": a[..., None], "m": m[..., None]}
    eggs = equilibrium_eggs(varied)
    columns = {"a": a, "m": m, "eggs": eggs, "eigenvalue": eigenvalue(varied, eggs)}
    return pd.DataFrame({name: grid.ravel() for name, grid in columns.items()})


def stable_ranges(traits: Traits, most_m: float) -> list[tuple[float, float]]:
    """The stretches of m in which the equilibrium is stable, within those that the map covers."""

    def margin(m: Array | float) -> Array:
        varied = {**traits, "m": np.expand_dims(m, -1)}
        return np.nan_to_num(1 + eigenvalue(varied, equilibrium_eggs(varied)), nan=-1)

    needs = _needs(most_m)
    stable = margin(needs) > 0
    turns = [brentq(margin, *needs[k : k + 2], xtol=1e-8 * most_m) for k in np.flatnonzero(np.diff(stable))]
    ends = [0.0] * int(stable[0]) + turns + [most_m] * int(stable[-1])
    return list(zip(ends[::2], ends[1::2], strict=True))


def _needs(most_m: float) -> Array:
    return np.linspace(0, most_m, GRID)
