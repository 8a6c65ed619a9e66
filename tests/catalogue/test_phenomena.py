"""Each of the papers' scenarios shows, in simulated individuals, what its question asks about.

The margins are qualitative: each is many standard errors from both the outcome and its alternative.
"""

import numpy as np
import pytest
from pytest import approx

import abm
from tests.studies.analyse.support import read
from tests.theory import cases


def mean(name, replicates=8, **changes):
    """The ensemble's mean by species and time, with N per unit of scale."""
    scenario = abm.load(name, {"seed": 1, "replicates": replicates, **changes})
    table = abm.run(scenario, workers=1).trajectories.groupby(["species", "time"], observed=True).mean()
    counts = [column for column in table if column in ("N", "adults") or column.startswith("n_")]
    table[counts] = table[counts].astype(float) / scenario.scale
    return table.loc[scenario.species[0].name], table.loc[scenario.species[-1].name]


def last(series):
    return series.iloc[-1]


def slope(p, low, high):
    """Of the natural logit, while p lies between these."""
    between = p[p.between(low, high)].astype(float)
    return np.polyfit(between.index.astype(float), np.log(between / (1 - between)), 1)[0]


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("leon-overdominance", cases.LEON["overdominance"]),
        ("leon-double-polymorphism", cases.LEON["double_polymorphism"]),
        ("leon-induced-polymorphism", cases.LEON["induced_polymorphism"]),
        ("levin-udovic-competition", cases.LEVIN_UDOVIC["competition"]),
        ("levin-udovic-exploiter-victim", cases.LEVIN_UDOVIC["exploiter_victim"]),
        ("levin-udovic-mutualism", cases.LEVIN_UDOVIC["mutualism"]),
        ("levin-udovic-inferior-heterozygotes", cases.LEVIN_UDOVIC["frequency_dependent"]),
        ("levin-udovic-allelopathy", cases.LEVIN_UDOVIC["allelopathy"]),
    ],
)
def test_polymorphisms_settle_at_the_reference_equilibrium(name, reference):
    point = reference["equilibria"][0]
    stable = abm.analyse(name).equilibria.query("stable")
    assert np.isclose(stable.select_dtypes("number").astype(float), point["N"], rtol=1e-6).any()
    one, two = (table.tail(20).mean() for table in mean(name))
    assert (one["N"], two["N"]) == approx((point["N"], point.get("M", point["N"])), rel=0.1)
    assert one["p_A"] == approx(point["p"], abs=0.06)
    if "q" in point:
        assert two["p_B"] == approx(point["q"], abs=0.06)


def test_highest_K_loses_at_first_and_then_wins():
    beetle, _ = mean("leon-highest-k")
    assert beetle["p_A"].min() < 0.35
    assert last(beetle["p_A"]) > 0.97


def test_underdominance_makes_a_threshold():
    assert last(mean("leon-underdominance")[0]["p_A"]) < 0.01
    assert last(mean("leon-underdominance", **{"species.beetle.start.p_A": 0.55})[0]["p_A"]) > 0.99


def test_the_beetle_excludes_the_weevil():
    beetle, weevil = mean("leon-exclusion")
    assert last(weevil["N"]) == 0 < last(beetle["N"])


def test_without_its_rival_the_induced_polymorphism_is_lost():
    assert last(mean("leon-induced-polymorphism", **{"species.weevil.start.N": 0})[0]["p_A"]) > 0.98


def test_dominance_reverses_only_by_evolution():
    beetle, weevil = mean("leon-dominance-reversal")
    assert beetle["N"][29] < 0.4 * weevil["N"][29]
    assert last(beetle["N"]) > 1.8 * last(weevil["N"])
    assert last(mean("leon-dominance-reversal", **{"species.beetle.start.p_A": 0})[0]["N"]) < 20


def test_the_victim_overshoots_before_it_settles():
    assert mean("levin-udovic-exploiter-victim")[0]["N"].max() > 1250


def test_mutualists_exceed_what_they_reach_alone():
    for k, partner in enumerate(("bee", "plant")):
        alone = mean("levin-udovic-mutualism", **{f"species.{partner}.start.N": 0})[k]
        assert last(mean("levin-udovic-mutualism")[k]["N"]) > 1.3 * last(alone["N"])


def test_the_heterozygotes_are_inferior():
    stable = read("levin-udovic-inferior-heterozygotes")["levin_udovic"].values["equilibria"][0]
    assert stable["conditions_8"]["holds"][:2] == [False, False]


@pytest.mark.parametrize("p", [0, 1])
def test_without_the_toxins_polymorphism_one_species_is_lost(p):
    both = mean("levin-udovic-allelopathy", 2, **{"species.producer.start.p_A": p})
    assert min(last(each["N"]) for each in both) < 10


def test_overshooting_numbers_alternate_between_generations():
    changes = np.diff(mean("levin-udovic-overshoot", 1)[0]["N"].tail(20))
    assert (np.abs(changes) > 200).all()
    assert (changes[1:] * changes[:-1] < 0).all()


def test_an_invasion_excludes():
    assert last(mean("levin-udovic-invasion-excludes", 4)[0]["N"]) < 5
    assert last(mean("levin-udovic-invasion-excludes", 4, **{"species.weevil.start.p_B": 0})[0]["N"]) > 450


def test_an_invasion_destabilises():
    def swing(**changes):
        victims = mean("levin-udovic-invasion-cycles", 1, **changes)[0]["N"].tail(150)
        return victims.std() / victims.mean()

    assert swing(**{"species.exploiter.start.p_B": 0}) < 0.1 < 0.25 < swing()


