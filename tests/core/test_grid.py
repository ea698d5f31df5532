import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerozarr.core.geometry.links import center_cells
from aerozarr.core.grid import Grid
from aerozarr.errors import SettingsError


def test_the_default_grid_is_that_of_nasas_level_3():
    grid = Grid.covering(0.25)
    assert grid.shape == (720, 1440)
    assert (grid.lat[0], grid.lon[0], grid.lon[-1]) == (-89.875, -179.875, 179.875)


@pytest.mark.parametrize("bbox", [(170, -10, -170, 10), (170, -10, 190, 10)])
def test_a_box_across_the_date_line_has_ascending_longitudes(bbox):
    np.testing.assert_array_equal(Grid.covering(1, bbox).lon, np.arange(170.5, 190))


def test_a_box_grows_outward_to_whole_cells():
    assert Grid.covering(0.1, (0.3, -0.75, 0.71, 0.7)).bbox == (0.3, -0.8, 0.8, 0.7)


@given(st.integers(1, 3600), st.floats(-180, 360), st.floats(0.01, 360), st.floats(-90, 89))
def test_a_grid_is_known_from_its_resolution_and_box(rows, west, width, south):
    grid = Grid.covering(180 / rows, (west, south, (west + width + 180) % 360 - 180, south + 1))
    assert Grid.covering(grid.resolution, grid.bbox) == grid


@pytest.mark.parametrize("resolution", [0.1, 0.25, 1, 3, 7.5, 180 / 7, 180])
def test_a_cell_holds_its_center_and_its_low_edges(resolution):
    grid = Grid.covering(resolution)
    rows = np.arange(grid.rows)
    exact = float(np.float32(resolution)) == resolution
    for back in (0, resolution / 2 * exact):
        lat, lon = np.float32(grid.lat - back), np.float32(grid.lon[rows] - back)
        np.testing.assert_array_equal(center_cells(grid, lat, lon, rows), rows * (grid.columns + 1))


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(SettingsError, match="past the limit"):
        Grid.covering(0.001)
