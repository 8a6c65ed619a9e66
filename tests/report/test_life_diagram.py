"""The diagram of a life cycle."""

import pytest

import abm
from abm.report.life_diagram import life_diagram
from abm.report.life_outline import as_text, outline
from tests import staged
from tests.report.legibility import drawn_texts, faults


def species(source):
    return abm.load(source).species[0]


def words(source):
    return [text.get_text() for text, _ in drawn_texts(life_diagram(species(source))[0])]


@pytest.mark.parametrize(
    "source",
    [
        staged.scenario([{"name": "only", "start": {"N": 5}, "birth": 1}]),
        "serial-transfer",
        staged.in_continuous_time(),
        staged.many_stages(12),
        staged.many_stages(60, "W" * 70 + "{}"),
        staged.life_table(1000),
        staged.wordy(2),
    ],
)
def test_it_is_legible_and_no_label_lies_across_the_edge_of_a_box(source):
    figure, _ = life_diagram(species(source))
    assert not faults(figure) and figure.get_figheight() < 11
    boxes = [patch.get_window_extent() for patch in figure.axes[0].patches]
    for text, extent in drawn_texts(figure):
        extent = extent.padded(-1)
        inside = any(box.contains(*extent.min) and box.contains(*extent.max) for box in boxes)
        assert inside or not any(box.overlaps(extent) for box in boxes), text


def test_each_arrow_has_its_own_stages_value():
    assert as_text(species(staged.three_stages())).splitlines() == [
        "+-------> newborns",
        "|           v",
        "|         [ egg ]  1 class",
        "|              survival: 0.9",
        "|           |  advance: 1",
        "|           v",
        "|         [ young ]  3 classes in a row",
        "|           () stay: 0.2",
        "|           |  advance: 0.5, 0.6, 0.7 by class",
        "|           :  mature: 0.3",
        "|           v",
        "+-------- [ adult ]  1 class",
        "               max_adults: 50",
        "            <- fecundity: 6/(1 + N_adult/20)",
        "            () stay: 0.6",
        "            |  advance: 1 - stay",
        "            v",
        "          death",
    ]
    assert {"egg", "young", "adult", "stay: 0.2", "mature: 0.3", "death"} <= set(words(staged.three_stages()))


def test_in_continuous_time_nobody_advances_by_default():
    assert [box.advance for box in outline(species(staged.in_continuous_time()))] == ["advance: 1, 2 by class", ""]
    assert "death" not in words(staged.in_continuous_time())


def test_folded_stages_are_all_counted_and_long_names_keep_their_ends():
    boxes = outline(species(staged.many_stages(60, "W" * 70 + "{}")))
    assert len(boxes) <= 12 and sum(box.stages for box in boxes) == 60
    assert len({box.name for box in boxes}) == len(boxes)
    assert next(box for box in boxes if box.breed).name.endswith("W30")


def test_a_long_list_is_told_by_its_range():
    assert outline(species(staged.life_table(1000)))[0].breed == "fecundity: 0 to 0.0999 by class"
