"""The effective size, wherever something could pass for drift or hide it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.agents import Individual
from tests.studies.drift.measuring import assert_size, drift, found
from validation.drift_answers import wright_fisher
from validation.drift_cases import CONSTANT, CROWDING, FEATURES, alone, population

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TURNOVER = alone({"birth": 1, "death": CROWDING}, scale=4)
SELECTED = CONSTANT | {"fecundity": "exp(s*copies_A)", "traits": {"s": 0.4}}
ACTIONS = [{"keep": 0.7}, {"keep": "0.5 + 0.2*copies_A"}, {"cap": 60}, {"keep": "where(female, 0.9, 0.6)", "cap": 90}]
TIMINGS = [{"at": 0}, {"at": 2}, {"at": 4}, {"at": 9}, {"every": 1}, {"at": 0, "every": 2}]
CONDITIONS = [{}, {"when": "t > 1"}, {"when": "N > 1"}, {"when": "N < 0"}]
random_events = st.builds(
    lambda action, timing, condition: {"species": "x"} | action | timing | condition,
    *map(st.sampled_from, (ACTIONS, TIMINGS, CONDITIONS)),
)


class Favoured(Individual):
    def fecundity(self):
        return 1 + self.genotype.count("A")


class Hasty(Individual):
    def birth_rate(self):
        return super().birth_rate() + 1

    def death_rate(self):
        return super().death_rate() + 1


@pytest.mark.parametrize(
    "document",
    [
        alone(SELECTED),
        alone(CONSTANT | {"mutation": 0.2, "start": {"AA": 100}}),
        alone(SELECTED, events=[{"at": 0, "set": {"s": -0.4}}, {"at": 5, "set": {"s": 0.6}}]),
        alone(SELECTED, events=[{"every": 1, "when": "abs(p_A - 0.5) > 0.2", "set": {"s": "0.5 - p_A"}}]),
        alone(CONSTANT, events=[{"every": 2, "add": {"AA": 100, "Aa": {"count": 3}}}]),
        alone(CONSTANT, events=[{"every": 1, "when": "p_A < 0.5", "add": {"AA": 50}}]),
        alone(CONSTANT | {"start": {"aa": 100}}, events=[{"at": 5, "add": {"AA": 100}}]),
        alone(
            CONSTANT | {"fecundity": "exp(s*copies_A)"},
            environment={"s": {"distribution": "normal", "mean": 0, "sd": 0.5}},
        ),
        alone(SELECTED, stop_when="p_A > 0.9", record_every=7),
    ],
    ids=["selection", "mutation", "set", "set when", "add", "add when", "introduction", "weather", "stopping"],
)
def test_what_is_predictable_is_not_drift(document):
    size = found(document)["Ne"]
    assert_size(size, 100)
    assert size["expected"] == pytest.approx(100, rel=1e-3)


def test_changing_numbers_give_the_harmonic_mean():
    size = found(alone({"fecundity": 1, "newborns": "where(t % 2, 4000, 400)"}))["Ne"]
    assert size["expected"] == pytest.approx(2 / (1 / 400 + 1 / 4000), rel=0.01)
    assert_size(size, size["expected"])


def test_a_bottleneck_is_drift():
    size = found(alone(CONSTANT, scale=10, events=[{"at": 5, "cap": 10}]), 1000)["Ne"]
    assert size["expected"] == pytest.approx(10 / (9 / 1000 + 1 / 100), rel=0.01)
    assert_size(size, size["expected"], slack=4)


@pytest.mark.parametrize("every", [0.0003, 0.7, 10, 50])
def test_record_every_does_not_bias_continuous_time(every):
    document = alone({"birth": "1 + 0.5*copies_A", "death": f"2*({CROWDING})", "mutation": 0.1}, scale=10)
    size = found(document | {"record_every": every}, 60)["Ne"]
    assert_size(size, size["expected"], slack=4)
    assert size["expected"] == pytest.approx(found(document, 1)["Ne"]["expected"], rel=0.01)


def test_conditional_additions_between_steps_are_not_drift():
    events = [{"every": 0.11, "when": "p_A < 0.5", "add": {"AA": 2}}]
    size = found(TURNOVER | {"events": events, "duration": 5})["Ne"]
    assert_size(size, 200, slack=10)  # the additions raise numbers a little


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        ({"duration": 5, "species": {"x": {"start": {"N": 50}, "fecundity": 1}}}, "it has one allele"),
        (alone(CONSTANT | {"start": {"AA": 100}}), "no replicate held more than one allele"),
        (alone({"fecundity": 0}), "extinct in every replicate"),
        (alone({"fecundity": 0.3}, duration=40), "extinct in every replicate"),
        (alone({"birth": 0.1, "death": 3}, stop_when="extinct", duration=100), "extinct in every replicate"),
        (alone({"fecundity": 1, "start": {"N": 0}}), "extinct in every replicate"),
        (alone(CONSTANT, duration=0), "no generation passed"),
        (alone({"birth": 0, "death": 0}), "no generation passed"),
    ],
)
def test_with_nothing_to_drift_it_says_so(document, reason, tmp_path):
    result = drift(document, 10, out=tmp_path)
    assert result.to_dict()["species"]["x"]["Ne"] == dict.fromkeys(["estimate", "low", "high", "expected"])
    assert reason in str(result)
    assert reason in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_one_replicate_has_an_estimate_but_no_interval():
    answer = found(wright_fisher(1000, duration=400), 1)
    assert answer["Ne"]["estimate"] == pytest.approx(1000, rel=4 * np.sqrt(2 / 400))
    assert answer["Ne"]["low"] is answer["variance"]["p_A"]["estimate"] is None


def test_each_species_has_its_own_size():
    species = {"plain": {"start": {"N": 30}, "fecundity": 1}, "x": population(**CONSTANT, max_adults=50)}
    answer = drift({"duration": 10, "species": species}).to_dict()["species"]
    assert answer["plain"]["Ne"]["estimate"] is None
    assert_size(answer["x"]["Ne"], 50, slack=2)


def test_chaos_ends_the_linear_noise_but_not_the_size():
    result = drift(alone({"fecundity": "exp(2.9*(1 - N/1000))"}, duration=60), 30)
    assert "linear-noise approximation ends" in result.notes[0]
    assert result.summary.iloc[0].notna().all()


@pytest.mark.parametrize(("birth", "death"), [("where(N < 100, 3, 0)", 0.5), (1, "where(N > 100, 5, 0.5)")])
def test_a_ceiling_has_a_size_but_no_linear_noise(birth, death):
    answer = found(alone({"birth": birth, "death": death}, scale=3, duration=2), 300)
    assert_size(answer["Ne"], 150, slack=4)
    assert answer["Ne"]["expected"] == pytest.approx(150, rel=0.04)  # the ramp that stands for the jump is this wide
    assert answer["variance"]["N"]["linear_noise"] is None


def test_a_food_pool_that_events_change_gives_the_expected_size():
    events = [{"at": 3, "set": {"jar": "1.5*jar"}}, {"at": 6, "when": "N > 10", "set": {"jar": 120}}]
    size = found(FEATURES["Larvae"] | {"events": events, "scale": 4}, 60)["Ne"]
    assert_size(size, size["expected"], slack=4)


def test_an_agents_own_selection_is_not_drift():
    answer = found(alone(CONSTANT | {"start": {"N": 100, "p_A": 0.1}}, duration=6), 60, agent=Favoured, workers=1)
    assert_size(answer["Ne"], 100)
    assert answer["Ne"]["expected"] is answer["variance"]["p_A"]["linear_noise"] is None


def test_an_agents_own_births_set_the_generation():
    small = alone({"birth": 1, "death": "N/20", "start": {"N": 20, "p_A": 0.5}}, duration=3)
    assert_size(found(small, 60, agent=Hasty, workers=1)["Ne"], 10, slack=2)


@settings(max_examples=25)
@given(st.sampled_from(sorted(FEATURES)), st.lists(random_events, max_size=2), st.sampled_from([1, 3, 20]))
def test_any_mixture_of_life_cycle_and_culls_has_its_expected_size(name, added, record_every):
    document = FEATURES[name] | {"events": FEATURES[name].get("events", []) + added, "record_every": record_every}
    answer = abm.drift(document, duration=4, scale=10, replicates=150, seed=1).to_dict()
    json.dumps(answer, allow_nan=False)
    size = answer["species"]["x"]["Ne"]
    error = np.log(size["high"] / size["estimate"]) / 1.96
    assert abs(np.log(size["estimate"] / size["expected"])) < 4 * error + 4 / size["expected"]
