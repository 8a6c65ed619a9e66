"""Each feature of the life cycle, against an answer worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import abm
from abm.model.environment import environment_path
from abm.theory.dynamics import Dynamics
from abm.theory.events import apply_events
from abm.theory.state import first_state
from tests.theory.cases import Predicted, lone

MIXED = {"alleles": ["A", "a"], "start": {"AA": 30, "Aa": 20, "aa": 50}}


def test_sires_are_weighted_by_fecundity_unless_told_otherwise():
    fecundity = {"AA": 3, "Aa": 1, "aa": 1}
    eggs, sperm = 100 / 160, 0.4
    assert Predicted(lone(**MIXED, fecundity=fecundity)).n(1)[0] == approx(160 * eggs**2)
    assert Predicted(lone(**MIXED, fecundity=fecundity, siring=1)).n(1)[0] == approx(160 * eggs * sperm)


def test_each_sex_has_its_own_survival_and_only_females_lay():
    predicted = Predicted(lone(**MIXED, sexes="separate", survival="where(female, 0.5, copies_A/2)", fecundity=8))
    assert predicted.adults(0) == approx([7.5 + 15, 5 + 5, 12.5])
    eggs, sperm = 0.4, 17.5 / 20
    assert predicted.n(1) == approx(200 * np.array([eggs * sperm, 0.4 * 0.125 + 0.6 * sperm, 0.6 * 0.125]))


@pytest.mark.parametrize("barren", [{"siring": -1}, {"sexes": "separate", "survival": "female"}, {"fecundity": -2}])
def test_nobody_is_born_without_both_parents_even_with_newborns(barren):
    assert Predicted(lone(**{"fecundity": 2, "newborns": 50} | barren)).N(1) == 0


def test_clones_with_separate_sexes_need_no_sire():
    assert Predicted(lone(ploidy=1, sexes="separate", survival="female", fecundity=3)).N(1) == approx(150)


@pytest.mark.parametrize("ploidy", [1, 2])
def test_mutation_is_shared_among_the_other_alleles(ploidy):
    start = {"N": 100, "p_A": 1, "p_B": 0}
    predicted = Predicted(lone(5, ploidy=ploidy, alleles=["A", "B", "C"], start=start, mutation=0.1, fecundity=1))
    assert predicted.p(5) == approx(1 / 3 + 2 / 3 * 0.85**5)


def test_adults_are_counted_after_the_cap():
    predicted = Predicted(lone(**MIXED, max_adults="N/5", fecundity="60/adults**2"))
    assert predicted.adults(0) == approx([6, 4, 10])
    assert predicted.N(1) == approx(3)
    assert np.isnan(predicted.adults(1)).all()


def test_a_cap_for_one_sex_leaves_the_other_alone():
    predicted = Predicted(lone(sexes="separate", max_adults={"female": 8}, fecundity="adults"))
    assert predicted.N(1) == approx(8 * 58)


def test_every_species_is_adult_before_any_breeds():
    document = lone(fecundity="late.adults")
    document["species"]["late"] = {"start": {"N": 10}, "survival": 0.3, "fecundity": 1}
    assert Predicted(document).N(1) == approx(300)


def test_newborns_are_fixed_and_immigrants_join_them():
    predicted = Predicted(lone(**MIXED, fecundity="copies_A", newborns=10, immigration={"aa": "t + 2.5"}))
    assert predicted.n(1) == approx([10 * 0.875**2, 20 * 0.875 * 0.125, 10 * 0.125**2 + 2.5])


def test_a_count_is_read_as_a_density_and_the_start_is_not_rounded():
    document = lone(alleles=["A", "a"], start={"AA": 1.26, "aa": {"count": 1}}, fecundity=1) | {"scale": 10}
    assert Predicted(document).n(0) == approx([1.26, 0, 0.1])
    assert Predicted(document, start=[[1, 2, 3]]).n(0) == approx([1, 2, 3])


def test_observed_values_are_over_the_census():
    observe = {"z": "copies_A + female", "same": "0.1"}
    predicted = Predicted(lone(**MIXED, sexes="separate", fecundity=0, observe=observe))
    assert predicted.observed(0) == approx([1.3, math.sqrt(0.76 + 0.25), 0.1, 0], abs=1e-15)
    assert np.isnan(predicted.observed(1)).all()


def larval(fecundity="size", **larvae):
    return lone(
        fecundity=fecundity, larvae={"food": 100, "ability": 1, "threshold": 0.5, "cv": 0.4, "size": "eaten"} | larvae
    )


@pytest.mark.parametrize(
    ("formula", "function", "corners"),
    [
        ("max(0, eaten - 1.1)", lambda x: max(0, x - 1.1), [1.1]),
        ("eaten - 1.1", lambda x: max(0, x - 1.1), [1.1]),
        ("where(eaten > 0.9, 3, 1)", lambda x: 3 if x > 0.9 else 1, [0.9]),
        ("floor(4*eaten)", lambda x: math.floor(4 * x), np.arange(3, 20) / 4),
        ("sqrt(eaten - 0.5)", lambda x: math.sqrt(x - 0.5), []),
        ("1 - exp(-300*(eaten - 0.5))", lambda x: 1 - math.exp(-300 * (x - 0.5)), [0.55]),
        ("exp(10*eaten)", lambda x: math.exp(10 * x), [2.6]),
    ],
)
def test_any_formula_is_integrated_over_the_survivors(formula, function, corners):
    exact, _ = integrate.quad(lambda x: function(x) * stats.norm.pdf(x, 1, 0.4), 0.5, 7, points=corners, limit=200)
    assert Predicted(larval(formula)).N(1) == approx(100 * exact, rel=1e-7)


@pytest.mark.parametrize("z", [-30, -2, 0, 6, 30])
def test_thresholds_far_in_a_tail_keep_their_digits(z):
    predicted = Predicted(larval(threshold=1 + 0.01 * z, cv=0.01))
    assert predicted.adults(0) == approx([100 * stats.norm.sf(z)], rel=1e-9, abs=0)
    assert predicted.mean_size(0) == approx(1 + 0.01 * stats.norm.pdf(z) / stats.norm.sf(z), rel=1e-11)


@pytest.mark.parametrize(("threshold", "adults"), [(0.99, 100), (1, 0), (-1, 100)])
def test_without_variation_a_larva_must_exceed_its_threshold(threshold, adults):
    assert Predicted(larval("2*size", cv=0, threshold=threshold)).N(1) == approx(2 * adults)


def test_a_larva_that_eats_nothing_starves_whatever_its_threshold():
    assert Predicted(larval(threshold=-5, cv=1)).adults(0) == approx([100 * stats.norm.cdf(1)])
    predicted = Predicted(larval(threshold=-5, ability=-1))
    assert predicted.N(1) == 0
    assert np.isnan(predicted.mean_size(0))


def test_species_share_a_pool_by_ability():
    document = larval(food="bottle", cv=0, threshold=0) | {"food": {"bottle": 700}}
    own = document["species"]["fly"]
    document["species"]["moth"] = own | {"survival": 0.5, "larvae": own["larvae"] | {"ability": 5}}
    predicted = Predicted(document)
    assert (predicted.mean_size(0, 0), predicted.mean_size(0, 1)) == approx((2, 10))


def test_events_act_in_order_before_the_record():
    events = [
        {"at": 0, "add": {"aa": {"count": 10}}},
        {"at": 1, "keep": "copies_A/2", "cap": 10, "add": {"aa": 5}},
        {"at": 1, "set": {"w": "2*w"}},
        {"every": 1, "when": "N > 50", "at": 2, "set": {"w": 0.1}},
    ]
    genes = {"alleles": ["A", "a"], "start": {"AA": 5}}
    predicted = Predicted(lone(4, **genes, fecundity="w", traits={"w": 2.5}) | {"events": events, "scale": 2})
    assert predicted.n(0) == approx([5, 0, 5])
    assert predicted.n(1) == approx([5, 5, 5])
    assert [predicted.N(t) for t in (2, 3, 4)] == approx([75, 7.5, 0.75])


def test_an_event_may_cull_one_sex():
    events = [{"at": 0, "keep": "where(female, 0.2, 1)"}]
    assert Predicted(lone(sexes="separate", fecundity=3) | {"events": events}).N(1) == approx(30)


def test_a_population_at_rest_still_meets_its_events_and_the_clock():
    assert Predicted(
        lone(200, fecundity="2*r/(1 + N/100)", traits={"r": 1}) | {"events": [{"at": 99, "set": {"r": 2}}]}
    ).N(200) == approx(300)
    assert Predicted(lone(100, fecundity="where(t == 70, 2, 1)")).N(100) == 200


@pytest.mark.parametrize("cycle", [{"fecundity": "exp(rain - 1)"}, {"birth": "rain", "death": 1}])
def test_the_environment_follows_the_path_of_the_first_replicate(cycle):
    rain = {"distribution": "lognormal", "mean": 1, "sd": 0.3}
    scenario = abm.load(lone(10, **cycle) | {"seed": 4, "record_every": 3, "environment": {"rain": rain}})
    path, predicted = environment_path(scenario)[:, 0], Predicted(scenario)
    for t in 3, 9, 10:
        assert (predicted.N(t), predicted.rows[t][2]) == approx((100 * np.exp((path[:t] - 1).sum()), path[t]))


positive = st.floats(0.01, 100)


@given(st.lists(st.tuples(positive, positive, positive), min_size=1, max_size=4), st.booleans())
def test_many_states_step_as_each_does_alone(rows, separate):
    document = larval("where(size > 1, 3, 1)", ability="1 + copies_A", size="eaten*boost")
    document["species"]["fly"] |= MIXED | {"sexes": "separate" if separate else "hermaphrodite", "traits": {"boost": 1}}
    scenario = abm.load(document | {"events": [{"at": 0, "when": "N > 100", "set": {"boost": 2}, "keep": 0.5}]})

    def step(densities):
        state = apply_events(first_state(scenario, np.empty(0), [densities]), scenario.events)
        return Dynamics(scenario).step(state).by_genotype[0]

    assert step(rows) == approx(np.array([step(row) for row in rows]), rel=1e-8)


@given(st.lists(positive, min_size=2, max_size=5), st.floats(0, 1), st.booleans())
def test_without_selection_or_mutation_alleles_keep_their_frequencies(weights, survival, discrete):
    start = {"N": 1e6} | {f"p_A{i}": weight / sum(weights) for i, weight in enumerate(weights[:-1])}
    cycle = {"fecundity": 3, "survival": 0.1 + survival} if discrete else {"birth": 1, "death": survival}
    predicted = Predicted(
        lone(2, alleles=[f"A{i}" for i in range(len(weights))], start=start, sexes="separate", **cycle)
    )
    assert predicted.p(2) == approx(weights[0] / sum(weights))