def test_figure_3_slows_as_numbers_rise():
    microbe, _ = mean("mallet-fig3", 4)
    assert slope(microbe["p_A"], 0.02, 0.2) > 1.8 * slope(microbe["p_A"], 0.85, 0.97)
    assert last(microbe["N"]) > 95


def test_in_figure_4_numbers_fall_as_the_allele_spreads():
    microbe, _ = mean("mallet-fig4", 4)
    assert last(microbe["p_A"]) > 0.9
    assert last(microbe["N"]) < 55


def test_figure_5_rises_and_returns():
    microbe, _ = mean("mallet-fig5", 4)
    assert microbe["N"].max() > 1130 > 1040 > last(microbe["N"])


def test_figure_7_has_three_phases():
    beetle, _ = mean("mallet-fig7", 1)
    assert beetle[["n_AA", "n_Aa", "n_aa"]].idxmax(axis="columns").unique().tolist() == ["n_AA", "n_Aa", "n_aa"]


@pytest.mark.parametrize(("name", "early"), [("mallet-r-selection", 0.1), ("mallet-c-selection", 0.01)])
def test_r_selection_acts_at_once_and_c_selection_when_crowded(name, early):
    p = mean(name, 4, duration=1, scale=1000)[0]["p_A"]
    assert slope(p, 0, 1) == approx(early, abs=0.03)
    assert slope(mean(name)[0]["p_A"], 0.3, 0.8) == approx(0.11, abs=0.03)


def test_pure_alpha_selection_hardly_moves_numbers():
    microbe, _ = mean("mallet-alpha-selection", 4)
    assert last(microbe["p_A"]) > 0.97
    assert microbe["N"].between(900, 1050).all()


def test_clones_coexist():
    assert last(mean("mallet-coexistence", 4)[0]["p_A"]) == approx(0.4, abs=0.04)


def test_levins_paradox_declines():
    N = mean("mallet-levins-paradox")[0]["N"]
    assert N.is_monotonic_decreasing
    assert last(N) < 1.5


def test_allee_effect_splits_the_replicates():
    """A birth-death chain's chance of reaching 0 before 800 follows from its products of deaths over births."""
    n = np.arange(1, 800)
    products = np.cumprod([1, *((0.2 + 5e-4 * n) / (0.875 * n / (n + 250)))])
    doomed = products[120:].sum() / products.sum()
    final = abm.run("mallet-allee", seed=1, duration=200, record="outcomes", workers=1).outcomes["N"]
    assert (final == 0).mean() == approx(doomed, abs=4 * np.sqrt(doomed * (1 - doomed) / len(final)))
    assert ((final == 0) | (final > 700)).all()


@pytest.mark.parametrize(("name", "p"), [("mueller-table3", 0.69), ("mueller-table3-model1", 0.31)])
def test_table_3_keeps_both_alleles(name, p):
    assert last(mean(name, 12)[0]["p_A"]) == approx(p, abs=0.13)


def test_faster_feeders_spread_and_gain_nothing():
    fly, _ = mean("mueller-competitive-ability")
    assert last(fly["p_A"]) > 0.9
    assert fly["adults"].loc[100:].mean() == approx(fly["adults"].loc[2:21].mean(), rel=0.03)


def test_efficient_larvae_spread_and_raise_the_adults():
    fly, _ = mean("mueller-efficiency")
    assert last(fly["p_A"]) > 0.9
    assert fly["adults"].loc[100:].mean() > 1.1 * fly["adults"].loc[:5].mean()


def test_weak_crowding_gives_boom_and_bust():
    def swing(**changes):
        eggs = mean("mueller-cycles", 1, **changes)[0]["N"].tail(30)
        return eggs.max() / eggs.min()

    assert swing(**{"species.fly.traits.a": 0.3}) < 2 < 5 < swing()


def test_in_a_crowded_bottle_the_frugal_larvae_win_and_the_adults_are_small():
    fly, _ = mean("serial-transfer", 4, duration=40)
    roomy, _ = mean("serial-transfer", 4, duration=40, scale=1, **{"species.fly.traits.B": 1})
    assert last(roomy["p_A"]) < 0.6 < 0.8 < last(fly["p_A"])
    assert fly["mean_size"].loc[30] < 0.75 < 0.9 < roomy["mean_size"].loc[30]


def test_beetles_rest_or_cycle_as_adults_eat_more_pupae():
    def larvae(c_pa, mu_a):
        traits = {"species.beetle.traits.c_pa": c_pa, "species.beetle.traits.mu_a": mu_a}
        return mean("flour-beetle", 1, duration=300, scale=100, **traits)[0]["N_larva"].tail(60).astype(float)

    resting, cycling = larvae(0.0047, 0.007629), larvae(1, 0.96)
    assert resting.std() < 0.1 * resting.mean()
    assert cycling.std() > cycling.mean() and cycling.autocorr(3) > 0.9


def test_a_long_delay_makes_blowflies_cycle():
    def swing(delay):
        adults = mean("nicholson-blowflies", 1, **{"species.blowfly.stages.young.steps": delay})[0]["N_adult"].tail(100)
        return adults.max() / adults.min()

    assert swing(2) < 1.5 < 10 < swing(14)


def test_a_life_table_grows_at_the_root_of_euler_and_lotka():
    alive = np.cumprod([0.4, 0.7, 0.8, 0.8, 0.75, 0.6, 0.4])[1:]
    growth = np.roots([-1, 0, 0, *(alive * [0.8, 1.4, 1.6, 1.6, 1.2, 0.6])]).real.max()
    bird, _ = mean("life-table", 200)
    assert (bird["N"].loc[30] / bird["N"].loc[20]) ** 0.1 == approx(growth, abs=0.01)
