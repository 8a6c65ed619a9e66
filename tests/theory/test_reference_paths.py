"""Every trajectory of the reference files, by the paper's equations and by the limit."""

import pytest
from pytest import approx

from tests.theory import cases
from tests.theory.cases import LEON, LEVIN_UDOVIC, MALLET, MUELLER, SYMBOLS, Predicted

DIGITS = 2e-6  # the files keep seven significant digits or more


def check_two_species(predicted, trajectory):
    for row in trajectory:
        for i, (_, size, frequency, _) in enumerate(SYMBOLS):
            if size in row:
                assert predicted.N(row["t"], i) == approx(row[size], rel=DIGITS, abs=1e-9)
            if frequency in row:
                assert predicted.p(row["t"], i) == approx(row[frequency], abs=DIGITS)


@pytest.mark.parametrize("theory", ["paper", "limit"])
@pytest.mark.parametrize("name", LEON)
def test_leons_paths_match_the_reference(name, theory):
    check_two_species(Predicted(cases.leon(name), theory), LEON[name]["trajectory"])


@pytest.mark.parametrize("name", LEVIN_UDOVIC)
def test_levin_and_udovics_paths_match_the_reference(name):
    check_two_species(Predicted(cases.levin_udovic(name)), LEVIN_UDOVIC[name]["trajectory"])


@pytest.mark.parametrize("name", MALLET)
def test_mallets_paths_match_the_reference(name):
    scenario, theories = cases.mallet(name)
    for theory in theories:
        predicted = Predicted(scenario, theory)
        for row in MALLET[name]["trajectory"]:
            # The parameters are rounded too, and a long decline magnifies that.
            assert predicted.n(row["t"]) == approx(row["n"], rel=10 * DIGITS, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "key", "theory"),
    [
        ("table3_model1", "trajectory_eq10", "paper"),
        ("table3_model2", "trajectory_eq10", "paper"),
        ("strong_selection", "trajectory_eq10", "paper"),
        ("strong_selection", "trajectory_two_sex", "limit"),
    ],
)
def test_muellers_paths_match_the_reference(name, key, theory):
    rows = MUELLER[name][key]
    predicted = Predicted(cases.mueller(MUELLER[name]["parameters"], rows[0]["eggs"], rows[-1]["t"] + 1), theory)
    for row in rows:
        t = row["t"]
        found = predicted.N(t), predicted.adults(t).sum(), predicted.p(t), predicted.n(t)[1] / predicted.N(t)
        assert found == approx((row["eggs"], row["adults"], row["p"], row["heterozygotes"]), rel=DIGITS)


@pytest.mark.parametrize("theory", ["paper", "limit"])
def test_muellers_larval_assay_matches_the_reference(theory):
    assay = MUELLER["larval_assay"]
    for row in assay["rows"]:
        predicted = Predicted(cases.mueller(assay["parameters"], row["larvae"], 1), theory)
        assert predicted.adults(0).sum() / row["larvae"] == approx(row["viability"], rel=DIGITS)
        assert predicted.mean_size(0) == approx(row["mean_size"], rel=DIGITS)
