"""Every equilibrium of the reference files, with its eigenvalues and stability."""

import numpy as np
import pytest
from pytest import approx

from abm.model.structure import FEMALE
from abm.theory.equilibria.roots import Root
from abm.theory.equilibria.search import survey
from abm.theory.equilibria.stability import rare_mixes
from abm.theory.papers.mueller import components
from tests.theory import cases
from tests.theory.cases import LEON, LEVIN_UDOVIC, MALLET, MUELLER, SYMBOLS, find_equilibria

FLAGS = ("stable", "intrinsically_stable", "restricted_stable")


def same_eigenvalues(found, listed):
    expected = np.array([complex(*pair) for pair in listed])
    return np.sort_complex(np.round(found, 7)) == approx(np.sort_complex(expected), abs=1e-5)


def at(equilibrium, listed):
    """Whether the sizes agree, and the frequencies of the species that are present."""
    for i, (_, size, frequency, _) in enumerate(SYMBOLS):
        if size in listed and equilibrium.size(i) != approx(listed[size], rel=1e-5):
            return False
        if listed.get(size) and equilibrium.frequencies(i)[0] != approx(listed.get(frequency, 1), abs=1e-5):
            return False
    return True


def check_listed(found, listed):
    (equilibrium,) = [each for each in found.equilibria if at(each, listed)]
    absent = [i for i, (_, size, frequency, _) in enumerate(SYMBOLS) if listed.get(size) == 0 and frequency in listed]
    if absent and not listed["stable"]:
        # The files list a point for each mix of an absent species' alleles. We list the one that decides.
        (i,) = absent
        root = Root(found.system.space, found.system.point(equilibrium.state), 0)
        (mix,) = [mix for mix in rare_mixes(root, i) if mix.frequencies[0] == approx(listed[SYMBOLS[i][2]], abs=1e-5)]
        rare_alleles = [each.growth for each in equilibrium.invasions if each.allele is not None]
        assert same_eigenvalues([*root.within, *rare_alleles, mix.growth, *mix.eigenvalues], listed["eigenvalues"])
        return
    assert same_eigenvalues(equilibrium.eigenvalues, listed["eigenvalues"])
    assert all(getattr(equilibrium, flag) == listed[flag] for flag in FLAGS if flag in listed)
    assert all(equilibrium.frequencies(i)[0] == approx(listed[SYMBOLS[i][2]], abs=1e-5) for i in absent)


def check_two_species(scenario, listed):
    """Gives the equilibria that the file does not list."""
    found = survey(scenario, doublings=0)
    for each in listed:
        check_listed(found, each)
    assert sum(each.stable for each in found.equilibria) == sum(each["stable"] for each in listed)
    return [each for each in found.equilibria if not any(at(each, other) for other in listed)]


@pytest.mark.parametrize("name", LEON)
def test_leons_equilibria_match_the_reference(name):
    (empty,) = check_two_species(cases.leon(name), LEON[name]["equilibria"])
    assert not any(N.item() for N in empty.state.totals)


@pytest.mark.parametrize("name", LEVIN_UDOVIC)
def test_levin_and_udovics_equilibria_match_the_reference(name):
    others = check_two_species(cases.levin_udovic(name), LEVIN_UDOVIC[name]["equilibria"])
    assert all(each.size(0) * each.size(1) == 0 for each in others)


@pytest.mark.parametrize("name", MALLET)
def test_mallets_equilibria_match_the_reference(name):
    scenario, theories = cases.mallet(name)
    listed = MALLET[name]["equilibria"]
    found = find_equilibria(scenario, theories[0])
    for each in listed:
        (equilibrium,) = [one for one in found if one.state.densities[0] == approx(each["n"], rel=1e-5)]
        assert same_eigenvalues(equilibrium.eigenvalues, each["eigenvalues"])
        assert equilibrium.stable == each["stable"]
    unlisted_empty = scenario.species[0].genetics.ploidy == 2 and MALLET[name]["model"] != "allee"
    assert len(found) == len(listed) + unlisted_empty


@pytest.mark.parametrize("name", ["table3_model1", "table3_model2"])
def test_muellers_table_3_is_reproduced(name):
    case = MUELLER[name]
    expected, printed = case["equilibrium"], case["printed"]
    (equilibrium,) = [each for each in find_equilibria(cases.mueller(case["parameters"])) if each.stable]
    eggs, p = equilibrium.size(0), equilibrium.frequencies(0)[0]
    adults, viability, fecundity, size = components(equilibrium.state, 0)
    assert (eggs, p, adults.sum()) == approx((expected["eggs"], expected["p"], expected["adults"]), rel=1e-5)
    assert sorted(equilibrium.eigenvalues.real) == approx(expected["eigenvalues"], abs=1e-5)
    structure = equilibrium.state.species_of(0).structure
    viability, fecundity, size = (structure.of_sex(each, FEMALE) for each in (viability, fecundity, size))
    for found, key in (viability, "viability"), (fecundity, "fecundity"), (size, "mean_size"):
        assert found == approx(expected[key], rel=1e-5)
    # The paper approximated the normal integral by a polynomial, which moves p by 0.005 in size model 1.
    assert (round(eggs), p) == (printed["eggs"], approx(printed["p"], abs=0.006))
    assert viability == approx(printed["viability"], abs=0.001)
    assert fecundity == approx(printed["fecundity"], abs=0.006)


@pytest.mark.parametrize("theory", ["paper", "limit"])
@pytest.mark.parametrize("case", MUELLER["one_genotype"], ids=lambda case: "{size_model}-{m}-{a}".format(**case))
def test_muellers_single_genotypes_have_the_reference_eigenvalue(case, theory):
    scenario = cases.mueller({key: case[key] for key in ("size_model", "m", "a")})
    (equilibrium,) = [each for each in find_equilibria(scenario, theory) if each.interior]
    assert equilibrium.size(0) == approx(case["eggs"], rel=1e-6)
    assert equilibrium.eigenvalues == approx([case["eigenvalue"]], abs=1e-5)
    assert equilibrium.stable == (case["eigenvalue"] > -1)
    assert equilibrium.intrinsically_stable
