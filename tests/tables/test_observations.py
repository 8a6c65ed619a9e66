import re
from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import abm
from abm.scenario.treatments import treated
from abm.tables.reader.observations import read_observations

FLY = {"alleles": ["A", "a"], "start": {"N": 20, "p_A": 0.5}, "fecundity": 1}
WASP = {"ploidy": 1, "alleles": ["B"], "start": {"N": 10}, "fecundity": 1}
ONE = abm.load({"duration": 3, "species": {"fly": FLY}})
PAIR = abm.load({"duration": 3, "species": {"fly": FLY, "wasp": WASP}})
TREATMENTS = {"warm": {"duration": 2}, "control": {}}
TREATED = abm.load({"duration": 3, "species": {"fly": FLY}, "treatments": TREATMENTS})
DIVIDED = abm.load({"duration": 3, "species": {"fly": FLY}, "demes": {"names": ["valley", "hill"]}})


def cells(observations):
    """By treatment, culture, time, quantity and deme."""
    return {
        (group.treatment, group.names[i], group.times[i, j], str(each.quantity), each.deme): group.values[i, j, k]
        for group in observations.groups
        for i, j, k in np.argwhere(group.seen)
        for each in [observations.observables[k]]
    }


@pytest.mark.parametrize(
    "table",
    [
        {"time": [2, 0, 0], "species": ["fly", "wasp", "fly"], "N": [7, 3, 5], "p_A": [nan, nan, 0.4]},
        {"time": [0, 2], "fly": [5, 7], "wasp": [3, nan], "p_A": [0.4, nan]},
        {"Generation": [0, 2], "wasp.N": [3, nan], "fly.p_A": [0.4, nan], "Fly N (counted)": [5, 7]},
    ],
)
def test_long_and_wide_tables_are_the_same_observations(table):
    observations = read_observations(table, PAIR)
    assert [str(each.quantity) for each in observations.observables] == ["N of fly", "p_A of fly", "N of wasp"]
    assert_array_equal(observations.groups[0].times, [[0, 2]])
    assert_array_equal(observations.groups[0].values, [[[5, 0.4, 3], [7, nan, nan]]])


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(list(TREATMENTS)), st.integers(8, 11), st.integers(0, 5)),
        st.integers(0, 99),
        min_size=1,
    )
)
def test_every_row_finds_its_culture_and_census(counts):
    table = pd.DataFrame([(*key, count) for key, count in counts.items()], columns=["treatment", "vial", "time", "N"])
    observations = read_observations(table, TREATED)
    assert cells(observations) == {(name, str(vial), t, "N of fly", None): n for (name, vial, t), n in counts.items()}
    for group in observations.groups:
        assert_array_equal(group.times, np.sort(group.times))
        assert_array_equal(table["N"][group.rows[group.seen]], group.values[group.seen])
        assert list(group.names) == sorted(group.names, key=int)


def test_our_own_tables_are_read_as_they_are(tmp_path):
    scenario = abm.load(PAIR.to_dict() | {"demes": {"count": 2}, "treatments": TREATMENTS})
    run = abm.run(scenario, replicates=2, seed=1, workers=1, engine="mesa", out=tmp_path / "run", report=False)
    expected = {
        (row["treatment"], str(row["replicate"]), row["time"], f"{name} of {row['species']}", row["deme"]): value
        for row in run.trajectories.to_dict("records")
        for name, value in row.items()
        if name not in ("treatment", "replicate", "time", "species", "deme") and pd.notna(value)
    }
    assert cells(read_observations(run.trajectories, scenario)) == expected
    assert cells(read_observations(tmp_path / "run" / "trajectories.csv", scenario)) == pytest.approx(expected)
    abm.predict(ONE, out=tmp_path / "theory", report=False)
    assert (
        cells(read_observations(tmp_path / "theory" / "prediction.csv", ONE))[None, "1", 3, "n_Aa of fly", None] == 10
    )


