"""Fits to allele frequencies and trait means, against laws that are worked out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.errors import InputError
from abm.studies.fit.observed.surface import smoothed


def wright_fisher(size, p):
    fly = {"model": "wright_fisher", "ploidy": 1, "alleles": ["A", "a"], "start": {"N": size, "p_A": p}}
    return {"duration": 4, "species": {"fly": fly}}


def with_a_trait(heritability, **keys):
    z = {"mean": 0, "sd": 1, "heritability": heritability, "loci": 60}
    fly = {"ploidy": 1, "start": {"N": 50}, "fecundity": 1, "newborns": 50, "traits": {"z": z}}
    return {"duration": 4, "species": {"fly": fly | keys}}


def table(**columns):
    """Each column is by replicate and time."""
    replicate, time = np.indices(np.shape(next(iter(columns.values()))))
    return pd.DataFrame({k: np.ravel(x) for k, x in {"replicate": replicate, "time": time, **columns}.items()})


def test_the_error_of_a_first_sample_is_no_fault_of_the_model():
    rng, p = np.random.default_rng(1), [np.full(25, 0.4)]
    for _ in range(4):
        p.append(rng.binomial(150, p[-1]) / 150)
    data = table(p_A=rng.binomial(20, np.transpose(p)) / 20).assign(sampled=20)
    assert abm.fit(data, scenario=wright_fisher(150, 0.4), start="data", seed=1, workers=1).adequacy["p"] > 0.01
    assert abm.fit(data, scenario=wright_fisher(10, 0.4), start="data", seed=1, workers=1).adequacy["p"] <= 0.01


@pytest.mark.parametrize("error", [0, 0.05])
def test_a_first_mean_strays_from_the_founders_genes(error):
    """Without heredity the means are independent, so given only the first, the second has twice their variance."""
    data = table(mean_z=[[10.1, 9.9, 10.05]])
    found = abm.fit(data, scenario=with_a_trait(0), start="data", error=error, seed=1, workers=1).residuals
    variance = 1 / 50 + (10 * error) ** 2
    assert found["sd"].dropna().to_numpy() == pytest.approx(np.sqrt(variance * np.array([2, 1.5])), rel=0.15)


def test_selected_adults_give_their_founders_mean():
    """The best fifth lie 1.37 sd above their founders, and their offspring keep the heritability's share of that."""
    scenario = with_a_trait(0.25, max_adults=10, select_by="z")
    data = table(adults_mean_z=[[20.0, 20.3]])
    found = abm.fit(data, scenario=scenario, start="data", error=0, seed=1, workers=1).residuals
    differential = stats.norm.ppf((np.arange(41, 51) - 0.375) / 50.25).mean()
    assert found["forecast"].dropna().item() == pytest.approx(20 + 0.25 * differential, abs=0.12)


def test_demes_cannot_begin_at_means_of_their_own():
    data = pd.DataFrame({"deme": [0, 1, 0, 1], "time": [0, 0, 1, 1], "mean_z": [1.0, 5.0, 1.1, 5.2]})
    with pytest.raises(InputError, match="share one mean of z"):
        abm.fit(data, scenario=with_a_trait(0.5) | {"demes": {"count": 2}}, start="data")


def islands(count):
    scenario = wright_fisher(20, 0.5) | {"demes": {"count": count}}
    scenario["species"]["fly"]["migration"] = 0
    return scenario


def test_fst_is_a_column():
    """After one step of drift it is about (1 - 1/demes)/copies."""
    data = table(Fst=[[0, 0.04], [0, 0.06]]).assign(sampled=10)
    found = abm.fit(data, scenario=islands(10), error=0, seed=1, workers=1).residuals.dropna(subset="forecast")
    assert found["forecast"].tolist() == pytest.approx([0.9 / 20] * 2, abs=4 * 0.021 / np.sqrt(400))
    with pytest.raises(InputError, match="of all demes together"):
        abm.fit(data.assign(deme=0), scenario=islands(10))


def test_occupied_is_a_count():
    """A deme of one founder lasts if she has any offspring."""
    scenario = {
        "duration": 1,
        "demes": {"count": 6},
        "species": {"fly": {"ploidy": 1, "start": {"N": 1}, "fecundity": 1}},
    }
    found = abm.fit(table(occupied=[[6, 4]]), scenario=scenario, error=0, seed=1, workers=1)
    assert found.log_likelihood == pytest.approx(stats.binom.logpmf(4, 6, 1 - np.exp(-1)), abs=0.2)


def test_demes_that_restate_the_start_add_nothing():
    data = pd.DataFrame({"deme": [0, 1, 0, 1], "time": [0, 0, 1, 1], "p_A": [0.5, 0.5, 0.35, 0.55]})
    whole, later = (abm.fit(each, scenario=islands(2), error=0.1, seed=1, workers=1) for each in (data, data[2:]))
    assert whole.log_likelihood == pytest.approx(later.log_likelihood)


def test_a_surface_follows_a_long_slope_and_crosses_zero():
    wide = np.array([-9.0]), np.array([9.0])
    far = smoothed(lambda x: -2 * (np.sinh(x[:, 0]) / 4 - 40) ** 2, np.zeros(1), *wide)
    assert far.settled and np.sinh(far.best[0]) / 4 == pytest.approx(40, abs=0.2)
    beyond = smoothed(
        lambda x: np.maximum(-50 * (x[:, 0] - 3) ** 2, -200 - (x[:, 0] + 3) ** 2), np.array([-2.0]), *wide
    )
    assert beyond.settled and beyond.best[0] == pytest.approx(3, abs=0.04)


def test_replicates_that_began_alike_may_fall_back_together():
    rng = np.random.default_rng(1)
    true = np.column_stack([np.full(100, 0.4), rng.binomial(150, 0.4, 100) / 150])
    data = table(p_A=rng.binomial(20, true) / 20).assign(sampled=20)
    assert abm.fit(data, scenario=wright_fisher(150, 0.4), start="data", seed=1, workers=1).adequacy["p"] > 0.01
