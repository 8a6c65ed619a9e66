"""Loci packed into bits obey Mendel, whatever their number and wherever a word ends."""

import numpy as np
import pytest
from scipy import stats

from abm.tables.records import Job
from tests.compiled.pedigrees import of_parent, pedigree, pedigree_of, trait
from tests.engines.ensembles import Ensemble, critical, fits, follows, has_mean, has_variance, one_species

TIMES = {"generations": {"fecundity": 1}, "continuous": {"birth": 1, "death": 1}}
in_both_times = pytest.mark.parametrize("cycle", TIMES.values(), ids=TIMES)


@pytest.mark.parametrize(("loci", "ploidy", "frequency"), [(1, 1, 0.5), (64, 2, 0.3), (65, 1, 0.9), (10_000, 2, 1e-3)])
def test_a_founder_has_a_binomial_number_of_plus_copies_and_a_normal_deviation(loci, ploidy, frequency):
    z = trait(mean=3, sd=2, heritability=0.75, loci=loci, frequency=frequency)
    founders = pedigree(one_species(1, start={"N": 20_000}, ploidy=ploidy, fecundity=0, traits={"z": z}))
    copies = loci * ploidy
    assert fits(
        np.bincount(founders.plus_z.astype(int), minlength=copies + 1),
        stats.binom.pmf(np.arange(copies + 1), copies, frequency),
    )
    assert follows(founders.z - founders.genetic_z, stats.norm(0, 1))


@in_both_times
def test_immigrants_and_those_added_are_like_founders(cycle):
    top = {"events": [{"at": 1, "add": {"N": 5000}}]}
    document = one_species(2, top, start={"N": 10}, immigration=4000, traits={"z": trait(frequency=0.2)}, **cycle)
    assert follows(pedigree(document).query("mother != mother").plus_z, stats.binom(200, 0.2))


@in_both_times
@pytest.mark.parametrize("loci", [3, 100, 10_000])
def test_offspring_vary_about_their_parents_by_half_the_genetic_variance(cycle, loci):
    document = one_species(1, start={"N": 8000}, sexes="separate", traits={"z": trait(loci=loci)}, **cycle)
    everyone = pedigree(document)
    mid_parent = (of_parent(everyone, "mother", "genetic_z") + of_parent(everyone, "father", "genetic_z")) / 2
    gaps = (everyone.genetic_z - mid_parent).dropna()
    assert has_mean(gaps, 0) and has_variance(gaps, 0.25) and not has_variance(gaps, 0.5)


@in_both_times
def test_ten_traits_of_one_locus_each_segregate_apart(cycle):
    traits = {f"z{i}": trait(loci=1) for i in range(10)}
    first = {"start": {"N": 10}, "traits": {"y": trait(loci=2000)}, **cycle}  # with wider genomes
    document = {"duration": 1, "species": {"first": first, "x": {"start": {"N": 5000}, "traits": traits, **cycle}}}
    everyone, surprises = pedigree(document, species=1), []
    for name in traits:
        expected = sum(of_parent(everyone, parent, f"plus_{name}") for parent in ("mother", "father")) / 2
        heterozygous = sum(of_parent(everyone, parent, f"plus_{name}") == 1 for parent in ("mother", "father"))
        surprise = (everyone[f"plus_{name}"] - expected).to_numpy()
        born = ~np.isnan(surprise)
        assert (abs(surprise[born]) <= heterozygous[born] / 2).all()
        surprises.append(surprise[born])
    correlations = np.corrcoef(surprises)[np.triu_indices(10, 1)]
    assert abs(correlations).max() * np.sqrt(born.sum()) < critical(len(correlations))


@in_both_times
def test_a_clone_has_its_mothers_loci_and_its_own_deviation(cycle):
    everyone = pedigree(one_species(3, start={"N": 1000}, ploidy=1, traits={"z": trait(loci=130)}, **cycle))
    born = everyone.mother.notna()
    assert (everyone.plus_z == of_parent(everyone, "mother", "plus_z"))[born].all()
    assert has_variance((everyone.z - everyone.genetic_z)[born], 0.5)


@in_both_times
@pytest.mark.parametrize(("loci", "ploidy", "mutation"), [(70, 2, 0.002), (70, 1, 0.4), (3000, 2, 1e-4), (70, 2, 1)])
def test_each_copy_flips_with_the_chance_of_mutation(cycle, loci, ploidy, mutation):
    z = trait(loci=loci, frequency=1e-12, mutation=mutation)  # the founders have no plus
    everyone = pedigree(one_species(1, start={"N": 10_000}, ploidy=ploidy, traits={"z": z}, **cycle))
    of_founders = everyone[(everyone.mother < 10_000) & ~(everyone.father >= 10_000)]
    copies = loci * ploidy
    counts = np.bincount(of_founders.plus_z.astype(int), minlength=copies + 1)
    if mutation == 1:
        assert counts[-1] == len(of_founders) > 0
    else:
        assert fits(counts, stats.binom.pmf(np.arange(copies + 1), copies, mutation))


@in_both_times
def test_a_close_up_counts_the_plus_copies_at_each_locus_and_the_births(cycle):
    traits = {"y": trait(loci=200, frequency=1e-12, mutation=0.1), "z": trait(loci=40)}
    document = one_species(2, start={"N": 3000}, sexes="separate", traits=traits, **cycle)
    ensemble = Ensemble(document, record="individuals", close_up=True)
    everyone, last = pedigree_of(ensemble), ensemble.raw("census")[-1]
    places = Job(ensemble.scenario, close_up=True).layout.close_ups[0]
    mutants, markers = (last[each] for each in places.plus_copies)
    assert markers.sum() == everyone[everyone.died.isna()].plus_z.sum()
    assert len(mutants) == 64 and mutants.min() > mutants.mean() / 2
    births = np.nan if "fecundity" in cycle else everyone.mother.count()
    np.testing.assert_equal(last[places.births], births)
