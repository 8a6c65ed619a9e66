"""Each step of a generation gives an individual its own value, over more than one batch and in both sexes."""

import numpy as np
import pytest
from scipy import stats

from tests.compiled.pedigrees import pedigree, trait
from tests.engines.ensembles import Ensemble, follows, has_mean, one_species


def generation(top=None, **species):
    """The founders, with their numbers of offspring. Another species comes first, so no place begins at 0."""
    x = {"start": {"N": 6000}, "sexes": "separate", "fecundity": 0, "traits": {"y": trait(), "z": trait()}, **species}
    document = {"duration": 1, **(top or {}), "species": {"first": {"start": {"N": 7}, "fecundity": 1}, "x": x}}
    everyone = pedigree(document, species=1)
    founders = everyone[everyone.born == 0].set_index("id")
    for parent, column in ("mother", "borne"), ("father", "sired"):
        founders[column] = everyone[parent].value_counts().reindex(founders.index, fill_value=0)
    return founders


def test_survival():
    founders = generation(survival="where(female, z > 0, 0.5 + y)", larvae={"food": 1, "cv": 0})
    females, males = founders[founders.sex == 0], founders[founders.sex == 1]
    assert (females["size"].notna() == (females.z > 0)).all()
    assert has_mean((males["size"].notna() - (0.5 + males.y).clip(0, 1)) * males.y, 0)


def test_keep():
    founders = generation({"events": [{"at": 0, "species": "x", "keep": "z > mean_z + female"}]})
    assert ((founders.died > 0) == (founders.z > founders.z.mean() + 1 - founders.sex)).all()


def test_ability_threshold_and_size():
    larvae = {"food": 6000, "ability": "1 + z", "threshold": "y", "cv": 0, "size": "eaten + z*y"}
    founders = generation(survival="y < 1", larvae=larvae)
    ability = (1 + founders.z).clip(0) * (founders.y < 1)
    eaten = 6000 * ability / ability.sum()
    expected = (eaten + founders.z * founders.y).where(eaten > founders.y.clip(0))
    np.testing.assert_allclose(founders["size"], expected, atol=1e-12)


def test_the_cv_of_feeding():
    founders = generation(larvae={"food": 6000, "cv": "0.01*exp(z/2)", "size": "eaten"})
    assert follows((founders["size"] - 1) / (0.01 * np.exp(founders.z / 2)), stats.norm())


@pytest.mark.parametrize("steepness", [0.5, 3], ids=["by rejection", "from running totals"])
@pytest.mark.parametrize("siring", ["z", "y"], ids=["weights shared", "weights apart"])
def test_fecundity_and_siring(steepness, siring):
    formulas = {"fecundity": f"exp({steepness}*z)", "siring": f"exp({steepness}*{siring})"}
    founders = generation(sexes="hermaphrodite", newborns=20_000, **formulas)
    for counts, values in (founders.borne, founders.z), (founders.sired, founders[siring]):
        expected = np.average(values, weights=np.exp(steepness * values))
        assert has_mean(np.repeat(values, counts), expected)


@pytest.mark.parametrize("cv", [1, 4], ids=["mild", "in logarithms"])
def test_the_cvs_of_fecundity_and_siring(cv):
    founders = generation(fecundity=8, fecundity_cv=f"{cv}*(z > 0)", siring_cv=f"{cv}*(y > 0)")
    females, males = founders[founders.sex == 0], founders[founders.sex == 1]
    assert follows(females.borne[females.z <= 0], stats.poisson(8))
    assert follows(females.borne[females.z > 0], stats.nbinom(1 / cv**2, 1 / (1 + 8 * cv**2)))
    even, uneven = males.sired[males.y <= 0], males.sired[males.y > 0]
    assert follows(even, stats.poisson(even.mean()))
    assert follows(uneven, stats.nbinom(1 / cv**2, 1 / (1 + even.mean() * cv**2)))


BAD = "sqrt(2 - z)"
NEEDED = {
    "survival": {"survival": BAD},
    "larvae.ability": {"larvae": {"food": 1, "ability": BAD}},
    "larvae.threshold": {"larvae": {"food": 1, "threshold": BAD}},
    "larvae.cv": {"larvae": {"food": 1, "cv": BAD}},
    "larvae.size": {"larvae": {"food": 1, "size": BAD}},
    "select_by": {"select_by": BAD, "max_adults": 10},
    "fecundity": {"fecundity": BAD},
    "fecundity_cv": {"fecundity_cv": BAD},
    "siring": {"siring": BAD},
    "siring_cv": {"siring_cv": BAD},
}


@pytest.mark.parametrize("key", NEEDED)
def test_a_value_that_is_not_finite_fails_only_if_somebody_needs_it(key):
    species = {"start": {"N": 3000}, "fecundity": 1, "traits": {"z": trait()}} | NEEDED[key]
    assert Ensemble(one_species(1, **species)).failure.startswith(f"`{key}` of species `x` is not finite at time 0")
    assert Ensemble(one_species(1, {"events": [{"at": 0, "keep": "z < 2"}]}, **species)).failure is None


def test_a_keep_that_fails_has_removed_nobody():
    document = one_species(1, {"events": [{"at": 0, "keep": f"0*{BAD}"}]}, start={"N": 3000}, fecundity=1)
    ensemble = Ensemble(document, record="individuals", overrides={"species.x.traits": {"z": trait()}})
    assert ensemble.failure.startswith("`keep`") and len(ensemble.raw("individuals")) == 3000
