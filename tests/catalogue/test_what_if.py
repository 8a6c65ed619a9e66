"""The what-if scenarios against answers worked out apart from the engines. Bounds are four standard errors."""

import numpy as np
import pytest
from scipy.stats import binom, norm

import abm


def run(name, **options):
    return abm.run(name, seed=1, workers=1, **options)


def at(trajectories, time, species="fly"):
    return trajectories[(trajectories["time"] == time) & (trajectories["species"] == species)]


def errors(values, expected):
    """How many standard errors the mean lies from its expected value."""
    return abs(values.mean() - expected) / values.sem()


def test_one_mutant_fixes_as_the_wright_fisher_chain_and_kimura_say():
    # With fitness multiplying over copies, each of the next generation's 200 is drawn by itself.
    copies, s = np.arange(201), 0.05
    moves = binom.pmf(copies, 200, (copies * (1 + s) / (200 + copies * s))[:, None])
    exact = np.linalg.solve(np.eye(199) - moves[1:-1, 1:-1], moves[1:-1, -1])[0]
    assert exact == pytest.approx(np.expm1(-2 * s) / np.expm1(-400 * s), rel=0.06)  # his is first order in s
    outcomes = run("one-mutant", record="outcomes", replicates=10_000).outcomes
    assert (outcomes["ended_by"] == "stop_when").all()
    assert errors(outcomes["p_A"], exact) < 4


def test_a_bottleneck_costs_the_heterozygosity_of_its_small_generations():
    rows = run("bottleneck").trajectories
    assert [at(rows, time)["N"].max() for time in (20, 21, 25, 26)] == [500, 5, 5, 500]
    assert errors(at(rows, 20)["mean_heterozygosity"], 0.5 * 0.999**20) < 4
    assert errors(at(rows, 50)["mean_heterozygosity"], 0.5 * 0.999**45 * 0.9**5) < 4


@pytest.mark.parametrize(("scale", "resistant"), [(0.2, 1), (1, 5)])
def test_rescue_is_as_likely_as_a_branching_process_says(scale, resistant):
    lost = 0.0
    for _ in range(150):
        lost = np.exp(1.1 * (lost - 1))
    rescued = run("rescue", scale=scale, record="outcomes", replicates=600).outcomes["N"] > 0
    assert errors(rescued, 1 - lost**resistant) < 4


def test_the_fast_feeder_spreads_only_in_the_crowded_line():
    # At this scale the predicted fall in the uncrowded line, 0.09, is about ten standard errors.
    rows = run("density-lines", scale=20, duration=30, replicates=200).trajectories
    predicted = abm.predict("density-lines")
    crowded, uncrowded = (at(rows, 30, line)["p_A"] for line in ("crowded", "uncrowded"))
    assert crowded.mean() > 0.9
    assert uncrowded.mean() < 0.5 - 4 * uncrowded.sem()
    early = at(rows, 5, "crowded")["p_A"]
    assert errors(early, at(predicted.trajectories, 5, "crowded")["p_A"].item()) < 4


def test_a_cut_in_food_starves_larvae_by_nunneys_rule_and_starts_a_cycle():
    eggs = abm.predict("food-cut").trajectories["N"]
    assert eggs[50] == pytest.approx(eggs[49], rel=1e-3)
    assert eggs[100] == pytest.approx(eggs[98], rel=1e-3)
    assert eggs[100] > 2 * eggs[99]
    rows = run("food-cut", replicates=100, duration=51).trajectories
    for time, food in (49, 0.06), (50, 0.03):
        census = at(rows, time)
        larvae = 0.75 * census["N"]
        pupae = larvae * norm.cdf((1 - 3e-4 * larvae / (10 * food)) / 0.35)
        assert errors(census["adults"] - pupae, 0) < 4


@pytest.mark.parametrize(
    ("name", "treatment", "measure", "by_hand"),
    [
        ("food-cut-treatments", "cut", "body_size", lambda path: path["mean_size"][51:].mean()),
        ("mueller-food-regimes", "destabilising", "fluctuation", lambda path: fluctuation(path["adults"][10:])),
    ],
)
def test_a_treatments_measure_nears_that_of_its_deterministic_path(name, treatment, measure, by_hand):
    """At this scale the bias, which falls as 1/scale, is small beside the error, which falls as its root."""
    outcomes = run(name, scale=400, replicates=8, treatment=treatment, record="outcomes").outcomes
    assert errors(outcomes[measure], by_hand(abm.predict(name, treatment=treatment).trajectories)) < 4
    assert errors(outcomes[measure], by_hand(abm.predict(name).trajectories)) > 20  # the control's


def fluctuation(adults):
    return adults.diff().abs().mean() / adults.mean()


def test_the_destabilising_regime_fluctuates_more():
    differences = run("mueller-food-regimes", record="outcomes").differences.set_index("quantity")
    assert (differences.loc[["fluctuation", "egg_fluctuation"], "low"] > 0).all()


