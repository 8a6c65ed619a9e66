"""The papers' readings, as sections of the analysis report."""

from collections.abc import Sequence

from abm.report.page import Block, Caption, Section
from abm.studies.analyse.readings.figures import leon, levin_udovic, mallet, mueller
from abm.studies.analyse.readings.reading import Reading

FIGURES = {
    "leon": leon.figures,
    "levin_udovic": levin_udovic.figures,
    "mallet": mallet.figures,
    "mueller": mueller.figures,
}


def reading_sections(readings: Sequence[Reading]) -> list[Section]:
    return [Section(f"As read by {reading.title}", _blocks(reading)) for reading in readings]


def _blocks(reading: Reading) -> list[Block]:
    blocks: list[Block] = [*reading.sentences, *FIGURES[reading.paper](reading.frames)]
    for caption, table in reading.tables.items():
        blocks += [table, Caption(f"{caption}.")]
    return blocks
