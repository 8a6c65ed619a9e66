"""Telling a table of counts from one of densities. Only our own predictions may hold counts."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.studies.validate.claim import Table
from abm.studies.validate.paths import Law
from abm.studies.validate.quantities import allowing_gaps
from abm.tables.columns import Columns
from abm.tables.files import SCENARIO
from abm.tables.reader.user_table import Data

EARLY_ROWS, LATEST = 3, 10_000  # that are set beside the limit, and the last time that one may have


def per_unit_of_scale(table: Table, scenario: Scenario, titles: Sequence[str], data: Data) -> Table:
    """Our own table is known by its columns, and may have been divided by its scale already."""
    ratio = _times_the_limit(table, scenario)
    if set(Columns(scenario).schema("trajectories").names) - {"replicate"} <= set(titles):
        made_at = _scale_made_at(data)
        scale = min([*made_at, scenario.scale, 1], key=lambda each: abs(math.log(ratio / each)))
        if not (made_at or 1 / 2 < ratio / scale < 2):
            raise InputError(
                f"The numbers in {table.label} look like counts at another scale: the first are {ratio:.3g} times the "
                "scenario's own. Keep the scenario.toml of `abm predict` beside it, or divide them by its scale."
            )
        cells = table.cells / [scale if quantity.is_number else 1 for quantity in table.quantities]
        note = f"The table is a prediction of abm's own, so its numbers were read as counts at scale {scale:g}."
        notes = table.notes if scale == 1 else [*table.notes, note]
        return replace(table, cells=cells, notes=notes, scale=next(iter(made_at), None))
    if abs(math.log(ratio / scenario.scale)) < abs(math.log(scenario.scale)) / 4:
        raise InputError(
            f"The numbers in {table.label} look like counts: the first are {ratio:.3g} times the scenario's own. "
            f"A prediction is per unit of scale, so divide them by the scale, {scenario.scale:g}."
        )
    if not 1 / 2 < ratio < 2:
        note = f"The table's first numbers are {ratio:.3g} times the scenario's. If they are counts, divide them by "
        return replace(table, notes=[*table.notes, f"{note}the scale that they were made at."])
    return table


@allowing_gaps()
def _times_the_limit(table: Table, scenario: Scenario) -> float:
    """How many times the limit's densities the table's first numbers are; 1 if that can't be told."""
    places = [place for place, quantity in enumerate(table.quantities) if quantity.is_number]
    numbers = table.cells.loc[:LATEST, places]
    first = numbers[(numbers > 0).any(axis=1)].head(EARLY_ROWS)
    if first.empty:
        return 1.0
    times = np.union1d([0], first.index)
    limit = Law(scenario, "limit").path(times, [table.quantities[place] for place in places])[-len(first) :]
    ratios = (first.to_numpy(float) / limit).ravel()
    return float(next(iter(ratios[np.isfinite(ratios) & (ratios > 0)]), 1))


def _scale_made_at(data: Data) -> list[float]:
    """If `abm predict` left word of it, in its frame or beside its file."""
    if isinstance(data, str | os.PathLike):
        with suppress(InputError):
            return [load(Path(data).with_name(SCENARIO)).scale]
    scale = getattr(data, "attrs", {}).get("scale")
    return [scale] if isinstance(scale, float) and scale > 0 else []
