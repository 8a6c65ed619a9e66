"""Drift in demes: Fst and the effective size of the whole, against answers that are derived here."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.linalg import expm
from scipy.stats import binom

import abm
from abm.agents import Individual
from abm.studies.drift import plan
from abm.theory.dynamics import Dynamics
from abm.theory.noise.demes import expected_structure as theory
from abm.theory.noise.demes.long_run import last_values
from abm.theory.noise.demes.paths import from_the_founders
from tests.report.legibility import assert_legible
from tests.studies.drift.measuring import assert_size, drift, found

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
HALF = {"N": 20, "p_A": 0.5}
RATES = {"fecundity": None, "newborns": None, "birth": 1, "death": "N/100", "start": {"N": 100, "p_A": 0.5}}
STAGED = {"start": None, "fecundity": None, "migration": None}
PLANT = [{"name": "seed", "migration": 0.1}, {"name": "adult", "start": HALF, "fecundity": 1, "stay": 0.7}]
TRAIT = {"z": {"mean": 0, "sd": 1, "heritability": 0.5, "loci": 4}}


def divided(demes, duration=20, top=None, **changes):
    species = {"alleles": ["A", "a"], "start": HALF, "fecundity": 1, "newborns": 20, "migration": 0.05} | changes
    species = {key: value for key, value in species.items() if value is not None}
    demes = demes if isinstance(demes, dict) else {"count": demes}
    return {"duration": duration, "demes": demes, "species": {"x": species}} | (top or {})


def expected(document):
    """With no simulation: Fst and H_T at each record, and the effective size in the middle of the run."""
    scenario = abm.load(document)
    times = np.arange(scenario.duration + 1.0)
    course = theory.expected_structure(Dynamics(scenario), 0, times, times[-1], 1.0 if scenario.discrete else 0.2)
    drifted, exposure, _ = course.sums[len(times) // 2] - course.sums[len(times) // 2 - 1]
    return 1 - np.divide(course.within, course.total), np.array(course.total), exposure / (2 * drifted)


def two_demes(sizes, migration, generations):
    """Fst and H_T, exactly: a sum over how many leave each deme. All start as 1/4 AA, 1/2 Aa and 1/4 aa."""
    n = np.array(sizes, float)
    within = np.full(2, 0.5)
    between = np.full((2, 2), 0.5) + np.diag((0.5 * n - within / 2) / (n - 1) - 0.5)  # of two individuals
    course = []
    for _ in range(generations + 1):
        drawn = between + np.diag((within / 2 - between.diagonal()) / n)
        whole = n @ drawn @ n / n.sum() ** 2
        course.append((1 - n @ drawn.diagonal() / n.sum() / whole, whole))
        later = np.zeros((2, 2))
        for i, j in product(range(sizes[0]), range(sizes[1])):  # that all leave a deme is too rare to count
            parents = np.array([[n[0] - i, j], [i, n[1] - j]])
            pairs = parents @ between @ parents.T + np.diag(parents @ (within / 2 - between.diagonal()))
            chance = binom.pmf([i, j], sizes, migration).prod() if i + j < 12 else 0
            later += chance * pairs / np.outer(parents.sum(axis=1), parents.sum(axis=1))
        between, within = later, later.diagonal().copy()
    return np.transpose(course)


def textbook_islands(count, n, m, generations):
    """Fst from the recursion in which genes migrate, and every deme has n parents."""
    same = (1 - m) ** 2 + m**2 / (count - 1)
    other = (1 - same) / (count - 1)
    within, between = 0.5 / (1 - 1 / (2 * n)), 0.5  # the chances that two distinct genes differ
    for _ in range(generations):
        within, between = same * within + (1 - same) * between, other * within + (1 - other) * between
        within *= 1 - 1 / (2 * n)
    within *= 1 - 1 / (2 * n)  # a census may draw one gene twice
    return 1 - within / (within / count + between * (1 - 1 / count))


def gaps(rows, truth):
    """In standard errors, after the start."""
    return ((rows["estimate"] - truth) / ((rows["high"] - rows["low"]) / 3.92)).abs()[1:]


def test_the_recursion_is_that_of_individuals_who_migrate():
    fst, whole = two_demes((12, 20), (0.1, 0.05), 12)
    sizes = {"start": {"N": "12 + 8*deme", "p_A": 0.5}, "newborns": "12 + 8*deme"}
    document = divided(2, 12, migration="0.1 - 0.05*deme", **sizes)
    ours = expected(document)
    np.testing.assert_allclose(ours[0], fst, rtol=0.01, atol=1e-12)
    np.testing.assert_allclose(ours[1], whole, rtol=0.002)
    result = drift(document, 1000)
    assert gaps(result.fst, fst).max() < 4
    assert gaps(result.fst, expected(divided(2, 12, migration=0.04, **sizes))[0]).max() > 4


def test_neutral_islands_follow_the_recursion_for_identity():
    result = drift(divided(10, 30, start={"N": 100, "p_A": 0.5}, newborns=100, migration=0.02), 100)
    textbook = [textbook_islands(10, 100, 0.02, t) for t in range(31)]
    np.testing.assert_allclose(result.fst["expected"], textbook, rtol=0.02, atol=1e-12)
    assert gaps(result.fst, textbook).max() < 4
    assert gaps(result.fst, [textbook_islands(10, 100, 0.04, t) for t in range(31)]).max() > 4


def test_many_islands_come_to_wrights_fst_and_size():
    result = drift(divided(200, 150, start={"N": 100, "p_A": 0.5}, newborns=100, migration=0.01), 6)
    wright, last, size = 1 / (1 + 4 * 100 * 0.01), result.fst.iloc[-1], result.periods.iloc[-1]
    assert last["expected"] == pytest.approx(wright, abs=1 / 100)  # it leaves out terms in m and 1/N
    assert abs(last["estimate"] - wright) < 2 * (last["high"] - last["low"]) < 0.1
    assert size["expected"] == pytest.approx(200 * 100 / (1 - wright), rel=0.02)


def test_fast_migration_gives_nagylakis_size():
    """Each deme counts by the square of the time that a gene's ancestors spend in it."""
    document = divided(2, 30, newborns="40 + 360*deme", migration="0.6 - 0.56*deme")
    backward = np.array([16 / 32, 24 / 408])  # the migrants' share of each deme's parents
    shares = backward[::-1] / backward.sum()
    nagylaki = 1 / (shares**2 / [40, 400]).sum()
    assert expected(document)[2] == pytest.approx(nagylaki, rel=0.02)


