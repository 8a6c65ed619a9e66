"""Fixation and extinction, and how replicates that have met them count in the tables."""

import numpy as np
import pandas as pd
import pytest

import abm
from abm.studies.drift import plan
from tests.studies.drift.measuring import drift, found
from validation.drift_answers import wright_fisher
from validation.drift_cases import alone

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_fates_run_on_past_the_steps_that_are_measured(monkeypatch):
    document = wright_fisher(20, duration=400, stop_when="fixed")
    whole = drift(document)
    monkeypatch.setattr(plan, "MOST_STEPS", 20)
    cut = drift(document)
    pd.testing.assert_frame_equal(cut.fates, whole.fates)
    assert cut.periods["end"].max() == 20
    assert "measured up to time 20." in " ".join(cut.notes)
    both = cut.timeline.merge(whole.timeline, on="time")
    assert both["time"].max() > 100
    assert both["fixed_x"].equals(both["fixed_y"])


def test_stopped_replicates_stay_in_the_heterozygosity():
    stopped, going = (drift(wright_fisher(10, duration=30, **stop)) for stop in ({"stop_when": "fixed"}, {}))
    pd.testing.assert_series_equal(stopped.heterozygosity["estimate"], going.heterozygosity["estimate"])
    assert stopped.timeline["running"].iloc[-1] < going.timeline["running"].iloc[-1] == 200


def test_unfinished_runs_are_censored():
    long, short = (found(wright_fisher(10, duration=end), 400)["fates"]["fixed"] for end in (400, 30))
    assert long["censored"] == 0 < short["censored"] == 400 - short["count"]
    assert short["median_time"] == long["median_time"]
    assert short["mean_time"]["high"] < long["mean_time"]["low"]
    assert found(wright_fisher(10, duration=10), 400)["fates"]["fixed"]["median_time"]["estimate"] is None


def test_a_pure_death_process_has_its_exact_chance_and_median_time_of_extinction():
    dying = {"duration": 3, "species": {"x": {"start": {"N": 5}, "birth": 0, "death": 1}}}
    fate = found(dying, 2000)["fates"]["extinct"]
    for estimate, truth in (fate["probability"], (1 - np.exp(-3)) ** 5), (fate["median_time"], -np.log(1 - 0.5**0.2)):
        assert estimate["estimate"] == pytest.approx(truth, abs=estimate["high"] - estimate["low"])


def test_the_spread_counts_every_living_replicate_once():
    result = abm.drift(alone({"fecundity": 0.9, "start": {"N": 8, "p_A": 0.5}}), seed=1)
    spread = result.spread.query("allele == 'A'")
    assert list(spread.loc[:, "lost":"fixed"].sum(axis=1)) == list(100 - result.timeline["extinct"])
    assert list(spread["lost"] + spread["fixed"]) == list(result.timeline["fixed"])
    assert spread["below_0.55"].iloc[0] == 100
    assert result.timeline["extinct"].iloc[-1] == result.fates["count"].iloc[-1] > 0
