"""An ending is named only when it is established. The right answers come from algebra or from plain iteration."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import abm
from abm.theory.equilibria.fate import find_fate
from abm.theory.equilibria.search import survey
from abm.theory.equilibria.space import System
from tests.theory import cases
from tests.theory.cases import lone


def flowing(N, birth, death, **more):
    return {"ploidy": 1, "start": {"N": N}, "birth": birth, "death": death} | more


def breeding(N, fecundity, **more):
    return {"ploidy": 1, "start": {"N": N}, "fecundity": fecundity} | more


def genes(p):
    return {"ploidy": 2, "alleles": ["A", "a"], "start": {"N": 100, "p_A": p, "sample": True}}


def fate_of(document, doublings=4):
    return find_fate(System(abm.load(document)), doublings)


def fate(doublings=4, **species):
    return fate_of({"duration": 1, "species": species}, doublings)


def rest(**species):
    ending = fate(**species)
    assert ending.kind == "rest"
    return ending.attractor


def sizes(state):
    return [N.item() for N in state.totals]


def ricker(r, **more):
    return breeding(100, f"exp({r}*(1 - N/300))", **more)


def lagged_predation(crowding):
    """The Jacobian at (100, 100) has determinant 1.25 - crowding, so swings are damped above 0.25."""
    prey = breeding(130, f"exp(0.5*(1 - y.N/100) - {crowding}*(N/100 - 1))")
    return {"x": prey, "y": breeding(100, "exp(0.5*(x.N/100 - 1))")}


def predation(hunter_death, prey_birth="1 - N/100"):
    prey = {"start": {"N": 30}, "birth": prey_birth, "death": "hunter.N/(20 + N)"}
    hunter = {"start": {"N": 10}, "birth": "prey.N/(20 + prey.N)", "death": hunter_death}
    return {"duration": 10, "species": {"prey": prey, "hunter": hunter}}


@pytest.mark.parametrize(
    ("r", "kind", "period"), [(1.9, "rest", None), (2.3, "cycle", 2), (2.6, "cycle", 4), (3, "chaos", None)]
)
def test_the_ricker_map_doubles_its_period(r, kind, period):
    ending = fate_of(lone(fecundity=f"exp({r}*(1 - N/300))"))
    assert (ending.kind, ending.period) == (kind, period)


def test_a_limit_cycle_is_told_from_a_damped_one():
    # The equilibrium turns unstable where the prey's is 40, at a death rate of 2/3.
    assert fate_of(predation(0.72)).kind == "rest"
    ending = fate_of(predation(0.62))
    assert ending.kind == "cycle"
    assert np.ptp(ending.attractor.totals[0]) > 20


def test_hastings_and_powells_food_chain_is_chaotic_though_its_swing_is_steady():
    plant = {"start": {"N": 800}, "birth": 1, "death": "N/1000 + 5*grazer.N/(1000 + 3*N)"}
    grazer = {
        "start": {"N": 200},
        "birth": "5*plant.N/(1000 + 3*plant.N)",
        "death": "0.4 + 0.1*hunter.N/(1000 + 2*N)",
    }
    hunter = {"start": {"N": 8000}, "birth": "0.1*grazer.N/(1000 + 2*grazer.N)", "death": 0.01}
    species = {"plant": plant, "grazer": grazer, "hunter": hunter}
    document = {"duration": 1, "species": {name: each | {"ploidy": 1} for name, each in species.items()}}
    assert fate_of(document).kind == "chaos"


def test_small_swings_have_the_period_of_the_eigenvalues():
    prey = {"start": {"N": 101}, "birth": 1, "death": "hunter.N/50"}
    hunter = {"start": {"N": 50}, "birth": "prey.N/400", "death": 0.25}
    found = survey(abm.load({"duration": 1, "species": {"prey": prey, "hunter": hunter}}))
    assert found.equilibria[0].stability == "neutral"
    assert (found.fate.kind, found.fate.period) == ("cycle", approx(4 * math.pi, rel=1e-3))


@pytest.mark.parametrize("name", ["discrete_instability", "invasion_cycles"])
def test_levin_and_udovics_cycles_have_the_reference_ranges(name):
    ending, landmarks = find_fate(System(cases.levin_udovic(name)), 5), cases.LEVIN_UDOVIC[name]["landmarks"]
    assert ending.kind == "cycle"
    for N, key in zip(ending.attractor.totals, "NM", strict=True):
        assert (N.min(), N.max()) == approx((landmarks["late_min"][key], landmarks["late_max"][key]), rel=1e-3)


def test_slowly_damped_swings_end_at_the_equilibrium():
    x, y = flowing(50, 1, "y.N/100 + N/1e6"), flowing(50, "x.N/100", 1)
    analysis = abm.analyse({"duration": 100, "species": {"x": x, "y": y}})
    assert "14,000 units of time to halve" in str(analysis)  # the real part is -100/1e6/2
    result = analysis.to_dict()
    assert (result["outcome"], result["ending"]["kind"]) == ("x and y", "equilibrium")
    state = result["equilibria"][result["ending"]["equilibrium"]]["state"]
    assert (state["x"]["N"], state["y"]["N"]) == approx((100, 99.99))


def test_slowly_growing_swings_are_no_cycle():
    """Lotka and Volterra's invariant only rises, so no orbit closes."""
    assert fate(2, x=flowing(50, "1 + N/1e6", "y.N/100"), y=flowing(50, "x.N/100", 1)).kind == "unsettled"