def test_a_large_sink_adds_nothing_to_the_size_of_its_source():
    demes = {"count": 2, "weights": [[0, 1], [0, 0]]}
    sizes = {"start": {"N": "40 + 60*deme", "p_A": 0.5}, "newborns": "40 + 60*deme"}
    size = found(divided(demes, 30, migration=0.5, **sizes))["Ne"]
    parents = 1 / (binom.pmf(np.arange(1, 41), 40, 0.5) / np.arange(1, 41)).sum()
    assert size["expected"] == pytest.approx(parents, rel=0.01)
    assert_size(size, parents)


SINK = {"count": 2, "weights": [[0, 1], [0, 0]]}
UNEQUAL = {"start": {"N": "30 + 270*deme", "p_A": 0.5}, "newborns": "30 + 270*deme"}


@pytest.mark.parametrize(("duration", "top", "migration"), [(8, {}, 1e-5), (300, {"stop_when": "t >= 8"}, 0.3)])
def test_a_sink_counts_for_nothing_however_the_run_ends(duration, top, migration):
    size = found(divided(SINK, duration, top, migration=migration, **UNEQUAL), 100)["Ne"]
    parents = 1 / (binom.pmf(np.arange(1, 31), 30, 1 - migration) / np.arange(1, 31)).sum()
    assert size["expected"] == pytest.approx(parents, rel=0.01)
    assert_size(size, parents)


def test_the_spacing_of_records_does_not_set_the_values():
    rates = RATES | {"start": {"N": "50 + 250*deme", "p_A": 0.5}, "death": "N/(50 + 250*deme)", "migration": 0.1}
    sizes = [found(divided(SINK, 1, {"record_every": every}, **rates), 30)["Ne"] for every in (0.1, 0.02)]
    assert sizes[0]["expected"] == pytest.approx(sizes[1]["expected"], rel=0.002)
    for size in sizes:
        assert_size(size, 47 / 2, slack=1)  # the source falls from 50 towards 45


