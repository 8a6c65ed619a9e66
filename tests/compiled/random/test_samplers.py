"""The random numbers, against SciPy's distributions and far into their tails."""

import numba
import numpy as np
import pytest
from scipy import stats

import abm
from abm.compiled.random.samplers import normal, poisson, unit_gamma
from abm.compiled.random.stream import ABREAST, batch_of_bits, next_bits, seed_stream, uniform
from abm.compiled.runtime.processor import below
from abm.compiled.tabulation import build_world
from abm.tables.records import Job
from tests.engines.ensembles import Ensemble, follows, one_species

UNIFORM, BELOW, NORMAL, POISSON, GAMMA = range(5)


@numba.njit
def _fill(world, what, parameter, out):
    seed_stream(world)
    for i in range(len(out)):
        if what == UNIFORM:
            out[i] = uniform(world)
        elif what == BELOW:
            out[i] = below(next_bits(world), int(parameter))
        elif what == NORMAL:
            out[i] = normal(world, next_bits(world))
        elif what == POISSON:
            out[i] = poisson(world, parameter)
        else:
            out[i] = unit_gamma(world, parameter)


@numba.njit
def _bits(world, single, batch):
    for i in range(len(single)):
        single[i] = next_bits(world)
    for i, bits in enumerate(batch_of_bits(world, len(batch))):
        batch[i] = bits


def new_world():
    return build_world(Job(abm.load(one_species(1, {"seed": 1}, start={"N": 1}, fecundity=1))))[0]


def sample(what, parameter=0.0, size=2_000_000):
    out = np.empty(size)
    _fill(new_world(), what, float(parameter), out)
    return out


def test_the_generator_is_xoshiro256_plus_plus_singly_and_abreast():
    world, single, batch = new_world(), np.zeros(4, np.uint64), np.zeros(4 * ABREAST, np.uint64)
    world.state.stream = 1, 2, 3, 4
    world.bits[5 : 4 * ABREAST : ABREAST] = 1, 2, 3, 4
    _bits(world, single, batch)
    # The first outputs of the authors' reference code from the state 1, 2, 3, 4.
    assert single.tolist() == batch[5::ABREAST].tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]


def test_fractions_are_uniform():
    assert follows(sample(UNIFORM), stats.uniform)


@pytest.mark.parametrize("n", [3, 1000, 2_000_000_000])
def test_whole_numbers_below_n_are_equally_likely(n):
    assert follows(sample(BELOW, n), stats.randint(0, n))


def test_normal_draws_are_right_far_into_the_tails():
    z = sample(NORMAL, size=20_000_000)
    assert follows(z, stats.norm)
    assert follows(abs(z[abs(z) > 3.5]), stats.truncnorm(3.5, np.inf))
    assert not follows(z.clip(-4, 4), stats.norm)


def test_waits_are_exponential_and_independent():
    arrivals = one_species(1, start={"N": 0}, birth=0, death=0, immigration=1e6)
    waits = 1e6 * np.diff(np.sort(Ensemble(arrivals, record="individuals").individuals.born))
    assert follows(waits, stats.expon)
    assert not follows(waits * 1.02, stats.expon)
    for lag in 1, ABREAST:
        assert stats.pearsonr(waits[lag:], waits[:-lag]).pvalue > 1e-4


@pytest.mark.parametrize("mean", [0.001, 0.7, 9.99, 10, 12.5, 100, 1e4, 1e9])
def test_counts_are_poisson_at_small_and_large_means(mean):
    counts = sample(POISSON, mean)
    assert follows(counts, stats.poisson(mean))
    assert not follows(counts, stats.poisson(mean + 0.02 * np.sqrt(mean)))


def test_a_poisson_mean_of_zero_or_less_gives_none():
    assert not sample(POISSON, 0, 100).any()
    assert not sample(POISSON, -3, 100).any()


@pytest.mark.parametrize("cv", [0.01, 0.5, 1, 1.01, 3])
def test_a_unit_gamma_has_mean_one_and_its_cv(cv):
    assert follows(sample(GAMMA, cv), stats.gamma(cv**-2, scale=cv**2))
