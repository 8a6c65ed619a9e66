"""What `fit --model` and `validate --against` make of tables that were not written for them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import abm

PAIR = {
    "duration": 3,
    "species": {
        "red": {"ploidy": 1, "start": {"N": 1000}, "fecundity": 1.1},
        "blue": {"ploidy": 1, "start": {"N": 2000}, "fecundity": 1},
    },
}
GROWTH = pd.DataFrame({"time": range(4), "red": 1000 * 1.1 ** np.arange(4), "blue": 2000})


def verdict(table, **options):
    return abm.validate(PAIR, against=table, tolerance=0.02, seed=1, workers=1, **options).verdict


def logistic_changes(starts, K):
    return pd.DataFrame({"fly": starts, "fly_change": 0.5 * starts * (1 - starts / K)})


def test_a_prediction_may_have_a_column_for_each_species():
    assert verdict(GROWTH) == "converges"
    assert verdict(GROWTH, column=["red=blue", "blue=red"]) == "differs"


def test_replicates_are_refused_as_a_prediction_until_one_is_chosen():
    both = pd.concat([GROWTH.assign(cage=1), GROWTH.assign(cage=2, blue=9)], ignore_index=True)
    with pytest.raises(abm.InputError, match=r"--where cage=1 .*abm fit --scenario.*average"):
        verdict(both)
    assert verdict(both, where="cage=1") == "converges"


def test_flags_for_a_table_are_refused_without_one():
    with pytest.raises(abm.InputError, match="--column says how to read a table"):
        verdict(None, column="N=x")


def test_a_census_without_a_scenario_is_pointed_to_one():
    with pytest.raises(abm.InputError, match=r"`time`, `red`, `blue`.*--scenario"):
        abm.fit(GROWTH)


def test_an_assay_under_other_titles_asks_for_ours():
    with pytest.raises(abm.InputError, match="--column larvae=eggs --column survivors=adults"):
        abm.fit({"food": [0.02], "eggs": [100], "adults": [27]})


def test_without_food_the_threshold_is_in_rations_and_the_scenario_behaves_as_in_grams():
    larvae = 100 * np.array([20, 50, 100, 150, 200, 300])
    vials = pd.DataFrame({"larvae": larvae, "survivors": larvae * 0.8 * norm.cdf((1 - 6e-5 * 0.8 * larvae) / 0.4)})
    in_rations, in_grams = abm.fit(vials), abm.fit(vials, column="food=5")  # which makes m the preset's 0.3 mg
    assert in_rations.parameters["estimate"].tolist() == pytest.approx([0.8, 6e-5, 0.4], rel=1e-3)
    assert "m in rations" in str(in_rations)
    ours, usual = (abm.predict(each.scenarios["nunney"], theory="limit", duration=4) for each in (in_rations, in_grams))
    assert ours.trajectories["N"].tolist() == pytest.approx(usual.trajectories["N"].tolist(), rel=1e-2)
    with pytest.raises(abm.InputError, match="--column food=yeast"):
        abm.fit(vials.assign(yeast=range(1, 7)))


@pytest.mark.parametrize("K", [10, 1e6])
def test_whole_counts_stay_so_many_individuals(K):
    result = abm.fit(logistic_changes(np.arange(1, 9) * K / 5, K), "ayala1")
    assert result.scenarios["ayala1"].scale == 1
    assert not any("scale" in note for note in result.notes)


def test_densities_are_rescaled_with_a_note():
    result = abm.fit(logistic_changes(np.arange(1, 9) / 4, 1.5), "ayala1")
    assert (scale := result.scenarios["ayala1"].scale) > 1
    assert f"`scale` ({scale:g})" in result.notes[-1]
