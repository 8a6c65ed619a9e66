"""Equilibria, stability, invasion and endings of species with stages, against answers worked out by hand."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import abm
from abm.theory.equilibria import space
from abm.theory.equilibria.roots import Root
from abm.theory.equilibria.search import survey
from abm.theory.equilibria.stability import classify
from tests.report.legibility import assert_legible
from tests.studies.analyse.support import read, said

C_PA, MU_A = "species.beetle.traits.c_pa", "species.beetle.traits.mu_a"
QUICK = {"duration": 10, "replicates": 1, "workers": 1, "seed": 1}


def one_species(*stages, **keys):
    return {"duration": 10, "species": {"x": {**keys, "stages": list(stages)}}}


def blowflies(delay, P, **keys):
    start = {"N": 900, **({"p_A": 1} if keys.get("alleles") else {})}
    adult = {"name": "adult", "start": start, "fecundity": "P*exp(-N_adult/400)", "stay": 0.85}
    return one_species({"name": "young", "steps": delay}, adult, traits={"P": P}, **keys)


def delayed_roots(delay, slope):
    """Of λ^(delay + 1) - 0.85 λ^delay = slope, the greatest first."""
    roots = np.roots([1, -0.85, *[0] * (delay - 1), -slope])
    return roots[np.lexsort((-roots.imag, -np.abs(roots).round(9)))]


def erlang(classes, P):
    young = {"name": "young", "steps": classes, "advance": classes / 14}
    return one_species(young, {"name": "adult", "start": {"N": 900}, "birth": f"{P}*exp(-N_adult/400)", "death": 0.16})


def erlang_root(classes, P):
    """The rightmost of (λ + δ) (1 + λ/rate)^classes = δ (1 - log(P/δ)), as a polynomial in 1 + λ/rate."""
    rate = classes / 14
    roots = rate * (np.roots([rate, 0.16 - rate, *[0] * (classes - 1), -0.16 * (1 - math.log(P / 0.16))]) - 1)
    return max(roots, key=lambda root: (root.real.round(9), root.imag))


@pytest.fixture
def unsearched(monkeypatch):
    """Small life cycles take the way of large ones."""
    monkeypatch.setattr(space, "MOST_STAGED_UNITS", 0)


def test_the_flour_beetles_control_is_stable_with_the_eigenvalues_of_its_jacobian():
    b, c_el, c_ea, c_pa, mu_l, mu_a = 6.598, 0.01209, 0.01155, 0.0047, 0.2055, 0.007629
    result = abm.analyse("flour-beetle", set={C_PA: c_pa, MU_A: mu_a})
    first = result.equilibria.iloc[0]
    L, P, A = first[["N_larva", "N_pupa", "N_adult"]]
    eggs, pupae = b * math.exp(-c_el * L - c_ea * A), math.exp(-c_pa * A)
    assert pytest.approx([eggs * A, (1 - mu_l) * L, P * pupae + (1 - mu_a) * A]) == [L, P, A]
    jacobian = [[-c_el * L, 0, eggs - c_ea * L], [1 - mu_l, 0, 0], [0, pupae, 1 - mu_a - c_pa * P * pupae]]
    found = result.eigenvalues.query("equilibrium == 0")["real"]
    assert sorted(found) == pytest.approx(sorted(np.linalg.eigvals(jacobian).real), abs=1e-6)
    assert first["stable"] and result.to_dict()["ending"]["equilibrium"] == 0
    assert result.growth is None


def test_the_flour_beetle_passes_through_chaos_to_a_cycle_of_three():
    result = abm.analyse("flour-beetle", vary={C_PA: [0.35, 1]}, **QUICK)
    ending = result.to_dict()["ending"]
    assert ending["kind"] == "chaos" and ending["lyapunov_exponent"] == pytest.approx(0.10, abs=0.01)
    assert result.outcomes["outcome"].tolist() == ["chaos", "cycles"]
    assert result.to_dict()["vary"]["points"][1]["ending"]["period"] == 3
    assert "Bifurcation diagram of beetle N_adult" in [chart.name for chart in result._page().charts]


@pytest.mark.parametrize(("delay", "P", "stable"), [(2, 6.5, True), (14, 1.0, True), (14, 6.5, False)])
def test_the_blowflies_eigenvalues_solve_the_characteristic_equation(delay, P, stable):
    (rest,) = (each for each in survey(abm.load(blowflies(delay, P)), doublings=0).equilibria if each.interior)
    assert rest.state.by_stage[0][1] == pytest.approx(400 * math.log(P / 0.15))
    assert rest.eigenvalues == pytest.approx(delayed_roots(delay, 0.15 * (1 - math.log(P / 0.15))), abs=1e-6)
    assert rest.stable == stable


def test_a_chain_of_rates_has_the_root_of_its_characteristic_equation():
    rest = survey(abm.load(erlang(6, 0.5))).equilibria[0]
    assert rest.stable and rest.eigenvalues[0] == pytest.approx(erlang_root(6, 0.5), abs=1e-6)


@pytest.mark.parametrize("sexes", ["hermaphrodite", "separate"])
def test_a_rare_allele_of_a_biennial_grows_by_the_root_of_its_advantage(sexes):
    seedling = {"name": "rosette", "start": {"N": 50, "p_A": 0.5}, "advance": {"AA": 0.4, "Aa": 0.5, "aa": 0.2}}
    adult = {"name": "flowering", "start": {"N": 20, "p_A": 0.5}, "fecundity": "16/(1 + N_flowering/20)"}
    result = abm.analyse(one_species(seedling, adult, alleles=["A", "a"], sexes=sexes))
    growth = result.invasions.dropna().set_index("allele")["growth"]
    assert [growth["a"], growth["A"]] == pytest.approx([math.sqrt(0.5 / 0.4), math.sqrt(0.5 / 0.2)])
    assert result.to_dict()["outcome"] == "A and a coexist"


def competitors(discrete):
    def species(young, rate):
        crowded = f"{young}/(1 + (one.N_adult + two.N_adult)/100)"
        adult = {"fecundity": crowded, "stay": 0.5} if discrete else {"birth": crowded, "death": 0.5}
        return {"stages": [{"name": "young", "advance": rate}, {"name": "adult", "start": {"N": 10}, **adult}]}

    return {"duration": 10, "species": {"one": species(4, 0.5), "two": species(1, 0.8)}}


@pytest.mark.parametrize("searched", [True, False])
@pytest.mark.parametrize("discrete", [True, False])
def test_an_absent_species_grows_at_the_dominant_eigenvalue_of_its_classes(discrete, searched, request):
    if not searched:
        request.getfixturevalue("unsearched")
    found = survey(abm.load(competitors(discrete)))
    (invasion,) = found.equilibria[found.destination].invasions
    # The first species' young are held to 1 a step for each adult, or to a rate of 0.5.
    matrix = [[0, 1 / 4], [0.8, 0.5]] if discrete else [[-0.8, 0.5 / 4], [0.8, -0.5]]
    assert invasion.growth == pytest.approx(np.linalg.eigvals(matrix).real.max(), abs=1e-5)
    assert (invasion.population, invasion.invades) == (1, False)


def test_a_trait_of_the_young_goes_to_its_optimum():
    z = {"mean": 0, "sd": 1, "heritability": 0.5, "loci": 20}
    young = {"name": "young", "survival": "exp(-(z - 2)**2/8)"}
    adult = {"name": "adult", "start": {"N": 50}, "fecundity": "2/(1 + N_adult/100)", "stay": 0.5}
    found = abm.analyse(one_species(young, adult, traits={"z": z})).to_dict()
    state = found["equilibria"][found["ending"]["equilibrium"]]["state"]["x"]
    assert [state["mean_z"], state["N_adult"]] == pytest.approx([2, 100 * (4 * math.sqrt(4 / 5) - 1)], rel=1e-5)


def test_no_paper_is_read_into_stages():
    assert "does not apply: one has stages" in said(read(competitors(True), search=False)["levin_udovic"])


def test_hundreds_of_classes_give_the_ending_of_the_start_and_say_so():
    ages = {"name": "adult", "steps": 300, "start": {"N": 5}, "advance": 0.7, "fecundity": "0.9/(1 + N/100)"}
    result = abm.analyse(one_species(ages))
    # All ages are alike, so N' = 0.7 N + 0.9 N/(1 + N/100).
    assert result.equilibria["N"].tolist() == pytest.approx([200])
    assert result.eigenvalues["real"].tolist() == pytest.approx([0.7 + 0.9 / 9], abs=1e-4)
    assert result.to_dict()["incomplete"] and result.to_dict()["outcome"] == "persists"
    assert "looked no further" in str(result)


def test_hundreds_of_classes_in_continuous_time():
    (rest,) = survey(abm.load(erlang(250, 0.5))).equilibria
    assert rest.state.by_stage[0][1] == pytest.approx(400 * math.log(0.5 / 0.16), rel=1e-6)
    assert rest.stable and rest.eigenvalues[0] == pytest.approx(erlang_root(250, 0.5), abs=1e-4)


def test_an_unsearched_ending_is_unstable_if_an_allele_that_it_lacks_would_invade(unsearched):
    result = abm.analyse(blowflies(3, {"AA": 1, "Aa": 1.2, "aa": 1}, alleles=["A", "a"]))
    assert result.invasions["growth"].tolist() == pytest.approx([delayed_roots(3, 0.15 * 1.2)[0].real], abs=1e-6)
    assert result.to_dict()["outcome"] == "A fixed, unstable"


def test_an_unsearched_path_does_not_end_while_a_rare_allele_is_growing(unsearched):
    scenario = blowflies(3, {"AA": 1, "Aa": 2, "aa": 1}, alleles=["A", "a"])
    result = abm.analyse(scenario, set={"species.x.stages.adult.start": {"AA": 900, "Aa": 1e-9}}, scale=1e9)
    assert result.equilibria["p_A"].tolist() == pytest.approx([0.5])


def test_the_solver_brings_no_absent_allele_into_an_unsearched_path(unsearched):
    young = {"name": "young", "steps": 3, "mature": 0.3, "advance": {"AA": 1.5, "Aa": 0.6, "aa": 0.6}, "death": 0.2}
    adult = {"name": "adult", "start": {"AA": 30}, "birth": "4.8*max(0, 1 - N/500)", "advance": 0.46}
    result = abm.analyse(one_species(young, adult, {"name": "old", "death": 0.8}, alleles=["A", "a"], sexes="separate"))
    assert result.invasions["allele"].tolist() == ["a"]


def test_an_unsearched_population_dies_out_though_an_allele_that_it_lacks_would_save_it(unsearched):
    result = abm.analyse(blowflies(3, {"AA": 0.05, "Aa": 1, "aa": 1}, alleles=["A", "a"]))
    assert result.to_dict()["outcome"] == "extinct, unstable"


@pytest.mark.parametrize(
    ("fecundities", "outcome", "p"),
    [((1, 1.0004, 0.9998), "A and a coexist", 0.6), ((1, 1, 0.9), "A fixed, neutral", 1)],
    ids=["weak overdominance", "a recessive"],
)
def test_an_unsearched_path_leaps_through_slow_selection(unsearched, fecundities, outcome, p):
    scenario = blowflies(3, dict(zip(("AA", "Aa", "aa"), fecundities, strict=True)), alleles=["A", "a"])
    result = abm.analyse(scenario, set={"species.x.stages.adult.start.p_A": 0.1})
    assert result.to_dict()["outcome"] == outcome
    assert result.equilibria["p_A"].tolist() == pytest.approx([p], abs=1e-4)


def test_an_unsearched_neutral_allele_is_not_called_stable(unsearched):
    result = abm.analyse(blowflies(3, 1, alleles=["A", "a"]), set={"species.x.stages.adult.start.p_A": 0.3})
    assert result.equilibria["stability"].tolist() == ["neutral"]


def test_unsearched_cycles_and_chaos_agree_with_the_return_map(monkeypatch):
    cycling = abm.load("flour-beetle", {C_PA: 1})
    expected = survey(cycling).fate.cycle
    monkeypatch.setattr(space, "MOST_STAGED_UNITS", 0)
    found = survey(cycling).fate.cycle
    assert (found.period, found.multiplier) == pytest.approx((3, expected.multiplier), rel=0.02)
    monkeypatch.setattr("abm.theory.equilibria.walking.WORK", 1e7)
    fate = survey(abm.load("flour-beetle")).fate
    assert fate.kind == "chaos" and fate.exponent == pytest.approx(0.10, abs=0.02)


def test_a_mixture_of_sizes_rests_where_one_cohort_replaces_itself():
    larvae = {"food": 100, "threshold": 0, "cv": 0.1, "size": "eaten", "newcomers_ate": 1}
    adult = {"name": "adult", "start": {"N": 100}, "fecundity": "size**2", "stay": 0.5}
    result = abm.analyse(one_species({"name": "larva", "larvae": larvae}, adult), **QUICK)
    # L larvae make 2 L adults, each of which lays (1 + cv²) (100/L)².
    larvae = brentq(lambda L: 2 * 1.01 * (100 / L) ** 2 - 1, 1, 1000)
    assert result.equilibria.loc[0, ["N_larva", "N_adult"]].tolist() == pytest.approx([larvae, 2 * larvae], rel=1e-4)
    # A cohort lays in proportion to 1/L, so λ² - λ/2 + 1/2 = 0.
    expected = np.roots([1, -0.5, 0.5])[0]
    assert result.eigenvalues.loc[0, ["real", "imaginary"]].tolist() == pytest.approx(
        [expected.real, expected.imag], abs=1e-3
    )
    assert "a distribution of sizes" in str(result)
    assert_legible(result._page())


def selected_twice(heritability, fecundity):
    young = {"name": "young", "advance": "0.5*exp(-(z - 1)**2/2)"}
    adult = {"name": "adult", "start": {"N": 100}, "fecundity": f"{fecundity}/(1 + N_adult/100)", "stay": 0.5}
    return one_species(young, adult, traits={"z": {"mean": 0, "sd": 1, "heritability": heritability, "loci": 10}})


def test_survivors_keep_the_part_of_a_trait_that_is_not_inherited(unsearched):
    # The young's mean is 0 and the adults' is 1/2. Each Gaussian's mean is exp(-gap²/4)/√2.
    advance, fecundity = 0.5 * math.exp(-1 / 4) / math.sqrt(2), 6 * math.exp(-1 / 16) / math.sqrt(2)
    adults = 100 * (2 * advance * fecundity - 1)
    found = abm.analyse(selected_twice(0, "6*exp(-(z - 1)**2/2)")).equilibria.loc[0, ["N_adult", "mean_z"]]
    assert found.tolist() == pytest.approx([adults, 0.5 / (1 + 0.5 / advance)], rel=1e-5)


def test_selection_at_two_stages_decides_whether_a_rare_species_grows():
    scenario = selected_twice(0.2, "4*exp(-(z + 1)**2/2)")
    earlier, later = abm.predict(scenario, duration=250).trajectories["N"].iloc[-2:]
    system = space.System(abm.load(scenario))
    empty = classify(system, Root(system.space, np.zeros(system.space.size), 0))
    assert empty.stable and empty.invasions[0].growth == pytest.approx(later / earlier, abs=1e-5)


@pytest.mark.parametrize("searched", [True, False])
@pytest.mark.parametrize("sexes", ["hermaphrodite", "separate"])
def test_carriers_mate_with_each_other_where_the_residents_never_breed(sexes, searched, request):
    if not searched:
        request.getfixturevalue("unsearched")
    young = {"name": "young", "advance": {"AA": 0.5, "Aa": 0.1, "aa": 0}}
    fecundity = f"{3 if sexes == 'separate' else 1.5}/(1 + N_adult/100)"
    adult = {"name": "adult", "start": {"aa": 100}, "fecundity": fecundity, "stay": 0.5}
    found = survey(abm.load(one_species(young, adult, alleles=["A", "a"], sexes=sexes, immigration={"aa": 1})))
    (sink,) = (each for each in found.equilibria if each.invasions)
    assert sink.state.by_stage[0].tolist() == pytest.approx([1, 0], abs=0)
    assert sink.invasions[0].growth == pytest.approx(np.roots([1, -0.5, -0.5 * 1.5]).max(), abs=1e-4)
    assert not sink.stable


@pytest.mark.parametrize("keys", [{}, {"sexes": "separate"}, {"ploidy": 1}], ids=["hermaphrodites", "sexes", "clones"])
def test_a_species_with_newborns_is_never_listed_as_absent(keys, monkeypatch):
    stages = {"name": "young", "advance": 0.5}, {"name": "adult", "start": {"N": 0}, "fecundity": 2, "stay": 0.5}
    scenario = one_species(*stages, newborns=20, **keys)
    scenario["species"]["y"] = {"start": {"N": 50}, "fecundity": "2/(1 + (N + x.N)/100)"}
    assert set(abm.analyse(scenario).equilibria["composition"]) == {"x and y", "x alone"}
    monkeypatch.setattr(space, "MOST_STAGED_UNITS", 0)
    result = abm.analyse(scenario)
    assert result.equilibria.empty and result.to_dict()["outcome"] == "y alone, at a jump"


@pytest.mark.parametrize("keys", [{"fecundity": "4/(1 + N/100)", "stay": 0.5}, {"birth": "4/(1 + N/100)", "death": 1}])
def test_founders_of_one_sex_die_out(keys):
    stages = {"name": "young", "advance": 0.5}, {"name": "adult", "start": {"female": 100}, **keys}
    found = survey(abm.load(one_species(*stages, sexes="separate")))
    assert found.fate.kind == "rest" and found.equilibria[found.destination].size(0) == 0


def test_an_allele_that_immigrants_bring_is_not_lost_when_a_class_of_it_empties():
    young = {"name": "young", "advance": {"AA": 0.9, "Aa": 0.8, "aa": 0}}
    adult = {"name": "adult", "start": {"N": 100, "p_A": 0.5}, "fecundity": "2/(1 + N_adult/100)", "stay": 0.5}
    scenario = one_species(young, adult, {"name": "old", "stay": 1}, alleles=["A", "a"], immigration={"aa": 1})
    text = str(abm.analyse(scenario))
    assert "unsettled" in text and "for good" not in text


def test_an_unsearched_invasion_in_continuous_time_is_plain_json(unsearched):
    (invasion,) = json.loads(json.dumps(abm.analyse(erlang(3, 0.1)).to_dict()))["equilibria"][0]["invasions"]
    assert invasion["invades"] is False


def test_an_unsearched_flow_closes_on_a_cycle_that_attracts_weakly(unsearched, monkeypatch):
    monkeypatch.setattr("abm.theory.equilibria.walking.WORK", 6e7)
    young = {"name": "young", "steps": 50, "advance": 10}
    adult = {"name": "adult", "start": {"N": 100}, "birth": "20*exp(-N_adult/100)", "death": 1}
    cycle = survey(abm.load(one_species(young, adult))).fate.cycle
    # From the times at which SciPy's solution of these 51 equations rises through 300 adults.
    assert cycle.period == pytest.approx(11.726, abs=0.01) and cycle.multiplier == pytest.approx(0.625, abs=0.1)


@pytest.mark.parametrize("searched", [True, False])
def test_heterozygotes_invade_where_immigrants_never_make_any(searched, request):
    if not searched:
        request.getfixturevalue("unsearched")
    young = {"name": "young", "advance": {"AA": 0.5, "Aa": 0.8, "aa": 0}}
    adult = {"name": "adult", "start": {"AA": 100}, "fecundity": "2/(1 + N_adult/100)", "stay": 0.5}
    found = survey(abm.load(one_species(young, adult, alleles=["A", "a"], immigration={"aa": 1})))
    rest = found.equilibria[found.destination]
    # Crowding holds everybody to one young a step.
    assert rest.eigenvalues[0] == pytest.approx(np.roots([1, -0.5, -0.8]).max(), abs=1e-4)
    assert not rest.stable and not found.unbalanced


def test_a_mean_that_cannot_move_is_no_neutral_direction(unsearched):
    young = {"name": "young", "steps": 2, "advance": "0.33*exp(-(z + 0.83)**2/4)"}
    adult = {"name": "adult", "start": {"N": 100}, "fecundity": "exp(-z**2/2)", "stay": 0.26}
    z = {"mean": 0.04, "sd": 0.62, "heritability": 0, "loci": 10}
    (rest,) = survey(abm.load(one_species(young, adult, sexes="separate", newborns=50, traits={"z": z}))).equilibria
    assert rest.stable and rest.eigenvalues[0] == pytest.approx(0.26, abs=1e-3)
