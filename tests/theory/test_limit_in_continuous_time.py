"""Continuous time: exact solutions, awkward rates, and the errors of both kinds of time."""

import math

import pytest
from pytest import approx

import abm
from abm.theory.dynamics import Dynamics
from tests.theory.cases import Predicted, lone

GENES = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.3}}


def test_immigrants_fill_an_empty_habitat_and_are_half_female():
    document = lone(2, start={"N": 0}, sexes="separate", birth=0, death="where(female, 1, 3)", immigration=6)
    assert Predicted(document).N(2) == approx(3 * (1 - math.exp(-2)) + 1 - math.exp(-6))


def test_only_females_bear_and_a_negative_death_makes_no_male_bear():
    predicted = Predicted(lone(sexes="separate", birth="where(female, 1, -7)", death=-1))
    assert predicted.N(1) == approx(100 * math.e)


def test_a_negative_rate_turns_into_its_opposite():
    turned = Predicted(lone(3, **GENES, birth="1 - copies_A", death="0.2*copies_A - 0.3"))
    plain = Predicted(lone(3, **GENES, birth={"AA": 0, "Aa": 0.1, "aa": 1.3}, death={"AA": 1.1, "Aa": 0, "aa": 0}))
    assert turned.n(3) == approx(plain.n(3))


def test_events_fall_between_records():
    events = [{"every": 0.3, "until": 0.9, "keep": 0.5}, {"at": 1.5, "set": {"b": 0}}]
    predicted = Predicted(lone(2, birth="b", death=0, traits={"b": 1}) | {"events": events})
    assert (predicted.N(1), predicted.N(2)) == approx((12.5 * math.e, 12.5 * math.exp(1.5)))


def test_what_has_been_very_rare_comes_back():
    document = lone(200, birth="b", death=1, traits={"b": 0}) | {"events": [{"at": 100, "set": {"b": 2}}]}
    document["species"]["bystander"] = {"start": {"N": 1e6}, "birth": 1, "death": 1}
    assert Predicted(document).N(200) == approx(100, rel=1e-5)


@pytest.mark.parametrize(
    ("rates", "end"),
    [
        ({"birth": 1e6, "death": "2e3*N"}, 500),
        ({"birth": 1, "death": "where(N > 200, 2, 0.5)"}, 200),
        ({"birth": 1, "death": "0.5 + 2*(N - 200 >= 0 and N > 0)"}, 200),
        ({"birth": 1.5, "death": "floor(N/150)"}, 300),
        ({"birth": 0, "death": 1, "immigration": "100*(N < 20)"}, 20),
        ({"birth": "sqrt(max(0, 400 - N))", "death": 0}, 400),
        ({"birth": 0, "death": "10/N"}, 0),
    ],
)
def test_stiff_and_jumping_rates_are_followed(rates, end):
    assert Predicted(lone(1000, **rates) | {"record_every": 100}).N(1000) == approx(end, rel=1e-4)


def test_selection_goes_on_while_a_population_slides_along_a_ceiling():
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"A": 1, "a": 99}}
    predicted = Predicted(lone(40, **clones, birth={"A": 1.1, "a": 1}, death="where(N > 200, 5, 0)"))
    assert (predicted.N(40), predicted.p(40)) == approx((200, 1 / (1 + 99 * math.exp(-4))), rel=1e-4)


@pytest.mark.parametrize(
    ("cycle", "message"),
    [
        ({"fecundity": 10}, "`fly` grows without bound.* time 2[89]"),
        ({"birth": 2, "death": 1}, r"`fly` grows without bound.* time 6[45]\."),
        ({"birth": "0.001*N", "death": 0.1, "start": {"N": 150}}, r"`fly` grows without bound.* time 10\.986"),
        ({"fecundity": "-1/(t - 3)**2 + 2"}, "`fecundity` of species `fly` is not finite at time 3"),
        ({"fecundity": 1, "survival": "sqrt(4 - t) + 1"}, "`survival` of species `fly` is not finite at time 5"),
        ({"birth": "1 + 0*sqrt(200 - N)", "death": 0}, r"`birth` of species `fly` is not finite at time 0\.693"),
        ({"birth": 1, "death": 0.5, "siring": "200 - N"}, r"`fly` change too abruptly.* time 1\.386"),
    ],
)
def test_a_failure_names_the_species_and_the_time(cycle, message):
    with pytest.raises(abm.LimitError, match=message):
        Predicted(lone(500, **cycle))


@pytest.mark.parametrize("cycle", [{"fecundity": "2/copies_A"}, {"birth": "2/copies_A", "death": 1}])
def test_a_value_need_be_finite_only_for_those_present(cycle):
    assert Predicted(lone(5, alleles=["A", "a"], start={"AA": 7}, **cycle)).n(5) == approx([7, 0, 0])


def test_an_extinct_species_needs_no_finite_values():
    assert Predicted(lone(3, fecundity="(N - 100)/N", max_adults="1/N")).N(3) == 0


def test_a_fault_in_the_rates_is_not_taken_for_a_failed_step(monkeypatch):
    rates = Dynamics.rates

    def faulty(self, state):
        if state.time > 1:
            raise ValueError("a fault")
        return rates(self, state)

    monkeypatch.setattr(Dynamics, "rates", faulty)
    with pytest.raises(ValueError, match="a fault"):
        Predicted(lone(5, birth=1, death="N/200"))
