"""The path that the environment takes in one replicate. It has a random stream of its own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.errors import not_finite
from abm.model.expression import Variable, evaluate
from abm.model.scenario import Noise, Scenario
from abm.model.schedule import environment_times

Floats = NDArray[np.float64]

STREAM = 0x656E76  # "env": keeps these draws apart from the individuals'


def environment_path(scenario: Scenario, replicate: int = 0) -> Floats:
    """A row for each of `environment_times`, a column for each name. Predictions follow replicate 0's.

    With demes, an axis for them comes between those two.
    """
    path = compact_path(scenario, replicate)
    full = np.broadcast_to(path, (len(environment_times(scenario)), scenario.deme_count, path.shape[2]))
    return full if scenario.demes else full[:, 0].copy()


def compact_path(scenario: Scenario, replicate: int = 0) -> Floats:
    """By step, deme and name. The axis of demes has length 1 if all are alike, and with demes so may that of steps."""
    times = environment_times(scenario)
    if scenario.demes and not scenario.environment_changes:
        times = times[:1]
    path = _values(scenario, times, [_noise(scenario, each, replicate, len(times)) for each in scenario.noises])
    for column, name in enumerate(scenario.environment):
        if not (finite := np.isfinite(path[..., column])).all():
            step, deme = divmod(int(finite.argmin()), path.shape[1])
            where = scenario.deme_label(deme) if path.shape[1] > 1 else None
            raise not_finite(None, f"environment.{name}", times[step], where)
    return path


def median_start(scenario: Scenario) -> Floats:
    """By deme and name: the environment at time 0, with each noise at its median. It may not be finite."""
    return _values(scenario, np.zeros(1), [0.0] * len(scenario.noises))[0]


def median_path(scenario: Scenario) -> Floats:
    """As `compact_path`, with each noise at its median. It may not be finite."""
    return _values(scenario, environment_times(scenario), [0.0] * len(scenario.noises))


def mean_over_demes(values: Floats) -> Floats:
    """They are the last axis but one. A value that all share stays exact."""
    first = values[..., 0, :]
    return np.where((values == first[..., None, :]).all(axis=-2), first, values.mean(axis=-2))


def _values(scenario: Scenario, times: Floats, noises: Sequence[ArrayLike]) -> Floats:
    def value_of(variable: Variable) -> ArrayLike:
        match variable.role:
            case "measured":
                return scenario.measured[variable.index].first(len(times))[:, None]
            case "by_deme":
                return scenario.by_deme[variable.index]
            case "place" if scenario.demes:
                return scenario.demes.places[:, variable.index]
            case "noise":
                return noises[variable.index]
        return times[:, None]

    path = np.empty((len(times), scenario.deme_count if scenario.environment_differs else 1, len(scenario.environment)))
    for column, expression in enumerate(scenario.environment.values()):
        path[..., column] = evaluate(expression, value_of)
    return path


def _noise(scenario: Scenario, noise: Noise, replicate: int, steps: int) -> Floats:
    """By step and deme. The demes' mean and their departures from it are independent, so any synchrony can be had."""
    seed, count = [STREAM, noise.stream, replicate, scenario.seed or 0], scenario.deme_count
    shared = _autoregression(np.random.default_rng(seed), noise.autocorrelation, (steps, 1))
    if noise.synchrony == 1 or count == 1:
        return shared
    rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
    own = _autoregression(rng, noise.autocorrelation, (steps, count))
    own -= own.mean(axis=1, keepdims=True)
    return np.sqrt(max(0, 1 + (count - 1) * noise.synchrony) / count) * shared + np.sqrt(1 - noise.synchrony) * own


def _autoregression(rng: np.random.Generator, rho: float, shape: tuple[int, int]) -> Floats:
    """Down each column a standard normal process, stationary from the start, with z' = rho z + noise."""
    z = rng.standard_normal(shape)
    z[1:] *= np.sqrt(1 - rho**2)
    lag = 1
    while rho and lag < len(z):  # doubling the lag sums the recursion without a loop over steps
        z[lag:] += rho**lag * z[:-lag]
        lag *= 2
    return z
