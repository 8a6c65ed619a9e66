"""Equilibria, stability and invasion with demes, against answers worked out by hand."""

import json
import math

import numpy as np
import pytest

import abm
from abm.theory.equilibria import leading, space
from tests.report.legibility import assert_legible

RICKER = "exp(r*(1 - N/100))"


def scenario(demes, environment=None, **species):
    given = {"duration": 20, "replicates": 2, "demes": demes, "species": {"vole": species}}
    return given | ({"environment": environment} if environment else {})


def ring(count, r, m, start=60):
    return scenario(
        {"count": count, "layout": "ring"}, start={"N": start}, migration=m, fecundity=RICKER, traits={"r": r}
    )


def analysed(source, **options):
    return abm.analyse(source, **options).to_dict()


def by_deme(entry, column="N"):
    return entry["demes"]["vole"][column]["by_deme"]


def extinct(found):
    return next(each for each in found["equilibria"] if each["composition"] == "extinct")


@pytest.fixture
def without_a_jacobian(monkeypatch):
    """So that a few demes are treated as thousands are."""
    monkeypatch.setattr(space, "MOST_LINEARISED", 0)
    monkeypatch.setattr(leading, "MOST_UNITS", 0)


def test_a_ring_has_an_eigenvalue_for_each_wave_round_it():
    found = analysed(ring(5, r=0.5, m=0.2))
    waves = 1 - 0.2 * (1 - np.cos(2 * np.pi * np.arange(5) / 5))
    rest, nobody = found["equilibria"]
    assert by_deme(rest) == pytest.approx([100] * 5)
    assert rest["state"]["vole"]["N"] == pytest.approx(500)
    # Fecundity reads the census of the deme that a migrant has reached, so only the numbers move: J = M - r I.
    assert sorted(re for re, _ in rest["eigenvalues"]) == pytest.approx(sorted(waves - 0.5), abs=1e-7)
    assert rest["stable"]
    assert nobody["invasions"][0]["growth"] == pytest.approx(math.exp(0.5))
    assert not found["incomplete"]


@pytest.mark.parametrize("count", [4, 12])
def test_an_even_state_that_only_uneven_disturbances_leave_is_unstable(count):
    """The even wave has the factor 1 - r = -0.9, and the alternating one 1 - 2m - r = -1.1."""
    result = abm.analyse(ring(count, r=1.9, m=0.1))
    found = result.to_dict()
    rest = found["equilibria"][found["ending"]["equilibrium"]]
    assert rest["stability"] == "unstable"
    assert rest["eigenvalues"][0] == pytest.approx([-1.1, 0])
    assert (found["ending"]["once_parted"]["kind"], found["ending"]["once_parted"]["period"]) == ("cycle", 2)
    assert found["outcome"] == "cycles"
    assert "individuals will not" in str(result)


def two_cycle_multiplier(r, wave):
    N = 60.0
    for _ in range(2000):
        N *= math.exp(r * (1 - N / 100))
    pair = [N, N * math.exp(r * (1 - N / 100))]
    return abs(math.prod(math.exp(r * (1 - x / 100)) * (wave - r * x / 100) for x in pair))


@pytest.mark.parametrize("linearised", [True, False])
def test_a_cycle_that_holds_only_in_step_is_called_unstable(linearised, request):
    if not linearised:
        request.getfixturevalue("without_a_jacobian")
    expected = two_cycle_multiplier(2.2, wave=0.6)
    assert two_cycle_multiplier(2.2, wave=1) < 1 < expected
    result = abm.analyse(ring(2, r=2.2, m=0.2))
    ending = result.to_dict()["ending"]
    assert (ending["kind"], ending["period"]) == ("cycle", 2)
    assert ending["multiplier"] == pytest.approx(expected, rel=1e-2)
    assert ending["once_parted"]
    assert "The cycle is unstable" in str(result)


def source_and_sink(demes, growth="where(deme == 0, 1, -1)", **more):
    rates = {"birth": f"1 + {growth}", "death": "1 + N/100", "migration": 0.5}
    return scenario(demes, start={"N": 10}, **(rates | more))


def test_a_sink_downstream_of_a_source():
    """0 = N0 (1 - 0.5 - N0/100), and 0 = 0.5 N0 - N1 - N1²/100."""
    result = abm.analyse(source_and_sink({"names": ["spring", "marsh"], "weights": [[0, 1], [0, 0]]}))
    rows = result.equilibria.query("stable")
    assert rows["deme"].tolist() == ["spring", "marsh"]
    assert rows["N"].tolist() == pytest.approx([50, 50 * (math.sqrt(2) - 1)])
    assert result.invasions["growth"].tolist() == pytest.approx([0.5])


