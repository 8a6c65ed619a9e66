"""`abm.analyse`: why a scenario ends as it does."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.ensemble.grid import Vary
from abm.ensemble.workers import Workers
from abm.scenario.loading import Source, load, seeded
from abm.studies.analyse import tables, words
from abm.studies.analyse.readings import readings
from abm.studies.analyse.variation import Variation, checked_grid, vary_over
from abm.studies.options import Overrides, changes, explains_keywords, make_job
from abm.studies.result import Result
from abm.studies.user_code import Agents
from abm.tables.files import Folder, claim_folder, write_result
from abm.tables.records import Engine, Job
from abm.theory.dynamics import choose_theory
from abm.theory.equilibria.search import Survey, survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm.studies.analyse.phase import Portrait


@dataclass(frozen=True)
class SimulatedPaths:
    """How to simulate the paths that a phase plane shows."""

    job: Job
    workers: Workers
    asked_for: bool  # if `replicates` was given, more are drawn


class Analysis(Result):
    """The frames `equilibria`, `eigenvalues` and `invasions` share the column `equilibrium`.

    Densities are per unit of scale. With `vary`, `outcomes` has a row for each point, and `branches` its equilibria.
    """

    def __init__(self, found: Survey, variation: Variation | None, paths: SimulatedPaths, folder: Path | None) -> None:
        self._survey, self._variation, self._paths = found, variation, paths
        self._found = tables.survey_dict(found)
        self.scenario, self.theory = found.system.dynamics.scenario, found.system.dynamics.theory
        self._readings = readings(self.scenario, found.equilibria, self.theory)
        self.equilibria = tables.equilibria_frame(self._found["equilibria"])
        self.eigenvalues = tables.eigenvalues_frame(self._found["equilibria"])
        self.invasions = tables.invasions_frame(self._found["equilibria"])
        self.outcomes: pd.DataFrame | None = variation.outcomes if variation else None
        self.branches: pd.DataFrame | None = variation.branches if variation else None
        self.notes = [*(variation.notes() if variation else []), *words.notes(self.scenario, found)]
        self.folder = folder

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the phase plane; or with `vary`, the bifurcation diagram or the map of outcomes."""
        from abm.report.style import axes_or_new
        from abm.studies.analyse.bifurcation import draw_variation
        from abm.studies.analyse.phase import draw_portrait

        ax = axes_or_new(ax)
        if varied := self._variation:
            draw_variation(ax, varied.outcomes, varied.branches, varied.swings)
        else:
            draw_portrait(ax, self._portraits[0][0])
        return ax

    def to_dict(self) -> dict[str, Any]:
        varied = self._variation
        return {
            "name": self.scenario.name,
            "theory": self.theory,
            "time": "discrete" if self.scenario.discrete else "continuous",
            **deepcopy(self._found),
            "notes": list(self.notes),
            "readings": {reading.paper: reading.to_dict() for reading in self._readings},
            "vary": {"keys": list(varied.keys), "points": deepcopy(varied.entries)} if varied else None,
            "folder": None if self.folder is None else str(self.folder),
        }

    def __str__(self) -> str:
        entries = self._found["equilibria"]
        heading = "Equilibria, per unit of scale" if entries else "No equilibrium was found"
        lines = [self.scenario.name, f"{heading} (theory: {self.theory})", *words.equilibria_lines(entries)]
        lines += [words.ending_sentence(self._survey, self._found), *map(str, self._readings)]
        if varied := self._variation:
            lines += [f"Outcomes over {' and '.join(varied.keys)}", *(f"  {line}" for line in varied.lines())]
        return "\n".join([*lines, *self.notes, *([f"The files are in {self.folder}"] if self.folder else [])])

    @cached_property
    def _portraits(self) -> tuple[list["Portrait"], list[str]]:
        from abm.studies.analyse.portraits import portraits

        return portraits(self._survey, self._paths.job, self._paths.workers, self._paths.asked_for)

    def _write_tables(self, folder: Path) -> None:
        names = "equilibria", "eigenvalues", "invasions", "outcomes", "branches"
        write_result(folder, self.scenario, {name: getattr(self, name) for name in names})

    def _write_report(self, folder: Path) -> None:
        from abm.studies.analyse import figures as analysis
        from abm.studies.analyse.readings.figures import reading_sections

        entries, varied = self._found["equilibria"], self._variation
        ending = words.ending_sentence(self._survey, self._found)
        sections = [analysis.equilibria_section(self.scenario, words.equilibria_table(entries), ending)]
        if varied:
            sections.append(analysis.variation_section(varied.outcomes, varied.branches, varied.swings, varied.spans()))
        sections.append(analysis.phase_section(*self._portraits))
        sections.append(analysis.invasions_section(self.scenario, self.invasions, entries))
        sections += reading_sections(self._readings)
        analysis.write_analysis_report(folder / "report.html", self.scenario, self.theory, self.notes, sections)


@explains_keywords
def analyse(
    scenario: Source,
    *,
    theory: str | None = None,
    vary: Vary | None = None,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    progress: bool = False,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    cluster: Any = None,
    engine: Engine | None = None,
    agent: Agents | None = None,
) -> Analysis:
    """The equilibria of a scenario, their stability, what can invade them, and where its own path ends.

    Events after time 0 are left out, and the environment is held at its mean. The arguments from `seed` on concern only
    the simulated paths that are drawn on the phase plane.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        theory: "paper" (the default for an unchanged preset), "limit" or, for `mallet`, "hardy_weinberg".
        vary: One dotted key or two, each with a list of values or "low:high:count", for a bifurcation diagram or a map
            of outcomes.
        out: A new folder for the tables, scenario.toml and report.html.
        report, no_report: `report=False`, or `no_report=True`, skips report.html.
        progress: Show a bar on standard error.
        set, overrides: Two names for changes to the scenario: `{"species.fly.traits.B": 0.03}`, or `["scale=2"]`.
        scale, duration, seed, replicates: Replace the scenario's.
        workers: How many cores to use; by default, all.
        cluster: A Dask scheduler's address, client or cluster, to simulate there.
        engine: "fast" (the default) or "mesa".
        agent: A subclass of `Individual`, a dict of them by species, or "fly=my.py:MyFly". It implies Mesa.

    Returns:
        The frames `equilibria`, `eigenvalues` and `invasions`; with `vary`, also `outcomes` and `branches`.

    Example:
        >>> equilibria = abm.analyse("leon-overdominance").equilibria
        >>> int(equilibria["stable"].sum())
        1
    """
    checked = seeded(
        load(scenario, changes(set, overrides, scale=scale, duration=duration, replicates=replicates, seed=seed))
    )
    paths = SimulatedPaths(make_job(checked, engine, agent), Workers(workers, cluster), asked_for=bool(replicates))
    chosen = choose_theory(checked, theory)
    grid = checked_grid(checked, theory, vary) if vary else None
    folder = None if out is None else claim_folder(out)
    found = survey(checked, chosen)
    result = Analysis(found, vary_over(checked, theory, grid, progress) if grid else None, paths, folder)
    if folder is not None:
        result._write_tables(folder)
        if report and not no_report:
            result._write_report(folder)
    return result
