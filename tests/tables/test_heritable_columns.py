"""The columns of heritable traits, in each table of a run."""

import pytest
from pandas.testing import assert_frame_equal

import abm
from tests.engines.life_cycles import HERITABLE_CYCLES, heritable
from tests.scenario.test_heritable import KEY, document

MOMENTS = ["mean_z", "sd_z", "genetic_mean_z", "genetic_sd_z"]
SMALL = {"replicates": 3, "seed": 1, "workers": 1, "record": "individuals", "report": False}


def test_the_outcomes_and_the_summary_have_the_last_census():
    result = abm.run(document({"measures": {"gain": "last(mean_z) - first(mean_z)"}}, newborns=20), **SMALL)
    first, last = (result.trajectories.query(f"time == {time}").reset_index() for time in (0, 3))
    assert_frame_equal(result.outcomes[MOMENTS], last[MOMENTS])
    assert result.outcomes.gain.tolist() == pytest.approx((last.mean_z - first.mean_z).tolist())
    assert result.summary.set_index("quantity").estimate[MOMENTS].tolist() == pytest.approx(
        last[MOMENTS].mean().tolist()
    )
    assert last.adults_mean_z.isna().all() and first.adults_mean_z.tolist() == pytest.approx(first.mean_z.tolist())
    assert_frame_equal(abm.run(result.scenario, **SMALL | {"record": "outcomes"}).outcomes, result.outcomes)


def test_an_extinct_population_has_empty_cells():
    rows = abm.run(document(survival=0), **SMALL).trajectories
    assert rows.adults_mean_z.isna().all() and rows.query("time > 0")[MOMENTS].isna().all(axis=None)


def test_continuous_time_has_no_adults():
    columns = abm.run(HERITABLE_CYCLES["a heritable birth rate"], **SMALL).trajectories.columns
    assert set(MOMENTS) <= set(columns) and "adults_mean_z" not in columns


def test_species_share_a_column_by_its_name_and_not_by_its_place():
    other = {"start": {"N": 5}, "fecundity": 1, "traits": {"y": heritable(50), "z": heritable(-50)}}
    rows = abm.run(document(), overrides={"species.other": other}, **SMALL).individuals.groupby("species")
    assert rows.z.mean().round(-1).to_dict() == {"x": 0, "other": -50}
    assert rows.genetic_y.count()["x"] == 0 and round(rows.genetic_y.mean()["other"], -1) == 50


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_treatment_with_a_plain_number_has_empty_cells_and_the_folder_opens_again(format):
    treatments = {"plain": {KEY: 1}, "varied": {}}
    written = abm.run(document({"treatments": treatments}, newborns=20), out="run", format=format, **SMALL)
    result = abm.read_run("run")
    for table, column in (result.trajectories, "sd_z"), (result.outcomes, "sd_z"), (result.individuals, "genetic_z"):
        assert (table[column].notna() == (table.treatment == "varied")).all()
    assert result.summary.query("quantity == 'mean_z'").replicates.tolist() == [0, 3]
    assert str(result) == str(written)
