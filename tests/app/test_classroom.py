"""The classroom's controls, without a browser."""

import io
import socket
import threading
import tomllib
from xml.etree import ElementTree

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.app.classroom import Classroom
from abm.app.dials import dials
from abm.cli import main
from abm.scenario.catalogue import catalogue
from abm.scenario.treatments import treated

TWO_SPECIES = """
name = "<b>Prédateur</b> $x$"
duration = 2
[species."獲物"]
alleles = ["$^", "_a.b"]
start = { N = 30, "p_$^" = 0.5 }
birth = "b"
death = "N/30"
traits = { b = { "$^$^" = 1, "$^_a.b" = 1.5, "_a.b_a.b" = "2*1" } }
[species.hunter]
ploidy = 1
start = { N = 3 }
birth = 0
death = 100
"""
AGENT = """
from abm.agents import Individual

class MyFly(Individual):
    observe = ("z",)

    def on_birth(self, mother, father):
        self.z = {value}
"""


@pytest.fixture
def room():
    return Classroom("mueller-table3", {"seed": 1, "scale": 1, "duration": 3})


def words(room):
    """All the text in each picture, by its title."""
    return {each.title: " ".join(ElementTree.fromstring(each.svg).itertext()) for each in room.pictures}


def table(room):
    return pd.read_csv(io.BytesIO(room.experiment.csv()))


def test_the_downloads_are_the_run_that_was_watched(room):
    room.change('species.fly.traits.m."aa"', "5e-4")
    room.set_speed(5)
    room.toggle_play()
    while room.playing:
        room.play_frame()
    scenario = tomllib.loads(room.experiment.scenario.to_toml())
    assert scenario["species"]["fly"]["traits"]["m"] == {"AA": 1e-4, "Aa": 2e-4, "aa": 5e-4}
    again = abm.run(scenario, engine="mesa", replicates=1, workers=1).trajectories
    for column in "time", "N", "n_aa", "adults", "mean_size":
        assert list(table(room)[column]) == pytest.approx(list(again[column].astype(float)), nan_ok=True)


def test_the_pictures_tell_of_the_larvae_that_fed(room):
    room.change("species.fly.traits.B", "0.02")
    room.step()
    adults, larvae = table(room).adults[0], len(room.experiment.population.wholes[0].groups[0].larvae)
    captions = {picture.title: picture.caption for picture in room.pictures}
    assert captions["Individuals"].startswith(f"{adults:.0f} adults")
    assert captions["Larval food"] == f"{larvae - adults:.0f} of {larvae} larvae starved" and larvae > adults
    assert "threshold m" in words(room)["Larval food"] and "prediction" in words(room)["Numbers"]


def test_reset_keeps_the_seed_and_the_ensemble_and_a_new_seed_neither(room):
    room.ask_for_replicates()
    room.replicate(threading.Event())
    room.step()
    first = table(room)
    room.reset()
    room.step()
    assert table(room).equals(first) and "100 replicates" in words(room)["Allele frequency"]
    room.new_seed()
    assert room.experiment.scenario.seed not in (None, 1) and room.experiment.ensemble is None


@pytest.mark.parametrize(
    ("key", "typed", "message"),
    [
        ("scale", "-1", "scale"),
        ("scale", "1e6", "Lower `scale`"),
        ("duration", "1e6", "Lower `duration`"),
        ("seed", "{", "not a TOML table"),
        ("species.fly.traits.B", "0,06", "decimal comma"),
    ],
)
def test_a_bad_value_shows_its_message_and_changes_nothing(room, key, typed, message):
    before = room.experiment
    room.change(key, typed)
    assert message in room.message and room.experiment is before
    room.step()
    assert room.message == "" and before.population.now == 1


@pytest.mark.parametrize(
    ("data", "message"), [(b"duration = ", "not valid TOML"), (b" " * 1_000_001, "larger")], ids=["cut", "huge"]
)
def test_a_bad_file_shows_its_message(room, data, message):
    room.open_file("mine.toml", data)
    assert room.message.startswith("mine.toml") and message in room.message


def test_runaway_growth_stops_with_its_message(room):
    room.open_file("boom.toml", b"duration = 200\n[species.fly]\nstart = { N = 10 }\nfecundity = 1e6")
    room.step()
    assert "max_individuals (50,000)" in room.message and not room.experiment.running
    assert room.notes[0].startswith("There is no prediction")


@pytest.mark.parametrize(
    ("limit", "fecundity", "blamed"), [(10**6, "1e6", True), (500, "1e6", False), (10**6, "1/t", False)]
)
def test_the_apps_own_limit_is_named_only_if_it_stopped_the_run(room, limit, fecundity, blamed):
    text = f'duration = 2\nmax_individuals = {limit}\n[species.fly]\nstart = {{ N = 10 }}\nfecundity = "{fecundity}"'
    room.open_file("boom.toml", text.encode())
    room.step()
    assert "`fly`" in room.message and ("can't go higher" in room.message) == blamed


