"""The search finds roots that are many, close or narrow, and says when it knows that it has not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import abm
from abm.theory.equilibria.roots import Root
from abm.theory.equilibria.search import survey, unbalanced_faces
from tests.theory.cases import lone

GENES = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.3}}
WAVY = {"ploidy": 1, "start": {"N": 50}, "birth": "1 + 0.5*sin(N/10)", "death": "0.6 + N/500"}
CLOSE = {"ploidy": 1, "start": {"N": 50}, "birth": "1 - (N - 100)*(N - 101)*(N - 102)/1e6", "death": 1}


def search(document):
    return survey(abm.load(document), doublings=0)


def along_the_line(document, place=lambda each: each.size(0)):
    """The places of the interior equilibria in order, and whether each is stable."""
    found = search(document)
    assert not found.incomplete
    inside = sorted((each for each in found.equilibria if each.interior), key=place)
    return [place(each) for each in inside], [each.stable for each in inside]


def wavy_roots():
    def growth(N):
        return 0.4 + 0.5 * np.sin(N / 10) - N / 500

    return [brentq(growth, N, N + 1) for N in range(500) if growth(N) * growth(N + 1) < 0]


def test_seven_stable_points_alternate_with_six_unstable_ones():
    places, stable = along_the_line(lone(**WAVY))
    assert places == approx(wavy_roots())
    assert stable == [True, False] * 6 + [True]


def test_an_unstable_point_is_found_between_close_stable_ones():
    assert along_the_line(lone(**CLOSE)) == (approx([100, 101, 102]), [True, False, True])


def test_a_narrow_peak_has_a_root_on_either_side():
    places, stable = along_the_line(lone(birth="1 + 3*exp(-(N - 250)**2/4)", death="N/100"))
    assert places == approx([100, 248.32, 251.66], abs=0.01)
    assert stable == [True, False, True]


def test_two_species_have_every_combination_of_their_roots():
    found = search({"duration": 1, "species": {"x": WAVY, "y": WAVY}})
    assert (len(found.equilibria), sum(each.stable for each in found.equilibria)) == (14 * 14, 7 * 7)


def test_close_roots_are_found_along_a_slanting_isocline():
    x = CLOSE | {"birth": "1 - (y.N - 100)*(y.N - 101)*(y.N - 102)/1e6 + (y.N - N)/100"}
    y = CLOSE | {"birth": 1, "death": "N/x.N"}
    assert along_the_line({"duration": 1, "species": {"x": x, "y": y}})[0] == approx([100, 101, 102])


@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize("discrete", [False, True])
def test_frequency_dependence_has_a_polymorphism_wherever_selection_changes_sign(ploidy, discrete):
    fitness = "(1 + 0.1*copies_A*sin(40*p_A))"
    cycle = {"fecundity": f"2*{fitness}/(1 + N/100)"} if discrete else {"birth": fitness, "death": "N/100"}
    places, stable = along_the_line(lone(**GENES, ploidy=ploidy, **cycle), lambda each: each.frequencies(0)[0])
    assert places == approx(np.arange(1, 13) * np.pi / 40)
    assert stable == [True, False] * 6


@settings(max_examples=25)
@given(
    first=st.floats(2, 2000),
    gaps=st.lists(st.sampled_from([0.02, 0.05, 0.3, 1, 4]), min_size=2, max_size=4),
    discrete=st.booleans(),
)
def test_planted_roots_are_all_found_and_alternate_in_stability(first, gaps, discrete):
    planted = first * np.cumprod([1, *(1 + np.array(gaps))])
    growth = "*".join(f"(({root} - N)/({root} + N))" for root in planted)
    cycle = {"fecundity": f"1 + {growth}"} if discrete else {"birth": f"1 + {growth}", "death": 1}
    found = search(lone(**cycle))
    inside = sorted((each for each in found.equilibria if each.interior), key=lambda each: each.size(0))
    assert [each.size(0) for each in inside] == approx(planted, rel=1e-5)
    assert [each.stable for each in inside] == [index % 2 == 0 for index in range(len(planted))]
    assert not found.incomplete


def test_the_index_sum_notices_any_one_root_that_is_left_out():
    rivals = {
        name: CLOSE | {"birth": 1, "death": f"(N + 1.5*{other}.N)/100"} for name, other in [("x", "y"), ("y", "x")]
    }
    found = search({"duration": 1, "species": rivals})
    space, faces = found.system.space, found.faces
    roots = [Root(space, found.system.point(each.state), 0) for each in found.equilibria]
    assert (len(roots), unbalanced_faces(space, roots, faces)) == (4, [])
    for left_out in (root for root in roots if root.point.any()):
        assert unbalanced_faces(space, [root for root in roots if root is not left_out], faces)


def test_unbounded_growth_is_not_taken_for_a_missing_root():
    assert not search(lone(birth="N/200", death=1)).incomplete


def test_equilibria_without_births_or_deaths_are_listed_once():
    """At N = 100 nothing happens, so any mix of genotypes stays."""
    found = search(lone(**GENES, birth="1 - N/100", death=0))
    (mixed,) = (each for each in found.equilibria if each.state.densities[0].all())
    assert (mixed.size(0), mixed.stability) == (approx(100), "neutral")


def test_equilibria_that_almost_coincide_each_get_their_own_label():
    species = {"ploidy": 1, "start": {"N": 50}, "birth": "1 - (N - 100)*(N - 101)*(N - 102)/1e6", "death": 1}
    result = abm.analyse({"duration": 1, "species": {"x": species}})
    sizes = result.equilibria.set_index("equilibrium")["N"]
    pointed_at = {int(text.get_text().partition(":")[0]): text.xy[0] for text in result.plot().texts}
    assert pointed_at == approx(sizes.to_dict())
    assert sorted(sizes.round()) == [0, 100, 101, 102]
