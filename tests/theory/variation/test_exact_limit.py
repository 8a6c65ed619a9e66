"""The limit of a heritable trait, against every genome of a few loci written out, and against closed forms."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import binom, norm

import abm

Z = {"mean": 0, "sd": 1, "heritability": 0.5}


def predict(species, duration=1, theory="limit", **top):
    species = {"start": {"N": 100}, "fecundity": 1} | species
    return abm.predict({"duration": duration, "species": {"x": species}, **top}, theory=theory).trajectories


def written_out(loci, frequency, mutation, heritability, mean_fitness, immigration, generations):
    """Hermaphrodites whose genomes are pairs of haplotypes. No use is made of the loci being alike."""
    haplotypes = np.array(list(product((0, 1), repeat=loci)))
    founding = np.where(haplotypes, frequency, 1 - frequency).prod(axis=1)
    effect = np.sqrt(heritability / (2 * loci * frequency * (1 - frequency)))
    g = (np.add.outer(haplotypes.sum(axis=1), haplotypes.sum(axis=1)) - 2 * loci * frequency) * effect
    plus = (haplotypes[:, None] + haplotypes[None]) / 2 * (1 - 2 * mutation) + mutation
    passes = np.where(haplotypes, plus[:, :, None], 1 - plus[:, :, None]).prod(axis=-1)
    numbers, rows = 100 * np.outer(founding, founding), []
    for _ in range(generations + 1):
        mean = np.average(g, weights=numbers)
        rows.append((numbers.sum(), mean, np.sqrt(np.average((g - mean) ** 2, weights=numbers))))
        offspring = numbers * mean_fitness(g)
        gametes = np.tensordot(offspring, passes, 2) / offspring.sum()
        numbers = offspring.sum() * np.outer(gametes, gametes) + immigration * np.outer(founding, founding)
    return np.array(rows)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    loci=st.integers(1, 4),
    frequency=st.floats(0.05, 0.95),
    mutation=st.sampled_from([0, 0.03, 1]),
    heritability=st.floats(0.01, 0.999),
    cutoff=st.floats(-1, 1),
    immigration=st.sampled_from([0, 7]),
)
def test_it_agrees_with_every_genome_written_out(loci, frequency, mutation, heritability, cutoff, immigration):
    trait = Z | {"loci": loci, "frequency": frequency, "mutation": mutation, "heritability": heritability}
    species = {"traits": {"z": trait, "c": cutoff}, "survival": "0.2 + 0.6*(z > c)", "fecundity": 2}
    found = predict(species | {"immigration": immigration}, 5)[["N", "genetic_mean_z", "genetic_sd_z"]]

    def fitness(g):
        return 2 * (0.2 + 0.6 * norm.sf(cutoff, g, np.sqrt(1 - heritability)))

    expected = written_out(loci, frequency, mutation, heritability, fitness, immigration, 5)
    np.testing.assert_allclose(found.to_numpy(float), expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("theory", ["limit", "lande"])
def test_the_response_is_the_heritability_times_the_differential(theory):
    rows = predict({"traits": {"z": Z | {"loci": 200}}, "max_adults": 20, "select_by": "z"}, theory=theory)
    near = 1e-9 if theory == "lande" else 2e-4  # 200 loci are not quite normal
    assert rows["adults_mean_z"][0] == pytest.approx(norm.pdf(norm.isf(0.2)) / 0.2, abs=near)
    assert rows["mean_z"][1] == pytest.approx(0.5 * rows["adults_mean_z"][0], abs=near)


def test_the_variance_falls_as_bulmer_says_and_lande_overshoots():
    species = {"traits": {"z": Z | {"loci": 200}}, "max_adults": 50, "select_by": "z", "newborns": 100}
    rows, variance = predict(species, 3), [0.5]
    for _ in range(3):  # with half kept, truncation takes the share 2/pi of the phenotypic variance
        v = variance[-1]
        variance.append((v - 2 / np.pi * v * v / (v + 0.5)) / 2 + 0.25)
    # His recursion is for normal traits and fixed frequencies.
    np.testing.assert_allclose(rows["genetic_sd_z"] ** 2, variance, rtol=0.015)
    assert predict(species, 3, "lande")["mean_z"][3] > rows["mean_z"][3] + 0.08


def test_an_individual_keeps_its_deviation_through_an_event_survival_and_breeding():
    # With no genes at work, passing z > 0 three times is no harder than passing it once.
    species = {"traits": {"z": Z | {"heritability": 0}}, "survival": "z > 0", "fecundity": "2*(z > 0)"}
    rows = predict(species, events=[{"at": 0, "keep": "z > 0"}])
    np.testing.assert_allclose([rows["N"][0], rows["adults"][0], rows["N"][1]], [50, 50, 100])
    np.testing.assert_allclose(rows.loc[0, ["mean_z", "sd_z"]], [np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)])


def test_newcomers_after_a_cull_are_not_culled():
    events = [{"at": 0, "keep": "z > 0", "add": 50}]
    rows = predict({"traits": {"z": Z | {"heritability": 0}}, "survival": "z < 0"}, events=events)
    np.testing.assert_allclose([rows["N"][0], rows["adults"][0]], [100, 25])


def test_those_that_tie_share_the_last_places():
    trait = {"mean": 0, "sd": 1, "heritability": 1, "loci": 1}  # a quarter at each of ±√2, and half at 0
    rows = predict({"traits": {"z": trait}, "max_adults": 40, "select_by": "z"})
    assert rows["adults"][0] == pytest.approx(40)
    assert rows["adults_mean_z"][0] == pytest.approx(25 * np.sqrt(2) / 40)


def test_rounding_breaks_no_tie():
    trait = {"mean": 0.3, "sd": 0.1, "heritability": 1, "loci": 3}
    rows = predict({"traits": {"z": trait}, "max_adults": 50, "select_by": "-abs(z - 0.3)"})
    np.testing.assert_allclose(rows.loc[0, ["adults", "adults_mean_z"]], [50, 0.3])
    trait = Z | {"heritability": 1, "loci": 50, "frequency": 0.07}
    assert predict({"traits": {"z": trait}, "survival": "z >= 0"})["adults"][0] == pytest.approx(
        100 * binom.sf(6, 100, 0.07)
    )


@pytest.mark.parametrize("theory", ["limit", "lande"])
@pytest.mark.parametrize(
    ("score", "same_order"),
    [
        ("exp(8*z)", "z"),
        ("exp(50*z)", "z"),
        ("1e-200*z**3", "z"),
        ("exp(-(z - 37)**2/2)", "z"),
        ("1e6 + z", "z"),
        ("exp(-(z - 0.3)**2/0.01)", "-abs(z - 0.3)"),
        ("where(z < 1, z, -1e15)", "where(z < 1, z, -10)"),
    ],
)
def test_only_the_order_of_the_scores_matters(theory, score, same_order):
    species = {"traits": {"z": Z}, "max_adults": 40}
    found, expected = (predict(species | {"select_by": each}, theory=theory) for each in (score, same_order))
    np.testing.assert_allclose(found[["N", "mean_z"]], expected[["N", "mean_z"]], atol=1e-6)


def test_each_sex_is_selected_apart():
    species = {"traits": {"z": Z}, "sexes": "separate", "max_adults": {"male": 5}, "select_by": "-z"}
    assert predict(species, theory="lande")["mean_z"][1] == pytest.approx(-0.25 * norm.pdf(norm.isf(0.1)) / 0.1)


def test_select_by_needs_no_heritable_trait():
    genes = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.3}}
    assert predict(genes | {"max_adults": 20, "select_by": "copies_A"})["p_A"][1] == pytest.approx((9 + 11 / 2) / 20)
    larvae = {"larvae": {"food": 100, "cv": 0.1}, "max_adults": 20, "select_by": "size"}
    assert predict(larvae)["mean_size"][0] == pytest.approx(1 + 0.1 * norm.pdf(norm.isf(0.2)) / 0.2)


@pytest.mark.parametrize("theory", ["limit", "lande"])
@pytest.mark.parametrize(
    ("survival", "expected"),
    [
        ("abs(z - 1) < 0.001", norm.cdf(1.001) - norm.cdf(0.999)),
        ("exp(-(z - 1)**2/2e-4)", 0.01 / np.hypot(1, 0.01) * np.exp(-0.5 / 1.0001)),
        ("1/(1 + exp(-200*(z - 0.3)))", quad(lambda z: norm.pdf(z) * (1 + np.tanh(100 * z - 30)) / 2, -9, 9)[0]),
        ("(z - 0.3)*(z - 0.45) < 0", norm.cdf(0.45) - norm.cdf(0.3)),
        ("(z - 0.3)*(z - 0.301) < 0", norm.cdf(0.301) - norm.cdf(0.3)),
        ("z*z - 2*z + 0.9999 < 0", norm.cdf(1.01) - norm.cdf(0.99)),
        ("floor(z) % 2", 0.5),
        ("floor(50*z) == 3", norm.cdf(0.08) - norm.cdf(0.06)),
        ("(15*z) % 2 < 0.3", 0.15),
        ("z", norm.pdf(0) - norm.pdf(1) + norm.sf(1)),
        ("where(z > 0, sqrt(z)/10, 0)", quad(lambda z: norm.pdf(z) * np.sqrt(z) / 10, 0, 12)[0]),
    ],
)
def test_jumps_kinks_and_narrow_peaks_are_integrated(theory, survival, expected):
    rows = predict({"traits": {"z": Z | {"heritability": 0}}, "survival": survival}, theory=theory)
    assert rows["adults"][0] / 100 == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("cv", [0, 0.35])
def test_larvae_share_food_by_their_own_abilities(cv):
    trait = {"mean": 1, "sd": 0.1, "heritability": 0}
    larvae = {"food": 100, "ability": "a", "threshold": 0.95, "cv": cv}
    viability = quad(lambda a: norm.pdf(a, 1, 0.1) * norm.sf(0.95, a, a * cv), 0.1, 2)[0] if cv else norm.cdf(0.5)
    assert predict({"traits": {"a": trait}, "larvae": larvae})["adults"][0] == pytest.approx(100 * viability)


def test_clones_are_sorted_and_never_mixed():
    trait = {"mean": 0, "sd": 1, "heritability": 1, "loci": 4}  # its value is its plus copies less 2
    rows = predict({"traits": {"z": trait}, "ploidy": 1, "fecundity": "exp(z/4)"}, 8)
    np.testing.assert_allclose(rows["mean_z"], 2 * np.tanh(np.arange(9) / 8), atol=1e-12)


def test_a_heritable_trait_that_nothing_uses_changes_nothing_else():
    plain = abm.predict("mueller-table3", duration=5, theory="limit").trajectories
    neutral = abm.predict("mueller-table3", duration=5, set={"species.fly.traits.z": Z | {"loci": 3}}).trajectories
    numbers = plain.columns.drop("species")
    np.testing.assert_allclose(neutral[numbers].to_numpy(float), plain[numbers].to_numpy(float), rtol=1e-7)
    np.testing.assert_allclose(neutral["sd_z"], 1)


def test_a_value_that_is_not_finite_for_real_individuals_is_an_error():
    with pytest.raises(abm.LimitError, match="`fecundity` of species `x` is not finite"):
        predict({"traits": {"z": Z}, "fecundity": "sqrt(z)"})
    assert np.isfinite(predict({"traits": {"z": Z | {"mean": 8}}, "fecundity": "sqrt(z)"})["N"]).all()
