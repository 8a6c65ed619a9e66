"""The deterministic predictions that stand beside a run and a sweep.

One that fails, or would take far longer than the simulation, is left out, so that it never costs the user the report.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, record_count, record_times
from abm.report.words import time_units
from abm.scenario.loading import load
from abm.scenario.overrides import join_key
from abm.studies.cycles import FinalCycle, Tail, predicted_cycles, tail_start, watched
from abm.tables.census import CensusValues
from abm.tables.columns import trajectories_frame
from abm.tables.measuring import measures_of
from abm.tables.quantities import Meaning, Quantity, number_and_frequencies, stage_quantities, trait_quantities
from abm.tables.records import Floats, Layout
from abm.theory.dynamics import choose_theory
from abm.theory.prediction import predict_census
from abm.theory.variation.choice import effort

SOLVER_STEPS = 50_000  # for one prediction
RUN_RECORDS, RUN_GENERATIONS = 20_000, 200_000
MOST_VALUES = 100_000_000  # of its censuses, which hold every class
VARIED_WORK = 100_000_000  # of `effort`: integrals over heritable traits allow far fewer generations or steps
GLANCES = 400  # at the end of a path in continuous time, to see a cycle between sparse records


@dataclass(frozen=True)
class Predicted:
    census: Floats | None = None  # at the recorded times
    theory: str | None = None
    values: dict[Quantity, float] = field(default_factory=dict)  # the final ones, and the measures
    cycles: list[FinalCycle] = field(default_factory=list)
    why_none: str = ""

    def trajectories(self, scenario: Scenario) -> pd.DataFrame | None:
        return None if self.census is None else trajectories_frame(scenario, self.census)


def predicted(scenario: Scenario, theory: str | None = None) -> Predicted:
    """In the environment of replicate 0. Its cycles are those of the model without noise."""
    chosen = choose_theory(scenario, theory)
    if scenario.discrete and not scenario.noises:
        return _followed(scenario, chosen, math.inf)
    census = predict_census(scenario, chosen)  # alone, since a solver's last digits depend on the times asked for
    values = _final_values(scenario, census[-1:]) | measures_of(scenario, census)
    return Predicted(census, chosen, values, _within_reason(_calm(scenario), None, RUN_RECORDS, chosen).cycles)


def predicted_beside(scenario: Scenario, end: float | None, records: int, drawn: bool) -> Predicted:
    """Up to the `end` of the longest replicate, and with no more than about so many records.

    One replicate's weather says little of a mean, so only a path that is `drawn` follows it.
    """
    found = _within_reason(_calm(scenario), end, records)
    if drawn and scenario.noises:
        path = _within_reason(scenario, end, records)
        return replace(path, values=found.values, cycles=found.cycles)
    return found if drawn else replace(found, census=None)


def _calm(scenario: Scenario) -> Scenario:
    """With each noise held at its mean."""
    return load(scenario, {join_key(["environment", noise.name, "sd"]): 0 for noise in scenario.noises})


def _within_reason(scenario: Scenario, end: float | None, records: int, theory: str | None = None) -> Predicted:
    shortened = scenario
    if end is not None:
        shortened = replace(scenario, duration=min(scenario.duration, max(end, scenario.record_every)))
    records = min(records, MOST_VALUES // Layout(scenario).census_width)
    stride = math.ceil(record_count(shortened) / records) | 1  # odd, or a two-point cycle would vanish
    affordable = VARIED_WORK // max(1, effort(scenario))
    if shortened.discrete and shortened.duration > (most := min(RUN_GENERATIONS, affordable)):
        return Predicted(why_none=f"Beyond {most:,} {time_units(scenario)}, use `abm predict`.")
    try:
        found = _followed(shortened, choose_theory(scenario, theory), min(SOLVER_STEPS, affordable), stride)
    except (AbmError, ArithmeticError) as error:
        return Predicted(why_none=str(error))
    # Replicates that stop at their own times can't be compared with its values at one time.
    return found if end is None else replace(found, values={})


def _followed(scenario: Scenario, theory: str, most_steps: float, stride: int = 1) -> Predicted:
    """The path at one record in each `stride`, and between its records near the end, where a cycle could hide."""
    records, glances = record_times(replace(scenario, record_every=stride * scenario.record_every)), _glances(scenario)
    times = np.union1d(records, glances)
    rows = predict_census(scenario, theory, most_steps, times)
    census = rows if len(times) == len(records) else rows[np.searchsorted(times, records)]
    measures = measures_of(scenario, census) if stride == 1 else {}  # of fewer rows, they would be other measures
    tail = Tail(glances, _columns(scenario, rows[np.searchsorted(times, glances)], watched(scenario)))
    return Predicted(census, theory, _final_values(scenario, census[-1:]) | measures, predicted_cycles(scenario, tail))


def _glances(scenario: Scenario) -> Floats:
    """Evenly spaced times, up to the end."""
    step = 1.0
    if not scenario.discrete:
        span = scenario.duration - tail_start(scenario, scenario.record_every)
        step = max(scenario.record_every / math.ceil(GLANCES * scenario.record_every / (span or 1)), 1e-6)
    count = math.floor(round((scenario.duration - tail_start(scenario, step)) / step, 6))
    return np.maximum(np.round(scenario.duration - step * np.arange(count, -1, -1), DECIMALS), 0)


def _final_values(scenario: Scenario, last: Floats) -> dict[Quantity, float]:
    """An extinct population's frequencies and means are NaN."""
    quantities = []
    for species in scenario.species:
        quantities += [*number_and_frequencies(species), *stage_quantities(species)]
        quantities += [Quantity(species.name, Meaning.MEAN, name) for name in species.observe]
        quantities += trait_quantities(species)
    return {quantity: values.item() for quantity, values in _columns(scenario, last, quantities).items()}


def _columns(scenario: Scenario, census: Floats, quantities: list[Quantity]) -> dict[Quantity, Floats]:
    """Each as an array of one row."""
    layout, found = Layout(scenario), dict[Quantity, Floats]()
    for i, population in enumerate(scenario.populations):
        own = [each for each in quantities if each.species == population.species.name]
        values = CensusValues(scenario, layout, i, census)
        named = {name: each for meaning in {q.meaning for q in own} for name, each in values.named(meaning).items()}
        found |= {quantity: named[quantity.name][np.newaxis] for quantity in own}
    return found
