"""Demes on the Mesa engine: its hooks, its bookkeeping, and what a subclass can read."""

import copy
import math
import warnings

import numpy as np
import pytest

import abm
from abm.agents import Individual, Population
from abm.agents.continuous import NextEvent
from abm.agents.simulation import simulate
from abm.errors import InputError
from abm.tables.records import Job
from tests.agents.worlds import LARVAE, Tables, continuous, generations

BOTH_TIMES = pytest.mark.parametrize("world", [generations, continuous])
NAMED = {"names": ["valley", "slope", "hill"], "layout": "line"}
STILL = {"birth": 0, "death": 0}


class Climber(Individual):
    def migration_chance(self):
        return 1

    def migration_rate(self):
        return 0 if self.deme_name == "hill" else 50

    def choose_deme(self):
        return "hill"


def by_deme(population):
    return np.bincount([each.deme for each in population.agents], minlength=len(population.demes)).tolist()


@BOTH_TIMES
def test_one_deme_without_migration_is_one_habitat(world):
    alone, deme = Tables(world()), Tables(world(demes={"count": 1}))
    assert alone.pedigree.equals(deme.pedigree)
    assert alone.census.equals(deme.census.drop(columns="deme"))


@BOTH_TIMES
def test_hooks_move_individuals_of_a_scenario_without_migration(world):
    pedigree = Tables(world(demes=NAMED), Climber).pedigree
    founders = pedigree[pedigree.born == 0]
    assert founders.deme.value_counts().tolist() == [40, 40, 40]
    assert (founders[~(founders.died < 0.5)].last_deme == 2).all()
    assert (pedigree[pedigree.born > 0.5].deme == 2).all()


def test_a_migrant_is_the_same_individual_and_moves_once_in_a_generation():
    class Walker(Individual):
        def choose_deme(self):
            self.before = self.deme, self.size, self.genes
            return (self.deme + 1) % 3

        def fecundity(self):
            self.model.arrivals = [*getattr(self.model, "arrivals", []), (self, self.deme, self.traits.here)]
            return 0

    fly = {"larvae": LARVAE, "migration": 1, "traits": {"here": "10*deme"}}
    population = Population(generations(fly, demes=NAMED), agent=Walker)
    founders = set(population.agents)
    population.step()
    assert len(population.arrivals) > 30
    for adult, deme, here in population.arrivals:
        assert adult in founders
        assert adult.before == ((deme - 1) % 3, adult.size, adult.genes)
        assert here == 10 * deme


def test_migrants_spread_over_a_ring_as_a_random_walk_does():
    fly = STILL | {"migration": 1, "start": {"N": "1200*(deme == 0)", "p_A": 0.5}}
    population = Population(continuous(fly, demes={"count": 5, "layout": "ring"}, duration=1))
    population.run_model()
    angles, found = 2 * np.pi * np.arange(5) / 5, np.array(by_deme(population))

    def errors(rate):
        chances = np.fft.ifft(np.exp(rate * (np.cos(angles) - 1))).real
        return np.abs(found - 1200 * chances) / np.sqrt(1200 * chances * (1 - chances))

    assert found.sum() == 1200
    assert errors(1).max() < 4 < errors(0.7).max()


@pytest.mark.parametrize("returned", [3, -1, 0.5, True, None, "summit", math.nan, [1]])
def test_a_bad_destination_is_named(returned):
    class Lost(Climber):
        def choose_deme(self):
            return returned

    expected = "in deme `valley` at time 0, Lost.choose_deme returned .*, not a deme's number from 0 to 2, or its name"
    with pytest.raises(InputError, match=expected):
        Population(generations(demes=NAMED), agent=Lost).step()


@pytest.mark.parametrize(
    ("document", "hook", "expected"),
    [
        (generations(), "migration_chance", "one habitat"),
        (generations(demes=NAMED), "migration_rate", "which calls migration_chance"),
        (continuous(demes=NAMED), "migration_chance", "which calls migration_rate"),
        (generations(demes=NAMED), "choose_deme", "has no `migration`"),
        (generations(demes=NAMED), "chose_deme", "Did you mean `choose_deme`"),
    ],
)
def test_a_hook_that_is_never_called_gets_a_warning(document, hook, expected):
    with pytest.warns(UserWarning, match=expected):
        Population(document, agent=type("Idle", (Individual,), {hook: lambda self: 0}))


@BOTH_TIMES
def test_a_class_may_keep_the_names_of_demes_for_itself(world):
    class Own(Individual):
        def on_birth(self, mother, father):
            self.deme, self.deme_name, self.environment = "mine", 1, None

    document = world({"migration": 0.3}, demes=NAMED)
    assert Tables(document, Own).pedigree.equals(Tables(document).pedigree)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Population(world(), agent=type("Valued", (Individual,), {"migration_rate": 0.1})).run_model()


