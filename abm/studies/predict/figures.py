"""The report of a deterministic prediction."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from abm.model.scenario import Scenario
from abm.report.courses import Courses, course_notes, predicted_lines
from abm.report.envelope import drawn_times
from abm.report.lines import courses_figure, draw_alone
from abm.report.page import Section, write_page
from abm.report.panels import Panel, all_panels, one_panel
from abm.report.sections import closing, opening, quantity_label
from abm.report.style import axes_or_new


def write_prediction_report(path: Path, scenario: Scenario, prediction: pd.DataFrame, theory: str) -> None:
    final = prediction.tail(len(scenario.species))
    panels, left_out = all_panels(scenario, list(prediction.columns), final)
    courses = _courses(scenario, prediction, panels)
    sections = [
        opening(scenario, {"theory": theory}),
        Section("The deterministic prediction", [courses_figure(courses, panels), course_notes(courses, left_out)]),
        Section("At the end", [_final_table(scenario, final)]),
        closing(scenario),
    ]
    write_page(path, scenario.name, sections, scenario.question)


def plot_prediction(
    ax: Axes | None, scenario: Scenario, prediction: pd.DataFrame, quantity: str | None, species: str | None
) -> Axes:
    panel = one_panel(scenario, list(prediction.columns), quantity, species)
    ax = axes_or_new(ax)
    draw_alone(ax, _courses(scenario, prediction, [panel]), panel)
    return ax


def _courses(scenario: Scenario, prediction: pd.DataFrame, panels: Sequence[Panel]) -> Courses:
    times = drawn_times(scenario, scenario.duration)
    series = [each for panel in panels for each in panel.series]
    return Courses(scenario, times, {}, predicted_lines(prediction, series, times[-1]))


def _final_table(scenario: Scenario, final: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for species, row in zip(scenario.species, final.to_dict("records"), strict=True):
        alleles = species.genetics.alleles
        columns = ["N", *(f"p_{allele}" for allele in alleles if len(alleles) > 1)]
        rows += [(species.name, quantity_label(column), row[column]) for column in columns]
    return pd.DataFrame(rows, columns=["Species", "Quantity", "Predicted"])
