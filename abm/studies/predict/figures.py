"""The report of a deterministic prediction."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from abm.model.scenario import Scenario
from abm.report.courses import TimeCourses, course_notes, courses_figure, draw_alone
from abm.report.page import Section, closing, opening, write_page
from abm.report.panels import all_panels, one_panel
from abm.report.style import axes_or_new
from abm.studies.predictions import final_values
from abm.tables.quantities import Meaning


def write_prediction_report(path: Path, scenario: Scenario, prediction: pd.DataFrame, theory: str) -> None:
    panels, left_out = all_panels(scenario, prediction.columns, prediction.tail(len(scenario.populations)))
    courses = TimeCourses(scenario, panels, scenario.duration, prediction)
    sections = [
        opening(scenario, {"theory": theory}),
        Section("The deterministic prediction", [courses_figure(courses), course_notes(courses, left_out)]),
        Section("At the end", [_final_table(scenario, prediction)]),
        closing(scenario),
    ]
    write_page(path, scenario.name, sections, scenario.question)


def plot_prediction(
    ax: Axes | None, scenario: Scenario, prediction: pd.DataFrame, quantity: str | None, species: str | None
) -> Axes:
    panel = one_panel(scenario, prediction.columns, quantity, species)
    ax = axes_or_new(ax)
    draw_alone(ax, TimeCourses(scenario, [panel], scenario.duration, prediction))
    return ax


def _final_table(scenario: Scenario, prediction: pd.DataFrame) -> pd.DataFrame:
    polymorphic = [species.name for species in scenario.species if len(species.genetics.alleles) > 1]
    rows = [
        (quantity.species, quantity.final_label, value)
        for quantity, value in final_values(scenario, prediction).items()
        if quantity.meaning is Meaning.NUMBER or quantity.species in polymorphic
    ]
    return pd.DataFrame(rows, columns=["Species", "Quantity", "Predicted"])
