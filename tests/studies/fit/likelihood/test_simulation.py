import numpy as np
import pytest

from abm.errors import LimitError
from abm.studies.fit.likelihood.simulation import true_values
from abm.tables.quantities import Meaning
from tests.studies.fit.likelihood.simulated_cases import NAN, NUMBER, cultures_at, flies, of

CLOCK = {"start": {"N": 5}, "birth": 0, "death": 0, "observe": {"clock": "t"}}


@pytest.mark.parametrize(
    ("times", "slack"),
    [
        ([[0, 0.3, 7.7], [2.5, 9, NAN]], 1e-8),
        ([[1 / 3, 2 / 3, 5], [1 / 7, NAN, NAN]], 1e-8),
        ([[np.sqrt(2), np.pi, np.pi + 1e-5], [np.e, 9.87654, NAN]], 9.87654 / 2000),
        ([[0]], 1e-8),
    ],
)
def test_each_culture_is_read_at_its_own_times(times, slack):
    found = true_values(flies(CLOCK), [of(Meaning.MEAN, "clock")], cultures_at(times), 2, seed=1)
    np.testing.assert_allclose(found[..., 0], [times, times], rtol=0, atol=slack)


def test_a_census_follows_the_events_of_its_moment_even_without_a_common_step():
    scenario = flies(CLOCK, events=[{"at": 3.14159, "add": {"N": 2}}])
    found = true_values(scenario, [NUMBER], cultures_at([[3.14158, 3.14159, 9.87654]]), 1, seed=1)
    assert found.ravel().tolist() == [5, 7, 7]


def test_cultures_begin_from_their_own_founders_and_are_independent():
    scenario, copies = flies({"start": {"N": 50}, "birth": 0, "death": 0.2}), 400
    cultures = cultures_at([[1, 4], [2, 3], [1, 4]], before=[[NAN], [200], [NAN]])
    found = true_values(scenario, [NUMBER], cultures, copies, seed=1)[..., 0]
    founders, alive = np.array([[50], [200], [50]]), np.exp(-0.2 * cultures.times)
    assert (abs(found.mean(axis=0) - founders * alive) < 4 * np.sqrt(founders * alive * (1 - alive) / copies)).all()
    assert abs(np.corrcoef(found[..., 1].T) - np.eye(3)).max() < 4 / np.sqrt(copies)


def test_generations_have_their_adults_and_an_extinct_population_has_no_mean():
    scenario = flies({"start": {"N": 9}, "max_adults": 4, "fecundity": "where(t < 2, 20, 0)", "observe": {"x": "t"}})
    observables = [of(Meaning.ADULTS), of(Meaning.MEAN, "x")]
    found = true_values(scenario, observables, cultures_at([[0, 2], [4, NAN]], width=2), 1, seed=1)
    np.testing.assert_array_equal(found[0], [[[4, 0], [4, 2]], [[0, NAN], [NAN, NAN]]])


def test_a_deme_is_read_apart_from_the_whole():
    scenario = flies({"start": {"N": 6}, "birth": 0, "death": 0}, demes={"count": 3})
    observables = [NUMBER, of(Meaning.NUMBER, deme=1), of(Meaning.OCCUPIED)]
    assert true_values(scenario, observables, cultures_at([[1]], width=3), 1, seed=1).ravel().tolist() == [18, 6, 3]


def test_passing_a_limit_is_an_error():
    scenario = flies({"start": {"N": 10}, "fecundity": 5}, max_individuals=1000)
    with pytest.raises(LimitError, match="max_individuals"):
        true_values(scenario, [NUMBER], cultures_at([[9]]), 3, seed=1)
