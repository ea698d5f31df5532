import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from aerozarr.core.geometry.cutouts import Window
from aerozarr.core.grid import Grid
from aerozarr.errors import SettingsError


def window(resolution=5, bbox=(-180, -90, 180, 90)):
    grid = Grid.covering(resolution, bbox)
    rows, columns = map(np.arange, grid.shape)
    return Window(rows, columns, grid.lat, grid.lon, resolution, resolution)


def halves(low, high):
    return st.integers(2 * low, 2 * high).map(lambda number: number / 2)


@given(halves(-180, 360), halves(-90, 90), halves(-180, 360), halves(-90, 90))
def test_a_box_has_the_cells_that_grid_gives_it_and_the_area_of_its_zone(west, south, east, north):
    span = (east - west) % 360
    assume(south < north and 0 < span < 350)
    box = (west, south, east, north)
    cut, grid = window().within(box), Grid.covering(5, box)
    np.testing.assert_allclose(cut.lat, grid.lat)
    np.testing.assert_allclose(cut.lon, grid.lon)
    np.testing.assert_allclose(window().lon[cut.columns] % 360, cut.lon % 360)
    zone = np.radians(span) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))
    assert cut.areas(box).sum() == pytest.approx(zone)


@pytest.mark.parametrize("west", [-180, 0, 12.3])
def test_a_box_around_the_globe_has_all_its_area(west):
    cut = window().within(box := (west, -90, west - 360 * (west > 0) + 360 * (west <= 0), 90))
    assert cut.areas(box).sum() == pytest.approx(4 * np.pi)
    assert cut.edges[0] == west // 5 * 5


def test_a_cell_holds_its_low_edges_and_the_pole():
    lat, lon = np.array([0.3, 90, -90, 0.2999]), np.array([0.7, 180, 359.95, -180])
    rows, columns = window(0.1).locate(lat, lon)
    assert (rows.tolist(), columns.tolist()) == ([903, 1799, 0, 902], [1807, 0, 1799, 0])
    rows, columns = window(5, (170, 0, -170, 10)).locate(*np.array([[1, 1, 10], [-171, -170, 175]]))
    assert (rows.tolist(), columns.tolist()) == ([0, -1, -1], [3, -1, -1])


def test_a_box_that_meets_both_ends_of_a_region_is_refused():
    with pytest.raises(SettingsError, match="both ends"):
        window(5, (0, 0, 50, 10)).within((40, 0, 10, 10))