def test_demes_of_a_replicate_are_one_culture():
    observations = read_observations({"time": [1, 1, 1], "deme": ["hill", 0, None], "N": [4, 5, 9]}, DIVIDED)
    assert [each.deme for each in observations.observables] == [None, 0, 1]
    assert_array_equal(observations.groups[0].values, [[[9, 5, 4]]])


def test_the_treatment_argument_chooses_rows_or_names_them():
    table = {"time": [1, 1], "treatment": ["warm", "unknown"], "N": [4, 5]}
    assert cells(read_observations(table, TREATED, treatment="warm")) == {("warm", "1", 1, "N of fly", None): 4}
    for chosen, expected in (None, "control"), ("warm", "warm"):
        observations = read_observations({"time": [1], "N": [4]}, TREATED, treatment=chosen)
        assert observations.groups[0].treatment == expected
        assert f"under `{expected}`" in observations.notes[0]


def test_where_forgets_a_foreign_label_but_not_the_scenarios_own():
    table = {"time": 1, "deme": ["hill", "moor"], "N": [4, 5]}
    assert cells(read_observations(table, DIVIDED, where="deme=hill")) == {(None, "1", 1, "N of fly", 1): 4}
    assert cells(read_observations(table, ONE, where="deme=moor")) == {(None, "1", 1, "N of fly", None): 5}
    table = {"time": 1, "treatment": ["warm", "cold"], "N": [4, 5]}
    assert read_observations(table, TREATED, where="treatment=warm").groups[0].treatment == "warm"


def test_sampled_belongs_to_frequencies_and_none_sampled_is_nothing_seen():
    table = {"time": [0, 1, 2], "N": [9, 9, 9], "p_A": [0.33, 0, 0.5], "sampled": [6, 0, nan]}
    observations = read_observations(table, ONE)
    assert_array_equal(observations.groups[0].values[0, :, 1], [0.33, nan, 0.5])
    assert_array_equal(observations.groups[0].sampled[0], [[nan, 6], [nan, nan], [nan, nan]])
    assert not observations.notes
    assert "not a whole number of gene copies" in read_observations(table, ONE, column="sampled=5").notes[0]


def test_each_weighted_row_is_a_culture():
    table = {"generation": [1, 1, 1, 2], "copies": [8, 16, 24, 16], "lines": [3, 0, 5, 2]}
    (group,) = read_observations(table, ONE, column=["p_A=copies/32", "weight=lines"]).groups
    assert (group.weights.tolist(), group.times.tolist()) == ([3, 5, 2], [[1], [1], [2]])
    assert group.values.ravel().tolist() == [0.25, 0.75, 0.5]


def test_without_time_each_row_is_counted_at_its_treatments_duration():
    table = {"treatment": ["warm", "control", "control", "control"], "replicate": 1}
    table |= {"parents": [5, 10, 20, nan], "offspring": [15, 29, 55, 9]}
    variants = {name: treated(TREATED, name) for name in TREATMENTS}
    observations = read_observations(table, TREATED, column=["before.N=parents", "N=offspring"], treated=variants)
    warm, control = observations.groups
    assert (observations.origin, warm.times.tolist(), control.times.tolist()) == ("before", [[2]], [[3], [3]])
    assert (control.before.ravel().tolist(), control.values.ravel().tolist()) == ([10, 20], [29, 55])
    assert observations.notes == ("Skipped row 3: what the replicate began with is missing.",)


def test_a_start_from_the_data_counts_time_from_each_first_row():
    table = {"cage": list("aabbbc"), "Year": [1941, 1939, 1950, 1951, 1955, 1960], "N": [6, 5, nan, 7, 8, 9]}
    observations = read_observations(table, ONE, start="data")
    (group,) = observations.groups
    assert (group.names, group.times.tolist(), group.before.tolist()) == (("a", "b"), [[0, 2], [0, 4]], [[5], [7]])
    assert "Skipped row 5: with --start data" in observations.notes[-1]


