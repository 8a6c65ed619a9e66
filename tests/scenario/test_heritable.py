"""Reading heritable traits and `select_by`, and refusing what can't be meant."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.model.heritable import HeritableTrait
from abm.scenario.treatments import treated
from tests.engines.ensembles import genotypes, one_species, two_alleles

Z = {"mean": 1, "sd": 0.1, "heritability": 0.3}
KEY = "species.x.traits.z"


def document(top=None, **species):
    return two_alleles(3, top, **{"start": {"N": 20, "p_A": 0.5}, "fecundity": "z", "traits": {"z": Z}} | species)


def trait(scenario):
    (found,) = scenario.species[0].heritable
    return found


def test_the_defaults_are_100_loci_at_a_half_without_mutation():
    assert trait(abm.load(document())) == HeritableTrait("z", 1, 0.1, 0.3, 100, 0.5, 0, ploidy=2)


MISTAKES = [
    ({f"{KEY}.heritability": 30}, f"{KEY}.heritability", "from 0 to 1, not 30. For 30%, write 0.3"),
    ({f"{KEY}.heritability": -0.1}, f"{KEY}.heritability", "from 0 to 1"),
    ({f"{KEY}.sd": -1}, f"{KEY}.sd", "For no variation, write 0"),
    ({f"{KEY}.sd": None}, f"{KEY}.sd", "sd = 0.1"),
    ({f"{KEY}.mean": 1e200}, f"{KEY}.mean", "larger unit"),
    ({f"{KEY}.mean": "2*N"}, f"{KEY}.mean", "number"),
    ({f"{KEY}.loci": 0}, f"{KEY}.loci", "from 1 to 10,000"),
    ({f"{KEY}.loci": 10_001}, f"{KEY}.loci", "from 1 to 10,000"),
    ({f"{KEY}.loci": 2.5}, f"{KEY}.loci", "whole number"),
    ({f"{KEY}.frequency": 1}, f"{KEY}.frequency", "set `heritability` to 0"),
    ({f"{KEY}.mutation": 2}, f"{KEY}.mutation", "from 0 to 1"),
    ({KEY: {"mean": 1, "sd": 1, "h2": 0.3}}, f"{KEY}.h2", "Did you mean `heritability`"),
    ({f"{KEY}.heritabilty": 0.5}, f"{KEY}.heritabilty", "Did you mean `heritability`"),
    ({f"{KEY}.AA": 2}, f"{KEY}.AA", "A heritable trait has `mean`"),
    ({"species.x.traits": {f"z{i or ''}": Z for i in range(11)}}, "species.x.traits", "limit is 10"),
    ({"species.x.survival": Z}, "species.x.survival", "Name it in the species' `traits`"),
    ({"species.x.max_adults": "10*z"}, "species.x.max_adults", "Use its mean, `mean_z`"),
    ({"species.x.newborns": "10*z"}, "species.x.newborns", "Use its mean, `mean_z`"),
    ({"species.x.immigration": {"AA": "z"}}, "species.x.immigration", "Use its mean, `mean_z`"),
    ({"species.x.larvae": {"food": "z", "threshold": 0}}, "larvae.food", "Use its mean, `mean_z`"),
    ({"stop_when": "z > 2"}, "stop_when", "mean_z"),
    ({"events": [{"at": 1, "cap": "z"}]}, "events.0.cap", "mean_z"),
    ({"events": [{"at": 1, "add": {"AA": "z"}}]}, "events.0.add", "mean_z"),
    ({"events": [{"at": 1, "when": "z > 1", "keep": 0}]}, "events.0.when", "mean_z"),
    ({"events": [{"at": 1, "set": {"z": 2}}]}, "events.0.set.z", "Set a plain trait"),
    ({"species.x.traits.y": 1, "events": [{"at": 1, "set": {"y": Z}}]}, "events.0.set.y", "only from the start"),
    ({"species.x.traits.y": 1, "events": [{"at": 1, "set": {"y": "y + z"}}]}, "events.0.set.y", "plain trait"),
    ({"measures": {"last": "mean(z)"}}, "measures.last", "Write mean_z"),
    ({"measures": {"sd_z": "mean(N)"}}, "measures.sd_z", "another name"),
    ({"species.x.observe": {"z": "z"}}, KEY, "take it out of `observe`"),
    ({"species.x.traits.born": Z}, "species.x.traits.born", "another name"),
    ({"species.x.traits.genetic_z": Z}, "species.x.traits.", "another name"),
    ({"species.x.select_by": "z"}, "species.x.select_by", "max_adults = 20"),
    ({"species.x.select_by": "size", "species.x.max_adults": 5}, "species.x.select_by", "with `larvae`"),
    ({"species.x.select_by": "adults", "species.x.max_adults": 5}, "species.x.select_by", "Use `N`"),
    ({"species.x.about": {"z": {"range": [2, 3]}}}, KEY, "from 2 to 3"),
]


@pytest.mark.parametrize(("overrides", "key", "advice"), MISTAKES)
def test_a_mistake_gets_its_key_its_cause_and_a_fix(overrides, key, advice):
    with pytest.raises(abm.InputError) as caught:
        abm.load(document(), overrides)
    assert key in str(caught.value) and advice in str(caught.value)


def test_select_by_is_only_for_generations():
    with pytest.raises(abm.InputError, match="select_by"):
        abm.load(one_species(1, start={"N": 5}, birth=1, death=1, select_by="z", traits={"z": Z}))


def test_another_species_sees_only_the_mean():
    other = {"start": {"N": 5}, "fecundity": "x.z"}
    with pytest.raises(abm.InputError, match=r"write x\.mean_z"):
        abm.load(document(), {"species.y": other})
    abm.load(document(), {"species.y": other | {"fecundity": "x.mean_z"}})


def test_a_presets_trait_may_be_heritable_and_one_that_nothing_uses_is_neutral():
    scenario = abm.load("mueller-table3", {"species.fly.traits.alpha": Z, "species.fly.traits.bristles": Z})
    assert [each.name for each in scenario.species[0].heritable] == ["alpha", "bristles"]
    with pytest.raises(abm.InputError, match="can't be heritable"):
        abm.load("mueller-table3", {"species.fly.traits.size_model": Z})


def test_a_neutral_trait_outlives_the_formula_that_used_it():
    assert trait(abm.load(document(), {"species.x.fecundity": 1})).name == "z"


def test_an_override_changes_one_leaf_and_makes_a_plain_number_the_mean():
    assert trait(abm.load(document(), {f"{KEY}.loci": 7})) == HeritableTrait("z", 1, 0.1, 0.3, 7, 0.5, 0, 2)
    made = trait(abm.load(document(traits={"z": 4}), {f"{KEY}.sd": 2, f"{KEY}.heritability": 0.5}))
    assert (made.mean, made.sd, made.heritability) == (4, 2, 0.5)


def test_a_treatment_changes_leaves_or_makes_the_trait_plain():
    treatments = {"control": {}, "more": {KEY: {"heritability": 0.9}}, "plain": {KEY: 2}}
    scenario = abm.load(document({"treatments": treatments}), {f"{KEY}.sd": 0.5})
    more = trait(treated(scenario, "more"))
    assert (more.mean, more.sd, more.heritability) == (1, 0.5, 0.9)
    assert treated(scenario, "plain").species[0].heritable == ()


def test_a_treatment_may_give_a_heritable_trait_values_by_genotype():
    scenario = abm.load(document({"treatments": {"control": {}, "mendelian": {KEY: genotypes(1, 2, 3)}}}))
    assert treated(scenario, "mendelian").species[0].traits["z"].values == (1, 2, 3)


def test_a_genotypes_name_hides_a_key_of_the_table():
    clones = {"ploidy": 1, "alleles": ["mean", "sd"], "start": {"mean": 5, "sd": 5}, "fecundity": "z"}
    scenario = abm.load(one_species(1, **clones, traits={"z": {"mean": 1, "sd": 2}}), {f"{KEY}.sd": 3})
    assert scenario.species[0].heritable == () and scenario.species[0].traits["z"].values == (1, 3)


def test_a_users_trait_hides_the_mean():
    scenario = abm.load(document(fecundity="mean_z", traits={"z": Z, "mean_z": 7}))
    assert scenario.species[0].cycle.fecundity.values == (7,)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_genomes_too_large_for_memory_are_refused_before_they_are_made(engine, monkeypatch):
    monkeypatch.setattr("abm.model.memory._memory", lambda: 8 * 2512 * 50)  # room for 50
    large = document(fecundity=100, traits={"z": Z | {"loci": 10_000}})
    with pytest.raises(abm.InputError, match=r"past the 50 individuals whose genomes, of 2,512 bytes.*fewer `loci`"):
        abm.run(large, scale=3, engine=engine, workers=1)
    with pytest.raises(abm.LimitError, match=r"past the 50 individuals whose genomes.* at time 1"):
        abm.run(large, engine=engine, workers=1)


@given(
    st.fixed_dictionaries(
        {"mean": st.floats(-1e6, 1e6), "sd": st.floats(1e-3, 1e6), "heritability": st.floats(0, 1)},
        optional={"loci": st.integers(1, 10_000), "frequency": st.floats(1e-6, 1 - 1e-6), "mutation": st.floats(0, 1)},
    ),
    st.sampled_from([1, 2]),
)
def test_any_valid_table_gives_founders_its_moments_and_survives_saving(table, ploidy):
    scenario = abm.load(one_species(1, ploidy=ploidy, start={"N": 5}, fecundity=1, traits={"z": table}))
    z = trait(scenario)
    genetic_variance = z.effect**2 * z.copies * z.frequency * (1 - z.frequency)
    assert z.genetic_value(z.copies * z.frequency) == pytest.approx(table["mean"], abs=1e-9 * table["sd"])
    assert genetic_variance == pytest.approx(table["heritability"] * table["sd"] ** 2)
    assert genetic_variance + z.environmental_sd**2 == pytest.approx(table["sd"] ** 2)
    assert trait(abm.load(tomllib.loads(scenario.to_toml()))) == z
