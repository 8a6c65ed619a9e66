"""The commands' flags, as keyword arguments."""

import pytest

import abm


@pytest.mark.parametrize(
    "changes",
    [
        {"species.fly.traits.B": 0.03},
        "species.fly.traits.B=0.03",
        ["species.fly.traits.B=1", "species.fly.traits.B=3e-2"],
    ],
)
def test_set_takes_a_dict_or_the_texts_of_the_flag(changes):
    scenario = abm.predict("mueller-table3", duration=1, set=changes).scenario
    assert scenario.to_dict()["species"]["fly"]["traits"]["B"] == 0.03


def test_no_report_is_spelt_as_the_flag_is(tmp_path, abm_command):
    abm.predict("buri", out="out", no_report=True)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"prediction.csv", "scenario.toml"}
    assert abm_command("describe", "buri", "--no-report").exit_code == 0


@pytest.mark.parametrize("name", ["run", "sweep", "predict", "fit", "analyse", "assay", "validate", "drift"])
@pytest.mark.parametrize(("keyword", "advice"), [("reprot", "Did you mean `report`"), ("json", "to_dict")])
def test_an_unknown_keyword_is_explained(name, keyword, advice):
    with pytest.raises(abm.InputError, match=advice):
        getattr(abm, name)("buri", **{keyword: True})
