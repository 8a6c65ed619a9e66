"""The report of a sweep: which quantities it shows, and in what order."""

import math

import pandas as pd

from abm.report.page import Block, Callout, Section, sentences
from abm.studies.recorded.comparison import Compared
from abm.studies.recorded.differences import differences_section
from abm.studies.recorded.distributions import distributions_section
from abm.studies.recorded.space import space_section
from abm.studies.recorded.stages import stages_section
from abm.studies.sweep import words
from abm.studies.sweep.figures import MOST_SLICES, sweep_charts
from abm.tables.quantities import Meaning

MOST_RESPONSES = {1: 12, 2: 8, 3: 3}  # by the number of dimensions
FIRST_KEPT = {Meaning.MEASURE: 0, Meaning.NUMBER: 1, Meaning.EXTINCT: 2}  # if there are too many responses


def sweep_sections(comparison: Compared) -> list[Section]:
    return [
        comparison.treatments(),
        Section("The sweep", _figures(comparison)),
        differences_section(comparison),
        comparison.through_time(),
        space_section(comparison),
        stages_section(comparison),
        distributions_section(comparison),
        comparison.limits(),
        Section("Estimates", comparison.estimates_blocks()),
    ]


def _figures(comparison: Compared) -> list[Block]:
    grid, quantities = comparison.grid, comparison.charted
    most = MOST_RESPONSES[1 if grid.has_curves else min(3, len(grid.shape))]
    if len(quantities) > most:
        quantities = sorted(quantities, key=lambda quantity: FIRST_KEPT.get(quantity.meaning, len(FIRST_KEPT)))[:most]
    responses = [each for each in map(grid.response, quantities) if each.has_estimate]
    if not responses:
        return [Callout(words.NOTHING)]
    written_out = [
        pd.DataFrame({"Name": each.names, each.key: each.values}) for each in grid.dimensions if each.numbered
    ]
    predicted, slices = [response.has_prediction for response in responses], math.prod(grid.shape[2:])
    notes = words.figure_notes(comparison.scenario, predicted, len(grid.limited) > 0, slices, MOST_SLICES)
    return [*sweep_charts(grid, responses, comparison.several_species), sentences(notes), *written_out]
