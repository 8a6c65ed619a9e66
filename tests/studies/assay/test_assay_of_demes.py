"""An assay of a scenario with demes, or with a start by formula."""

import pytest

import abm
from abm.errors import InputError
from tests.agents.worlds import LARVAE, generations

OPTIONS = {"genotype": "AA", "replicates": 2, "larvae": 20, "engine": "mesa", "workers": 1}
SOIL = {"soil": {"by_deme": [[1, 2], [3, 4]]}}


def test_larvae_that_are_alike_in_all_demes_are_reared_as_in_one_habitat():
    rain = {"distribution": "normal", "mean": 1, "sd": 0.1, "synchrony": 0}
    fly = {
        "larvae": LARVAE | {"food": "40*soil"},
        "start": {"N": "40*(deme == 3)", "p_A": 0.5},
        "traits": {"w": "row + rain"},
        "fecundity": "w",
        "migration": 0.5,
    }
    divided = abm.assay(generations(fly, demes={"count": [2, 2]}, environment=SOIL | {"rain": rain}), **OPTIONS)
    assert divided.summary.equals(abm.assay(generations({"larvae": LARVAE}), **OPTIONS).summary)
    assert "demes and migration play no part" in str(divided)


@pytest.mark.parametrize("cause", ["soil", "column"])
def test_larvae_that_differ_among_demes_are_refused(cause):
    fly = {"larvae": LARVAE | {"threshold": "m"}, "traits": {"m": f"0.1*{cause}"}}
    document = generations(fly, demes={"count": [2, 2]}, environment=SOIL)
    with pytest.raises(InputError, match=f"differ among the demes, through `{cause}`"):
        abm.assay(document, **OPTIONS)
    assert len(abm.assay(document, food=9, set={"species.fly.traits.m": 0.2}, **OPTIONS).summary) == 1


def test_a_start_by_formula_changes_nothing():
    document = generations({"larvae": LARVAE, "start": {"N": "10*size_0", "p_A": 0.5}}, environment={"size_0": 3})
    assert abm.assay(document, **OPTIONS).summary.equals(abm.assay(generations({"larvae": LARVAE}), **OPTIONS).summary)
