"""An analysis at each value of one key, or each pair of values of two."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm.ensemble.grid import Grid, Vary, describe, points, read_grid
from abm.errors import InputError, LimitError
from abm.model.scenario import Scenario
from abm.scenario.loading import load
from abm.studies.analyse.tables import equilibria_frame, quantities, survey_dict
from abm.studies.result import progress_bar
from abm.tables.folder.points import label, points_table
from abm.theory.dynamics import choose_theory
from abm.theory.equilibria.search import Survey, resurvey
from abm.theory.state import State

MOST_POINTS = 10_000
MOST_SWINGS = 64  # states of a cycle that are kept at each point
MOST_LINES = 12
NOT_FINITE: dict[str, Any] = {"equilibria": [], "outcome": "not finite", "ending": None, "incomplete": False}


@dataclass(frozen=True)
class Variation:
    keys: list[str]
    entries: list[dict[str, Any]]  # the JSON of each point
    outcomes: pd.DataFrame  # the keys, and `outcome`
    branches: pd.DataFrame  # the keys, and the columns of the equilibria
    swings: pd.DataFrame  # the keys, `species`, N and frequencies: states of the cycle or chaos that a path ends on

    def spans(self) -> list[tuple[str, str]]:
        """Each outcome, after the values of one key over which it holds, or its share of the map of two."""
        names = self.outcomes["outcome"]
        if len(self.keys) == 1:
            stretches = self.outcomes.groupby((names != names.shift()).cumsum())
            return [(_span(rows[self.keys[0]].tolist()), rows["outcome"].iloc[0]) for _, rows in stretches]
        return [(f"{count} of {len(names)} points", name) for name, count in names.value_counts().items()]

    def notes(self) -> list[str]:
        """At how many points the answer is known to be partial."""
        unsettled = sum(
            entry["ending"] is not None and entry["ending"]["kind"] == "unsettled" for entry in self.entries
        )
        counts = {
            "the path is unsettled, so an outcome may be missing": unsettled,
            "the search for equilibria is known to be incomplete": sum(entry["incomplete"] for entry in self.entries),
        }
        return [f"At {count:,} of {len(self.entries):,} points {what}." for what, count in counts.items() if count]

    def lines(self) -> list[str]:
        lines = [f"{where}: {outcome}" for where, outcome in self.spans()]
        return lines[:MOST_LINES] + ["..."] * (len(lines) > MOST_LINES)


def checked_grid(scenario: Scenario, theory: str | None, vary: Vary) -> Grid:
    """Tries every value, beside the other key's first, so that a mistake is found before the work begins."""
    grid = read_grid(vary)
    if len(grid) > 2:
        raise InputError("An analysis varies one key or two. Fix the others with --set, or use `abm sweep`.")
    if (count := math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"--vary makes {count:,} points, and an analysis takes {MOST_POINTS:,}. Use fewer values.")
    first = next(points(grid))
    for key, values in grid.items():
        for value in values:
            choose_theory(_at(scenario, first | {key: value}), theory)
    return grid


def vary_over(scenario: Scenario, theory: str | None, grid: Grid, progress: bool) -> Variation:
    """A map needs only what attracts, so with two keys the unstable equilibria are left out."""
    keys, row = list(grid), len(list(grid.values())[-1])
    outcomes = pd.DataFrame({key: cells.to_pandas() for key, cells in points_table(grid).items()})
    entries, branches, swings = [], [], []
    found: list[list[State]] = []
    with progress_bar(len(outcomes), progress, "Points") as advance:
        for point, cells in zip(points(grid), outcomes.to_dict("records"), strict=True):
            near = [state for back in {1, row} if back <= len(found) for state in found[-back]]
            survey = _survey(_at(scenario, point), theory, near, stable_only=len(keys) > 1)
            entry = survey_dict(survey) if survey else NOT_FINITE
            found = [
                *found[-row:],
                [survey.system.start, *(each.state for each in survey.equilibria)] if survey else [],
            ]
            entries.append({"values": point, **entry})
            branches.append(equilibria_frame(entry["equilibria"], cells))
            swings += _swings(survey, cells) if survey else []
            advance(1)
    outcomes["outcome"] = [entry["outcome"] for entry in entries]
    no_swings = pd.DataFrame(columns=[*keys, "species", "N"])
    return Variation(keys, entries, outcomes, _joined(branches, branches[0]), _joined(swings, no_swings))


def _at(scenario: Scenario, point: dict[str, Any]) -> Scenario:
    try:
        return load(scenario, point)
    except InputError as error:
        raise InputError(f"With {describe(point)}: {error}") from None


def _survey(scenario: Scenario, theory: str | None, near: list[State], *, stable_only: bool) -> Survey | None:
    """None if the start itself has a value that is not finite. The other points go on."""
    try:
        return resurvey(scenario, theory, near, stable_only=stable_only)
    except LimitError:
        return None


def _swings(survey: Survey, cells: dict[str, Any]) -> list[pd.DataFrame]:
    """Generations as they come; in continuous time, evenly spaced values from the lowest to the highest."""
    if survey.fate.kind not in ("cycle", "chaos"):
        return []
    frames = []
    for species, columns in quantities(survey.fate.attractor).items():
        if survey.system.space.discrete:
            kept = {name: values[-MOST_SWINGS:] for name, values in columns.items()}
        else:
            kept = {name: np.linspace(values.min(), values.max(), MOST_SWINGS) for name, values in columns.items()}
        frames.append(pd.DataFrame({**cells, "species": species, **kept}))
    return frames


def _joined(frames: list[pd.DataFrame], empty: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or [empty], ignore_index=True)


def _span(values: list[Any]) -> str:
    names = [f"{value:.6g}" if isinstance(value, float) else label(value) for value in values]
    ordered = not isinstance(values[0], str) and len({a < b for a, b in pairwise(values)}) == 1
    return f"{names[0]} to {names[-1]}" if ordered else ", ".join(names)