@pytest.mark.parametrize("layout", ["island", "line"])
@pytest.mark.parametrize("immigrants", [0, 0.5])
def test_the_last_values_are_the_dominant_eigenvector(layout, immigrants):
    """Migration is too rare for any number of steps to show it, and only the males of some demes move."""
    n, m = np.array([20.0, 50, 80]), np.array([3e-4, 2e-4, 1e-4])
    changes = {"sexes": "separate", "start": {"N": "20 + 30*deme", "p_A": 0.5}, "newborns": "20 + 30*deme"}
    changes |= {"migration": "(1 - female)*(3 - deme)/10000", "immigration": {"AA": f"{immigrants}*(deme == 2)"}}
    dynamics = Dynamics(abm.load(divided({"count": 3, "layout": layout}, **changes)))
    census = n + np.array([0, 0, immigrants])
    routes = (1 - np.eye(3)) / 2 + (layout == "line") * np.array([[1, 0, -1], [0, 0, 0], [-1, 0, 1]]) / 2
    sires = census[:, None] * (np.diag(1 - m) + m[:, None] * routes)
    roots, vectors = np.linalg.eig((np.eye(3) + sires / sires.sum(axis=0)) / 2 * n / census)
    shares = vectors[:, roots.argmax()] / vectors[:, roots.argmax()].sum()
    *_, last = from_the_founders(dynamics, [0])
    values = last_values(dynamics, last.state, [0], 1.0)[0]
    np.testing.assert_allclose(values.mean(axis=(1, 2)) * census, shares, rtol=0.03)


@pytest.mark.parametrize(
    "changes",
    [
        {"top": {"events": [{"at": 7, "demes": [0], "keep": 0}]}},
        {"top": {"events": [{"at": 6, "demes": [0], "set": {"s": 0}}]}, "survival": "s"},
        {"top": {"environment": {"e": "1 - (deme == 0)*(t >= 6)"}}, "survival": "e"},
        {"survival": "1 - (deme == 0)*(t >= 6)"},
    ],
)
def test_nothing_after_the_last_step_counts(changes):
    size = found(divided(2, 6, traits={"s": 1}, **changes), 100)["Ne"]
    assert size["expected"] == pytest.approx(40 / (1 - 0.04), rel=0.03)  # N/(1 - Fst)
    assert_size(size, size["expected"])


def test_conditions_that_come_and_go_get_a_note():
    assert "depends on when the run ends" in str(drift(divided(2, 4, migration="0.05*(deme == t % 2)"), 5))
    assert "depends on when the run ends" not in str(drift(divided(2, 4, migration="0.05*(t % 2)"), 5))


def test_variation_that_is_all_in_a_sink_gives_no_size():
    result = drift(divided(SINK, 40, start={"N": 20, "p_A": "0.9*deme"}, migration=0.02), 10)
    assert result.summary.iloc[:2, 2:].isna().all(axis=None) and result.periods.empty
    assert "as in a sink" in str(result)


def test_another_species_that_strays_ends_the_expected_values():
    document = divided(4, 4, migration="0.2*b.N/(1 + b.N)")
    others = {"b": {"start": {"N": 400}, "fecundity": 1}, "c": {"start": {"N": 3}, "fecundity": 1}}
    document["species"] |= others
    assert found(document, 20)["Fst"]["expected"] > 0
    others["b"]["fecundity"] = "0.99 + c.N/300"
    answer = found(document, 20)
    assert answer["Fst"]["expected"] is None
    assert any("`c`" in note for note in answer["notes"])


def test_small_demes_that_mix_lose_heterozygosity_as_their_size_says():
    """With many alleles, heterozygosity itself shows the size well enough."""
    alleles = list("ABCDEFGH")
    rates = RATES | {"alleles": alleles, "ploidy": 1, "start": dict.fromkeys(alleles, 1), "death": "0.5 + N/16"}
    result = drift(divided(6, 12, **rates, migration=0.9), 100)
    left = result.heterozygosity.set_index("time")
    size = 1 / (1 / result.periods.query("start >= 2")["Ne"]).mean()
    predicted = left.at[2, "estimate"] * np.exp(-10 / size)
    assert abs(left.at[12, "estimate"] - predicted) < left.at[12, "high"] - left.at[12, "low"]
    assert "error of" in str(result)
    assert result.summary.at[0, "high"] > 1.05 * result.summary.at[0, "estimate"]


