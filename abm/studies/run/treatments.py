"""The plot and the report of a run with several treatments."""

from dataclasses import replace

from matplotlib.axes import Axes

from abm.errors import InputError
from abm.model.scenario import Scenario
from abm.report.intervals import draw_intervals, intervals_chart
from abm.report.page import Block, Callout, Caption, Section
from abm.report.panels import one_panel
from abm.report.responses import chosen_response
from abm.report.style import axes_or_new
from abm.studies.recorded.comparison import MOST_CHARTS, Compared
from abm.studies.recorded.differences import differences_section
from abm.studies.recorded.distributions import distributions_section
from abm.studies.recorded.space import space_section
from abm.studies.recorded.stages import stages_section
from abm.studies.run import words
from abm.studies.run.observed import observed_demes


def plot_treatments(ax: Axes | None, comparison: Compared, quantity: str | None, species: str | None) -> Axes:
    """One species: a column of the trajectories through time, or else a quantity of the summary."""
    if not comparison.manifest.finished:
        raise InputError(words.NOTHING)
    columns = comparison.points.columns
    summarised = [each.name for each in comparison.manifest.quantities]
    if columns and (quantity is None or quantity in columns or quantity not in summarised):
        scenarios = map(comparison.points.scenario, comparison.points.drawn)
        scenario = max(scenarios, key=_richness)
        panel, drawn = one_panel(scenario, columns, quantity, species), len(comparison.points.drawn)
        if drawn < comparison.manifest.points:
            panel = replace(panel, title=f"{panel.title} ({drawn} of {comparison.manifest.points} treatments)")
        return comparison.courses([panel]).plot(ax)
    response = chosen_response(comparison.grid, quantity, species)
    draw_intervals(ax := axes_or_new(ax), *comparison.by_treatment(response), baseline=None)
    return ax


def _richness(scenario: Scenario) -> int:
    """The treatment with the most heritable traits and loci knows the most quantities."""
    return sum(len(species.heritable) + len(species.genetics.loci) for species in scenario.species)


def treatment_sections(comparison: Compared) -> list[Section]:
    if not comparison.manifest.finished:
        return [comparison.treatments(), Section("", [Callout(words.NOTHING)])]
    grid = comparison.grid
    responses = [each for each in map(grid.response, comparison.charted[:MOST_CHARTS]) if each.has_estimate]
    charts: list[Block] = [intervals_chart(*comparison.by_treatment(response)) for response in responses]
    return [
        comparison.treatments(),
        comparison.through_time(),
        observed_demes(comparison),
        space_section(comparison),
        stages_section(comparison),
        distributions_section(comparison),
        differences_section(comparison),
        Section(
            "Each treatment", [*charts, *comparison.estimates_blocks(), Caption(words.ESTIMATES)] if charts else []
        ),
    ]
