"""Equilibria beyond the papers' cases, against answers worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import abm
from abm.theory.equilibria.faces import count_faces
from abm.theory.equilibria.search import survey
from tests.theory.cases import find_equilibria, lone

GENES = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.3}}


def equilibria(document):
    return find_equilibria(abm.load(document))


def test_mutation_balances_selection_and_leaves_no_boundary():
    balance, empty = equilibria(lone(**GENES, mutation=1e-8, fecundity="2/(1 + N/500)*where(copies_a == 2, 0.9, 1)"))
    assert balance.stable
    assert balance.frequencies(0)[1] == approx(math.sqrt(1e-7), rel=1e-3)
    assert len(balance.eigenvalues) == 2
    assert empty.size(0) == 0


def test_a_centre_has_no_real_part():
    prey = {"start": {"N": 400}, "birth": 1, "death": "0.01*hunter.N"}
    hunter = {"start": {"N": 50}, "birth": "0.001*prey.N", "death": 0.3}
    centre, _ = equilibria({"duration": 10, "species": {"prey": prey, "hunter": hunter}})
    assert centre.eigenvalues.real.tolist() == [0, 0]
    assert centre.eigenvalues.imag == approx([math.sqrt(0.3), -math.sqrt(0.3)])


def test_a_double_eigenvalue_has_no_imaginary_part():
    w = {"AA": 0.9, "BB": 0.8, "CC": 0.6, "AB": 1, "AC": 1, "BC": 1}
    genes = {"alleles": ["A", "B", "C"], "start": {"N": 100, "p_A": 0.2, "p_B": 0.3}}
    mixed = equilibria(lone(**genes, fecundity="2*w/(1 + N/100)", traits={"w": w}))[0]
    assert mixed.frequencies(0) == approx([4 / 7, 2 / 7, 1 / 7])
    assert mixed.eigenvalues.real == approx([31 / 33, 31 / 33, 35 / 66])
    assert not mixed.eigenvalues.imag.any()


def test_with_immigration_the_empty_habitat_is_no_equilibrium():
    (only,) = equilibria(lone(birth=0.5, death=1, immigration=20))
    assert (only.size(0), *only.eigenvalues) == approx((40, -0.5))


def test_immigrants_that_never_breed_are_the_only_genotype():
    (only,) = equilibria(lone(**GENES, birth=0, death=1, immigration={"Aa": 7}))
    assert only.state.densities[0] == approx([0, 7, 0])
    assert only.stable


def test_a_fixed_number_of_newborns_has_no_empty_equilibrium():
    found = equilibria(lone(model="wright_fisher", **GENES, traits={"w": {"AA": 0.9, "Aa": 1, "aa": 0.7}}))
    assert [each.frequencies(0)[0] for each in found] == approx([0.75, 1, 0])
    assert [each.invasions[0].growth for each in found[1:]] == approx([1 / 0.9, 1 / 0.7])


def test_selection_in_one_sex_counts_half():
    document = lone(**GENES, sexes="separate", fecundity="4/(1 + N/100)", siring="1 + 0.2*copies_A")
    (resident,) = [each for each in equilibria(document) if each.size(0) and each.frequencies(0)[0] == 0]
    assert resident.invasions[0].growth == approx(1.1)
    assert resident.eigenvalues == approx([1.1, 0.5])


@pytest.mark.parametrize("cycle", [{"fecundity": "2/(1 + N/500)"}, {"birth": 1, "death": "N/500"}])
def test_a_neutral_line_is_listed_once(cycle):
    found = survey(abm.load(lone(**GENES, **cycle)), doublings=1)
    (line,) = [each for each in found.equilibria if each.interior]
    assert (line.size(0), line.frequencies(0)[0]) == approx((500, 0.3))
    assert (line.neutral_directions, line.stability, line.stable) == (1, "neutral", False)
    assert len(found.equilibria) == 4


def test_a_recessive_allele_makes_no_false_interior_point():
    found = equilibria(lone(**GENES, fecundity="2/(1 + N/500)*where(copies_a == 2, 0.9, 1)"))
    assert [(each.stability, each.interior) for each in found] == [("neutral", False)] + [("unstable", False)] * 2


@pytest.mark.parametrize(("size", "pace"), [(1e-3, 1e-5), (1e7, 1e4)])
def test_units_of_density_and_time_do_not_matter(size, pace):
    stable, empty = equilibria(lone(birth=2 * pace, death=f"{pace}*(1 + N/{size})"))
    assert (stable.size(0), *stable.eigenvalues, *empty.eigenvalues) == approx((size, -pace, pace), rel=1e-6)
    assert stable.stable


def test_the_environment_is_held_at_its_mean_and_later_events_are_left_out():
    environment = {"rain": {"distribution": "lognormal", "mean": 2, "sd": 1}, "season": "sin(2*pi*t/10)"}
    events = [{"at": 0, "set": {"K": 300}}, {"at": 5, "set": {"K": 1}}]
    document = lone(20, birth="rain + season", death="N/K", traits={"K": 10})
    assert equilibria(document | {"environment": environment, "events": events})[0].size(0) == approx(600)


def test_many_alleles_are_searched_in_part_and_the_stable_mix_is_found():
    alleles = [f"A{i}" for i in range(12)]
    # The first five are overdominant among themselves, and the rest are harmful.
    fitness = " - ".join(["1", *(f"0.05*copies_{a}**2" if i < 5 else f"0.3*copies_{a}" for i, a in enumerate(alleles))])
    document = lone(alleles=alleles, start={"A11A11": 100}, fecundity=f"({fitness})*3/(1 + N/100)")
    found = survey(abm.load(document), doublings=0)
    assert len(found.faces) < count_faces(found.system.space) == 4096
    (stable,) = [each for each in found.equilibria if each.stable]
    assert stable.frequencies(0) == approx([0.2] * 5 + [0] * 7)


def test_too_many_genotypes_are_refused():
    with pytest.raises(abm.InputError, match="needs 465"):
        equilibria(lone(alleles=[f"A{i}_" for i in range(30)], start={"A0_A0_": 1}, birth=1, death=1))


@settings(max_examples=8)
@given(st.lists(st.floats(0.05, 0.45), min_size=9, max_size=9))
def test_three_competitors_have_the_equilibria_of_linear_algebra(values):
    alpha = np.reshape(values, (3, 3))
    np.fill_diagonal(alpha, 1)
    species = {
        name: {"start": {"N": 10}, "birth": 1, "death": f"({a}*x.N + {b}*y.N + {c}*z.N)/100"}
        for name, (a, b, c) in zip("xyz", alpha, strict=True)
    }
    found, sizes = equilibria({"duration": 1, "species": species}), np.linalg.solve(alpha, np.full(3, 100))
    assert len(found) == 8
    assert [found[0].size(i) for i in range(3)] == approx(sizes)
    assert np.poly(found[0].eigenvalues) == approx(np.poly(-sizes[:, None] * alpha / 100))


@pytest.mark.parametrize("cycle", [{"birth": 1, "death": "N/1000 + 250/N"}, {"fecundity": "2 - N/1000 - 250/N"}])
def test_the_greatest_sustainable_harvest_is_not_stable(cycle):
    """Two equilibria meet at K/2, and a population just below it collapses."""
    (fold,) = (each for each in equilibria(lone(start={"N": 600}, **cycle)) if each.size(0))
    assert (fold.size(0), fold.stability) == (approx(500), "neutral")
