"""The catalogue's scenarios with demes, against the known answers. Bounds are four standard errors."""

import numpy as np
import pytest

import abm
from tests.catalogue.test_what_if import errors, run


def last(result):
    rows = result.trajectories
    return rows[rows.time == rows.time.max()]


def test_a_little_migration_steadies_the_ring_of_vials_and_much_shakes_it():
    differences = run("ring-of-vials", record="outcomes").differences.set_index(["quantity", "treatment"])
    assert differences.high["fluctuation", "low"] < 0 < differences.low["fluctuation", "high"]
    assert differences.high["in_a_vial", "low"] < 0


def test_in_a_ring_of_ricker_demes_it_does_so_by_putting_neighbours_out_of_step():
    """As in Dey and Joshi's own simulations."""
    fly = {"ploidy": 1, "start": {"N": 50}, "fecundity": "exp(3*(1 - adults/100))"}
    ring = {"duration": 80, "replicates": 30, "demes": {"count": 10, "layout": "ring"}, "species": {"fly": fly}}
    fluctuation, in_step = {}, {}
    for m in 0.1, 0.5:
        N = run(ring, set={"species.fly.migration": m}).trajectories.N.to_numpy(float).reshape(30, 81, 10)[:, 40:]
        changes = np.diff(N, axis=1)
        fluctuation[m] = np.abs(changes.sum(axis=2)).mean(axis=1) / N.sum(axis=2).mean(axis=1)
        in_step[m] = (changes * np.roll(changes, 1, axis=2)).mean(axis=(1, 2)) / changes.var(axis=(1, 2))
    assert in_step[0.1].mean() < 0 < in_step[0.5].mean()
    assert min(abs(each.mean()) / each.std() * 30**0.5 for each in in_step.values()) > 4
    assert fluctuation[0.1].mean() < fluctuation[0.5].mean() / 2


@pytest.mark.parametrize("m", [0.01, 0.02, 0.05])
def test_islands_level_off_near_wrights_fst(m):
    """Each census adds its own sampling of 100 copies. The rest is of first order in m and 1/demes: about a tenth."""
    wrights = 1 / (1 + 4 * 50 * m)
    outcomes = run("island-model", record="outcomes", replicates=20, set={"species.snail.migration": m}).outcomes
    assert outcomes.late_Fst.mean() == pytest.approx(wrights + (1 - wrights) / 100, rel=0.1)


def test_an_island_s_allele_balances_immigration_until_that_passes_s():
    # Of the island's parents, m to every 1 come from the mainland, where A is all but absent.
    p = 0.9
    for _ in range(150):
        AA, Aa, aa = 1.1**2 * p**2, 1.1 * 2 * p * (1 - p), (1 - p) ** 2 + 0.05
        p = (AA + Aa / 2) / (AA + Aa + aa)
    rows = last(run("swamping", scale=10, replicates=20))
    assert errors(rows.p_A[rows.deme == "island"], p) < 4 and p > 0.4
    assert (rows.p_A[rows.deme == "mainland"] == 0).all()
    assert (last(run("swamping", set={"species.mouse.migration": 0.2})).p_A == 0).all()


def slopes(s, m):
    """Each replicate, at the step. The width is the inverse of this."""
    changes = {"species.grass.traits.s": s, "species.grass.migration": m, "record_every": 400}
    p = last(run("cline", set=changes, duration=400, replicates=20)).pivot(
        index="replicate", columns="deme", values="p_T"
    )
    return p[20] - p[19]


@pytest.mark.parametrize(("s", "m"), [(0.04, 0.4), (0.01, 0.4), (0.01, 0.1)])
def test_a_cline_s_width_goes_as_dispersal_over_the_root_of_selection(s, m):
    # With (m/2) p'' + s p q = 0 on either side of the step, the slope there is sqrt(s/(3 m)).
    assert errors(slopes(s, m), np.sqrt(s / (3 * m))) < 4


def test_a_steep_gradient_confines_the_range_and_a_shallow_one_does_not():
    rows = run("range-limit", replicates=4).trajectories
    reach = rows[rows.N > 20].groupby(["treatment", "time"]).deme.nunique()
    assert reach["shallow", 100] == 31
    assert 3 < reach["steep", 100] < 12 and abs(reach["steep", 100] - reach["steep", 50]) <= 2
    predicted = abm.predict("range-limit", theory="lande", duration=400).trajectories
    assert (predicted[predicted.time == 400].N > 20).sum() < 12
