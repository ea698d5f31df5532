import numpy as np
import pyproj
import pytest

import aerozarr as az
from aerozarr.core.geometry import geostationary
from aerozarr.simulate.archive import simulate
from aerozarr.simulate.geometry import disk_view
from aerozarr.simulate.instruments import INSTRUMENTS

MIDNIGHT = 1_599_868_800


def km_apart(granule, first, second):
    lon, lat = granule.lon.values, granule.lat.values
    return pyproj.Geod(ellps="WGS84").inv(lon[first], lat[first], lon[second], lat[second])[2] / 1e3


@pytest.mark.parametrize(
    ("sensor", "northward", "hour"),
    [
        ("modis_terra", False, 10.5),
        ("modis_aqua", True, 13.5),
        ("viirs_snpp", True, 13.5),
        ("aatsr", False, 10),
    ],
)
def test_daytime_equator_crossings(sensor, northward, hour):
    times = MIDNIGHT + np.arange(86_400.0)
    track = INSTRUMENTS[sensor].orbit.view(times, np.zeros(1))
    turns = np.diff(np.sign(track.lat[:, 0]))
    crossings = np.flatnonzero(turns > 0 if northward else turns < 0)
    assert len(crossings) in (14, 15)
    np.testing.assert_allclose((crossings / 3600 + track.lon[crossings, 0] / 15) % 24, hour, 1e-3)


@pytest.mark.parametrize(("sensor", "files"), [("modis_terra", 140), ("viirs_snpp", 130)])
def test_a_day_has_about_as_many_granules_as_the_archive(sensor, files):
    starts = INSTRUMENTS[sensor].starts(MIDNIGHT, MIDNIGHT + 86_400)
    assert len(starts) == pytest.approx(files, rel=0.08)


def test_modis_pixels_grow_as_in_a_real_granule(data, tmp_path):
    real = az.open_granule(next((data / "level2/MOD04_L2").glob("*A2017215.1935*")))
    made = az.open_granule(simulate(tmp_path, "2020-09-12", 1, sensors="modis_terra")[0])
    assert made.aod.shape == (203, 135)
    for pair in ((np.s_[100, 1:], np.s_[100, :-1]), (np.s_[100], np.s_[101])):
        np.testing.assert_allclose(km_apart(made, *pair), km_apart(real, *pair), rtol=0.1)
    np.testing.assert_allclose(made.sensor_zenith[100], real.sensor_zenith[100], atol=1)


def test_viirs_has_a_swath_of_3060_km_and_pixels_that_only_double(tmp_path):
    made = az.open_granule(simulate(tmp_path, "2020-09-12 00:30", 1, sensors="viirs_snpp")[0])
    spacing = km_apart(made, np.s_[200, 1:], np.s_[200, :-1])
    assert made.aod.shape == (404, 400)
    assert spacing.sum() == pytest.approx(3060, rel=0.02)
    assert (spacing[200], spacing[0]) == pytest.approx((6, 13), rel=0.1)


def test_a_disk_is_seen_at_the_angles_that_the_noaa_reader_computes():
    x = np.linspace(-0.15, 0.15, 41)
    view = disk_view(-137, x, -x)
    index = np.flatnonzero(np.isfinite(view.lat))
    expected = geostationary.viewing_angles(geostationary.Projection(-137), x, -x, index, 0, -137)
    assert len(index) / view.lat.size == pytest.approx(np.pi / 4, abs=0.03)
    np.testing.assert_allclose(
        view.cos_zenith.take(index), np.cos(np.radians(expected[1])), atol=1e-4
    )