def test_two_alike_species_in_one_bottle_add_up_to_muellers_one():
    alike = {"species.fast.traits.alpha": 1, "species.thrifty.traits.m": 3e-4, "food.bottle": 0.06}
    uncrowded = {f"species.{name}.traits.a": 0 for name in ("fast", "thrifty")}  # adults crowd only their own kind
    two = abm.predict("one-bottle", set=alike | uncrowded, duration=6).trajectories
    one = abm.predict("food-cut", set={"species.fly.traits.a": 0, "species.fly.start.N": 155}, duration=6).trajectories
    np.testing.assert_allclose(two.groupby("time")["N"].sum(), one["N"], rtol=1e-5)


def test_the_two_species_in_one_bottle_coexist():
    settled = abm.predict("one-bottle").trajectories.tail(2)
    for rare in "fast", "thrifty":
        invaded = abm.predict("one-bottle", set={f"species.{rare}.start.N": 0.1}).trajectories.tail(2)
        np.testing.assert_allclose(invaded["N"], settled["N"], rtol=0.01)
    outcomes = run("one-bottle", replicates=40, scale=30).outcomes
    for species, number in zip(settled["species"], 3 * settled["N"], strict=True):
        assert errors(outcomes["N"][outcomes["species"] == species], number) < 4


def test_a_rare_allele_grows_over_the_seasons_by_the_ratio_of_geometric_means():
    yearly = 1 / np.prod(1 - 0.5 * np.sin(2 * np.pi * np.arange(10) / 10))
    for allele in "A", "a":
        start = {"species.fly.start": {"N": 1000, f"p_{allele}": 1e-8, "sample": True}}
        frequency = abm.predict("seasonal-selection", set=start, duration=10).trajectories[f"p_{allele}"]
        assert frequency[10] / frequency[0] == pytest.approx(yearly, rel=1e-4)
    assert yearly > 1


def test_the_seasons_keep_both_alleles_and_move_them_as_selection_says():
    rows, p = run("seasonal-selection", replicates=100).trajectories, 0.1
    assert at(rows, 120)["p_A"].between(0, 1, inclusive="neither").all()
    for time in range(5):
        s = 0.5 * np.sin(2 * np.pi * time / 10)
        p = p * (1 + s * p) / (1 + s * (2 * p - 1))
    assert errors(at(rows, 5)["p_A"], p) < 4


def test_buris_design_drifts_as_16_parents_do_and_his_flies_drifted_faster():
    # For two gene copies, the chance of differing if in one fly (within) and if in two (between).
    within, between = 1.0, 0.5
    for _ in range(19):
        # A new fly's copies come from two parents. Two flies' copies come from one parent 1 time in 16.
        within, between = between, within / 2 / 16 + between * 15 / 16
    expected = within / 2 / 100 + between * 99 / 100
    assert expected == pytest.approx(0.29, abs=0.005)
    final = at(run("buri", replicates=2000).trajectories, 19)["mean_heterozygosity"]
    assert errors(final, expected) < 4
    # Buri (1956), Evolution 10:367-402, as summarised from the R package popgenr's `fly` table.
    buri, error_of_107 = 0.1616, final.std() / np.sqrt(107)
    assert buri < expected - 4 * error_of_107
    unequal = {"species.fly.fecundity_cv": 1, "species.fly.siring_cv": 1}
    closer = at(run("buri", replicates=2000, set=unequal).trajectories, 19)["mean_heterozygosity"]
    assert abs(closer.mean() - buri) < 2 * error_of_107


def test_artificial_selection_first_responds_as_the_breeders_equation_says():
    outcomes = run("artificial-selection", duration=1, replicates=400).outcomes.set_index("treatment")
    ranks = np.arange(81, 101)
    differential = 3 * norm.ppf((ranks - 0.375) / 100.25).mean()  # Blom's normal scores
    for treatment, sign in ("up", 1), ("down", -1), ("control", 0):
        assert errors(outcomes.loc[treatment, "first_differential"], sign * differential) < 4
        assert errors(outcomes.loc[treatment, "first_response"], 0.4 * sign * differential) < 4


def test_a_polygenic_population_declines_as_it_adapts_and_is_sometimes_lost():
    first = at(run("polygenic-rescue", duration=1, scale=20).trajectories, 1, "plant")
    assert errors(first["N"], 10_000 * 1.3 * np.sqrt(0.9) * np.exp(-16 / 20)) < 4
    assert errors(first["mean_z"], 0.5 * 4 / 10) < 4
    assert 0.1 < run("polygenic-rescue").outcomes["extinct_at"].notna().mean() < 0.9


def test_crowded_lines_feed_faster_in_a_common_garden():
    result = run("feeding-rate-lines")
    limits = {name: abm.predict("feeding-rate-lines", treatment=name).measures for name in ("uncrowded", "crowded")}
    for name, rows in result.outcomes.groupby("treatment"):
        assert errors(rows["feeding_rate"], limits[name].set_index("measure").loc["feeding_rate", "value"]) < 4
    assert result.differences.set_index("quantity").loc["feeding_rate", "low"] > 0.05
