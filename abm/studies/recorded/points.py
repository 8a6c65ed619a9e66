"""What is worked out afterwards for the points of a run or a sweep: their predictions, and their cycles."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm.ensemble.grid import points, scenario_at
from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.model.schedule import DECIMALS, environment_times, firings
from abm.report.space import chosen_times
from abm.studies.cycles import MOST_REPLICATES, FinalCycle, with_replicates
from abm.tables.columns import points_table
from abm.tables.deme_rows import deme_rows, whole_columns
from abm.tables.folder.differences import MOST_POINTS
from abm.tables.folder.store import Tables
from abm.tables.quantities import DEME, TREATMENT, Meaning
from abm.text import is_approximate

if TYPE_CHECKING:
    from abm.studies.predictions import Predicted

# The most points that get a prediction, and the most generations or records of all of them together.
REPORT_POINTS, REPORT_STEPS = 2_500, 1_000_000
TERMINAL_POINTS, TERMINAL_STEPS = 50, 5_000
RESTART = 30  # generations that cost as much as starting the solver again, at an event or a change of the environment
PLAIN_KINDS = 100  # of several loci, that cost as much as a plain generation
PLAIN_EFFORT = 200  # the theory's `effort` that takes as long as a generation without heritable traits


class Example(NamedTuple):
    replicate: int  # counted from 0
    end: float


class Points:
    """A run has one point for each treatment, or just one."""

    def __init__(self, scenario: Scenario, tables: Tables) -> None:
        self._base, self.tables, self._manifest = scenario, tables, tables.manifest
        self.values = list(points(self._manifest.axes))
        self._cycles: dict[bool, dict[int, list[FinalCycle]]] = {}

    def scenario(self, point: int) -> Scenario:
        return scenario_at(self._base, self.values[point])

    @property
    def have_demes(self) -> bool:
        """Either all do, or none."""
        return any(names.demes for names in self._manifest.measured.values())

    @property
    def columns(self) -> list[str]:
        """Of the trajectories of the whole. There are none if only outcomes were recorded."""
        columns = self._manifest.columns.get("trajectories", {})
        return whole_columns(columns) if columns and self.have_demes else list(columns)

    def wholes(self, most: int | None = None) -> Iterator[tuple[int, Iterator[pa.RecordBatch]]]:
        """As `Tables.by_point` gives the trajectories, but of all demes together."""
        for point, pieces in self.tables.by_point("trajectories", most) if self.columns else ():
            yield point, self._pooled(point, pieces) if self.have_demes else pieces

    def in_deme(self, deme: int) -> Iterator[tuple[int, Iterator[pa.RecordBatch]]]:
        """Likewise, but of the deme at this place."""
        assert self._base.demes
        own = pc.field(DEME).cast(pa.string()) == str(self._base.demes.labels[deme])
        for point, pieces in self.tables.by_point("trajectories"):
            yield point, (rows.filter(own) for rows in pieces)

    @cached_property
    def examples(self) -> dict[int, Example]:
        """By point, the replicate whose demes are drawn through time: the first with survivors, or else the first."""
        found: dict[int, Example] = {}
        for point, pieces in self.tables.by_point("outcomes"):
            for rows in pieces:
                surviving = rows.filter(pc.field(Meaning.NUMBER.column()) > 0)
                if len(surviving) or point not in found:
                    (first,) = (surviving or rows).slice(0, 1).to_pylist()
                    found[point] = Example(first["replicate"], self._last_record(point, first))
                if len(surviving):
                    break
        return found

    @cached_property
    def drawn(self) -> list[int]:
        """Those whose courses go on one pair of axes: all of a few, or the control and the first other treatments."""
        if self._manifest.grid and len(self.values) > MOST_POINTS:
            return []
        control = [i for i, each in enumerate(self.values) if each.get(TREATMENT) == self._manifest.control][:1]
        return sorted(list(dict.fromkeys([*control, *range(len(self.values))]))[:MOST_POINTS])

    @cached_property
    def ends(self) -> dict[int, float]:
        """When each point's longest replicate ended."""
        ended_at = Meaning.ENDED_AT.column()
        by_point = self.tables.by_point("outcomes")
        return {point: max(float(pc.max(rows[ended_at]).as_py()) for rows in pieces) for point, pieces in by_point}

    @cached_property
    def predictions(self) -> list["Predicted"]:
        """One for each point, or none if that would take too long. Only those that are drawn keep their paths."""
        # In continuous time, the solver's own limit on steps bounds the work, unless a step is itself costly.
        costly = self._base.discrete or self._base.has_heritable_traits or self.have_demes
        too_long = (costly or bool(self._manifest.maps)) and self._steps > REPORT_STEPS
        if self._manifest.grid and (too_long or len(self.values) > REPORT_POINTS):
            return []
        from abm.studies.predictions import RUN_RECORDS, predicted_beside  # the theory is slow to load

        found, records = [], min(RUN_RECORDS, REPORT_STEPS // len(self.values))
        for point in range(len(self.values)):
            scenario = self.scenario(point)
            stops = scenario.stop_when is not None and not self._manifest.grid
            end, drawn = self.ends.get(point, 0) if stops else None, point in self.drawn
            example = self.examples.get(point) if drawn and scenario.demes else None
            moments = chosen_times(scenario, example.end).tolist() if example else []
            found.append(predicted_beside(scenario, end, records, drawn, moments))
        return found

    @cached_property
    def approximated(self) -> list[int]:
        """Those whose predictions are only approximate."""
        return [point for point, prediction in enumerate(self.predictions) if is_approximate(prediction.theory)]

    def predicted_values(self) -> pd.DataFrame | None:
        """Rows of a point's keys, a `quantity` and its `estimate`."""
        rows = [
            {"point": point, "quantity": quantity, "estimate": value}
            for point, prediction in enumerate(self.predictions)
            for quantity, value in prediction.values.items()
        ]
        return self.with_keys(rows)

    def with_keys(self, rows: list[dict[str, Any]]) -> pd.DataFrame | None:
        """The rows, with the values of the axes in place of `point`."""
        if not rows:
            return None
        frame = pd.DataFrame(rows)
        places = frame.pop("point").to_numpy()
        keys = pa.table({key: cells.take(places) for key, cells in points_table(self._manifest.axes).items()})
        return pd.concat([keys.to_pandas(), frame], axis=1)

    def cycles(self, for_a_report: bool = False) -> dict[int, list[FinalCycle]]:
        """By point. The terminal does not wait for long predictions."""
        # The prediction knows nothing of an agent class, so then the replicates speak for themselves.
        predicts = (for_a_report or self._quick_to_predict) and not (self._manifest.agents and self._has_courses)
        if predicts not in self._cycles:
            found = {}
            if predicts:
                found = dict(enumerate(each.cycles for each in self.predictions))
                for point in self.approximated:
                    found[point] = [replace(cycle, approximate=True) for cycle in found[point]]
            if self._has_courses:
                with suppress(InputError):  # the summary stands without the other tables
                    for point, rows in self.wholes(MOST_REPLICATES):
                        found[point] = with_replicates(self.scenario(point), found.get(point, []), rows)
            self._cycles[predicts] = {point: cycles for point, cycles in sorted(found.items()) if cycles}
        return self._cycles[predicts]

    def cycles_in_turn(self, for_a_report: bool = False) -> list[tuple[dict[str, Any], FinalCycle]]:
        """Each with its point's values."""
        return [(self.values[point], cycle) for point, found in self.cycles(for_a_report).items() for cycle in found]

    def looks_for_cycles(self, for_a_report: bool = False) -> bool:
        return self._has_courses or (bool(self.predictions) if for_a_report else self._quick_to_predict)

    def _last_record(self, point: int, outcome: Mapping[str, Any]) -> float:
        """A replicate that passes a limit need have no census at that time."""
        end: float = outcome[Meaning.ENDED_AT.column()]
        if outcome["ended_by"] != "limit":
            return end
        step = self.scenario(point).record_every
        return step * max(0, math.ceil(round(end / step, DECIMALS)) - 1)

    def _pooled(self, point: int, pieces: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Nothing is done for a point whose rows are never asked for."""
        scenario = self.scenario(point)
        yield from (rows.whole() for rows in deme_rows(scenario, pieces))

    @property
    def _has_courses(self) -> bool:
        return "trajectories" in self._manifest.columns and len(self.values) <= REPORT_POINTS

    @cached_property
    def _steps(self) -> float:
        """The work of predicting every point, in generations or their like."""
        if not self._manifest.grid and self._base.stop_when is not None:
            return sum(_steps(replace(self.scenario(point), duration=end)) for point, end in self.ends.items())
        return len(self.values) * max(_steps(self.scenario(point)) for point in (0, -1))

    @property
    def _quick_to_predict(self) -> bool:
        return len(self.values) <= TERMINAL_POINTS and self._steps <= TERMINAL_STEPS


def _steps(scenario: Scenario) -> float:
    steps = scenario.duration
    if not scenario.discrete:
        steps += RESTART * (len(environment_times(scenario)) + len(firings(scenario)[0]) + bool(scenario.demes))
    if scenario.demes or any(each.heritable or each.select_by or each.fed.any() for each in scenario.species):
        from abm.studies.predictions import step_effort  # the theory is slow to load

        return steps * max(_of_loci(scenario), step_effort(scenario) / PLAIN_EFFORT)
    return steps * _of_loci(scenario)


def _of_loci(scenario: Scenario) -> float:
    """How many times a plain generation's work their many genotypes make."""
    return max(
        1, sum(each.structure.kinds for each in scenario.species if each.genetics.has_several_loci) / PLAIN_KINDS
    )
