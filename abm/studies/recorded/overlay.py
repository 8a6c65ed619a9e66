"""A laboratory's table, checked against the run that it is to be drawn over."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.report.words import time_named
from abm.scenario.treatments import treated
from abm.studies.recorded.points import Points
from abm.tables.observations import Observable, Observations
from abm.tables.quantities import TREATMENT, Quantity
from abm.tables.reader.observations import read_observations
from abm.tables.reader.user_table import Data
from abm.text import listed, spread_out

MOST_PANELS = 12  # of single demes
MOST_NAMED = 6  # in a sentence


class Overlay:
    """The values that fall within the run, and what is said of them."""

    def __init__(self, observations: Observations, variants: Mapping[str | None, Scenario]) -> None:
        """`variants` has the scenario under each treatment of the table."""
        self.name, self._observables = observations.name, observations.observables
        self._treatments = [each.treatment for each in observations.groups]
        cells, scenarios = observations.cells(), [variants[each] for each in self._treatments]
        late = cells["time"] > cells["group"].map(lambda group: scenarios[group].duration)
        self._scenario, self._cells, self.notes = scenarios[0], cells[~late], list(observations.notes)
        longer = f"--duration {observations.last_time:.10g}"
        if late.all():
            first = time_named(cells["time"].min(), scenarios[0])
            raise InputError(f"{observations.source} begins at {first}, after the run's end. Give {longer}.")
        if late.any():
            self.notes.append(f"Not drawn, since the run ends sooner: {_values(cells[late])}. {longer} reaches all.")

    @property
    def observables(self) -> list[Observable]:
        return [self._observables[column] for column in sorted(set(self._cells["column"]))]

    @property
    def demes(self) -> list[int]:
        return sorted({deme for _, deme in self.observables if deme is not None})

    @property
    def treatments(self) -> list[str | None]:
        return [self._treatments[group] for group in sorted(set(self._cells["group"]))]

    def quantities(self, deme: int | None) -> list[Quantity]:
        return [each.quantity for each in self.observables if each.deme == deme]

    def cells(self, treatment: str | None, deme: int | None) -> dict[Quantity, pd.DataFrame]:
        if treatment not in self._treatments:
            return {}
        own = self._cells[self._cells["group"] == self._treatments.index(treatment)]
        by_observable = {self._observables[column]: cells for column, cells in own.groupby("column")}
        return {each.quantity: cells for each, cells in by_observable.items() if each.deme == deme}

    @property
    def reported_demes(self) -> list[int]:
        """Those that get panels in a report."""
        most = MOST_PANELS // max((len(self.quantities(deme)) for deme in self.demes), default=1)
        return spread_out(self.demes, max(2, most))

    def sentences(self, points: Points) -> list[str]:
        """What is drawn, and what is not."""
        drawn, omissions = [points.values[point].get(TREATMENT) for point in points.drawn], []
        if hidden := [each for each in self.treatments if each not in drawn]:
            omissions.append(f"The figures have no room for {_some(hidden)}. --treatment runs one alone.")
        if (shown := len(self.reported_demes)) < len(self.demes):
            omissions.append(f"The report has room for {shown} of those demes. In Python, `plot(deme=)` draws any.")
        return [self._text(), *omissions, *self.notes]

    def _text(self) -> str:
        several, demes = len(self._scenario.species) > 1, self._scenario.demes
        what = _some([str(each) if several else each.name for each, _ in self.observables])
        if demes and self.demes:
            what += f", in deme{'s' if len(self.demes) > 1 else ''} {_some([demes.labels[k] for k in self.demes])}"
            what += ", and in all together" if self.quantities(None) else ""
        if treatments := [each for each in self.treatments if each is not None]:
            what += f", under {_some(treatments)}"
        return f"Drawn over the run: {_values(self._cells)} from {self.name}, of {what}."


def read_overlay(
    data: Data | None, scenario: Scenario, treatment: str | None, record: str, **table_options: Any
) -> Overlay | None:
    """`table_options` are `column`, `where`, `sheet` and `decimal`."""
    if data is None:
        if stray := next((name for name, given in table_options.items() if given), None):
            raise InputError(f"--{stray} says how to read a table. Name the table with --data.")
        return None
    if record == "outcomes":
        raise InputError("--data is drawn over the trajectories, which --record outcomes leaves out. Omit one of them.")
    variants = {each: treated(scenario, each) for each in scenario.treatments}
    observations = read_observations(data, scenario, treatment=treatment, treated=variants, **table_options)
    if observations.origin == "before":
        raise InputError(
            f"{observations.source} has columns `before.`, so its replicates did not begin at the scenario's `start`, "
            "as a run's do. To draw offspring against parents, use `abm fit` with --scenario and no --free."
        )
    return Overlay(
        observations, {each.treatment: variants.get(each.treatment or "", scenario) for each in observations.groups}
    )


def _values(cells: pd.DataFrame) -> str:
    return f"{(count := cells['weight'].sum()):,} value{'' if count == 1 else 's'}"


def _some(names: list[Any]) -> str:
    names = list(dict.fromkeys(map(str, names)))
    return listed(
        names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1:,} more"]
    )
