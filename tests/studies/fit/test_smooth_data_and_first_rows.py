"""Data that are smoother than a scenario, and first rows that were measured with error."""

import numpy as np
import pandas as pd
import pytest

import abm

R, S = "species.fly.traits.R", "species.fly.traits.s"


def table(**columns):
    """From arrays by time and replicate."""
    time, replicate = np.indices(np.shape(next(iter(columns.values())))).reshape(2, -1)
    return pd.DataFrame({"replicate": replicate, "time": time} | {k: np.ravel(x) for k, x in columns.items()})


def flies(**keys):
    return {"duration": 12, "species": {"fly": {"ploidy": 1, **keys}}}


def fit(data, scenario, free, **arguments):
    return abm.fit(data, scenario=scenario, free=free, seed=1, workers=1, **arguments)


def test_an_overstated_error_does_not_narrow_an_interval():
    """It halved that of s, which only the samples tell of."""
    rng, counts = np.random.default_rng(1), [np.tile([600, 1400], (6, 1))]
    for _ in range(12):
        counts.append(rng.poisson(counts[-1] * [2.1, 2] * np.exp(-0.00035 * counts[-1].sum(axis=1))[:, None]))
    totals = np.sum(counts, axis=2)
    data = table(N=totals, p_A=rng.binomial(40, np.array(counts)[..., 0] / totals) / 40).assign(sampled=40)
    data.loc[~data["time"].isin([4, 8, 12]), "p_A"] = np.nan
    scenario = flies(
        alleles=["A", "a"],
        start={"N": 2000, "p_A": 0.3},
        fecundity="R*exp(-0.00035*N)*(1 + s*copies_A)",
        traits={"R": 2, "s": 0.05},
    )
    exact, overstated = (fit(data, scenario, [R, S], error=error) for error in (0, 0.2))
    assert "least squares" in str(overstated)
    assert (overstated.parameters.eval("high - low") > 0.9 * exact.parameters.eval("high - low")).all()


def test_a_ranking_of_smooth_data_is_not_to_be_trusted():
    true, calmer = (
        flies(start={"N": 2000}, fecundity="R*exp(-0.0001*N)", fecundity_cv=cv, traits={"R": 1.5}) for cv in (2, 0)
    )
    smooth = abm.predict(true).trajectories[["time", "N"]].round()
    assert "don't trust this ranking" in str(fit(smooth, [true, calmer], [R], error=0))


def test_first_samples_of_a_rare_allele_do_not_pass_for_selection():
    """A prior that was flat in the frequency put s near 0.03."""
    rng, true = np.random.default_rng(1), [np.full(150, 0.15)]
    for _ in range(3):
        true.append(rng.binomial(100, 1.1 * true[-1] / (1 + 0.1 * true[-1])) / 100)
    scenario = flies(
        model="wright_fisher",
        alleles=["A", "a"],
        start={"N": 100, "p_A": 0.5},
        traits={"s": 0.2, "w": "1 + s*copies_A"},
    )
    found = fit(table(p_A=rng.binomial(20, true) / 20).assign(sampled=20), scenario, [S], start="data")
    ((estimate, low, high),) = found.parameters[["estimate", "low", "high"]].to_numpy()
    assert abs(estimate - 0.1) < 2.6 * (high - low) / 3.92
    assert found.adequacy["p"] > 0.01


def test_a_stage_that_a_first_row_omits_keeps_its_proportion_and_shares_its_error():
    larvae = {"name": "larva", "start": {"N": 600}, "advance": 0.5}
    adults = {"name": "adult", "start": {"N": 300}, "fecundity": 1, "stay": 0.5}
    found = fit(table(N_adult=[[1000], [1400]]), flies(stages=[larvae, adults]), [], start="data", error=0.1)
    variance = 150**2 + 3000 / 4  # of the first row's error, and of survival
    expected = [1500, np.sqrt(variance + 0.1**2 * (1500**2 + variance))]
    assert found.residuals[["forecast", "sd"]].iloc[-1].tolist() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("season", "noted"), [("1 + 0.4*sin(t)", True), (1, False)])
def test_replicates_that_begin_in_different_seasons_are_noted(season, noted):
    data = pd.DataFrame({"replicate": [1, 1, 2, 2], "time": [0, 1, 3, 4], "N": [10, 12, 9, 11]})
    scenario = flies(start={"N": 10}, fecundity="season") | {"environment": {"season": season}}
    assert ("begin at different times" in str(fit(data, scenario, [], start="data", error=0))) == noted