def test_odd_names_stay_text_and_keep_their_sliders(room):
    room.open_file("mine.toml", TWO_SPECIES.encode("utf-16"))
    assert [dial.label for dial in room.dials] == ["scale", "b $^$^", "b $^_a.b"]
    room.change(room.dials[2].key, "1.25")
    room.step()
    assert room.message == "" and room.dials[2].value == 1.25 and room.experiment.population.now == 1
    assert "$^$^" in words(room)["獲物: individuals"] and "Nobody is left" in words(room)["hunter: individuals"]


def test_a_students_agent_runs_and_reset_reads_their_edit(tmp_path):
    (file := tmp_path / "my.py").write_text(AGENT.format(value="1/(1 - self.born)"))
    room = Classroom("mueller-table3", {"scale": 1, "duration": 2}, [f"fly={file}:MyFly"])
    assert {"Mean of z", "Spread of z"} <= set(words(room)) and "MyFly" in room.notes[0]
    room.step()
    assert 'my.py", line 8' in room.message and not room.experiment.running
    file.write_text(AGENT.format(value=7))
    room.reset()
    room.step()
    assert list(table(room).mean_z) == [7, 7]
    room.open_file("mine.toml", TWO_SPECIES.encode())
    assert "not in use" in room.notes[0]


@pytest.mark.parametrize("name", catalogue())
def test_every_slider_of_the_catalogue_sets_its_own_value(name):
    scenario = treated(abm.load(name))
    sliders = dials(scenario, scenario)
    assert all(dial.stops[dial.position] == dial.value for dial in sliders)
    moved = dials(scenario, abm.load(scenario, {dial.key: dial.stops[-1] for dial in sliders}))
    assert [dial.value for dial in moved] == [dial.stops[-1] for dial in sliders]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_gets_a_slider_that_can_rest_on_it(value):
    scenario = abm.load(
        {"duration": 1, "species": {"fly": {"start": {"N": 1}, "fecundity": "w", "traits": {"w": value}}}}
    )
    dial = dials(scenario, scenario)[1]
    assert dial.stops[dial.position] == value and 40 <= len(dial.stops) <= 250


def test_the_command_refuses_mistakes_before_it_serves():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        for arguments, message in (
            (["mueller-table"], "no such file"),
            (["--agent", "fly=absent.py:MyFly"], "absent.py"),
            ([], "Try another --port"),
        ):
            result = CliRunner().invoke(main, ["app", "--no-browser", "--port", port, *arguments])
            assert result.exit_code == 2 and message in result.output


def test_sliders_show_a_traits_label_and_keep_within_its_range(room):
    by_label = {dial.label: dial for dial in room.dials}
    assert by_label["B"].meaning == "Larval food, B (g)"
    assert by_label["m aa"].meaning == "Food needed to pupate, m (g)"
    assert (by_label["V"].stops[0], by_label["V"].stops[-1]) == (0, 1)


@given(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3).map(sorted).filter(lambda ends: ends[0] < ends[2]))
def test_a_slider_stays_within_any_range(numbers):
    low, value, high = numbers
    fly = {"start": {"N": 1}, "fecundity": "x", "traits": {"x": value}, "about": {"x": {"range": [low, high]}}}
    scenario = abm.load({"duration": 1, "species": {"fly": fly}})
    stops = dials(scenario, scenario)[-1].stops
    assert low <= stops[0] <= stops[-1] <= high and value in stops and len(stops) < 250


@pytest.mark.parametrize(("key", "typed"), [("V", "1.5"), ('m."aa"', "-1"), ("B", "{AA=1,Aa=-1,aa=1}")])
def test_a_presets_range_refuses_a_typed_value(room, key, typed):
    before = room.experiment
    room.change(f"species.fly.traits.{key}", typed)
    assert room.message and room.experiment is before
    assert key != "V" or "must be from 0 to 1" in room.message


def test_a_file_outside_a_presets_range_opens_with_a_caution():
    room = Classroom("mueller-table3", {"scale": 1, "duration": 3, "species.fly.traits.V": 1.5})
    assert "expects it to be from 0 to 1" in room.notes[0]
    room.change("species.fly.traits.B", "0.05")
    assert not room.message
    room.change("species.fly.traits.V", "1")
    assert not room.message and not room.notes


@pytest.mark.parametrize(
    ("treatment", "food", "note"), [(None, 0.06, "`control`, the control"), ("lean", 0.03, "`lean`.")]
)
def test_a_treatment_is_named_and_its_sliders_work(treatment, food, note):
    treatments = {"control": {}, "lean": {"species.fly.traits.B": 0.03}}
    changes = {"scale": 1, "duration": 2, "treatments": treatments, "measures.size": "mean(mean_size)"}
    room = Classroom("mueller-table3", changes, treatment=treatment)
    assert note in room.notes[0]
    assert next(dial.value for dial in room.dials if dial.label == "B") == food
    room.change("species.fly.traits.B", "0.1")
    room.step()
    room.step()
    assert not room.message and room.experiment.scenario.species[0].traits["B"].values == (0.1,)
    again = abm.run(tomllib.loads(room.experiment.scenario.to_toml()), engine="mesa", replicates=1, workers=1)
    assert list(table(room)["N"]) == list(again.trajectories["N"])
    room.open_file("plain.toml", TWO_SPECIES.encode())
    assert not room.notes
