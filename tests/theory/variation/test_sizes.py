"""The mixture of cohorts in the stages after the larvae's."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.special import ndtr

import abm
from abm.theory.dynamics import Dynamics
from abm.theory.prediction import follow
from tests.engines.ensembles import genotypes, two_alleles
from tests.engines.test_agreement import large_ensemble, strays_from_prediction
from validation.size_mixture import CASES, Bottle


@pytest.mark.parametrize("name", CASES)
def test_sizes_are_those_of_cohorts_that_are_kept_apart(name):
    """At a jump, the slices have an error of their own of about 1e-4."""
    bound = 1e-3 if "jump" in name or "Stairs" in name else 1e-4
    assert CASES[name].error(steps=12, slices=10_000) < bound


def test_the_mean_size_alone_would_not_do():
    bottle = Bottle()
    rows = abm.predict(bottle.scenario(12)).trajectories
    of_the_mean = 6 * rows["adults"] * rows["mean_size"] ** 2.644 / (1 + rows["adults"] / 30)
    assert rows["N_larva"][12] > 1.05 * of_the_mean[11]


def test_those_exactly_at_a_jump_stay_on_their_side_of_it():
    formulas = {"fecundity": "(2 + 3*(size == 0.7))/(1 + adults/30)", "stay": "0.4 + 0.5*(size > 1/3)"}
    assert Bottle(size="where(eaten > 0.6, 0.7, 1/3)", **formulas).error(steps=12, slices=10_000) < 1e-3


def test_founders_stay_on_a_jump_that_the_environment_places():
    larvae, large, small, founders = 0.0, 0.0, 0.0, 50.0
    for _ in range(7):
        above, alive = (larvae * ndtr((1 - least * larvae / 150) / 0.3) for least in (1, 0.2))
        larvae, founders = 3 * (large + small + founders), 0.8 * founders
        large, small = 0.8 * large + above, 0.3 * small + alive - above
    larva = {"name": "larva", "larvae": {"food": 150, "cv": 0.3, "threshold": 0.2, "newcomers_ate": 1}}
    adult = {"name": "adult", "start": {"N": 50}, "fecundity": 3, "stay": "0.3 + 0.5*(size >= need)"}
    scenario = {"duration": 8, "environment": {"need": [1] * 7 + [1.1]}, "species": {"fly": {"stages": [larva, adult]}}}
    assert abm.predict(scenario).trajectories["N_adult"][7] == pytest.approx(large + small + founders, rel=1e-5)


@pytest.mark.parametrize(
    ("size", "cv", "favoured"),
    [
        ("floor(4*eaten)", 0.35, "size%2 == 1"),
        ("floor(4*eaten)", 0.35, "size == 3"),
        ("floor(100*sqrt(eaten))", 0.35, "size == 80"),
        ("min(eaten, 1)", 0.35, "size >= 1 + (t > 20)"),
        ("0.1*floor(10*eaten)", 0.35, "size > 0.7*(t < 20)"),  # 0.1*7 is a little over 0.7
        ("0.1*floor(10*eaten)", 0, "size > 0.7*(t < 20)"),
        ("floor(3*eaten) + t%2", 0.35, "size - (eaten > 9) == 2"),
    ],
)
def test_a_size_that_many_share_is_kept_exactly(size, cv, favoured):
    bottle = Bottle(cv=cv, size=size, fecundity="3.7/(1 + adults/30)", stay=f"0.3 + 0.5*({favoured})")
    assert bottle.error(steps=10, slices=20_000) < 3e-4


def test_too_many_shared_sizes_are_refused_only_beside_a_jump():
    smooth = Bottle(size="floor(300*eaten)", fecundity="size/100/(1 + adults/30)")
    assert smooth.error(steps=4, slices=20_000) < 1e-4
    for study, size in (abm.predict, "floor(1e4*eaten)"), (abm.analyse, smooth.size):
        with pytest.raises(abm.LimitError, match="`size` takes too many separate values"):
            study(replace(smooth, food="50", size=size, stay="0.3 + 0.5*(size%2 == 1)").scenario(4))


@pytest.mark.parametrize(
    ("size", "gain"),
    [
        ("eaten - 0.3", "size**2.644"),
        ("eaten - 0.3", "(size/(1 + adults/100))**2.644"),
        ("eaten", "sqrt(size - 0.3)"),
        ("min(eaten, 1.2)", "sqrt((1.2 - size)*(1 + t/10))"),
    ],
)
def test_a_formula_need_be_finite_only_at_sizes_that_somebody_has(size, gain):
    assert Bottle(food="100", size=size, fecundity=f"1 + 5*{gain}").error(steps=8, slices=10_000) < 3e-4


@pytest.mark.parametrize(
    ("size", "fecundity"),
    [("eaten", "sqrt(size - 0.4)"), ("eaten", "sqrt(2 - size)"), ("max(eaten - 0.5, 0)", "1/size")],
)
def test_but_there_it_must_be(size, fecundity):
    with pytest.raises(abm.LimitError, match=r"`fecundity`.* is not finite at time 1\."):
        abm.predict(Bottle(size=size, fecundity=fecundity).scenario(3))


def test_a_large_ensemble_follows_sizes_through_sexes_settings_and_events():
    larvae = {"food": "B*w", "cv": 0.3, "threshold": 0.3, "ability": genotypes(1, 1.2, 0.8)}
    larvae |= {"size": "(1 + 0.2*female)*sqrt(eaten)*w", "newcomers_ate": "0.5 + N/100"}
    pupa = {"name": "pupa", "steps": 3, "mature": "size > c", "advance": "0.5 + 0.4*(eaten > 0.6)", "stay": 0.2}
    adult = {"name": "adult", "start": {"female": {"AA": 5}, "male": {"aa": 5}}, "stay": 0.7}
    adult |= {"fecundity": "3*size**2/(1 + adults/20)", "siring": "size**4"}
    events = [
        {"at": 2, "set": {"c": genotypes(0.7, 0.8, 1), "B": 30}},
        {"at": 3, "stage": ["pupa", "adult"], "add": {"Aa": 4}},
        {"at": 4, "every": 1, "stage": "adult", "keep": "size > 0.8*c"},
    ]
    scenario = two_alleles(
        6,
        {"environment": {"w": "1 + 0.3*sin(t)"}, "events": events},
        sexes="separate",
        traits={"c": 0.8, "B": 20},
        stages=[{"name": "larva", "start": {"N": 20, "p_A": 0.5}, "larvae": larvae}, pupa, adult],
    )
    ensemble = large_ensemble(scenario)
    assert not strays_from_prediction(ensemble, abm.predict(ensemble.scenario).trajectories)
    wrong = abm.predict(ensemble.scenario, set={"species.x.stages.adult.siring": 1})
    assert strays_from_prediction(ensemble, wrong.trajectories)


def test_the_state_does_not_grow_with_the_cohorts_and_can_be_taken_back_from_its_amounts():
    dynamics = Dynamics(abm.load(Bottle(stay="0.95*size/(size + 0.1)").scenario(100)))
    states = [visit.state for visit in islice(follow(dynamics), 5, None)]
    assert max(len(each.amounts[0]) for each in states) <= 2 * len(states[0].amounts[0])
    state = states[-2]
    rebuilt = states[0].in_cells_of(state).with_amounts(state.amounts[0])
    rebuilt = dynamics.step(replace(rebuilt, time=state.time))
    assert np.allclose(rebuilt.densities[0], states[-1].densities[0], rtol=1e-12)


def test_sizes_that_would_fill_the_memory_are_refused():
    bottle = CASES["Both values, and a jump that moves"].scenario(1)
    fly = bottle["species"]["fly"]
    fly |= {"sexes": "separate", "alleles": ["A", "a"]}
    for stage in fly["stages"]:
        stage["start"]["p_A"] = 0.5
    fly["stages"][1]["steps"] = 900
    with pytest.raises(abm.LimitError, match="too many classes and genotypes after its larvae"):
        abm.predict(bottle)


def test_both_sides_of_a_moving_window_may_lie_in_one_cell():
    larva = {"name": "larva", "start": {"N": 1000}, "larvae": {"food": 500, "cv": 0.3, "threshold": 0.2}}
    adult = {"name": "adult", "fecundity": "abs(size - 0.85 - 0.001*t) < 0.001"}
    scenario = {"duration": 3, "species": {"x": {"stages": [larva, {"name": "pupa"}, adult]}}}
    within = ndtr(0.353 / 0.15) - ndtr(0.351 / 0.15)
    assert abm.predict(scenario).trajectories["N_larva"].iloc[-1] == pytest.approx(1000 * within, rel=0.02)