@pytest.mark.parametrize(
    "top", [{"environment": {"e": 0}}, {"environment": {"e": 0.1}, "events": [{"at": 2, "set": {"m": 0}}]}]
)
def test_migration_may_be_stopped_from_outside_its_formula(top):
    assert "No migration joins" in str(drift(divided(3, 6, top, traits={"m": 1}, migration="m*e"), 3))


def test_a_missing_fst_has_its_cause():
    result = drift(divided(2, 500, {"stop_when": "fixed"}, start={"N": 4, "p_A": 0.5}, newborns=4, migration=0.1), 5)
    assert "No final Fst" in str(result)


def test_demes_without_migration_drift_apart():
    result = drift(divided(4, migration=None))
    lost = 1 - (1 - 1 / 40) ** np.arange(21)
    np.testing.assert_allclose(result.heterozygosity["expected"], (1 - lost / 4) / 2)
    np.testing.assert_allclose(result.fst["expected"], 1 - (1 - lost) / (1 - lost / 4), atol=1e-12)
    assert "No migration joins" in str(result)
    pairs = {"count": 4, "weights": [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]}
    assert "No migration joins" in str(drift(divided(pairs, 3), 3))


def test_births_and_deaths_follow_the_structured_coalescent():
    """With one birth a head, two lines of clones in a deme of N meet at the rate 2/N. Each moves at the rate m."""
    rates = np.array([[-2 / 100 - 2 * 0.1, 2 * 0.1], [2 * 0.1, -2 * 0.1]])
    within, between = np.transpose([expm(rates * t) @ [0.5 * 100 / 99, 0.5] for t in range(11)])
    within *= 99 / 100  # the same individual may be drawn twice
    fst, whole, _ = expected(divided(2, 10, **RATES, ploidy=1, migration=0.1))
    np.testing.assert_allclose(whole, (within + between) / 2, rtol=1e-4)
    np.testing.assert_allclose(fst, 1 - 2 * within / (within + between), rtol=0.01, atol=1e-12)


def test_demes_that_mix_many_times_in_a_generation_drift_as_one():
    rates = RATES | {"death": "N/20", "start": {"N": 20, "p_A": 0.5}}
    assert_size(found(divided(4, 1, **rates, migration=15), 60)["Ne"], 80 / 2)


EVENTS = [
    {"at": 4, "every": 4, "cap": 8, "demes": [0, 1]},
    {"at": 6, "add": {"AA": 15}, "demes": [2]},
    {"at": 12, "set": {"m": 0.3}, "demes": [0, 3]},
]
LARVAE = {"food": 40, "threshold": 0.5, "cv": 0.3, "size": "eaten"}
LIFE_CYCLES = {
    "A grid": divided({"count": [2, 3], "layout": "grid"}, migration=0.2),
    "Clones on a line": divided({"count": 5, "layout": "line"}, ploidy=1, migration=0.1, fecundity_cv=1),
    "Males migrate": divided(
        5, sexes="separate", newborns=60, max_adults={"female": 20, "male": 8}, migration="where(female, 0.01, 0.15)"
    ),
    "Starts differ round a ring": divided({"count": 7, "layout": "ring"}, start={"N": 20, "p_A": "deme < 3"}),
    "Mutation and immigrants": divided(4, mutation=0.02, immigration={"AA": 0.5}),
    "Local events": divided(4, top={"events": EVENTS}, traits={"m": 0.02}, migration="m"),
    "Seeds disperse": divided(4, **STAGED, stages=PLANT),
    "Sizes": divided(3, 10, larvae=LARVAE, fecundity="size**2", newborns=60, start={"N": 60, "p_A": 0.5}),
    "Continuous time": divided(3, 6, **RATES | {"sexes": "separate", "birth": 2, "death": "N/(100 + 50*deme)"}),
}


