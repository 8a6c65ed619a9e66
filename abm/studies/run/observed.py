"""The parts of a run's report and plot that a laboratory's table adds, and the course of one deme."""

from dataclasses import replace

from matplotlib.axes import Axes

from abm.errors import InputError, suggest
from abm.model.scenario import Scenario
from abm.report.page import Block, Callout, Caption, Section
from abm.report.panels import Panel, one_panel
from abm.studies.recorded.comparison import ONLY_OUTCOMES, Compared
from abm.studies.recorded.overlay import Overlay
from abm.studies.run import words
from abm.tables.observations import Observable
from abm.tables.quantities import OF_THE_WHOLE
from abm.text import quoted


def observed_opening(comparison: Compared) -> Section:
    overlay = comparison.overlay
    return Section("", [Callout("\n".join(overlay.sentences(comparison.points)))] if overlay else [])


def observed_demes(comparison: Compared) -> Section:
    charts: list[Block] = []
    for deme in comparison.overlay.reported_demes if comparison.overlay and comparison.manifest.finished else ():
        panels = [_of_deme(comparison.scenario, each, deme) for each in comparison.observed_panels(deme=deme)]
        charts += comparison.courses(panels, deme).charts()
    caption = Caption("Each panel has one deme of every replicate, and that deme's observations.")
    return Section("The observed demes", [*charts, caption] if charts else [])


def first_observed(overlay: Overlay, quantity: str | None, species: str | None, deme: int | None) -> Observable | None:
    """Among those that were asked for, where None asks for any. All demes together come before any one."""
    matching = (
        each
        for each in overlay.observables
        if quantity in (None, each.quantity.name)
        and species in (None, each.quantity.species)
        and deme in (None, each.deme)
    )
    return next(matching, None)


def place_of_deme(scenario: Scenario, deme: int | str) -> int:
    if scenario.demes is None:
        raise InputError("`deme` chooses among demes, and this scenario has no [demes].")
    if str(deme) not in (labels := list(map(str, scenario.demes.labels))):
        raise InputError(f"There is no deme {quoted(deme)}. {suggest(str(deme), labels)}")
    return labels.index(str(deme))


def plot_deme(ax: Axes | None, comparison: Compared, quantity: str | None, species: str | None, deme: int) -> Axes:
    if not comparison.manifest.finished or not comparison.points.columns:
        raise InputError(ONLY_OUTCOMES if comparison.manifest.finished else words.NOTHING)
    panel = one_panel(comparison.scenario, comparison.points.columns, quantity, species)
    if panel.quantity.meaning in OF_THE_WHOLE:
        raise InputError(f"`{panel.quantity.name}` is of all demes together. Leave out `deme`.")
    return comparison.courses([_of_deme(comparison.scenario, panel, deme)], deme).plot(ax)


def _of_deme(scenario: Scenario, panel: Panel, deme: int) -> Panel:
    assert scenario.demes
    return replace(panel, title=f"{panel.title}, deme {scenario.demes.labels[deme]}")
