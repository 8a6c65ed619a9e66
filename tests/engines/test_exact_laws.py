"""Both engines against processes whose distributions are known exactly."""

import numpy as np
import pytest
from scipy import linalg, stats

from tests.engines.ensembles import (
    ENGINES,
    Ensemble,
    fits,
    follows,
    genotypes,
    has_mean,
    has_variance,
    one_species,
    two_alleles,
)

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def ensemble(document, engine, **options):
    return Ensemble(document, engine, 40_000 if engine == "fast" else 800, **options)


def final(document, engine, column="N"):
    return ensemble(document, engine).at(document["duration"])[column].to_numpy(float)


def broods(document, engine, parent="mother"):
    """The founders, each with its number of offspring."""
    rows = Ensemble(
        document, engine, record="individuals", overrides={"scale": 10 if engine == "fast" else 1}
    ).individuals
    founders = rows[rows.born == 0].set_index("id")
    return founders.assign(brood=rows[parent].value_counts().reindex(founders.index, fill_value=0))


@pytest.mark.parametrize(("birth", "death", "b", "d"), [(1.0, 0.6, 1.0, 0.6), (-0.3, -0.5, 0.5, 0.3)])
def test_birth_and_death_has_its_exact_mean_and_variance(engine, birth, death, b, d):
    n = final(one_species(2, ploidy=1, start={"N": 8}, birth=birth, death=death), engine)
    growth = np.exp(2 * (b - d))
    assert has_mean(n, 8 * growth)
    assert has_variance(n, 8 * (b + d) / (b - d) * growth * (growth - 1))
    assert not has_mean(n, 8 * (1 + b - d) ** 2 * 0.95)


def test_immigration_and_death_leave_a_poisson_number(engine):
    n = final(one_species(1.5, {"scale": 2.5}, start={"N": 0}, birth=0, death=0.8, immigration=4.1), engine)
    mean = 4.1 * 2.5 / 0.8 * (1 - np.exp(-0.8 * 1.5))
    assert has_mean(n, mean)
    assert has_variance(n, mean)
    assert follows(n, stats.poisson(mean))
    assert not follows(n, stats.poisson(1.15 * mean))


@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("N/12", lambda n: n / 12),
        ("where(N > 11, 1000, 0.5)", lambda n: np.where(n > 11, 1000, 0.5)),
        ("1 + sin(N) + N % 3/10", lambda n: 1 + np.sin(n) + n % 3 / 10),
        ("abs(N - 10)**1.5/5 + 0.1/abs(N - 8.5)", lambda n: abs(n - 10) ** 1.5 / 5 + 0.1 / abs(n - 8.5)),
    ],
)
def test_any_death_rate_follows_its_master_equation(engine, formula, rate):
    n = np.arange(120)
    generator = np.diag(1.0 * n[:-1], 1) + np.diag((n * rate(n))[1:], -1)
    chances = linalg.expm(1.5 * (generator - np.diag(generator.sum(axis=1))))[10]
    found = final(one_species(1.5, start={"N": 10}, birth=1, death=formula), engine)
    assert fits(np.bincount(found.astype(int), minlength=120), chances.clip(1e-300))


def test_rates_a_billion_times_apart_are_both_exact(engine):
    document = one_species(
        1, ploidy=1, alleles=["A", "a"], start={"A": 30, "a": 5}, birth=0, death={"A": 0.5, "a": 5e8}
    )
    rows = ensemble(document, engine).at(1)
    assert (rows.n_a == 0).all()
    assert follows(rows.n_A, stats.binom(30, np.exp(-0.5)))


def test_wright_fisher_follows_its_markov_chain(engine):
    document = two_alleles(3, model="wright_fisher", start={"AA": 1, "Aa": 1, "aa": 3}, mutation=0.05)
    copies = np.arange(11)
    step = stats.binom.pmf(copies, 10, (0.05 + 0.9 * copies / 10)[:, None])
    found = np.bincount(np.rint(final(document, engine, "p_A") * 10).astype(int), minlength=11)
    assert fits(found, np.linalg.matrix_power(step, 3)[3])
    assert not fits(found, np.linalg.matrix_power(step, 2)[3] * 0.5 + step[3] * 0.5)


