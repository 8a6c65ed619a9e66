"""The times of records, and the environment's path."""

import numpy as np
import pytest

import abm
from abm.model.environment import environment_path
from abm.model.schedule import record_count, record_times
from tests.engines.ensembles import has_mean, one_species


@pytest.mark.parametrize(
    ("duration", "every", "times"), [(0.3, 0.1, [0, 0.1, 0.2, 0.3]), (1, 0.7, [0, 0.7, 1]), (0, 1, [0])]
)
def test_the_first_and_last_times_are_recorded(duration, every, times):
    scenario = abm.load(one_species(duration, {"record_every": every}, start={"N": 1}, birth=0, death=0))
    assert (record_times(scenario).tolist(), record_count(scenario)) == (times, len(times))


@pytest.mark.parametrize(("distribution", "rho"), [("normal", -0.4), ("lognormal", 0.5)])
def test_noise_has_its_mean_sd_and_autocorrelation_from_the_start(distribution, rho):
    noise = {"distribution": distribution, "mean": 2, "sd": 1.5, "autocorrelation": rho}
    scenario = abm.load(one_species(6, {"seed": 1, "environment": {"e": noise}}, start={"N": 1}, fecundity=1))
    z = (np.array([environment_path(scenario, k)[:, 0] for k in range(8000)]) - 2) / 1.5
    for t in 0, 5:
        assert has_mean(z[:, t], 0)
        assert has_mean(z[:, t] ** 2, 1)
        assert has_mean(z[:, t] * z[:, t + 1], rho)
        assert not has_mean(z[:, t] * z[:, t + 1], 0)
