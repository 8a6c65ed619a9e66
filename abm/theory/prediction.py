"""The deterministic prediction, as the census rows that an engine would give.

For one step, or the rates of change, from any state, see `abm.theory.dynamics`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.model.schedule import record_count
from abm.tables.records import Layout
from abm.theory.dynamics import Dynamics
from abm.theory.path import Visit, follow
from abm.theory.state import Array, State, total

MAX_CELLS = 250_000_000  # 2 GB


def predict_census(
    scenario: Scenario,
    theory: str | None = None,
    start: Sequence[ArrayLike] | None = None,
    most_steps: float = np.inf,
    times: Array | None = None,
) -> Array:
    """Rows in `Layout(scenario)`, as counts, at every recorded time or at these `times`. `stop_when` is ignored.

    `start` gives each population's densities by genotype, in place of the scenario's unrounded ones. In continuous
    time, a solver that needs more than `most_steps` raises a LimitError.
    """
    dynamics, layout = Dynamics(scenario, theory), Layout(scenario)
    count = record_count(scenario) if times is None else len(times)
    if count * layout.shown_width > MAX_CELLS:
        raise InputError(
            f"{scenario.source}: the prediction would hold more than {MAX_CELLS:,} values. Raise `record_every`."
        )
    rows = np.full((count, layout.census_width), np.nan)
    recorded = (visit for visit in follow(dynamics, start, most_steps, times) if visit.moment.recorded)
    for row, visit in zip(rows, recorded, strict=True):
        record_census(row, layout, visit)
    return rows


def record_census(rows: Array, layout: Layout, visit: Visit) -> None:
    """Fill in a row for each of the visit's states."""
    state, scenario = visit.state, visit.state.scenario
    rows[..., :2] = 0, visit.moment.time  # as replicate 0
    rows[..., layout.environment] = state.environment
    for i, columns in enumerate(layout.populations):
        rows[..., columns.kinds] = state.densities[i] * scenario.scale
        if visit.cohorts:
            adults, mean_size, _ = visit.cohorts[i]
            rows[..., columns.adults] = adults * scenario.scale
            if mean_size is not None:
                rows[..., columns.mean_size] = mean_size[..., 0]
        if state.species_of(i).observe:
            rows[..., columns.observed] = _observed(state, i)


def _observed(state: State, i: int) -> Array:
    """The mean and standard deviation of each observed value, or NaN if it is not finite for somebody."""
    present, moments = state.densities[i] > 0, []
    with np.errstate(all="ignore"):
        shares = state.densities[i] / state.totals[i]
        for expression in state.species_of(i).observe.values():
            values = np.broadcast_to(state.value(expression), present.shape)
            first = np.take_along_axis(values, present.argmax(axis=-1, keepdims=True), axis=-1)
            values = np.where(present, values, first)
            mean = first + total(shares * (values - first))  # exact if all are alike
            moments += [mean, np.sqrt(total(shares * (values - mean) ** 2))]
    return np.concatenate(moments, axis=-1)
