import numpy as np
import pytest
from pytest import approx

from tests.studies.analyse.support import read, said
from tests.theory import cases


@pytest.mark.parametrize("name", cases.LEON)
def test_conditions_match_the_reference(name):
    case, values = cases.LEON[name], read(cases.leon(name))["leon"].values
    expected = case["global_conditions"]
    assert list(values["K_star"].values()) == approx(expected["K_star"], rel=1e-7)
    assert values.get("global_conditions") == expected.get("holds")
    shared = [each for each in case["equilibria"] if each["N"] and each.get("M", 1)]
    assert len(values["local_conditions"]) == len(shared)
    for point in shared:
        (local,) = (
            each
            for each in values["local_conditions"]
            if (each["state"]["one"]["N"], each["state"]["one"]["p_A"]) == approx((point["N"], point.get("p", 1)))
        )
        assert local["hold"] == point["stable"]
        for species in local["species"].values():
            if species["genetic_eigenvalue"] is not None:
                assert any(species["genetic_eigenvalue"] == approx(re, abs=2e-6) for re, _ in point["eigenvalues"])
        if "W" in point:
            assert list(local["species"]["one"]["fitness"].values()) == approx(point["W"][0])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("overdominance", "both alleles stay"),
        ("highest_K_wins", "AA, with the highest K (1,000), takes over"),
        ("underdominance_low", "the start decides"),
        ("double_polymorphism", "All four global conditions hold"),
        ("exclusion", "Global condition 4 fails"),
        ("induced_polymorphism", "The rival induces a polymorphism"),
        ("induced_polymorphism", "Global condition 2 can't hold"),
        ("induced_polymorphism_fails", "must also be common enough"),
        ("dominance_reversal", "favours aa (the highest K) when the species is abundant, but AA"),
    ],
)
def test_the_sentences_say_how_selection_ends(name, words):
    assert words in said(read(cases.leon(name))["leon"])


def test_the_interior_point_lies_in_both_admissible_regions_on_both_curves():
    first, second = read("leon-double-polymorphism")["leon"].drawn
    N, M = np.meshgrid(np.linspace(0, 2362.5, 241), np.linspace(0, 2625, 241))  # the figure's grid
    near = np.hypot(N - 670.36, M - 520.74) < 15
    for admissible, curve in first.region(N, M), second.region(M, N):
        assert (admissible[near] > 0).all()
        assert curve[near].min() < 0 < curve[near].max()
        assert (admissible[N + M < 600] < 0).all()


def test_the_rule_for_a_rare_species_is_flagged_where_it_misleads():
    traits = {"R": 0.5, "K": {"AA": 500, "Aa": 600, "aa": 757}, "alpha": {"AA": 0.2, "Aa": 0.4, "aa": 0.5}}
    changes = {"species.beetle.traits": traits, "species.weevil.traits.K": 735}
    reading = read("leon-dominance-reversal", changes, search=False)["leon"]
    assert reading.values["fitness_set"]["beetle"] == {"abundant": ["aa"], "rare": ["aa"], "rare_exact": ["AA"]}
    assert "AA would grow fastest" in said(reading)
