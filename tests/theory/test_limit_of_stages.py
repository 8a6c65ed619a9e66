"""The limit of a life cycle with stages, against the classical models written out by hand."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import abm
from tests.engines.ensembles import one_species, two_alleles


def numbers(scenario, *stages, **options):
    return abm.predict(scenario, **options).trajectories[[f"N_{stage}" for stage in stages]].to_numpy()


def test_a_life_table_follows_its_leslie_matrix_to_the_stable_ages():
    leslie = np.diag([0.4, 0.7, 0.8, 0.8, 0.75, 0.6, 0.4], -1)
    leslie[0, 2:] = 0.8, 1.4, 1.6, 1.6, 1.2, 0.6
    ages = np.array([np.linalg.matrix_power(leslie, t)[:, 2] * 40 for t in range(151)])
    found = numbers("life-table", "juvenile", "adult", duration=150)
    assert found == pytest.approx(np.add.reduceat(ages, [0, 2], axis=1), rel=1e-12)
    values, vectors = np.linalg.eig(leslie)
    growth, stable = values.real.max(), np.abs(vectors[:, values.real.argmax()])
    assert found[-1] / found[-2] == pytest.approx(growth, rel=1e-9)
    assert found[-1, 0] / found[-1].sum() == pytest.approx(stable[:2].sum() / stable.sum(), rel=1e-9)


def test_the_flour_beetle_follows_the_lpa_equations():
    L, P, A = 250, 5, 100
    for row in numbers("flour-beetle", "larva", "pupa", "adult"):
        assert row == pytest.approx([L, P, A], rel=1e-9)
        L, P, A = 6.598 * A * np.exp(-0.01209 * L - 0.01155 * A), 0.7945 * L, P * np.exp(-0.35 * A) + 0.04 * A


def test_the_blowflies_follow_their_delayed_recursion():
    adults = [0.0] * 14 + [900.0]
    for _ in range(300):
        adults.append(6.5 * adults[-15] * np.exp(-adults[-15] / 400) + np.exp(-0.16) * adults[-1])
    assert numbers("nicholson-blowflies", "adult")[:, 0] == pytest.approx(adults[14:], rel=1e-9)


def maturing(steps, birth, duration, top=None):
    young = {"name": "young", "steps": steps, "advance": steps / 2, "death": 0.1}
    adult = {"name": "adult", "start": {"N": 100}, "birth": birth, "death": 1}
    return one_species(duration, top, ploidy=1, stages=[young, adult])


@pytest.mark.parametrize(("steps", "birth", "duration"), [(3, 3, 40), (210, 0.2, 60)])
def test_growth_in_continuous_time_is_the_root_of_the_euler_lotka_equation(steps, birth, duration):
    """The last case falls by a factor of 10^13, and must keep its digits."""
    rate = brentq(lambda r: birth * (1 + (r + 0.1) * 2 / steps) ** -steps / (r + 1) - 1, -0.99, 2, xtol=1e-14)
    found = numbers(maturing(steps, birth, duration), "young", "adult")
    assert np.log(found[-1] / found[-2]) == pytest.approx(rate, abs=1e-6)


def test_a_long_chain_with_genes_and_an_event_follows_the_exponential_of_its_rates():
    young = {"name": "young", "steps": 110, "advance": {"A": 50, "a": 80}, "mature": 0.01, "death": 0.1}
    adult = {"name": "adult", "start": {"A": 100, "a": 1e-20}, "birth": 3, "death": 1}
    top = {"events": [{"at": 2, "stage": "young", "keep": 0.5}]}
    last = abm.predict(two_alleles(4, top, ploidy=1, stages=[young, adult])).trajectories.iloc[-1]
    for clone, advance in young["advance"].items():
        rates = np.diag([0.99 * advance] * 110, -1) - np.diag([advance + 0.1] * 110 + [1])
        rates[-1, :-1] += 0.01 * advance
        rates[0, -1] = 3
        half = expm(2 * rates)
        expected = (half @ (half[:, -1] * ([0.5] * 110 + [1]))).sum() * adult["start"][clone]
        assert last[f"n_{clone}"] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_limit_on_a_stage_keeps_the_best_of_all_its_classes():
    start = {"AA": [10, 10], "aa": [10, 10]}
    young = {"name": "young", "start": start, "max_adults": 15, "select_by": "2*copies_A + age"}
    scenario = two_alleles(1, stages=[young, {"name": "adult", "fecundity": 1}])
    last = abm.predict(scenario).trajectories.iloc[-1]
    assert list(last[["N_young", "N_adult", "n_aa"]]) == pytest.approx([5, 10, 0], abs=1e-7)


def test_no_paper_has_stages():
    with pytest.raises(abm.InputError, match="`paper` does not apply: species `bird` has `stages`"):
        abm.predict("life-table", theory="paper")
