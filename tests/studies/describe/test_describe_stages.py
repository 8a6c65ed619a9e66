"""Stages in words."""

import re
from xml.etree import ElementTree

import pytest

import abm
from tests import staged
from tests.engines.staged_cycles import STAGED_CYCLES, STAGED_HERITABLE_CYCLES

CYCLES = STAGED_CYCLES | STAGED_HERITABLE_CYCLES


def formulas(value):
    if isinstance(value, dict | list):
        return [each for part in (value.values() if isinstance(value, dict) else value) for each in formulas(part)]
    return [value] if isinstance(value, str) else []


@pytest.mark.parametrize("name", CYCLES)
def test_every_stage_key_and_formula_is_stated(name):
    submodels = abm.describe(CYCLES[name]).partition("## 7. Submodels")[2]
    for stage in CYCLES[name]["species"]["x"]["stages"]:
        (line,) = (each for each in submodels.splitlines() if each.startswith(f"- `{stage['name']}`:"))
        assert all(f"`{key}`" in line for key in stage.keys() - {"name", "start", "steps", "larvae"})
        assert all(f"`{formula}`" in submodels for formula in formulas(stage))


def test_a_step_is_no_generation_and_ends_by_moving_on():
    words = abm.describe(staged.bottle())
    assert not re.search("generation|all adults die|as newborns", words)
    assert re.findall(r"^\d\. \*\*(.*?)\*\*", words, re.MULTILINE) == [
        *("Census", "Survival", "Larval competition", "Reproduction", "Mating and inheritance", "Moving on")
    ]
    assert "The larvae are the members of `larva`" in words and "newcomer of a later stage ate 1," in words
    assert "110 individuals in all: in `egg`, 80 individuals; in `adult`, 30 individuals." in words


def test_continuous_time_has_rates_and_no_staying():
    words = abm.describe(staged.in_continuous_time())
    assert "moves on at rate `advance`" in words and "with probability `mature`" in words and "`stay`" not in words


def test_only_a_species_without_stages_is_replaced():
    assert "**Turnover** (`y`): all adults die." in abm.describe(CYCLES["a bottle that two species share"])


def test_founders_and_events_say_where():
    words = abm.describe(CYCLES["ages, limits and events by stage"])
    assert "in `young` at age 0, 8 individuals (2 AA, 4 Aa and 2 aa); in `young` at each age from 1 to 2, 4 " in words
    assert "to the first class of each of `young` and `adult`" in words and "each individual in `adult` stays" in words


def test_a_long_life_table_is_given_whole():
    rows = re.findall(r"^\| (\d+) \| ([\d.]+) \|$", abm.describe(staged.life_table(1000)), re.MULTILINE)
    assert [(int(age), float(value)) for age, value in rows] == [(age, age / 10_000) for age in range(1000)]


def test_a_treatment_tells_the_entry_that_it_changes_and_any_new_law():
    treatments = {
        "control": {},
        "late": {"species.x.stages.bird.fecundity.70": 2},
        "hasty": {"species.x.stages.bird.mature": 0.1},
    }
    late, hasty = re.findall(r"^- In `.*", abm.describe(staged.life_table(100, treatments=treatments)), re.MULTILINE)
    assert late == "- In `late`, `fecundity` in stage `bird` was 2 at age 70 (control: 0.007)."
    assert "`mature` in stage `bird` was 0.1 (control: absent)" in hasty and "skips the rest of its stage" in hasty


def test_a_folder_gets_the_diagram(tmp_path):
    assert "[ pupa ]  3 classes in a row" in abm.describe("serial-transfer", out="out")
    (picture,) = (tmp_path / "out").glob("*.svg")
    assert {"larva", "pupa", "adult"} <= set(ElementTree.parse(picture).getroot().itertext())
