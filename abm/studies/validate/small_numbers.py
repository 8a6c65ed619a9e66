"""How far populations of one scale may miss a true limit because something in them is counted in a few individuals.

One founder, one place among the adults or a stage of two may decide the fate of thousands. If it rounds to nobody at
several scales, replicates keep together and their error does not shrink, just as if the prediction were wrong. The same
goes for the error of the cells in which the limit carries sizes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.studies.validate.paths import Disturbance, Law
from abm.tables.quantities import Quantity
from abm.tables.records import Floats
from abm.theory.state import FEW, State

TWINS = 40


def coarsenings(scale: float, lifetimes: Floats) -> list[Disturbance]:
    """Rounded numbers go down; they go up; each kind of a few is drawn as whole individuals; cells are finer."""
    rng, renewed = np.random.default_rng(0), np.diff(lifetimes, prepend=-1)

    def rounding(grain: float) -> Disturbance:
        def disturb(index: int, state: State) -> State:
            state = replace(state, grain=grain)
            return state.with_densities([state.rounded(each) for each in state.densities]) if index == 0 else state

        return disturb

    def drawn(index: int, state: State) -> State:
        densities = []
        for each in state.densities:
            few = (each > 0) & (each * scale < FEW) & (rng.random(each.shape) < renewed[index])
            densities.append(np.where(few, rng.poisson(np.where(few, each * scale, 0)) / scale, each))
        return state.with_densities(densities)

    def refined(index: int, state: State) -> State:
        return state if index else replace(state, spreads={i: each.refined() for i, each in state.spreads.items()})

    return [rounding(-1 / scale), rounding(1 / scale), drawn, refined]


def coarse_bias(law: Law, times: Floats, lifetimes: Floats, quantities: Sequence[Quantity], scale: float) -> Floats:
    """By time and quantity: the furthest that any of the `coarsenings` moves the mean."""
    untouched = law.disturbed(times, quantities, 1, lambda _, state: state)[0]
    means = [
        np.nanmean(law.disturbed(times, quantities, paths, each, first=True), axis=0)
        for each, paths in zip(coarsenings(scale, lifetimes), (1, 1, TWINS, 1), strict=True)
    ]
    return furthest(means, untouched)


def furthest(means: Sequence[Floats], untouched: Floats) -> Floats:
    """A quantity that one of them leaves without a value, as by extinction, may be out by any amount."""
    gaps = np.nan_to_num(np.abs(np.array(means) - untouched), nan=np.inf, posinf=np.inf).max(axis=0)
    return np.where(np.isnan(untouched), 0, gaps)
