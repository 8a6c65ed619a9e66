"""Fits to censuses that are awkward: several peaks, hidden stages, millions of individuals, and bounds."""

import numpy as np
import pytest
from scipy import stats

import abm
from validation.fit_cases import FitCase
from validation.fit_cases import counted as with_error

R, C = "species.fly.traits.R", "species.fly.traits.c"


def jars(duration=10, scale=1, **traits):
    species = {"ploidy": 1, "start": {"N": 50}, "fecundity": "R*exp(-c*N)", "traits": traits}
    return {"duration": duration, "replicates": 2, "scale": scale, "species": {"fly": species}}


def counted(scenario, columns, error=0.0, **options):
    rows = abm.run(scenario, seed=1, workers=1, **options).trajectories
    true = rows[columns].to_numpy(float)
    seen = true + error * np.maximum(true, 1) * np.random.default_rng(0).standard_normal(true.shape)
    return rows[["replicate", "time"]].assign(**dict(zip(columns, np.maximum(seen.round(), 0).T, strict=True)))


def fit(data, scenario, **options):
    return abm.fit(data, scenario=scenario, seed=1, workers=1, **options)


def test_a_wide_low_peak_does_not_hide_a_narrow_high_one():
    flies = {"duration": 12, "replicates": 4, "species": {"fly": {"model": "mueller", "start": {"N": 100}}}}
    adults, guess = counted(flies, ["adults"], 0.05), {"species.fly.traits.a": 0.1, "species.fly.traits.B": 0.18}
    found = fit(adults, flies, free=list(guess), set=guess)
    assert found.log_likelihood >= fit(adults, flies, error=0.05).log_likelihood


def test_known_founders_are_certain_however_many(monkeypatch):
    monkeypatch.setattr("abm.studies.fit.observed.adequacy.MOST_EFFORT", 0)
    scenario = jars(3, 10_000, R=3, c=0.02)
    counts = counted(scenario, ["N"])
    series = counts["N"].to_numpy().reshape(2, -1)
    exact = stats.poisson.logpmf(series[:, 1:], 3 * series[:, :-1] * np.exp(-2e-6 * series[:, :-1])).sum()
    assert fit(counts, scenario, error=0).log_likelihood == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("stages", "warned"), [(["N_larva"], True), (["N_larva", "N_pupa", "N_adult"], False)])
def test_a_filter_that_loses_track_is_owned_up_to(stages, warned):
    """With only larvae, a particle filter gives these counts -284, and the Kalman filter -371."""
    counts = counted("flour-beetle", stages, 0.05, replicates=3, duration=30)
    assert ("suits this experiment poorly" in str(fit(counts, "flour-beetle", error=0.05))) == warned


@pytest.mark.parametrize("bound", [1.7, 1.9, 2.1])
def test_an_estimate_at_a_bound_is_that_bound(bound):
    scenario = jars(R=3, c=0.02)
    found = fit(counted(scenario, ["N"]), jars(R=1.5, c=0.02), free={R: (1, bound), C: None}, error=0)
    assert found.parameters["estimate"].iloc[0] == bound
    assert f"{R} is at the bound that you gave" in str(found)


def test_narrow_bounds_are_not_called_far_apart():
    scenario = jars(R=3, c=0.02)
    found = fit(counted(scenario, ["N"]), scenario, free={R: (2.99, 3.01)}, error=0)
    assert "all values between the bounds that you gave" in str(found)


def harvested(when):
    scenario = jars(20, R=2, c=1e-5) | {"replicates": 3, "events": [{"every": 1, "keep": 0.1, "when": when}]}
    scenario["species"]["fly"]["start"] = {"N": 2000}
    return fit(counted(scenario, ["N"], 0.1), scenario, free=[R, "events.0.keep"])


def test_a_harvest_at_a_threshold_is_fitted():
    found = harvested("N > 20000")
    estimate, low, high = found.parameters[["estimate", "low", "high"]].to_numpy().T
    assert found.status == "converged"
    assert (np.abs(estimate - [2, 0.1, 0.1]) < 3 * (high - low) / 3.92).all()


def test_no_interval_ends_at_a_cliff_of_the_filter():
    """Such ends put the error within 0.0903 ± 0.0002, from 63 counts."""
    found = harvested("N > 20000 and N < 1e9")
    assert found.status == "not_converged"
    assert "likelihood jumps" in str(found)


def test_booms_and_busts_are_fitted_from_adults_alone():
    """A search that only trusted the data ended 220 below the peak, with an error of 53%."""
    truth = {"species.fly.traits.B": 0.06, "species.fly.traits.a": 0.05, "species.fly.traits.sigma": 0.35}
    case = FitCase("", "mueller-cycles", truth, with_error(["adults"], 0.05), 0.05, {"replicates": 5, "duration": 30})
    estimate, low, high = case.fit(1).parameters[["estimate", "low", "high"]].to_numpy().T
    assert (np.abs(estimate - [*truth.values(), 0.05]) < 3 * (high - low) / 3.92).all()
