"""The report of a run: the replicates around the prediction."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.report.courses import Courses, course_notes, predicted_lines
from abm.report.envelope import drawn_times, summarise
from abm.report.lines import courses_figure, draw_alone
from abm.report.page import Block, Callout, Caption, Section, write_page
from abm.report.panels import Panel, Series, all_panels, one_panel
from abm.report.sections import closing, estimates_table, informative, opening
from abm.report.style import INK, axes_or_new
from abm.studies.run.endings import Endings, draw_histogram, endings_figure, final_prediction, read_endings

NOTHING = "No replicate has finished, so there is nothing to draw."


def write_run_report(
    path: Path,
    scenario: Scenario,
    *,
    summary: pd.DataFrame,
    outcomes: Iterable[pd.DataFrame],
    trajectories: Iterable[pd.DataFrame] | None,
    prediction: pd.DataFrame | None,
    facts: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> None:
    """`outcomes` and `trajectories` are the tables in pieces, in order and cut anywhere; each is read once.

    `facts` join the duration, scale and seed under the title: replicates finished, engine and theory, say.
    `notes` are warnings: a limit passed, or why there is no prediction.
    """
    endings = read_endings(outcomes)
    sections = [Section("", [Callout(NOTHING)])]
    if endings.replicates:
        sections = [
            Section("Through time", _through_time(scenario, endings, trajectories, prediction)),
            Section("At the end", _at_the_end(scenario, endings, summary, prediction)),
        ]
    sections = [opening(scenario, {"replicates": endings.replicates, **facts}, notes), *sections, closing(scenario)]
    write_page(path, scenario.name, sections, scenario.question)


def plot_run(
    ax: Axes | None,
    scenario: Scenario,
    *,
    outcomes: Iterable[pd.DataFrame],
    trajectories: Iterable[pd.DataFrame] | None,
    prediction: pd.DataFrame | None,
    quantity: str | None = None,
    species: str | None = None,
) -> Axes:
    """One column of the trajectories (default N), for one species or all; without trajectories, its final values."""
    endings = read_endings(outcomes)
    if not endings.replicates:
        raise InputError(NOTHING)
    columns, pieces = _peek(trajectories)
    panel = one_panel(scenario, columns or list(endings.sample.columns), quantity, species)
    ax = axes_or_new(ax)
    if columns:
        draw_alone(ax, _courses(scenario, endings, pieces, prediction, [panel]), panel)
    else:
        having = (each for each in panel.series if each.has_values(endings.sample))
        draw_histogram(ax, scenario, endings, prediction, next(having, panel.series[0]))
    return ax


def _peek(trajectories: Iterable[pd.DataFrame] | None) -> tuple[list[str], Iterator[pd.DataFrame]]:
    """The columns, if there are any rows, and all the pieces still."""
    pieces = (piece for piece in (() if trajectories is None else trajectories) if len(piece))
    first = next(pieces, None)
    return ([], pieces) if first is None else (list(first.columns), chain([first], pieces))


def _courses(
    scenario: Scenario,
    endings: Endings,
    pieces: Iterable[pd.DataFrame],
    prediction: pd.DataFrame | None,
    panels: Sequence[Panel],
) -> Courses:
    series = [each for panel in panels for each in panel.series]
    times = drawn_times(scenario, endings.latest)
    envelopes = summarise(pieces, series, times, endings.replicates)
    return Courses(scenario, times, envelopes, predicted_lines(prediction, series, times[-1]))


def _through_time(
    scenario: Scenario, endings: Endings, trajectories: Iterable[pd.DataFrame] | None, prediction: pd.DataFrame | None
) -> list[Block]:
    columns, pieces = _peek(trajectories)
    if not columns:
        return [Caption("Only outcomes were recorded. Run with `--record trajectories` to see the populations change.")]
    panels, left_out = all_panels(scenario, columns, endings.sample)
    courses = _courses(scenario, endings, pieces, prediction, panels)
    return [courses_figure(courses, panels), course_notes(courses, left_out)]


def _at_the_end(
    scenario: Scenario, endings: Endings, summary: pd.DataFrame, prediction: pd.DataFrame | None
) -> list[Block]:
    summary = informative(scenario, summary).dropna(subset="estimate")
    if summary.empty:
        return []
    blocks: list[Block] = [
        _summary_table(scenario, summary, prediction),
        Caption(
            "Means and probabilities over the replicates. An interval is the uncertainty of the estimate, and "
            "narrows with more replicates. A finite population need not average to the deterministic value: "
            "`abm validate` tests whether it does so as the scale grows."
        ),
    ]
    if figure := endings_figure(scenario, endings, prediction):
        which = f"the first {endings.sampled:,}" if endings.sampled < endings.replicates else "the"
        dashed = " The dashed line is the prediction." * (prediction is not None and scenario.stop_when is None)
        blocks += [figure, Caption(f"How {which} replicates differed at their end.{dashed}")]
    return blocks


def _summary_table(scenario: Scenario, summary: pd.DataFrame, prediction: pd.DataFrame | None) -> pd.DataFrame:
    table = estimates_table(summary)
    if prediction is not None and scenario.stop_when is None:
        rows = zip(summary["species"], summary["quantity"], strict=True)
        predicted = [final_prediction(scenario, prediction, Series(name, column, "", INK)) for name, column in rows]
        table.insert(table.shape[1] - 1, "Predicted", predicted)
    return table
