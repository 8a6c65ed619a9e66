"""`abm.fit` with a scenario, against likelihoods that are worked out here."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import abm
from abm.studies.fit.observed.lockstep import side_by_side
from abm.studies.fit.observed.objective import Scores

R, C = "species.fly.traits.R", "species.fly.traits.c"


def jars(fecundity="R*exp(-c*N)", **traits):
    species = {"ploidy": 1, "start": {"N": 8}, "fecundity": fecundity, "traits": traits}
    return {"duration": 15, "replicates": 6, "species": {"fly": species}}


def counts_of(scenario, seed=1):
    return abm.run(scenario, seed=seed, workers=1).trajectories[["replicate", "time", "N"]]


def fit(data, scenario, free=None, **options):
    return abm.fit(data, scenario=scenario, free=free, **{"error": 0, "seed": 1, "workers": 1} | options)


def poisson(counts, growth, crowding):
    series = counts["N"].to_numpy(float).reshape(6, -1)
    return stats.poisson.logpmf(series[:, 1:], growth * series[:, :-1] * np.exp(-crowding * series[:, :-1])).sum()


@pytest.fixture(scope="module")
def counts():
    return counts_of(jars(R=5, c=0.05))


@pytest.fixture(scope="module")
def ricker(counts):
    return fit(counts, jars(R=15, c=0.05 / 3), [R, C])


def test_the_estimates_and_the_likelihood_are_the_poisson_regressions(counts, ricker):
    best = optimize.minimize(lambda x: -poisson(counts, *np.exp(x)), np.log([5, 0.05]), method="Nelder-Mead", tol=1e-9)
    assert ricker.parameters["estimate"].tolist() == pytest.approx(np.exp(best.x), rel=3e-3)
    assert (ricker.log_likelihood, ricker.aic) == pytest.approx((-best.fun, 4 + 2 * best.fun), abs=5e-3)
    assert (ricker.status, ricker.method, ricker.adequacy["adequate"]) == ("converged", "exact chain", True)


def test_an_interval_ends_where_the_profile_has_dropped_by_the_cutoff(counts, ricker):
    for end in ricker.parameters.loc[0, ["low", "high"]]:
        best = optimize.minimize_scalar(lambda c, end=end: -poisson(counts, end, c), bounds=(0.01, 0.1))
        assert ricker.log_likelihood + best.fun == pytest.approx(1.92, abs=0.03)


def test_the_correlation_is_that_of_the_information(counts, ricker):
    before = counts["N"].to_numpy(float).reshape(6, -1)[:, :-1].ravel()
    growth, crowding = ricker.parameters["estimate"]
    design = np.array([np.ones_like(before), -before])
    covariance = np.linalg.inv(design * (growth * before * np.exp(-crowding * before)) @ design.T)
    exact = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert ricker.correlations["correlation"].item() == pytest.approx(exact, abs=0.005)


def test_with_nothing_free_the_scenario_is_judged_as_it_is(counts):
    right, wrong = (fit(counts, jars(R=growth, c=0.05)) for growth in (5, 4))
    assert right.log_likelihood == pytest.approx(poisson(counts, 5, 0.05))
    assert right.parameters.empty
    assert (right.adequacy["fails"], wrong.adequacy["fails"][0]) == ([], "mean")


def test_a_product_of_two_numbers_is_named_and_has_no_estimates(counts):
    result = fit(counts, jars("R*b*exp(-c*N)", R=2, b=2, c=0.04), [R, "species.fly.traits.b", C], out="fitted")
    assert result.status == "undetermined"
    assert result.parameters["estimate"].isna().tolist() == [True, True, False]
    assert "made up for by species.fly.traits.b" in str(result)
    assert not Path("fitted/fitted.toml").exists()
    with pytest.raises(abm.InputError, match="can't determine"):
        result.scenario  # noqa: B018


def test_a_ridge_between_two_bounds_has_no_estimates_either(counts):
    free = {R: (3, 20), "species.fly.traits.b": (0, 1)}
    assert fit(counts, jars("R*b*exp(-0.05*N)", R=8, b=0.5), free).parameters["estimate"].isna().all()


def test_a_number_may_change_its_sign(counts):
    result = fit(counts, jars("5*exp(-0.05*N + 0.3 + c)", c=0.1), C)
    assert result.parameters.at[0, "low"] < -0.3 < result.parameters.at[0, "high"] < 0


def test_an_estimate_at_the_users_bound_is_said_to_be(counts):
    result = fit(counts, jars(R=3, c=0.05), f"{R}=2:4")
    assert result.parameters.loc[0, ["estimate", "high"]].tolist() == [4, 4]
    assert "at the bound that you gave" in str(result)


def test_a_start_between_the_points_of_a_grid_has_a_smooth_likelihood():
    scenario = abm.load(jars(R=6, c=0.006), {"species.fly.start.N": 50, "duration": 4})
    data = counts_of(scenario).query("time > 0")
    found = [fit(data, scenario, set={"species.fly.start.N": n}, error=0.1).log_likelihood for n in range(48, 54)]
    assert np.ptp(np.diff(found, 2)) < 0.03


def test_buris_lines_drifted_like_ten_parents_and_not_sixteen():
    species = {"model": "wright_fisher", "alleles": ["bw75", "bw"], "start": {"bw75bw": 16}}
    scenario = {"duration": 19, "species": {"fly": species}}
    assert fit("buri1956", scenario, "species.fly.traits.N0").parameters.at[0, "estimate"] == 10
    assert "spread" in fit("buri1956", scenario).adequacy["fails"]


def test_a_total_beside_its_parts_is_not_counted_twice():
    rows = abm.run("flour-beetle", replicates=2, duration=8, seed=1, workers=1).trajectories
    parts = rows[["replicate", "time", "N_larva", "N_pupa", "N_adult"]]
    alone, beside = (fit(each, "flour-beetle", error=0.1) for each in (parts, parts.assign(N=rows["N"])))
    assert beside.log_likelihood == alone.log_likelihood
    assert "Left out `N`" in str(beside)


def test_the_command_ranks_scenarios_and_writes_one_that_runs(counts, saved, abm_command):
    counts.to_csv("counts.csv", index=False)
    files = saved(jars("R/(1 + k*N)", R=3, k=0.1), "holt.toml"), saved(jars(R=3, c=0.03), "ricker.toml")
    flags = [f"--scenario={each}" for each in files] + [f"--free=species.fly.traits.{each}" for each in "Rck"]
    done = abm_command("fit", "counts.csv", *flags, "--seed=1", "--out=out", "--no-report", "--json")
    answer = json.loads(done.stdout)
    assert answer["ranking"] == ["ricker", "holt"]
    best = answer["scenarios"]["ricker"]["parameters"]
    assert list(best) == [R, C, "error"]
    assert abm.load("out/fitted.toml").to_dict()["species"]["fly"]["traits"]["R"] == best[R]["estimate"]
    assert abm_command("run", "out/fitted.toml", "--no-report").exit_code == 0


def test_workers_find_the_same_peak(counts, ricker, monkeypatch):
    for name in ("WORTH_PROCESSES", "WORTH_SHARING"):
        monkeypatch.setattr(f"abm.studies.fit.observed.sharing.{name}", 0)
    shared = fit(counts, jars(R=15, c=0.05 / 3), [R, C], workers=2)
    pd.testing.assert_frame_equal(shared.parameters, ricker.parameters, rtol=1e-4)
    assert shared.adequacy["p"] == ricker.adequacy["p"]


def test_searches_side_by_side_share_their_passes_and_their_errors():
    passes = []

    def score(points):
        passes.append(len(points))
        return Scores(points[:, 0] ** 2, points, points)

    def search(*values):
        return lambda ask: [1 / ask(np.array([[each]])).log_likelihood.item() for each in values]

    assert side_by_side([search(1.0, 2.0), search(4.0)], score) == [[1, 1 / 4], [1 / 16]]
    assert passes == [2, 1]
    with pytest.raises(ZeroDivisionError):
        side_by_side([search(1.0, 2.0), search(0.0)], score)


def test_a_models_own_output_gives_back_its_rates():
    """The likelihood alone would put r at 0.78, since slower births and deaths have less chance in them."""
    times = np.array([1, 2, 3, 4, 5, 7, 9, 12, 15])
    smooth = pd.DataFrame({"time": times, "N": np.round(300 / (1 + 9 * np.exp(-0.8 * times)))})
    species = {"ploidy": 1, "start": {"N": 30}, "birth": "r", "death": "r*N/K", "traits": {"r": 0.4, "K": 200}}
    result = fit(
        smooth, {"duration": 15, "species": {"fly": species}}, ["species.fly.traits.r", "species.fly.traits.K"]
    )
    assert result.parameters["estimate"].tolist() == pytest.approx([0.8, 300], rel=0.015)
    assert "least squares" in str(result)


def test_counts_of_individuals_are_not_taken_for_smooth(ricker):
    assert "least squares" not in str(ricker)