def test_a_neutral_cycle_keeps_the_invariant_of_its_start():
    result = abm.analyse({"duration": 1, "species": {"x": flowing(50, 1, "y.N/100"), "y": flowing(50, "x.N/100", 1)}})
    ending = result.to_dict()["ending"]
    lowest = brentq(lambda x: x - math.log(x) + 1 - 2 * (0.5 + math.log(2)), 0.01, 1)
    assert (ending["kind"], ending["multiplier"]) == ("cycle", approx(1, abs=1e-5))
    assert ending["low"]["x"]["N"] == approx(100 * lowest, rel=1e-4)
    assert "The cycle is neutral" in str(result)


def test_a_limit_cycle_has_the_floquet_multiplier_of_liouvilles_formula():
    cycle = fate(x=flowing(30, "1 - N/100", "y.N/(20 + N)"), y=flowing(10, "x.N/(20 + x.N)", 0.62)).cycle

    def rates(_, state):
        x, y, _ = state
        trace = 1 - x / 50 - 20 * y / (20 + x) ** 2 + x / (20 + x) - 0.62
        return x * (1 - x / 100 - y / (20 + x)), y * (x / (20 + x) - 0.62), trace

    *end, integral = solve_ivp(rates, (0, cycle.period), [*cycle.orbit[0], 0], rtol=1e-10, atol=1e-10).y[:, -1]
    assert end == approx(cycle.orbit[0], rel=1e-6)
    assert cycle.multiplier == approx(math.exp(integral), rel=1e-4)


@pytest.mark.parametrize(
    ("fast", "slow"),
    [
        (flowing(50, 1000, "10*N"), flowing(50, 1e-5, "1e-7*N")),
        (flowing(50, 1e4, "100*N"), flowing(50, 1e-7, "1e-9*N")),
        (flowing(50, 1, "where(N > 100, 2, 0)"), flowing(50, 1e-5, "1e-7*N")),
        (breeding(50, "2/(1 + N/100)"), breeding(50, "1 + 1e-7*(1 - N/100)")),
    ],
)
def test_a_slow_species_beside_a_fast_one_reaches_its_own_capacity(fast, slow):
    assert sizes(rest(x=fast, y=slow)) == approx([100, 100], rel=1e-4)


def test_a_slow_species_is_not_called_neutral_beside_a_fast_one():
    species = {"x": flowing(50, 1e4, "100*N"), "y": flowing(50, 1e-7, "1e-9*N")}
    both = abm.analyse({"duration": 1, "species": species}).to_dict()["equilibria"][0]
    assert both["stable"]
    assert [real for real, _ in both["eigenvalues"]] == approx([-1e-7, -1e4])


