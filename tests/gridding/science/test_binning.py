import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.core.geometry import geostationary, links, sun
from aerozarr.core.geometry.footprints import Geolocation, reach_by_tile
from aerozarr.core.grid import Grid
from aerozarr.core.variables import ANGLES
from aerozarr.gridding.science.binning import Binner
from tests.support import reference
from tests.support.granules import swath

GLOBE = Grid.covering(0.25)
METHODS = ["center", "fill", "area"]


def locate(lat, lon):
    return Geolocation(*(np.atleast_2d(np.asarray(a, np.float32)) for a in (lat, lon)), 10.0)


def binned(method, *granules, grid=GLOBE, angle_stats=False):
    """A table of statistics indexed by (row, column). Each angle is ten times the AOD."""
    binner = Binner(grid, method, ("aod", *ANGLES), all_spreads=angle_stats)
    for lat, lon, aod in granules:
        where, aod = locate(lat, lon), np.ravel(aod).astype(np.float32)
        index = np.flatnonzero(np.isfinite(aod + where.lat.ravel()))
        binner.add(where, index, np.float32([[1], [10], [10], [10]]) * aod[index])
    cells, values = binner.result()
    return pd.DataFrame(
        values, pd.MultiIndex.from_arrays(np.divmod(cells, grid.columns))
    ).sort_index()


def as_stored(pixels):
    return tuple(np.asarray(a, np.float32) for a in pixels)


swaths = st.builds(
    swath,
    seed=st.integers(0, 999),
    lat=st.floats(-70, 60),
    lon=st.sampled_from([-180, -3.3, 77.1, 178.5, 179.9]),
    spacing=st.sampled_from([0.07, 0.21, 0.63]),
).map(as_stored)


@given(swaths, st.sampled_from([0.125, 0.25, 2]))
def test_center_agrees_with_plain_statistics(pixels, resolution):
    grid = Grid.covering(resolution)
    table, expected = binned("center", pixels, grid=grid), reference.by_center(grid, *pixels)
    assert set(table.index) == set(expected)
    for cell, row in table.iterrows():
        values = np.array(expected[cell], float)
        std = values.std(ddof=1) if len(values) > 1 else 0
        got = row[["aod_count", "aod", "aod_std", "aod_min", "aod_max", "sensor_zenith"]]
        want = [len(values), values.mean(), std, values.min(), values.max(), 10 * values.mean()]
        np.testing.assert_allclose(got, want, atol=1e-5)


def assert_fill_agrees(pixels):
    filled, centered = binned("fill", pixels), binned("center", pixels)
    pd.testing.assert_frame_equal(filled[filled.aod_count > 0], centered)
    expected = {cell: np.mean(v) for cell, v in reference.by_fill(GLOBE, *pixels).items()}
    assert filled[filled.aod_count == 0].aod.to_dict() == pytest.approx(expected, abs=1e-6)


@given(swaths)
def test_fill_agrees_with_point_in_polygon(pixels):
    assert_fill_agrees(pixels)


@pytest.mark.parametrize(
    ("granule", "cells", "inner_gain"),
    [("2017211.2000", 1589, 284), ("2017215.1935", 3346, 195), ("2016001.0015", 1849, None)],
)
def test_fill_on_real_granules(data, granule, cells, inner_gain):
    real = az.open_granule(next((data / "level2/MOD04_L2").glob(f"*{granule}*")))
    pixels = real.lat.values, real.lon.values, real.aod.values
    assert_fill_agrees(pixels)
    filled = binned("fill", pixels)
    gained = filled[filled.aod_count == 0]
    assert len(filled) - len(gained) == cells
    if inner_gain:
        inner = np.pad(pixels[2][1:-1, 1:-1], 1, constant_values=np.nan)
        without_edges = binned("fill", (*pixels[:2], inner)).index
        assert len(without_edges.intersection(gained.index)) == inner_gain
        assert len(gained) < 1.1 * inner_gain
    near_nadir = (*pixels[:2], real.aod.where(real.sensor_zenith < 25).values)
    assert len(binned("fill", near_nadir)) <= 1.01 * len(binned("center", near_nadir))


