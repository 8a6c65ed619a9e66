import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.studies.fit.scenarios import safe_names
from tests.studies.fit.tables import REFERENCE, SPECIES, P, W, ayala_table, lotka_volterra, renamed


def entry(table, model="ayala1", **options):
    return abm.fit(table, model, **options).to_dict()["models"][model]


def with_cell(column, value, row=4):
    table = ayala_table().astype(float)
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    "names",
    [("D. melanogaster", "D_melanogaster"), ("K", "N"), ("A", "a"), ("p", "n_1"), ("Émile (M11)", "果蝇"), ("1", "$")],
)
def test_results_keep_the_users_names_and_the_scenario_gets_safe_ones(names):
    result = abm.fit(renamed(ayala_table(), *names), "ayala1")
    answer = result.to_dict()
    expected = dict(zip(names, REFERENCE["ayala1"]["recomputed"]["equilibrium"].values(), strict=True))
    assert answer["models"]["ayala1"]["equilibrium"] == pytest.approx(expected, rel=1e-5)
    assert [each.name for each in result.scenarios["ayala1"].species] == list(answer["scenario_species"].values())


@given(st.lists(st.text(max_size=8), min_size=2, max_size=2, unique=True))
def test_any_names_become_names_that_a_scenario_takes(names):
    species = {"model": "ayala1", "start": {"N": 1}, "traits": {"r": 1, "K": 9, "alpha": 1}}
    assert len(abm.load({"duration": 1, "species": dict.fromkeys(safe_names(names).values(), species)}).species) == 2


def test_titles_may_differ_in_spaces_case_and_units():
    table = ayala_table()
    table.columns = [
        f"{W} (flies)",
        P,
        "Willistoni Change",
        f"{P}.change (a week)",
        "WILLISTONI SE",
        f"{P}-se",
        "Replicates",
    ]
    assert entry(table) == entry("ayala1973")


def test_a_species_alone_has_no_parameters_for_a_rival():
    own = np.arange(100.0, 1500, 100)
    result = abm.fit({"yeast": own, "yeast_change": 0.8 * own * (1 - (own / 900) ** 0.6)})
    models = result.to_dict()["models"]
    assert result.ranking[0] == "ayala7"
    assert models["ayala7"]["parameters"]["yeast"] == pytest.approx({"r": 0.8, "K": 900, "theta": 0.6})
    assert models["ayala7"]["equilibrium"] == models["ayala7"]["capacity"] | {"yeast": pytest.approx(900)}
    assert models["ayala9"]["parameters"] == models["ayala1"]["parameters"]
    assert set(result.scenarios) == set(REFERENCE)


@settings(max_examples=12)
@given(st.sampled_from(list(REFERENCE)), st.integers(-9, 12))
def test_the_unit_of_the_numbers_changes_nothing(model, power):
    table = ayala_table().astype(float)
    table.iloc[:, :6] *= 10.0**power
    fitted, expected = entry(table, model), REFERENCE[model]["recomputed"]
    assert fitted["r_squared"] == pytest.approx(expected["r_squared"], rel=1e-6)
    for name, number in (expected["equilibrium"] or {}).items():
        assert fitted["equilibrium"][name] / 10.0**power == pytest.approx(number, rel=1e-5)


