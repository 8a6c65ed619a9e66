"""Lande's approximation with stages, against its equations written out by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import abm
from tests.engines.ensembles import one_species

H2 = 0.4
TRAITS = {"z": {"mean": 0, "sd": 1, "heritability": H2}}


def predict(duration, *stages):
    rows = abm.predict(one_species(duration, traits=TRAITS, stages=list(stages))).trajectories
    return rows[["N_young", "N_adult", "mean_z", "genetic_mean_z"]].to_numpy()


def census(young, adult):
    """Each is a number, and its totals of z and of the genetic value."""
    return [young[0], adult[0], *((young + adult)[1:] / (young + adult)[0])]


def test_survivors_keep_their_whole_differential_and_offspring_only_its_genetic_part():
    def selected(totals, optimum):
        n, (z, g) = totals[0], totals[1:] / totals[0]
        shift = (optimum - z) / 5
        return n * np.sqrt(0.8) * np.exp(-((z - optimum) ** 2) / 10) * np.array([1, z + shift, g + H2 * shift])

    found = predict(
        10,
        {"name": "young", "start": {"N": 100}, "advance": "exp(-(z - 2)**2/8)"},
        {"name": "adult", "start": {"N": 50}, "fecundity": "exp(-(z - 1)**2/8)", "stay": "0.9*exp(-(z + 1)**2/8)"},
    )
    young, adult = np.array([100.0, 0, 0]), np.array([50.0, 0, 0])
    for row in found:
        assert row == pytest.approx(census(young, adult), rel=1e-8, abs=1e-9)
        young, adult = selected(adult, 1)[[0, 2, 2]], selected(young, 2) + 0.9 * selected(adult, -1)
    assert np.abs(found[:, 2] - found[:, 3]).max() > 0.01


def test_in_continuous_time_those_who_move_on_are_a_biased_sample():
    def flow(totals, rate, slope):
        """At the rate `rate*exp(slope*z)`, which tilts a normal trait by `slope`."""
        n, (z, g) = totals[0], totals[1:] / totals[0]
        return n * rate * np.exp(slope * z + slope**2 / 2) * np.array([1, z + slope, g + H2 * slope])

    def rates(_, totals):
        young, adult = totals[:3], totals[3:]
        moving = flow(young, 1, 0.3)
        return np.r_[flow(adult, 2, -0.2)[[0, 2, 2]] - moving, 0.6 * moving - flow(adult, 0.5, 0.1)]

    found = predict(
        2,
        {"name": "young", "start": {"N": 100}, "advance": "0.6*exp(0.3*z)", "death": "0.4*exp(0.3*z)", "mature": 0.5},
        {"name": "adult", "start": {"N": 50}, "birth": "2*exp(-0.2*z)", "advance": "0.5*exp(0.1*z)"},
    )
    totals = solve_ivp(rates, (0, 2), [100, 0, 0, 50, 0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    assert found[-1] == pytest.approx(census(totals[:3], totals[3:]), rel=1e-6)


def test_select_by_truncates_one_stage():
    young = {"name": "young", "start": {"N": 100}, "max_adults": 20, "select_by": "z"}
    differential = norm.pdf(norm.isf(0.2)) / 0.2
    last = predict(1, young, {"name": "adult", "fecundity": 1})[-1]
    assert last == pytest.approx([0, 20, differential, H2 * differential], rel=1e-7)


def test_a_size_that_goes_with_the_trait_selects_it_in_a_later_stage():
    young = {"name": "young", "start": {"N": 100}, "larvae": {"food": 100, "cv": 0.1, "size": "10*eaten + z"}}
    last = predict(2, young, {"name": "adult", "fecundity": 0, "stay": "size > 10"})[-1]
    differential = norm.pdf(0) / 0.5 / np.sqrt(2)
    assert last == pytest.approx([0, 50, differential, H2 * differential], rel=1e-3)


def test_there_is_no_exact_limit():
    scenario = one_species(1, traits=TRAITS, stages=[{"name": "all", "start": {"N": 9}, "fecundity": 1, "stay": 0.5}])
    with pytest.raises(abm.InputError, match=r"`limit` does not apply.*`x` has `stages`.*`lande`"):
        abm.predict(scenario, theory="limit")


def test_many_classes_that_ignore_the_trait_change_nothing():
    """All mature from the first of the thirty, so those are as good as one."""
    young = {"name": "young", "start": {"N": 100}, "advance": 1}
    adult = {"name": "adult", "start": {"N": 50}, "birth": "2*exp(-0.2*z)", "death": "0.5*exp(0.1*z)"}
    assert predict(1, young | {"steps": 30, "mature": 1}, adult) == pytest.approx(predict(1, young, adult), rel=1e-7)
