"""Fits and the engine together: each must give back what the other was given."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from tests.studies.fit.tables import FOODS, REFERENCE, SPECIES, P, W, ayala_table, expected_assay

Z = stats.norm.isf(0.001 / 2 / 100)  # a correct build fails any of 100 comparisons once in 1,000 seeds


def preset(model, starts, duration):
    traits = REFERENCE[model]["recomputed"]["parameters"]
    species = {name: {"model": model, "start": {"N": starts[name]}, "traits": dict(traits[name])} for name in SPECIES}
    return {"duration": duration, "seed": 1, "species": species}


def with_genotypes(model, duration):
    """Willistoni's heterozygote has the highest K and suffers least from its rival."""
    scenario = preset(model, {W: 500, P: 500}, duration)
    fly = scenario["species"][W] | {"alleles": ["A", "a"], "start": {"N": 500, "p_A": 0.2}}
    for trait, factors in ("K", (0.9, 1, 0.8)), ("alpha", (1.1, 1, 1.1)):
        values = (fly["traits"][trait] * factor for factor in factors)
        fly["traits"][trait] = dict(zip(("AA", "Aa", "aa"), values, strict=True))
    scenario["species"][W] = fly
    return scenario


@pytest.mark.parametrize("model", ["ayala1", "ayala5", "ayala7"])
def test_competition_parameters_are_recovered_from_simulated_bottles(model):
    rows = []
    for seed, starts in enumerate(ayala_table()[list(SPECIES)].query("willistoni < 2000").to_dict("records")):
        ended = abm.run(preset(model, starts, 1), seed=seed, replicates=40, record="outcomes", workers=1).outcomes
        row = {**starts, "replicates": 40}
        for name, numbers in ended.groupby("species")["N"]:
            row |= {f"{name}_change": numbers.mean() - starts[name], f"{name}_se": numbers.sem()}
        rows.append(row)
    fitted = abm.fit(pd.DataFrame(rows), model).parameters
    truth = [REFERENCE[model]["recomputed"]["parameters"][row.species][row.parameter] for row in fitted.itertuples()]
    assert (abs(fitted["estimate"] - truth) < stats.t.isf(0.001 / 2 / 22, len(rows) - 4) * fitted["se"]).all()
    assert (fitted["se"] < 0.15 * np.abs(truth)).all()


def test_larval_parameters_are_recovered_from_simulated_vials():
    truth, vials = {"V": 0.6, "m": 4e-4, "sigma": 0.25}, []
    for seed, food in enumerate(FOODS):
        fly = {"model": "mueller", "start": {"N": 100}, "traits": truth | {"B": food}}
        census = abm.run({"duration": 1, "species": {"fly": fly}}, scale=10, seed=seed, replicates=10, workers=1)
        adults = census.trajectories["adults"].dropna()
        vials.append(pd.DataFrame({"food": 10 * food, "larvae": 1000, "survivors": adults}))
    fitted = abm.fit(pd.concat(vials, ignore_index=True)).parameters.set_index("parameter")
    errors = (fitted["high"] - fitted["low"]) / (2 * 1.96)
    assert (abs(fitted["estimate"] - pd.Series(truth)) < Z * errors).all()
    assert (errors < 0.03 * pd.Series(truth)).all()


@pytest.fixture(scope="module")
def example():
    return abm.fit("ayala1973")


@pytest.mark.parametrize("model", REFERENCE)
def test_a_written_scenario_runs_and_leads_to_the_fitted_equilibrium(example, model):
    scenario, fitted = example.scenarios[model], example.to_dict()["models"][model]["equilibrium"]
    assert set(abm.run(scenario, replicates=10, seed=1, workers=1).outcomes["ended_by"]) == {"duration"}
    stable = [each["state"] for each in abm.analyse(scenario).to_dict()["equilibria"] if each["stable"]]
    together = [{name: state[name]["N"] for name in SPECIES} for state in stable if state[W]["N"] and state[P]["N"]]
    assert together == ([pytest.approx(fitted, rel=1e-5)] if fitted else [])
    if fitted:
        course = abm.predict(scenario, duration=800).trajectories
        assert course.groupby("species")["N"].last().to_dict() == pytest.approx(fitted, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-4, 1e7])
def test_numbers_in_any_unit_become_a_practical_number_of_individuals(unit):
    table = ayala_table().astype(float)
    table.iloc[:, :6] *= unit
    numbers = abm.run(abm.fit(table, "ayala5").scenarios["ayala5"], replicates=2, seed=1, workers=1).outcomes["N"]
    assert numbers.between(1_000, 20_000).all()


def test_a_fit_that_explodes_still_writes_a_scenario_that_runs():
    own = np.arange(100.0, 1000, 100)
    scenario = abm.fit({"x": own, "x_change": own * (0.2 + own / 1000)}, "ayala1").scenarios["ayala1"]
    options = {"replicates": 20, "seed": 1, "workers": 1}
    assert len(abm.run(scenario, set={"max_individuals": 100_000}, **options).outcomes) == 20
    with pytest.raises(abm.LimitError):
        abm.run(scenario, set={"max_individuals": 100_000, "stop_when": None}, duration=52, **options)
    assert np.isfinite(abm.predict(scenario).trajectories["N"]).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_larvae_of_any_size_keep_a_population(unit):
    table = expected_assay()
    scenario = abm.fit(table.assign(food=table["food"] * unit)).scenarios["nunney"]
    assert (abm.run(scenario, replicates=3, seed=1, workers=1).outcomes["N"] > 100).all()


@pytest.mark.parametrize("model", REFERENCE)
def test_individuals_follow_the_prediction_when_parameters_differ_by_genotype(model):
    scenario = with_genotypes(model, duration=8) | {"scale": 10}
    ended = abm.run(scenario, replicates=60, record="outcomes", workers=1).outcomes.set_index("species")
    predicted = abm.predict(scenario).trajectories.groupby("species").last()
    for name, quantity in (W, "N"), (P, "N"), (W, "p_A"):
        values = ended.loc[name, quantity]
        assert abs(values.mean() - predicted.at[name, quantity]) < Z * values.sem()
    assert abs(predicted.at[W, "p_A"] - 0.2) > 2 * Z * ended.loc[W, "p_A"].sem()


def test_a_preset_with_genotypes_gets_its_analysis_and_its_verdict():
    scenario = with_genotypes("ayala7", duration=10)
    (stable,) = [each["state"] for each in abm.analyse(scenario).to_dict()["equilibria"] if each["stable"]]
    settled = abm.predict(scenario, duration=3000).trajectories.groupby("species").last()
    assert 0.2 < stable[W]["p_A"] == pytest.approx(settled.at[W, "p_A"], rel=1e-4)
    assert abm.validate(scenario, tolerance=0.02, workers=1).verdict == "converges"
    assert abm.validate(scenario, against=with_genotypes("ayala1", 10), workers=1).verdict == "differs"
