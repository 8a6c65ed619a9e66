"""The record of individuals agrees with the census and with Mendel, in both engines."""

from itertools import product

import numpy as np
import pytest

from abm.model.structure import FEMALE, MALE
from tests.engines.ensembles import ENGINES, Ensemble, fits, two_alleles
from tests.engines.life_cycles import EVERY_CYCLE, LIFE_CYCLES

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def families(rows):
    """Each individual that was born here, beside its parents."""
    for parent in "mother", "father":
        parents = rows[["replicate", "id", "species", "genotype", "sex", "born", "died", "stage"]].add_prefix(
            f"{parent}_"
        )
        rows = rows.merge(
            parents, "left", left_on=["replicate", parent], right_on=[f"{parent}_replicate", f"{parent}_id"]
        )
    return rows[rows.mother.notna()]


def check_pedigree(ensemble):
    rows, scenario = ensemble.individuals, ensemble.scenario
    assert not rows.duplicated(["replicate", "id"]).any()
    assert rows.groupby("replicate").died.apply(lambda died: died.fillna(np.inf).is_monotonic_increasing).all()
    check_census(rows, ensemble.whole, scenario)
    if scenario.has_heritable_traits:
        check_trait_moments(ensemble.pedigree, ensemble.whole, scenario)
    if scenario.demes:
        check_demes(ensemble.pedigree, ensemble.trajectories)
    for s, young in families(rows).groupby("species"):
        check_parents(young, scenario.species[int(s)], scenario.discrete)


def check_census(rows, census, scenario):
    names = [species.name for species in scenario.species]
    replicate, species, genotype, born, died = rows[["replicate", "species", "genotype", "born", "died"]].to_numpy().T
    for row in census.to_dict("records"):
        s = names.index(row["species"])
        alive = (replicate == row["replicate"]) & (species == s) & (born <= row["time"]) & ~(died <= row["time"])
        counted = [row[f"n_{name}"] for name in scenario.species[s].genetics.genotypes]
        assert np.bincount(genotype[alive].astype(int), minlength=len(counted)).tolist() == counted
        assert alive.sum() == row["N"]


def check_demes(rows, census):
    last = census[census.time == census.groupby("replicate").time.transform("max")]
    counted = last.set_index(["replicate", "deme", "species"]).N
    alive = rows[rows.died.isna()].groupby(["replicate", "last_deme", "species"]).size()
    assert alive.to_dict() == counted[counted > 0].to_dict()


def check_trait_moments(rows, census, scenario):
    traits = {species.name: [trait.name for trait in species.heritable] for species in scenario.species}
    for row in census.to_dict("records"):
        own = rows[(rows.replicate == row["replicate"]) & (rows.species == row["species"])]
        alive = own[(own.born <= row["time"]) & ~(own.died <= row["time"])]
        for name, genetic in product(traits[row["species"]], ("", "genetic_")):
            values, recorded = alive[genetic + name], [row[f"{genetic}{each}_{name}"] for each in ("mean", "sd")]
            assert recorded == pytest.approx([values.mean(), values.std(ddof=0)], abs=1e-7, nan_ok=True)


def check_parents(young, species, discrete):
    genes, diploid = species.genetics.genes, species.genetics.ploidy == 2
    assert (young.father.notna() == diploid).all()
    parents = {"mother": FEMALE, "father": MALE} if diploid else {"mother": FEMALE}
    first_breeding = species.structure.stage[species.structure.breeding].min()
    for parent, sex in parents.items():
        assert (young[f"{parent}_species"] == young.species).all()
        assert not species.structure.separate_sexes or (young[f"{parent}_sex"] == sex).all()
        assert (young[f"{parent}_born"] < young.born).all()
        assert not (young[f"{parent}_stage"] < first_breeding).any()
        if discrete and not species.structure.staged:
            assert (young[f"{parent}_died"] == young.born).all()
        else:
            assert not (young[f"{parent}_died"] < young.born).any()
    if species.mutation:
        return
    crosses = young[["genotype", "mother_genotype", "father_genotype"]].drop_duplicates().fillna(0).astype(int)
    for child, mother, father in crosses.to_numpy():
        possible = {tuple(sorted((egg, sperm))) for egg in genes[mother] for sperm in genes[father]}
        assert genes[child] in possible if diploid else child == mother


@pytest.mark.parametrize("name", EVERY_CYCLE)
def test_the_pedigree_is_mendelian_and_agrees_with_the_census(engine, name):
    check_pedigree(Ensemble(EVERY_CYCLE[name], engine, 3, "individuals"))


@pytest.mark.parametrize("cycle", [{"fecundity": 1}, {"birth": 1, "death": 1}], ids=["discrete", "continuous"])
def test_two_heterozygotes_give_one_two_one(engine, cycle):
    document = two_alleles(4, start={"N": 300, "p_A": 0.5}, sexes="separate", **cycle)
    young = families(Ensemble(document, engine, 30 if engine == "fast" else 6, "individuals").individuals)
    young = young[(young.mother_genotype == 1) & (young.father_genotype == 1)]
    found = np.bincount((2 * young.genotype + young.sex).astype(int))
    assert fits(found, np.repeat([1, 2, 1], 2) / 8)
    assert not fits(found, np.ones(6) / 6)


def test_sizes_agree_with_the_census_and_only_pupae_breed(engine):
    ensemble = Ensemble(LIFE_CYCLES["mueller"], engine, record="individuals")
    rows, census = ensemble.individuals, ensemble.trajectories[:-1]
    sizes = rows[rows.died.notna()].groupby("born")["size"]
    assert sizes.count().tolist() == census.adults.tolist()
    assert np.allclose(sizes.mean(), census.mean_size.astype(float))
    assert rows[rows.id.isin(rows.mother) | rows.id.isin(rows.father)]["size"].notna().all()