def test_a_rare_species_grows_at_the_leading_eigenvalue_over_all_demes():
    """That of [[1 - m, m], [m, -1 - m]] is sqrt(1 + m²) - m. Two sexes halve the births of mothers."""
    pair = source_and_sink({"count": 2}, birth="where(deme == 0, 4, 0)", sexes="separate")
    assert extinct(analysed(pair))["invasions"][0]["growth"] == pytest.approx(math.sqrt(1.25) - 0.5)


def test_an_empty_deme_upstream_can_be_invaded():
    found = analysed(source_and_sink({"count": 2, "weights": [[0, 1], [0, 0]]}, growth="1"))
    full, downstream, _ = found["equilibria"]
    assert full["stable"]
    assert by_deme(downstream) == pytest.approx([0, 100])
    assert (downstream["restricted_stable"], downstream["stable"]) == (True, False)
    (invasion,) = downstream["invasions"]
    assert (invasion["growth"], invasion["absent_from"]) == (pytest.approx(0.5), 1)


def test_demes_that_nothing_joins_have_every_combination_of_their_own_equilibria():
    allee = scenario({"count": 3}, start={"N": 80}, birth="0.2 + N/50", death="0.36 + 0.01*N + N**2/1e4")
    found = analysed(allee)  # per head, (N - 20)(80 - N)/10⁴
    states = {tuple(np.round(by_deme(each), 4)): each["stable"] for each in found["equilibria"]}
    assert states == {(a, b, c): 20 not in (a, b, c) for a in (0, 20, 80) for b in (0, 20, 80) for c in (0, 20, 80)}


def test_a_clone_that_never_migrates_can_be_missing_from_one_deme():
    """Where the resident is alone, it has the density of one habitat, and the same beside it."""
    clones = {
        "ploidy": 1,
        "alleles": ["stay", "roam"],
        "start": {"N": 10, "p_stay": 0.5},
        "migration": "0.2*copies_roam",
    }
    found = analysed(scenario({"count": 2}, birth=2, death="1 + N/100", **clones))
    lone = [each for each in found["equilibria"] if each["composition"] == "stay fixed"]
    assert sorted(tuple(np.round(by_deme(each), 4)) for each in lone) == [(0, 100), (100, 0), (100, 100)]
    half = next(each for each in lone if 0 in by_deme(each))
    growth = {each["allele"]: each["growth"] for each in half["invasions"]}
    assert growth["roam"] == pytest.approx(max(np.linalg.eigvalsh([[0.8, 0.2], [0.2, -0.2]])))
    assert growth[None] == pytest.approx(1)


def test_an_island_allele_is_swamped_once_immigration_passes_its_advantage():
    """The island keeps N and gains m N, so a rare A grows by (1 + s)/(1 + m)."""
    key, values = "species.mouse.migration", [0.05, 0.099, 0.101, 0.2]
    result = abm.analyse("swamping", vary={key: values})
    assert result.outcomes["outcome"].tolist() == ["A and a coexist"] * 2 + ["a fixed"] * 2
    for m, point in zip(values, result.to_dict()["vary"]["points"], strict=True):
        swamped = next(each for each in point["equilibria"] if each["composition"] == "a fixed")
        assert swamped["invasions"][0]["growth"] == pytest.approx(1.1 / (1 + m))
    assert set(result.branches["deme"]) == {"mainland", "island"}


def test_an_absent_diploid_is_judged_by_the_mix_that_does_best():
    """Each homozygote declines, and an even mix grows by (0.8 + 1.4)/2."""
    genes = {"alleles": ["A", "a"], "start": {"N": 10, "p_A": 0.5}, "migration": 0.1}
    found = analysed(scenario({"count": 2}, fecundity="where(copies_A == 1, 1.4, 0.8)*exp(-N/100)", **genes))
    assert extinct(found)["invasions"][0]["growth"] == pytest.approx(1.1, rel=1e-5)
    assert by_deme(found["equilibria"][0]) == pytest.approx([100 * math.log(1.1)] * 2)


