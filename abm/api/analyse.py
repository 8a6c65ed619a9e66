"""`abm.analyse`: why a scenario ends as it does."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from abm.api import analysis_tables as tables
from abm.api import analysis_words as words
from abm.api.keywords import takes_flags
from abm.api.options import SimulationOptions, load_scenario, make_job, make_workers
from abm.api.result import Result
from abm.api.variation import Variation, checked_grid, vary_over
from abm.ensemble.grid import Vary
from abm.scenario.loading import Source, seeded
from abm.tables.files import Folder, claim_folder, write_result
from abm.theory.dynamics import choose_theory
from abm.theory.equilibria.search import Survey, survey
from abm.theory.readings import readings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm.report.phase import Portrait


class Analysis(Result):
    """The frames `equilibria`, `eigenvalues` and `invasions` share the column `equilibrium`.

    Densities are per unit of scale. With `vary`, `outcomes` has a row for each point, and `branches` its equilibria.
    """

    def __init__(
        self, found: Survey, variation: Variation | None, options: Mapping[str, Any], folder: Path | None
    ) -> None:
        self._survey, self._variation, self._options = found, variation, options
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
        from abm.report.bifurcation import draw_variation
        from abm.report.phase import draw_portrait
        from abm.report.style import axes_or_new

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
        from abm.api.portraits import portraits

        return portraits(self._survey, self._options)

    def _write_tables(self, folder: Path) -> None:
        names = "equilibria", "eigenvalues", "invasions", "outcomes", "branches"
        write_result(folder, self.scenario, {name: getattr(self, name) for name in names})

    def _write_report(self, folder: Path) -> None:
        from abm.report import analysis
        from abm.report.readings import reading_sections

        entries, varied = self._found["equilibria"], self._variation
        ending = words.ending_sentence(self._survey, self._found)
        sections = [analysis.equilibria_section(self.scenario, words.equilibria_table(entries), ending)]
        if varied:
            sections.append(analysis.variation_section(varied.outcomes, varied.branches, varied.swings, varied.spans()))
        sections.append(analysis.phase_section(*self._portraits))
        sections.append(analysis.invasions_section(self.scenario, self.invasions, entries))
        sections += reading_sections(self._readings)
        analysis.write_analysis_report(folder / "report.html", self.scenario, self.theory, self.notes, sections)


@takes_flags
def analyse(
    scenario: Source,
    *,
    theory: str | None = None,
    vary: Vary | None = None,
    out: Folder | None = None,
    report: bool = True,
    progress: bool = False,
    **options: Unpack[SimulationOptions],
) -> Analysis:
    """The equilibria of a scenario, their stability, what can invade them, and where its own path ends.

    Events after time 0 are left out, and the environment is held at its mean. `vary` maps one dotted key, or two,
    to a list of values or to "low:high:count", for a bifurcation diagram or a map of outcomes. `replicates`,
    `seed` and the other options of `abm.run` concern only the simulated paths that are drawn on the phase plane.
    """
    checked = seeded(load_scenario(scenario, options))
    make_job(checked, options), make_workers(options)  # a mistake in these is reported before any work
    chosen = choose_theory(checked, theory)
    grid = checked_grid(checked, theory, vary) if vary else None
    folder = None if out is None else claim_folder(out)
    found = survey(checked, chosen)
    result = Analysis(found, vary_over(checked, theory, grid, progress) if grid else None, options, folder)
    if folder is not None:
        result._write_tables(folder)
        if report:
            result._write_report(folder)
    return result
