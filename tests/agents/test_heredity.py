"""Heritable traits, as an agent class and Mesa's tools see them. Their laws are in tests/engines."""

import copy

import pytest
from pandas.testing import assert_frame_equal

import abm
from abm.agents import Individual, Population
from tests.agents.test_population import BOTH_TIMES, history
from tests.agents.worlds import generations

Z = {"mean": 10, "sd": 2, "heritability": 0.5, "loci": 70}
COLUMNS = ["mean_z", "sd_z", "genetic_mean_z", "genetic_sd_z"]


class Reader(Individual):
    observe = ("seen", "doubled", "genetic")

    def on_birth(self, mother, father):
        self.seen, self.doubled, self.genetic = self.traits.z, self.traits["twice"], self.genetic_values["z"]


@BOTH_TIMES
def test_a_newborn_knows_the_values_that_the_census_records(make):
    rows = history(Population(make({"traits": {"z": Z, "twice": "2*z"}}), agent=Reader))
    assert rows.mean_seen.equals(rows.mean_z) and rows.sd_seen.equals(rows.sd_z)
    assert rows.mean_genetic.equals(rows.genetic_mean_z) and rows.sd_genetic.equals(rows.genetic_sd_z)
    assert rows.mean_doubled.tolist() == pytest.approx((2 * rows.mean_z).tolist())
    assert not rows.mean_z.equals(rows.genetic_mean_z)


@BOTH_TIMES
def test_the_data_collector_has_the_columns_of_a_run(make):
    document = make({"traits": {"z": Z}})
    collected = history(Population(document))
    run = abm.run(document, engine="mesa", replicates=1, workers=1).trajectories
    assert list(collected)[-4:] == COLUMNS
    assert_frame_equal(collected, run[list(collected)], check_dtype=False)


@BOTH_TIMES
def test_a_copy_keeps_the_loci(make):
    population = Population(make({"traits": {"z": Z}}))
    population.step()
    twin = copy.deepcopy(population)
    assert_frame_equal(history(twin), history(population))


def test_removing_individuals_between_steps_moves_the_mean_that_formulas_see():
    population = Population(generations({"traits": {"z": Z}, "survival": "mean_z > 11"}))
    population.agents.select(lambda fly: fly.traits.z < 11).do("remove")
    population.step()
    assert len(population.agents) > 0


@pytest.mark.parametrize(
    "document",
    [
        generations({"traits": {"z": Z}}),
        generations({"traits": {"z": 1}}, treatments={"plain": {}, "varied": {"species.fly.traits.z": Z}}),
    ],
    ids=["always", "in one treatment"],
)
def test_a_class_may_not_observe_a_heritable_traits_name(document):
    class Clashing(Individual):
        observe = ("z",)

    with pytest.raises(abm.InputError, match=r"heritable trait of that name.*rename the attribute"):
        abm.run(document, agent=Clashing)


def test_a_class_may_keep_its_own_genetic_values():
    class Own(Individual):
        def on_birth(self, mother, father):
            self.genetic_values = [1, 2]

    assert next(iter(Population(generations(), agent=Own).agents)).genetic_values == [1, 2]