@pytest.mark.parametrize("linearised", [True, False])
def test_one_good_deme_among_many_lets_an_allele_in(linearised, request):
    if not linearised:
        request.getfixturevalue("without_a_jacobian")
    count, m = 60, 0.2
    fitness = np.where(np.arange(count) == 30, 1.1, 0.98)
    moves = (1 - m) * np.eye(count) + m / 2 * (np.roll(np.eye(count), 1, axis=0) + np.roll(np.eye(count), -1, axis=0))
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"N": 100, "p_A": 0}, "migration": m}
    fecundity = "exp(0.5*(1 - N/100)) * where(deme == 30, 1.1, 0.98)**copies_A"
    found = analysed(scenario({"count": count, "layout": "ring"}, fecundity=fecundity, **clones))
    (rest,) = found["equilibria"]
    assert rest["invasions"][0]["growth"] == pytest.approx(np.linalg.eigvals(fitness * moves).real.max(), rel=1e-4)
    assert (rest["stability"], rest["restricted_stable"], found["incomplete"]) == ("unstable", True, True)


def test_a_thousand_demes_are_followed_alone_and_it_says_so():
    result = abm.analyse(ring(1000, r=0.8, m=0.2, start="50 + deme/100"))
    assert result.equilibria["N"].to_numpy() == pytest.approx(np.full(1000, 100))
    assert result.equilibria["stable"].all()
    assert "1,000 demes" in str(result)
    assert "looked no further" in str(result)
    assert len(json.dumps(result.to_dict())) < 3000


def test_each_deme_is_held_at_its_own_mean_after_its_own_events():
    environment = {
        "K": {"by_deme": [100, 200]},
        "rain": {"distribution": "lognormal", "mean": 2, "sd": 1, "synchrony": 0},
    }
    source = scenario({"count": 2}, environment=environment, start={"N": 50}, fecundity="exp(1 - N/(c*K*rain))")
    source["species"]["vole"]["traits"] = {"c": 1}
    source["events"] = [{"at": 0, "demes": [1], "set": {"c": 3}}]
    result = abm.analyse(source)
    assert result.equilibria.query("stable")["N"].tolist() == pytest.approx([200, 1200])
    assert "held at its mean (rain = 2)" in str(result)


def test_trait_means_lie_between_the_optima_of_two_demes():
    """Selection takes a mean h = Va/(Vp + Vs) of the way to its optimum. Migration leaves 1 - 2m of the gap."""
    traits = {"z": {"mean": 0, "sd": 1, "heritability": 0.5, "loci": 20}}
    survival = "exp(-(z - (2*deme - 1))**2/8)"
    source = scenario(
        {"count": 2}, start={"N": 100}, survival=survival, fecundity=1, newborns=100, migration=0.1, traits=traits
    )
    h, kept = 0.5 / 5, 0.8
    mean = kept * h / (1 - kept * (1 - h))
    assert by_deme(analysed(source)["equilibria"][0], "mean_z") == pytest.approx([-mean, mean], abs=1e-6)


def test_a_life_table_is_the_wholes_only_if_the_demes_are_alike():
    def staged(fecundity):
        stages = [
            {"name": "young", "survival": 0.5},
            {"name": "adult", "fecundity": fecundity, "stay": 0.5, "start": {"N": 10}},
        ]
        return scenario({"count": 2}, stages=[each | {"migration": 0.25} for each in stages])

    assert abm.analyse(staged(1.5)).growth["growth_rate"].tolist() == pytest.approx([(0.5 + math.sqrt(3.25)) / 2])
    differing = abm.analyse(staged("0.5 + deme"))
    moves = np.array([[0.75, 0.25], [0.25, 0.75]])
    matrix = np.block([[0 * moves, np.diag([0.5, 1.5]) @ moves], [0.5 * moves, 0.5 * moves]])
    assert differing.growth is None
    assert "differ among the demes" in str(differing)
    assert differing.invasions["growth"].tolist() == pytest.approx([np.linalg.eigvals(matrix).real.max()])


def test_too_many_points_of_too_many_demes_are_refused():
    with pytest.raises(abm.InputError, match="with 10,000 demes an analysis takes 100"):
        abm.analyse(ring(10_000, r=0.5, m=0.1), vary={"species.vole.traits.r": "0.1:1:101"})


@pytest.mark.parametrize("demes", [{"count": 4, "layout": "ring"}, {"count": [2, 2], "layout": "grid"}])
def test_the_report_draws_the_ending_by_deme_and_no_phase_plane(demes):
    source = ring(4, r=1.9, m=0.2) | {"demes": demes}
    page = abm.analyse(source, engine="mesa", duration=3, replicates=1, workers=1, seed=1)._page()
    assert [chart.name for chart in page.charts] == ["vole N by deme"]
    assert_legible(page)