@given(swaths)
def test_area_agrees_with_polygon_overlaps(pixels):
    table, expected = binned("area", pixels), reference.by_area(GLOBE, *pixels)
    assert set(table.index) == set(expected)
    counts = {cell: len(v) for cell, v in reference.by_center(GLOBE, *pixels).items()}
    for cell, row in table.iterrows():
        values, weights = np.array(expected[cell], float).T
        std = np.sqrt(np.cov(values, aweights=weights)) if len(values) > 1 else 0
        want = [np.average(values, weights=weights), std, values.min(), counts.get(cell, 0)]
        np.testing.assert_allclose(row[["aod", "aod_std", "aod_min", "aod_count"]], want, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_granules_changes_nothing(method):
    one, other = swath(1, spacing=0.6), swath(2, lat=10.4, spacing=0.3)
    pd.testing.assert_frame_equal(binned(method, one, other), binned(method, other, one))


def test_a_fill_is_the_mean_of_all_covering_pixels_in_the_slot():
    lat, lon, _ = swath(spacing=0.9)
    table = binned("fill", (lat, lon, np.full(lat.shape, 0.2)), (lat, lon, np.full(lat.shape, 0.4)))
    assert (table.aod_count == 0).sum() > 500
    np.testing.assert_allclose(table.aod, 0.3, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bbox", [(179, 10, -179, 12), (-179.5, 11, -179, 30), (170, 0, 180, 11)])
def test_a_box_is_a_cut_of_the_globe(method, bbox):
    pixels, box = swath(lon=178.5, spacing=0.4), Grid.covering(0.25, bbox)
    whole, cut = binned(method, pixels), binned(method, pixels, grid=box)
    moved = {
        (r - box.first_row, (c - box.first_column) % 1440): v for (r, c), v in whole.aod.items()
    }
    inside = {(r, c): v for (r, c), v in moved.items() if 0 <= r < box.rows and c < box.columns}
    assert inside
    assert cut.aod.to_dict() == inside


@pytest.mark.parametrize("method", METHODS)
def test_a_swath_over_the_date_line_keeps_both_sides(method):
    lon, lat = np.meshgrid((np.arange(170, 190.1, 0.2) + 180) % 360 - 180, np.arange(0, 2, 0.2))
    table = binned(method, (lat, lon, np.full(lat.shape, 0.5)))
    columns = table.index.get_level_values(1)
    assert table.aod_count.sum() == lat.size
    assert {0, 1439} <= set(columns)
    assert not ((columns > 41) & (columns < 1398)).any()


@pytest.mark.parametrize("method", METHODS)
def test_exactly_180_and_the_poles_have_their_cells(method):
    table = binned(method, ([0, 0, 90, -90], [180, -180, 0, 0], [0.1, 0.3, 0.5, 0.7]))
    counts = table[table.aod_count > 0].aod_count.to_dict()
    assert counts == {(360, 0): 2, (719, 720): 1, (0, 720): 1}
    assert np.isfinite(table.aod).all()


def test_nan_is_not_counted_in_an_average():
    row = binned("center", ([5.1] * 4, [5.1] * 4, [0.1, 0.2, 0.3, np.nan])).iloc[0]
    assert (row.aod, row.aod_count, row.aod_std) == pytest.approx((0.2, 3, 0.1))


def test_angles_get_their_spread_on_request():
    row = binned("center", ([5.1] * 3, [5.1] * 3, [0.1, 0.2, 0.3]), angle_stats=True).iloc[0]
    spread = [row[f"scattering_angle_{name}"] for name in ("min", "max", "std")]
    assert spread == pytest.approx([1, 3, 1])


def polar_swath(pole, offset):
    """21 x 21 square pixels of 30 km around a pole, and the plane on which they are square."""
    plane = pyproj.Proj(proj="laea", lat_0=pole, lon_0=33, R=6371e3)
    x, y = np.meshgrid(*(np.arange(-10, 11) * 30e3 + shift for shift in offset))
    lon, lat = plane(x, y, inverse=True)
    return (lat, lon, np.arange(441).reshape(21, 21) / 1000), plane


@pytest.mark.parametrize("offset", [(0, 0), (7e3, -11e3), (15e3, 15e3), (15e3, 2e3), (15e3, 0)])
@pytest.mark.parametrize("pole", [90, -90])
def test_footprints_tile_a_pole(pole, offset):
    pixels, plane = polar_swath(pole, offset)
    filled = binned("fill", pixels).query("aod_count == 0").aod
    rows, columns = (filled.index.get_level_values(k) for k in (0, 1))
    x, y = plane(GLOBE.lon[columns], GLOBE.lat[rows])
    j, i = (x - offset[0]) / 30e3 + 10, (y - offset[1]) / 30e3 + 10
    clear_of_edges = (np.abs(i - np.rint(i)) < 0.495) & (np.abs(j - np.rint(j)) < 0.495)
    expected = (np.rint(i) * 21 + np.rint(j)) / 1000
    np.testing.assert_allclose(filled[clear_of_edges], expected[clear_of_edges], atol=1e-6)
    within_two_degrees = np.abs(GLOBE.lat[binned("fill", pixels).index.get_level_values(0)]) > 88
    assert within_two_degrees.sum() > 0.999 * 8 * 1440  # Shared edges agree to a metre or two.

    batches = list(links.overlaps(GLOBE, locate(*pixels[:2]), np.arange(441)))
    pixel, cell, weight = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    square_km = weight * np.radians(0.25) * 6371**2
    np.testing.assert_allclose(np.bincount(pixel, square_km), 900, rtol=5e-3)
    polar_row = cell // 1440 == (719 if pole > 0 else 0)
    assert square_km[polar_row].sum() == pytest.approx(np.pi * (6371 * np.radians(0.25)) ** 2, 1e-3)


@pytest.mark.parametrize("method", ["fill", "area"])
@pytest.mark.parametrize("missing", [slice(-10, None), slice(12, 15), slice(1, None, 2)])
def test_lines_without_geolocation_make_no_huge_footprints(method, missing):
    lat, lon, aod = swath(shape=(30, 10), spacing=0.4, cloud=0)
    aod[missing] = np.nan
    true_cells = set(binned("area", (lat, lon, aod)).index)
    lat[missing] = lon[missing] = np.nan
    table = binned(method, (lat, lon, aod))
    assert table.aod_count.sum() == np.isfinite(aod).sum()
    assert set(table.index) <= true_cells


@pytest.mark.parametrize("method", ["fill", "area"])
def test_the_limb_of_a_disk_is_covered_and_not_overshot(method):
    angles = (np.arange(-300, 300) + 0.5) * 5.1e-4
    lat, lon = geostationary.locate(geostationary.Projection(140.7), angles, angles)
    table = binned(method, (lat, lon, np.full(lat.shape, 0.2)))
    covered = np.zeros(GLOBE.shape, bool)
    covered[tuple(table.index.to_frame().values.T)] = True
    east, north = np.meshgrid(GLOBE.lon, GLOBE.lat)
    from_nadir = np.degrees(np.arccos(sun.unit_vector(north, east) @ sun.unit_vector(0, 140.7)))
    assert covered[from_nadir < 74].all()
    assert from_nadir[covered].max() < 82  # The horizon is at 81.3°.
    assert table.aod_count.sum() == np.isfinite(lat).sum()


def test_a_pixel_far_larger_than_the_cells_fills_them_all():
    lon, lat = np.meshgrid([9.0, 10, 11], [9.0, 10, 11])
    aod = np.pad([[0.4]], 1, constant_values=np.nan)
    table = binned("fill", (lat, lon, aod), grid=Grid.covering(0.002, (9, 9, 11, 11)))
    assert len(table) == 500 * 500


@pytest.mark.parametrize("resolution", [0.25, 0.5, 1])
def test_the_shortcut_for_fixed_grids_changes_no_fill(resolution):
    angles = (np.arange(-400, 400) + 0.5) * 3.8e-4
    plain = locate(*geostationary.locate(geostationary.Projection(-137), angles, angles))
    known = plain._replace(reach=reach_by_tile(plain.lat, plain.lon))
    index, grid = np.flatnonzero(np.isfinite(plain.lat)), Grid.covering(resolution)
    assert (known.reach < resolution / 2.1).any() == (resolution > 0.25)
    found = [
        np.hstack([b[:2] for b in links.covered_centers(grid, w, index)]) for w in (plain, known)
    ]
    np.testing.assert_array_equal(*found)