@pytest.mark.parametrize("name", LIFE_CYCLES)
def test_the_theory_and_the_replicates_agree(name):
    result = drift(LIFE_CYCLES[name])
    for table in result.fst, result.heterozygosity:
        assert table["expected"].notna().all()
        assert gaps(table, table["expected"]).max() < 4
    assert gaps(result.fst, 1.5 * result.fst["expected"]).max() > 4
    size = result.summary.iloc[0]
    assert_size(size, size["expected"], slack=3)


def test_one_deme_of_perennials_has_felsensteins_size():
    adults = [{"name": "adult", "start": {"N": 200, "p_A": 0.5}, "fecundity": 1, "stay": 0.8}]
    answer = found(divided(1, 30, **STAGED, newborns=40, stages=adults), 100)
    assert_size(answer["Ne"], 200 / 1.8)
    assert answer["Ne"]["expected"] == pytest.approx(200 / 1.8, rel=0.02)
    assert answer["generation_time"] == pytest.approx(5, rel=0.02)
    assert answer["generation_time_expected"] == pytest.approx(5)


@pytest.mark.parametrize("layout", ["island", "ring"])
def test_one_deme_may_stand_for_all(layout, monkeypatch):
    start = {"female": {"N": 12, "p_A": "deme < 2"}, "male": {"N": 8, "p_A": "deme/5"}}
    document = divided({"count": 6, "layout": layout}, 8, sexes="separate", start=start, immigration={"aa": 1})
    short = expected(document)
    monkeypatch.setattr(theory, "has_symmetry", lambda _: False)
    for ours, theirs in zip(short, expected(document), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize(
    ("demes", "has_theory"),
    [({"count": 2000, "layout": "ring"}, True), ({"count": [40, 50], "layout": "grid"}, False)],
)
def test_many_demes_need_symmetry(demes, has_theory):
    answer = found(divided(demes, 3, start={"N": 4, "p_A": 0.5}, newborns=4), 3)
    assert 0.2 < answer["Fst"]["estimate"] < 0.4
    assert (answer["Fst"]["expected"] is not None) == has_theory
    assert any("pairs of demes" in note for note in answer["notes"]) != has_theory


def test_local_extinction_lowers_the_size_by_as_much_as_heterozygosity_shows():
    weather = {"environment": {"z": {"distribution": "normal", "mean": 0, "sd": 1, "synchrony": 0}}}
    result = drift(divided(8, 30, top=weather, survival="z > -1.3", migration=0.1), 300)
    size, left = result.summary.iloc[0], result.heterozygosity.iloc[-1]
    assert size["high"] < 8 * 20 / 2
    assert abs(left["estimate"] - 0.5 * (1 - 1 / (2 * size["estimate"])) ** 30) < left["high"] - left["low"]
    assert result.fst["expected"].isna().all()
    assert "each replicate has its own environment" in str(result)


def test_what_selection_and_local_events_predict_is_not_drift():
    """Half of the demes turn their selection round, each when its own frequency says so."""
    turn = {"at": 1, "every": 1, "demes": [0, 1], "when": "p_A > 0.6", "set": {"s": "-s"}}
    changes = {"traits": {"s": 0.3}, "fecundity": {"AA": "1 + s", "Aa": 1, "aa": "1 - s"}, "newborns": 200}
    result = drift(divided(4, 6, top={"events": [turn]}, start={"N": 200, "p_A": 0.4}, migration=0.3, **changes))
    assert_size(result.summary.iloc[0], 800, slack=80)
    assert "the theory is that of neutral genes" in str(result)
    assert result.summary["expected"].isna().all()


class Plain(Individual):
    pass


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (divided(3, migration={"AA": 0.1, "Aa": 0.1, "aa": 0.2}), "neutral genes"),
        (divided(3, migration="0.1*p_A"), "reads the genes"),
        (divided(3, migration="0.1*(N > 20)"), "switches with the population"),
        (divided(3, start={"N": "40*(deme == 0)", "p_A": 0.5}), "no migrant came"),
        (divided(3, 3, fecundity_cv=2, siring_cv=2), "too few parents"),
        (divided(3, 40, newborns=None), "stray from the deterministic path"),
        (divided(3, top={"stop_when": "p_A > 0.55"}), "have stopped"),
        (divided(3, 4, larvae=LARVAE | {"food": "20 + 10*deme"}, fecundity="size"), "differ from residents"),
    ],
)
def test_a_missing_expectation_has_its_cause(document, cause):
    answer = found(document, 10)
    assert answer["Fst"]["estimate"] > 0
    assert answer["Fst"]["expected"] is None
    assert answer["Ne"]["expected"] is None
    assert any(cause in note for note in answer["notes"])


