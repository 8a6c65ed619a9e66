"""Beyond the processor's cache the fast engine draws parents another way, under the same law."""

import numpy as np
import pytest

from abm.compiled.discrete.urns import BEYOND_CACHE
from tests.engines.ensembles import Ensemble, fits, genotypes
from tests.engines.test_pedigree import check_parents, families


@pytest.mark.parametrize("sexes", ["hermaphrodite", "separate"])
def test_parents_are_drawn_by_weight_and_pass_on_their_own_genes(sexes):
    fecundity, siring, each = (1, 2, 3), (4, 2, 1), 3 * BEYOND_CACHE // 4
    crowd = {"alleles": ["A", "a"], "sexes": sexes, "start": genotypes(each, each, each), "newborns": 20_000}
    crowd |= {"fecundity": "f", "siring": "s", "traits": {"f": genotypes(*fecundity), "s": genotypes(*siring)}}
    first = {"start": {"N": 10}, "fecundity": 1}  # so that the crowd's places don't begin at 0
    ensemble = Ensemble({"duration": 1, "species": {"first": first, "crowd": crowd}}, "fast", 1, "individuals")
    young = families(ensemble.individuals.query("species == 1"))
    check_parents(young, ensemble.scenario.species[1], True)

    def tally(column):
        return np.bincount(young[column].astype(int))

    mothers, sires = (np.divide(weights, sum(weights)) for weights in (fecundity, siring))
    egg, sperm = ([share[0] + share[1] / 2, share[2] + share[1] / 2] for share in (mothers, sires))
    assert fits(tally("mother_genotype"), mothers) and fits(tally("father_genotype"), sires)
    assert fits(tally("genotype"), np.convolve(egg, sperm))
    assert not fits(tally("genotype"), np.convolve(egg, [0.5, 0.5]))
