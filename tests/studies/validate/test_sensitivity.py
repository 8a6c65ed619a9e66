"""Which paths are lost to the least noise, and so are judged by stretches."""

import numpy as np
import pytest

import abm
from abm.studies.validate.claim import read_claim
from abm.studies.validate.design import prepare
from abm.tables.records import Job
from tests.studies.validate.cases import TWO, leon, one_species, ricker, validate

UNDERDOMINANT = {"AA": 1000, "Aa": 600, "aa": 1000}
SEPARATRIX = leon(40, K=UNDERDOMINANT, **TWO, start={"N": 600, "p_A": 0.5})


def hunted(duration, crowding):
    prey = {"ploidy": 1, "start": {"N": 130}, "birth": 1, "death": f"y.N/100 + {crowding}*N"}
    hunter = {"ploidy": 1, "start": {"N": 100}, "birth": "x.N/100", "death": 1}
    return {"duration": duration, "species": {"x": prey, "y": hunter}}


def lost(scenario):
    job = Job(abm.load(scenario, {"seed": 1}))
    design = prepare(job, read_claim(job, against=None, theory=None, seed_given=True), 0.005, 1e10)
    pairs = zip(design.quantities, design.sensitivity.lost_at, strict=True)
    return {f"{quantity.species}.{quantity.name}": time for quantity, time in pairs if np.isfinite(time)}


STEADY = {
    "drift": one_species(1000, **TWO, start={"N": 100, "p_A": 0.5}, fecundity=1),
    "a sweep from rarity": one_species(
        400,
        {"scale": 1e4},
        model="wright_fisher",
        **TWO,
        start={"N": 100, "p_A": 1e-4},
        traits={"w": {"AA": 1.1, "Aa": 1.05, "aa": 1}},
    ),
    "growth from rarity": leon(40, start={"N": 1}),
    "a two-cycle": ricker(2.3, 100),
    "a damped swing": hunted(60, crowding=0.002),
    "a forced cycle": one_species(
        40, {"environment": {"b": "1 + 0.8*sin(t)"}}, start={"N": 100}, birth="b", death="N/100"
    ),
    "a kink": one_species(30, start={"N": 100}, survival=0.5, max_adults=50, fecundity=2),
    "one side of a separatrix": leon(40, K=UNDERDOMINANT, **TWO, start={"N": 600, "p_A": 0.6}),
}


@pytest.mark.parametrize("name", STEADY)
def test_a_path_that_a_budget_can_resolve_is_never_lost(name):
    assert lost(STEADY[name]) == {}


def test_the_phase_of_a_cycle_is_lost():
    assert set(lost(hunted(40, crowding=0))) == {"x.N", "y.N"}


def test_a_separatrix_loses_what_depends_on_the_square_of_the_frequency_too():
    assert set(lost(SEPARATRIX)) == {"x.N", "x.p_A", "x.heterozygosity"}
    assert validate(SEPARATRIX).verdict == "converges"


def test_chaos_that_begins_late_loses_the_path_only_then():
    late = one_species(
        260,
        {"events": [{"at": 200, "set": {"r": 3}}]},
        start={"N": 50},
        fecundity="exp(r*(1 - N/100))",
        traits={"r": 1},
    )
    assert 200 <= lost(late)["x.N"] <= 205


def test_chaos_in_one_species_leaves_another_alone():
    scenario = ricker(3, 60)
    scenario["species"]["y"] = leon()["species"]["x"]
    assert set(lost(scenario)) == {"x.N"}
