"""A path within noise of a jump has an expectation only where the side makes no difference."""

import pytest

from tests.studies.drift.measuring import assert_size, drift, found
from validation.drift_cases import CONSTANT, CROWDING, alone

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CULL = {"every": 1, "when": "p_A > 0.5", "keep": {"AA": 0.5, "Aa": 0.75, "aa": 1}}
TURNOVER = {"birth": 1, "death": CROWDING}
FLIPPING = TURNOVER | {"birth": "1 + where(p_A > 0.5, -0.3, 0.3)*(copies_A - 2*p_A)"}
REASON = "within noise of a jump"


@pytest.mark.parametrize(
    "document",
    [
        alone(CONSTANT, events=[CULL]),
        alone(CONSTANT, events=[{"every": 1, "when": "p_A > 0.53", "cap": 10}]),
        alone(CONSTANT, events=[{"every": 1, "when": "p_A - 0.5", "cap": 10}]),
        alone(CONSTANT | {"survival": "where(p_A <= 0.5, 1, 0.3)"}),
        alone(CONSTANT | {"survival": "where(p_A == 0.5, 1, 0.3)"}),
        alone(CONSTANT | {"survival": "1 - 0.5*floor(2*p_A)"}),
        alone(CONSTANT | {"survival": "1 - p_A % 0.5"}),
        alone(CONSTANT | {"survival": 0.5, "newborns": "where(adults > 50, 50, 200)"}),
        alone({"fecundity": "where(N > 100, 0.5, 2)"}, duration=100),
        alone(TURNOVER, events=[CULL]),
        alone(TURNOVER | {"birth": "where(p_A > 0.5, 1, 2)"}, duration=2),
    ],
    ids=["on", "near", "nonzero", "where", "equal", "floor", "modulo", "adults", "runaway", "rates, when", "rates"],
)
def test_a_size_that_depends_on_the_side_is_not_expected(document):
    answer = found(document, 20)
    assert answer["Ne"]["estimate"] > 1
    assert answer["Ne"]["expected"] is answer["variance"]["p_A"]["linear_noise"] is None
    assert REASON in " ".join(answer["notes"])


def test_larvae_that_all_eat_about_their_threshold_are_at_a_jump():
    larvae = {"larvae": {"food": 50, "cv": 0, "threshold": 0.98}, "survival": 0.5}
    answer = found(alone(CONSTANT | larvae, duration=1), 20)
    assert answer["variance"]["N"]["linear_noise"] is None
    assert REASON in " ".join(answer["notes"])


def test_what_precedes_the_jump_is_still_expected():
    result = drift(alone(CONSTANT, events=[CULL | {"at": 6}]), 20)
    expected = result.heterozygosity.set_index("time")["expected"]
    assert expected[5] == pytest.approx(0.5 * (1 - 1 / 200) ** 5, rel=1e-4)
    assert expected.loc[6:].isna().all()
    assert result.periods["expected"].iloc[:5].tolist() == pytest.approx([100] * 5, rel=1e-3)
    assert result.periods["expected"].iloc[5:].isna().all()
    assert "from generation 6" in str(result)
    assert "unstable" not in str(result)


def test_a_size_that_is_the_same_on_both_sides_is_expected():
    answer = found(alone(CONSTANT | {"fecundity": "1 + where(p_A > 0.5, 0, 0.5)*copies_A"}))
    assert answer["Ne"]["expected"] == pytest.approx(100, rel=1e-3)
    assert_size(answer["Ne"], 100)
    assert answer["heterozygosity"]["expected"] is answer["variance"]["p_A"]["linear_noise"] is None


@pytest.mark.parametrize(
    ("document", "size"),
    [
        (alone(CONSTANT, scale=100, events=[{"every": 1, "when": "p_A > 0.6", "cap": 10}]), 10_000),
        (alone(CONSTANT | {"survival": "where(N >= 100, 0.5, 1)", "start": {"N": 100, "p_A": 0.3}}, scale=7), 350),
    ],
    ids=["nine standard deviations away", "on it, without noise"],
)
def test_a_jump_that_noise_cannot_cross_changes_nothing(document, size):
    answer = found(document)
    assert answer["Ne"]["expected"] == pytest.approx(size, rel=1e-3)
    assert_size(answer["Ne"], size)
    assert answer["variance"]["p_A"]["linear_noise"] > 0
    assert REASON not in " ".join(answer["notes"])


def test_selection_that_flips_between_censuses_is_not_drift():
    assert_size(found(alone(FLIPPING, scale=2, duration=3))["Ne"], 100, slack=2)


def test_flips_too_quick_to_see_get_a_note_whose_advice_works():
    document = alone(FLIPPING, scale=50, duration=0.25)
    coarse, fine = (found(document | {"record_every": every}, 20) for every in (0.25, 0.0005))
    assert coarse["Ne"]["high"] < 2500
    assert "`record_every`" in " ".join(coarse["notes"])
    assert_size(fine["Ne"], 2500)
    assert "`record_every`" not in " ".join(fine["notes"])
