import numpy as np
import pyproj
import pytest

import aerozarr as az
from aerozarr.core import times
from aerozarr.core.geometry import geostationary, sun
from aerozarr.core.timescales import tai93_to_utc, utc_to_tai93

ANGLES = np.linspace(-0.155, 0.155, 71)


@pytest.mark.parametrize("longitude", [-75.0, -137.0, 140.7])
def test_the_fixed_grid_agrees_with_proj(longitude):
    view = geostationary.Projection(longitude)
    proj = pyproj.Proj(proj="geos", h=view.height, lon_0=longitude, sweep="x", ellps="GRS80")
    expected = np.array(
        proj(*np.meshgrid(ANGLES * view.height, ANGLES * view.height), inverse=True)
    )
    lat, lon = geostationary.locate(view, ANGLES, ANGLES)
    np.testing.assert_allclose(
        [lon, lat], np.where(np.isinf(expected), np.nan, expected), atol=2e-5
    )


def test_viewing_angles_agree_with_projs_local_frame():
    view, time = geostationary.Projection(-75.0), times.parse_span("2019-09-06 15:00")[0]
    lat, lon = (a.ravel() for a in geostationary.locate(view, ANGLES, ANGLES))
    index = np.flatnonzero(np.isfinite(lat))[::97]
    got = geostationary.viewing_angles(view, ANGLES, ANGLES, index, time, -75.2)
    satellite = sun.unit_vector(0, -75.2) * (view.height + view.semi_major)
    far_sun = sun.unit_vector(*sun.subsolar_point(time)) * 1.5e14
    for angles, north, east in zip(got.T, lat[index], lon[index], strict=True):
        frame = f"+proj=topocentric +ellps=GRS80 +lat_0={north} +lon_0={east}"
        local = pyproj.Transformer.from_pipeline(frame).transform
        s, v = (np.array(local(*p)) / np.linalg.norm(local(*p)) for p in (far_sun, satellite))
        np.testing.assert_allclose(angles, np.degrees(np.arccos([s[2], v[2], -s @ v])), atol=0.02)


def test_the_sun_is_where_modis_saw_it(data):
    for path in sorted((data / "level2/MOD04_L2").iterdir())[1::3]:
        line = az.open_granule(path).isel(y=150)
        time = line.time.values[0].astype("datetime64[s]").astype(int)
        computed = sun.solar_zenith(time, line.lat.values, line.lon.values)
        np.testing.assert_allclose(computed, line.solar_zenith, atol=0.1)


def test_tai93_allows_for_leap_seconds():
    assert times.iso(tai93_to_utc(np.array(851992205.0))) == "2020-01-01T00:29:55Z"
    around_a_leap = times.parse_span("2017-01-01")[0] + np.arange(-2.0, 2)
    assert np.diff(utc_to_tai93(around_a_leap)).tolist() == [1, 2, 1]
    np.testing.assert_array_equal(tai93_to_utc(utc_to_tai93(around_a_leap)), around_a_leap)
