"""What a fit says: which fault it names, and what it makes of awkward keys and bounds."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.ensemble.batch import Workplace
from abm.errors import InputError
from abm.studies.fit.observed import adequacy, sharing
from abm.studies.fit.observed.climbing import Terrain
from abm.studies.fit.observed.free import free_number, read_free
from abm.studies.fit.observed.objective import Scores
from abm.studies.fit.observed.profiles import flanks

R, C = "species.fly.traits.R", "species.fly.traits.c"


def jars(fecundity="R*exp(-c*N)", **keys):
    species = {"ploidy": 1, "start": {"N": 50}, "fecundity": fecundity, "traits": {"R": 3, "c": 0.01}}
    return {"duration": 25, "replicates": 4, "species": {"fly": species | keys}}


def counts_of(scenario):
    return abm.run(scenario, seed=1, workers=1).trajectories[["replicate", "time", "N"]]


def fit(data, scenario, free=None, **options):
    return abm.fit(data, scenario=scenario, free=free, **{"error": 0, "seed": 1, "workers": 1} | options)


def test_too_much_scatter_is_not_blamed_on_the_mean_or_the_cycle():
    assert fit(counts_of(jars(fecundity_cv=2)), jars()).adequacy["fails"] == ["spread"]


def test_a_trend_is_blamed_on_the_mean():
    assert "mean" in fit(counts_of(jars("R*(1 - 0.015*t)*exp(-c*N)")), jars(), [R]).adequacy["fails"]


def test_a_verdict_that_rests_on_a_fitted_error_says_so():
    assert "give --error" in fit(counts_of(jars(fecundity_cv=1.5)), jars(), error="fit").adequacy["text"]


@pytest.mark.parametrize(("bounds", "words"), [(":2", "is at the bound"), ("2.9999:3", "between the bounds")])
def test_the_users_bounds_are_named_when_they_decide(bounds, words):
    assert words in fit(counts_of(jars()), jars(), f"{R}={bounds}").to_dict()["warnings"][0]


def test_one_value_cannot_vouch_for_one_free_number():
    result = fit(pd.DataFrame({"time": [1], "N": [90]}), jars(), R)
    assert "no more values than free numbers" in result.to_dict()["warnings"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"free": "R"}, f"Did you mean `{R}`"), ({"free": "fly.c"}, C), ({"error": 5}, "0.1 for 10%")],
)
def test_a_likely_slip_is_refused_with_its_remedy(options, words):
    with pytest.raises(InputError, match=words):
        fit(counts_of(jars()), jars(), **options)


def test_a_number_that_follows_another_out_of_the_search_has_no_upper_end():
    """Replicates that are at 100 after any number fit R/(1 + c*N) however large R is, if c grows with it."""
    counts = pd.DataFrame({"before.N": [50, 100, 200] * 2, "N": [84, 108, 96, 100, 92, 116]})
    result = fit(counts, jars("R/(1 + c*N)") | {"duration": 1}, [R, C])
    assert result.to_dict()["undetermined"] == [R, C]
    assert result.parameters["high"].isna().all()


def test_founders_are_whole_in_each_deme():
    ((key, bounds),) = read_free("species.fly.start.N").items()
    assert free_number(abm.load(jars() | {"demes": {"count": 3}}), key, bounds).grain == 1


def drift(parents):
    species = {"model": "wright_fisher", "alleles": ["A", "a"], "start": {"Aa": 100}, "traits": {"N0": parents}}
    return {"duration": 4, "species": {"fly": species}}


STEADY = pd.DataFrame({"time": [1, 2, 3, 4], "p_A": [0.56, 0.44, 0.54, 0.42], "sampled": 50})


def test_the_effort_counts_individuals_that_the_table_does_not_show(monkeypatch):
    monkeypatch.setattr(adequacy, "MOST_EFFORT", 1e6)
    assert "would take too long" in fit(STEADY, drift(20_000)).adequacy["text"]


def test_an_undetermined_size_is_simulated_where_it_is_small(monkeypatch):
    monkeypatch.setattr(adequacy, "MOST_EFFORT", 5e6)
    result = fit(STEADY, drift(100), "species.fly.traits.N0")
    assert (result.status, result.adequacy["simulations"]) == ("undetermined", 199)


def test_a_worker_stops_simulating_once_it_is_cancelled():
    result = fit(STEADY, drift(100))._fits[0]
    (candidate,), (cultures,) = result.objective.candidates(()), result.objective.groups
    seed = np.random.SeedSequence(1)
    (work,) = adequacy.simulations(candidate, result.objective.sampling, cultures, 5, seed)
    with pytest.raises(InterruptedError):
        sharing._do(work, Workplace(cancelled=lambda: True))


def test_a_profile_does_not_climb_from_far_beyond_a_cliff():
    tried = []

    def score(points):
        x, y = points.T
        tried.extend(x)
        return Scores(-0.045 * x**2 - y**2 / 2 - np.exp(5 * (x - 5)), points * [0.3, 1], np.ones(points.shape))

    terrain = Terrain(np.full(2, -9.0), np.full(2, 9.0), np.ones(2))
    peak = terrain.climb(score, np.zeros(2), np.ones(2, bool), 0.01)
    end = flanks(score, terrain, peak, 1.92)[0][1].end
    assert end == pytest.approx(4.96, abs=0.05)
    assert sum(x > 6 for x in tried) == 1  # a climb would ask for slopes too
