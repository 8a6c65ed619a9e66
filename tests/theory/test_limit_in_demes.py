"""The limit with demes, against recursions written out with a full matrix, and against known answers."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, stats

import abm
from abm.errors import LimitError
from abm.tables.records import Layout
from abm.theory.prediction import predict_census

WEIGHTS = [[0, 3, 1, 0], [0, 1, 1, 2], [0, 0, 0, 0], [5, 0, 0, 0]]
LAYOUTS = {  # and where one who leaves each deme (rows) goes
    "island": ({"count": 4}, (1 - np.eye(4)) / 3),
    "ring": ({"count": 4, "layout": "ring"}, np.array([[0, 1, 0, 1], [1, 0, 1, 0]] * 2) / 2),
    "line": ({"count": 4, "layout": "line"}, np.array([[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]]) / 2),
    "grid": (
        {"count": [2, 2], "layout": "grid"},
        np.array([[2, 1, 1, 0], [1, 2, 0, 1], [1, 0, 2, 1], [0, 1, 1, 2]]) / 4,
    ),
    "weights": (
        {"count": 4, "weights": WEIGHTS},
        np.array([[0, 3, 1, 0], [0, 1, 1, 2], [0, 0, 4, 0], [4, 0, 0, 0]]) / 4,
    ),
}
DEME = np.arange(4.0)
LINE = {"count": 4, "layout": "line"}


class InDemes:
    """The first species' prediction, by time and deme."""

    def __init__(self, demes, duration, theory=None, top=None, most_steps=np.inf, **species):
        tables = {"duration": duration, "species": {"fly": species}} | (top or {})
        scenario = abm.load(tables | ({"demes": demes} if demes else {}))
        layout = Layout(scenario)
        self.whole = predict_census(scenario, theory, most_steps)
        self.rows, self.places = layout.in_demes(self.whole), layout.populations[0]
        self.n, self.adults = layout.genotypes(self.rows, 0), self.rows[..., self.places.adults].sum(axis=-1)
        self.N, self.stages = self.n.sum(axis=-1), layout.stages(self.rows, 0)
        self.mean_size, self.trait = self.rows[..., self.places.mean_size], self.rows[..., self.places.heritable]


