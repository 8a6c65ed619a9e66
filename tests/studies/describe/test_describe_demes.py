"""Demes, migration and starts by formula in a description."""

import pytest

import abm
from abm.report.life_outline import outline
from tests.agents.worlds import continuous, generations

RING = {"count": 9, "layout": "ring"}
NOISE = {"distribution": "lognormal", "mean": 1, "sd": 0.3}


def methods(document):
    return abm.describe(document).split("\n\n")[1]


def treatment(document, changes):
    described = abm.describe(document | {"treatments": {"control": {}, "other": changes}})
    return described.partition("- In `other`, ")[2].partition("\n")[0]


@pytest.mark.parametrize(
    ("demes", "habitat", "way"),
    [
        (RING, "a ring of 9 well-mixed demes", "either of its two neighbours"),
        ({"count": 9, "layout": "line"}, "a line of 9", "off the line"),
        ({"count": [2, 3]}, "a grid of 2 by 3", "off the grid"),
        ({"count": [2, 3], "layout": "island"}, "joined as islands", "any other deme"),
        ({"weights": [[0, 1], [2, 0]]}, "2 well-mixed demes, joined by weights", "row of weights"),
    ],
)
def test_the_methods_give_the_layout(demes, habitat, way):
    words = methods(generations({"migration": 0.1}, demes=demes))
    assert habitat in words and way in words and "before breeding, with probability 0.1" in words


def test_the_methods_of_one_deme_have_no_migrants():
    words = methods(generations({"migration": 0.1}, demes={"count": 1, "layout": "ring"}))
    assert "one well-mixed deme" in words
    assert "migrant" not in words and "left their deme" not in words and "all the demes" not in words


def test_migration_has_its_place_in_the_life_cycle():
    words = abm.describe(generations({"migration": 0.1, "max_adults": 20}, demes=RING))
    assert words.index("**Cap on adults**") < words.index("**Migration**") < words.index("**Reproduction**")
    assert "no space" not in words and "in each deme, 40 individuals" in words and "360 individuals over all" in words
    assert "leaves its deme at rate `N/100`" in abm.describe(continuous({"migration": "N/100"}, demes=RING))
    assert "No individuals migrated." in methods(generations(demes=RING))


def test_weights_and_names_stay_text():
    words = abm.describe(generations(demes={"names": ["<b>", "a|b"], "weights": [[0, 1], [2.5, 0]]}))
    assert r"| `a\|b` | 2.5 | 0 |" in words and "they are `<b>`, `a|b`" in words


def test_a_start_by_formula_is_given_as_written():
    words = abm.describe(generations({"start": {"N": "100*(deme < 2)", "p_A": "deme"}}, demes=RING))
    assert "`100*(deme < 2)` per unit of scale" in words and "`p_A` = `deme`" in words
    assert "That makes 200 individuals over all the demes" in words


def test_a_start_that_follows_noise_claims_no_one_number():
    fly = {"sexes": "separate", "start": {"female": {"AA": "20*rain"}, "male": {"aa": 5}}}
    words = abm.describe(generations(fly, environment={"rain": NOISE | {"distribution": "normal"}}))
    assert "followed the environment (with its noise at the median, 20 females and 5 males)" in words
    assert "females (AA: `20*rain` per unit of scale), and 5 males" in words


def test_the_environment_events_measures_and_stopping_say_where():
    words = abm.describe(
        generations(
            {"fecundity": "w*rain*soil*sun", "traits": {"w": 1}},
            demes={"names": ["valley", "slope", "hill"]},
            environment={"soil": {"by_deme": [3, 2, 1]}, "rain": NOISE | {"synchrony": 0.5}, "sun": NOISE},
            events=[
                {"at": 1, "demes": "hill", "set": {"w": 2}},
                {"at": 2, "set": {"w": 3}},
                {"at": 3, "when": "N > 9", "keep": 0.5},
            ],
            measures={"swing": {"formula": "sd(N)", "within_demes": True}, "apart": "last(Fst)"},
            stop_when="N > 1000",
        )
    )
    for expected in (
        "`soil` is given for each deme in turn: 3, 2, 1.",
        "a correlation of 0.5 between any two demes",
        "to the next, the same in all demes.",
        "in deme `hill`: `w` rises from 1 to 2",
        "in each deme: `w` becomes 3",
        "in each deme, if `N > 9` is true there",
        "| `sd(N)` | within each deme",
        "| `last(Fst)` | of the whole",
        "`N > 1000` is true in all the demes together",
    ):
        assert expected in words


def test_a_stage_gives_its_migration_in_words_and_in_the_diagram():
    stages = [{"name": "seed", "start": {"N": "10*deme"}, "migration": 0.4}, {"name": "plant", "fecundity": 2}]
    document = {"duration": 2, "demes": RING, "species": {"weed": {"stages": stages}}}
    words = abm.describe(document)
    assert "`migration` = 0.4" in words and "in `seed`, individuals (`10*deme` per unit of scale)" in words
    assert [box.notes for box in outline(abm.load(document).species[0])] == [("migration: 0.4",), ()]


def test_treatments_differ_in_just_what_they_change():
    document = generations({"migration": 0.1}, demes=RING)
    assert treatment(document, {"species.fly.migration": 0.3}) == "migration was 0.3 (control: 0.1)."
    fewer = "the habitat was a ring of 4 well-mixed demes (control: a ring of 9 well-mixed demes)."
    assert treatment(document, {"demes.count": 4}) == fewer
    assert "It adds **Migration**" in treatment(generations(demes=RING), {"species.fly.migration": 0.3})


def test_a_difference_far_down_a_list_is_not_missed():
    ones, weights = [1] * 30, [[1] * 30] * 30
    names = [f"d{deme}" for deme in range(30)]
    document = generations(
        {"fecundity": "soil"},
        demes={"names": names, "weights": weights},
        environment={"soil": {"by_deme": [*ones[2:], 1, 2]}},
    )
    assert "other values by deme" in treatment(document, {"environment.soil.by_deme": [*ones[2:], 2, 1]})
    assert "weights had other values" in treatment(document, {"demes.weights": [*weights[1:], [*ones[1:], 2]]})
    assert "other names" in treatment(document, {"demes.names": [*names[:-1], "last"]})


def test_ten_thousand_demes_take_few_words():
    document = generations(
        {"fecundity": "soil", "migration": 0.1},
        demes={"names": [f"d{deme}" for deme in range(10_000)]},
        environment={"soil": {"by_deme": list(range(10_000))}},
        events=[{"at": 1, "keep": 0, "demes": list(range(0, 10_000, 2))}],
    )
    words = abm.describe(document)
    assert len(words) < 9000 and "each of 5,000 demes" in words and "from 0 to 9999" in words
