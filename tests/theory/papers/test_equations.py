"""Which theory applies, and that each paper's equations agree with the limit where they should."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import abm
from abm.scenario.presets import AYALA, ayala_parameters
from abm.theory.dynamics import choose_theory
from tests.theory.cases import Predicted, lone

LEON = {"model": "leon", "traits": {"R": 0.5, "K": 200}}


def pair(first, second):
    return {"duration": 6, "species": {"one": {"start": {"N": 100}} | first, "two": {"start": {"N": 60}} | second}}


def assert_agree(document):
    paper, limit = Predicted(document, "paper"), Predicted(document, "limit")
    for time, row in limit.rows.items():
        assert paper.rows[time] == approx(row, rel=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("document", "default"),
    [
        (lone(**LEON), "paper"),
        (lone(**LEON) | {"events": [{"at": 1, "set": {"K": 50}}]}, "paper"),
        (lone(**LEON, survival=0.5), "limit"),
        (lone(**LEON, alleles=["A", "a"], start={"AA": 5}, mutation=0.1), "limit"),
        (lone(model="mueller", traits={"fertility": "size"}), "limit"),
        (lone(fecundity=1), "limit"),
        (pair(LEON, {"model": "wright_fisher"}), "limit"),
    ],
)
def test_the_default_is_the_paper_of_an_unchanged_preset(document, default):
    assert choose_theory(abm.load(document), None) == default


@pytest.mark.parametrize(
    ("document", "theory", "message"),
    [
        (lone(fecundity=1), "paper", "`fly` has no `model`.*`limit`"),
        (lone(**LEON, survival=0.5), "paper", "changes the life cycle"),
        (lone(**LEON), "hardy_weinberg", "`mallet` preset"),
        (lone(**LEON), "limt", "Did you mean `limit`"),
    ],
)
def test_a_theory_that_does_not_apply_is_refused(document, theory, message):
    with pytest.raises(abm.InputError, match=message):
        choose_theory(abm.load(document), theory)


@pytest.mark.parametrize("model", AYALA)
def test_ayalas_maps_are_the_limit_of_their_presets(model):
    values = {"r": 0.8, "K": 700, "alpha": 0.3, "theta": 0.6, "beta": 2e-3, "delta": 1e-4, "gamma": 3e-3}
    table = {"model": model, "traits": {name: values[name] for name in ayala_parameters(model)}}
    assert_agree(pair(table, table))
    assert_agree(lone(6, **table))


def test_wright_fisher_selection_multiplies_the_odds_each_generation():
    genes = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.2}}
    document = lone(9, model="wright_fisher", **genes, traits={"w": "1.1**copies_A", "N0": 40})
    predicted = Predicted(document, "paper")
    assert (predicted.N(9), predicted.p(9)) == approx((40, 1 / (1 + 4 / 1.1**9)))
    assert_agree(document)


@given(st.lists(st.floats(0.1, 0.9), min_size=6, max_size=6), st.sampled_from(["leon", "mallet"]))
def test_papers_agree_with_the_limit_for_many_alleles_out_of_hardy_weinberg(values, model):
    by_genotype = dict(zip(["AA", "AB", "AC", "BB", "BC", "CC"], values, strict=True))
    traits = (
        {"R": by_genotype, "K": "100 + 50*copies_B"}
        if model == "leon"
        else {"r": by_genotype, "K": 90, "beta": 0.01, "alpha_BA": 2}
    )
    assert_agree(lone(2, model=model, alleles=["A", "B", "C"], start={"AA": 50, "BC": 30}, traits=traits))


def test_mueller_agrees_with_the_limit_when_each_sex_has_its_own_threshold():
    assert_agree(lone(3, model="mueller", traits={"m": "where(female, 6e-4, 2.7e-4)", "size_model": 2}))


def test_hardy_weinberg_pairs_the_genes_of_a_start_anew():
    document = lone(model="mallet", alleles=["A", "a"], start={"AA": 50, "aa": 50}, traits={"r": 1, "K": 100})
    assert Predicted(document, "hardy_weinberg").n(1) == approx([25, 50, 25])
