"""Gamma draws that are too small for a float still share out the offspring, on both engines."""

import sys

import numpy as np
import pytest
from scipy import integrate, stats

from abm.agents import Individual
from tests.engines.ensembles import ENGINES, Ensemble, follows, has_mean, one_species, two_alleles

LARGE = [30, 1e6, 1e200, sys.float_info.max]
both_engines = pytest.mark.parametrize("engine", ENGINES)


def ensemble(document, engine, **options):
    found = Ensemble(document, engine, 20_000 if engine == "fast" else 600, **options)
    assert found.failure is None
    return found


def newborns(document, engine, **options):
    return ensemble(document, engine, record="individuals", **options).individuals.query("born == 1")


@both_engines
@pytest.mark.parametrize("cv", LARGE)
def test_a_lone_male_sires_every_brood(engine, cv):
    harem = {"sexes": "separate", "max_adults": {"female": 1, "male": 1}}
    document = one_species(1, start={"N": 30}, fecundity=5, siring_cv=cv, **harem)
    assert follows(ensemble(document, engine).at(1).N, stats.poisson(5))  # one sex is missing once in 2**29


@both_engines
@pytest.mark.parametrize("cv", LARGE)
@pytest.mark.parametrize("keys", [["fecundity_cv"], ["siring_cv"], ["fecundity_cv", "siring_cv"]], ids=str)
def test_a_fixed_number_of_newborns_is_always_born(engine, cv, keys):
    document = one_species(3, start={"N": 1}, fecundity=1, newborns=3, **dict.fromkeys(keys, cv))
    assert (Ensemble(document, engine, 40).at(3).N == 3).sum() == 40


@both_engines
@pytest.mark.parametrize("cv", [4, 30, 1e200])
@pytest.mark.parametrize(("key", "parent"), [("fecundity_cv", "mother"), ("siring_cv", "father")])
def test_two_offspring_share_a_parent_as_under_dirichlet_weights(engine, cv, key, parent):
    document = one_species(1, start={"N": 4}, fecundity=1, newborns=2, **{key: cv})
    parents = newborns(document, engine)[parent].to_numpy().reshape(-1, 2)
    shape, pairs = cv**-2.0, 20_000 if engine == "fast" else 600
    differing = int((parents[:, 0] != parents[:, 1]).sum())
    assert len(parents) == pairs
    assert stats.binomtest(differing, pairs, 3 * shape / (4 * shape + 1)).pvalue > 1e-4


@both_engines
@pytest.mark.parametrize("cv", [2, 30, 1e200, 8e307])
def test_the_parent_with_half_the_cv_has_its_exact_share(engine, cv):
    """The weights are G/a and H/b for standard gammas of shapes a and b, and G/(G + H) has a beta distribution."""
    clones = {"ploidy": 1, "start": {"A": 1, "a": 1}, "fecundity": 1, "newborns": 1}
    document = two_alleles(1, fecundity_cv={"A": cv, "a": 2 * cv}, **clones)
    share = 4 / 5  # a / (a + b), once one of them takes all
    if cv < 1e100:  # the mean of x / (4 - 3x), by parts
        share = integrate.quad(lambda x: 4 / (4 - 3 * x) ** 2 * stats.beta.sf(x, cv**-2, cv**-2 / 4), 0, 1)[0]
    assert has_mean(ensemble(document, engine).at(1).n_A, share)


@both_engines
@pytest.mark.parametrize("cv", [1e3, 1e200])
def test_a_hermaphrodite_carries_its_fecundity_draw_into_siring(engine, cv):
    """The logs of the draws are -cv² times exponentials. The differences D and D' between two adults are Laplace,
    so the mother is also the sire with probability P(D + D' > 0 | D > 0) = 3/4."""
    document = one_species(1, start={"N": 2}, fecundity=1, newborns=1, fecundity_cv=cv, siring_cv=cv)
    young = newborns(document, engine)
    assert has_mean(young.mother == young.father, 3 / 4)


@both_engines
@pytest.mark.parametrize("cv", [4, 1e200])
def test_a_poisson_brood_keeps_its_own_mean(engine, cv):
    document = one_species(1, start={"N": 1}, fecundity=2, fecundity_cv=cv, siring_cv=1e3)
    born = ensemble(document, engine).at(1).N
    assert follows(born, stats.nbinom(cv**-2, 1 / (1 + 2 * cv**2))) if cv < 1e100 else not born.any()


@both_engines
@pytest.mark.parametrize("cv", LARGE)
def test_a_weight_of_zero_never_wins(engine, cv):
    parents = {"start": {"AA": 1, "aa": 3}, "fecundity": "copies_A", "newborns": 2}
    document = two_alleles(1, fecundity_cv=f"{cv}*(copies_A > 0)", siring_cv=cv, **parents)
    assert (Ensemble(document, engine, 40).at(1).n_AA == 2).sum() == 40
    assert not Ensemble(document, engine, 40, overrides={"species.x.siring": 0}).at(1).N.any()


class Outcrosser(Individual):
    def choose_sire(self, candidates):
        return super().choose_sire([each for each in candidates if each is not self])


def test_a_sire_of_negligible_weight_is_still_a_candidate():
    document = one_species(1, start={"N": 2}, fecundity=1, newborns=1, fecundity_cv=1e6)
    young = newborns(document, "mesa", agents={"x": Outcrosser})
    assert len(young) == 600
    assert np.all(young.mother != young.father)


def test_weights_near_the_largest_float_do_not_hang_the_draw():
    document = one_species(1, start={"N": 24}, fecundity=1e306, newborns=100)
    assert (Ensemble(document, "fast", 3).at(1).N == 100).all()
