"""The main figure of an analysis, and its report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from abm.report.page import Block, Callout, Caption, Section, closing, opening, sentences, write_page
from abm.report.style import axes_or_new
from abm.studies.analyse import words
from abm.studies.analyse.bifurcation import draw_variation, variation_figure
from abm.studies.analyse.phase import draw_portrait, phase_figure
from abm.studies.analyse.portraits import Portrait, Portraits
from abm.studies.analyse.readings.figures import reading_section
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.variation import Variation
from abm.theory.equilibria.search import Survey


def plot_analysis(ax: Axes | None, subject: Variation | Portrait) -> Axes:
    ax = axes_or_new(ax)
    keys = draw_variation(ax, subject) if isinstance(subject, Variation) else draw_portrait(ax, subject)
    ax.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    return ax


def write_report(
    path: Path, survey: Survey, variation: Variation | None, portraits: Portraits, readings: Sequence[Reading]
) -> None:
    scenario, theory = survey.system.dynamics.scenario, survey.system.dynamics.theory
    sections = [opening(scenario, {"theory": theory}, [" ".join(words.notes(survey, variation))]), _equilibria(survey)]
    if variation:
        sections.append(_variation(variation))
    sections += [_phase(portraits), _invasions(survey), *map(reading_section, readings), closing(scenario)]
    write_page(path, scenario.name, sections, scenario.question)


def _equilibria(survey: Survey) -> Section:
    discrete = survey.system.space.discrete
    rule = "modulus is below 1" if discrete else "real part is below 0"
    caption = {
        "Densities are per unit of scale": True,
        f"An equilibrium is stable if every eigenvalue's {rule}": True,
        "It is intrinsically stable if every real part is below 1": discrete,
        "It is restricted-stable if it is stable for as long as absent alleles and species stay away": True,
    }
    table = words.equilibria_table(survey.equilibria)
    found: list[Block] = [table, sentences(caption)] if len(table) else ["No equilibrium was found."]
    return Section("Equilibria", [Callout(words.ending_sentence(survey)), *found])


def _variation(variation: Variation) -> Section:
    caption = Caption(
        "Where outcomes are joined by “or”, the start decides. Cycles are sought only from the scenario's start."
    )
    if variation.is_map:
        return Section("Map of outcomes", [variation_figure(variation), caption])
    table = pd.DataFrame(words.outcome_ranges(variation), columns=[*variation.keys, "Outcome"])
    return Section("Bifurcation diagram", [variation_figure(variation), table, caption])


def _phase(portraits: Portraits) -> Section:
    field = portraits.planes[0].field
    changing = bool(field.held.scenario.events or field.held.scenario.environment)
    caption = {
        "Arrows point where a population heads, and the numbers are those of the equilibria": not field.is_line,
        "The population grows where the curve is above 0": field.is_line,
        "This is a slice: what is not on the axes is held at its value where the path ends. So the isoclines cross "
        "only at equilibria that share those values": field.is_slice,
        "The paths include the events and the changing environment, which the isoclines leave out": changing,
    }
    blocks: list[Block] = [phase_figure(portraits.planes), sentences(caption)]
    blocks += [Callout(note, "caution") for note in portraits.notes]
    return Section("Phase line" if field.is_line else "Phase plane", blocks)


def _invasions(survey: Survey) -> Section:
    discrete = survey.system.space.discrete
    table = words.invasions_table(survey.equilibria, discrete)
    caption = Caption(
        f"What is rare invades if its growth is above {1 if discrete else 0}. A rare species grows with the mix of "
        "alleles that suits it best. Only restricted-stable equilibria are shown; invasions.csv has them all."
    )
    return Section("Invasion", [table, caption] if len(table) else [])
