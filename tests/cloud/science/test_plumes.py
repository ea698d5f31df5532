import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.cloud.science import plumes, vicinity
from aerozarr.core.geometry.sun import unit_vector
from tests.support import planting
from tests.support.clouds import (
    KEPT,
    KM,
    PLUME,
    SMOKE,
    TOO_FEW,
    TOO_VARIABLE,
    image,
    reasons,
    slow_reasons,
    smoke_file,
)


def _band(low_percent, seed=0):
    """A thousand rough pixels, of which some are low."""
    rng = np.random.default_rng(seed)
    low = rng.permutation(1000) < 10 * low_percent
    return np.where(low, rng.uniform(0.05, 0.55, 1000), rng.uniform(0.65, 2, 1000)).reshape(50, 20)


@pytest.mark.parametrize("south", [20, -10])
def test_the_bands_of_figure_5_are_kept_whole_or_filtered(south):
    aod = np.vstack([_band(percent) for percent in (70, 45, 34, 23)])
    found = reasons(image(aod, south + 0.05, km=0.1 * KM))
    tested = slow_reasons(aod)
    assert (tested == TOO_VARIABLE).mean() > 0.5
    np.testing.assert_array_equal(found[:100], tested[:100])
    np.testing.assert_array_equal(found[100:], np.where(tested == KEPT, KEPT, PLUME)[100:])


@pytest.mark.parametrize(("percent", "is_plume"), [(39.9, True), (40, False), (55, False)])
def test_a_plume_needs_under_40_percent_low_as_section_5_2_says(percent, is_plume):
    assert (PLUME in reasons(image(_band(percent), 0.05, km=0.1 * KM))) == is_plume


def test_aod_of_exactly_0_6_is_not_low():
    assert reasons(image([[0.6]])).item() == PLUME
    assert reasons(image([[0.599]])).item() == TOO_FEW


def test_a_band_holds_its_southern_edge_and_the_last_holds_the_pole():
    granule = image([[0.1], [1], [1], [0.1], [0.1], [1]])
    granule["lat"][:, 0] = [-5.001, -5, -0.001, 0, 85, 90]
    spared = reasons(granule) == PLUME
    assert spared.ravel().tolist() == [False, True, True, False, False, False]
    assert (reasons(granule, cpp_band=2.5) == PLUME)[-1]


def _scatter(seed, lat, lon, count=400, km=120):
    """Places around one, on the sphere, so that they run over the date line and the poles."""
    rng = np.random.default_rng(seed)
    x, y, z = (unit_vector(lat, lon) + rng.uniform(-km, km, (count, 3)) / 6371).T
    north, east = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).astype("float32")
    return north, east, rng.uniform(0, 0.9, count).astype("float32")


def _apart(one, other):
    one, other = (unit_vector(*np.array(places, float)) for places in (one, other))
    return np.degrees(np.arccos((one @ other.T).clip(-1, 1))) * KM


PLACES = st.tuples(st.sampled_from([0, 37, -64, 88.9, -90]), st.sampled_from([0, 77, 179.8, -180]))


@given(seed=st.integers(0, 99), place=PLACES, radius=st.sampled_from([15, 43, 95]))
def test_the_local_test_agrees_with_distances_on_the_sphere(seed, place, radius):
    lat, lon, aod = _scatter(seed, *place)
    census = plumes.take_census(lat, lon, np.arange(len(aod)), aod, 0.6)
    centers = plumes.tile_centers(census.zones)
    own = np.array(
        [plumes.take_census(lat, lon, np.array([k]), aod[[k]], 0.6).zones for k in range(40)]
    )
    assert (_apart((lat[:40], lon[:40]), plumes.tile_centers(own.ravel())).diagonal() < 9).all()
    apart = _apart(plumes.tile_centers(own.ravel()), centers)
    within, beyond_doubt = apart <= radius, (np.abs(apart - radius) > 0.01).all(axis=1)
    share = within @ census.low / (within @ census.pixels)
    area = within @ (1 - census.low / census.pixels) * 100.15
    least = radius**2 / 2 + 1
    found = plumes.in_local_plume(census, lat[:40], lon[:40], radius, 0.7, least)
    assert (census.pixels.sum(), census.low.sum()) == (400, (aod < 0.6).sum())
    np.testing.assert_array_equal(
        found[beyond_doubt], ((share < 0.7) & (area >= least))[beyond_doubt]
    )


@given(seed=st.integers(0, 99), place=PLACES, km=st.sampled_from([40.0, 70.0, 530.0]))
def test_the_shortlist_misses_no_pixel(seed, place, km):
    lat, lon, _ = _scatter(seed, *place, km=12 * km)
    others = _scatter(seed, *place, count=12, km=km)[:2]
    counts = vicinity.count_around(*others, km)
    found = np.flatnonzero(vicinity.near(lat, lon, np.arange(len(lat)), counts, 2))
    assert set(np.flatnonzero((_apart((lat, lon), others) <= km).sum(axis=1) >= 2)) <= set(found)
    assert len(found) < len(lat)


@pytest.mark.parametrize("km", [2, 3, 10])
@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (62, 178.2)])
@pytest.mark.parametrize(("radius", "is_plume"), [(10, False), (25, True)])
def test_adaptive_means_the_same_at_any_pixel_size(km, lat, lon, radius, is_plume):
    y, x = np.indices((200 // km, 200 // km)) * km - 101
    disk = np.hypot(x, y) < radius
    aod = np.where(disk, 1 + (x + y) // km % 2, 0.1)
    found = reasons(image(aod, lat, lon, km), "adaptive")
    assert (found[disk] == (PLUME if is_plume else TOO_VARIABLE)).mean() > 0.9  # All but the rim.


@pytest.mark.parametrize("stamp", SMOKE)
def test_adaptive_removes_planted_cloud_and_keeps_planted_plumes(data, stamp):
    granule = az.open_granule(smoke_file(data, stamp))
    for crowding in ({}, {"count": 300, "apart": 1}):
        removed = planting.clumps_removed(granule, range(2), **crowding)
        assert removed["adaptive"] >= 0.9 * removed["improved"] > 0.6
    kept = planting.plumes_kept(granule, range(2), area=2000)
    assert kept["adaptive"] > 0.5 > 0.2 > kept["improved"]
