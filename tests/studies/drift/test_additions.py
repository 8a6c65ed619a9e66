"""Newcomers dilute the change that chance has made so far, but they don't undo the drift."""

import pytest

from tests.studies.drift.measuring import assert_size, found
from validation.drift_cases import CONSTANT, alone

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STOCK = {"AA": 100, "Aa": 200, "aa": 100}
CRITICAL = {"birth": 1, "death": 1}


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
