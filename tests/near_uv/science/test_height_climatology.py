import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aerozarr.near_uv.science.height_climatology import Support, Totals, height_at, smooth, tally


def climatology(*parts, **options):
    totals = Totals()
    for points in parts:
        totals.add(tally(*np.array(points, float).reshape(-1, 4).T))
    return totals.climatology(**options)


def test_five_points_make_a_cell_and_five_degrees_fill_the_gaps():
    maps = climatology(
        [(2, 7, 10.5, 20.5)] * 5,
        [(4.25, 7, 11.5, 20.5)] * 4,
        [(1, 7, 15.0, 20.5)] * 4,  # In the next 5° cell, and too few.
        [(9, 8, 10.5, 20.5), (np.nan, 7, 10.5, 20.5), (9, 7, np.nan, 20.5)],
        smoothing=0,
    )
    found = height_at(maps.height, 7, [10, 11.5, 14.99, 15, 9.99], [20, 20.5, 24.99, 20.5, 20.5])
    np.testing.assert_array_equal(found, [2, 3, 3, np.nan, np.nan])
    assert np.bincount(maps.support[6].ravel())[1:].tolist() == [1, 24]
    assert maps.support[6, 100, 200] == Support.ONE_DEGREE
    assert np.isnan(maps.height[7]).all()
    assert maps.points.sum() == 14


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_it_is_a_plain_group_mean_in_any_order(seed):
    rng = np.random.default_rng(seed)
    ranges = (0, 1, -3, 177), (10, 3, 3, 183)
    points = rng.uniform(*ranges, (500, 4))
    points[:, 1] //= 1
    maps = climatology(points)
    shuffled = climatology(*np.array_split(rng.permutation(points), 7))
    np.testing.assert_array_equal(maps.height, shuffled.height)
    table = pd.DataFrame(points, columns=["z", "month", "lat", "lon"])
    fine, coarse = (table.groupby([table.month, table.lat // d, table.lon // d]).z for d in (1, 5))
    expected = fine.transform("mean").where(fine.transform("size") >= 5, coarse.transform("mean"))
    found = height_at(maps.unsmoothed, table.month, table.lat, table.lon)
    np.testing.assert_allclose(found, expected, atol=5e-4)


def test_smoothing_has_no_seam_and_gaps_do_not_pull():
    rng = np.random.default_rng(0)
    field = np.where(rng.random((180, 360)) < 0.3, np.nan, rng.uniform(1, 5, (180, 360)))
    np.testing.assert_allclose(np.roll(smooth(field, 1), 180, 1), smooth(np.roll(field, 180, 1), 1))
    np.testing.assert_allclose(smooth(field * 0 + 3, 2), field * 0 + 3)


def test_smoothing_is_a_gaussian_that_does_not_join_the_poles():
    field = np.zeros((180, 360))
    field[90, 0] = field[179, 100] = 1
    smoothed = smooth(field, 1)
    assert smoothed[90, 359] == pytest.approx(np.exp(-0.5) / (2 * np.pi), rel=1e-4)
    assert not smoothed[0].any()


def test_the_look_up_at_the_edges_of_the_globe():
    table = np.arange(12 * 180 * 360, dtype=np.float32).reshape(12, 180, 360)
    found = height_at(table, 12, [90, -90, 0, 91, np.nan], [180, 359.5, -0.001, 0, 0])
    expected = [table[11, 179, 0], table[11, 0, 179], table[11, 90, 179], np.nan, np.nan]
    np.testing.assert_array_equal(found, expected)
    assert np.isnan(height_at(table, 0, 0, 0))