def test_an_individual_reads_its_own_environment_and_the_model_the_mean():
    document = generations(
        {"fecundity": "rain/10"}, demes=NAMED, environment={"rain": {"by_deme": [3, 6, 12]}, "day": "t"}
    )
    population = Population(document)
    population.step()
    seen = {(each.deme, each.deme_name, *each.environment.values()) for each in population.agents}
    assert seen == {(0, "valley", 3, 1), (1, "slope", 6, 1), (2, "hill", 12, 1)}
    assert population.environment == {"rain": 7, "day": 1}
    assert population.environment_in("hill") == population.environment_in(2) == {"rain": 12, "day": 1}
    assert population.demes == ("valley", "slope", "hill")
    with pytest.raises(InputError, match="from 0 to 2"):
        population.environment_in(3)


def test_the_readings_are_of_the_whole():
    start = {"N": "10*deme", "p_A": "deme == 1"}
    population = Population(generations({"start": start}, demes=NAMED))
    first = population.datacollector.get_model_vars_dataframe().iloc[0]
    assert first[["N", "p_A", "occupied", "Fst"]].tolist() == pytest.approx([30, 1 / 3, 2, 1])


def test_the_whole_leaves_out_those_whose_observed_value_is_none():
    class Some(Individual):
        observe = ("z",)

        def on_birth(self, mother, father):
            self.z = self.deme if self.deme and (self.deme == 1 or self.genotype == "AA") else None

    job = Job(abm.load(generations(demes=NAMED)), engine="mesa", agents={"fly": Some})
    row = np.vstack([chunk.census for chunk in simulate(job, range(1))])[0]
    values = [1] * 40 + [2] * 10
    assert row[job.layout.populations[0].observed] == pytest.approx([np.mean(values), np.std(values)])


def test_an_observed_time_moves_on_in_a_deme_where_nothing_happens():
    census = Tables(continuous(STILL | {"observe": {"clock": "t"}}, demes=NAMED)).census
    assert census.mean_clock.tolist() == census.time.tolist()


@BOTH_TIMES
def test_events_are_local_and_fire_once_in_each_deme(world):
    event = {"name": "cull", "at": 0, "demes": ["slope", "hill"], "when": "N < 25", "keep": 0}
    tables = Tables(world({"start": {"N": "10*(deme + 1)", "p_A": 0.5}}, demes=NAMED, events=[event]))
    assert tables.census.N[:3].tolist() == [10, 0, 30]
    assert tables.outcomes.fired_cull[0] == 1
    everywhere = {"name": "count", "at": 0, "when": "N > 0", "keep": 1}
    assert Tables(world(demes=NAMED, events=[everywhere])).outcomes.fired_count[0] == 3


def test_stopping_sees_the_whole_after_every_event():
    document = continuous({"birth": 0, "death": 1, "migration": 2}, demes=NAMED, stop_when="N <= 50", duration=50)
    assert Tables(document).outcomes.N[0] == 50


def test_the_whole_follows_a_trait_mean_and_those_removed_by_hand():
    fly = {"migration": 1, "traits": {"z": {"mean": 1, "sd": 1, "heritability": 0.5, "loci": 4}}}
    population = Population(continuous(fly, demes=NAMED, duration=1, record_every=0.25))
    population.step()
    population.agents.select(lambda each: each.deme == 1).do("remove")
    population.step()
    census = population._world.wholes[0].census
    assert census.size == len(population.agents)
    assert census.trait_mean(0) == pytest.approx(np.mean([each.traits.z for each in population.agents]), rel=1e-12)


def test_an_event_draws_again_only_in_the_demes_that_it_changed(monkeypatch):
    drawn, draw = [], NextEvent.__init__
    monkeypatch.setattr(NextEvent, "__init__", lambda self, deme: drawn.append(deme) or draw(self, deme))
    fly = {"birth": 0, "death": 1, "start": {"N": 2, "p_A": 0.5}}
    population = Population(continuous(fly, demes={"count": 200}, duration=1, record_every=0.25))
    population.run_model()
    assert len(drawn) == 200 + (400 - len(population.agents))


@BOTH_TIMES
def test_a_copy_goes_the_same_way(world):
    population = Population(world({"migration": 0.4}, demes={"count": [2, 2]}))
    population.step()
    twin = copy.deepcopy(population)
    population.run_model()
    twin.run_model()
    assert [(each.unique_id, each.deme) for each in twin.agents] == [(e.unique_id, e.deme) for e in population.agents]
