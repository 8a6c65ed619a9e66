"""`select_by` keeps exactly the highest, and leaves ties to chance."""

import numpy as np
import pytest

from tests.compiled.pedigrees import pedigree, pedigree_of, trait
from tests.engines.ensembles import Ensemble, fits, genotypes, one_species, two_alleles

PROLIFIC = 60  # so that every adult leaves offspring


def parents(everyone):
    return everyone[everyone.id.isin(everyone.mother) | everyone.id.isin(everyone.father)]


@pytest.mark.parametrize("most", [0, 1, 700, 2999])
def test_the_highest_of_both_sexes_stay(most):
    species = {"start": {"N": 3000}, "sexes": "separate", "fecundity": 0, "traits": {"z": trait()}}
    ensemble = Ensemble(one_species(1, max_adults=most, select_by="-z", **species), record="individuals")
    first = ensemble.at(0).iloc[0]
    assert first.adults == most
    assert first.adults_mean_z == pytest.approx(pedigree_of(ensemble).z.nsmallest(most).mean(), nan_ok=True)


def test_each_sex_is_ranked_apart_and_by_size_without_a_heritable_trait():
    species = {"start": {"N": 3000}, "sexes": "separate", "fecundity": PROLIFIC, "select_by": "size"}
    larvae = {"food": 3000, "cv": 0.3, "size": "sqrt(eaten)"}
    everyone = pedigree(one_species(1, larvae=larvae, max_adults={"female": 40, "male": 15}, **species))
    for sex, most in enumerate([40, 15]):
        largest = everyone[everyone.sex == sex].nlargest(most, "size")
        assert set(parents(everyone).query(f"sex == {sex}").id) == set(largest.id)


def test_every_one_of_the_tied_has_the_same_chance():
    species = {"start": genotypes(2, 6, 3), "fecundity": PROLIFIC, "max_adults": 4, "select_by": "copies_A"}
    everyone = pedigree(two_alleles(1, **species), replicates=600)
    chosen = np.bincount(everyone[["replicate", "mother"]].dropna().drop_duplicates().mother.astype(int), minlength=11)
    assert (chosen[:2] == 600).all() and (chosen[8:] == 0).all()
    assert fits(chosen[2:8], np.full(6, 1 / 6))


def test_with_room_for_all_nobody_needs_select_by():
    species = {"start": {"N": 100}, "fecundity": 0, "traits": {"z": trait()}, "select_by": "log(z)"}
    assert Ensemble(one_species(1, max_adults=100, **species)).failure is None
