"""Reading stages, and refusing what can't be meant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.model.expression import Operation, evaluate
from abm.scenario.treatments import treated

YOUNG = {"name": "young", "start": {"N": 10}, "advance": 0.5}
ADULT = {"name": "adult", "fecundity": 2, "stay": 0.5}
FEEDING = {"name": "young", "start": {"N": 10}, "larvae": {"food": 10}}
RATES = {"name": "adult", "birth": 1}


def document(*stages, top=None, **species):
    return {"duration": 3, **(top or {}), "species": {"x": {"stages": list(stages), **species}}}


def event(**keys):
    return {"events": [{"at": 1, **keys}]}


MISTAKES = [
    (document(YOUNG | {"advance": 0}, ADULT), "stages.adult: nobody can reach.*`young`"),
    (document(YOUNG | {"advance": [1, 0, 1]}, ADULT), "stages.adult: nobody can reach"),
    (document({"name": "young", "start": {"N": 1}, "stay": 1}, ADULT), "nobody can reach.*1 - `stay`"),
    (document({"name": "young", "start": {"N": 1}, "death": 1}, RATES), "nobody can reach.*defaults to 0"),
    (document(YOUNG, {"name": "adult"}), "stages: nobody breeds"),
    (document(YOUNG | {"fecundity": [0, 0.0, "0"]}), "nobody breeds"),
    (
        document(YOUNG | {"fecundity": [0, 1], "advance": [1, 1, 0]}),
        r"young\.fecundity: .*2 entries, but `advance` has 3",
    ),
    (document(YOUNG | {"steps": 3, "fecundity": [1]}), "1 entry, but `steps` is 3"),
    (document(YOUNG | {"fecundity": []}), "fecundity: is empty"),
    (document(YOUNG | {"death": 0.1}, ADULT), r"young\.death: this is a rate of continuous time"),
    (document(YOUNG | {"stay": 0.1}, RATES), r"young\.stay: this belongs to discrete generations, but `birth`"),
    (document(YOUNG, RATES, newborns=5), "newborns: this belongs to discrete"),
    (document(YOUNG, ADULT, start={"N": 1}), r"x\.start: beside `stages`"),
    (document(YOUNG, ADULT, survival=1), r"x\.survival: beside `stages`"),
    (document(YOUNG, ADULT, model="leon"), "model: a preset is a whole life cycle"),
    (document(YOUNG, ADULT, stay=0.5), "`stay` belongs to a stage"),
    (document(YOUNG | {"alleles": ["A"]}, ADULT), "`alleles` belongs to the whole species"),
    (document(YOUNG | {"advanse": 1}, ADULT), "Did you mean `advance`"),
    (document(YOUNG, YOUNG, ADULT), "two stages have this name"),
    (document({"start": {"N": 1}}, ADULT), r"stages\.0\.name: is missing"),
    (document(YOUNG | {"name": "first instar"}, ADULT), "can't name a stage"),
    (document(ADULT), r"adult\.start: is missing"),
    (document(YOUNG | {"start": 10}, ADULT), r"young\.start: expected a table"),
    (document(YOUNG | {"start": {"female": 3}}, ADULT), r"young\.start: founders by sex"),
    (document(YOUNG | {"steps": 1000}, ADULT), "1,001 classes, and the limit is 1,000"),
    (document(YOUNG | {"siring": 1}, ADULT), r"young\.siring: only a stage with `fecundity`"),
    (document(YOUNG | {"select_by": 1}, ADULT | {"max_adults": 3}), r"young\.select_by: it chooses"),
    (document(YOUNG | {"survival": "1/adults"}, ADULT), "`adults` is known only from breeding on"),
    (document(YOUNG | {"advance": "N_adlt"}, ADULT), "Did you mean `N_adult`"),
    (document(YOUNG | {"advance": "adult"}, ADULT), "write N_adult"),
    (document(YOUNG | {"advance": [1, "oops"]}, ADULT), r"advance\.1: .*oops"),
    (document(FEEDING, ADULT | {"larvae": {"food": 1}}), "only one stage may have `larvae`"),
    (document(FEEDING | {"steps": 2}, ADULT), "has one class"),
    (document(FEEDING | {"stay": 0.5}, ADULT), "has no `stay`"),
    (document(FEEDING | {"survival": "size"}, ADULT), "`size` is known only once the larvae have fed"),
    (document(FEEDING, ADULT | {"start": {"N": 1}}), "newcomers_ate: is missing.*`adult`"),
    (document(FEEDING, ADULT, top=event(stage="adult", add=1)), "newcomers_ate: is missing"),
    (document(FEEDING, ADULT, top=event(keep="size")), "keep: `size` is known only once"),
    (document(YOUNG, ADULT, top=event(stage="adlt", keep=0.5)), "no stage.*Did you mean `adult`"),
    (document(YOUNG, ADULT, top=event(stage="adult", set={"w": 1}), traits={"w": 2}), "but not `set`"),
    (document(YOUNG, ADULT, top={"measures": {"N_adult": "last(N)"}}), "N_adult"),
    (document(YOUNG, ADULT, traits={"stage": {"mean": 0, "sd": 1, "heritability": 1}}), "column `stage` already"),
    (
        document(YOUNG, ADULT) | {"species": {"x": {"stages": {"young": YOUNG}}}},
        r"begins with \[\[species.x.stages\]\]",
    ),
    (document() | {"species": {"x": {"start": {"N": 1}, "fecundity": "age"}}}, "has no `stages`"),
]


@pytest.mark.parametrize(("written", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_gets_its_cause(written, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load(written)


@pytest.mark.parametrize(
    "written",
    [
        document(YOUNG | {"advance": 0}, ADULT | {"start": {"N": 1}}),
        document(YOUNG | {"advance": 0}, ADULT, top=event(stage="adult", add=1)),
        document(YOUNG | {"advance": [1, 0], "mature": 0.5}, ADULT),
        document(YOUNG | {"advance": "0*N"}, ADULT),
    ],
)
def test_a_stage_can_be_reached_by_founders_newcomers_skipping_or_a_formula(written):
    assert abm.load(written).species[0].structure.stage_names == ("young", "adult")


def test_a_users_names_hide_the_new_ones():
    species = abm.load(
        document(YOUNG | {"advance": "age + N_adult"}, ADULT, traits={"age": 0.1, "N_adult": 0.2})
    ).species[0]
    assert species.cycle.advance.values == pytest.approx((0.3, 0.5))


def test_overrides_and_treatments_reach_a_stage_and_an_entry_of_a_list():
    changes = {"young": {"advance": {"1": 0.9}, "start": {"N": 7}}, "adult": {"stay": 0.25}}
    treatments = {"treatments": {"control": {}, "other": {"species": {"x": {"stages": changes}}}}}
    written = document(YOUNG | {"advance": [0.1, 0.2]}, ADULT, top=treatments)
    scenario = abm.load(written, {"species.x.stages.young.advance.0": 0.3})
    assert scenario.species[0].cycle.advance.values == (0.3, 0.2, 0.5)
    other = treated(scenario, "other").populations[0]
    assert (other.species.cycle.advance.values, other.start.founders) == ((0.3, 0.9, 0.75), (7,))


def test_a_scenario_with_stages_is_written_as_it_is_read(saved):
    scenario = abm.load("serial-transfer")
    assert abm.load(saved(scenario)).species[0].cycle == scenario.species[0].cycle


ENTRIES = st.sampled_from(["{}", "{}*w", "{}*N + age", "exp(-{}*N)*w", "w**{}", "where(N > {}, w, age)"])


@given(st.lists(st.tuples(ENTRIES, st.integers(1, 4)), min_size=1, max_size=8), st.booleans())
def test_each_class_gets_its_own_entry_of_a_list(entries, separate):
    formulas = [entry.format(number) for entry, number in entries]
    genes = {"alleles": ["A", "a"], "traits": {"w": {"AA": 1, "Aa": 2, "aa": 3}}}
    stage = {"name": "all", "start": {"AA": 1}, "fecundity": formulas}
    species = abm.load(document(stage, sexes="separate" if separate else "hermaphrodite", **genes)).species[0]
    names = {"N": 2.5, "w": np.repeat([1.0, 2, 3], 1 + separate), "exp": np.exp, "where": np.where}
    expected = [eval(formula, names | {"age": age}) + 0 * names["w"] for age, formula in enumerate(formulas)]
    assert evaluate(species.cycle.fecundity, lambda _: 2.5) + np.zeros(species.structure.kinds) == pytest.approx(
        np.concatenate(expected)
    )


def test_a_long_list_of_like_formulas_becomes_one():
    stage = {"name": "all", "start": {"N": 1}, "fecundity": [f"{age}*exp(-N)" for age in range(1000)]}
    fecundity = abm.load(document(stage)).species[0].cycle.fecundity
    assert isinstance(fecundity, Operation) and fecundity.size == 3


@pytest.mark.parametrize("key", ["advance", "survival"])
def test_a_sweep_or_a_treatment_may_close_the_way_to_a_stage(key):
    key = f"species.x.stages.young.{key}"
    swept = abm.sweep(document(YOUNG, ADULT), vary={key: [0, 1]}, replicates=2, seed=1, workers=1, duration=1)
    assert swept.outcomes.groupby(key)["N_adult"].max().gt(0).tolist() == [False, True]
    treatments = {"treatments": {"control": {}, "closed": {key: 0}}}
    closed = treated(abm.load(document(YOUNG, ADULT, top=treatments)), "closed")
    assert abm.predict(closed, duration=1).trajectories["N"].tolist() == [10, 0]
    with pytest.raises(abm.InputError, match=r"nobody can reach.*a `survival` and an `advance` above 0"):
        abm.load(abm.load(document(YOUNG, ADULT)), {key: 0})


def test_one_class_can_be_set_where_the_stage_has_one_value():
    written = document(YOUNG | {"steps": 3}, ADULT)
    changed = abm.load(written, {"species.x.stages.young.advance.1": 0.9})
    assert changed.species[0].cycle.advance.values == (0.5, 0.9, 0.5, 0.5)
    with pytest.raises(abm.InputError, match=r"young\.survival: the stage leaves this out"):
        abm.load(written, {"species.x.stages.young.survival.1": 0.9})
