"""The demes of a run, or of a sweep's few points: the section of its report, and its plots."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from abm.errors import InputError, suggest
from abm.report.course_by_deme import CourseByDeme
from abm.report.deme_charts import (
    HEADING,
    MOST_READ,
    DemeCharts,
    check_view,
    one_quantity,
    spatial_quantities,
)
from abm.report.page import Caption, Section
from abm.report.panels import one_panel
from abm.report.space import View
from abm.studies.recorded.comparison import Compared
from abm.tables.deme_rows import deme_rows
from abm.tables.quantities import Quantity

TOO_MANY_POINTS = "The demes are drawn only for a run, or a sweep of a few points."


def space_section(compared: Compared) -> Section:
    points = compared.points
    if not points.have_demes or not points.columns or not points.examples:
        return Section("", [])
    if not points.drawn:
        return Section(HEADING, [Caption(TOO_MANY_POINTS)])
    wanted = [point for point in points.drawn if point in points.examples]
    quantities = spatial_quantities(compared.panels[0])
    courses = _courses(compared, wanted, quantities[:MOST_READ])
    if courses is None:
        return Section("", [])
    skipped = any(points.examples[point].replicate for point in wanted)
    return Section(HEADING, courses.blocks(len(quantities[MOST_READ:]), skipped))


def plot_demes(
    ax: Axes | None, compared: Compared, view: View, quantity: str | None, species: str | None, treatment: str | None
) -> Axes:
    """Of one treatment of a run: by default the control."""
    points, names = compared.points, compared.manifest.treatments
    if treatment is not None and treatment not in names:
        raise InputError(f"This run has no treatment `{treatment}`. {suggest(str(treatment), names) if names else ''}")
    chosen = treatment or compared.manifest.control
    point = names.index(chosen) if chosen in names else 0
    check_view(view, scenario := points.scenario(point))
    if not points.columns:
        raise InputError("Only outcomes were recorded, and they are of all demes together. Record the trajectories.")
    panel = one_panel(scenario, points.columns, quantity, species)
    if (courses := _courses(compared, [point], [one_quantity(scenario, panel)])) is None:
        raise InputError("No replicate has finished, so there is nothing to draw.")
    return courses.plot(ax, view)


def _courses(compared: Compared, wanted: Sequence[int], quantities: Sequence[Quantity]) -> DemeCharts | None:
    """None if none of these points has any rows."""
    points, states = compared.points, list(compared.manifest.states())
    courses, examples = [], []
    for point, pieces in points.tables.by_point("trajectories"):
        if point not in wanted:
            continue
        scenario, example, (finished, status) = points.scenario(point), points.examples[point], states[point]
        name = compared.names[point] + (" (up to a limit)" if status == "limit" and compared.names[point] else "")
        course = CourseByDeme(
            scenario, quantities, example.end, name, compared.colour(point), point in points.approximated
        )
        course.read(deme_rows(scenario, pieces), finished + (status == "limit"), example.replicate, len(wanted))
        if points.predictions:
            course.read_prediction(points.predictions[point].in_demes(scenario))
        courses.append(course)
        examples.append(compared.manifest.first_replicate + example.replicate)
        if point == wanted[-1]:
            break
    return DemeCharts(courses, examples) if courses else None
