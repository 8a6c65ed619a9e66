"""Lande's approximation against its closed forms, and the choice between it and the limit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import ncx2, norm

import abm

Z = {"mean": 0, "sd": 1, "heritability": 0.5}
GENERATIONS, RATES = {"fecundity": 1}, {"birth": 1, "death": 1}


def scenario(species, duration=1):
    return {"duration": duration, "species": {"x": {"start": {"N": 100}, "traits": {"z": Z}} | species}}


def predict(species, duration=1):
    return abm.predict(scenario(species, duration), theory="lande").trajectories


def test_numbers_fall_and_recover_as_gomulkiewicz_and_holt_found():
    rows, gap, N = predict({"fecundity": "1.3*exp(-(z - 4)**2/18)"}, 40), 4.0, 100.0
    for row in rows.itertuples():
        assert (row.N, row.mean_z) == pytest.approx((N, 4 - gap), abs=1e-9, rel=1e-9)
        gap, N = gap * (1 - 0.5 / 10), N * 1.3 * np.sqrt(0.9) * np.exp(-(gap**2) / 20)
    assert rows["N"].min() < 15 < 100 < rows["N"].iloc[-1]


def test_the_mean_lags_behind_a_moving_optimum():
    rows = predict({"fecundity": "exp(-(z - 0.05*t)**2/8)", "newborns": 100}, 150)
    assert 0.05 * 150 - rows["mean_z"].iloc[-1] == pytest.approx(0.05 * (4 + 1) / 0.5, rel=1e-6)


@pytest.mark.parametrize(("names", "near"), [("xy", 1e-8), ("xyz", 1e-4)])
def test_an_index_of_several_traits_is_selected(names, near):
    traits = {name: Z | {"heritability": 0.2 * k} for k, name in enumerate(names, 1)}
    species = {"traits": {f"t{name}": each for name, each in traits.items()}, "max_adults": 20}
    rows = predict(GENERATIONS | species | {"select_by": "+".join(species["traits"])})
    differential = norm.pdf(norm.isf(0.2)) / 0.2 / np.sqrt(len(names))
    for name, trait in traits.items():
        assert rows[f"mean_t{name}"][1] == pytest.approx(trait["heritability"] * differential, abs=near)


@pytest.mark.parametrize(
    ("survival", "expected", "near"),
    [
        ("exp(-((w - 1)**2 + y**2 + z**2)/0.02)", (0.01 / 1.01) ** 1.5 * np.exp(-0.5 / 1.01), 1e-4),
        ("(w - 1)**2 + (y - 0.37)**2 + z**2 < 0.01", ncx2.cdf(0.01, 3, 1 + 0.37**2), 1e-2),
    ],
)
def test_sharp_selection_on_three_traits_is_integrated(survival, expected, near):
    rows = predict(GENERATIONS | {"traits": dict.fromkeys("wyz", Z), "survival": survival})
    assert rows["adults"][0] / 100 == pytest.approx(expected, rel=near)


def between(low, high, variance=2):
    return norm.cdf(high / np.sqrt(variance)) - norm.cdf(low / np.sqrt(variance))


@pytest.mark.parametrize(
    ("survival", "expected", "near"),
    [
        ("0.999 < w + y < 1 and 3 < w - y < 3.001 and z > 0", between(0.999, 1) * between(3, 3.001) / 2, 1e-6),
        ("min(w, y, z) > 0.7", norm.sf(0.7) ** 3, 1e-6),
        (
            "4 < w + y + z < 4.1 and 1 < w - y < 1.1 and 2 < w + y - 2*z < 2.1",
            between(4, 4.1, 3) * between(1, 1.1) * between(2, 2.1, 6),
            1e-2,
        ),
    ],
)
def test_a_small_region_with_slanting_sides_is_found(survival, expected, near):
    rows = predict(GENERATIONS | {"traits": dict.fromkeys("wyz", Z), "survival": survival})
    assert rows["adults"][0] / 100 == pytest.approx(expected, rel=near, abs=0)


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(1e-4, 2))
def test_so_is_any_window_on_a_sum_and_a_difference_in_each_genotype(total, gap, half):
    window = f"abs(w + y - {total}*copies_A) < {half} and abs(w - y - {gap}) < {half}"
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"A": 1, "a": 1}, "traits": dict.fromkeys("wy", Z)}
    rows = predict(GENERATIONS | clones | {"survival": window})
    expected = [between(each - half, each + half) * between(gap - half, gap + half) for each in (total, 0)]
    np.testing.assert_allclose(rows.loc[0, ["adults_A", "adults_a"]].astype(float), expected, rtol=1e-6)


def test_an_integral_that_would_be_far_out_is_refused():
    sharp = {"survival": "exp(-((w - 1)**2 + y**2 + z**2)/0.02)", "larvae": {"food": 100, "cv": 0.3, "threshold": 1}}
    with pytest.raises(abm.LimitError, match="`x` change too sharply"):
        predict(GENERATIONS | sharp | {"traits": dict.fromkeys("wyz", Z)})


def test_in_continuous_time_survivors_keep_their_luck_and_newborns_do_not():
    def change(_, state):
        N, g, e = state
        selection = -0.2 * (g + e - 1)
        return N * (1 - N / 200 - 0.1 * ((g + e - 1) ** 2 + 1)), 0.5 * selection, 0.5 * selection - e

    rows = predict({"birth": 1, "death": "N/200 + 0.1*(z - 1)**2"}, 10)
    N, g, e = solve_ivp(change, (0, 10), [100, 0, 0], t_eval=rows["time"], rtol=1e-11, atol=1e-12).y
    np.testing.assert_allclose(rows[["N", "genetic_mean_z", "mean_z"]].T, [N, g, g + e], rtol=1e-6, atol=1e-6)


def test_each_individuals_negative_birth_rate_is_a_death_rate():
    rows = predict({"birth": "z", "death": 0, "traits": {"z": Z | {"heritability": 0}}}, 0.001)
    # Those who die had low values, and newborns have the mean 0.
    assert rows["mean_z"].iloc[-1] / 0.001 == pytest.approx(0.5, rel=0.002)


def test_mutation_draws_the_mean_to_even_frequencies():
    trait = Z | {"frequency": 0.2, "mutation": 0.1, "loci": 8}
    even = 16 * 0.3 * np.sqrt(0.5 / (16 * 0.16))
    np.testing.assert_allclose(
        predict(GENERATIONS | {"traits": {"z": trait}}, 4)["mean_z"], even * (1 - 0.8 ** np.arange(5))
    )


@pytest.mark.parametrize(
    ("species", "default", "obstacle"),
    [
        (GENERATIONS, "limit", None),
        ({"model": "mueller"}, "limit", None),
        (GENERATIONS | {"traits": {"z": Z | {"loci": 201}}}, "lande", "up to 200 loci"),
        (GENERATIONS | {"traits": {"z": Z, "y": Z}}, "lande", "one heritable trait"),
        (RATES, "lande", "only in discrete generations"),
    ],
)
def test_the_default_is_exact_where_it_can_be_and_otherwise_called_approximate(species, default, obstacle):
    prediction = abm.predict(scenario(species))
    assert prediction.theory == default
    assert ("approximat" in str(prediction)) == prediction.to_dict().get("approximate", False) == bool(obstacle)
    assert prediction.to_dict()["final"]["x"]["sd_z"] == pytest.approx(1)
    with pytest.raises(abm.InputError, match=obstacle or "no paper's equations have heritable traits"):
        abm.predict(scenario(species), theory="limit" if obstacle else "paper")


def test_lande_needs_one_to_three_heritable_traits():
    with pytest.raises(abm.InputError, match="no species has one"):
        abm.predict("buri", theory="lande")
    with pytest.raises(abm.InputError, match="has 4 heritable traits"):
        abm.predict(scenario(GENERATIONS | {"traits": dict.fromkeys("abcd", Z)}))
