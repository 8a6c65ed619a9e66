"""Reading heritable traits from the fast engine's raw rows."""

import numpy as np
import pandas as pd

from abm.tables.records import INDIVIDUAL_COLUMNS
from tests.engines.ensembles import Ensemble


def trait(**changes):
    return {"mean": 0, "sd": 1, "heritability": 0.5, **changes}


def pedigree_of(ensemble, species=0):
    """Its individuals, with each trait's value, `genetic_<trait>` and number of copies `plus_<trait>`."""
    rows = ensemble.raw("individuals")
    frame = pd.DataFrame(rows[:, : len(INDIVIDUAL_COLUMNS)], columns=INDIVIDUAL_COLUMNS)
    for i, each in enumerate(ensemble.scenario.species[species].heritable):
        frame[each.name], frame[f"genetic_{each.name}"] = rows[:, len(INDIVIDUAL_COLUMNS) + 2 * i :].T[:2]
        if each.effect:
            frame[f"plus_{each.name}"] = np.rint((frame[f"genetic_{each.name}"] - each.genetic_value(0)) / each.effect)
    return frame[frame.species == species].sort_values(["replicate", "id"])


def pedigree(document, replicates=1, species=0):
    ensemble = Ensemble(document, "fast", replicates, "individuals")
    assert ensemble.failure is None
    return pedigree_of(ensemble, species)


def of_parent(individuals, parent, column):
    """For each individual of one replicate, NaN if it has no such parent."""
    return individuals.set_index("id")[column].reindex(individuals[parent]).to_numpy()
