import dataclasses
import pickle

import numpy as np
import pytest

import abm
from abm.model.environment import environment_path
from abm.model.expression import evaluate
from tests.engines.ensembles import genotypes, one_species, two_alleles

FILE = 'name = "Café"\nduration = 5\n\n[species.fly]\nstart = { N = 10 }\nfecundity = "2/(1 + N/10)"  # crowding\n'


def trait(formula, **others):
    document = two_alleles(1, start={"AA": 1}, fecundity=1, sexes="separate", traits={"z": formula, **others})
    return evaluate(abm.load(document).species[0].traits["z"], lambda variable: 7).tolist()


def founders(start, scale=1, **species):
    return abm.load(two_alleles(1, {"scale": scale}, start=start, fecundity=1, **species)).populations[0].start.founders


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2**2 + 2**3**2 - 1e2 + .5 + 1_000", 1408.5),
        ("-7 % 3 + floor(-0.5) + abs(-2)", 3),
        ("(1 < N <= 7) + (N != 7) + (N >= 8 or not N == 3) + (2 and 3)", 3),
        ("max(1, 5, 3) + min(4,2,3) + cos(pi)", 6),
        ("where(N > 9, log(-1), 2) + where(0, 1/0, 1)", 3),
        (" 1 +\n 007 ", 8),
        ("x.N + x.n_aA + p_a", 21),
        ("copies_A + 10*female", [12, 2, 11, 1, 10, 0]),
        ({"aa": "N", "aA": "where(female, 1, 2)", "AA": "3"}, [3, 3, 1, 2, 7, 7]),
    ],
)
def test_a_formula_has_the_value_that_it_reads_as(formula, value):
    assert trait(formula) == value


def test_a_trait_may_have_any_name_that_a_biologist_would_write():
    assert trait("lambda + µ*a + größe + 体", **{"lambda": 1, "µ": 2, "a": 3, "größe": 4, "体": 5}) == 16


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode("utf-8-sig"),
        FILE.replace("\n", "\r\n").encode("utf-16"),
        FILE.replace("\n", "\r").encode("utf-16-be"),
        FILE.encode("cp1252"),
        FILE.replace(" = ", "\xa0=\xa0").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "clean.toml").write_text(FILE, "utf-8")
    (tmp_path / "saved.toml").write_bytes(data)
    assert abm.load(tmp_path / "saved.toml") == abm.load(tmp_path / "clean.toml")


def test_numbers_may_be_floats_text_or_numpys():
    top = {"replicates": "20", "seed": 5.0, "format": "1", "scale": np.int64(2)}
    scenario = abm.load(one_species(5.0, top, ploidy="1", start={"N": "10"}, fecundity=np.float64(1)))
    assert (scenario.replicates, scenario.seed, scenario.populations[0].start.founders) == (20, 5, (20,))


def test_founders_are_rounded_by_largest_remainders_and_halves_up():
    assert founders({"N": 10, "p_a": 0.3}) == (5, 4, 1)
    assert founders({"N": 3, "p_A": 0.5}) == (1, 1, 1)
    assert founders({"AA": 1.15, "aA": 0.25}, scale=10) == (12, 3, 0)
    assert founders({"AA": 5, "Aa": {"count": 1}}, scale=100) == (500, 1, 0)
    assert founders({"N": 0}) == (0, 0, 0)


def test_a_scenario_is_immutable_and_survives_saving_and_pickling(tmp_path):
    scenario = abm.load("mueller-table3")
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.scale = 2
    with pytest.raises(TypeError):
        scenario.document["species"]["fly"]["traits"]["B"] = 1
    (tmp_path / "again.toml").write_text(scenario.to_toml(), "utf-8")
    assert abm.load(tmp_path / "again.toml").species == pickle.loads(pickle.dumps(scenario)).species == scenario.species


def test_overrides_reach_defaults_genotypes_and_events_and_leave_the_original_alone():
    document = two_alleles(9, {"events": [{"name": "dry", "at": 2, "keep": 0.5}]}, model="mueller", start={"AA": 9})
    changes = {"species.x.traits.m.aA": 1, "events.dry.at": 4, "events.0.keep": 1, "species.x.larvae.cv": 0}
    scenario = abm.load(document, changes)
    species = scenario.species[0]
    assert species.traits["m"].values[::2] == (3e-4, 1, 3e-4)
    assert (scenario.events[0].at, species.larvae.cv.values, species.as_published) == (4, (0,), False)
    assert species.larvae.threshold == species.traits["m"]
    assert document["events"][0]["at"] == 2


def test_a_trait_that_an_override_leaves_unused_is_no_misspelling():
    traits = {"w": genotypes("1 + s", "1 + hs", "N0/9"), "hs": "h*s", "h": 0.5, "s": 0.1, "N0": 9}
    document = two_alleles(1, model="wright_fisher", start={"AA": 5}, traits=traits)
    assert set(abm.load(document, {"species.x.traits.w.Aa": 1}).species[0].traits) == {"w", "s", "N0"}
    neutral = abm.load(document, {"species.x.traits.w": 1})
    assert abm.load(neutral.to_dict()).document["species"]["x"]["traits"] == {"w": 1, "N0": 9}
    traits["typo"] = 1
    with pytest.raises(abm.InputError, match="typo"):
        abm.load(document, {"species.x.traits.w": 1})


def test_an_override_may_add_a_pool_or_an_environment_value_that_is_used():
    top = {"food": {"vial": 1}, "environment": {"rain": 1}}
    document = one_species(1, top, model="mueller", start={"N": 5}, larvae={"food": "vial"})
    added = {"food.jar": "sun", "environment.sun": 2, "environment.cloud": 3, "environment.rain": "cloud"}
    scenario = abm.load(document, {**added, "species.x.larvae.food": "jar"})
    assert scenario.pools[scenario.species[0].larvae.pool].name == "jar"
    assert environment_path(scenario)[0].tolist() == [3, 2, 3]


def test_the_most_alleles_leave_room_for_a_formula_that_names_them_all():
    alleles = [f"A{i}" for i in range(100)]
    load = " + ".join(f"(copies_{allele} == 2)" for allele in alleles)
    document = one_species(1, alleles=alleles, sexes="separate", start={"A0A0": 1}, fecundity=f"2 - ({load})")
    assert abm.load(document).species[0].cycle.fecundity.values.count(1) == 200


def test_mallets_two_forms_are_one_model():
    forms = (
        {"r": genotypes(1, 2, 4), "K": 8, "d": 1},
        {"b": genotypes(2, 3, 5), "d": 1, "delta": genotypes(1 / 8, 1 / 4, 1 / 2)},
    )
    first, second = (abm.load(two_alleles(1, model="mallet", start={"AA": 1}, traits=form)) for form in forms)
    assert first.species[0].cycle == second.species[0].cycle
