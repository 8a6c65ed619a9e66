"""Stages in the classroom."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from abm.app.classroom import Classroom
from tests import staged
from tests.app.test_classroom import words
from tests.engines.staged_cycles import STAGED_CYCLES

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def opened(saved):
    return lambda document, overrides=(): Classroom(saved(document), {"seed": 1, **dict(overrides)})


def test_the_pictures_follow_the_census_by_stage(opened):
    room = opened(staged.bottle())
    room.step()
    room.step()
    last, shown = room.experiment.table().iloc[-1], words(room)
    assert list(shown) == ["Individuals", "Larval food", "Numbers", "Numbers by stage", "Life cycle"]
    assert room.pictures[0].caption == f"{last.N} alive"
    assert all(f"{stage}: {last[f'N_{stage}']}" in shown["Individuals"] for stage in ("egg", "larva", "adult"))
    assert "prediction" in shown["Numbers by stage"] and not room.message


def test_a_life_table_has_a_slider_for_each_age_which_moves_the_prediction():
    room = Classroom("life-table", {"seed": 1, "duration": 2})
    dial = next(each for each in room.dials if (each.label, each.meaning) == ("age 0", "Offspring in a step"))
    room.change(dial.key, 2)
    room.step()
    assert list(room.experiment.predicted_kinds(0)) == pytest.approx([80, 0, 0, 32, 0, 0, 0, 0])
    assert "prediction" in words(room)["Numbers by class"] and "fecundity: 2, 1.4" in words(room)["Life cycle"]


def test_a_delay_has_a_slider_that_outlives_its_lowest_value():
    room = Classroom("nicholson-blowflies", {"seed": 1, "duration": 2, "scale": 0.1})
    dial = room.dials[-1]
    assert dial.stops == tuple(range(1, 29))
    room.change(dial.key, "1")
    assert room.dials[-1].value == 1 and "Numbers by class" not in words(room)


@pytest.mark.parametrize("name", ["ages, limits and events by stage", "stages in continuous time"])
def test_every_slider_of_a_stage_sets_its_own_value(opened, name):
    room = opened(STAGED_CYCLES[name])
    wanted = {dial.key: dial.stops[1 + place] for place, dial in enumerate(room.dials) if ".stages." in dial.key}
    moved = opened(STAGED_CYCLES[name], wanted)
    assert len(wanted) > 5 and wanted.items() <= {dial.key: dial.value for dial in moved.dials}.items()


def test_on_a_logarithmic_axis_the_live_lines_stand_at_their_values(opened):
    stages = [
        {"name": "egg", "start": {"N": 1000}, "advance": 0.01},
        {"name": "adult", "start": {"N": 10}, "fecundity": 100},
    ]
    (picture,) = (each for each in opened(staged.scenario(stages)).pictures if each.title == "Numbers by stage")
    root = ElementTree.fromstring(picture.svg)
    ticks = {text.text: float(text.get("y")) for text in root.iter(f"{SVG}text") if re.match("10|1,0", text.text)}
    tips = [float(circle.get("cy")) for circle in root.iter(f"{SVG}circle")]
    assert ticks["10"] - ticks["100"] == pytest.approx(ticks["100"] - ticks["1,000"], abs=0.1)
    assert np.array(tips) == pytest.approx([ticks["1,000"], ticks["10"]], abs=5)  # a label's baseline is lower


def test_dozens_of_stages_share_bands(opened):
    assert "s0 to s4: 100" in words(opened(staged.many_stages(30)))["Individuals"]


def test_too_many_classes_for_the_duration_are_refused(opened):
    assert "many genotypes or classes" in opened(staged.life_table(1000), {"duration": 10_000}).message
