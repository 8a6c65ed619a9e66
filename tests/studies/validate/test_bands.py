"""The extrapolation to an infinite scale, on made-up ensembles whose truth is known."""

import numpy as np
import pytest

from abm.studies.validate.bands import Alphas, by_rank, extrapolate
from abm.studies.validate.ensembles import Ensemble
from abm.studies.validate.measures import ReferenceSizes, allowing_gaps

CELLS, TRIALS, ALPHA = (10, 2), 500, 0.1
SIZES = ReferenceSizes(*np.ones((3, *CELLS)), np.zeros(CELLS), np.ones(CELLS, bool), np.zeros(CELLS, bool))
FOUR_STANDARD_ERRORS = 4 * (ALPHA * (1 - ALPHA) / TRIALS) ** 0.5


@allowing_gaps()
def many_bands(bias, replicates, reach=CELLS[0]):
    """The largest scale reaches only so many times."""
    rng, found = np.random.default_rng(1), []
    for _ in range(TRIALS):
        values = {scale: rng.normal(bias(scale), 0.04 / scale**0.5, (replicates, *CELLS)) for scale in (64, 16, 4, 1)}
        values[64][:, reach:] = np.nan
        ranked = by_rank([Ensemble(scale, each, np.zeros(replicates), []) for scale, each in values.items()])
        found.append(extrapolate(ranked, np.zeros(CELLS), SIZES, Alphas(ALPHA, ALPHA)))
    return found


def miss_rate(bands):
    """How often any simultaneous band misses the true error, which is 0."""
    return np.mean([not (np.abs(each.error) <= each.half_width).all() for each in bands])


@pytest.mark.parametrize(
    ("bias", "replicates", "reach"),
    [
        pytest.param(lambda scale: 0.5 / scale, 40, 10, id="linear"),
        pytest.param(lambda scale: 0.5 / scale, 6, 10, id="few replicates"),
        pytest.param(lambda scale: 0.5 / scale + (scale == 1), 40, 10, id="the smallest scale off the line"),
        pytest.param(lambda scale: 0.5 / scale, 40, 4, id="the largest scale cut short"),
    ],
)
def test_the_bands_hold_at_their_stated_level(bias, replicates, reach):
    bands = many_bands(bias, replicates, reach)
    assert miss_rate(bands) == pytest.approx(ALPHA, abs=FOUR_STANDARD_ERRORS)
    below_the_truth = [each.error[-1, 0] + each.margin[-1, 0] < 0 for each in bands]
    assert np.mean(below_the_truth) == pytest.approx(ALPHA, abs=FOUR_STANDARD_ERRORS)


def test_an_error_that_lasts_is_seen():
    assert miss_rate(many_bands(lambda scale: 0.005, 40)) == 1
