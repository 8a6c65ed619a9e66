"""Neither what events add, nor what they do in response to a replicate's own state, is a part of its drift."""

import numpy as np
import pytest

import abm
from tests.studies.drift.measuring import assert_size, drift, found
from validation.drift_cases import CONSTANT, CROWDING, alone, population

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SELECTED = CONSTANT | {"fecundity": "exp(s*copies_A)", "traits": {"s": 0}}
TURNOVER = {"birth": "1 + s*(copies_A - 2*p_A)", "death": CROWDING, "traits": {"s": 0}}
FEEDBACK = alone(SELECTED, duration=20, events=[{"every": 1, "set": {"s": "s + 2*(0.5 - p_A)"}}])
RESTORING = {"s": "0*s + 4*(0.5 - p_A)"}
# A larva with a copy of A lays more when meals are large, and fewer when they are small.
FED = CONSTANT | {"larvae": {"food": "jar", "cv": 0}, "fecundity": "eaten**copies_A"}
STOCK = {"AA": 100, "Aa": 200, "aa": 100}
CRITICAL = {"birth": 1, "death": 1}


# A hundred newborns that each draw two parents from all the adults are a Wright-Fisher population of 100.
@pytest.mark.parametrize(
    "document",
    [
        FEEDBACK,
        alone(SELECTED, events=[{"every": 1, "when": "p_A > 0.45", "set": RESTORING}]),
        alone(
            FED, food={"jar": 100}, duration=5, events=[{"every": 1, "set": {"jar": "0*jar + 100*exp(2 - 4*x.p_A)"}}]
        ),
        alone(SELECTED, events=[{"every": 1, "set": RESTORING, "add": {"AA": "100*p_a", "aa": "300*p_A"}}]),
        alone(CONSTANT, events=[{"every": 1, "add": {"AA": "100*p_a**2", "aa": "100*p_A**2"}}]),
    ],
    ids=["set", "set when", "food", "set and add", "add"],
)
def test_feedback_leaves_a_wright_fisher_population_its_size(document):
    size = found(document, 500)["Ne"]
    assert_size(size, 100)
    assert size["expected"] == pytest.approx(100, rel=1e-3)


def test_feedback_is_not_drift_on_mesa():
    assert_size(found(FEEDBACK, 80, engine="mesa", workers=1)["Ne"], 100)


def test_a_cull_is_drift_but_its_answer_to_the_frequency_is_not():
    """Half of 1,000 newborns are kept, which is like drawing 500."""
    events = [{"every": 1, "keep": "0.5 + 2*(0.5 - p_A)*(copies_A - 1)"}]
    size = found(alone(CONSTANT, scale=10, events=events))["Ne"]
    assert_size(size, 500)
    assert size["expected"] == pytest.approx(500, rel=1e-3)


def test_each_action_reads_what_the_one_before_left():
    events = [{"every": 1, "when": "N > 10", "keep": 0.5, "add": {"AA": "n_aa", "aa": "n_AA"}}]
    size = found(alone(CONSTANT, scale=10, events=events))["Ne"]
    assert_size(size, 500)
    assert size["expected"] == pytest.approx(500, rel=1e-3)


@pytest.mark.parametrize("timing", [{"every": 0.2}, {"every": 0.07}, {"every": 0.11, "when": "p_A > 0.49"}], ids=str)
def test_feedback_is_not_drift_in_continuous_time(timing):
    """Diploids whose births and deaths balance have Ne = N/2."""
    events = [timing | {"set": {"s": "0*s + 8*(0.5 - p_A)"}}]
    size = found(alone(TURNOVER, scale=10, duration=5, events=events), 400)["Ne"]
    assert_size(size, 500, slack=4)
    assert size["expected"] == pytest.approx(500, rel=0.01)


def test_the_linear_noise_remembers_what_was_set():
    """With x = p - 1/2, a generation adds s/4 and noise of variance 1/800 to x, and then -2x to s."""
    step, noise, covariance = np.array([[1, 1 / 4], [-2, 1 / 2]]), np.array([1, -2]), np.zeros((2, 2))
    for _ in range(20):
        covariance = step @ covariance @ step.T + np.outer(noise, noise) / 800
    assert found(FEEDBACK, 2)["variance"]["p_A"]["linear_noise"] == pytest.approx(covariance[0, 0], rel=1e-3)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("cycle", [CONSTANT, {"birth": 1, "death": CROWDING}], ids=["generations", "rates"])
def test_watching_events_leaves_the_replicates_those_of_a_run(engine, cycle):
    actions = {"keep": "0.5 + y.p_B/2", "cap": "0.9*x.N", "add": {"AA": "y.N/10", "Bb": "x.n_AA/5"}}
    document = {
        "duration": 3,
        "species": {"x": population(**cycle), "y": population(**cycle, alleles=["B", "b"], start={"Bb": 50})},
        "events": [{"every": 1, "when": "x.p_A > 0.48", "name": "swap"} | actions],
    }
    run = abm.run(document, replicates=4, seed=1, engine=engine, workers=1).trajectories
    watched = drift(document, 4, engine=engine, workers=1).variances.query("quantity == 'N'")
    np.testing.assert_allclose(watched["mean"], run.groupby(["species", "time"])["N"].mean())


def test_rates_that_an_event_raises_off_the_deterministic_path_are_followed():
    """Ne is N/2 at any rate of turnover. Only replicates that have strayed get the fast one."""
    species = {"birth": "r", "death": f"r*({CROWDING})", "traits": {"r": 1}}
    events = [{"every": 1, "when": "abs(p_A - 0.5) > 0.03", "set": {"r": 30}}]
    assert_size(found(alone(species, scale=4, duration=3, events=events), 3000, workers=1)["Ne"], 200, slack=2)


@pytest.mark.parametrize("more", [{}, {"keep": 1}, {"when": "N > 10"}], ids=str)
def test_an_addition_between_censuses_hides_no_drift(more):
    """Ne is N/2, so 200 for 0.4 units of time, and then 1,000 for 0.1."""
    document = alone(CRITICAL, scale=4, duration=0.5, events=[{"at": 0.4, "add": STOCK} | more])
    assert_size(found(document, 2000, workers=1)["Ne"], 0.5 / (0.4 / 200 + 0.1 / 1000))


def test_an_addition_between_censuses_is_no_part_of_the_decay():
    document = alone(CRITICAL, scale=4, duration=0.5, events=[{"at": 0.499, "add": {"AA": 400}}])
    decay = found(document, 2000, workers=1)["heterozygosity_decay"]
    assert decay["estimate"] == pytest.approx(1 / 400, abs=decay["high"] - decay["low"])  # four standard errors


@pytest.mark.parametrize("cull", [{"cap": 10_000}, {"keep": 1}], ids=str)
def test_a_cull_that_takes_nobody_after_an_addition_changes_nothing(cull):
    size = found(alone(CONSTANT, events=[{"every": 1, "add": STOCK}, {"every": 1} | cull]), workers=1)["Ne"]
    assert_size(size, 100)
    assert size["expected"] == pytest.approx(100, rel=1e-3)
