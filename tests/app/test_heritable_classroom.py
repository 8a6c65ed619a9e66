"""Heritable traits in the classroom."""

import pytest

from abm.app.classroom import Classroom
from tests.app.test_classroom import words
from tests.engines.life_cycles import HERITABLE_CYCLES, heritable
from tests.studies.run.test_heritable_report import KEY, LANDE, selected


@pytest.fixture
def opened(saved):
    return lambda document, overrides=(): Classroom(saved(document), {"seed": 1, **dict(overrides)})


def test_a_trait_has_three_sliders_whose_every_end_is_valid(opened):
    room = opened(selected(traits={"z": heritable(0, 2, loci=5)}, about={"z": {"range": [-1, 9]}}))
    stops = {dial.key: (dial.stops[0], dial.stops[-1]) for dial in room.dials if dial.key.startswith(KEY)}
    assert stops == {f"{KEY}.mean": (-1, 4), f"{KEY}.sd": (0, 4), f"{KEY}.heritability": (0, 1)}
    for key, ends in stops.items():
        for end in ends:
            room.change(key, end)
            assert not room.message
    room.change(f"{KEY}.heritability", "30")
    assert "For 30%, write 0.3" in room.message


def test_the_histogram_follows_the_census(opened):
    room = opened(selected())
    room.step()
    last = room.experiment.table().iloc[-1]
    (picture,) = (each for each in room.pictures if each.title == "Distribution of z")
    assert picture.caption == f"mean {last.mean_z:.3g}, sd {last.sd_z:.3g}"
    assert "Wing length, z (mm)" in words(room)["Distribution of z"] and "genetic" in words(room)["Spread of z"]
    assert "approximate" not in " ".join([*room.notes, *words(room).values()])


def test_an_extinct_population_says_so(opened):
    room = opened(selected(survival=0))
    room.step()
    assert "nobody is left" in words(room)["Distribution of z"]


@pytest.mark.parametrize("document", [selected(), HERITABLE_CYCLES["a heritable birth rate"]])
def test_lande_is_called_approximate(opened, document):
    room = opened(document, LANDE)
    assert "approximate prediction" in words(room)["Mean of z"] and "is approximate" in " ".join(room.notes)


@pytest.mark.parametrize(
    ("changes", "why"),
    [({"duration": 5000}, "Lower `duration`"), ({f"species.x.traits.{name}": heritable() for name in "yvw"}, "has 4")],
)
def test_it_opens_without_a_prediction_that_is_out_of_reach(opened, changes, why):
    room = opened(selected(), changes)
    assert room.pictures and why in " ".join(room.notes)


def test_larvae_with_their_own_thresholds_get_one_line():
    room = Classroom(
        "mueller-table3", {"scale": 1, "duration": 1, "species.fly.traits.m": heritable(2e-4, 5e-5, loci=5)}
    )
    room.step()
    assert "mean threshold" in words(room)["Larval food"]
