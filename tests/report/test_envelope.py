import tracemalloc
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from abm.model.schedule import record_times
from abm.report import envelope
from abm.report.envelope import MOST_TIMES, drawn_times, summarise
from tests.report import made_up
from tests.report.made_up import N


@given(st.lists(st.integers(0, 200), max_size=6), st.integers(0, 1000))
def test_mean_and_band_are_those_of_the_remaining_replicates_however_the_table_is_cut(cuts, seed):
    rng = np.random.default_rng(seed)
    numbers = rng.poisson(50, (30, 11)).astype(float)
    numbers[1:][np.arange(11) > rng.integers(0, 11, (29, 1))] = np.nan
    rows, edges = made_up.trajectories(numbers), [0, *sorted(cuts), None]
    pieces = [rows.iloc[start:stop] for start, stop in pairwise(edges)]
    found = summarise(pieces, [N], np.arange(11.0), 30)[N]
    np.testing.assert_allclose(found.mean(), np.nanmean(numbers, axis=0))
    np.testing.assert_allclose(found.band(), np.nanquantile(numbers, [0.05, 0.95], axis=0))
    np.testing.assert_array_equal(found.present, np.isfinite(numbers).sum(axis=0))
    for (_, values), whole in zip(found.examples(), numbers[:5], strict=True):
        np.testing.assert_array_equal(values, whole[np.isfinite(whole)])


def test_a_stop_between_records_ends_its_own_line_and_enters_no_mean():
    rows = made_up.trajectories(np.array([[10, 20, 999], [30, 40, 50.0]]))
    rows.loc[2, "time"] = 1.4
    found = summarise([rows], [N], np.arange(3.0), 2)[N]
    assert found.mean().tolist() == [20, 30, 50]
    assert next(found.examples())[0].tolist() == [0, 1, 1.4]


def test_the_mean_is_of_all_replicates_when_the_band_is_of_fewer(monkeypatch):
    monkeypatch.setattr(envelope, "BAND_REPLICATES", 10)
    found = summarise([made_up.trajectories(np.arange(100.0)[:, None])], [N], np.zeros(1), 100)[N]
    assert (found.mean()[0], found.banded) == (49.5, 10)


def test_memory_does_not_follow_the_number_of_replicates():
    def peak(replicates):
        pieces = (made_up.trajectories(np.ones((500, 50)), first) for first in range(0, replicates, 500))
        tracemalloc.start()
        summarise(pieces, [N], np.arange(50.0), replicates)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) < 1.5 * peak(3000)


@given(st.floats(0, 2000), st.sampled_from([0.01, 0.1, 0.3, 1, 7]))
def test_drawn_times_are_a_few_of_the_recorded_ones_with_both_ends(duration, every):
    fly = {"start": {"N": 1}, "birth": 1, "death": 1}
    scenario = made_up.scenario(duration=duration, record_every=every, species={"fly": fly})
    times = drawn_times(scenario, scenario.duration)
    assert len(times) <= MOST_TIMES + 2
    assert (times[0], times[-1]) == (0, scenario.duration)
    assert np.isin(times, record_times(scenario)).all()


def test_thinning_does_not_hide_a_cycle():
    for duration in 1000, 2300, 7000:
        times = drawn_times(made_up.scenario(duration=duration), duration)
        assert set(times % 4) == {0, 1, 2, 3}


def test_the_axis_ends_with_the_last_replicate_to_stop():
    assert drawn_times(made_up.scenario(duration=1_000_000), 40).tolist() == list(range(41))
