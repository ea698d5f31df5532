import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.support.clouds import (
    KEPT,
    KM,
    TOO_FEW,
    TOO_VARIABLE,
    image,
    patchy,
    reasons,
    sinusoidal,
    slow_reasons,
    slow_verdict,
)


@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(1, 14), st.integers(1, 9)),
    gaps=st.sampled_from([0, 0.3, 0.6, 0.9, 1]),
    min_pixels=st.integers(1, 9),
    max_std=st.sampled_from([0.05, 0.1, 0.2]),
)
def test_an_image_is_judged_as_by_the_slow_version(seed, shape, gaps, min_pixels, max_std):
    aod = patchy(seed, shape, gaps)
    aod[np.random.default_rng(seed).random(shape[0]) < 0.2] = np.nan  # Whole lines too.
    found = reasons(image(aod), "original", cpp_min_pixels=min_pixels, cpp_max_std=max_std)
    np.testing.assert_array_equal(found, slow_reasons(aod, max_std, min_pixels))


def test_a_corner_has_just_enough_neighbors_and_lines_do_not_join():
    aod = np.full((4, 4), 0.1)
    aod[0, 1] = np.nan
    found = reasons(image(aod), "original")
    assert (found[0, 0], found[0, 3], found[3, 0], found[3, 3]) == (TOO_FEW, KEPT, KEPT, KEPT)


@pytest.mark.parametrize("base", [0.1, 0.7, 2.3])
def test_a_population_deviation_at_the_limit_is_kept(base):
    at_limit, beyond = ([[base, base], [base + step] * 2] for step in (0.2, 0.201))
    assert (reasons(image(at_limit), "original") == KEPT).all()
    assert (reasons(image(beyond), "original") == TOO_VARIABLE).all()


def _listed(aod, lat, lon, *corners, **attrs):
    data = {"aod": ("pixel", aod), "lat": ("pixel", lat), "lon": ("pixel", lon)}
    for name, values in zip(("lat_bounds", "lon_bounds"), corners, strict=False):
        data[name] = ("pixel", "corner"), values
    return xr.Dataset(data, attrs=attrs)


def _lattice(shape, lat, lon, turn, km, shift=(0, 0)):
    i, j = np.indices(shape)
    step = ((j + shift[1]) * km[1] + 1j * (i + shift[0]) * km[0]) * np.exp(1j * np.radians(turn))
    north = lat + step.imag / KM
    return north, (lon + step.real / KM / np.cos(np.radians(lat)) + 180) % 360 - 180


@pytest.mark.parametrize(
    ("lat", "lon", "turn", "km", "with_corners"),
    [
        (10, 20, 0, (10, 10), False),
        (-40, 179.2, 13, (10, 10), False),
        (50, -0.9, 0, (11, 7), False),
        (0, 179, 0, (3, 3), False),
        (60, 179, 13, (10, 10), True),
        (-70, 179.9, 45, (10, 10), True),
        (5, 179, 100, (10, 25), True),
    ],
)
def test_a_shuffled_list_is_judged_like_its_image(lat, lon, turn, km, with_corners):
    aod = patchy(1, (18, 16))
    arrays = [aod, *_lattice(aod.shape, lat, lon, turn, km)]
    if with_corners:
        shifts = ((-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5))
        arrays += list(np.stack([_lattice(aod.shape, lat, lon, turn, km, s) for s in shifts], -1))
    order = np.random.default_rng(0).permutation(np.argwhere(np.isfinite(aod)))
    found = reasons(_listed(*(array[tuple(order.T)] for array in arrays)), "original")
    np.testing.assert_array_equal(found, slow_reasons(aod, 0.1)[tuple(order.T)])


@pytest.mark.parametrize(("south", "west"), [(0, 0), (45, 120), (61, 178.5), (-80, 175)])
def test_on_a_sinusoidal_grid_the_neighbors_are_the_three_nearest_of_each_row(south, west):
    lat, lon, *corners = sinusoidal(south, west, 12, 20)
    aod = patchy(2, (12, 20)).ravel()
    found = reasons(_listed(aod, lat, lon, *corners), "original").reshape(12, 20)
    aod, lon = aod.reshape(12, 20), lon.reshape(12, 20)
    for i, j in np.argwhere(np.isfinite(aod[1:-1, 3:-3])) + np.array([1, 3]):
        apart = np.abs((lon[i - 1 : i + 2] - lon[i, j] + 180) % 360 - 180)
        ranked = np.sort(apart)
        if (ranked[:, 3] - ranked[:, 2] > 0.03 * ranked[1, 1]).all():  # Or either is right.
            nearest = np.take_along_axis(aod[i - 1 : i + 2], np.argsort(apart)[:, :3], 1)
            assert found[i, j] == slow_verdict(nearest, 0.1)


def test_rows_staggered_by_half_a_pixel_still_give_three_neighbors_each():
    i, j = np.indices((5, 9))
    lat, lon = (i - 2) * 10 / KM, (j + i % 2 / 2) * 10 / KM
    aod = np.where((i == 1) & (j == 4), 1.0, 0.1)
    found = reasons(_listed(aod.ravel(), lat.ravel(), lon.ravel(), pixel_km=10), "original")
    assert (found.reshape(5, 9) == TOO_VARIABLE).sum(axis=1).tolist() == [3, 3, 3, 0, 0]


def test_pixels_on_a_pole_or_alone_are_judged_too():
    around = _listed(np.full(4, 0.1), np.full(4, 89.97), np.array([0, 90, 180, -90.0]), pixel_km=10)
    assert (reasons(around) == KEPT).all()
    assert reasons(_listed([0.1], [90.0], [0.0])).tolist() == [TOO_FEW]
    assert reasons(_listed([], [], [])).size == 0
