"""Demes in the classroom."""

import io
import threading

import numpy as np
import pandas as pd
import pytest

from abm.app import experiment
from abm.app.classroom import Classroom
from abm.tables.records import Layout
from tests.agents.worlds import continuous, generations
from tests.app.test_classroom import words

LINE = {"count": 5, "layout": "line"}
SPREADING = {"start": {"N": "40*(deme == 0)", "p_A": 0.5}, "migration": 0.2}


@pytest.fixture
def opened(saved):
    return lambda document, agents=(): Classroom(saved(document), {}, agents)


def test_the_charts_are_of_the_whole_and_the_table_of_each_deme(opened):
    room = opened(generations(SPREADING, demes=LINE))
    room.step()
    shown, whole = words(room), room.experiment.table()
    assert list(shown)[:4] == [
        *("Numbers by deme", "Numbers in space and time"),
        *("Frequency of A by deme", "Frequency of A in space and time"),
    ]
    assert "prediction" in shown["Numbers by deme"] and "Nobody" in shown["Numbers in space and time"]
    by_deme = pd.read_csv(io.BytesIO(room.experiment.csv()))
    assert by_deme.deme.tolist() == [*range(5)] * 2
    assert by_deme.groupby("time").N.sum().tolist() == whole.N.tolist()
    assert whole.occupied.tolist() == [1, 2]


def test_a_grid_is_a_map_and_its_pictures_stay_small(opened):
    sizes = []
    for side in 5, 30:
        room = opened(continuous({"start": {"N": "row + column < 9", "p_A": 1}}, demes={"count": [side, side]}))
        assert "Row" in words(room)["Numbers by deme"]
        sizes.append([len(picture.svg) for picture in room.pictures[:4]])
    assert max(np.divide(sizes[1], sizes[0])) < 2


def test_names_stay_text_and_an_extinct_species_is_drawn(opened):
    room = opened(generations({"fecundity": 0}, demes={"names": ["<b>$x^", "hill"]}))
    room.step()
    assert not room.message and "<b>$x^" in words(room)["Frequency of A in space and time"]


def test_what_a_class_observes_is_drawn_without_a_prediction(opened, tmp_path):
    source = "from abm.agents import Individual\nclass Seen(Individual):\n    observe = ('born',)\n"
    (tmp_path / "seen.py").write_text(source)
    room = opened(generations(SPREADING, demes=LINE), [f"{tmp_path / 'seen.py'}:Seen"])
    assert "prediction" not in words(room)["Mean of born by deme"]


@pytest.mark.parametrize("world", [generations, continuous])
def test_the_slider_of_migration_moves_the_prediction(opened, world):
    room = opened(world(SPREADING, demes=LINE, duration=1))
    assert room.dials[-1].value == 0.2
    room.change(room.dials[-1].key, room.dials[-1].stops[0])
    layout = Layout(room.experiment.scenario)
    predicted = layout.genotypes(layout.in_demes(room.experiment.predicted_census(1)), 0).sum(axis=1)
    assert predicted == pytest.approx([40, 0, 0, 0, 0], abs=1e-4)


def test_replicates_are_the_same_however_many_are_held_at_once(opened, monkeypatch):
    room = opened(generations(SPREADING, demes=LINE))
    room.replicate(threading.Event())
    together = room.experiment.ensemble
    monkeypatch.setattr(experiment, "MOST_GATHERED", 12_000)
    room.replicate(threading.Event())
    assert len(together) == 500 and together.equals(room.experiment.ensemble)


def test_too_many_demes_for_the_duration_are_refused(opened):
    room = opened(generations({"start": {"N": 0, "p_A": 1}}, demes={"count": 10_000}, duration=1000))
    assert "many demes" in room.message
