"""The laws of migration, and of what is local or of the whole, in both engines."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from tests.engines.divided_cycles import Z
from tests.engines.ensembles import (
    ENGINES,
    FALSE_ALARM,
    Ensemble,
    fits,
    follows,
    genotypes,
    has_mean,
    one_species,
    two_alleles,
)

pytestmark = pytest.mark.parametrize("engine", ENGINES)
either_time = pytest.mark.parametrize("discrete", [True, False], ids=["discrete", "continuous"])

# Each layout, and by hand where one that leaves each deme goes.
LAYOUTS = {
    "island": ({"count": 3}, [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
    "ring": ({"count": 4, "layout": "ring"}, [[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]]),
    "ring of two": ({"count": 2, "layout": "ring"}, [[0, 1], [1, 0]]),
    "line": ({"count": 3, "layout": "line"}, [[1, 1, 0], [1, 0, 1], [0, 1, 1]]),
    "grid": (
        {"count": [2, 3], "layout": "grid"},
        [
            *([2, 1, 0, 1, 0, 0], [1, 1, 1, 0, 1, 0], [0, 1, 2, 0, 0, 1]),
            *([1, 0, 0, 2, 1, 0], [0, 1, 0, 1, 1, 1], [0, 0, 1, 0, 1, 2]),
        ],
    ),
    "weights": ({"weights": [[0, 1, 3], [2, 2, 0], [0, 0, 0]]}, [[0, 1, 3], [1, 1, 0], [0, 0, 1]]),
}


def immortals(discrete, duration, top, migration, start, **species):
    """Nobody is born, and nobody dies."""
    life = {"fecundity": 0, "stay": 1} if discrete else {"birth": 0}
    stage = {"name": "adult", "start": start, "migration": migration, **life}
    return one_species(duration, top, stages=[stage], **species)


@either_time
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_individual_walks_its_own_markov_chain(engine, discrete, layout):
    demes, ways = LAYOUTS[layout]
    ways, stay = np.divide(ways, np.sum(ways, axis=1, keepdims=True)), np.eye(len(ways))
    document = immortals(discrete, 2, {"demes": demes}, 0.4, {"N": 600})
    rows = Ensemble(document, engine, record="individuals").individuals
    found = np.bincount((rows.deme * len(ways) + rows.last_deme).astype(int), minlength=ways.size)

    def chances(m):
        step = np.linalg.matrix_power(stay + m * (ways - stay), 2) if discrete else expm(2 * m * (ways - stay))
        return step.ravel() / len(ways)

    assert fits(found, chances(0.4))
    assert not fits(found, chances(0.2))


@either_time
def test_migration_conserves_individuals_with_their_genes_and_traits(engine, discrete):
    demes, start = {"count": [2, 2]}, {"N": "30*(deme == 0)", "p_A": 0.5}
    migration = genotypes(0.2, "0.5 + z", "N/20")
    document = immortals(discrete, 6, {"demes": demes}, migration, start, alleles=["A", "a"], traits={"z": Z})
    ensemble = Ensemble(document, engine, 2, "individuals")
    for _, whole in ensemble.whole.groupby("replicate"):
        kept = whole[["N", "n_AA", "n_Aa", "mean_z", "sd_z", "genetic_mean_z"]].to_numpy(float)
        assert kept == pytest.approx(np.tile(kept[0], (7, 1)))
    rows = ensemble.individuals
    assert len(rows) == 60 and rows.died.isna().all() and (rows.deme == 0).all()
    assert rows.last_deme.nunique() == 4


def test_all_leave_at_once_after_crowding_and_breed_where_they_arrive(engine):
    top = {"demes": {"weights": [[0, 1, 0], [0, 0, 1], [0, 0, 1]]}}
    life = {"max_adults": 10, "migration": 1, "fecundity": 1, "newborns": "adults*(1 + deme)"}
    census = Ensemble(one_species(1, top, start={"N": "30 - 12*deme"}, **life), engine).trajectories
    assert census.adults[:3].tolist() == [0, 10, 16]
    assert census.N.tolist() == [30, 18, 6, 0, 20, 48]


def test_a_migrant_keeps_the_size_that_it_reached_at_home(engine):
    life = {"larvae": {"food": "10 + 20*deme"}, "migration": 1, "fecundity": 1}
    ensemble = Ensemble(one_species(1, {"demes": {"count": 2}}, start={"N": 10}, **life), engine, record="individuals")
    assert ensemble.at(0).mean_size.tolist() == pytest.approx([3, 1])
    rows = ensemble.individuals.set_index("id")
    parents, young = rows[rows.born == 0], rows[rows.born == 1]
    assert (parents.last_deme == 1 - parents.deme).all() and np.allclose(parents["size"], 1 + 2 * parents.deme)
    for parent in "mother", "father":
        assert (parents.last_deme[young[parent]].to_numpy() == young.deme).all()


def test_the_number_that_leave_is_binomial(engine):
    document = one_species(1, {"demes": {"count": 2}}, start={"N": "12*(deme == 0)"}, migration=0.3, fecundity=0)
    census = Ensemble(document, engine, 600).at(0)
    assert follows(census.adults[census.deme == 1], stats.binom(12, 0.3))
    assert not follows(census.adults[census.deme == 1], stats.binom(6, 0.6))


@either_time
def test_an_empty_deme_is_recolonised_and_is_no_extinction(engine, discrete):
    top = {"demes": {"count": 2}, "events": [{"at": 2, "demes": 1, "keep": 0}], "stop_when": "extinct"}
    ensemble = Ensemble(immortals(discrete, 4, top, 0.5, {"N": 50}), engine)
    assert (ensemble.trajectories.query("deme == 1").N > 0).tolist() == [True, True, False, True, True]
    assert ensemble.outcomes.extinct_at.isna().all()


@either_time
def test_an_event_has_its_own_condition_and_settings_in_each_deme(engine, discrete):
    events = [
        {"name": "boost", "every": 1, "until": 2, "when": "N > 1", "set": {"a": "a + N"}},
        {"at": 2, "demes": ["top"], "set": {"a": "a*10"}, "add": "deme"},
    ]
    top = {"demes": {"names": ["low", "middle", "top"]}, "events": events}
    document = immortals(discrete, 3, top, 0, {"N": "1 + deme"}, traits={"a": 1}, observe={"a": "a"})
    ensemble = Ensemble(document, engine, 2)
    assert ensemble.at(3).mean_a.tolist() == [1, 5, 70] * 2
    assert ensemble.at(3).N.tolist() == [1, 2, 5] * 2
    assert ensemble.outcomes.fired_boost.tolist() == [4, 4]


@either_time
def test_demes_fixed_for_different_alleles_are_not_fixed(engine, discrete):
    top = {"demes": {"count": 2}, "stop_when": "fixed", "events": [{"every": 3, "demes": 1, "keep": 0}]}
    document = immortals(discrete, 5, top, 0, {"N": 5, "p_A": "deme"}, alleles=["A", "a"])
    outcome = Ensemble(document, engine).outcomes.iloc[0]
    assert (outcome.ended_at, outcome.fixed_at, outcome.fixed_allele, outcome.N) == (3, 3, "a", 5)


def test_stopping_sees_the_sum_the_pooled_frequency_and_the_mean_environment(engine):
    top = {"demes": {"count": 3}, "scale": 2, "environment": {"bar": "10*deme"}, "stop_when": "N*p_A >= bar + 5"}
    start = {"AA": "deme", "aa": 4}
    outcomes = Ensemble(two_alleles(50, top, start=start, birth="copies_A/2", death=0, migration=1), engine, 5).outcomes
    assert (outcomes.ended_by == "stop_when").all()
    assert (outcomes.N * outcomes.p_A).between(30 - 1e-9, 30.5 + 1e-9).all()


def test_a_trait_s_mean_stops_the_whole_at_the_event_that_moves_it(engine):
    top = {"demes": {"count": 3}, "stop_when": "mean_z > 1"}
    document = one_species(50, top, start={"N": "10 + 10*deme"}, traits={"z": Z}, birth=0, death="z < 1", migration=1)
    ensemble = Ensemble(document, engine, 5, "individuals")
    for _, rows in ensemble.pedigree.groupby("replicate"):
        alive = rows.died.isna()
        assert rows.z[alive].mean() > 1 >= rows.z[alive | (rows.died == rows.died.max())].mean()


def test_the_last_of_all_demes_to_die_gives_the_time_of_extinction(engine):
    document = one_species(40, {"demes": {"count": 5}}, start={"N": 1}, birth=0, death=1, migration=1)
    times = Ensemble(document, engine, 200, "outcomes").outcomes.extinct_at
    assert stats.kstest((1 - np.exp(-times)) ** 5, "uniform").pvalue > FALSE_ALARM
    assert not has_mean(times, 1)


@either_time
def test_founders_follow_each_replicate_s_own_environment(engine, discrete):
    rain = {"distribution": "normal", "mean": 10, "sd": 4, "synchrony": 0}
    start = {"N": "rain", "p_A": "deme/2", "sample": True}
    document = immortals(
        discrete, 0, {"demes": {"count": 3}, "environment": {"rain": rain}}, 0, start, alleles=["A", "a"]
    )
    census = Ensemble(document, engine, 6).trajectories
    assert census.env_rain.nunique() == 18
    assert census.N.tolist() == np.maximum(np.floor(census.env_rain + 0.5), 0).tolist()
    assert not census.n_AA[census.deme == 0].any() and not census.n_aa[census.deme == 2].any()


@either_time
def test_the_limit_on_individuals_is_of_the_whole(engine, discrete):
    life = {"fecundity": 2} if discrete else {"birth": 1, "death": 0}
    document = one_species(20, {"demes": {"count": 20}, "max_individuals": 100}, start={"N": 2}, migration=0.5, **life)
    ensemble = Ensemble(document, engine, record="individuals")
    assert "max_individuals" in ensemble.failure
    assert 40 <= ensemble.outcomes.N[0] == ensemble.individuals.died.isna().sum() <= 100


@either_time
def test_a_migration_that_is_not_finite_is_named(engine, discrete):
    ensemble = Ensemble(immortals(discrete, 1, {"demes": {"count": 2}}, "1/(1 - deme)", {"N": 1}), engine)
    assert "`migration` of species `x` is not finite at time 0 in deme 1" in ensemble.failure


def test_an_event_is_done_in_one_deme_before_it_begins_in_the_next(engine):
    top = {"demes": {"count": 2}, "max_individuals": 25, "events": [{"at": 1, "keep": 0, "add": 10}]}
    failures = [
        Ensemble(immortals(True, 2, top, 0, {"N": start}), engine).failure for start in ("20*(1 - deme)", "20*deme")
    ]
    assert failures[0] is None and "max_individuals" in failures[1]


def test_a_preset_with_the_log_of_a_density_colonises_an_empty_deme(engine):
    life = {"model": "ayala2", "traits": {"r": 1, "K": 100}, "migration": 0.2}
    ensemble = Ensemble(one_species(3, {"demes": {"count": 2}}, start={"N": "50*(deme == 0)"}, **life), engine)
    assert ensemble.failure is None and ensemble.at(3).N.all()
