"""Drift where the members of a class differ for life, against Hill's (1972) size."""

import numpy as np
import pytest

from abm.scenario.loading import load
from abm.studies.drift import pedigrees, residuals
from abm.studies.drift.plan import DriftPlan
from abm.studies.drift.sizes import CarriedSizes
from abm.theory.noise.differences import fates_differ
from abm.theory.noise.prospects import prospects
from tests.engines.ensembles import two_alleles
from tests.studies.drift.measuring import assert_size, drift, found
from tests.studies.drift.test_stage_drift import assert_generation, hill, perennial, stage, variance_of_offspring

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LUCK = {"z": {"mean": 0, "sd": 0.7, "heritability": 0, "loci": 1}}


def of_two_halves(newborns, stays, delay=0):
    """Hill's size and the generation time, if each half of the newborns has its own chance of staying."""
    stays = np.array(stays)
    lives = 1 / (1 - stays)
    generation = delay + np.mean(lives**2) / lives.mean()
    variance = 2 + 4 * (np.mean((1 + stays) * lives**2) / lives.mean() ** 2 - 1)
    return hill(newborns, generation, variance), generation


def hardy_by_trait(duration, **keys):
    adults = stage("adult", 100, fecundity=1, stay="where(z > 0, 0.8, 0.1)") | keys
    return two_alleles(duration, newborns=40, traits=LUCK, stages=[adults])


def hardy_by_size(duration, **keys):
    adults = stage("adult", fecundity=1, stay="where(size > 1, 0.8, 0.1)")
    larvae = stage("larva", 40, larvae={"food": 40, "cv": 0.2})
    return two_alleles(duration, newborns=40, stages=[larvae, adults], **keys)


def test_a_quality_that_lasts_for_life_adds_to_drift(monkeypatch):
    document = perennial(0.75, 60, fecundity="exp(z)")
    document["species"]["x"]["traits"] = LUCK
    size = hill(50, 4, variance_of_offspring(1, 0.75, quality=np.exp(0.7**2)))
    answer = found(document, 500)
    assert_size(answer["Ne"], size, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(size, rel=0.03)
    assert answer["variance"]["p_A"]["linear_noise"] is None

    monkeypatch.setattr(DriftPlan, "has_unseen_differences", lambda *_: False)
    assert found(document, 100)["Ne"]["low"] > 1.3 * size


def test_a_size_that_lasts_for_life_adds_to_drift():
    larvae = {"food": 200, "cv": 0.2, "size": "exp(3*(eaten - 1))", "newcomers_ate": 1}
    stages = [stage("larva", 200, larvae=larvae), stage("adult", 400, fecundity="size", stay=0.5)]
    result = drift(two_alleles(30, newborns=200, stages=stages), 150)
    size = hill(200, 3, variance_of_offspring(1, 0.5, quality=np.exp(0.6**2)))
    answer = result.to_dict()["species"]["x"]
    assert_size(answer["Ne"], size, slack=2)
    assert answer["Ne"]["expected"] == pytest.approx(size, rel=0.02)
    assert "no linear-noise approximation where an individual's size" in str(result)
    assert "expected size is approximate" in str(result)


def test_the_later_effects_of_drift_on_sizes_are_not_predicted(monkeypatch):
    """Neutral genotypes are predicted to survive alike, though chance has made some older, and so larger."""
    gaps, state_at = [], residuals._Replay.last_state

    def last_state(replay):
        state = state_at(replay)
        gaps.append(np.ptp(prospects(state)[0].staying[:, 3:], axis=1).max())  # among the adults' genotypes
        return state

    monkeypatch.setattr(residuals._Replay, "last_state", last_state)
    drift(hardy_by_size(7), 5)
    monkeypatch.setattr(CarriedSizes, "without_drift", lambda _, rows, seen: seen)
    drift(hardy_by_size(7), 5)
    assert gaps[0] < 1e-6
    assert gaps[1] > 0.02


def test_survival_by_size():
    result = drift(hardy_by_size(45, ploidy=1), 300)
    answer = result.to_dict()["species"]["x"]
    assert_size(answer["Ne"], of_two_halves(40, [0.8, 0.1], delay=1)[0], slack=2)
    assert answer["Ne"]["expected"] is answer["generation_time_expected"] is None
    assert "no expected effective size, generation time" in answer["notes"][-1]

    def parents_age(time):
        """The founders are larvae, so nobody is born at time 1, and no parent is older than the run."""
        ages = np.delete(np.arange(2, time + 1), -2)
        return np.average(ages, weights=0.8 ** (ages - 2) + 0.1 ** (ages - 2))

    births = range(int(result.periods["start"].min()) + 1, 46)
    assert_generation(answer, np.mean([parents_age(time) for time in births]))


def test_large_pedigrees_are_measured_at_a_smaller_scale(monkeypatch):
    monkeypatch.setattr(pedigrees, "MOST_INDIVIDUALS", 5000)
    answer, (size, generation) = found(hardy_by_trait(60), 200, scale=4), of_two_halves(160, [0.8, 0.1])
    assert_size(answer["Ne"], size, slack=2)
    assert answer["generation_time_low"] < answer["generation_time"] == pytest.approx(generation, rel=0.02)
    assert "The generation time was measured at scale 2," in answer["notes"][0]
    assert answer["genetic_variance_within_z"]["expected"] is None

    monkeypatch.setattr(pedigrees, "MOST_INDIVIDUALS", 500)
    answer = found(hardy_by_trait(60), 3, scale=4)
    assert answer["Ne"]["estimate"] is answer["generation_time"] is None
    assert "too few were born at scale 0.2," in answer["notes"][1]


def test_a_run_too_short_for_differences_to_show_has_no_size():
    result = drift(hardy_by_trait(8), 20)
    assert result.to_dict()["species"]["x"]["Ne"]["estimate"] is None
    assert result.periods.empty
    assert "end before the drift from that has shown" in str(result)


def test_selection_that_lande_misjudges_does_not_pass_for_drift():
    answer = found(hardy_by_trait(40, fecundity="1 + 0.2*copies_A"), 30, scale=10)
    assert answer["Ne"]["estimate"] is None
    assert "all stray one way" in answer["notes"][0]


def test_a_limit_that_fails_is_named_as_the_cause(monkeypatch):
    stepped = residuals._Replay._stepped

    def failing(*given):
        state = stepped(*given)
        return state.with_densities([np.nan * each for each in state.densities])

    monkeypatch.setattr(residuals._Replay, "_stepped", failing)
    for document in perennial(0.5), two_alleles(5, start={"N": 50, "p_A": 0.5}, fecundity=1, newborns=50):
        answer = found(document, 5)
        assert answer["Ne"]["estimate"] is None
        [note] = answer["notes"]
        assert "limit predicts, and that was not finite" in note


@pytest.mark.parametrize(
    ("young", "adult", "differ"),
    [
        ({"survival": "exp(-z*z)"}, {"fecundity": "exp(z)", "stay": 0.5}, False),
        ({}, {"survival": "exp(-z*z)"}, False),
        ({"advance": "exp(-z*z)", "stay": 0.5}, {}, True),
        ({}, {"survival": "exp(-z*z)", "stay": 0.5}, True),
        ({}, {"advance": "exp(-z*z)", "steps": 3}, True),
    ],
)
def test_only_differences_that_act_again_and_again_spoil_the_theory(young, adult, differ):
    stages = [stage("young", 10, **young), stage("adult", fecundity=1) | adult]
    assert fates_differ(load(two_alleles(5, traits=LUCK, stages=stages)), 0) is differ