@pytest.mark.parametrize("column", [["fly=f1,f2", "wasp=w1,w2"], ["fly.N=f*", "wasp.N=w*"]])
def test_a_column_for_each_replicate_is_read(column):
    table = {"day": [0, 1], "f1": [1, 2], "w1": [3, 4], "f2": [5, 6], "w2": [7, nan]}
    (group,) = read_observations(table, PAIR, column=column).groups
    assert group.names == ("f1", "f2")
    assert_array_equal(group.values, [[[1, 3], [2, 4]], [[5, 7], [6, nan]]])


def test_a_population_that_may_be_a_count_is_not_taken_for_a_replicate():
    table = {"time": [0, 1], "population": [120, 135], "p_A": [0.5, 0.6]}
    assert len(read_observations(table, ONE).groups[0]) == 1
    assert len(read_observations(table | {"time": [1, 1]}, ONE).groups[0]) == 2


@pytest.mark.parametrize(
    ("scenario", "table", "options", "message"),
    [
        (ONE, {"time": [0, -1], "N": 5}, {}, "row 1, column `time`: -1 is negative"),
        (ONE, {"day": [0, 1.5], "N": 5}, {}, "row 1, column `day`: 1.5 is not a whole number"),
        (ONE, {"time": [0, nan], "N": 5}, {}, "row 1, column `time`: the row has observations"),
        (ONE, {"Year": [1939, 1940], "N": 5}, {}, "--column time=Year-1939, or fit each replicate"),
        (ONE, {"time": [0], "p_A": 45}, {}, "--column p_A=p_A/100"),
        (ONE, {"time": [0, 1], "N": [5000, -999]}, {}, "row 1, column `N`: -999 is too far below 0"),
        (ONE, {"time": [0], "N": nan}, {}, "no observation that can be used"),
        (ONE, {"time": [0], "N": 5}, {"start": "data"}, "no observation that can be used"),
        (ONE, {"time": [0], "count": 5}, {}, "--column N=count"),
        (ONE, {"parents": [1], "offspring": 5}, {}, "--column before.N=parents"),
        (ONE, {"time": [0], "N": 5, "weight": 0.5}, {}, "must be a whole number"),
        (ONE, {"time": [0], "N": 5, "weight": 2}, {"start": "data"}, "Leave out --start data"),
        (ONE, {"before.N": [4], "N": 5}, {"start": "data"}, "Leave out --start data"),
        (ONE, {"time": [1, 2], "before.N": [4, 3], "N": 5}, {}, "began otherwise"),
        (ONE, {"time": 1, "shelf": ["up", "down"], "N": 5}, {}, "--column replicate=shelf; to keep only some rows"),
        (ONE, {"time": 1, "vial": 1, "block": [1, 2], "N": 5}, {}, "--column replicate=vial+block"),
        (ONE, {"time": [1, 2], "replicate": ["a", None], "N": 5}, {}, "row 1, column `replicate`: name the replicate"),
        (ONE, {"time": 1, "treatment": ["a", "b"], "N": 5}, {}, "--where treatment=a"),
        (ONE, {"time": [1], "deme": 0, "N": 5}, {}, "the scenario has no [demes]"),
        (PAIR, {"time": [1], "N": 5}, {}, "--column fly.N=N"),
        (PAIR, {"time": [1], "species": "wasps", "N": 5}, {}, "Did you mean `wasp`?"),
        (PAIR, {"time": [1], "species": "wasp", "p_A": 1}, {}, "species `wasp` has none"),
        (TREATED, {"time": [1], "treatment": "wram", "N": 5}, {}, "Did you mean `warm`?"),
        (DIVIDED, {"time": [1], "deme": "hills", "N": 5}, {}, "Did you mean `hill`?"),
    ],
)
def test_a_mistake_is_named_with_its_fix(scenario, table, options, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        read_observations(table, scenario, **options)