def test_a_missing_size_has_its_cause():
    agents = found(divided(2, 3), 2, engine="mesa", agent=Plain, workers=1)
    assert agents["Ne"]["estimate"] is None and agents["Fst"]["estimate"] > 0
    assert "your own agents" in agents["notes"][0]
    lasting = [PLANT[0], PLANT[1] | {"fecundity": "exp(z)"}]
    answer = found(divided(2, 3, **STAGED, traits=TRAIT, stages=lasting), 2, engine="mesa", workers=1)
    assert answer["Ne"]["estimate"] is None
    assert "lasts for life" in answer["notes"][0]
    result = drift(divided(2, 3, alleles=None, start={"N": 20}, traits=TRAIT), 2, engine="mesa", workers=1)
    assert result.fst is None and result.genetic_variances["estimate"].notna().all()
    assert "two `alleles`" in str(result)


def test_the_replicates_are_those_of_a_run():
    cull = {"at": 2, "every": 2, "demes": [1], "when": "p_A > 0.5", "keep": 0.8, "cap": "N/2"}
    document = divided(3, 6, top={"events": [cull]}, start={"N": "20 + 4*deme", "p_A": 0.5})
    run, fst = abm.run(document, replicates=20, seed=1), drift(document, 20).fst.iloc[-1]
    rows = run.trajectories.query("time == 6").assign(A=lambda x: x.N * x.p_A, H=lambda x: x.A * (1 - x.p_A))
    sums = rows.groupby("replicate")[["N", "A", "H"]].sum()
    within, whole = sums["H"] / sums["N"], sums["A"] / sums["N"] * (1 - sums["A"] / sums["N"])
    assert fst["estimate"] == pytest.approx(1 - within.mean() / whole.mean())
    assert fst["mean"] == pytest.approx(run.outcomes["Fst"].mean())


def test_batches_change_nothing(monkeypatch):
    whole = drift(LIFE_CYCLES["Local events"], 12)
    monkeypatch.setattr(plan, "BATCH_CELLS", 8000)
    pieces = drift(LIFE_CYCLES["Local events"], 12)
    for name in "summary", "periods", "fst":
        pd.testing.assert_frame_equal(getattr(pieces, name), getattr(whole, name))


def test_the_folder_the_json_and_the_page_have_fst(tmp_path):
    result = drift(divided({"names": ["hill", "<b>"]}, 8), 10, out=tmp_path)
    answer = json.loads(json.dumps(result.to_dict(), allow_nan=False))["species"]["x"]["Fst"]
    written = pd.read_csv(tmp_path / "fst.csv").drop(columns="species")
    pd.testing.assert_frame_equal(written, pd.DataFrame(answer["through_time"]), check_dtype=False)
    assert answer["estimate"] == pytest.approx(written["estimate"].iloc[-1])
    assert "Differences among demes" in (tmp_path / "report.html").read_text(encoding="utf-8")
    lines = result.plot(Figure().subplots()).lines
    assert [list(line.get_ydata()) for line in lines] == [list(result.fst[each]) for each in ("estimate", "expected")]
    assert_legible(result._page())


def test_a_start_may_follow_the_environment_of_one_habitat():
    weather = {"z": {"distribution": "normal", "mean": 0.5, "sd": 0.1}}
    species = {"alleles": ["A", "a"], "start": {"N": 400, "p_A": "z"}, "fecundity": 1, "newborns": 400}
    result = drift({"duration": 2, "environment": weather, "species": {"x": species}}, 50)
    first = result.variances.query("quantity == 'p_A'").iloc[0]
    assert first["linear_noise"] == pytest.approx(first["variance"])
    assert 0.005 < first["variance"] < 0.02
