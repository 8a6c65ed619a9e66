import numpy as np
import pytest
from pytest import approx

from tests.studies.analyse.support import read, said
from tests.theory import cases

KINDS = {"exploiter_victim": "exploiter-victim", "invasion_cycles": "exploiter-victim", "mutualism": "mutualism"}
FREQUENCY_DEPENDENT = {"frequency_dependent", "all_conditions_fail", "allelopathy", "allelopathy_linear"}
WORDS = {
    "exploiter_victim": "two gains from one, and harms it",
    "frequency_dependent": "they do not decide. By Routh-Hurwitz it is intrinsically stable",
    "discrete_instability": "overshoots",
    "invasion_excludes": "A rare B invades two",
}


def place(state):
    return state["one"]["N"], state["two"]["N"], state["one"]["p_A"], state["two"].get("p_B", 1)


@pytest.mark.parametrize("name", cases.LEVIN_UDOVIC)
def test_conditions_match_the_reference(name):
    reading = read(cases.levin_udovic(name))["levin_udovic"]
    assert reading.values["interaction"] == KINDS.get(name, "competition")
    assert WORDS.get(name, "") in said(reading)
    for point in (each for each in cases.LEVIN_UDOVIC[name]["equilibria"] if "conditions_8" in each):
        where = approx((point["N"], point["M"], point["p"], point.get("q", 1)), rel=1e-6)
        (entry,) = (each for each in reading.values["equilibria"] if place(each["state"]) == where)
        assert entry["conditions_8"]["holds"] == point["conditions_8"]["holds"]
        found, expected = (np.array(each["conditions_8"]["values"], float) for each in (entry, point))
        assert found == approx(expected, rel=1e-5, nan_ok=True)
        assert (entry["routh_hurwitz"]["holds"] and not entry["overshoots"]) == point["restricted_stable"]
        if "fitness" in point:
            rates = np.array(point["eigenvalues"]) @ [1, 1j] - 1
            assert entry["routh_hurwitz"]["T"] == approx(rates.sum().real, abs=1e-5)
            assert entry["routh_hurwitz"]["holds"] == point["intrinsically_stable"]
            assert entry["frequency_dependent"] == (name in FREQUENCY_DEPENDENT)


def pair(fitness, other="1.2"):
    one = {"alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.5}, "fecundity": fitness}
    two = {"alleles": ["B", "b"], "start": {"N": 100, "p_B": 0.5}, "fecundity": other}
    return read({"duration": 5, "species": {"one": one, "two": two}}, search=False)["levin_udovic"].values


@pytest.mark.parametrize(
    ("fitness", "arrows"),
    [
        ("1 + 0.1*copies_A", []),
        ("1.5 - 1e-3*N", [1]),
        ("1.5 - 1e-3*(n_AA + n_Aa + n_aa)", [1]),
        ("1.5 - 1e-3*adults", [1]),
        ("1.5 - 1e-3*two.N", [2]),
        ("1.5 - 0.2*p_A*copies_A", [3]),
        ("1.5 - 0.2*two.p_B*copies_A", [4, 6]),
        ("1.5 - 1e-3*N*copies_A", [1, 5]),
        ("1.5 - 1e-3*two.N*copies_A", [2, 6]),
        ("1.5 - 0.2*two.p_B", [6]),
    ],
)
def test_each_term_of_a_fitness_gives_its_own_feedbacks(fitness, arrows):
    assert pair(fitness)["feedbacks"] == arrows


@pytest.mark.parametrize(("effect", "kind"), [(-1e-3, "amensalism"), (1e-3, "commensalism"), (0, "none")])
def test_a_one_sided_interaction_is_named_by_its_sign(effect, kind):
    assert pair(f"1.2 + {effect}*two.N")["interaction"] == kind