def after_moving(living, leaving, routes):
    """Both have the demes first."""
    return living * (1 - leaving) + np.tensordot(routes.T, living * leaving, 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_migration_comes_after_crowding_and_before_adults(layout):
    demes, routes = LAYOUTS[layout]
    steps = {"survival": 0.8, "max_adults": 30, "migration": "0.2*deme + N/100", "fecundity": "4/(1 + adults/20)"}
    predicted, N = InDemes(demes, 4, start={"N": "60*(deme == 1) + 5*(deme == 3)"}, **steps), np.array([0, 60, 0, 5])
    for t in range(4):
        adults = after_moving(np.minimum(0.8 * N, 30), np.minimum(0.2 * DEME + N / 100, 1), routes)
        N = 4 * adults / (1 + adults / 20)
        assert (predicted.adults[t], predicted.N[t + 1]) == (approx(adults), approx(N))
    assert predicted.whole[-1, predicted.places.kinds].sum() == approx(N.sum())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rate", [0.5, 1e5])
def test_in_continuous_time_migration_is_a_rate_and_may_be_very_fast(layout, rate):
    demes, routes = LAYOUTS[layout]
    life = {"birth": "0.1*deme", "death": 0.2, "migration": f"{rate}*(1 + deme)"}
    predicted = InDemes(demes, 6, most_steps=1500, start={"N": "100*(deme == 0)"}, **life)
    law = np.diag(0.1 * DEME - 0.2) + (routes.T - np.eye(4)) * rate * (1 + DEME)
    assert predicted.N[6] == approx(100 * linalg.expm(6 * law)[:, 0], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("life", [{"fecundity": 1}, {"birth": 0.3, "death": 0.3}])
def test_migration_conserves_each_allele(life):
    start = {"N": "10 + 20*deme", "p_A": "deme/3"}
    migration = "0.1 + 0.2*copies_A + N/500"
    n = InDemes(LAYOUTS["weights"][0], 8, alleles=["A", "a"], start=start, migration=migration, **life).n
    assert n.sum(axis=1) @ [[2, 0], [1, 1], [0, 2]] == approx(np.tile([680 / 3, 280 / 3], (9, 1)))
    assert abs(n[-1] - n[0]).max() > 10


TRAIT = {"z": {"mean": 0, "sd": 1, "heritability": 0.6, "loci": 6}}
SELECTED = {"traits": TRAIT, "survival": "exp(-(z - 1)**2/8)", "fecundity": "3*exp(-z**2/10)/(1 + adults/50)"}
LARVA = {"name": "larva", "larvae": {"food": 100, "cv": 0.3, "threshold": 0.3, "newcomers_ate": 1}}
ADULT = {"name": "adult", "start": {"N": 20}, "fecundity": "5*size**2/(1 + adults/30)", "stay": 0.5}
FEEDING = {"food": 100, "cv": 0.3, "threshold": 0.6}


@pytest.mark.parametrize(
    ("species", "migration", "theory"),
    [
        ({"model": "mueller", "start": {"N": 200}, "traits": {"a": 0.01}}, 0.3, "limit"),
        ({"start": {"N": 50}, "larvae": FEEDING, "fecundity": "3*size**2"}, "size/3", "limit"),
        ({"start": {"N": 50}, **SELECTED}, "0.5*(z > 0)", "limit"),
        ({"start": {"N": 50}, **SELECTED}, 0.2, "lande"),
        ({"start": {"N": 50}, "traits": TRAIT, "birth": 1, "death": "N/100 + (z - 1)**2/9"}, "exp(z)", "lande"),
        ({"stages": [LARVA, ADULT]}, "0.2*size", "limit"),
    ],
)
def test_demes_that_are_alike_are_each_one_habitat(species, migration, theory):
    moving = {"migration": migration}
    if "stages" in species:
        moving = {"stages": [stage | moving for stage in species["stages"]]}
    alone, divided = InDemes(None, 6, theory, **species), InDemes(LINE, 6, theory, **species | moving)
    width = alone.rows.shape[-1]
    assert divided.rows[..., :width] == approx(alone.rows.repeat(4, axis=1), rel=2e-5, abs=1e-8, nan_ok=True)


BALANCED = [
    {"count": 7},
    {"count": 15, "layout": "ring"},
    {"count": 15, "layout": "line"},
    {"count": [3, 5], "layout": "grid"},
    {"weights": [[0, 1, 2, 7], [7, 0, 1, 2], [2, 7, 0, 1], [1, 2, 7, 0]]},
    {"weights": [[0, 3, 7], [3, 6, 1], [7, 1, 2]]},
]


@pytest.mark.parametrize("demes", BALANCED)
def test_rounding_never_parts_chaotic_demes_that_start_alike(demes):
    N = InDemes(demes, 150, start={"N": 37}, fecundity="exp(3.1*(1 - adults/100))", migration=0.013).N
    assert (N[:, :1] == N).all()


@pytest.mark.parametrize("demes", BALANCED[::2])
def test_a_turing_pattern_needs_a_difference_to_grow_from(demes):
    activator = {"start": {"N": 90}, "migration": 0.02, "birth": "N/b.N", "death": 1}
    inhibitor = {"start": {"N": 100}, "migration": 5, "birth": "0.02*a.N**2/N", "death": 2}
    events = [{"at": 100, "demes": [0], "species": "a", "keep": 0.99}]
    N = InDemes(demes, 125, top={"species": {"a": activator, "b": inhibitor}, "events": events}).N
    assert (N[:100, :1] == N[:100]).all()
    assert N[99] == approx(100)
    assert np.ptp(N[125]) > 50


@pytest.mark.parametrize("life", [{"fecundity": 1}, {"birth": 1, "death": 1}])
@pytest.mark.parametrize(
    ("migration", "top"),
    [
        ("0.1*deme", {}),
        ("m", {"environment": {"m": {"by_deme": [0, 0.1, 0.2, 0.3]}}}),
        (0.1, {"demes": LAYOUTS["weights"][0]}),
        (0.1, {"demes": LINE, "events": [{"at": 1, "keep": "1 - deme/4"}]}),
    ],
)
def test_demes_that_start_alike_part_in_unlike_conditions(life, migration, top):
    N = InDemes(top.get("demes", LINE), 3, top=top, start={"N": 50}, migration=migration, **life).N
    assert np.ptp(N[3]) > 1


def test_the_steps_are_bounded_however_many_demes_cross_a_jump():
    """Each grows at the rate 1 until it has 80, and then at 1/4."""
    life = {"start": {"N": "20 + deme/10"}, "birth": 1, "death": "0.75*(N > 80)"}
    N = InDemes({"count": 500}, 2, most_steps=3000, **life).N
    crossed_at = np.log(80 / (20 + np.arange(500) / 10))
    assert N[2] == approx(80 * np.exp((2 - crossed_at) / 4), rel=1e-3)


def test_many_demes_come_to_rest_on_a_jump_in_few_steps():
    life = {"start": {"N": "80 + deme/10"}, "birth": 1, "death": "where(N > 100, 2, 0.5)"}
    N = InDemes({"count": 200}, 50, most_steps=4000, **life).N
    assert N[1:] == approx(np.minimum(N[0] * np.exp(np.arange(1, 51)[:, None] / 2), 100), rel=1e-3)


def test_a_jump_that_is_never_met_costs_no_digits():
    N = InDemes({"count": 100}, 5, start={"N": "1 + deme"}, birth=1, death="N/100 + (N > 500)").N
    assert N[5] == approx(100 / (1 + (100 / N[0] - 1) * np.exp(-5)), rel=1e-8)


def meals(share, threshold=0.6, count=200):
    """By deme: Gauss's nodes over what survivors ate, and the share of the larvae for which each stands."""
    x, weights = np.polynomial.legendre.leggauss(count)
    low, high = np.maximum(threshold, share * (1 - 0.3 * 9))[:, None], (share * (1 + 0.3 * 9))[:, None]
    eaten = low + (high - low) * (x + 1) / 2
    return eaten, weights * (high - low) / 2 * stats.norm.pdf(eaten, share[:, None], 0.3 * share[:, None])


@pytest.mark.parametrize("layout", ["island", "ring", "weights"])
@pytest.mark.parametrize("migration", ["0.3", "size/(1 + size)"])
@pytest.mark.parametrize("fecundity", ["4*size**2.644/(1 + adults/40)", "3*size**(1 + deme/2)/(size + adults/40)"])
def test_a_migrant_has_the_size_of_its_natal_vial_and_lays_by_the_formula_of_its_new_one(layout, migration, fecundity):
    demes, routes = LAYOUTS[layout]
    larvae = FEEDING | {"size": "sqrt(eaten)*(1 + deme/10)"}
    predicted = InDemes(demes, 3, start={"N": "40 + 50*deme"}, larvae=larvae, migration=migration, fecundity=fecundity)
    N = 40 + 50 * DEME
    for t in range(3):
        eaten, shares = meals(100 / N)
        size = np.sqrt(eaten) * (1 + DEME / 10)[:, None]
        leaving = eval(migration, {"size": size})
        flows = N[:, None] * shares * (np.eye(4)[..., None] * (1 - leaving) + routes.T[..., None] * leaving)
        adults = flows.sum(axis=(1, 2))
        there = {"size": size, "adults": adults[:, None, None], "deme": DEME[:, None, None]}
        N = (flows * eval(fecundity, there)).sum(axis=(1, 2))
        assert predicted.mean_size[t] == approx((flows * size).sum(axis=(1, 2)) / adults, rel=1e-9)
        assert predicted.N[t + 1] == approx(N, rel=1e-9)


@pytest.mark.parametrize("layout", ["island", "weights"])
def test_adults_that_live_on_carry_their_sizes_from_deme_to_deme(layout):
    demes, routes = LAYOUTS[layout]
    larva = {"name": "larva", "start": {"N": "40 + 50*deme"}, "larvae": FEEDING, "migration": 0.2}
    adult = {"name": "adult", "fecundity": "3*size**(1 + deme/3)/(1 + adults/40)", "stay": "size/(size + deme + 1)"}
    predicted = InDemes(demes, 6, stages=[larva, adult | {"migration": "1/(1 + size)"}])
    larvae, size, numbers = 40 + 50 * DEME, np.empty(0), np.empty((4, 0))
    for t in range(6):
        numbers = after_moving(numbers, 1 / (1 + size), routes)
        eggs = (numbers * 3 * size ** (1 + DEME[:, None] / 3)).sum(axis=1) / (1 + numbers.sum(axis=1) / 40)
        numbers = numbers * size / (size + DEME[:, None] + 1)
        if larvae.any():
            eaten, shares = meals(100 / larvae)
            pupae = linalg.block_diag(*(larvae[:, None] * shares))
            size, numbers = np.r_[size, eaten.ravel()], np.c_[numbers, after_moving(pupae, 0.2, routes)]
        larvae = eggs
        assert predicted.stages[t + 1] == approx(np.c_[larvae, numbers.sum(axis=1)], rel=2e-4)


@pytest.mark.parametrize("layout", ["island", "weights"])
@pytest.mark.parametrize("theory", ["limit", "lande"])
def test_a_migrant_keeps_the_trait_with_which_it_survived_and_left(layout, theory):
    """Clones, whose genetic values are those of six loci, or are normal."""
    demes, routes = LAYOUTS[layout]
    life = {"survival": "exp(-(z - deme)**2/8)", "migration": "1/(1 + exp(z))", "fecundity": "2*exp(-(z + deme)**2/9)"}
    predicted = InDemes(demes, 3, theory, ploidy=1, traits=TRAIT, start={"N": "10*deme"}, **life)
    x, normal = np.polynomial.hermite_e.hermegauss(40)
    normal, deme, N = normal / normal.sum(), DEME[:, None, None], 10 * DEME
    if theory == "limit":
        values, born = (np.arange(7) - 3) * np.sqrt(0.6 / 1.5), N[:, None] * stats.binom.pmf(np.arange(7), 6, 0.5)
    else:
        values = np.linspace(-9, 9, 181)
        born = N[:, None] * stats.norm.pdf(values, 0, np.sqrt(0.6)) / 10
    z = values[:, None] + np.sqrt(0.4) * x
    for t in range(3):
        adults = after_moving(born[..., None] * normal * np.exp(-((z - deme) ** 2) / 8), 1 / (1 + np.exp(z)), routes)
        born = (adults * 2 * np.exp(-((z + deme) ** 2) / 9)).sum(axis=2)
        N, mean = born.sum(axis=1), born @ values / born.sum(axis=1)
        of_adults = predicted.rows[t, :, predicted.places.adult_means.start]
        assert of_adults == approx((adults * z).sum(axis=(1, 2)) / adults.sum(axis=(1, 2)), abs=1e-6)
        assert (predicted.N[t + 1], predicted.trait[t + 1, :, 0]) == (approx(N), approx(mean, abs=1e-6))
        if theory == "lande":
            born = N[:, None] * stats.norm.pdf(values, mean[:, None], np.sqrt(0.6)) / 10


def test_too_many_pairs_of_islands_are_refused_by_name():
    life = {"traits": TRAIT, "start": {"N": 10}, "migration": 0.1}
    assert InDemes({"count": 400}, 1, "lande", **life, fecundity="exp(z*(deme < 100))").N[1, 0] == approx(
        10 * np.exp(0.5)
    )
    with pytest.raises(LimitError, match="400 islands"):
        InDemes({"count": 400}, 1, "lande", **life, fecundity="exp(z*deme/400)")


def test_events_and_their_settings_are_local():
    events = [{"at": 1, "demes": [1, 2], "set": {"w": 2}}, {"at": 2, "when": "N > 15", "demes": [0, 2], "keep": 0.25}]
    predicted = InDemes(LINE, 3, top={"events": events}, start={"N": 10}, traits={"w": 1}, fecundity="w")
    assert predicted.N[3] == approx([10, 40, 10, 10])


def test_an_island_allele_is_swamped_once_immigration_passes_its_advantage():
    """On the island p' = s p q - m p, so p rests at 1 - m/s. The mainland's emigrants are replaced."""
    for m, rest in (0.02, 0.8), (0.08, 0.2), (0.12, 0):
        life = {"birth": "1 + 0.1*copies_A", "migration": f"{m}*(deme == 0)"}
        life["death"] = f"where(deme == 0, 1 - {m}, (1 + 0.1*p_A + {m})*N/100)"
        start = {"N": 100, "p_A": "0.5*deme"}
        n = InDemes({"count": 2}, 1500, top={"record_every": 1500}, ploidy=1, alleles=["A", "a"], start=start, **life).n
        assert n[-1, 1] == approx([100 * rest, 100 * (1 - rest)], abs=1e-4)


@pytest.mark.parametrize(("m", "s"), [(0.5, 0.005), (0.5, 0.02), (2, 0.02)])
def test_a_cline_is_as_wide_as_slatkin_has_it(m, s):
    """With m p''/2 = -s p q on the favoured side, the steepest slope is sqrt(s/3)/sigma, and sigma squared is m."""
    life = {"birth": f"1 + {s}*where(deme < 100, 1, -1)*(copies_A - p_A)", "death": 1, "migration": m}
    genes = {"ploidy": 1, "alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.5}}
    p = InDemes({"count": 200, "layout": "line"}, 4000, top={"record_every": 4000}, **genes, **life).n[-1, :, 0] / 100
    assert 1 / (p[99] - p[100]) == approx(np.sqrt(3 * m / s), rel=0.01)


def test_a_steep_gradient_confines_a_species_as_kirkpatrick_and_barton_found():
    """Their equations, for numbers and the mean, on the same line."""

    def theirs(_, y, slope):
        N, z = np.split(y, 2)
        lag, around = slope * (np.arange(41) - 20) - z, lambda v: np.r_[v[0], v[:-1]] + np.r_[v[1:], v[-1]]
        growth = 0.5 * (1 - N / 100) - 0.05 * (lag**2 + 0.3)
        return np.r_[N * growth + around(N) / 2 - N, 0.1 * 0.3 * lag + (around(N * z) - z * around(N)) / 2 / N]

    occupied, trait = [], {"z": {"mean": 0, "sd": 0.3**0.5, "heritability": 1, "loci": 50}}
    for slope in 0.05, 1:
        life = {"birth": 0.5, "death": f"N/200 + 0.05*(z - {slope}*(deme - 20))**2", "migration": 1, "ploidy": 1}
        start, line = {"N": "50*exp(-abs(deme - 20))"}, {"count": 41, "layout": "line"}
        predicted = InDemes(line, 80, top={"record_every": 80}, traits=trait, start=start, **life)
        first = np.r_[50 * np.exp(-abs(np.arange(41) - 20)), np.zeros(41)]
        last = integrate.solve_ivp(
            theirs, (0, 80), first, "LSODA", args=(slope,), rtol=1e-9, atol=1e-30 + 1e-9 * (first == 0)
        ).y[:, -1]
        assert (predicted.N[-1], predicted.trait[-1, :, 0]) == (
            approx(last[:41], rel=1e-5),
            approx(last[41:], abs=1e-5),
        )
        occupied.append((predicted.N[-1] > 10).sum())
    assert occupied[0] == 41 and 0 < occupied[1] < 20


def test_the_far_tail_of_a_wave_keeps_its_digits():
    life = {"birth": 1.5, "death": 1, "migration": 1, "start": {"N": "1*(deme == 0)"}}
    N = InDemes({"count": 300, "layout": "ring"}, 20, top={"record_every": 20}, **life).N[-1]
    exact = np.exp(10) * stats.skellam.pmf(np.arange(80), 10, 10)
    assert exact[-1] < 1e-40 and N[:80] == approx(exact, rel=1e-5, abs=0)
