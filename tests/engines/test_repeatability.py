"""A replicate depends on its seed and number alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.engines.divided_cycles import Z
from tests.engines.ensembles import ENGINES, Ensemble, one_species
from tests.engines.life_cycles import EVERY_CYCLE, LIFE_CYCLES
from tests.engines.test_pedigree import check_pedigree


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", EVERY_CYCLE)
def test_a_replicate_is_the_same_whatever_runs_beside_it_and_whatever_is_recorded(engine, name):
    document = EVERY_CYCLE[name]
    together = Ensemble(document, engine, 4, "individuals")
    alone = Ensemble(document, engine, range(3, 4), "individuals")
    for table in "census", "outcomes", "individuals":
        assert_array_equal(together.raw(table)[together.raw(table)[:, 0] == 3], alone.raw(table))
    assert_array_equal(Ensemble(document, engine, 4).raw("census"), together.raw("census"))
    assert_array_equal(Ensemble(document, engine, 4, "outcomes").raw("outcomes"), together.raw("outcomes"))
    sparse = Ensemble(document, engine, 4, overrides={"record_every": 2 if together.scenario.discrete else 0.07})
    assert_array_equal(sparse.raw("outcomes"), together.raw("outcomes"))


@pytest.mark.parametrize("engine", ENGINES)
def test_another_seed_or_stream_gives_other_individuals(engine):
    document = LIFE_CYCLES["leon"]
    others = Ensemble(document, engine, overrides={"seed": 2}), Ensemble(document, engine, stream=1)
    assert not any(np.array_equal(Ensemble(document, engine).raw("census"), o.raw("census"), True) for o in others)


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("two species in one bottle", 300),
        ("two sexes in continuous time", 300),
        ("heritable larvae of two sexes", 800),
        ("a bottle that two species share", 800),
        ("heritable dispersal along a line", 3000),
        ("a grid in continuous time", 2500),
    ],
)
def test_full_buffers_change_nothing(name, scale):
    size = {"scale": scale}
    full = Ensemble(EVERY_CYCLE[name], replicates=2, record="individuals", overrides=size)
    assert len(full.chunks) > 4
    assert_array_equal(full.raw("outcomes"), Ensemble(EVERY_CYCLE[name], "fast", 2, "outcomes", size).raw("outcomes"))
    check_pedigree(full)


@pytest.mark.parametrize("life", [{"fecundity": "exp(z/9 + 1 - N/300)"}, {"birth": "exp(z/9)", "death": "N/300"}])
def test_demes_that_outgrow_their_room_change_nothing(life):
    """The first replicate leaves room that the second would otherwise have to find."""
    top = {"demes": {"count": 12, "layout": "ring"}}
    document = one_species(8, top, start={"N": "20*(deme == 0)"}, traits={"z": Z}, migration="0.4*exp(z/3)", **life)
    second, alone = (Ensemble(document, "fast", each, "individuals") for each in (2, range(1, 2)))
    assert_array_equal(second.raw("individuals")[second.raw("individuals")[:, 0] == 1], alone.raw("individuals"))
    check_pedigree(alone)


def test_many_replicates_pass_through_the_buffers_in_order():
    ensemble = Ensemble(LIFE_CYCLES["leon"], replicates=30_000)
    assert len(ensemble.chunks) > 4
    assert_array_equal(ensemble.raw("census")[:, 0], np.repeat(np.arange(30_000), 6))
    assert_array_equal(
        ensemble.raw("census")[-6:], Ensemble(LIFE_CYCLES["leon"], "fast", range(29_999, 30_000)).raw("census")
    )
