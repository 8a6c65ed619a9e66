"""Heritable traits and the selection of adults, in words."""

import pytest

import abm
from tests.engines.life_cycles import HERITABLE_CYCLES, LIFE_CYCLES
from tests.scenario.test_heritable import KEY, Z, document


def described(scenario, **overrides):
    return str(abm.describe(scenario, overrides=overrides))


def methods(words):
    return words.split("\n\n")[1]


def test_the_methods_paragraph_has_every_number_of_a_trait():
    z = Z | {"loci": 40, "frequency": 0.2, "mutation": 0.001}
    words = described(document(traits={"z": z}, about={"z": {"label": "Body mass", "unit": "mg"}}))
    assert (
        "body mass (`z`) was heritable, with mean 1 mg, standard deviation 0.1 mg and heritability 0.3 among the "
        "founders, 40 unlinked additive loci with plus copies at an initial frequency of 0.2, and a probability of "
        "mutation of 0.001 per copy."
    ) in methods(words)
    assert "then flips with the probability of mutation" in words and "twice the number of loci" in words
    assert "mutation, the founders' genes and each individual's environmental deviations" in words
    assert "the values and the genetic values of `z`" in words


@pytest.mark.parametrize("name", HERITABLE_CYCLES)
def test_nothing_denies_the_genetic_variation(name):
    words = described(HERITABLE_CYCLES[name], stop_when="fixed")
    assert "all with the one allele" not in words and "**Heritable traits" in words
    assert words.count("more than one allele, leaving aside the loci of heritable traits") == 2


def test_clones_pass_on_their_only_copy_and_feel_the_mean():
    words = described(HERITABLE_CYCLES["heritable clones, with immigrants and events"])
    assert "her only copy" in words and "C (the number of loci)" in words
    assert "the mean traits of `x`" in words and "the genes of those added" in words


def test_selected_adults_are_not_called_a_random_sample():
    words = described(HERITABLE_CYCLES["heritable larvae of two sexes"])
    assert "highest values of `size + 0.2*z` were kept to breed" in methods(words)
    assert "Cap on adults" not in words and "which adults stay" not in words
    assert "natural selection and by the selection of adults" in words
    assert "1 + cv × ε" in words  # since z is a trait


def test_a_scenario_without_them_says_nothing_of_them():
    words = described(LIFE_CYCLES["a few of each sex"]).lower()
    assert "heritab" not in words and "selection of adults" not in words


def test_treatments_differ_leaf_by_leaf():
    treatments = {
        "control": {},
        "more": {KEY: {"heritability": 0.9}},
        "up": {"species.x.select_by": "z"},
        "plain": {KEY: 2},
    }
    words = described(document({"treatments": treatments}, max_adults=5))
    assert "In `more`, the founders' heritability of `z` was 0.9 (control: 0.3)." in words
    assert "**Selection of adults** for `x`, in place of Cap on adults." in words
    assert "In `plain`, `z` was 2 (control: heritable, with mean 1," in words


def test_a_treatment_that_brings_the_only_heritable_trait_brings_its_law():
    words = described(document({"treatments": {"control": {}, "varied": {KEY: Z}}}, traits={"z": 1}))
    assert "It adds **Heritable traits** for `x`" in words and "(k − C f)" in words
