import re

import numpy as np
import pytest

import abm
from abm.scenario.catalogue import catalogue

pytestmark = pytest.mark.parametrize("name", catalogue())


def test_it_has_a_title_a_question_and_a_citation(name):
    scenario = abm.load(name)
    assert scenario.name != name
    assert scenario.question.endswith("?")
    assert re.search(r"\(\d{4}\)", scenario.citation)


def test_it_runs_briefly_and_predicts(name):
    scenario = abm.load(name, {"duration": 2, "replicates": 2, "seed": 1})
    simulated, predicted = abm.run(scenario, workers=1).trajectories, abm.predict(scenario).trajectories
    assert list(simulated.columns) == [*["treatment"][: len(scenario.treatments)], "replicate", *predicted.columns]
    assert predicted["time"].iloc[-1] == 2
    assert np.isfinite(predicted["N"]).all()
    # The founders are the prediction's start, each genotype rounded.
    first = len(scenario.species) * scenario.deme_count
    np.testing.assert_allclose(simulated["N"][:first], predicted["N"][:first], atol=2)


def test_it_is_described_with_all_its_traits(name):
    description = abm.describe(name)
    for species in abm.load(name).species:
        assert f"### Species `{species.name}`" in description
        assert all(f"| `{trait}` |" in description for trait in species.traits)
