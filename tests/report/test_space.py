"""Demes are cut to what a figure can show, and only neighbours are averaged."""

import numpy as np
import pytest

from abm.model.demes import Demes
from abm.report.heat_maps import Shading, heat_columns
from abm.report.space import DrawnSpace


def test_neighbours_are_pooled_by_their_numbers_and_empty_demes_are_skipped():
    space = DrawnSpace(Demes(299, "line"))
    values, numbers = np.full(299, np.nan), np.zeros(299)
    values[[0, 2, 298]], numbers[[0, 2, 298]] = [1, 0, 0.5], [30, 10, 4]
    profile = space.profile(values, numbers)
    assert profile[[0, -1]].tolist() == [0.75, 0.5] and np.isnan(profile[1:-1]).all()
    assert space.positions[[0, -1]].tolist() == [1, 297.5]
    assert "means of 3 neighbours" in space.profile_label
    assert space.strips(numbers)[[0, -1]].tolist() == [8, 1]  # of five demes, and of the last four
    assert space.strip_names()[-1] == "demes 295 to 298"


def test_a_large_grid_is_drawn_in_blocks_and_crossed_along_its_longer_side():
    space = DrawnSpace(Demes(100 * 31, "grid", grid=(100, 31)))
    rows, columns = np.indices((100, 31)).reshape(2, -1)
    blocks = space.profile(1000 * rows + columns).reshape(space.map_shape)
    assert blocks.shape == (50, 16)
    assert [blocks[0, 0], blocks[1, 1], blocks[-1, -1]] == [500.5, 2502.5, 98530]
    assert space.strips(1000 * rows + columns)[:2].tolist() == [515, 2515]
    assert space.strips_label == "Row, down column 15 (means of 2 neighbours)"


@pytest.mark.parametrize("layout", ["island", "weights"])
def test_demes_without_an_order_are_never_averaged(layout):
    space, fixed = DrawnSpace(Demes(1000, layout)), (np.arange(1000) % 4 == 0).astype(float)
    assert set(space.strips(fixed)) == {0, 1}
    assert space.profile(fixed).tolist() == [0] * 76 + [1] * 25
    assert space.profile(np.where(fixed, 7, np.nan)).tolist() == [7] * 101


@pytest.mark.parametrize("records", [10, 202, 600, 100_000])
def test_thinning_keeps_both_phases_of_a_cycle_of_two(records):
    shown = heat_columns(records)
    assert len(shown) <= 201 and (np.diff(shown) % 2 == 1).all()


@pytest.mark.parametrize("values", [[np.nan], [0, 0], [-3, -3], [5, 5 + 1e-13]])
def test_a_constant_still_has_a_scale_of_colours(values):
    shading = Shading.spanning("x", [values])
    assert shading.high - shading.low >= 1 and not shading.low > values[0] and not values[0] > shading.high
