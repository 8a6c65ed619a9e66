"""Both engines against what is known exactly of heritable traits, and of selection on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from abm.tables.records import Layout
from tests.engines.ensembles import (
    ENGINES,
    Ensemble,
    critical,
    follows,
    genotypes,
    has_mean,
    has_variance,
    one_species,
    two_alleles,
)
from tests.engines.life_cycles import HERITABLE_CYCLES, heritable

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def lives(document, engine):
    """The pedigree of one population, which on the fast engine is ten times as large."""
    scale = 10 if engine == "fast" else 1
    return Ensemble(document, engine, record="individuals", overrides={"scale": scale}).pedigree.set_index("id")


def plus_copies(genetic_values, trait, copies):
    """Worked back from the law's own words, and not by the model's code."""
    frequency = trait.get("frequency", 0.5)
    effect = trait["sd"] * np.sqrt(trait["heritability"] / (copies * frequency * (1 - frequency)))
    found = (np.asarray(genetic_values) - trait["mean"]) / effect + copies * frequency
    assert_allclose(found, np.rint(found), atol=1e-7)
    return np.rint(found)


def has_slope(x, y, slope):
    line = stats.linregress(x, y)
    return abs(line.slope - slope) <= critical() * line.stderr


@pytest.mark.parametrize(("ploidy", "loci", "frequency"), [(2, 130, 0.5), (2, 64, 0.03), (1, 7, 0.8)])
@pytest.mark.parametrize("origin", ["start", "add", "immigration"])
def test_strangers_have_binomial_genes_and_normal_deviations(engine, ploidy, loci, frequency, origin):
    z = heritable(10, 2, 0.3, loci=loci, frequency=frequency, mutation=0.5)
    document = one_species(
        1,
        {"events": [{"at": 1, "add": {"N": 3000 * (origin == "add")}}]},
        ploidy=ploidy,
        start={"N": 3000 if origin == "start" else 1},
        immigration=3000 * (origin == "immigration"),
        fecundity=0,
        traits={"z": z},
    )
    rows = lives(document, engine)
    assert has_mean(rows.z, 10) and has_variance(rows.z, 4) and has_variance(rows.genetic_z, 1.2)
    assert not has_variance(rows.genetic_z, 4 * 0.3**2)
    assert follows(plus_copies(rows.genetic_z, z, ploidy * loci), stats.binom(ploidy * loci, frequency))
    assert follows(rows.z - rows.genetic_z, stats.norm(0, np.sqrt(2.8)))
    assert not follows(rows.z - rows.genetic_z, stats.norm(0, 2))


@pytest.mark.parametrize("heritability", [0.3, 0.8])
def test_offspring_regress_on_the_mid_parent_by_the_heritability(engine, heritability):
    traits = {"z": heritable(heritability=heritability), "y": heritable()}
    rows = lives(one_species(1, sexes="separate", start={"N": 5000}, fecundity=2, traits=traits), engine)
    young = rows[rows.born == 1].drop_duplicates("mother").drop_duplicates("father")  # so that they are independent
    mid_parent = (rows.z[young.mother].to_numpy() + rows.z[young.father].to_numpy()) / 2
    assert has_slope(mid_parent, young.z, heritability)
    assert not has_slope(mid_parent, young.z, np.sqrt(heritability) if heritability < 0.5 else heritability / 2)
    assert has_slope(mid_parent, young.y, 0) and has_slope(young.z, young.y, 0)


def test_the_young_of_a_selfer_segregate_at_each_locus_alone(engine):
    """With h heterozygous loci they vary as Binomial(2h, 1/2). Linked loci would give just three values."""
    z = heritable(loci=150)
    document = one_species(1, start={"N": {"count": 1}}, fecundity=1, newborns=3000, traits={"z": z})
    rows = lives(document, engine)
    parent, young = (plus_copies(rows.genetic_z[rows.born == born], z, 300) for born in (0, 1))
    assert has_mean(young, parent.item())
    heterozygous = round(2 * young.var())
    assert abs(heterozygous - 75) < critical() * np.sqrt(150 / 4 + 2 * 75**2 / len(young))
    assert follows(young - parent + heterozygous, stats.binom(2 * heterozygous, 0.5))


@pytest.mark.parametrize("mutation", [0, 0.02, 0.4, 1])
def test_a_clone_has_its_mothers_genes_but_for_mutation_and_a_deviation_of_its_own(engine, mutation):
    z = heritable(loci=70, frequency=1e-9, mutation=mutation) | {"sd": 1e-4}
    rows = lives(one_species(1, ploidy=1, start={"N": 1500}, fecundity=1, traits={"z": z}), engine)
    young = rows[rows.born == 1]
    flips = plus_copies(young.genetic_z, z, 70)  # since no founder has a plus
    if mutation in (0, 1):
        assert (flips == 70 * mutation).all()
    else:
        assert follows(flips, stats.binom(70, mutation)) and not follows(flips, stats.binom(70, 1.15 * mutation))
    deviation = rows.z - rows.genetic_z
    assert has_slope(deviation[young.mother], deviation[young.index], 0)


def test_mutation_flips_both_ways(engine):
    z = heritable(loci=40, frequency=0.9, mutation=0.25)
    rows = lives(one_species(1, start={"N": 2000}, fecundity=1, traits={"z": z}), engine)
    young = rows[rows.born == 1]
    mother, father = (plus_copies(rows.genetic_z[young[parent]], z, 80) for parent in ("mother", "father"))
    passed_on, found = (mother + father) / 2, plus_copies(young.genetic_z, z, 80)
    assert has_mean(found - (0.75 * passed_on + 0.25 * (80 - passed_on)), 0)
    assert not has_mean(found - 0.75 * passed_on, 0)


@pytest.mark.parametrize("select_by", ["z", "-z"])
def test_the_response_is_the_heritability_times_the_selection_differential(engine, select_by):
    z = heritable(heritability=0.4, loci=500)
    document = one_species(
        1, start={"N": 100}, max_adults=20, select_by=select_by, fecundity=1, newborns=100, traits={"z": z}
    )
    ensemble = Ensemble(document, engine, 3000 if engine == "fast" else 60)
    before, after = ensemble.at(0), ensemble.at(1)
    differential = (before.adults_mean_z - before.mean_z).to_numpy()
    response = after.mean_z.to_numpy() - before.mean_z.to_numpy()
    assert (np.sign(differential) == (1 if select_by == "z" else -1)).all()
    assert has_mean(response - 0.4 * differential, 0)
    assert not has_mean(response - np.sqrt(0.4) * differential, 0)


def test_selection_lowers_the_genetic_variance_and_free_recombination_restores_half(engine):
    """Bulmer (1971). Finite numbers and loci bias these values by under a third of a standard error."""
    document = one_species(
        2,
        start={"N": 500},
        max_adults="where(t == 0, 250, 500)",
        select_by="z",
        fecundity=1,
        newborns=500,
        traits={"z": heritable(heritability=1, loci=1000)},
    )
    ensemble = Ensemble(document, engine, 20, overrides={"scale": 30 if engine == "fast" else 2})
    lost = 2 / np.pi  # of a normal's variance, when only its upper half stays
    first, second = (ensemble.at(time).genetic_sd_z ** 2 for time in (1, 2))
    assert has_mean(first, 1 - lost / 2) and not has_mean(first, 1)
    assert has_mean(second, 1 - lost / 4) and not has_mean(second, 1 - lost / 2)


def test_drift_moves_the_genetic_variance_from_within_lines_to_among_them(engine):
    size, generations = 4, 6
    document = one_species(
        generations,
        {"record_every": generations},
        start={"N": size},
        fecundity=1,
        newborns=size,
        traits={"z": heritable(heritability=1)},
    )
    lines = Ensemble(document, engine, 20_000 if engine == "fast" else 800).at(generations)
    kept = 1 - 1 / (2 * size)  # in a generation
    within = lines.genetic_sd_z**2 * size / (size - 1)
    assert has_mean(within, kept**generations)
    assert not has_mean(within, (1 - 1 / size) ** generations)
    assert has_variance(lines.genetic_mean_z, 2 * (1 - kept ** (generations + 1)))
    assert not has_variance(lines.genetic_mean_z, 1 - kept ** (generations + 1))


def test_select_by_keeps_the_highest_of_each_sex(engine):
    document = one_species(
        1,
        sexes="separate",
        start={"N": 200},
        max_adults={"female": 10, "male": 3},
        select_by="where(female, z, -z)",
        fecundity=1,
        newborns=400,
        traits={"z": heritable()},
    )
    ensemble = Ensemble(document, engine, record="individuals")
    rows = ensemble.pedigree.set_index("id")
    females, males = (rows.z[(rows.born == 0) & (rows.sex == sex)] for sex in ("female", "male"))
    mothers, sires = females.nlargest(10), males.nsmallest(3)
    assert set(rows.mother.dropna()) == set(mothers.index) and set(rows.father.dropna()) == set(sires.index)
    assert ensemble.at(0).adults_mean_z.item() == pytest.approx((mothers.sum() + sires.sum()) / 13)


def test_select_by_breaks_ties_at_random_and_needs_no_heritable_trait(engine):
    document = two_alleles(1, start=genotypes(4, 10, 20), max_adults=11, select_by=genotypes(2, 1, 1), fecundity=0)
    rows = Ensemble(document, engine, 20_000 if engine == "fast" else 600).at(0)
    assert (rows.adults_AA == 4).all() and (rows.adults == 11).all()
    assert follows(rows.adults_Aa, stats.hypergeom(30, 10, 7))
    assert not follows(rows.adults_Aa, stats.hypergeom(30, 12, 7))


def test_rounding_breaks_no_tie(engine):
    """Half of the places go to those one copy from the mean, on either side of it."""
    z = heritable(0.3, 0.1, 1, loci=3)
    document = one_species(1, start={"N": 100}, max_adults=50, select_by="-abs(z - 0.3)", fecundity=1, traits={"z": z})
    means = Ensemble(document, engine, 100).at(0).adults_mean_z
    assert has_mean(means, 0.3) and not has_mean(means, 0.33)


def test_the_usual_number_of_copies_gives_just_the_mean(engine):
    z = heritable(0, 1, 1, loci=50, frequency=0.07)  # 100 * 0.07 is not 7 in binary
    document = one_species(1, start={"N": 100}, survival="z >= 0", fecundity=1, traits={"z": z})
    adults, copies = Ensemble(document, engine, 30).at(0).adults, stats.binom(100, 0.07)
    assert has_mean(adults, 100 * copies.sf(6)) and not has_mean(adults, 100 * copies.sf(7))


def test_select_by_must_be_finite_only_when_there_is_no_room_for_all(engine):
    document = one_species(
        1, start={"N": 30}, max_adults=30, select_by="log(z)", fecundity=1, traits={"z": heritable()}
    )
    assert Ensemble(document, engine).failure is None
    assert "select_by" in Ensemble(document, engine, overrides={"species.x.max_adults": 29}).failure


def test_each_individual_dies_at_its_own_rate(engine):
    document = one_species(1, start={"N": 25}, birth=0, death="exp(z)", traits={"z": heritable()})
    rows = Ensemble(document, engine, 2000 if engine == "fast" else 40, "individuals").pedigree
    alive, weight = rows.died.isna(), rows.z
    assert has_mean(alive - np.exp(-np.exp(rows.z)), 0)
    assert has_mean(weight * (alive - np.exp(-np.exp(rows.z))), 0)
    assert not has_mean(weight * (alive - np.exp(-np.exp(rows.genetic_z))), 0)


@pytest.mark.parametrize("cycle", [{"fecundity": 1}, {"birth": 0, "death": 0}], ids=["discrete", "continuous"])
def test_the_mean_follows_each_action_and_is_0_with_nobody(engine, cycle):
    halve, end = {"at": 0, "keep": "z > mean_z"}, {"at": 1, "keep": 0, "add": "3 + mean_z"}
    document = one_species(1, {"events": [halve, halve, end]}, start={"N": 60}, traits={"z": heritable(50)}, **cycle)
    ensemble = Ensemble(document, engine, record="individuals")
    rows = ensemble.pedigree
    values = rows.z[rows.born == 0]
    for _ in range(2):
        values = values[values > values.mean()]
    assert ensemble.at(0).mean_z.item() == pytest.approx(values.mean())
    assert ensemble.at(1).N.item() == 3


@pytest.mark.parametrize("name", ["selection down, with ties and uneven parents", "a heritable birth rate"])
def test_a_close_up_counts_plus_copies_and_births_and_changes_nothing(engine, name):
    plain, close = (Ensemble(HERITABLE_CYCLES[name], engine, 3, "individuals", close_up=on) for on in (False, True))
    scenario, census, rows = plain.scenario, close.raw("census"), plain.pedigree
    assert_array_equal(census[:, : Layout(scenario).census_width], plain.raw("census"))
    assert_array_equal(close.raw("individuals"), plain.raw("individuals"))

    places, z, shown = (
        Layout(scenario, close_up=True).close_ups[0],
        scenario.species[0].heritable[0],
        plain.trajectories,
    )
    with np.errstate(invalid="ignore"):
        copies_each = census[:, places.plus_copies[0]].sum(axis=1) / shown.N.to_numpy(float)
    assert_allclose(z.genetic_value(copies_each), shown.genetic_mean_z, atol=1e-9)
    if not scenario.discrete:
        young = rows[rows.mother.notna()]
        births = [((young.replicate == replicate) & (young.born <= time)).sum() for replicate, time in census[:, :2]]
        assert_array_equal(census[:, places.births], births)
