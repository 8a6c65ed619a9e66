"""Events, the environment, stopping and limits, in both engines."""

import numpy as np
import pytest
from scipy import stats

from tests.engines.ensembles import ENGINES, Ensemble, follows, genotypes, one_species, two_alleles

pytestmark = pytest.mark.parametrize("engine", ENGINES)
STILL = {"birth": 0, "death": 0}
CYCLES = pytest.mark.parametrize("cycle", [{"fecundity": 1}, {"birth": 1, "death": 1}], ids=["discrete", "continuous"])


def test_events_come_in_order_before_the_record_when_every_rate_is_zero(engine):
    events = [
        {"at": 0, "add": {"AA": 1.25}},
        {"every": 0.1, "until": 0.3, "add": {"AA": {"count": 1}}},
        {"at": 0.45, "add": {"AA": 50}, "cap": 2},
        {"at": 0.45, "cap": "N/2", "when": "N > 50"},
        {"at": 9, "keep": 0},
    ]
    document = one_species(0.7, {"scale": 2, "record_every": 0.3, "events": events}, start={"N": 5}, **STILL)
    rows = Ensemble(document, engine).trajectories
    assert rows.time.tolist() == [0, 0.3, 0.6, 0.7]
    assert rows.N.tolist() == [13, 16, 52, 52]


def test_a_rate_changes_exactly_at_its_event(engine):
    events = [{"at": 0.25, "set": {"d": 2}}, {"at": 0.6, "set": {"d": 0}}]
    document = one_species(1, {"events": events}, start={"N": 20}, birth=0, death="d", traits={"d": 0})
    assert follows(Ensemble(document, engine, 800).at(1).N, stats.binom(20, np.exp(-0.7)))


def test_a_set_value_may_use_the_old_one_or_stay_live(engine):
    events = [
        {"at": 1, "every": 1, "until": 2, "set": {"z": "z/2"}},
        {"at": 3, "set": {"z": "10*t"}},
        {"at": 5, "set": {"z": "z + 1"}},
    ]
    document = one_species(
        6, {"events": events}, model="wright_fisher", start={"N": 3}, traits={"z": 8}, observe={"z": "z"}
    )
    assert Ensemble(document, engine, 2).trajectories.mean_z.tolist() == [8, 4, 2, 30, 40, 51, 51] * 2


def test_the_environment_holds_for_a_step(engine):
    top = {"environment": {"flood": "t >= 1", "clock": "t"}, "environment_step": 0.75, "record_every": 0.5}
    ensemble = Ensemble(one_species(2, top, start={"N": 20}, birth=0, death="flood"), engine, 800)
    assert ensemble.trajectories.env_clock[:5].tolist() == [0, 0, 0.75, 1.5, 1.5]
    assert (ensemble.at(1.5).N == 20).all()
    assert follows(ensemble.at(2).N, stats.binom(20, np.exp(-0.5)))


@CYCLES
def test_fixation_stops_a_replicate_and_gets_the_last_row(engine, cycle):
    ensemble = Ensemble(
        two_alleles(500, {"stop_when": "fixed", "record_every": 7}, start={"N": 6, "p_A": 0.5}, **cycle), engine, 30
    )
    outcomes, last = ensemble.outcomes, ensemble.trajectories.groupby("replicate").tail(1)
    assert (outcomes.ended_by == "stop_when").all()
    assert outcomes.ended_at.tolist() == last.time.tolist()
    assert outcomes.ended_at.tolist() == outcomes.fixed_at.fillna(outcomes.extinct_at).tolist()
    assert set(last.p_A.dropna()) == {0, 1}


def test_a_formula_stops_at_the_very_event(engine):
    document = one_species(50, {"stop_when": "N >= 200"}, ploidy=1, start={"N": 100}, birth=1, death=0.2)
    assert (Ensemble(document, engine, 5).outcomes.N == 200).all()


def test_stopping_waits_for_the_last_one_off_event(engine):
    top = {"stop_when": "fixed", "events": [{"at": 3, "keep": 1}]}
    assert Ensemble(two_alleles(9, top, start={"AA": 5}, **STILL), engine).outcomes.ended_at.tolist() == [3]


def test_fixation_and_extinction_count_only_if_they_last_to_the_end(engine):
    events = [{"at": 1, "keep": 0}, {"at": 2, "add": {"Aa": 1, "aa": 1}}, {"at": 3.5, "keep": genotypes(0, 0, 1)}]
    outcome = Ensemble(two_alleles(5, {"events": events}, start={"AA": 5}, **STILL), engine).outcomes
    assert outcome.extinct_at.isna().all()
    assert (outcome.fixed_at[0], outcome.fixed_allele[0]) == (3.5, "a")


@CYCLES
def test_a_missing_sex_and_extinction_are_outcomes(engine, cycle):
    ensemble = Ensemble(two_alleles(40, sexes="separate", start={"Aa": 1}, **cycle), engine, 20, "individuals")
    assert ensemble.failure is None
    assert len(ensemble.individuals) == 20
    assert len(ensemble.trajectories) == 20 * 41
    assert (ensemble.outcomes.ended_by == "duration").all()
    assert ensemble.outcomes.extinct_at.notna().all()
    assert ensemble.outcomes.p_A.isna().all()


@pytest.mark.parametrize("barren", [{"fecundity": -1}, {"siring": 0}])
def test_newborns_need_parents_of_positive_weight(engine, barren):
    assert Ensemble(one_species(1, model="wright_fisher", start={"N": 9}, **barren), engine).at(1).N.tolist() == [0]


@pytest.mark.parametrize(
    "species",
    [
        {"fecundity": 3},
        {"fecundity": 1e200},
        {"fecundity": 1, "newborns": 1e300},
        {"fecundity": 1, "immigration": 1e30},
        {"birth": 3, "death": 0},
        {"fecundity": 1, "start": {"N": 1e14}},
    ],
)
def test_runaway_growth_stops_at_the_limit(engine, species):
    ensemble = Ensemble(
        one_species(50, {"max_individuals": 500}, **{"start": {"N": 20}, **species}), engine, 3, "individuals"
    )
    assert "`x`" in ensemble.failure
    assert "max_individuals (500) at time" in ensemble.failure
    assert ensemble.outcomes.ended_by.tolist() == ["limit"]


@pytest.mark.parametrize(
    ("key", "species"),
    [
        ("fecundity", {"fecundity": "where(t < 2, 1, log(-N))"}),
        ("survival", {"fecundity": 1, "survival": "1/(2 - t)"}),
        ("siring", {"fecundity": 1, "siring": "sqrt(1.5 - t)"}),
        ("larvae.size", {"fecundity": 1, "larvae": {"food": 9, "size": "log(eaten*(2 - t))"}}),
        ("fecundity", {"fecundity": "-1/(2 - t) + 2"}),
        ("death", {"birth": 0, "death": "1e-9*log(2 - clock)"}),
    ],
)
def test_a_value_that_is_not_finite_names_itself(engine, key, species):
    failure = Ensemble(one_species(5, {"environment": {"clock": "t"}}, start={"N": 50}, **species), engine).failure
    assert f"`{key}` of species `x` is not finite at time 2." in failure


@CYCLES
def test_nobody_needs_the_value_of_an_absent_genotype(engine, cycle):
    cycle = {key: genotypes(1, "1/n_Aa", "log(n_aa)") for key in cycle}
    assert Ensemble(two_alleles(3, start={"AA": 30}, **cycle), engine).failure is None
