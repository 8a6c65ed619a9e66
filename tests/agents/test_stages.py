"""What a subclass of Individual sees of stages, and may change."""

import pytest

import abm
from abm.agents import Individual, Population


def two_stages(duration=3, **adult):
    young = {"name": "young", "steps": 2, "start": {"N": 4}, "advance": 1}
    return {"duration": duration, "species": {"x": {"stages": [young, {"name": "adult", **adult}]}}}


def places(population):
    return {(each.stage, each.age) for each in population.agents}


def test_an_individual_knows_its_stage_and_age():
    population = Population(two_stages(fecundity=0), rng=1)
    for expected in ("young", 0), ("young", 1), ("adult", 0):
        assert places(population) == {expected}
        population.step()
    assert population.datacollector.get_model_vars_dataframe().N_adult.tolist() == [0, 0, 4, 0]


def test_hooks_give_the_chances_and_the_default_advance_follows_the_stay():
    class Hasty(Individual):
        def mature_chance(self):
            return 1

        def stay_chance(self):
            return 1 if self.stage == "adult" else super().stay_chance()

    rows = abm.run(two_stages(fecundity=0), agent=Hasty, replicates=1, workers=1).trajectories
    assert rows.N_adult.tolist() == [0, 4, 4, 4]


def test_a_hook_gives_each_its_own_rate_of_advancing():
    class Stuck(Individual):
        def advance_rate(self):
            return 100 if self.unique_id == 0 and self.stage == "young" else 0

    population = Population(two_stages(birth=0), rng=1, agent=Stuck)
    population.run_model()
    assert places(population) == {("young", 0), ("adult", 0)}


def test_a_class_with_its_own_age_and_stage_keeps_them():
    class Counting(Individual):
        observe = ("age",)

        def on_birth(self, mother, father):
            self.age, self.stage = 7, "egg"

    assert set(abm.run("buri", agent=Counting, duration=1, replicates=1, workers=1).trajectories.mean_age) == {7}


def test_a_hook_of_stages_is_idle_without_them():
    class Lingering(Individual):
        def stay_chance(self):
            return 1

    with pytest.warns(UserWarning, match="stay_chance is never called: `fly` has no `stages`"):
        Population("buri", agent=Lingering)


def test_no_hook_keeps_larvae_for_a_second_meal():
    class Lingering(Individual):
        def stay_chance(self):
            return 1

    stages = [{"name": "larva", "start": {"N": 4}, "larvae": {"food": 4}}, {"name": "adult", "fecundity": 0}]
    rows = abm.run({"duration": 1, "species": {"x": {"stages": stages}}}, agent=Lingering, replicates=1).trajectories
    assert rows.N_larva.tolist() == [4, 0]
