"""Drift at the loci of heritable traits. A 95% interval's width is about four standard errors."""

import numpy as np
import pytest

import abm

Z = {"mean": 0, "sd": 1, "heritability": 0.5}
IDEAL = {"fecundity": 1, "newborns": 20}


def drift(species, duration=20, replicates=300, **options):
    species = {"start": {"N": 20}, "traits": {"z": Z}} | species
    scenario = {"duration": duration, "replicates": replicates, "seed": 1, "species": {"x": species}}
    return abm.drift(scenario, workers=1, **options)


def row(result, quantity):
    return result.summary.set_index("quantity").loc[quantity]


def holds(found, value):
    return abs(found["estimate"] - value) < found["high"] - found["low"]


def test_variance_is_lost_within_lines_and_tends_to_twice_the_founders_among_them():
    result, left = drift(IDEAL, 150), (1 - 1 / 40) ** np.arange(151)
    within, among = (result.genetic_variances.query("part == @part") for part in ("within", "among"))
    # Founders are a sample too, and a variance has the divisor n.
    np.testing.assert_allclose(within["expected"], 0.5 * left * (1 - 1 / 20))
    np.testing.assert_allclose(among["expected"], 1 - left * (1 - 1 / 40))
    for time in 0, 20, 150:
        assert all(holds(each.iloc[time], each["expected"].iloc[time]) for each in (within, among))
    assert not holds(within.iloc[20], 0.5 * (1 - 1 / 20) ** 21)  # as for clones
    assert holds(row(result, "Ne"), 20) and row(result, "Ne")["expected"] == pytest.approx(20)
    assert not any("linear-noise" in note or "selection" in note for note in result.species_notes["x"])


@pytest.mark.parametrize(
    ("species", "size"),
    [
        (IDEAL | {"ploidy": 1}, 20),
        (IDEAL | {"traits": {"z": Z | {"loci": 1}}}, 20),
        (IDEAL | {"traits": {"z": Z | {"mutation": 0.02, "frequency": 0.1}}}, 20),
        ({"start": {"N": 400}, "fecundity": 1, "newborns": 400, "fecundity_cv": 1}, 200),
        ({"start": {"N": 400}, "birth": 1, "death": "N/400"}, 200),
    ],
)
def test_the_effective_size_comes_from_the_traits_loci(species, size):
    result = drift(species, 3, 100)
    assert holds(row(result, "Ne"), size) and row(result, "Ne")["expected"] == pytest.approx(size)
    for part in "within", "among":
        found = row(result, f"genetic_variance_{part}_z")
        assert holds(found, found["expected"])


def test_selection_on_the_trait_is_not_taken_for_drift():
    # Each frequency moves several times as far by selection as by chance. Fitness has the variance e^(1/4) - 1.
    result = drift({"start": {"N": 5000}, "fecundity": "exp(z/2)", "newborns": 5000}, 1, 100)
    size = row(result, "Ne")
    assert size["expected"] == pytest.approx(5000 / np.exp(0.25), rel=1e-3)
    assert holds(size, size["expected"]) and not holds(size, 5000)
    assert any("drift alone" in note for note in result.notes)


def test_selection_that_nearly_fixes_a_few_loci_does_not_inflate_the_size():
    trait = Z | {"heritability": 1, "loci": 4}
    species = {"start": {"N": 2000}, "newborns": 2000, "max_adults": 400, "select_by": "z", "traits": {"z": trait}}
    result = drift(IDEAL | species, 3, 100)
    assert row(result, "Ne")["low"] < 400  # no more than 400 breed
    assert any("themselves under selection" in note for note in result.species_notes["x"])


def test_a_mean_selects_nobody():
    result = drift(IDEAL | {"fecundity": "1 + mean_z**2"}, 2, 10, set={"stop_when": "mean_z > 1000"})
    assert not any("under selection" in note for note in result.species_notes["x"])


def test_lines_that_stop_at_the_start_are_said_to():
    assert "stopped at the start" in drift(IDEAL, 2, 10, set={"stop_when": "fixed"}).species_notes["x"][0]


def test_too_few_loci_to_tell_selection_from_drift_give_no_size():
    result = drift(IDEAL | {"traits": {"z": Z | {"loci": 1}}, "fecundity": "exp(z)"}, 3, 10)
    assert np.isnan(row(result, "Ne")["estimate"]) and "too few" in result.species_notes["x"][0]


def test_a_named_locus_is_used_if_there_is_one(tmp_path):
    genes = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.5}, "newborns": 100}
    result = drift(IDEAL | genes | {"max_adults": 20, "select_by": "z"}, 1, 500, out=tmp_path / "d")
    assert holds(row(result, "Ne"), 20) and row(result, "Ne")["expected"] == pytest.approx(20)
    assert "Expected from drift alone" in (tmp_path / "d" / "report.html").read_text("utf-8")
    assert (tmp_path / "d" / "genetic_variances.csv").exists()


def test_four_traits_are_measured_and_have_expected_values_only_if_neutral():
    traits = {"traits": dict.fromkeys("abcd", Z), "max_adults": 10}
    assert row(drift(IDEAL | traits, 2, 10), "Ne")["expected"] == pytest.approx(10)
    selected = drift(IDEAL | traits | {"select_by": "a + b + c + d"}, 2, 10)
    assert row(selected, "Ne")["estimate"] > 0 and selected.summary["expected"].isna().all()


def test_without_heritable_traits_there_is_no_such_table():
    assert abm.drift("buri", replicates=2, duration=1, seed=1).genetic_variances is None