@pytest.mark.parametrize(
    ("dropped", "variance"),
    [
        (["replicates"], lambda table: table[f"{W}_se"] ** 2),
        ([f"{W}_se", f"{P}_se"], lambda table: np.ones(len(table))),
    ],
)
def test_weights_use_the_columns_that_are_there(dropped, variance):
    table = ayala_table()
    root_weight = 1 / np.sqrt(np.asarray(variance(table)))
    design = np.column_stack([table[W], table[W] ** 2, table[W] * table[P]]) * root_weight[:, None]
    r, own, rival = np.linalg.lstsq(design, table[f"{W}_change"] * root_weight)[0]
    expected = {"r": r, "K": -r / own, "alpha": rival / own}
    assert entry(table.drop(columns=dropped))["parameters"][W] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        (f"{W}_se", 0, "a standard error of 0"),
        (f"{W}_se", None, "its standard error is missing"),
        (f"{W}_change", None, "its change is missing"),
        ("replicates", None, "`replicates` is missing"),
        (P, None, "a starting number is missing"),
        (W, 0, "it starts at 0 and yet changes"),
    ],
)
def test_a_row_that_cannot_be_used_is_named(column, value, reason):
    result = abm.fit(with_cell(column, value), "ayala1")
    fitted = result.to_dict()["models"]["ayala1"]
    assert f"Left out row 4 for {W}: {reason}" in str(result)
    assert fitted["rows_left_out"][W] == [4]
    assert fitted["parameters"][W] == entry(ayala_table().drop(index=4))["parameters"][W]


def test_unweighted_keeps_rows_without_a_standard_error():
    bare = ayala_table().drop(columns=[f"{name}_se" for name in SPECIES])
    assert entry(with_cell(f"{W}_se", 0), unweighted=True) == entry(bare)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (ayala_table()[:3], "too few rows"),
        (ayala_table().assign(pseudoobscura=300), "collinear"),
        (ayala_table().assign(pseudoobscura=lambda table: (table[W] / 3).round()), "collinear"),
        (ayala_table().assign(pseudoobscura=lambda table: 3000 - table[W]), "collinear"),
        (ayala_table().assign(willistoni_change=0), "every change is 0"),
        (ayala_table("ayala1973-all").query("willistoni == 0 or pseudoobscura == 0"), "no row has both species"),
    ],
)
def test_data_that_determine_nothing_give_no_estimates(table, reason):
    result = abm.fit(table)
    answer = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert {fitted["status"] for fitted in answer["models"].values()} == {"undetermined"}
    assert answer["models"]["ayala1"]["parameters"][W] is None
    assert reason in answer["models"]["ayala1"]["warnings"][0]
    assert reason in str(result)
    assert not result.scenarios


def test_an_undetermined_model_leaves_the_others_and_ties_go_to_the_simplest():
    result = abm.fit(lotka_volterra(ayala_table()))
    models = result.to_dict()["models"]
    assert {model for model in models if not models[model]["converged"]} == {"ayala8", "ayala9"}
    assert result.ranking[0] == "ayala1"
    assert models["ayala1"]["parameters"][P] == pytest.approx({"r": 0.7, "K": 800, "alpha": 0.3})


def test_a_fit_whose_best_lies_at_a_limit_has_not_converged():
    table = ayala_table()
    logarithmic = table.assign(willistoni_change=table[W] * (0.3 * np.log(1000 / table[W]) - 3e-4 * table[P]))
    result = abm.fit(logarithmic, ["ayala1", "ayala7"])
    fitted = result.to_dict()["models"]["ayala7"]
    assert (fitted["status"], result.ranking) == ("not_converged", ["ayala1"])
    assert "theta tends to 0" in fitted["warnings"][0]
    assert set(fitted["standard_errors"][W].values()) == {None}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cell(W, -5), f"row 4, column `{W}`: -5 is negative"),
        (with_cell(f"{P}_se", -1), f"row 4, column `{P}_se`: -1 is negative"),
        (with_cell(W, 1e300), "over the limit"),
        (with_cell("replicates", 2.5), "whole number"),
        (ayala_table().assign(pseudoobscura=0), "no starting number is above 0"),
        (ayala_table().assign(third=1, third_change=1), "one or two"),
        (ayala_table().rename(columns={P: "pseudobscura"}), f"needs both `{P}` and `{P}_change`"),
        (ayala_table().drop(columns=f"{P}_se").rename(columns={f"{P}_change": f"{P}_chnage"}), "needs both"),
        (ayala_table()[list(SPECIES)], "`<species>_change`"),
    ],
)
def test_a_mistake_in_the_table_is_refused_with_its_cause(table, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        abm.fit(table)
