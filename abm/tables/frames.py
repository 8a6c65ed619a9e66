"""Raw rows as pandas frames, with the columns of the run folder."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from abm.model.scenario import Scenario
from abm.tables.columns import Columns
from abm.tables.records import Floats

if TYPE_CHECKING:
    import pandas as pd

LARGEST_COUNT = 2**53


def trajectories_frame(scenario: Scenario, census: Floats, agents: Mapping[str, type] | None = None) -> "pd.DataFrame":
    """Counts are integers if all of them are whole, and otherwise (in a prediction) floats."""
    columns = Columns(scenario, agents)
    layout, everyone = columns.layout, range(len(scenario.populations))
    counts = np.hstack([count(census, i) for i in everyone for count in (layout.genotypes, layout.adult_genotypes)])
    if (np.abs(counts) > LARGEST_COUNT).any() or (counts % 1 > 0).any():
        columns = Columns(scenario, agents, whole=False)
    return columns.table("trajectories", census).to_pandas()


def outcomes_frame(scenario: Scenario, outcomes: Floats) -> "pd.DataFrame":
    return Columns(scenario).table("outcomes", outcomes).to_pandas()
