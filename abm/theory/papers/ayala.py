"""Ayala, Gilpin and Ehrenfeld (1973): eleven weekly maps of two competing species."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from abm.scenario.presets import ayala_parameters
from abm.theory.papers.selection import rival_density, select, traits
from abm.theory.state import Array, Cohort, State

# The week's change per head, as a share of r, at density N beside a rival's M. `t` has the traits.
MODELS: dict[str, Callable[[Array, Array, SimpleNamespace], Array]] = {
    "ayala1": lambda N, M, t: 1 - (N + t.alpha * M) / t.K,
    "ayala2": lambda N, M, t: 1 - (np.log(N) + t.alpha * np.log(np.where(M > 0, M, 1))) / np.log(t.K),
    "ayala3": lambda N, M, t: 1 - (N / t.K) ** 0.5 - t.alpha * M / t.K,
    "ayala4": lambda N, M, t: 1 - (N + t.alpha * M + t.beta * (N * M)) / t.K,
    "ayala5": lambda N, M, t: 1 - (N + t.alpha * M + t.beta * N**2) / t.K,
    "ayala6": lambda N, M, t: 1 - (N + t.alpha * M + t.beta * M**2) / t.K,
    "ayala7": lambda N, M, t: 1 - (N / t.K) ** t.theta - t.alpha * M / t.K,
    "ayala8": lambda N, M, t: 1 - (N + t.alpha * M - t.beta * np.expm1(-t.gamma * N)) / t.K,
    "ayala9": lambda N, M, t: 1 - (N + t.alpha * M - t.beta * np.expm1(-t.gamma * M)) / t.K,
    "ayala10": lambda N, M, t: 1 - (N + t.alpha * M + t.beta * (N * M) + t.delta * N**2) / t.K,
    "ayala11": lambda N, M, t: 1 - (N + t.alpha * M + t.beta * (N * M) + t.delta * N**2 + t.gamma * M**2) / t.K,
}
PARAMETERS = {model: ayala_parameters(model) for model in MODELS}


def generation(model: str, state: State, i: int) -> Cohort:
    names = PARAMETERS[model]
    t = SimpleNamespace(**dict(zip(names, traits(state, i, *names), strict=True)))
    return select(state, i, 1 + t.r * MODELS[model](state.totals[i], rival_density(state, i), t))