@pytest.mark.parametrize(
    ("fitness", "start", "end"),
    [
        ("1 + 1e-6*copies_A", 0.3, 1),
        ("1 - 1e-6*(copies_A == 2) - 3e-6*(copies_a == 2)", 0.3, 0.75),
        ("1 - 0.01*(copies_a == 2)", 0.3, 1),
        ("1 + 0.1*(copies_A == 2)", 1e-5, 1),
        ("1 - 0.001*(copies_A == 1)", 0.5 + 1e-8, 1),
        ("1 - 0.1*(copies_A == 1)", 0.5, 0.5),
        ("1 + 0.1*copies_A", 0, 0),
    ],
    ids=["weak", "overdominant", "recessive lost", "recessive gained", "by a saddle", "on a saddle", "never had"],
)
def test_slow_selection_is_followed_to_its_end(fitness, start, end):
    state = rest(x=breeding(100, f"2*({fitness})/(1 + N/100)", **genes(start)))
    assert state.frequencies[0][0, 0] == approx(end, abs=1e-4)


@pytest.mark.parametrize("birth", ["1 + 1e-6*copies_A", "1 + 0.000161*copies_A + 0.000027*(copies_A == 1)"])
def test_weak_selection_in_continuous_time_fixes_the_better_allele(birth):
    assert rest(x=flowing(100, birth, "N/100", **genes(0.4))).frequencies[0][0, 0] == 1


def test_one_allele_is_slowly_lost_while_mutation_holds_another():
    held = breeding(100, "2*(1 + 0.02*copies_A)/(1 + N/100)", **genes(0.9), mutation=1e-6)
    lost = breeding(100, "2*(1 - 4e-4*copies_A)/(1 + N/100)", **genes(0.7))
    first, second = rest(x=held, y=lost).frequencies
    assert (first[0, 1], second[0, 0]) == (approx(1e-6 / (0.02 / 1.04), rel=1e-2), 0)


def test_slow_selection_can_turn_rest_into_a_cycle():
    """The growth rate rises from 1.85 to 2.3, past the doubling at 2."""
    ending = fate(x=breeding(100, "exp((1.8 + 0.5*p_A)*(1 - N/300))*(1 + 1e-5*copies_A)", **genes(0.1)))
    assert (ending.kind, ending.period) == ("cycle", 2)
    assert ending.attractor.frequencies[0][:, 0] == approx(1)


def test_chaos_that_selection_is_ending_is_not_the_ending():
    species = breeding(100, "exp((3 - 1.5*p_A)*(1 - N/300))*(1 + 1e-5*copies_A)", **genes(0.01))
    assert fate(x=species).kind == "unsettled"


@pytest.mark.parametrize(
    "species",
    [
        flowing(150, 1, "1 + ((N/100 - 1)**2 + 1e-7)*(N/20 - 1)"),
        breeding(150, "exp(-0.1*((N/100 - 1)**2 + 1e-6)*(N/20 - 1))"),
    ],
)
def test_a_path_goes_on_through_the_ghost_of_a_fold(species):
    assert sizes(rest(x=species)) == approx([20])


@pytest.mark.parametrize("r", [1.999, 1.99999, 2])
def test_slowly_damped_overshooting_is_no_cycle(r):
    assert sizes(rest(x=ricker(r))) == approx([300])


@pytest.mark.parametrize("r", [2.00001, 2.526])
def test_a_cycle_that_barely_attracts_has_its_true_period_and_size(r):
    """The two points are 300(1 ± a), where artanh(a) = ra/2."""
    a = brentq(lambda a: math.atanh(a) - r * a / 2, 1e-4, 0.99)
    ending = fate(x=ricker(r))
    assert (ending.kind, ending.period) == ("cycle", 2)
    assert np.ptp(ending.attractor.totals[0]) == approx(600 * a, rel=1e-2)
    assert ending.cycle.multiplier == approx(abs((1 - r) ** 2 - (r * a) ** 2), abs=1e-5)


def test_weak_chaos_is_no_cycle():
    r, x, logs = 2.693, 1 / 3, []
    for _ in range(50_000):
        logs.append(math.log(abs(1 - r * x)) + r * (1 - x))
        x *= math.exp(r * (1 - x))
    ending = fate(x=ricker(r))
    assert (ending.kind, ending.exponent) == ("chaos", approx(np.mean(logs), rel=0.3))