def test_each_mother_has_a_poisson_brood(engine):
    means = 0.2, 1.5, 12
    founders = broods(two_alleles(1, start=genotypes(3000, 3000, 500), fecundity=genotypes(*means)), engine)
    for genotype, mean in enumerate(means):
        assert follows(founders.brood[founders.genotype == genotype], stats.poisson(mean))


@pytest.mark.parametrize("cv", [0.5, 5])
def test_gamma_fecundity_makes_broods_negative_binomial(engine, cv):
    brood = broods(one_species(1, start={"N": 5000}, fecundity=2, fecundity_cv=cv), engine).brood
    assert follows(brood, stats.nbinom(cv**-2, 1 / (1 + 2 * cv**2)))
    assert not follows(brood, stats.poisson(2))


@pytest.mark.parametrize("weights", [(1, 2, 4), (1e4, 1, -3)], ids=["similar", "skewed"])
@pytest.mark.parametrize("cycle", [{"fecundity": 2}, {"birth": 0.01, "death": 0}], ids=["discrete", "continuous"])
def test_sires_are_drawn_by_weight(engine, weights, cycle):
    numbers = np.array([1, 100, 100])
    document = two_alleles(1, start=genotypes(*numbers.tolist()), siring=genotypes(*weights), **cycle)
    rows = Ensemble(document, engine, 20 if "fecundity" in cycle else 400, "individuals").individuals
    founders = rows[rows.born == 0][["replicate", "id", "genotype"]]
    sires = rows[["replicate", "father"]].merge(founders, left_on=["replicate", "father"], right_on=["replicate", "id"])
    shares = numbers * np.clip(weights, 0, None)
    found = np.bincount(sires.genotype.astype(int), minlength=3)
    assert fits(found, shares / shares.sum())
    assert not fits(found, numbers / numbers.sum())


def test_survival_is_binomial_and_sex_a_fair_coin(engine):
    document = one_species(1, sexes="separate", start={"N": 30}, survival="where(female, 0.9, -1)", fecundity=1)
    assert follows(ensemble(document, engine).at(0).adults, stats.binom(30, 0.45))


def test_limits_take_a_random_sample(engine):
    document = two_alleles(1, {"events": [{"at": 0, "cap": 20}]}, start=genotypes(10, 0, 20), fecundity=0, max_adults=7)
    rows = ensemble(document, engine).at(0)
    assert follows(rows.n_AA, stats.hypergeom(30, 10, 20))
    assert follows(rows.adults_AA, stats.hypergeom(30, 10, 7))
    assert (rows.adults == 7).all()


def test_larvae_eat_normal_shares_and_starve_below_the_threshold(engine):
    larvae = {"food": 9000, "ability": genotypes(1, 1, 2), "threshold": 0.8, "cv": 0.35}
    founders = broods(two_alleles(1, start=genotypes(3000, 0, 3000), larvae=larvae, fecundity=0), engine)
    for genotype, share in (0, 1), (2, 2):
        eaten, z = founders["size"][founders.genotype == genotype], (0.8 / share - 1) / 0.35
        assert has_mean(eaten.notna(), stats.norm.sf(z))
        assert follows(eaten.dropna(), stats.truncnorm(z, np.inf, share, 0.35 * share))


def test_sampled_founders_are_multinomial(engine):
    rows = ensemble(two_alleles(0, start={"N": 20, "p_A": 0.3, "sample": True}, fecundity=1), engine).at(0)
    assert (rows.N == 20).all()
    assert follows(rows.n_Aa, stats.binom(20, 0.42))
    assert follows(rows.n_AA, stats.binom(20, 0.09))