def test_chaos_too_weak_to_measure_is_unsettled():
    assert fate(x=ricker(2.69238)).kind == "unsettled"  # the doublings end at 2.692368


def test_a_slowly_damped_spiral_in_a_map_ends_at_the_equilibrium():
    assert sizes(rest(**lagged_predation(0.25001))) == approx([100, 100])


def test_a_map_that_spirals_out_ends_on_a_closed_curve():
    x, y, seen = 1.3, 1.0, []
    for _ in range(20_000):
        x, y = x * math.exp(0.5 * (1 - y) - 0.248 * (x - 1)), y * math.exp(0.5 * (x - 1))
        seen.append(100 * x)
    ending = fate(**lagged_predation(0.248))
    assert (ending.kind, ending.cycle) == ("cycle", None)
    assert np.ptp(ending.attractor.totals[0]) == approx(np.ptp(seen[-2000:]), rel=1e-3)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("weak", "strong"), [(0.8, 1.3), (0.3, 3)])
def test_a_heteroclinic_cycle_has_no_ending(discrete, weak, strong):
    """May and Leonard's competitors each reign in turn for ever longer, and the others become too rare for a float."""
    species = {}
    for (own, prey, rival), N in zip(["xyz", "yzx", "zxy"], [50, 30, 10], strict=True):
        crowding = f"(N + {weak}*{prey}.N + {strong}*{rival}.N)/100"
        species[own] = breeding(N, f"exp(0.5*(1 - {crowding}))") if discrete else flowing(N, 1, crowding)
    assert fate(3, **species).kind == "unsettled"


def test_a_cycle_is_not_named_while_another_species_is_still_growing():
    rare = breeding(100, "exp(0.01*(1 - N/1e14))")
    ending = fate(x=ricker(2.3), y=rare)
    assert (ending.kind, ending.period) == ("cycle", 2)
    assert ending.attractor.totals[1] == approx(1e14, rel=1e-4)


def test_varying_a_key_across_a_doubling_changes_the_outcome_there():
    document = {"duration": 1, "species": {"x": ricker("r", traits={"r": 1})}}
    result = abm.analyse(document, vary={"species.x.traits.r": [1.9999, 2.0001, 2.69238]})
    assert result.outcomes["outcome"].tolist() == ["persists", "cycles", "no stable equilibrium"]
    assert "At 1 of 3 points the path is unsettled" in str(result)


@pytest.mark.parametrize(
    "species",
    [
        ricker(9),
        breeding(1000, "exp(1 - N)"),
        breeding(100, "2/(1 + N/100)*where(copies_A > 0, 1.2*exp(-max(10*N - 1800, 0)), 1)", **genes(0.5))
        | {"start": {"AA": 150, "aa": 150}},
    ],
    ids=["wild swings", "crowded start", "allele"],
)
def test_what_underflows_in_one_generation_is_not_taken_to_be_lost(species):
    """No fecundity here is ever 0, and what is rare grows."""
    result = abm.analyse({"duration": 1, "species": {"x": species}})
    assert result.to_dict()["ending"]["kind"] == "unsettled"
    assert "too rare to follow" in str(result)


def test_a_fecundity_of_exactly_zero_is_extinction():
    assert sizes(rest(x=breeding(150, "max(0, 3*(1 - N/100))"))) == [0]


@pytest.mark.parametrize(
    ("species", "outcome"),
    [
        (flowing(50, "2*N/(N + 20)", "where(N > 100, 3, 1)"), "extinct or persists"),
        (
            breeding(100, "3*N/(N + 20)/(1 + N/100)*(1 - 0.1*(copies_a == 2))", **genes(0.5)),
            "extinct or A fixed, neutral",
        ),
    ],
    ids=["ceiling", "recessive lost"],
)
def test_the_outcome_includes_a_rest_that_eigenvalues_cannot_show_to_be_stable(species, outcome):
    assert abm.analyse({"duration": 1, "species": {"x": species}}).to_dict()["outcome"] == outcome
